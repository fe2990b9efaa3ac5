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
from flickerlab.decoding.base import PreparedBlock
from flickerlab.decoding.likelihood.calibration import (
    CleanedTrial,
    Sums,
    block_weights,
    clean_block,
)
from flickerlab.decoding.likelihood.drift import of_varying_size
from flickerlab.decoding.likelihood.evidence import (
    OWN_ORDER,
    Model,
    expected,
    fit_noise,
    match_by_time,
)
from flickerlab.decoding.likelihood.model import solve
from flickerlab.decoding.likelihood.settings import ModelSettings
from flickerlab.decoding.likelihood.templates import Evoked, added, evoked_sums, fit_templates
from flickerlab.decoding.posterior import WINDOWS, InnerCrossValidation

_USUAL_GAIN, _TRUST_GAIN, _LEAST_GAIN = 0.9, 5.0, 0.01  # The trust is an energy.


class FoldSums(NamedTuple):
    sums: Sums
    evoked: Evoked | None


class FittedModel(NamedTuple):
    model: Model
    sums: Sums
    gain: float  # The share of the model's response that is to be expected in new trials.
    held_out: Floats  # (tests, targets): the cross-validation's log likelihood ratios.


def calibrate(
    parts: list[PreparedBlock], plan: InnerCrossValidation, setup: ModelSettings
) -> FittedModel:
    shares = [_share(parts[each.block], each.trials, setup) for each in plan.shares]
    folds = _pooled(shares, [each.fold for each in plan.shares], setup)
    whole = fit_model(list(folds.values()), setup)
    matches: list[Floats] = [np.zeros((2, 0, setup.code.n_targets))]
    for number in plan.folds:
        model = fit_model(
            [fold for n, fold in folds.items() if n != number], setup, whole["ridges"]
        )
        for share in (each for each in plan.shares if each.fold == number):
            trials = _cleaned(parts[share.block], setup)
            matches += [_held_out_match(trials[index], model, setup) for index in share.tests]
    match = np.concatenate(matches, axis=1)
    gain = _held_out_gain(match, plan.targets)
    held_out = of_varying_size(match, np.array([gain])) + plan.log_priors
    # The whole calibration has more trials than a fold's, and so less of their noise.
    gain /= gain + (1 - gain) * (1 - 1 / max(2, len(folds)))
    return FittedModel(whole, _total(list(folds.values())), gain, held_out)


def _cleaned(part: PreparedBlock, setup: ModelSettings) -> list[CleanedTrial]:
    return part.kept("trials", lambda: clean_block(part.trials, part.targets, setup))


def _share(part: PreparedBlock, indices: tuple[int, ...], setup: ModelSettings) -> FoldSums:
    def sums() -> FoldSums:
        trials = [_cleaned(part, setup)[index] for index in indices]
        evoked = None if setup.frequencies is None else evoked_sums(trials, setup)
        return FoldSums(Sums.of(trials, setup), evoked)

    return part.kept(("likelihood", indices), sums)


def _pooled(
    shares: Sequence[FoldSums], numbers: Sequence[int], setup: ModelSettings
) -> dict[int, FoldSums]:
    """The sum of the shares that have each number. Noisy ones count for less."""
    weights = block_weights(np.array([_power(each.sums, setup) for each in shares]))
    length = max(each.evoked.shares.shape[-1] if each.evoked else 0 for each in shares)
    folds = {}
    for number in set(numbers):
        own = [index for index, each in enumerate(numbers) if each == number]
        gram = sum(weights[index] * shares[index].sums.gram for index in own)
        evoked = [each for index in own if (each := shares[index].evoked)]
        folds[number] = FoldSums(
            Sums(np.asarray(gram), sum(shares[index].sums.count for index in own)),
            added(evoked, weights[own].tolist(), length) if evoked else None,
        )
    return folds


def _total(folds: Sequence[FoldSums]) -> Sums:
    gram = sum(each.sums.gram for each in folds)
    return Sums(np.asarray(gram), sum(each.sums.count for each in folds))


def fit_model(
    folds: Sequence[FoldSums], setup: ModelSettings, ridges: Floats | None = None
) -> Model:
    sums = _total(folds)
    gains = for_each_column(inverse_amplitudes(_power(sums, setup)), setup.order)
    scales = np.pad(gains, (0, len(sums.gram) - len(gains)), constant_values=1)
    gram = sums.gram * np.outer(scales, scales)
    filters, responses, ridges = solve(gram, sums.count, setup, ridges)
    model = {"filters": filters * gains, "responses": responses, "ridges": ridges}
    evoked = [each.evoked for each in folds if each.evoked]
    templates = fit_templates(evoked, model["filters"], responses, setup) if evoked else None
    return model if templates is None else model | {"templates": templates}


def _held_out_match(trial: CleanedTrial, model: Model, setup: ModelSettings) -> Floats:
    """(2, windows, targets): products and energies, for each length of a cross-validation."""
    stops = np.minimum(np.rint(np.array(WINDOWS) * setup.rate).astype(int), trial.eeg.shape[1])
    span = range(setup.order - OWN_ORDER, stops[-1])
    own = None if trial.places is None else trial.places[span.start : span.stop]
    evoked = expected(model, setup, trial.flips, own, span, span.stop)
    match = match_by_time(fit_noise(trial.eeg[:, : span.stop], model, setup), evoked)
    return match[..., stops - setup.order - 1].mT


def _held_out_gain(match: Floats, targets: Ints) -> float:
    """How much of the fitted response the trials that were left out have.

    ``match`` is (2, tests, targets). It is less than 1, since the fit has some of the noise.
    """
    last = slice(len(WINDOWS) - 1, None, len(WINDOWS))
    products, energies = match[:, np.arange(len(targets)), targets][:, last].sum(axis=1)
    return max(_LEAST_GAIN, (products + _USUAL_GAIN * _TRUST_GAIN) / (energies + _TRUST_GAIN))


def _power(sums: Sums, setup: ModelSettings) -> Floats:
    products = difference_products(sums.gram, setup.n_channels, setup.order)
    return np.maximum(np.diag(products), 0) / sums.count
