"""Guessing the targets of many trials together, from the response that they must share."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.decoding.cvep.shapes import Latencies

_USUAL_SHARE = 0.03  # Of a whitened component's power that a response is expected to have.
_COMPONENTS = 2
_WEIGHT = 0.7  # Real EEG is never quite as the model has it.
_OPEN_TRIALS = 30  # Older guesses are not revisited one by one.
_TURNS = np.arange(-2, 3)  # Places along the ring by which all guesses together may be off.
_TURN_WEIGHT = 0.7  # The guesses were made to fit the present place, and so flatter it.


class Products(NamedTuple):
    """What a trial comes to."""

    by_target: Floats  # (targets, weights, channels): each target's design times the EEG.
    gram: Floats  # A design times itself.
    n_samples: float


class UnlabelledTrials:
    """``state`` is plain data, and empty at first.

    ``ring`` lists the targets by their shift, if they all play one sequence. With ``latencies``
    the designs are in their basis, and the response's own latency is searched for.
    """

    def __init__(
        self, state: dict[str, Any], ring: Ints | None, latencies: Latencies | None
    ) -> None:
        self._state, self._ring, self._latencies = state, ring, latencies

    def scores(self, trial: Products, log_prior: Floats) -> Floats:
        """(targets,) for a trial that is not kept: log likelihood ratios against no target."""
        state, products = self._state, trial.by_target
        gram, count = state.get("gram", 0.0) + trial.gram, state.get("count", 0.0) + trial.n_samples
        white, known = self._whitener(gram, count), state.get("settled", 0 * products[0])
        if state.get("open"):
            known = known + np.tensordot(state["beliefs"], state["open"], 2)
        known, own, overlap = white @ known, white @ products, white @ trial.gram @ white.T
        fits = _evidence(known + own)
        # An inverted response has the same size, and the opposite correlation with the known one.
        # So the two together tell what a fit gains by chance.
        shown = np.isfinite(log_prior)
        by_chance = np.median(fits[shown] + _evidence(known - own[shown])) / 2
        responses = known @ np.linalg.eigh(known.T @ known)[1][:, -_COMPONENTS:]
        variance = np.sum(responses * (overlap @ responses)) + _COMPONENTS * np.sum(overlap**2)
        ratios: Floats = fits - by_chance - _WEIGHT * variance / 2
        if "turns" in state:
            ratios = np.logaddexp.reduce(self._turned(ratios, _TURNS) + state["turns"][:, None])
        return ratios

    def settle(self, trial: Products, target: int) -> None:
        self._count(trial, 1.0)
        self._grow(settled=trial.by_target[target])
        if self._latencies:
            self._state["latency"] = int(self._latency_fits(self._state["settled"]).argmax())

    def add(self, trial: Products, attended: float, log_prior: Floats) -> None:
        """Keep a trial, and guess all the recent ones again in its light."""
        state = self._state
        self._count(trial, attended)
        for key, value in {
            "open": attended * trial.by_target,
            "priors": log_prior,
            "beliefs": 0.0 * np.isfinite(log_prior),
        }.items():
            state[key] = [*state.get(key, []), value]
        white = self._whitener(state["gram"], state["count"])
        search = _Search(white @ state["settled"], white @ np.array(state["open"]), state["priors"])
        beliefs = np.array(state["beliefs"])
        search.sweep(beliefs, [len(beliefs) - 1])
        beliefs = max(
            (search.polish(each) for each in self._starts(search, beliefs)), key=search.fit
        )
        if self._latencies:
            beliefs = self._align(beliefs)
        state["beliefs"] = list(beliefs)
        if len(beliefs) > _OPEN_TRIALS:
            self._grow(settled=np.tensordot(beliefs[0], state["open"][0], 1))
            if self._latencies:  # What it would add instead, for each place that it may be off.
                turned = self._turned(beliefs[0], np.arange(len(beliefs[0])))
                self._grow(by_turn=np.tensordot(turned, state["open"][0], 1))
            state |= {key: state[key][1:] for key in ("open", "priors", "beliefs")}

    def _starts(self, search: "_Search", beliefs: Floats) -> list[Floats]:
        """The guesses so far, and rivals that owe nothing to them.

        Wrong guesses agree with one another, so that no single one would ever be given up.
        """
        afresh = np.zeros_like(beliefs)
        search.sweep(afresh, range(len(beliefs))[::-1])
        if self._ring is None or self._latencies:
            return [beliefs, afresh]
        return [beliefs, afresh, *self._turned(beliefs, np.array([-1, 1]))]

    def _align(self, beliefs: Floats) -> Floats:
        """Move all guesses along the ring together, to where they and their latency are likeliest.

        A neighbour with a later response explains all but the start of a trial equally well. So
        the usual latency decides at first, and those starts more and more.
        """
        state, turned = self._state, self._turned(beliefs, _TURNS)
        older = state.get("by_turn", np.zeros((beliefs.shape[1], 1, 1)))
        settled = state["settled"] - older[0] + older[_TURNS % len(older)]
        totals = settled + np.tensordot(turned, state["open"], 2)
        fits = np.array([self._latency_fits(each) for each in totals])
        priors = np.maximum(log_softmax(state["priors"], axis=1), -20)
        odds = np.logaddexp.reduce(fits, axis=1) + (turned * priors).sum(axis=(1, 2))
        best = int(odds.argmax())
        moved = np.interp(_TURNS + _TURNS[best], _TURNS, odds, left=-np.inf, right=-np.inf)
        state |= {"latency": int(fits[best].argmax()), "turns": log_softmax(moved)}
        state |= {"settled": settled[best], "by_turn": np.roll(older, -_TURNS[best], axis=0)}
        aligned: Floats = turned[best]
        return aligned

    def _latency_fits(self, total: Floats) -> Floats:
        """(latencies,): the log probability of each, for the summed products of some trials."""
        assert self._latencies
        gram, count, priors = self._state["gram"], self._state["count"], self._latencies.priors
        fits = _evidence(_whitener(priors @ gram @ priors.mT, count) @ priors @ total)
        return _TURN_WEIGHT * fits + self._latencies.log_shares

    def _turned(self, values: Floats, steps: Ints) -> Floats:
        """(steps, ..., targets): each target's value handed on to one further along the ring."""
        assert self._ring is not None
        turned = np.empty((len(steps), *values.shape))
        for each, step in zip(turned, steps, strict=True):
            each[..., self._ring] = np.roll(values[..., self._ring], step, axis=-1)
        return turned

    def _whitener(self, gram: Floats, count: float) -> Floats:
        if not self._latencies:
            return _whitener(gram, count)
        usual = self._latencies.log_shares.argmax()
        prior = self._latencies.priors[self._state.get("latency", usual)]
        white: Floats = _whitener(prior @ gram @ prior.T, count) @ prior
        return white

    def _count(self, trial: Products, share: float) -> None:
        self._grow(gram=share * trial.gram, count=share * trial.n_samples)
        self._grow(settled=0 * trial.by_target[0])

    def _grow(self, **parts: Any) -> None:
        self._state |= {key: self._state.get(key, 0.0) + value for key, value in parts.items()}


class _Search:
    """Beliefs are (trials, targets) probabilities; a row of zeros leaves its trial out."""

    def __init__(self, settled: Floats, trials: Floats, priors: list[Floats]) -> None:
        self._settled, self._trials, self._priors = settled, trials, priors

    def sweep(self, beliefs: Floats, order: Any) -> None:
        """Guess the trials in turn, each from all the others."""
        total = self._total(beliefs)
        for index in order:
            own = self._trials[index]
            rest = total - np.tensordot(beliefs[index], own, 1)
            beliefs[index] = softmax(_evidence(rest + own) + self._priors[index])
            total = rest + np.tensordot(beliefs[index], own, 1)

    def polish(self, beliefs: Floats) -> Floats:
        self.sweep(beliefs, range(len(beliefs)))
        return beliefs

    def fit(self, beliefs: Floats) -> float:
        """The log probability of the likeliest targets, and of the doubt that is left in them."""
        likeliest = np.eye(beliefs.shape[1])[beliefs.argmax(axis=1)]
        return float(_evidence(self._total(likeliest)) - np.log(beliefs.max(axis=1)).sum())

    def _total(self, beliefs: Floats) -> Floats:
        total: Floats = self._settled + np.tensordot(beliefs, self._trials, 2)
        return total


def _whitener(gram: Floats, count: float) -> Floats:
    ridge = max(np.einsum("...ii", gram).max(), 1e-9) / (_USUAL_SHARE * count)
    white: Floats = np.linalg.inv(np.linalg.cholesky(gram + ridge * np.eye(gram.shape[-1])))
    return white


def _evidence(products: Floats) -> Floats:
    """The log likelihood that the best few spatial components gain from having a response."""
    gains: Floats = (
        _WEIGHT / 2 * np.linalg.eigvalsh(products.mT @ products)[..., -_COMPONENTS:].sum(axis=-1)
    )
    return gains
