"""The figures by which decoding is reported."""

import math
from collections.abc import Sequence
from functools import partial, reduce
from statistics import fmean
from typing import Any

from flickerlab.storage.records import FREE, NO_TARGET, Decision, Event, Trial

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
    *,
    idle: bool = False,
) -> dict[str, Any]:
    """Over the attended trials, in the order of their indices. No selection counts as wrong.

    ``pause`` is for trials that do not know their own. With ``idle``, the idle trials are listed
    too, and give the rate of false selections.
    """
    known = (p for p in decided if p[0].target != NO_TARGET or (idle and p[0].role != FREE))
    pairs = sorted(known, key=lambda p: p[0].index)
    figures = partial(_figures, n_targets=n_targets, pause=pause, labels=labels, idle=idle)
    result = figures(pairs)
    if names := dict.fromkeys(trial.condition for trial, _ in pairs if trial.condition):
        result["conditions"] = {
            name: figures([p for p in pairs if p[0].condition == name]) for name in names
        }
    return result


def _figures(
    pairs: Sequence[tuple[Trial, Decision]],
    n_targets: int,
    pause: float,
    labels: Sequence[str] | None,
    idle: bool,
) -> dict[str, Any]:
    attended = [(t.target, d) for t, d in pairs if t.target != NO_TARGET]
    accuracy = mean_time = itr = None
    if attended:
        own = [pause if t.pause is None else t.pause for t, _ in pairs if t.target != NO_TARGET]
        pause = own[0] if len(set(own)) == 1 else fmean(own)
        accuracy = sum(target == each.prediction for target, each in attended) / len(attended)
        mean_time = math.fsum(each.window for _, each in attended) / len(attended)
        itr = transfer_rate(n_targets, accuracy, mean_time + pause)
    result: dict[str, Any] = {
        "accuracy": accuracy,
        "n_trials": len(pairs),
        "n_targets": n_targets,
        "targets": [trial.target for trial, _ in pairs],
        "predictions": [decision.prediction for _, decision in pairs],
        "reasons": [decision.reason for _, decision in pairs],
        "mean_time": mean_time,
        "itr": itr,
        "pause": pause,
    }
    if idle:
        false = [d.prediction != NO_TARGET for t, d in pairs if t.target == NO_TARGET]
        result["false_selection_rate"] = fmean(false) if false else None
    if labels:
        result["cued"] = spell(result["targets"], labels)
        result["spelled"] = spell(result["predictions"], labels)
    return result


def written_pages(log: Sequence[Event]) -> list[str]:
    """The text of each spelling phase, key by key, so that it is whole after a crash too."""
    return [page_text(events).rstrip(" ") for events in spelling_phases(log).values()]


def spelling_phases(log: Sequence[Event]) -> dict[int, list[Event]]:
    """The events of each, by its place in the plan. One that was resumed has several starts."""
    phases: dict[int, list[Event]] = {}
    events, count = list[Event](), 0
    for event in log:
        if event.kind == "phase":
            place, count = event.data.get("index", count), count + 1
            events = phases.setdefault(place, []) if event.data.get("role") == "spelling" else []
        events.append(event)
    return phases


def page_text(events: Sequence[Event]) -> str:
    return reduce(after_key, (each for each in events if each.kind in ("key", "restored")), "")


def after_key(text: str, key: Event) -> str:
    if key.kind == "restored":
        return str(key.data["text"])
    return text[: len(text) - key.data["removed"]] + str(key.data["added"])


def spell(targets: Sequence[int], labels: Sequence[str]) -> str:
    names = [NO_SELECTION if each == NO_TARGET else labels[each] for each in targets]
    if all(len(label) == 1 for label in labels):
        return "".join(names)
    return (" | " if any(" " in each for each in names) else " ").join(names)
