"""How far a session got in its protocol."""

from dataclasses import dataclass, replace
from typing import Literal

import msgspec

from flickerlab.errors import InputError
from flickerlab.protocol.documents import validate
from flickerlab.protocol.phases import Break, Questionnaire, Trials
from flickerlab.protocol.plan import PlannedPhase, Position, make_plan, steps_left
from flickerlab.protocol.protocol import Protocol
from flickerlab.storage.records import CALIBRATION, TEST
from flickerlab.storage.session import Session

State = Literal["done", "partial", "due"]


@dataclass(frozen=True)
class SessionProgress:
    protocol: Protocol
    plan: list[PlannedPhase]
    position: Position  # Of what comes next.
    begun: set[str]  # The conditions that have a trial.

    @property
    def left(self) -> list[tuple[PlannedPhase, int]]:
        """Without the breaks."""
        steps = steps_left(self.plan, self.position)
        return [each for each in steps if not isinstance(each[0].phase, Break)]

    @property
    def states(self) -> dict[str, State]:
        """Of the conditions that were to be run, in their order. Free writing has no end."""
        open_ = {each.condition for each, _ in self.left if not each.open_ended}
        return {
            name: "due" if name not in self.begun else "partial" if name in open_ else "done"
            for name in (each.condition or "" for each in self.plan if each.trials)
        }


def progress_of(session: Session) -> SessionProgress | None:
    """None for a session that was not recorded by running a protocol."""
    facts = session.facts
    if "origin" in facts or not {"protocol", "seed", "quick"} <= facts.keys() or not session.codes:
        return None
    protocol = validate(Protocol, facts["protocol"], f"The protocol of {session.path}")
    everywhere = list(session.codes) * ("model" in facts.get("decoder", {}))
    plan = make_plan(
        protocol,
        session.codes,
        facts["seed"],
        quick=facts["quick"],
        participant=facts.get("order_by", ""),
        only=facts.get("only_conditions", ()),
        trained=facts.get("trained_conditions", everywhere),
    )
    begun = {each.condition for each in session.all_trials}
    return SessionProgress(protocol, plan, _position(session, plan), begun)


def untested_conditions(session: Session) -> set[str]:
    """Those whose test is unfinished or missing. Their calibration must not stand in for it."""
    try:
        progress = progress_of(session)
    except InputError:
        progress = None
    if progress is None:
        return set()
    planned = {each.condition or "" for each in progress.plan if each.phase.role == TEST}
    tested = {each.condition for each in session.trials if each.role != CALIBRATION}
    return planned - (tested - {each.condition for each, _ in progress.left if each.trials})


def _position(session: Session, plan: list[PlannedPhase]) -> Position:
    if session.facts["status"] == "complete":
        return Position(len(plan))
    try:
        stored = session.last_position
        position = msgspec.json.decode(stored, type=Position) if stored else None
    except msgspec.MsgspecError as error:
        raise InputError(f"{session.path} is damaged ({error}); copy it again.") from None
    position = position or _from_events(session, plan)
    if not any(each.index == position.n_trials for each in session.all_trials):
        return replace(position, n_trials=position.n_trials + 1)  # It may have been begun.
    counted = position.after_trial()
    is_spelling = not plan[position.phase].n_trials
    return replace(counted, place=0) if is_spelling else counted


def _from_events(session: Session, plan: list[PlannedPhase]) -> Position:
    """Format 1 stores no position."""
    starts = [at for at, each in enumerate(session.log) if each.kind == "phase"][: len(plan)]
    if not starts:
        return Position()
    events, planned = session.log[starts[-1] :], plan[len(starts) - 1]
    shown = [each.data for each in session.log if each.kind == "trial_start"]
    n_trials = max((each["trial"] + 1 for each in shown), default=0)
    n_blocks = max((each["block"] + 1 for each in shown), default=0)
    block = place = 0
    if isinstance(planned.phase, Questionnaire):
        place = sum(each.kind == "answer" for each in events)
    elif isinstance(planned.phase, Trials):
        done = sum(each.onset > events[0].time for each in session.trials)
        done += sum(each.data["trials"] for each in events if each.kind == "skip")
        block, place = divmod(done, len(planned.blocks[-1]))
    return Position(len(starts) - 1, block, place, None, n_trials, n_blocks - bool(place))
