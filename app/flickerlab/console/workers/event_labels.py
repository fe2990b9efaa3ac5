"""A session's events in words, for the review's traces and list."""

from typing import Any

from flickerlab.console.live.scope import gap_label
from flickerlab.pipeline.scoring import after_key
from flickerlab.speller.keys import Action, read_label
from flickerlab.storage.records import FREE, NO_TARGET, Event
from flickerlab.storage.session import Session

_STEPS = {"fixation", "cue", "prepare", "rest", "feedback", "trial_end"}


class EventLabels:
    """An event's seconds, its kind of mark and its words. A "step" is part of a trial."""

    def __init__(self, session: Session) -> None:
        self._labels = session.facts.get("labels") or []
        self._chosen = {each.trial: each.prediction for each in session.decisions}
        self._whole = {each.index: each.duration for each in session.trials}
        self._ends = {e.data.get("trial"): e.time for e in session.log if e.kind == "trial_end"}
        self._words: dict[Any, str] = {}  # By trial, the suggestion that was selected.
        text = ""
        for event in session.log:
            if event.kind == "phase":
                text = ""
            elif event.kind == "restored":
                text = after_key(text, event)
            elif event.kind == "key":
                text = after_key(text, event)
                if read_label(event.data["key"]).action == Action.WORD and event.data["added"]:
                    self._words[event.data["trial"]] = text.rstrip().rpartition(" ")[2]

    def __call__(self, event: Event) -> tuple[float, str, str, str]:
        """The last two are a short label for the traces, and a line for the list."""
        data = event.data
        if event.kind == "trial_start" and isinstance(data.get("duration"), int | float):
            return self._trial(event)
        if event.kind in ("gap", "clock_jump"):
            label = gap_label(data["duration"])
            return data["duration"], "gap", label, label.capitalize()
        if event.kind in ("note", "marker"):
            kind = "note" if event.kind == "note" else "event"
            return 0.0, kind, event.label, f"{event.kind.capitalize()}: {event.label}"
        if event.kind == "phase":
            name = " of ".join(filter(None, [data.get("name"), data.get("condition")]))
            return 0.0, "event", name, f"Phase: {name}"
        if event.kind == "key":
            return 0.0, "step", "key", f"Key: {data.get('key')}"
        if event.kind == "written":
            return 0.0, "event", "written", f"Written: {data.get('text') or 'nothing'}"
        if event.kind == "appraisal" and data.get("accuracy"):
            line = f"Cross-validated: {data['accuracy'][-1]:.0%} of {data.get('n_tested')}"
            return 0.0, "event", "appraisal", line
        name = event.kind.replace("_", " ")
        details = data.get("text") or ", ".join(f"{k} {v}" for k, v in data.items() if v != "")
        line = name.capitalize() + (f": {details}" if details else "")
        return 0.0, "step" if event.kind in _STEPS else "event", name, line

    def _trial(self, start: Event) -> tuple[float, str, str, str]:
        """Its start tells how long it was to last at most; a decision or a stop may end it."""
        index: Any = start.data.get("trial")
        shown = self._ends[index] - start.time if index in self._ends else start.data["duration"]
        seconds, dropped = self._whole.get(index, shown), index not in self._whole
        chosen = self._label(self._chosen[index], index) if index in self._chosen else ""
        cued, free = self._label(start.data.get("target"), index), start.data.get("role") == FREE
        line = f"Trial {index}: {'free' if free else f'cued {cued}'}"
        line += f", chose {chosen}" * bool(chosen) + " (does not count)" * dropped
        return seconds, "trial", chosen if free else cued, line

    def _label(self, target: Any, trial: Any) -> str:
        if target == NO_TARGET or not isinstance(target, int):
            return "none"
        if trial in self._words and target == self._chosen.get(trial):
            return self._words[trial]
        return str(self._labels[target] if 0 <= target < len(self._labels) else target)
