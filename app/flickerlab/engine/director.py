"""Leading the presenter through a plan."""

import time
from collections.abc import Callable, Sequence
from typing import Any, Self

from flickerlab.acquisition.network import now
from flickerlab.engine.crew import PARTICIPANT, PRESENTER
from flickerlab.engine.job import RunJob
from flickerlab.engine.live import LiveDecoding
from flickerlab.engine.operator import Stopped
from flickerlab.engine.results import spell
from flickerlab.engine.take import Take
from flickerlab.errors import InputError, RunError
from flickerlab.protocol.plan import PlannedPhase, PlannedTrial
from flickerlab.storage.records import NO_TARGET, TEST
from flickerlab.system.link import Message

_FIRST_SAMPLE = 12.0  # Seconds of silence at the start before the stream counts as empty.
_UNATTENDED_STALL = 60.0  # Without an operator, nobody is going to bring a stream back.
_HALT_SECONDS = 2.0
_FAREWELL = 1.5


class Director:
    """Leaving the ``with`` block ends the flicker, whatever the reason."""

    def __init__(self, job: RunJob, take: Take, decoding: LiveDecoding) -> None:
        self._job, self._take, self._decoding = job, take, decoding
        self._labels = job.protocol.stimulus.labels
        self._halted: Message | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._halt()

    def perform(self, plan: Sequence[PlannedPhase]) -> None:
        if not self._job.headless:
            self._get_consent()
        for planned in plan:
            self._phase(planned)
        self._show(message="Finished. Thank you.", seconds=0 if self._job.headless else _FAREWELL)
        self._await_screen()

    def await_signal(self) -> None:
        """Wait until every stream flows, and the channels have been checked."""
        take = self._take
        self._status("Waiting for EEG")
        self._wait(lambda: take.checked or take.recorder.silence > _FIRST_SAMPLE)
        if not take.checked:
            raise InputError(
                f"Stream {self._job.source!r} is listed, but sends no samples; switch the "
                "amplifier on, and start streaming in its connector."
            )
        if not take.channels.decoded:
            raise InputError("No channel is EEG; name those that are with --set source.eeg=...")
        assert take.scout is not None
        deadline = time.monotonic() + _FIRST_SAMPLE
        self._wait(lambda: not (take.scout and take.scout.missing()) or time.monotonic() > deadline)
        if missing := take.scout.missing():
            raise InputError(f"source.streams: no stream is named {missing[0]!r}; start it first.")

    def _get_consent(self) -> None:
        take = self._take
        take.crew.send(PRESENTER, "warn")
        self._wait(lambda: take.crew.take(PRESENTER, "warning"))
        take.operator.accepted = False  # Nobody can accept what has not been shown.
        take.operator.send("consent", needed=True)
        self._status("Waiting for the photosensitivity warning to be accepted")

        def accepted() -> object:
            if take.operator.accepted:
                take.operator.accepted = False
                take.crew.send(PRESENTER, "accept")
            return take.crew.take(PRESENTER, "accepted")

        take.operator.needed = True  # A run that has not begun does not wait on without it.
        self._wait(accepted)
        take.operator.needed = False
        take.writer.event(now(), "warning_accepted")
        take.operator.send("consent", needed=False)

    def _phase(self, planned: PlannedPhase) -> None:
        phase = planned.phase
        self._take.writer.event(now(), "phase", name=phase.name, role=phase.role)
        if phase.instruction:
            self._show(message=phase.instruction, seconds=phase.instruction_time)
        if phase.role == TEST:
            self._decoding.train()
        for number, trial in enumerate(planned.trials, 1):
            self._await_flow()
            self._status(f"{phase.name.capitalize()}: trial {number} of {len(planned.trials)}")
            self._trial(planned, trial)

    def _trial(self, planned: PlannedPhase, trial: PlannedTrial) -> None:
        phase, crew = planned.phase, self._take.crew
        only = trial.target if phase.show == "cued" else None
        if not (self._job.protocol.simulation.look_away and phase.role == TEST):
            crew.send(PARTICIPANT, "look", trial=trial.index, target=trial.target)
        caption = self._caption(planned, trial)
        self._show(cue=trial.target, only=only, caption=caption, seconds=phase.cue)
        facts = {"target": trial.target, "block": trial.block, "duration": trial.duration}
        crew.send(PRESENTER, "flicker", trial=trial.index, role=phase.role, only=only, **facts)
        self._wait(lambda: trial.index in self._decoding.finished)
        chosen = self._predictions(planned).get(trial.index, NO_TARGET)
        feedback = {} if chosen == NO_TARGET else {"feedback": chosen}
        self._show(only=only, caption=self._caption(planned, trial), seconds=phase.rest, **feedback)

    def _caption(self, planned: PlannedPhase, trial: PlannedTrial) -> list[str]:
        """In a test, this block's text above what has been spelled of it."""
        if planned.phase.role != TEST:
            return [f"{planned.trials.index(trial) + 1} / {len(planned.trials)}"]
        block = [each for each in planned.trials if each.block == trial.block]
        known = self._predictions(planned)
        spelled = [known[each.index] for each in block if each.index in known]
        return [spell([each.target for each in block], self._labels), spell(spelled, self._labels)]

    def _predictions(self, planned: PlannedPhase) -> dict[int, int]:
        latest = self._decoding.decided[-len(planned.trials) :]
        return {decision.trial: decision.prediction for _, decision in latest}

    def _await_flow(self) -> None:
        """No trial begins while the EEG is stalled."""
        recorder = self._take.recorder

        def given_up() -> bool:
            return recorder.silence > _UNATTENDED_STALL and not self._take.operator.watching

        if recorder.stalled:
            self._show(message="A short pause. Please rest.")
            self._status("Waiting for the EEG to come back")
            self._wait(lambda: not recorder.stalled or given_up())
            if recorder.stalled:
                raise RunError(
                    f"No EEG has come for {recorder.silence:.0f} s; check the amplifier."
                )

    def _await_screen(self) -> None:
        self._take.crew.send(PRESENTER, "echo")
        self._wait(lambda: self._take.crew.take(PRESENTER, "echo"))

    def _halt(self) -> None:
        """End the flicker, and stay until its last flip has been recorded."""
        take = self._take
        take.crew.send(PRESENTER, "halt")
        deadline = time.monotonic() + _HALT_SECONDS
        while take.crew.alive(PRESENTER) and time.monotonic() < deadline:
            self._halted = self._halted or take.crew.take(PRESENTER, "halted")
            if self._halted and take.recorder.counts["flips"] >= self._halted["flips"]:
                break
            time.sleep(0.01)

    def _wait(self, done: Callable[[], object]) -> None:
        def done_or_escape() -> object:
            self._halted = self._take.crew.take(PRESENTER, "halted")
            if self._halted:
                self._take.writer.event(now(), "escape")
                raise Stopped("stopped")
            return done()

        self._take.wait(done_or_escape)

    def _show(self, **still: Any) -> None:
        self._take.crew.send(PRESENTER, "still", **still)

    def _status(self, text: str) -> None:
        self._take.operator.send("status", text=text)
