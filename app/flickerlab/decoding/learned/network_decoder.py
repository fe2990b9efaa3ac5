"""From trials to a network's input, and from its output to scores. Imports without torch."""

from abc import abstractmethod
from dataclasses import field
from importlib import import_module
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy.special import log_softmax

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import Prepared, check_count, check_number
from flickerlab.decoding.filters import HIGHEST, Bands, remove_line_noise
from flickerlab.decoding.learned.base import LearnedDecoder, check_flag
from flickerlab.decoding.learned.conditioning import band_pass, resample, sample_positions
from flickerlab.decoding.learned.segments import Examples, covering, cut, in_phase
from flickerlab.decoding.learned.spatial import equaliser
from flickerlab.errors import InputError

if TYPE_CHECKING:
    from torch import nn

_USUAL_SEGMENT = 1.0
_SHORTEST = 4  # Samples in a segment.


class NetworkDecoder(LearnedDecoder):
    """A network that takes a segment of band-passed EEG.

    A longer window is scored by the mean over segments that cover it, and a shorter one is padded.

    Parameters
    ----------
    window : float, optional
        The seconds from onset that decisions will use. No segment is longer.
    latency : float
        Seconds skipped after onset.
    segment : float, optional
        The most seconds that the network takes at once; 1, or two thirds of a trial if less.
    locked : bool, optional
        Whether the flicker's phase is the same at every onset, and tells targets apart. By
        default, whether the code gives its targets different phases.
    rate : float, optional
        Samples a second that the network takes.
    whiten : bool
        Whether to decorrelate the channels, beyond giving them equal power.
    validation_fraction : float
        The share of trials held back to tell when to stop.
    n_steps, batch_size : int
        The most steps of Adam, and the segments drawn for each.
    """

    _usual_rate: ClassVar[float]
    _network: "nn.Module | None" = field(default=None, init=False)

    segment: float | None = None
    locked: bool | None = None
    rate: float | None = None
    whiten: bool = True
    dropout: float
    learning_rate: float = 0.001
    validation_fraction: float
    n_steps: int = 400
    batch_size: int = 32

    def check_settings(self) -> None:
        try:
            import_module("torch")
        except ImportError:
            raise InputError(
                f"Decoder {type(self).__name__.lower()!r} needs torch; install it with "
                'pip install ".[deep]" in a clone of flickerlab.'
            ) from None
        super().check_settings()
        check_number(self.latency, "latency", 0, 1)
        if self.window is not None and self.window <= self.latency:
            raise InputError(f"The window must be well over the latency of {self.latency:g} s.")
        if self.segment is not None:
            check_number(self.segment, "segment", 0.05, 60)
        if self.locked is not None:
            check_flag(self.locked, "locked")
        slowest = self._slowest_rate()
        if self.rate is not None:
            check_number(self.rate, "rate", np.floor(slowest), 2000)
        check_flag(self.whiten, "whiten")
        check_number(self.dropout, "dropout", 0, 0.9)
        check_number(self.learning_rate, "learning_rate", 1e-6, 1)
        check_number(self.validation_fraction, "validation_fraction", 0, 0.5)
        check_count(self.n_steps, "n_steps", 1_000_000)
        check_count(self.batch_size, "batch_size", 4096, least=2)

    @property
    def needs_onset(self) -> bool:
        return bool(np.ptp(self.code.phases) > 0 if self.locked is None else self.locked)

    def trained_window(self, window: float) -> float | None:
        return window if window - self.latency < (self.segment or _USUAL_SEGMENT) else None

    @abstractmethod
    def _bands(self) -> Bands: ...

    @abstractmethod
    def _build(self) -> "nn.Module":
        """An untrained network for the shapes that calibration found."""

    def _cleaner(self, trials: list[Floats]) -> Floats:
        """(channels, channels): what to do to the channels ahead of the filters."""
        return np.eye(len(trials[0]))

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        from flickerlab.decoding.learned import training

        self.seen_, labels = np.unique(targets, return_inverse=True)
        self.rate_ = self.rate or max(min(self._usual_rate, self.sfreq), self._slowest_rate())
        clean = [remove_line_noise(eeg, self.sfreq, self.mains) for eeg, _ in trials]
        cleaner = self._cleaner(clean)
        banded = [self._banded(eeg, log) for eeg, (_, log) in zip(clean, trials, strict=True)]
        self.length_ = self._segment_length(int(np.median([each.shape[-1] for each in banded])))
        self.spatial_ = np.stack(
            [
                equaliser([cleaner @ each[band] for each in banded], whiten=self.whiten) @ cleaner
                for band in range(len(banded[0]))
            ]
        )
        inputs: list[Floats] = [self.spatial_ @ each for each in banded]
        examples = Examples(inputs, labels, self._periods()[labels], self.length_)
        schedule = training.Schedule(
            self.learning_rate, self.validation_fraction, self.n_steps, self.batch_size, self.seed
        )
        self.weights_ = training.train(self._build, examples, schedule)
        self._network = training.restore(self._build, self.weights_)

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        from flickerlab.decoding.learned import training

        trial = self._input(eeg, flips)
        # Each target is judged on segments that begin where its own flicker is back in phase.
        wanted = covering(trial.shape[-1], self.length_)
        starts = np.stack([in_phase(wanted, period) for period in self._periods()], axis=1)
        distinct, rows = np.unique(starts, return_inverse=True)
        segments = np.stack([cut(trial, start, self.length_) for start in distinct])
        outputs = log_softmax(training.logits(self._trained(), segments), axis=1)
        log_odds = outputs[rows.reshape(starts.shape), np.arange(len(self.seen_))].mean(axis=0)
        return self._log_probabilities(log_odds, trial.shape[-1] / self.length_)

    def _trained(self) -> "nn.Module":
        from flickerlab.decoding.learned import training

        if self._network is None:
            self._network = training.restore(self._build, self.weights_)
        return self._network

    def _input(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        return self.spatial_ @ self._banded(remove_line_noise(eeg, self.sfreq, self.mains), flips)

    def _slowest_rate(self) -> float:
        return max(high for _, high in self._bands()) / HIGHEST

    def _banded(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        """(bands, channels, samples) at the network's rate, from the latency on."""
        bank = np.stack([band_pass(eeg, self.sfreq, band) for band in self._bands()])
        positions = sample_positions(self.code, flips, eeg.shape[1], self.sfreq)
        steady = resample(bank, self.sfreq, positions, self.rate_)
        return steady[..., round(self.latency * self.rate_) :]

    def _periods(self) -> Floats:
        """(seen,): the samples between the places where a segment may start."""
        frequencies = self.code.evoked_frequencies[self.seen_]
        return self.rate_ / frequencies if self.needs_onset else np.ones(len(frequencies))

    def _segment_length(self, typical: int) -> int:
        if typical < _SHORTEST:
            raise InputError(
                f"The calibration trials end within the latency of {self.latency:g} s; use longer "
                "trials, or lower latency."
            )
        length = min(round((self.segment or _USUAL_SEGMENT) * self.rate_), typical)
        if self.segment is None:
            # A network learns little from one segment a trial, so leave room to slide it.
            length = min(length, 2 * typical // 3)
        if self.window is not None:
            length = min(length, round((self.window - self.latency) * self.rate_))
        return max(length, _SHORTEST)
