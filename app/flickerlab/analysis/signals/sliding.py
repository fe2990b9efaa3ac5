"""Decoding a window that slides through each trial (Chailloux Peguero et al. 2023, section 2.6)."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from flickerlab.analysis.inputs import EpochCache, Source
from flickerlab.analysis.jobs import Progress
from flickerlab.analysis.validation.folds import testable_trials
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.progress import at_mean_pace
from flickerlab.decoding.base import best_targets
from flickerlab.decoding.ssvep.cca import Canonical
from flickerlab.pipeline.decide import build_decoders
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.storage.epochs import window_samples
from flickerlab.storage.parts import files_behind
from flickerlab.storage.recording import Recording
from flickerlab.storage.records import NO_TARGET, Trial
from flickerlab.storage.session import Session

WINDOW, STEP, AGREEING = 1.0, 0.05, 3
_MOST_VALUES = 2**20  # In the windows that are scored at once.


def has_lead(recording: Recording) -> bool:
    """Whether a whole window without flicker comes before every trial."""
    if not isinstance(recording, Session):
        return False
    trials = sorted(recording.trials, key=lambda each: each.onset)
    rests = [b.onset - a.onset - a.duration for a, b in pairwise(trials)]
    return min([trials[0].onset - recording.clock.times(0, 1)[0], *rests]) >= WINDOW


def first_agreement(choices: list[int], target: int | None = None) -> int | None:
    """The window with which enough in a row have given one target: that one, or any."""
    for last in range(AGREEING - 1, len(choices)):
        run = set(choices[last - AGREEING + 1 : last + 1])
        if len(run) == 1 and run != {NO_TARGET} and target in (None, choices[last]):
            return last
    return None


@dataclass
class SlidingWindows:
    """The work on one recording. Its first window begins ``lead`` seconds before the onset."""

    source: Source
    choices: list[DecoderSettings]
    lead: float
    lenient, slow, series = True, False, None

    @property
    def files(self) -> list[Path]:
        return files_behind(self.source.path)

    def run(self, cache: EpochCache, progress: Progress) -> list[tuple[str, str, int, list[int]]]:
        """For each decoder and trial: the condition, the target, and each window's choice."""
        recording, rows = cache.open(self.source), []
        # As in the paper, a checkerboard's references are at its frequency and not at twice that.
        codes = {
            name: FrequencyCode(code.frequencies, code.phases, code.waveform, code.refresh_rate)
            for name, code in recording.codes.items()
            if isinstance(code, FrequencyCode)
        }
        decoders = [
            build_decoders(e, codes, recording.sfreq, recording.mains) for e in self.choices
        ]
        trials = [each for each in testable_trials(recording)[0] if each.target != NO_TARGET]
        for done, trial in enumerate(trials):
            own = [each[trial.condition] for each in decoders]
            made = self._slide(recording, trial, [e for e in own if isinstance(e, Canonical)])
            rows += [
                (e.name, trial.condition, trial.target, m) for e, m in zip(own, made, strict=True)
            ]
            progress(done / len(trials))
        return rows

    def _slide(
        self, recording: Recording, trial: Trial, decoders: list[Canonical]
    ) -> list[list[int]]:
        seconds, sfreq = trial.duration + self.lead, recording.sfreq
        count = int((seconds - WINDOW) / STEP + 0.5) + 1
        epoch = recording.epoch(replace(trial, onset=trial.onset - self.lead), seconds)
        length = window_samples(WINDOW, sfreq)
        if epoch.problem or epoch.eeg.shape[1] < length or not np.ptp(epoch.eeg, axis=1).any():
            return [[NO_TARGET] * count] * len(decoders)
        shown = recording.epoch(trial, trial.duration).flips
        flips = shown and at_mean_pace(decoders[0].code, shown, WINDOW)
        starts = np.minimum(np.rint(np.arange(count) * STEP * sfreq), epoch.eeg.shape[1] - length)
        windows = epoch.eeg[:, starts.astype(int)[:, None] + np.arange(length)].swapaxes(0, 1)
        batches = np.array_split(windows, min(count, 1 + windows.size // _MOST_VALUES))
        scores = ([decoder.score_windows(each, flips) for each in batches] for decoder in decoders)
        return [best_targets(np.concatenate(each)).tolist() for each in scores]
