"""The still pictures around a trial's flicker, for a run and for the editor's preview."""

from collections.abc import Sequence
from dataclasses import dataclass

from flickerlab.messages.presenter import ShowStill
from flickerlab.protocol.phases import Trials
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.protocol.texts import Texts


@dataclass(frozen=True)
class TrialSteps:
    phase: Trials
    stimulus: Stimulus
    texts: Texts
    target: int
    count: str  # Which trial of how many it is.

    @property
    def only(self) -> int | None:
        return self.target if self.phase.show == "cued" else None

    def before(self, spelled: Sequence[str]) -> list[ShowStill]:
        """``spelled`` is the block's cues above its selections."""
        phase, symbol = self.phase, self.stimulus.faces[self.target]
        stills = [
            self._still("fixation", phase.fixation, spelled, "+"),
            self._still("cue", phase.cue, spelled, symbol, cue=self.target),
            self._still("prepare", phase.prepare, spelled),
        ]
        return [each for each in stills if each.seconds or each.event == "cue"]

    def after(self, spelled: Sequence[str], chosen: int | None) -> ShowStill:
        mark = chosen if self.phase.feedback else None
        event = "rest" if mark is None else "feedback"
        return self._still(event, self.phase.rest, spelled, self.texts("rest"), mark=mark)

    def _still(
        self,
        event: str,
        seconds: float,
        spelled: Sequence[str],
        words: str = "",
        cue: int | None = None,
        mark: int | None = None,
    ) -> ShowStill:
        phase = self.phase
        caption = [words] if phase.caption == "steps" and words else []
        if phase.caption == "progress":
            # In a random block, the cue is to be news.
            spells = phase.role == "test" and phase.feedback
            early = phase.order == "random" and event == "fixation"
            caption = list(spelled) if spells and not early else [self.count]
        return ShowStill("", seconds, event, caption, cue, mark, only=self.only)
