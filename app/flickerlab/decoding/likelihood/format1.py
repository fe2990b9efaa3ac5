"""The scores of a model that was saved in format 1, which must stay as they were.

Such a model has no baseline for artifacts. It refits its noise under each target, and knows no lag.
"""

import numpy as np
from scipy import signal

from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.likelihood.evidence import Model, expected
from flickerlab.decoding.likelihood.model import components_of
from flickerlab.decoding.likelihood.settings import ModelSettings
from flickerlab.decoding.linalg import products

_TRUST_SECONDS = 0.8
_OWN_ORDER = 2
_LOUDNESS_SECONDS = 0.1
_SPIKE = 3.0


def format1_scores(
    eeg: Floats, flips: FlipLog | None, setup: ModelSettings, model: Model, gains: Floats
) -> Floats:
    """(targets,). Its filters are for EEG that has been multiplied by the channels' ``gains``."""
    scaled, rate = gains[:, None] * setup.front_end(settled=False).advance(eeg), setup.rate
    if not (span := range(setup.order, scaled.shape[1])):
        return np.zeros(setup.code.n_targets)
    places = setup.places(flips, span)
    evoked = expected(model, setup, setup.shown(eeg, flips), places, span, span.stop)
    components = components_of(scaled, model["filters"])
    (size, count), trust = components.shape, _TRUST_SECONDS * rate
    power, decay = (components**2).mean(axis=0), np.exp(-1 / (_LOUDNESS_SECONDS * rate))
    loudness = signal.lfilter([1 - decay], [1, -decay], power, zi=[decay])[0]
    errors = components - np.pad(evoked, [(0, 0), (0, size - evoked.shape[1]), (0, 0)])
    errors /= np.sqrt(np.maximum(np.maximum(loudness, power / _SPIKE), 1))
    errors = np.pad(errors, [(0, 0), (0, 0), (_OWN_ORDER, 0)])
    rows = np.concatenate([errors[..., n : n + count] for n in range(_OWN_ORDER + 1)], axis=1)
    gram = products(rows) + np.diag(np.repeat([4 * trust, trust], [size * _OWN_ORDER, size]))
    spreads = np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2)[:, -size:]
    scores: Floats = -(count + trust) * np.log(spreads).sum(axis=1)
    return scores[:-1] - scores[-1]
