"""Keeping in touch with the engine on one side, and with a headset on the other."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from flickerlab.acquisition.network import now
from flickerlab.headset.access import Access
from flickerlab.headset.door import Door
from flickerlab.headset.messages import Fault, Hello, Pause, Said, Stop, Unknown
from flickerlab.headset.peer import FIRST_PROBES, Peer
from flickerlab.headset.wire import PATIENCE
from flickerlab.messages import presenter
from flickerlab.system.interval import Interval

_TICK = 0.005
_MOST_NOTICES = 20


class HaltRequested(Exception):
    """There is to be no more flicker."""


class Contact:
    """The engine's messages queue up in ``steps``, but for those that take effect at once."""

    def __init__(self, link: presenter.EngineLink, access: Access) -> None:
        self.link, self.door = link, Door(access, self._turned_away)
        self._knocks = Interval(0.25)
        self.steps: deque[presenter.PresenterCommand] = deque()
        self.accepted = False
        self.selection: presenter.TrialDecided | None = None
        self.peer: Peer | None = None
        self._noticed: set[str] = set()

    def send(self, kind: str, **fields: Any) -> None:
        if self.peer is not None:
            self.peer.send(kind, **fields)

    def notice(self, text: str) -> None:
        """Each is told once, and only so many, since strangers can cause them."""
        if text not in self._noticed and len(self._noticed) < _MOST_NOTICES:
            self._noticed.add(text)
            self.link.send(presenter.HeadsetNotice(text))

    def listen(self) -> Said | None:
        """Wait a moment for the headset's next message. Raises ``Fault`` and ``HaltRequested``."""
        self._hear_engine()
        if self.peer is None:
            time.sleep(4 * _TICK)
            return None
        if self._knocks.is_due():
            self.door.admit(lambda _: "another is connected; try again in a few seconds")
        message = self.peer.receive(_TICK)
        if isinstance(message, Stop):
            raise HaltRequested
        if isinstance(message, Hello):
            raise Fault('it said "hello" twice')
        if isinstance(message, Pause):
            self.link.send(presenter.PausePressed())
        if isinstance(message, Unknown):
            self.notice(f'The headset sends "{message.kind}", which is unknown, and ignored.')
            return None
        return message

    def connect(
        self,
        objection: Callable[[Hello], str],
        meanwhile: Callable[[Said | None], None],
    ) -> Peer:
        """Wait for a headset, until its clock is known."""
        while True:
            try:
                deadline = 0.0
                while self.peer is None or len(self.peer.clock) < FIRST_PROBES:
                    if self.peer is None:
                        caller, deadline = self.door.admit(objection), now() + 2 * PATIENCE
                        self.peer = Peer(*caller, now) if caller else None
                    elif now() > deadline:
                        raise Fault('it answered too few of the first "ping"; answer each')
                    meanwhile(self.listen())
                return self.peer
            except Fault as fault:
                self.drop(fault)
                self._turned_away(str(fault))

    def drop(self, fault: Fault) -> None:
        self._part("error", text=f"The headset was dropped: {fault}.")

    def close(self) -> None:
        self._part("bye")
        self.door.close()

    def _turned_away(self, reason: str) -> None:
        self.notice(f"A headset was turned away: {reason}.")

    def _part(self, kind: str, **fields: Any) -> None:
        if self.peer is not None:
            self.peer.close(kind, **fields)
        self.peer = None

    def _hear_engine(self) -> None:
        for message in self.link.receive():
            match message:
                case presenter.Halt():
                    raise HaltRequested
                case presenter.Accept():
                    self.accepted = True
                case presenter.TrialDecided(trial, target, _, label, reason):
                    self.selection = message if target >= 0 else None
                    self.send("decision", trial=trial, target=target, label=label, reason=reason)
                case _:
                    self.steps.append(message)
        if self.link.ended.is_set():
            raise HaltRequested
