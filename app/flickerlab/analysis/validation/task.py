"""One calibration and all the tests of it: the piece of work that a core is given."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flickerlab.analysis.inputs import EpochCache
from flickerlab.analysis.jobs import Progress
from flickerlab.analysis.validation.epochs import later_epochs
from flickerlab.analysis.validation.folds import Method, TrialSet
from flickerlab.decoding.base import Decoder, best_targets
from flickerlab.decoding.learned.network_decoder import NetworkDecoder
from flickerlab.decoding.stopping import DynamicStopping
from flickerlab.decoding.sweeps import late_settings, sweep, variant
from flickerlab.pipeline.decide import decide, fault, usable
from flickerlab.pipeline.diagnostics import Findings
from flickerlab.pipeline.saved_models import delay_for, origin_of
from flickerlab.storage.epochs import Epoch
from flickerlab.storage.parts import files_behind
from flickerlab.storage.recording import Recording, recorded_odds
from flickerlab.storage.records import NO_TARGET, Odds, Trial

# A trial's index, prediction, seconds and reason, and the warnings that came up by its end.
Row = tuple[int, int, float, str, list[str]]


class Test(NamedTuple):
    part: TrialSet
    window: float


@dataclass
class FoldEvaluation:
    """``decoder`` is as yet untrained. It follows from the method, the condition and the files."""

    method: Method  # Without its grid.
    condition: str
    training: tuple[TrialSet, ...] | None
    points: list[dict[str, Any]]
    decoder: Decoder = field(repr=False)
    tests: list[Test] = field(default_factory=list)
    lenient: bool = field(default=True, repr=False)

    @property
    def files(self) -> list[Path]:
        parts = [*(self.training or ()), *(each.part for each in self.tests)]
        model = [self.method.model] if self.method.model else []
        paths = dict.fromkeys(each.source.path for each in parts)
        return [*(file for path in paths for file in files_behind(path)), *model]

    @property
    def slow(self) -> bool:
        return self.training is not None and isinstance(self.decoder, NetworkDecoder)

    @cached_property
    def series(self) -> object:
        """The folds of one cross-validation share the sums over their blocks."""
        shares = self.training is not None and self.decoder.robust
        return repr([self.method, self.condition, sorted(self.files)]) if shares else None

    def run(self, cache: EpochCache, progress: Progress) -> list[list[list[Row]]]:
        """For each point and test, a row for each trial that counts."""
        if len(self.points) > 1 and self._scores_alone_decide(cache):
            return list(self._together(cache, progress))
        return [
            list(self._alone(cache, point, partial(self._tell, progress, number)))
            for number, point in enumerate(self.points)
        ]

    def _tell(self, progress: Progress, point: int, share: float) -> None:
        progress((point + share) / len(self.points))

    def _trials(self, cache: EpochCache, part: TrialSet) -> list[Trial]:
        """What adapts meets the trials in their order, idle ones too, as it would live."""
        wanted = set(part.indices)
        trials = (each for each in cache.open(part.source).trials if each.index in wanted)
        return sorted(trials, key=lambda each: each.onset)

    def _alone(
        self, cache: EpochCache, point: dict[str, Any], progress: Progress
    ) -> Iterator[list[Row]]:
        fitted, choice = deepcopy(variant(self.decoder, point)), self.method.decoder
        if self.training is not None:
            fitted.fit_blocks(cache.blocks(self.training, robust=fitted.robust))
        for done, (part, window) in enumerate(self.tests):
            recording, trials, rows = cache.open(part.source), self._trials(cache, part), []
            odds = recorded_odds(recording)
            own = deepcopy(fitted) if fitted.adapts and len(self.tests) > 1 else fitted
            selector = DynamicStopping(own, choice.stop, idle=choice.idle)
            channels, warnings = recording.channel_map, list[str]()
            findings = Findings(channels.names(channels.decoded), recording.sfreq, recording.mains)
            reference = own.origin.reference if own.origin else None
            delay = delay_for(own, origin_of(recording.facts, channels.reference))
            epoch = partial(recording.epoch, delay=delay, reference=reference)
            for count, trial in enumerate(trials, 1):
                later = [partial(_given, e) for e in self._later(recording, trial, window)]
                for cut in (partial(epoch, trial), *later):
                    made = decide(selector, trial, cut, window, odds[trial.index])
                    found = findings.after(selector, trial.condition) if self.method.warns else ()
                    warnings += [each.text for each in found if not each.over]
                    if self.method.counts(trial):
                        outcome = made.prediction, made.window, made.reason
                        rows.append((trial.index, *outcome, warnings))
                        warnings = []
                progress((done + count / len(trials)) / len(self.tests))
            yield rows

    def _later(self, recording: Recording, trial: Trial, window: float) -> list[Epoch]:
        return later_epochs(recording, trial, window) if self.method.all_epochs else []

    def _scores_alone_decide(self, cache: EpochCache) -> bool:
        choice = self.method.decoder
        if choice.stop or choice.idle or not late_settings(self.decoder):
            return False
        logged = (recorded_odds(cache.open(each.part.source)).values() for each in self.tests)
        return all(each == Odds() for odds in logged for each in odds)

    def _together(self, cache: EpochCache, progress: Progress) -> Iterator[list[list[Row]]]:
        cut = [
            [
                (trial.index, window, epoch)
                for trial in self._trials(cache, part)
                if self.method.counts(trial)
                for epoch in (
                    cache.open(part.source).epoch(trial, window),
                    *self._later(cache.open(part.source), trial, window),
                )
            ]
            for part, window in self.tests
        ]
        why = partial(fault, decoder=self.decoder)
        faults = [[(index, window, why(epoch)) for index, window, epoch in test] for test in cut]
        sound = [(window, epoch) for test in cut for _, window, epoch in test if not why(epoch)]
        calibration = None
        if self.training is not None:
            examples = [each for part in self.training for each in cache.examples(*part)]
            trials, epochs = zip(*usable(examples), strict=True)
            calibration = [(e.eeg, e.flips) for e in epochs], np.array([t.target for t in trials])
        seconds = np.array([window for window, _ in sound])
        scores = (
            sweep(self.decoder, self.points, calibration, [(e.eeg, e.flips) for _, e in sound])
            if sound
            else (np.empty((0, 1)) for _ in self.points)
        )
        for number, each in enumerate(scores):
            best = iter(best_targets(self.decoder.log_odds(each, seconds)).tolist())
            yield [
                [
                    (index, NO_TARGET if bad else next(best), window, bad, [])
                    for index, window, bad in t
                ]
                for t in faults
            ]
            self._tell(progress, number, 1)


def _given(epoch: Epoch, _: float) -> Epoch:
    return epoch
