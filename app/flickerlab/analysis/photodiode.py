"""What a photodiode saw: the frequency really shown, and the delay from flip to light."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from flickerlab.coding.arrays import Floats, as_floats, as_positive
from flickerlab.errors import InputError
from flickerlab.protocol.look import HALF_ON
from flickerlab.storage.bundle import load_arrays
from flickerlab.storage.session import Session

_LOWEST = 1.0  # Hz.
_HARMONICS = 5
_LAGS = (-0.05, 0.3)  # Seconds. The amplifier's own stamps may run early.
_FOLLOWS = 0.5  # The least correlation at which light counts as following a target.
_FEWEST_EDGES = 10


def light_spectrum(light: Floats, sfreq: float) -> dict[str, Any]:
    """The fundamental, and the amplitude of each multiple as a share of the fundamental's."""
    if len(light) < sfreq / 2 or not np.isfinite(light).all() or not np.ptp(light):
        raise InputError("The light must vary, without NaN, for half a second or more.")
    size = max(2 * len(light), round(200 * sfreq))
    amplitude = np.abs(np.fft.rfft(signal.detrend(light) * np.hanning(len(light)), size))
    frequencies = np.fft.rfftfreq(size, 1 / sfreq)
    amplitude[frequencies < _LOWEST] = 0
    reach = max(1, round(size / len(light)))  # One bin of the trace's own resolution.
    peaks, _ = signal.find_peaks(amplitude, 0.5 * amplitude.max(), distance=4 * reach)
    if not len(peaks) or amplitude.max() < 10 * np.median(amplitude):
        raise InputError("The light holds no steady flicker; check that the sensor is on a target.")
    # Short flashes, and a backlight's own flicker, can outweigh the fundamental.
    fundamental = int(peaks[0])
    harmonics = []
    for multiple in range(2, _HARMONICS + 1):
        near = amplitude[multiple * fundamental - reach : multiple * fundamental + reach + 1]
        if len(near) > 2 * reach:
            harmonics.append(
                {
                    "frequency": float(multiple * frequencies[fundamental]),
                    "amplitude": float(near.max() / amplitude[fundamental]),
                }
            )
    return {"frequency": float(frequencies[fundamental]), "harmonics": harmonics}


def analyse_trace(path: Path) -> dict[str, Any]:
    """A .npz file with ``light`` and ``sfreq``, and maybe the ``frequency`` that was asked for."""
    arrays = load_arrays(path)
    try:
        if not {"light", "sfreq"} <= arrays.keys():
            raise InputError("It needs the keys light and sfreq.")
        light = as_floats(arrays["light"], "light", ("samples",))
        result = light_spectrum(light, as_positive(arrays["sfreq"][()], "sfreq"))
        asked = as_positive(arrays["frequency"][()], "frequency") if "frequency" in arrays else None
    except InputError as error:
        raise InputError(f"{path} is no usable light trace. {error}") from None
    return result | {"asked_frequency": asked}


def analyse_session(session: Session) -> dict[str, Any]:
    """The delay and its jitter if there are flips, and the frequency unless the code has none."""
    channels = session.channel_map
    if "photodiode" not in channels.kinds:
        raise InputError(
            f"{session.path} has no photodiode channel; name one with --set "
            "source.photodiode=LABEL when you record or import."
        )
    column, count = channels.kinds.index("photodiode"), session.n_samples
    pieces = [session.rows(at, at + 2**16)[:, column].copy() for at in range(0, count, 2**16)]
    light = np.concatenate([np.empty(0), *pieces])
    rate = session.clock.true_rate
    if not session.trials or not len(session.flip_times):
        return light_spectrum(light, rate)
    light = np.nan_to_num(light - np.nanmedian(light))
    result = _delay(session, light)
    trial = max(session.trials, key=lambda each: each.duration)
    if session.codes[trial.condition].cycle is None:
        start, stop = np.searchsorted(session.times, [trial.onset, trial.onset + trial.duration])
        result |= light_spectrum(light[start:stop], rate)
    return result


def _delay(session: Session, light: Floats) -> dict[str, Any]:
    """Roughly by cross-correlation; then edge by edge, where the light crosses half way."""
    flips, times, rate = session.flips(), session.times, session.clock.true_rate
    first_shown = flips.levels[np.arange(len(flips.time)), np.isnan(flips.levels).argmin(axis=1)]
    showing = np.maximum(np.searchsorted(flips.time, times, side="right") - 1, 0)
    lags = signal.correlation_lags(len(light), len(light)) / rate
    allowed = (lags >= _LAGS[0]) & (lags <= _LAGS[1])
    centred = light - light.mean()
    best = (0.0, 0.0, first_shown)
    for levels in (first_shown, *flips.levels.T):  # The patch, or a sensor on any target.
        lit = (levels[showing] > HALF_ON) - np.mean(levels[showing] > HALF_ON)
        scale = np.linalg.norm(centred) * np.linalg.norm(lit)
        match = signal.correlate(centred, lit, method="fft")[allowed] / (scale or 1)
        at = int(np.abs(match).argmax())
        if abs(match[at]) > abs(best[0]):
            best = (float(match[at]), float(lags[allowed][at]), levels)
        if abs(best[0]) > 0.9:
            break
    strength, rough, levels = best
    light = light * np.sign(strength)  # Some sensors give less for more light.
    rises = flips.time[1:][(levels[1:] > HALF_ON) & ~(levels[:-1] > HALF_ON)]
    was_lit = levels[np.maximum(np.searchsorted(flips.time, times - rough) - 1, 0)] > HALF_ON
    delays = np.empty(0)
    if abs(strength) >= _FOLLOWS:
        half = (np.quantile(light[was_lit], 0.75) + np.quantile(light[~was_lit], 0.25)) / 2
        up = np.flatnonzero((light[:-1] < half) & (light[1:] >= half))
        crossings = times[up] + (half - light[up]) / (light[up + 1] - light[up]) / rate
        nearest = np.searchsorted((crossings[1:] + crossings[:-1]) / 2, rises + rough)
        delays = crossings[nearest] - rises
        delays = delays[np.abs(delays - rough) < np.diff(rises).min(initial=0.1) / 2 + 0.01]
    if len(delays) < _FEWEST_EDGES:
        raise InputError(
            f"The light in {session.path} does not follow the flips; put the sensor on the "
            "photodiode patch or on a target, and record again."
        )
    return {
        "delay": float(np.median(delays)),
        "jitter": float(np.std(delays)),
        "n_edges": len(delays),
    }
