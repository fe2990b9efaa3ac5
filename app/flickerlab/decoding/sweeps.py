"""Scoring trials under many settings of one decoder, doing once the work that they share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.decoding.base import Decoder, Prepared
from flickerlab.decoding.learned.feature_decoder import FeatureDecoder
from flickerlab.decoding.plugin.decoder import OWN_SETTINGS, PlugIn
from flickerlab.decoding.ssvep.cca import FBCCA

Point = Mapping[str, Any]
Calibration = tuple[Prepared, Ints] | None


class _Sweep(NamedTuple):
    scores: Callable[..., Iterator[Floats]]
    late: set[str]  # The settings that leave the shared work as it is.


def late_settings(decoder: Decoder) -> set[str]:
    """The settings in which the points of one ``sweep`` may differ. Most decoders have none."""
    return next((each.late for kind, each in _SWEEPS.items() if isinstance(decoder, kind)), set())


def variant(decoder: Decoder, point: Point) -> Decoder:
    """A shallow copy with other settings, whose keys may be in lower case."""
    twin = copy(decoder)
    for key, value in point.items():
        if isinstance(twin, PlugIn) and key not in OWN_SETTINGS:
            twin.options = (twin.options or {}) | {key: value}
            continue
        if not hasattr(twin, key):
            (key,) = (each for each in signature(type(twin)).parameters if each.lower() == key)
        setattr(twin, key, value)
    return twin


def sweep(
    decoder: Decoder, points: Sequence[Point], calibration: Calibration, trials: Prepared
) -> Iterator[Floats]:
    """For each point, the (trials, targets) scores that ``decision_function`` would give."""

    def checked(pairs: Prepared) -> Prepared:
        return decoder._prepare([eeg for eeg, _ in pairs], [log for _, log in pairs])

    (way,) = (each for kind, each in _SWEEPS.items() if isinstance(decoder, kind))
    decoder, trials = variant(decoder, points[0]), checked(trials)
    priors = np.array([decoder._log_prior(log) for _, log in trials])
    if calibration is not None:
        calibration = [decoder._timed(*each) for each in checked(calibration[0])], calibration[1]
    timed = [decoder._timed(*each) for each in trials]
    return (scores + priors for scores in way.scores(decoder, points, calibration, timed))


def _filter_banks(
    decoder: FBCCA, points: Sequence[Point], _: Calibration, trials: Prepared
) -> Iterator[Floats]:
    """A bank of fewer bands is the start of a larger one, and the weights come last."""
    twins: list[Any] = [variant(decoder, each) for each in points]
    widest = max(twins, key=lambda each: each.n_bands)
    counts = sorted({each.n_harmonics for each in twins})
    found = np.array([list(widest._by_harmonics(*each, counts)) for each in trials])
    by_count = dict(zip(counts, found.transpose(1, 2, 0, 3), strict=True))
    for twin in twins:
        bands = by_count[twin.n_harmonics][: len(twin._bands())]
        yield twin._weigh(bands)


def _classifiers(
    decoder: FeatureDecoder, points: Sequence[Point], calibration: Calibration, trials: Prepared
) -> Iterator[Floats]:
    """The features are the same whatever classifies them."""
    assert calibration is not None
    update = decoder._lesson(*calibration)
    reduced = [decoder._reduce(*each) for each in trials]
    for point in points:
        twin: Any = variant(decoder, point)
        if len(twin.seen_) > 1:
            twin._learn(*update)
        yield np.array([twin._judge(*each) for each in reduced])


_SWEEPS: dict[type, _Sweep] = {
    FBCCA: _Sweep(_filter_banks, {"n_bands", "n_harmonics", "a", "b"}),
    FeatureDecoder: _Sweep(
        _classifiers,
        {"n_neighbors", "distance", "p", "weights", "c", "kernel", "degree"}
        | {"n_neurons", "activation", "learning_rate", "validation_fraction", "n_epochs"},
    ),
}
