"""The figures by which decoding is reported."""

import math
from collections.abc import Sequence
from typing import Any

from flickerlab.storage.records import NO_TARGET, Decision, Trial

DEFAULT_PAUSE = 1.0  # Seconds between trials, where a recording does not tell.
NO_SELECTION = "·"


def transfer_rate(n_targets: int, accuracy: float, seconds: float) -> float:
    """Bits a minute by Wolpaw's formula, for selections that take ``seconds``; 0 up to chance."""
    if accuracy <= 1 / n_targets:
        return 0.0
    bits = math.log2(n_targets) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_targets - 1))
    return 60 * bits / seconds


def summarise(
    decided: Sequence[tuple[Trial, Decision]],
    n_targets: int,
    pause: float,
    labels: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Over the attended trials, in the order of their indices. No selection counts as wrong."""
    pairs = sorted((p for p in decided if p[0].target != NO_TARGET), key=lambda p: p[0].index)
    result = _figures(pairs, n_targets, pause, labels)
    if names := dict.fromkeys(trial.condition for trial, _ in pairs if trial.condition):
        result["conditions"] = {
            name: _figures([p for p in pairs if p[0].condition == name], n_targets, pause, labels)
            for name in names
        }
    return result


def _figures(
    pairs: Sequence[tuple[Trial, Decision]],
    n_targets: int,
    pause: float,
    labels: Sequence[str] | None,
) -> dict[str, Any]:
    targets = [trial.target for trial, _ in pairs]
    predictions = [decision.prediction for _, decision in pairs]
    accuracy = mean_time = itr = None
    if pairs:
        accuracy = sum(a == b for a, b in zip(targets, predictions, strict=True)) / len(pairs)
        mean_time = math.fsum(decision.window for _, decision in pairs) / len(pairs)
        itr = transfer_rate(n_targets, accuracy, mean_time + pause)
    result: dict[str, Any] = {
        "accuracy": accuracy,
        "n_trials": len(pairs),
        "n_targets": n_targets,
        "targets": targets,
        "predictions": predictions,
        "reasons": [decision.reason for _, decision in pairs],
        "mean_time": mean_time,
        "itr": itr,
        "pause": pause,
    }
    if labels:
        result |= {"cued": spell(targets, labels), "spelled": spell(predictions, labels)}
    return result


def spell(targets: Sequence[int], labels: Sequence[str]) -> str:
    joint = "" if all(len(label) == 1 for label in labels) else " "
    return joint.join(NO_SELECTION if each == NO_TARGET else labels[each] for each in targets)
