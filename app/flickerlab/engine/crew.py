"""The processes that work for the engine, and the streams that they open."""

import time
import uuid
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from flickerlab.acquisition.discovery import belongs_with, find_own, find_signal
from flickerlab.acquisition.inlet import Inlet
from flickerlab.acquisition.mains import USUAL_MAINS
from flickerlab.acquisition.stimulus_streams import EEG, FLIPS, source_id
from flickerlab.engine.job import SIMULATED
from flickerlab.engine.operator import Operator
from flickerlab.errors import InputError, RunError
from flickerlab.protocol.protocol import SimulationSettings
from flickerlab.system.link import Child, Message

PRESENTER, PARTICIPANT, REPLAY = "presenter", "simulated participant", "replay"
MODULES = {
    PRESENTER: "flickerlab.display",
    PARTICIPANT: "flickerlab.simulation.participant",
    REPLAY: "flickerlab.simulation.replay",
}
_START_SECONDS = 180.0  # The first import of PsychoPy on a slow disk takes long.


@dataclass(frozen=True)
class Connection:
    eeg: Inlet
    others: Sequence[Inlet] = ()


class Crew:
    """Leaving the ``with`` block ends every process."""

    def __init__(self, operator: Operator) -> None:
        self.run_id = uuid.uuid4().hex[:12]
        self._operator = operator
        self._children: dict[str, Child] = {}
        self._mail: defaultdict[tuple[str, str], deque[Message]] = defaultdict(deque)

    def start(self, role: str, module: str = "", /, **order: Any) -> None:
        self._children[role] = Child(module or MODULES[role])
        self.send(role, "order", run_id=self.run_id, **order)

    def start_participant(
        self,
        *,
        watches: bool,
        seed: int = 0,
        mains: float | None = None,
        settings: SimulationSettings | None = None,
    ) -> None:
        settings = settings or SimulationSettings()
        self.start(
            PARTICIPANT,
            source_id=source_id(self.run_id, EEG),
            flips=source_id(self.run_id, FLIPS) if watches else None,
            seed=seed,
            mains=mains or USUAL_MAINS,
            response=settings.response,
            faults={
                "loose": settings.loose_electrode,
                "span": [settings.loose_from, settings.loose_from + settings.loose_for],
                "clenches": settings.jaw_clenches,
            },
        )

    def send(self, role: str, kind: str, /, **fields: Any) -> None:
        """A message for a process that this job does not have is dropped."""
        if role in self._children:
            self._children[role].send(kind, **fields)

    def take(self, role: str, kind: str) -> Message | None:
        """The oldest message of that kind from that process, if there is one."""
        return self._mail[role, kind].popleft() if self.has(role, kind) else None

    def has(self, role: str, kind: str) -> bool:
        for name, child in self._children.items():
            for message in child.receive():
                self._mail[name, message["kind"]].append(message)
        return bool(self._mail[role, kind])

    def alive(self, role: str) -> bool:
        return not self._children[role].ended.is_set()

    def check(self) -> None:
        """Raise if a process has refused its order or has died."""
        for role, child in self._children.items():
            if refusal := self.take(role, "refused"):
                raise InputError(refusal["reason"])
            if child.exhausted:
                raise RunError(f"The {role} ended unexpectedly ({child.cause_of_death()}).")

    def await_ready(self, role: str, kind: str = "ready") -> Message:
        deadline = time.monotonic() + _START_SECONDS
        while (ready := self.take(role, kind)) is None:
            self._check_start(deadline, f"The {role} did not start")
            time.sleep(0.02)
        return ready

    def own_inlet(self, role: str) -> Inlet:
        """Subscribe to one of this job's own streams."""
        deadline = time.monotonic() + 30
        while (found := find_own(source_id(self.run_id, role), 0.5)) is None:
            self._check_start(deadline, f"LSL does not find this run's own {role} stream")
        return Inlet(found)

    def connect(self, source: str, others: Sequence[str] | None) -> Connection:
        """Subscribe to the simulated participant, which must have been started, or an amplifier."""
        if source == SIMULATED:
            self.await_ready(PARTICIPANT)
            return Connection(self.own_inlet(EEG))
        try:
            eeg, visible = find_signal(source, self._operator.wants_to_stop)
        finally:
            self._operator.check()
        # Markers go first, so that none is missed once the EEG is being taken.
        inlets = []
        for found in visible:
            if belongs_with(eeg.description, found.description, others):
                with suppress(InputError):  # The scout tries it again, and tells if it fails.
                    inlets.append(Inlet(found))
        return Connection(Inlet(eeg), inlets)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children.values():
            child.hang_up(0)
        for child in self._children.values():
            child.close()

    def _check_start(self, deadline: float, complaint: str) -> None:
        self._operator.check()
        self.check()
        if time.monotonic() > deadline:
            raise RunError(f"{complaint}; check the firewall, close other programs and try again.")
