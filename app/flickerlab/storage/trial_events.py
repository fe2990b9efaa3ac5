"""What a session's events tell of its trials."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from flickerlab.protocol.phases import Spelling, Trials
from flickerlab.protocol.protocol import Protocol
from flickerlab.storage.records import Event


def mark_excluded(log: Sequence[Event], corrected: Collection[int]) -> None:
    """The starts of those trials, and of the trials and blocks that were shown again."""
    trials = {*corrected, *(each.data.get("trial") for each in log if each.kind == "repeat")}
    blocks = {n for each in log if each.kind == "discard" for n in each.data["blocks"]}
    for data in (each.data for each in log if each.kind == "trial_start"):
        if data.get("trial") in trials or data.get("block") in blocks:
            data["excluded"] = True


def pauses(log: Sequence[Event], facts: Mapping[str, Any]) -> dict[Any, float | None]:
    """By trial. Where its event does not tell, its phase in the protocol does."""
    by_phase: dict[str, float] = {}
    with suppress(KeyError, ValueError):
        phases = [] if facts["quick"] else Protocol.model_validate(facts["protocol"]).phases
        by_phase = {p.name: p.pause for p in phases if isinstance(p, Trials | Spelling)}
    found, usual = {}, None
    for event in log:
        if event.kind == "phase":
            usual = by_phase.get(event.data.get("name", ""))
        elif event.kind == "trial_start":
            own = event.data.get("pause")
            found[event.data.get("trial")] = own if isinstance(own, float) and own >= 0 else usual
    return found
