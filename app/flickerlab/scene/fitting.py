"""Reward curves from a lab's own single-factor studies."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import isotonic_regression

from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.scene.curves import CHANCE, FACTORS, Curve
from flickerlab.storage.records import NO_TARGET
from flickerlab.storage.session import Session

# Levels are measured on screen, so they are rounded to this before trials are pooled.
_STEPS = {"luminance": 0.05, "spacing": 1.0}
# A factor that differs by less among a session's conditions was held still.
_LEAST_RANGE = {"luminance": 0.05, "spacing": 2.0}
_FEW_TRIALS = 10


@dataclass(frozen=True)
class Fit:
    """``trials`` and ``observed``, the plain share of hits, are for each of the curve's levels."""

    curve: Curve
    trials: list[int]
    observed: list[float]
    simulated: bool

    @property
    def is_thin(self) -> bool:
        return min(self.trials) < _FEW_TRIALS


def fit_sessions(paths: Sequence[Path]) -> dict[str, Fit]:
    """A curve for each factor that any of the sessions varies."""
    found: dict[str, list[tuple[Floats, bool]]] = {}
    for path in {path.resolve(): path for path in paths}.values():
        with Session(path).unless_excluded() as session:
            for name, trials in _varied(session).items():
                found.setdefault(name, []).append((trials, session.simulated))
    fits = {}
    for name, parts in found.items():
        levels, hits = np.vstack([trials for trials, _ in parts]).T
        fits[name] = fit_curve(name, levels, hits, simulated=any(fake for _, fake in parts))
    return fits


def fit_curve(name: str, levels: Floats, hits: Floats, *, simulated: bool = False) -> Fit:
    """The monotonic curve nearest to the share of hits at each level, weighted by its trials."""
    rounded = (np.round(levels / _STEPS[name]) * _STEPS[name]).round(2)
    steps, which, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    observed = np.bincount(which, hits) / counts
    fitted = isotonic_regression(observed, weights=counts, increasing=FACTORS[name][1] > 0).x
    if fitted.max() < CHANCE + 1e-3:
        raise InputError(
            f"Accuracy never passes chance at any {name}, so there is no curve to fit; check the "
            "signal with `flickerlab info`, and record again."
        )
    origin = f"Fitted to {len(hits)} trials" + (", with simulated EEG" if simulated else "")
    curve = Curve(tuple(steps.tolist()), tuple(fitted.round(4).tolist()), origin)
    return Fit(curve, counts.tolist(), observed.tolist(), simulated)


def _varied(session: Session) -> dict[str, Floats]:
    """For each factor that the conditions vary, (trials, 2): its level, and 1 for a hit."""
    layouts = {n: layout for n, layout in session.layouts.items() if not layout.method}
    if not layouts:
        raise InputError(
            f"{session.path} holds no trial of a single-factor study; give sessions of "
            "luminance-study or spacing-study."
        )
    # A trial whose EEG was lost has no scores, and says nothing of its stimulus.
    decided = {d.trial: d.prediction for d in session.decisions if not np.isnan(d.scores).all()}
    trials = [
        trial
        for trial in session.trials
        if trial.index in decided and trial.index in layouts and trial.target != NO_TARGET
    ]
    hits = [decided[trial.index] == trial.target for trial in trials]
    conditions = np.array([trial.condition for trial in trials])
    varied = {}
    for name in FACTORS:
        levels = np.array([getattr(layouts[t.index], name)[t.target] for t in trials], np.float64)
        means = [levels[conditions == each].mean() for each in set(conditions)]
        if means and np.ptp(means) > _LEAST_RANGE[name]:
            varied[name] = np.column_stack([levels, hits])
    if not varied:
        raise InputError(
            f"{session.path} has decoded trials at fewer than two levels of luminance or spacing; "
            "leave it out, or let the study run for longer."
        )
    return varied
