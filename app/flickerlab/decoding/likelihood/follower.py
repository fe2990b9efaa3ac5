"""Matching a trial with each target at each lag, as its samples come in."""

from functools import lru_cache, partial

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.artifacts import Baseline, remove_artifacts
from flickerlab.decoding.autoregression import thinning
from flickerlab.decoding.bad_channels import dead_channels
from flickerlab.decoding.events import nominal_log
from flickerlab.decoding.likelihood.drift import lags_at
from flickerlab.decoding.likelihood.evidence import (
    OWN_ORDER,
    Model,
    expected,
    fit_noise,
    match_by_lag,
)
from flickerlab.decoding.likelihood.settings import ModelSettings

# A trial is cleaned and scored in stretches of this many seconds, so that a live update has to go
# over only the last one again.
_STRETCH = 1.5


class TrialMatch:
    def __init__(self, setup: ModelSettings, model: Model, baseline: Baseline) -> None:
        self._setup, self._model, self._baseline = setup, model, baseline
        self._front, self._size = setup.front_end(), round(_STRETCH * setup.rate)
        self._nominal = lru_cache(1)(partial(nominal_log, setup.code, sfreq=setup.sfreq))
        # The sum over the stretches that are whole, and the sample at which the next one starts.
        self._finished: Floats = np.zeros((2, setup.code.n_targets + 1, len(lags_at(setup.rate))))
        self._start = setup.order

    def update(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        """``match_by_lag`` for the (channels, samples) of the trial so far."""
        signal, match = self._front.advance(eeg), self._finished
        for start in range(self._start, signal.shape[1], self._size):
            span = range(start, min(start + self._size, signal.shape[1]))
            match = match + self._match(eeg, signal, flips, span)
            if len(span) == self._size:
                self._start, self._finished = span.stop, match
        return match

    def _match(self, eeg: Floats, signal: Floats, flips: FlipLog | None, span: range) -> Floats:
        """Artifacts and noise are judged over a whole stretch, however short the ``span`` is."""
        setup, model, step = self._setup, self._model, thinning(self._setup.sfreq)
        first = max(0, span.stop - self._size - 2 * setup.order)
        dead = dead_channels(eeg[:, first * step : span.stop * step], setup.sfreq)
        signal = np.where(dead[:, None], 0, signal[:, first : span.stop])
        missing = np.eye(len(signal))[:, dead]
        clean = remove_artifacts(signal, missing, self._baseline, setup.rate, setup.frequencies)
        noise = fit_noise(clean.eeg, model, setup).last(len(span))
        reach = self._finished.shape[-1] // 2
        wider, places = range(span.start - reach - OWN_ORDER, span.stop + reach), None
        if "templates" in model:
            places = setup.places(flips and flips.before(span.stop / setup.rate), wider)
        # A nominal log reaches ahead, so that it is seldom made anew.
        shown = flips or self._nominal(2 ** eeg.shape[1].bit_length() / setup.sfreq)
        return match_by_lag(noise, expected(model, setup, shown, places, wider, span.stop))
