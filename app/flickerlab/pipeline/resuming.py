"""What a run needs to go on where an interrupted session ended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.coding.code import Code
from flickerlab.errors import InputError
from flickerlab.messages.jobs import EarlierCalibration
from flickerlab.pipeline.scoring import page_text, spelling_phases
from flickerlab.protocol.differences import differences
from flickerlab.protocol.plan import Position
from flickerlab.protocol.protocol import Protocol
from flickerlab.storage.joined import open_whole
from flickerlab.storage.progress import SessionProgress, progress_of
from flickerlab.storage.records import CALIBRATION
from flickerlab.system.words import counted, listed

CHECK_TRIALS = 6


@dataclass(frozen=True)
class Interrupted:
    parts: list[Path]
    facts: dict[str, Any]
    links: dict[str, Any]  # The attributes that tie the next part to these.
    progress: SessionProgress
    codes: dict[str, Code]
    channels: ChannelMap
    sfreq: float
    calibration: dict[str, set[int]]  # Its blocks, by condition.
    text: str  # Of the spelling phase that was under way.
    has_models: bool

    @classmethod
    def read(cls, path: Path) -> "Interrupted":
        """``path`` is any of its parts."""
        with open_whole(path).unless_excluded() as session:
            session.verify()
            if "resumes" in session.parts[0].facts:
                raise InputError(f"{path} cannot be resumed. {session.notes[-1]}")
            if (progress := progress_of(session)) is None:
                raise InputError(f"{path} was not recorded by `flickerlab run`; start anew.")
            if not progress.left:
                raise InputError(f"{path} has run to its end, so nothing is left to resume.")
            blocks: dict[str, set[int]] = {}
            for trial in (each for each in session.trials if each.role == CALIBRATION):
                blocks.setdefault(trial.condition, set()).add(trial.block)
            return cls(
                [each.path for each in session.parts],
                session.facts,
                {"first_part": session.id, "resumes": session.file_id},
                progress,
                session.codes,
                session.channel_map,
                session.sfreq,
                blocks,
                page_text(spelling_phases(session.log).get(progress.position.phase, [])),
                bool(session.models),
            )

    @property
    def summary(self) -> str:
        left = self.progress.left
        first, trials = left[0][0], sum(count for each, count in left if each.n_trials)
        where = f"“{first.phase.name}”" + f" of “{first.condition}”" * bool(first.condition)
        return f"It goes on in {where}" + f", with {counted(trials, 'trial')} left" * bool(trials)

    @property
    def calibrated(self) -> list[str]:
        """The conditions that have some calibration, and trials still to come."""
        ahead = {each.condition for each, _ in self.progress.left if each.trials}
        return [name for name in self.calibration if name in ahead]

    def check(self, protocol: Protocol, simulated: bool) -> None:
        if keys := differences([self.facts["protocol"], protocol.model_dump(mode="json")]):
            raise InputError(
                f"A session goes on with the protocol that it began with, and this one differs in "
                f"{listed(keys, 4)}; drop those changes, or start anew."
            )
        if simulated != bool(self.facts.get("simulated")):
            raise InputError("Simulated and real EEG cannot be parts of one session; start anew.")

    def check_setup(self, codes: Mapping[str, Code], labels: Sequence[str], sfreq: float) -> None:
        if dict(codes) != self.codes:
            rate = next(iter(self.codes.values())).refresh_rate
            raise InputError(f"The session began on a screen of {rate:g} Hz; set this one to that.")
        if (tuple(labels), sfreq) != (self.channels.labels, self.sfreq):
            raise InputError(
                f"The session began with {listed(self.channels.labels, 8)} at {self.sfreq:g} Hz, "
                f"and this stream has {listed(labels, 8)} at {sfreq:g} Hz; use the same set-up."
            )

    def start(self, choice: EarlierCalibration) -> tuple[Position, list[int]]:
        """Where the run begins, and the blocks that no longer count."""
        plan, position = self.progress.plan, self.progress.position
        if choice == "keep":
            return position, []
        outer = position
        while outer.back:
            outer = outer.back
        phases = [
            (at, each)
            for at, each in enumerate(plan[: outer.phase + 1])
            if each.phase.role == CALIBRATION and each.condition in self.calibrated
        ]
        if choice == "repeat":
            position = _without(position, {at for at, _ in phases})
            for at, _ in reversed(phases):
                position = position.with_first(Position(at))
            return position, sorted(n for c in self.calibrated for n in self.calibration[c])
        unfinished = {e.condition for e, _ in self.progress.left[:1] if e.phase.role == CALIBRATION}
        last = {
            each.condition: (at, each) for at, each in phases if each.condition not in unfinished
        }
        for at, each in reversed(last.values()):
            block, place = len(each.blocks), max(0, len(each.blocks[-1]) - CHECK_TRIALS)
            position = position.with_first(Position(at, block, place, stop=block + 1, check=True))
        return position, []


def _without(position: Position, phases: set[int]) -> Position:
    """The same way on, but past what was left of those phases."""
    if position.phase in phases:
        return _without(position.after_phase(), phases)
    return replace(position, back=position.back and _without(position.back, phases))
