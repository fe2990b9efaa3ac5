"""What the decoder makes of the trial under way, and of all trials so far."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flickerlab.pipeline.scoring import DEFAULT_PAUSE, summarise
from flickerlab.storage.layouts import TrialLayout
from flickerlab.storage.records import NO_TARGET, Decision, Trial


@dataclass
class DecodingState:
    labels: list[str] = field(default_factory=list)
    decoder: str = ""
    pause: float = DEFAULT_PAUSE
    cue: int = NO_TARGET
    # Seconds into the trial, and each target's score or probability by then.
    growth: list[tuple[float, list[float]]] = field(default_factory=list)
    are_probabilities: bool = False
    choice: int | None = None  # None until the trial is decided.
    reason: str = ""
    selections: dict[int, tuple[Trial, Decision]] = field(default_factory=dict)  # If attended.
    page: tuple[str, str] | None = None  # In a speller: the text to copy, and the text written.
    faces: list[str] | None = None  # What the keys said in this trial, with suggested words.
    layout: TrialLayout | None = None  # In a scene: where the targets stood in this trial.

    @property
    def cue_word(self) -> str:
        """Nothing is cued in free writing, but it is known what a simulated participant means."""
        return "Meant" if self.page and not self.page[0] else "Cued"

    def face(self, target: int) -> str:
        return (self.faces or self.labels)[target]

    @property
    def values(self) -> list[float]:
        return self.growth[-1][1] if self.growth else []

    @property
    def figures(self) -> dict[str, Any]:
        return summarise(list(self.selections.values()), len(self.labels), self.pause, self.labels)

    @property
    def cued_text(self) -> str:
        return self.page[0] if self.page else self.figures.get("cued", "")

    @property
    def spelled_text(self) -> str:
        return self.page[1] if self.page else self.figures.get("spelled", "")

    @property
    def n_right(self) -> int:
        return sum(trial.target == each.prediction for trial, each in self.selections.values())

    def begin(self, target: int) -> None:
        self.cue, self.growth, self.choice, self.reason = target, [], None, ""

    def score(
        self, target: int, seconds: float, scores: list[float], probabilities: list[float] | None
    ) -> None:
        # Where trials follow without a pause, the last decision comes after this trial's start.
        if self.choice is not None or target != self.cue:
            self.begin(target)
        if self.growth and self.are_probabilities and not probabilities:
            return  # The trial has failed, and its growth ends where it was.
        self.are_probabilities = bool(probabilities)
        if probabilities and not self.growth:  # Before any EEG, all are equally likely.
            self.growth.append((0.0, [1 / len(scores)] * len(scores)))
        if np.isfinite(scores).any():
            self.growth.append((seconds, probabilities or scores))

    def decide(self, trial: Trial, decision: Decision) -> None:
        self.choice, self.reason = decision.prediction, decision.reason
        if trial.target != NO_TARGET:
            self.selections[trial.index] = trial, decision
