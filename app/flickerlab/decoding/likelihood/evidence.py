"""How well the EEG of a stretch of a trial matches what each target would have evoked."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, ndimage

from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.events import adapting_events, convolve
from flickerlab.decoding.likelihood.model import components_of
from flickerlab.decoding.likelihood.settings import N_KINDS, ModelSettings
from flickerlab.decoding.likelihood.templates import read_templates

Model = dict[str, Any]  # "filters" for microvolts, "responses", and for frequencies "templates".

# Noise changes between trials. Each stretch refits a small autoregression of its own, starting
# from calibration's as if that had been seen for this many seconds.
_TRUST_SECONDS = 1.0
OWN_ORDER = 2
_LOUDNESS_SECONDS = 0.1
_SPIKE = 3.0


class Noise(NamedTuple):
    filters: Floats  # (components, components * (OWN_ORDER + 1)): they whiten, oldest lag first.
    whitened: Floats  # (components, samples)
    weights: Floats  # (samples,): loud samples count for less, and for every target alike.

    def last(self, count: int) -> "Noise":
        return Noise(self.filters, self.whitened[:, -count:], self.weights[-count:])


def fit_noise(eeg: Floats, model: Model, setup: ModelSettings) -> Noise:
    """For all of the (channels, samples) but the first ``setup.order``."""
    components = components_of(eeg, model["filters"])
    size, trust = len(components), _TRUST_SECONDS * setup.rate
    power, width = (components**2).mean(axis=0), round(_LOUDNESS_SECONDS * setup.rate) or 1
    loudness = ndimage.convolve1d(power, np.full(width, 1 / width))
    weights = 1 / np.maximum(np.maximum(loudness, power / _SPIKE), 1)
    rows = _stacked(np.hstack([np.zeros((size, OWN_ORDER)), components]))
    prior = np.repeat([4 * trust, trust], [size * OWN_ORDER, size])
    root = linalg.cholesky((rows * weights) @ rows.T + np.diag(prior), lower=True)
    filters = linalg.lapack.dtrtri(root, lower=True)[0][-size:] * np.sqrt(len(weights) + trust)
    return Noise(filters, filters @ rows, weights)


def expected(
    model: Model,
    setup: ModelSettings,
    flips: FlipLog,
    places: Floats | None,
    span: range,
    seen: int,
) -> Floats:
    """(targets + 1, components, samples) in ``span``, from the flips before sample ``seen``.

    The last row is for eyes on no target, which get the mean response to all of them. ``places``
    says how far through the code each of the samples is, if that is known.
    """
    responses = model["responses"].astype(np.float32)
    first = max(0, span.start - responses.shape[-1])
    events = np.zeros((setup.code.n_targets, N_KINDS, span.stop - first), np.float32)
    events[..., : seen - first] = adapting_events(flips, first, seen, setup.rate)
    templates = None if places is None else model.get("templates")
    size = len(responses) if templates is None else len(model["filters"])
    evoked = np.zeros((len(events) + 1, size, len(span)), np.float32)
    count = span.stop - max(span.start, 0)
    evoked[:-1, : len(responses), -count:] = convolve(events, responses)[..., -count:]
    if templates is not None and places is not None:
        evoked[:-1] += read_templates(templates, places)
    evoked[-1] = evoked[:-1].mean(axis=0)
    return evoked


def match_by_lag(noise: Noise, evoked: Floats) -> Floats:
    """(2, rows, lags): the products of ``evoked`` with the EEG, and with itself.

    For the targets, what all of them share is first taken from both.

    ``evoked`` reaches further than the EEG on either side, by the longest lag, and at its start by
    ``OWN_ORDER`` more. The lags run from the earliest response to the latest.
    """
    whitened = _whitened(noise, evoked)
    whitened[:-1] -= whitened[-1]
    length = whitened.shape[-1]
    spare = length - len(noise.weights)
    padded = np.zeros((len(noise.whitened) + 1, length + spare), np.float32)
    padded[:-1, spare:length] = noise.whitened * noise.weights
    padded[-1, spare:length] = noise.weights
    moved = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1).transpose(1, 0, 2)
    products = whitened.reshape(len(evoked), -1) @ moved[:, :-1].reshape(spare + 1, -1).T
    weights = moved[:, -1].copy().T
    products[:-1] -= np.einsum("rct,ct->rt", whitened[:-1], whitened[-1]) @ weights
    return np.array([products, np.einsum("rct,rct->rt", whitened, whitened) @ weights])


def match_by_time(noise: Noise, evoked: Floats) -> Floats:
    """(2, targets, samples): ``match_by_lag`` without any lag, summed up to each sample."""
    whitened = _whitened(noise, evoked)
    own = whitened[:-1] - whitened[-1]
    products = np.einsum("rct,ct->rt", own, noise.whitened - whitened[-1])
    energies = np.einsum("rct,rct->rt", own, own)
    return np.cumsum(np.array([products, energies]) * noise.weights, axis=-1)


def _whitened(noise: Noise, evoked: Floats) -> Floats:
    size = len(noise.filters)
    filters = noise.filters.astype(np.float32).reshape(size, -1, size)[..., : evoked.shape[1]]
    return filters.reshape(size, -1) @ _stacked(evoked)


def _stacked(signals: Floats) -> Floats:
    """(..., rows * (OWN_ORDER + 1), samples - OWN_ORDER)."""
    count = signals.shape[-1] - OWN_ORDER
    return np.concatenate([signals[..., n : n + count] for n in range(OWN_ORDER + 1)], axis=-2)
