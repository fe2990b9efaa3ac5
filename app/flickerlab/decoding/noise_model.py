"""The background EEG as an autoregression that follows the recording from trial to trial.

What it does not predict is white in time and across channels. Evidence simply adds up there,
which is the work that filter banks and their weights do by rule of thumb.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, ndimage

from flickerlab.coding.arrays import Bools, Floats
from flickerlab.decoding.artifacts import Cleaned, baseline_of, remove_artifacts
from flickerlab.decoding.autoregression import (
    ROUNDING,
    artifact_weights,
    inverse_amplitudes,
    lag_penalty,
    order_for,
    thin,
    thinned_rate,
    thinning,
    white_noise_products,
    with_past,
)
from flickerlab.decoding.bad_channels import dead_channels
from flickerlab.decoding.filters import remove_line_noise

# White noise with this share of the differences' power is taken to be there, so that whitening
# does not lift a filter's stop band into view.
_NOISE_FLOOR = 0.015
_SPECTRUM_STEP, _SPECTRUM_SMOOTHING = 0.5, 1.5  # Hz


class BackgroundUpdate(NamedTuple):
    """What one trial adds to the background."""

    gram: Floats  # Of the rows of ``with_past``, each divided by the root of ``scale``.
    n_rows: int
    scale: float
    dead: Bools
    mixing: Floats
    spectrum: Floats


class Whitened(NamedTuple):
    innovations: Floats  # (samples, channels), of a trial's last samples.
    past: Floats  # (samples, regressors): a regressor's share in this basis has been fitted away.
    # Frequencies, and the innovations' power there. It is near 1 unless the EEG was filtered.
    levels: tuple[Floats, Floats] = (np.zeros(1), np.ones(1))
    update: BackgroundUpdate | None = None


class NoiseModel:
    """Whitens each trial by its own autoregression, steadied by the trials before it.

    ``state`` is plain data, and empty at first. Earlier trials count for at most ``trust`` seconds,
    and are the baseline by which artifacts are removed, if it is ``robust``.
    """

    def __init__(
        self,
        sfreq: float,
        mains: float | None,
        state: dict[str, Any],
        *,
        memory: float,
        trust: float,
        robust: bool,
        most_channels: int,
    ) -> None:
        self.rate = thinned_rate(sfreq)
        self._sfreq, self._mains, self._memory, self._trust = sfreq, mains, memory, trust
        self.state, self._robust, self._most_channels = state, robust, most_channels

    def whiten(self, eeg: Floats, frequencies: Floats | None = None) -> Whitened:
        """``frequencies`` are those at which a response is expected."""
        dead = dead_channels(eeg, self._sfreq) & self._robust
        state = self._state_for(dead)
        signal = remove_line_noise(np.where(dead[:, None], 0, eeg), self._sfreq, self._mains)
        signal = thin(signal, thinning(self._sfreq))
        mixing = state["mixing"] if "mixing" in state else _mixing(signal, self._most_channels)
        n_channels, order = len(mixing), self._order(len(mixing))
        cleaned = Cleaned(signal := mixing @ signal, signal, 0, 0)
        long_enough = signal.shape[1] >= 2 * order + 2
        if long_enough and "baseline" in state:
            missing = mixing[:, dead]
            cleaned = remove_artifacts(signal, missing, state["baseline"], self.rate, frequencies)
        if not (long_enough and cleaned.eeg.any()):
            return Whitened(np.zeros((2, n_channels)), np.zeros((2, 0)))
        power = (np.diff(cleaned.eeg) ** 2).mean(axis=1)
        scale = np.median(power[power > ROUNDING * power.max()]) if self._robust else power.mean()
        rows = with_past(cleaned.eeg / np.sqrt(scale), order)
        own = rows.T @ rows
        gram = own + state.get("gram", 0.0)
        now, past = slice(n_channels), slice(n_channels, None)
        if self._robust:
            gram += _NOISE_FLOOR * white_noise_products(gram, n_channels, order)
        penalty = lag_penalty(power / scale, order) + 1e-7 * np.diag(gram)[past]
        root = linalg.cholesky(gram[past, past] + np.diag(penalty), lower=True)
        basis = rows[:, past] @ (inverse := linalg.lapack.dtrtri(root, lower=True)[0]).T
        predicted = inverse @ gram[past, now]
        powers, directions = np.linalg.eigh(gram[now, now] - predicted.T @ predicted)
        live = powers > ROUNDING * powers[-1]
        # The symmetric root keeps each column near its channel, so that trials can be compared.
        white = (directions[:, live] / np.sqrt(powers[live])) @ directions[:, live].T
        innovations = (rows[:, now] - basis @ predicted) @ white
        innovations *= artifact_weights(innovations, self.rate)[:, None]
        size = max(1, live.sum() - cleaned.n_missing - cleaned.n_artifacts)
        innovations *= np.sqrt(size * len(rows) / (innovations**2).sum())
        spectrum = self._log_spectrum(innovations, state)
        levels = (
            _SPECTRUM_STEP * np.arange(len(spectrum)),
            np.exp(spectrum) / np.exp(spectrum).mean(),
        )
        if cleaned.n_missing:  # The baseline would forget what the channel is like.
            return Whitened(innovations, basis, levels)
        if cleaned.n_artifacts:  # One that stays becomes part of the baseline, little by little.
            rows = with_past(cleaned.clipped / np.sqrt(scale), order)
            own = rows.T @ rows
        update = BackgroundUpdate(own, len(rows), float(scale), dead, mixing, spectrum)
        return Whitened(innovations, basis, levels, update)

    def after(self, update: BackgroundUpdate | None) -> dict[str, Any]:
        """The state that includes the trial which ``whiten`` gave this update for."""
        if update is None:
            return self.state
        state, n_channels = dict(self._state_for(update.dead)), len(update.mixing)
        gram, count = update.gram + state.get("gram", 0.0), update.n_rows + state.get("count", 0.0)
        kept = min(1, self._trust * self.rate / count)
        state |= {"gram": kept * gram, "count": kept * count, "mixing": update.mixing}
        if self._robust:
            earlier = state.get("scale", update.scale)
            scale = earlier * (update.scale / earlier) ** (update.n_rows / count)
            baseline = baseline_of(gram * scale, count, n_channels, self._order(n_channels))
            state["spectrum"] = update.spectrum
            state |= {"scale": scale, "baseline": baseline, "dead": state.get("dead", update.dead)}
        return state

    def _log_spectrum(self, innovations: Floats, state: dict[str, Any]) -> Floats:
        """Of this trial and those before. A response's narrow peak does little to logarithms."""
        power = (np.abs(np.fft.rfft(innovations, axis=0)) ** 2).sum(axis=1)
        hertz = np.fft.rfftfreq(len(innovations), 1 / self.rate)
        grid = np.arange(0, self.rate / 2, _SPECTRUM_STEP / 4)
        fine = np.interp(grid, hertz, np.log(power / power.mean() + 1e-3))
        own = ndimage.gaussian_filter1d(fine, 4 * _SPECTRUM_SMOOTHING / _SPECTRUM_STEP)[::4]
        share = len(innovations) / (len(innovations) + state.get("count", 0.0))
        spectrum: Floats = share * own + (1 - share) * state.get("spectrum", own)
        return spectrum

    def _state_for(self, dead: Bools) -> dict[str, Any]:
        """It starts again when a channel comes to life of which the baseline knows nothing."""
        if (self.state.get("dead", dead) & ~dead).any():
            return {"mixing": self.state["mixing"]}
        return self.state

    def _order(self, n_channels: int) -> int:
        """A single channel has no neighbours to tell of the rhythms, so it looks further back."""
        return order_for(self._memory * (1 + 2 / n_channels**2), self.rate, n_channels)


def _mixing(eeg: Floats, most: int) -> Floats:
    """A dense cap is reduced to the principal components of the first trial learned from."""
    if len(eeg) <= most:
        return np.eye(len(eeg))
    changes = np.diff(eeg)
    gains = inverse_amplitudes((changes**2).sum(axis=1))
    directions = np.linalg.eigh(changes @ changes.T * np.outer(gains, gains))[1]
    mixing: Floats = directions[:, -most:].T * gains
    return mixing
