"""EEG from light: a visual evoked response under the usual noise.

Nothing here is known to a decoder. The response is built from the textbook components of a
visual evoked potential, and says nothing about how well real people can be decoded.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

RATE = 250.0
OVERSAMPLING = 4  # Light changes between samples, and is followed at this multiple of the rate.
LABELS = ("Oz", "O1", "O2", "POz", "PO7", "PO8", "Pz", "Fpz")

# Place on the head, flattened: left to right, and back to front.
_PLACES = np.array(
    [(0, -1), (-0.3, -0.95), (0.3, -0.95), (0, -0.75), (-0.6, -0.8), (0.6, -0.8), (0, -0.5), (0, 1)]
)
# Latency and width in seconds, and height: N40, P55, N75, P100, N135, P200.
_COMPONENTS = (
    (0.042, 0.004, -0.3),
    (0.055, 0.004, 0.35),
    (0.072, 0.007, -0.55),
    (0.098, 0.009, 1.0),
    (0.135, 0.015, -0.55),
    (0.2, 0.03, 0.1),
)
_RESPONSE_MICROVOLTS = 9.0  # P100, after a step from black to white.
_DARKENING = 0.25  # A fall in light evokes a weaker response of the same sign, hence harmonics.
_PERIPHERY = 0.25  # The share of the response that comes from all other targets together.
_BACKGROUND_MICROVOLTS = 11.0
_NOISE_CORNERS = (0.15, 0.6, 2.4, 9.6, 38.0)  # Low-passes two octaves apart add up to 1/f.
_BLINKS_PER_SECOND = 0.2


class Brain:
    def __init__(self, seed: int, mains: float, response: float = 1.0) -> None:
        self._random = random = np.random.default_rng(seed)
        self._mains, self._sample = mains, 0
        times = np.arange(0, 0.32, 1 / (RATE * OVERSAMPLING)) / random.uniform(0.93, 1.07)
        wave = sum(h * np.exp(-0.5 * ((times - at) / w) ** 2) for at, w, h in _COMPONENTS)
        self._kernel = _RESPONSE_MICROVOLTS * response * np.asarray(wave)
        self._history = np.zeros(len(times) - 1)
        self._light = 0.0
        self._evoked_map = _around((random.uniform(-0.15, 0.15), -1.0), 0.4)
        self._alpha_map = _around((0, -0.7), 0.6)
        self._blink_map = _around((0, 1.1), 0.9)
        self._hum_map = random.uniform(2, 7, len(LABELS))
        self._offsets = random.uniform(-400, 400, len(LABELS))
        sources = _PLACES[random.integers(len(LABELS), size=16)] + random.normal(0, 0.3, (16, 2))
        self._mixing = np.column_stack([_around(each, 0.45) for each in [*sources, *_PLACES]])
        self._mixing *= _BACKGROUND_MICROVOLTS / np.linalg.norm(self._mixing, axis=1, keepdims=True)
        self._poles = np.exp(-2 * np.pi * np.array(_NOISE_CORNERS) / RATE)
        self._noise = random.normal(size=(len(self._poles), self._mixing.shape[1]))
        self._alpha_pole = np.exp(2 * np.pi * (1j * random.uniform(9.5, 10.8) - 0.5) / RATE)
        self._alpha = np.zeros((), np.complex128)
        self._blink = self._next_blink(0.0)

    def respond(self, attended: Array, others: Array, reversing: bool = False) -> Array:
        """(samples, channels) in microvolts, going on from the last call.

        The arguments hold OVERSAMPLING values for each sample: the light of the attended target,
        and the mean light of all targets. In a ``reversing`` pattern, half gets lighter as the
        other half gets darker.
        """
        light = attended + _PERIPHERY * others
        change = np.diff(light, prepend=self._light)
        self._light = light[-1]
        seen = np.abs(change) if reversing else np.maximum(change, -_DARKENING * change)
        drive = np.concatenate([self._history, seen])
        self._history = drive[-len(self._history) :]
        evoked = np.convolve(drive, self._kernel, "valid")[OVERSAMPLING - 1 :: OVERSAMPLING]
        times = (self._sample + np.arange(len(evoked))) / RATE
        self._sample += len(evoked)
        eeg: Array = (
            np.outer(evoked, self._evoked_map)
            + self._background(len(times))
            + np.outer(self._alpha_rhythm(len(times)), self._alpha_map)
            + np.outer(np.sin(2 * np.pi * (self._mains + 0.02) * times), self._hum_map)
            + np.outer(self._blinks(times), self._blink_map)
            + self._random.normal(self._offsets, 0.9, (len(times), len(LABELS)))
        )
        return eeg

    def _background(self, count: int) -> Array:
        poles = self._poles[:, None]
        white = self._random.normal(size=(*self._noise.shape, count)).transpose(2, 0, 1)
        parts = one_pole(white * np.sqrt(1 - poles**2), poles, self._noise)
        background: Array = parts.sum(axis=1) @ self._mixing.T / np.sqrt(len(poles))
        return background

    def _alpha_rhythm(self, count: int) -> Array:
        kicks = self._random.normal(size=count) * np.sqrt(2 * (1 - abs(self._alpha_pole) ** 2))
        return np.asarray(5.0 * one_pole(kicks, self._alpha_pole, self._alpha).real)

    def _blinks(self, times: Array) -> Array:
        lids = np.zeros(len(times))
        while True:
            lids += 130 * np.exp(-0.5 * ((times - self._blink) / 0.06) ** 2)
            if self._blink + 0.3 > times[-1]:
                return lids
            self._blink = self._next_blink(self._blink)

    def _next_blink(self, after: float) -> float:
        return after + 1 + self._random.exponential(1 / _BLINKS_PER_SECOND - 1)


def one_pole(drive: Array, pole: Any, state: NDArray[Any]) -> NDArray[Any]:
    """A recursive filter along the first axis, which updates its ``state``.

    Importing SciPy's would be most of the time that the participant takes to start.
    """
    out = drive.astype(state.dtype)
    for at in range(len(out)):
        out[at] += state
        state[...] = pole * out[at]
    return out


def _around(centre: tuple[float, float] | Array, width: float) -> Array:
    """A source's strength at each electrode."""
    strengths: Array = np.exp(-0.5 * (np.linalg.norm(_PLACES - centre, axis=1) / width) ** 2)
    return strengths
