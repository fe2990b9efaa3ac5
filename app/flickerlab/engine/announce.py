"""Telling the operator what a job is about to show."""

from collections.abc import Sequence
from typing import Any

from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.engine.take import Take


def announce_start(
    take: Take,
    code: Code | None = None,
    labels: Sequence[str] | None = None,
    n_trials: int = 0,
    decoder: dict[str, Any] | None = None,
) -> None:
    """Targets without labels go by their frequency where it is their own, or else by number."""
    frequencies = code.frequencies.tolist() if isinstance(code, FrequencyCode) else []
    count = code.n_targets if code else 0
    if not labels and len(set(frequencies)) == count:
        labels = [f"{each:g}Hz" for each in frequencies]
    take.operator.send(
        "started",
        path=str(take.writer.path),
        labels=list(labels or map(str, range(count))),
        frequencies=frequencies,
        cycle=code.cycle if code else None,
        n_trials=n_trials,
        decoder=(decoder or {}).get("name", ""),
    )
