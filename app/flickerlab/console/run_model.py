"""What the console knows of a job, built up from the engine's messages. Free of Qt."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flickerlab.console.signal_model import SignalModel
from flickerlab.engine.operator import unpack
from flickerlab.engine.results import spell
from flickerlab.errors import InputError, RunError
from flickerlab.storage.records import NO_TARGET
from flickerlab.system.link import Message

_NOTICES_KEPT = 200


@dataclass
class RunModel:
    status: str = "Choose a stream and a protocol, then press Start"
    simulated: bool = False
    signal: SignalModel | None = None
    path: str = ""
    labels: list[str] = field(default_factory=list)
    marks: dict[str, tuple[list[float], float | None]] = field(default_factory=dict)
    frequencies: list[float] = field(default_factory=list)
    cycle: float | None = None
    decoder: str = ""
    n_trials: int = 0
    trials_begun: int = 0
    prompt: str = ""  # What the run is waiting for.
    needs_consent: bool = False
    cue: int = NO_TARGET
    scores: list[float] = field(default_factory=list)
    scored_seconds: float = 0.0
    selection: int = NO_TARGET
    targets: list[int] = field(default_factory=list)
    predictions: list[int] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    alarms: dict[str, str] = field(default_factory=dict)
    result: dict[str, Any] | None = None
    error: InputError | RunError | None = None

    @property
    def ended(self) -> bool:
        return self.result is not None or self.error is not None

    @property
    def cued_text(self) -> str:
        return spell(self.targets, self.labels)

    @property
    def spelled_text(self) -> str:
        return spell(self.predictions, self.labels)

    @property
    def correct(self) -> int:
        return int(np.sum(np.equal(self.targets, self.predictions)))

    def apply(self, message: Message) -> None:
        """The kinds of message are listed in ``flickerlab.engine.operator``."""
        fields = dict(message)
        getattr(self, f"_on_{fields.pop('kind')}")(**fields)

    def fail(self, error: InputError | RunError) -> None:
        self.error, self.prompt = error, ""
        self.status = "Stopped by an error" if self.path else "Not started"
        self.alarms = {"failure": str(error)}
        self.notices.append(str(error))

    def _on_status(self, text: str) -> None:
        self.status = text

    def _on_notice(self, text: str, alarm: bool, topic: str) -> None:
        self.notices = [*self.notices[1 - _NOTICES_KEPT :], text]
        if alarm:
            self.alarms[topic] = text
        if alarm and topic == "stall" and self.signal:
            self.signal.add_gap()

    def _on_resolved(self, topic: str, **_: object) -> None:
        self.alarms.pop(topic, None)

    def _on_signal(self, channels: list[str], sfreq: float, simulated: bool) -> None:
        self.signal = SignalModel(channels, sfreq) if channels else None
        self.simulated = simulated

    def _on_eeg(self, data: str) -> None:
        if self.signal is not None:
            self.signal.add(unpack(data, len(self.signal.channels)))

    def _on_started(self, **facts: Any) -> None:
        vars(self).update(facts)
        self.frequencies, self.cycle = next(iter(self.marks.values()), ([], None))

    def _on_prompt(self, text: str, consent: bool) -> None:
        self.prompt, self.needs_consent = text, consent

    def _on_trial(self, target: int, condition: str) -> None:
        self.frequencies, self.cycle = self.marks[condition]
        self.trials_begun += 1
        self.cue, self.scores, self.selection = target, [], NO_TARGET

    def _on_scores(self, target: int, scores: list[float], seconds: float) -> None:
        # Where trials follow without a pause, the last decision comes after this trial's start.
        self.cue = target
        self.scores, self.scored_seconds, self.selection = scores, seconds, NO_TARGET

    def _on_decision(
        self, target: int, prediction: int, scores: list[float], window: float, **_: object
    ) -> None:
        self.scores, self.scored_seconds = scores, window
        self.cue, self.selection = target, prediction
        if target != NO_TARGET:
            self.targets.append(target)
            self.predictions.append(prediction)

    def _on_finished(self, result: dict[str, Any]) -> None:
        self.result, self.prompt, self.alarms = result, "", {}
        self.status = "Finished" if result["status"] == "complete" else "Stopped"

    def _on_failed(self, reason: str, bad_input: bool) -> None:
        self.fail((InputError if bad_input else RunError)(reason))
