"""What goes wrong on the simulated participant's head, for an operator to rehearse with."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from flickerlab.simulation.brain import LABELS, RATE, Array, one_pole

_LOOSE_NOISE, _LOOSE_DRIFT, _LOOSE_HUM = 60.0, 300.0, 150.0  # Microvolts.
_DRIFT_POLE = np.exp(-2 * np.pi * 0.3 / RATE)
_MUSCLE_MICROVOLTS = 35.0
_MUSCLE_BAND = (20, 100)
_CLENCH_SECONDS = (0.5, 2.0)


class Faults:
    """The electrode ``loose`` has no contact between the two times of ``span``, in seconds.

    The jaw is clenched ``clenches`` times a minute on average.
    """

    def __init__(
        self, seed: int, mains: float, loose: str | None, span: Sequence[float], clenches: float
    ) -> None:
        self._random, self._mains = np.random.default_rng([seed, 2]), mains
        self._loose, self._span, self._clenches = loose, span, clenches
        self._sample, self._drift = 0, np.zeros(())
        self._muscle = np.zeros((2, 2, 2))
        if clenches:
            from scipy import signal

            band = signal.butter(2, _MUSCLE_BAND, "bandpass", fs=RATE, output="sos")
            self._filter = partial(signal.sosfilt, band)
        self._plan_clench(0.0)

    def spoil(self, eeg: Array) -> Array:
        """The next (samples, channels) in microvolts, with the faults that are due."""
        times = (self._sample + np.arange(len(eeg))) / RATE
        self._sample += len(eeg)
        eeg = eeg + (self._jaw(times) if self._clenches else 0)
        if self._loose is not None:
            off = (times >= self._span[0]) & (times < self._span[1])
            eeg[off, LABELS.index(self._loose)] = self._without_contact(times)[off]
        return eeg

    def _without_contact(self, times: Array) -> Array:
        noise, steps = self._random.normal(size=(2, len(times)))
        gain = _LOOSE_DRIFT * np.sqrt(1 - _DRIFT_POLE**2)
        drift = one_pole(gain * steps, _DRIFT_POLE, self._drift)
        hum = _LOOSE_HUM * np.sin(2 * np.pi * self._mains * times)
        return np.asarray(_LOOSE_NOISE * noise + drift + hum)

    def _jaw(self, times: Array) -> Array:
        """A muscle on each side, whose reach over the head differs from one clench to the next."""
        if times[0] >= self._end:
            self._plan_clench(self._end)
        drive = self._random.normal(size=(2, len(times))) * (times >= self._start)
        muscles, self._muscle = self._filter(drive, zi=self._muscle)
        return np.asarray(muscles.T @ self._reach)

    def _plan_clench(self, after: float) -> None:
        wait = self._random.exponential(60 / self._clenches) if self._clenches else np.inf
        self._start = after + wait
        self._end = self._start + self._random.uniform(*_CLENCH_SECONDS)
        self._reach = self._random.normal(0, _MUSCLE_MICROVOLTS, (2, len(LABELS)))
