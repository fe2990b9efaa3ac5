"""What to know before the start: what is wrong, and how to mend it."""

from dataclasses import dataclass
from pathlib import Path

from flickerlab.acquisition.description import RATE_TOLERANCE
from flickerlab.acquisition.quality import CURES, Grade
from flickerlab.console.state.setup import REPLAY, Setup
from flickerlab.console.state.wording import for_console, length
from flickerlab.errors import InputError
from flickerlab.headset.access import Access
from flickerlab.messages.jobs import is_simulated
from flickerlab.messages.workers import WorkDone
from flickerlab.system.words import counted, listed


@dataclass(frozen=True)
class Item:
    """A bad item keeps the run from starting. The grade is None while nothing is known."""

    title: str
    grade: Grade | None
    finding: str
    cure: str = ""


def checklist(setup: Setup) -> list[Item]:
    if setup.choices.source == REPLAY:
        return [_replay(setup), _disk(setup)]
    checks = (_signal, _participant, _protocol, _display, _disk, _photosensitivity)
    return [check(setup) for check in checks]


def obstacle(setup: Setup) -> str:
    """Why the run cannot start; empty if it can."""
    if setup.worker.busy("screen") or setup.worker.busy("screens"):
        return "The screens are being examined; wait for that."
    if setup.worker.busy("interrupted"):
        return "The session that is to go on is being read; wait for that."
    bad = (item for item in checklist(setup) if item.grade == Grade.BAD)
    return next((f"{item.title}: {item.finding} {item.cure}".strip() for item in bad), "")


def _answer(setup: Setup, slot: str) -> WorkDone | None:
    """None while it is being worked out again."""
    return None if setup.worker.busy(slot) else setup.answers.get(slot)


def _signal(setup: Setup) -> Item:
    source, model = setup.choices.source, setup.controller.model

    def item(grade: Grade | None, finding: str, cure: str = "") -> Item:
        return Item("Signal", grade, finding, cure)

    if not source:
        return item(Grade.BAD, "None is chosen.", "Pick a stream, or the simulated participant.")
    if setup.board and not setup.can_connect:
        return item(Grade.BAD, "No board is chosen.", "Pick one under the list of signals.")
    if not (setup.watching or setup.can_connect):
        cure = "Start its connector, or pick another signal."
        return item(Grade.BAD, f"{source} is not on the network.", cure)
    if not setup.watching:
        if model.error and not model.path:
            return item(Grade.BAD, str(model.error), "Click it in the list to try again.")
        return item(None, "It is not being watched.")
    for topic in model.alarms.keys() & {"stall", "channels"}:
        return item(Grade.BAD, model.alarms[topic])
    if model.channel_map is not None and not model.channel_map.decoded:
        return item(Grade.BAD, "No channel is EEG.", "Tick those that are, under Channels.")
    if model.scope is None or model.verdicts is None or not model.verdicts.current:
        return item(None, "Connecting…")
    verdicts, sfreq = model.verdicts, model.scope.sfreq
    rate = model.timing.true_rate if model.timing else sfreq
    if abs(rate / sfreq - 1) > RATE_TOLERANCE:
        cure = "Samples are being lost; move the receiver closer, or check the connector's rate."
        return item(Grade.DOUBTFUL, f"It comes at {rate:.1f} Hz instead of {sfreq:g} Hz.", cure)
    if verdicts.worst() > Grade.GOOD:
        worst = max(verdicts.decoded().values(), key=lambda each: each.grade)
        finding = f"Channels: {verdicts.tally()}. {verdicts.faults(Grade.DOUBTFUL)}."
        return item(Grade.DOUBTFUL, finding, f"{CURES[worst.fault]} Or untick the channel.")
    kind = "Simulated: " * model.simulated
    return item(
        Grade.GOOD, f"{kind}{counted(len(verdicts.decoded()), 'good channel')} at {sfreq:g} Hz."
    )


def _participant(setup: Setup) -> Item:
    code, known = setup.participant, setup.study.participant(setup.participant)
    if known and not setup.interrupted and setup.study.folder == setup.folder:
        if known["resume"] and not known["complete"]:
            cure = "To go on with it, press Continue under Study."
            return Item("Participant", Grade.DOUBTFUL, f"{code} has an unfinished session.", cure)
        if known["complete"]:
            cure = f"The next code is {(setup.study.overview or {})['next']['id']}."
            return Item("Participant", Grade.DOUBTFUL, f"{code} has done the whole study.", cure)
    if code or is_simulated(setup.choices.source):
        return Item(
            "Participant",
            Grade.GOOD,
            f"Sessions are named “{code or 'simulated'}”, with the protocol and time.",
        )
    return Item("Participant", Grade.BAD, "There is no code.", "Enter one, such as P01.")


def _protocol(setup: Setup) -> Item:
    answer = _answer(setup, "protocol")
    if setup.worker.busy("interrupted"):
        return Item("Protocol", None, "Reading the session…")
    if error := setup.protocol_error or (answer.error if answer else ""):
        cure = "" if setup.model_file else "Mend it under Design, or choose otherwise."
        return Item("Protocol", Grade.BAD, error, cure)
    if answer is None:
        return Item("Protocol", None, "Checking…")
    found = answer.result
    saved = f" from {listed(each.name for each in setup.models)}" * bool(setup.models)
    saved += ", without calibration" * found["uncalibrated"]
    finding = f"{run_length(found)}, decoded by “{found['decoder']}”{saved}."
    finding = f"{setup.interrupted['summary']}." if setup.interrupted else finding
    warnings = " ".join(found["warnings"])
    return Item("Protocol", Grade.DOUBTFUL if warnings else Grade.GOOD, finding, warnings)


def run_length(found: dict[str, float]) -> str:
    waits = " plus self-paced steps" if found["self_paced"] else ""
    trials, time = counted(int(found["n_trials"]), "trial"), length(found["seconds"])
    if found["open_ended"]:
        before = f"{trials} in {time}{waits}, and writing" if found["n_trials"] else "Writing"
        return f"{before} with no time limit"
    if found["writing"]:
        what = f"{trials} and writing" if found["n_trials"] else "Writing"
        return f"{what} for about {time}{waits}"
    return f"{trials} in {time}{waits}"


def _display(setup: Setup) -> Item:
    def item(grade: Grade | None, finding: str, cure: str = "") -> Item:
        return Item("Display", grade, finding, cure)

    if setup.choices.on_headset:
        return _headset(setup)
    if setup.protocol is None:
        return item(None, "It depends on the protocol.")
    display, simulated = setup.protocol.display, is_simulated(setup.choices.source)
    if display.screen >= len(setup.screens):
        finding = f"Screen {display.screen} is not connected."
        return item(Grade.BAD, finding, "Connect it, or choose another.")
    if setup.worker.busy("screen"):
        return item(None, "Testing; the stimuli stand on that screen for ten seconds…")
    screen, tested = setup.screens[display.screen], setup.answers.get("screen")
    if tested is not None and tested.error:
        return item(Grade.DOUBTFUL, tested.error)
    checks = {each["name"]: each for each in tested.result} if tested else {}
    if display.pacing == "software" and not simulated:
        cure = "That will do for trying things out, and not for a study."
        return item(Grade.DOUBTFUL, "Frames are paced in software, so timing is inexact.", cure)
    if "refresh" in checks and not checks["refresh"]["ok"] and not simulated:
        cure = f"{checks['refresh']['cure']} Or tick “Accept inexact timing”."
        return item(Grade.BAD, checks["refresh"]["finding"], cure)
    if failed := [each for each in checks.values() if not each["ok"]]:
        findings = (each["finding"] for each in reversed(failed))  # The verdict first.
        return item(Grade.DOUBTFUL, " ".join(findings), failed[0]["cure"])
    if screen["has_console"] and (
        not simulated if display.fullscreen is None else display.fullscreen
    ):
        other = "Choose another screen" if len(setup.screens) > 1 else "Tick “In a window”"
        cure = f"{other} to keep watch. Escape stops the run from either window."
        return item(Grade.DOUBTFUL, "The stimulus will cover the console.", cure)
    if "refresh" in checks:
        findings = (checks[name]["finding"] for name in ("verdict", "refresh", "frames", "scaling"))
        return item(Grade.GOOD, " ".join(findings))
    if simulated:
        return item(Grade.GOOD, "The simulated participant needs no exact timing.")
    return item(None, "Its timing is measured at the start.", "Press Test to know now.")


def _headset(setup: Setup) -> Item:
    try:
        access = Access.parse(setup.choices.headset, setup.token)
    except InputError as error:
        return Item("Display", Grade.BAD, for_console(str(error)))
    token = " with the token" * bool(access.token)
    where = access if access.port else "the address that is then shown"
    return Item("Display", None, "A headset.", f"After Start, connect it to {where}{token}.")


def _disk(setup: Setup) -> Item:
    answer = _answer(setup, "disk")
    if answer is None:
        return Item("Disk", None, "Checking…")
    if answer.error:
        return Item("Disk", Grade.BAD, answer.error)
    finding = f"{answer.result['free'] / 2**30:,.1f} GiB are free."
    if answer.result["ok"]:
        return Item("Disk", Grade.GOOD, finding)
    cure = "Free some space, or choose a study folder on a local disk."
    return Item("Disk", Grade.DOUBTFUL, f"It is slow or nearly full: {finding}", cure)


def _photosensitivity(setup: Setup) -> Item:
    answer = _answer(setup, "protocol")
    known = answer.result["exposure"] if setup.protocol and answer and not answer.error else ""
    cure = "Ask the participant about epilepsy first. The warning must be accepted at the start."
    finding = f"Flicker can trigger seizures. {known}".strip()
    return Item("Photosensitivity", Grade.DOUBTFUL, finding, cure)


def _replay(setup: Setup) -> Item:
    if not setup.replay_file:
        return Item("Recording", Grade.BAD, "None is chosen.", "Choose a session or trial bundle.")
    answer = _answer(setup, "replay")
    if answer is None:
        return Item("Recording", None, "Reading…")
    if answer.error:
        return Item("Recording", Grade.BAD, answer.error)
    found = answer.result
    facts = f"{counted(found['n_channels'], 'channel')}, {counted(found['n_trials'], 'trial')}"
    takes = length(found["seconds"] / setup.speed)
    return Item("Recording", Grade.GOOD, f"{Path(setup.replay_file).name}: {facts}; takes {takes}.")
