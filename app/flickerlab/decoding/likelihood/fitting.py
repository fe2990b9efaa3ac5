"""From the blocks of a calibration to a model, and to its scores on the trials left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.decoding.autoregression import (
    difference_products,
    for_each_column,
    inverse_amplitudes,
)
from flickerlab.decoding.likelihood.calibration import Sums, Trial, block_weights
from flickerlab.decoding.likelihood.evidence import (
    OWN_ORDER,
    Model,
    expected,
    fit_noise,
    match_by_time,
)
from flickerlab.decoding.likelihood.model import Shape, solve
from flickerlab.decoding.likelihood.templates import Evoked, added, fit_templates
from flickerlab.decoding.posterior import WINDOWS

_USUAL_GAIN, _TRUST_GAIN, _LEAST_GAIN = 0.9, 5.0, 0.01  # The trust is an energy.


class Fold(NamedTuple):
    sums: Sums
    evoked: Evoked | None


def pooled_folds(shares: Sequence[Fold], numbers: Sequence[int], shape: Shape) -> dict[int, Fold]:
    """The sum of the shares that have each number. Noisy ones count for less."""
    weights = block_weights(np.array([_power(each.sums, shape) for each in shares]))
    length = max(each.evoked.shares.shape[-1] if each.evoked else 0 for each in shares)
    folds = {}
    for number in set(numbers):
        own = [index for index, each in enumerate(numbers) if each == number]
        gram = sum(weights[index] * shares[index].sums.gram for index in own)
        evoked = [each for index in own if (each := shares[index].evoked)]
        folds[number] = Fold(
            Sums(np.asarray(gram), sum(shares[index].sums.count for index in own)),
            added(evoked, weights[own].tolist(), length) if evoked else None,
        )
    return folds


def total(folds: Sequence[Fold]) -> Sums:
    gram = sum(each.sums.gram for each in folds)
    return Sums(np.asarray(gram), sum(each.sums.count for each in folds))


def fit_model(folds: Sequence[Fold], shape: Shape, ridges: Floats | None = None) -> Model:
    sums = total(folds)
    gains = for_each_column(inverse_amplitudes(_power(sums, shape)), shape.order)
    scales = np.pad(gains, (0, len(sums.gram) - len(gains)), constant_values=1)
    gram = sums.gram * np.outer(scales, scales)
    filters, responses, ridges = solve(gram, sums.count, shape, ridges)
    model = {"filters": filters * gains, "responses": responses, "ridges": ridges}
    evoked = [each.evoked for each in folds if each.evoked]
    templates = fit_templates(evoked, model["filters"], responses, shape) if evoked else None
    return model if templates is None else model | {"templates": templates}


def held_out_match(trial: Trial, places: Floats | None, model: Model, shape: Shape) -> Floats:
    """(2, windows, targets): products and energies, for each length of a rehearsal."""
    stops = np.minimum(np.rint(np.array(WINDOWS) * shape.rate).astype(int), trial.eeg.shape[1])
    span = range(shape.order - OWN_ORDER, stops[-1])
    own = None if places is None else places[span.start : span.stop]
    evoked = expected(model, shape, trial.flips, own, span, span.stop)
    match = match_by_time(fit_noise(trial.eeg[:, : span.stop], model, shape), evoked)
    return match[..., stops - shape.order - 1].mT


def held_out_gain(match: Floats, targets: Ints) -> float:
    """How much of the fitted response the trials that were left out have.

    ``match`` is (2, tests, targets). It is less than 1, since the fit has some of the noise.
    """
    last = slice(len(WINDOWS) - 1, None, len(WINDOWS))
    products, energies = match[:, np.arange(len(targets)), targets][:, last].sum(axis=1)
    return max(_LEAST_GAIN, (products + _USUAL_GAIN * _TRUST_GAIN) / (energies + _TRUST_GAIN))


def _power(sums: Sums, shape: Shape) -> Floats:
    products = difference_products(sums.gram, shape.n_channels, shape.order)
    return np.maximum(np.diag(products), 0) / sums.count
