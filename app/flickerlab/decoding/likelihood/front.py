"""The little that is done to EEG before the model sees it. The filters are causal."""

from functools import lru_cache

import numpy as np
from scipy import signal

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.autoregression import thin, thinning

_DRIFT_HERTZ = 2.0
# A wide notch rings for a few samples only, and the model makes up for what it takes.
_NOTCH_HERTZ = 14.0
_FIT_SECONDS, _SETTLING_SECONDS = 0.1, 0.4


class FrontEnd:
    """Takes one trial as it grows, and removes its offset, drift and line noise.

    If ``settled``, the filters start as if the line noise of the first samples had always been on.
    """

    def __init__(self, sfreq: float, mains: float | None, *, settled: bool) -> None:
        self._step = thinning(sfreq)
        self._rate, self._mains, self._settled = sfreq / self._step, mains, settled
        self._sections, self._fitted = (
            _sections(self._rate, mains),
            round(_FIT_SECONDS * self._rate),
        )
        self._output: Floats = np.zeros((0, 0))
        self._state: Floats = np.zeros(0)

    def advance(self, eeg: Floats) -> Floats:
        """All of the output, from all the (channels, samples) of the trial so far."""
        done = self._output.shape[1] if self._output.shape[1] >= self._fitted else 0
        new = eeg[:, done * self._step :] - np.where(np.isnan(eeg[:, :1]), 0, eeg[:, :1])
        new = thin(np.where(np.isnan(new), 0, new), self._step)
        if not done:
            self._output, self._state = new[:, :0], np.zeros((len(self._sections), len(eeg), 2))
            if self._settled and self._mains and new.shape[1] >= self._fitted:
                states = _settled_states(self._rate, self._mains, self._fitted)
                self._state = new[:, : self._fitted] @ states
        if new.size:
            new, self._state = signal.sosfilt(self._sections, new, zi=self._state)
            self._output = np.hstack([self._output, new])
        return self._output


@lru_cache(maxsize=8)
def _sections(rate: float, mains: float | None) -> Floats:
    sections = [signal.butter(1, _DRIFT_HERTZ, "highpass", fs=rate, output="sos")[0]]
    for hum in _hums(rate, mains):
        sections.append(np.concatenate(signal.iirnotch(hum, hum / _NOTCH_HERTZ, rate)))
    return np.array(sections)


@lru_cache(maxsize=8)
def _settled_states(rate: float, mains: float, count: int) -> Floats:
    """(sections, samples, 2): what each of the first samples adds to the filters' state.

    A slow curve and the line noise are fitted to them. The noise is continued into the past, on the
    level at which the curve starts.
    """
    times = np.arange(-round(_SETTLING_SECONDS * rate), count) / rate
    angles = 2 * np.pi * np.outer(_hums(rate, mains), times)
    curve = [(np.maximum(times, 0) / times[-1]) ** power for power in range(min(6, count // 4))]
    basis = np.vstack([*curve, *np.sin(angles), *np.cos(angles)])
    before = np.linalg.pinv(basis[:, -count:], 1e-3) @ basis[:, :-count]
    sections = _sections(rate, mains)
    start = np.zeros((len(sections), count, 2))
    states: Floats = signal.sosfilt(sections, before, zi=start)[1]
    return states


def _hums(rate: float, mains: float | None) -> list[float]:
    return [each for each in (mains, 2 * mains) if each < rate / 2] if mains else []
