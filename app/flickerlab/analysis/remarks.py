"""What has to be said beside any figure from a recording."""

from collections import Counter
from collections.abc import Collection

from flickerlab.storage.recording import Recording
from flickerlab.storage.records import CALIBRATION
from flickerlab.storage.session import Session
from flickerlab.system.words import counted


def remarks(recording: Recording, untested: Collection[str] = ()) -> list[str]:
    found = [*recording.notes, *(str(e) for e in recording.corrections if e.kind != "note")]
    tests = Counter(each.condition for each in recording.trials if each.role != CALIBRATION)
    for name in sorted(untested):
        test = "The test" + f" of “{name}”" * bool(name)
        found.append(
            f"{test} is unfinished, so only its {counted(tests[name], 'trial')} count."
            if tests[name]
            else f"{test} has no trial, so there is no figure for it."
        )
    return found + doubts(recording) if isinstance(recording, Session) else found


def doubts(session: Session) -> list[str]:
    """Without checksums, the events are all that a trial's target can be held against."""
    cued = {
        e.data.get("trial"): e.data.get("target") for e in session.log if e.kind == "trial_start"
    }
    odd = sum(cued.get(each.index, each.target) != each.target for each in session.trials)
    found = [
        f"The targets of {counted(odd, 'trial')} are not those that were cued; it may be damaged."
    ]
    changed = (each.data["channel"] for each in session.log if each.kind == "channel")
    return found * bool(odd) + [
        f"{label} was left out for a part of the run, and is decoded throughout here."
        for label in dict.fromkeys(changed)
        if label not in session.channel_map.ignored
    ]
