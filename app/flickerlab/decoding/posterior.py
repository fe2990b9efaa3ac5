"""Turning scores into probabilities that hold, by cross-validation within the calibration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.base import PreparedBlock, log_prior_of

WINDOWS = (0.5, 1.0, 2.0)  # Seconds at which a trial that was left out is scored.

_FOLDS = 5
_FEWEST_BLOCKS = 3
_FEWEST_TRIALS = 4
_MOST_TRIALS, _MOST_FOR_SEQUENCES = 60, 25  # Frequencies have two decoders to weigh.
_DOUBT = 0.5  # How far a weight is expected to stray from its usual value, as a share of it.
_LEAST_WEIGHT = 0.01
# The share of trials in which people look at another target than the cued one. The decoder is
# then sure and seems wrong, which must not teach it to doubt itself.
_LAPSES = 0.02


class HeldOutTrials(NamedTuple):
    """The trials of one block that are left out together, and those of them that are scored."""

    block: int
    trials: tuple[int, ...]
    fold: int
    tests: tuple[int, ...]


class InnerCrossValidation:
    """A cross-validation within the calibration: by block, or with too few blocks by trial."""

    def __init__(self, parts: Sequence[PreparedBlock], code: Code) -> None:
        targets = np.concatenate([each.targets for each in parts])
        blocks = np.repeat(np.arange(len(parts)), [len(each.targets) for each in parts])
        places = np.arange(len(targets)) - np.searchsorted(blocks, blocks)
        folds = blocks % _FOLDS if len(parts) >= _FEWEST_BLOCKS else folds_of(targets)
        # Each block has the same tests in every calibration of about this size.
        step = -(
            -len(targets)
            // (_MOST_TRIALS if isinstance(code, FrequencyCode) else _MOST_FOR_SEQUENCES)
        )
        to_end = np.searchsorted(blocks, blocks, side="right") - 1 - np.arange(len(blocks))
        tested = (to_end % step == 0) & (len(targets) >= _FEWEST_TRIALS)
        self.shares: list[HeldOutTrials] = []
        for fold, block in sorted(set(zip(folds.tolist(), blocks.tolist(), strict=True))):
            own = (folds == fold) & (blocks == block)
            trials, tests = (tuple(places[each].tolist()) for each in (own, own & tested))
            self.shares.append(HeldOutTrials(block, trials, fold, tests))
        self.folds = sorted({each.fold for each in self.shares if each.tests})
        # For each test and window: its target, and -inf for those that were not on screen.
        found = [
            (parts[each.block], n) for each in self.shares for n in each.tests for _ in WINDOWS
        ]
        self.targets = np.array([part.targets[n] for part, n in found], int)
        priors = [log_prior_of(part.trials[n][1], code.n_targets) for part, n in found]
        self.log_priors = np.reshape(priors, (-1, code.n_targets))


def folds_of(targets: Ints) -> Ints:
    """A fold for each trial, with each target's trials spread over the folds."""
    return np.argsort(np.argsort(targets, kind="stable")) % _FOLDS


def fit_weights(scores: Sequence[Floats], targets: Ints, usual: Sequence[float]) -> Floats:
    """The weights under which the sum of several (tests, targets) scores is a log probability.

    They stay near their ``usual`` values unless the tests say otherwise.
    """
    centre = np.array(usual)
    stack = np.stack(scores)
    offered = np.isfinite(stack.sum(axis=0))
    stack = np.where(offered, stack, 0)
    rows = np.flatnonzero(offered[np.arange(len(targets)), targets])
    stack = stack[:, rows] - stack[:, rows, targets[rows], None]
    by_chance = np.log(_LAPSES / offered.shape[1])

    def cost(weights: Floats) -> tuple[float, Floats]:
        odds = np.where(offered[rows], np.tensordot(weights, stack, 1), -np.inf)
        strayed = (weights - centre) / (_DOUBT * centre)
        # The windows of one trial are one piece of evidence between them.
        fits = -special.logsumexp(odds, axis=1).reshape(-1, len(WINDOWS)).mean(axis=1)
        obeyed = np.repeat(special.expit(fits - by_chance), len(WINDOWS))
        loss = strayed @ strayed / 2 - np.logaddexp(fits, by_chance).sum()
        slope = (stack * special.softmax(odds, axis=1)).sum(axis=2) @ obeyed / len(WINDOWS)
        return float(loss), slope + strayed / (_DOUBT * centre)

    if not len(rows):
        return centre
    bounds = [(_LEAST_WEIGHT, None)] * len(centre)
    weights: Floats = optimize.minimize(cost, centre, jac=True, bounds=bounds).x
    return weights
