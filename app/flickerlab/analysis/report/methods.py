"""A methods paragraph, from what the recordings say was run and what the sections say they did."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import flickerlab
from flickerlab.analysis.report.decoding_methods import description
from flickerlab.analysis.report.parts import Section
from flickerlab.analysis.report.recording_quality import RecordingQuality
from flickerlab.analysis.report.study import Study
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.sequence import SequenceCode
from flickerlab.protocol.differences import differences, leaves
from flickerlab.protocol.documents import merged
from flickerlab.storage.records import CALIBRATION, FREE, NO_TARGET, TEST
from flickerlab.system.words import counted, listed, span

_ORDERS = {
    "listed": "in that order",
    "random": "in random order",
    "counterbalanced": "in counterbalanced order",
}
_PATTERNS = {"on-off": "plain", "checkerboard": "checkerboard", "image": "picture", "cube": "cube"}
_PERCENT = re.compile(r"contrast|opacity|see_through")
_KEYS = {
    "code.waveform": "waveform",
    "pattern.kind": "pattern",
    "pattern.checks": "checks to a side",
    "scene.luminance": "background luminance",
    "scene.method": "the method of placing the targets",
    "appearance.opacity.off": "the opacity of the dark box",
    "appearance.opacity.on": "the opacity of the light box",
    "appearance.opacity.label_off": "the opacity of the dark box's label",
    "appearance.opacity.label_on": "the opacity of the light box's label",
}


def methods(
    study: Study,
    found: Sequence[RecordingQuality],
    sections: Sequence[Section],
    described: Collection[str],
) -> Section:
    """The sections tell of the decoders that are ``described``."""
    section = Section("Methods")
    sentences = [
        *_people(study),
        *_eeg(study),
        *_stimuli(study),
        *_display(found),
        *_trials(study, described),
        *(sentence for each in sections for sentence in each.methods),
        f"The analysis was made with flickerlab {flickerlab.__version__}.",
    ]
    section.say(" ".join(sentences))
    if conditions := study.entries[0].facts.get("protocol", {}).get("conditions"):
        changes = [[f"{k} = {v}" for k, v in leaves(e.get("stimulus", {}))] for e in conditions]
        section.table(
            "conditions",
            "What each condition changes in the protocol's stimulus.",
            ("Condition", "Keys"),
            [
                (e["name"], ", ".join(own) or "none")
                for e, own in zip(conditions, changes, strict=True)
            ],
        )
    section.omit("Ethics, consent, age, electrodes and the room", "no recording tells of them")
    return section


def _people(study: Study) -> Iterator[str]:
    facts = [each.facts for each in study.entries]
    kind = "simulated participant" if study.simulated else "participant"
    protocol = facts[0].get("protocol", {}).get("name")
    yield (
        f"The data are {counted(len(facts), 'recording')} of {counted(len(study.people), kind)}"
        + f", under the protocol “{protocol}”" * bool(protocol)
        + ", shortened to a rehearsal" * bool(facts[0].get("quick"))
        + "."
    )
    if study.simulated:
        yield "The EEG was simulated, and no person took part."
    if len(facts) > len(study.people):
        yield "The trials of one person's recordings were pooled."
    statuses = Counter(each.overview.get("status", "complete") for each in study.entries)
    if early := len(facts) - statuses["complete"]:
        yield f"{counted(early, 'run')} ended early; only whole trials were used."
    if differing := differences(each.facts.get("protocol", {}) for each in study.entries):
        yield f"The recordings differ in {listed(differing, 6)}."


def _eeg(study: Study) -> Iterator[str]:
    about = [each.overview for each in study.entries]
    montages = {tuple(each["channels"]) for each in about}
    count = span(map(len, montages))
    names = f" ({listed(next(iter(montages)), 16)})" if len(montages) == 1 and count != "0" else ""
    streams = listed(f"“{e.overview['stream']}”" for e in study.entries if "seed" in e.facts)
    yield (
        f"The EEG had {count} channel{'s' * (count != '1')}{names} at "
        f"{span((each['sfreq'] for each in about), 'g')} Hz"
        + f", and came over Lab Streaming Layer from {streams}"
        * bool(streams and not study.simulated)
        + "."
    )


def _stimuli(study: Study) -> Iterator[str]:
    protocol = study.entries[0].facts.get("protocol", {})
    usual = protocol.get("stimulus", {}).get("pattern", {})
    own = {each["name"]: each.get("stimulus", {}) for each in protocol.get("conditions", [])}
    flickers = defaultdict(list)
    for _, recording in study.recordings(lambda _: None):
        for condition, code in recording.codes.items():
            pattern = _PATTERNS.get(
                (usual | own.get(condition, {}).get("pattern", {})).get("kind"), ""
            )
            targets = f"{code.n_targets} {pattern} targets".replace("  ", " ")
            flickers[f"{targets} {_flicker(code, bool(protocol))}"].append(condition)
    if len(study.conditions) > 1:
        order = _ORDERS.get(protocol.get("condition_order", ""), "")
        rounds = protocol.get("rounds", 1) if not study.entries[0].facts.get("quick") else 1
        yield (
            f"There were {len(study.conditions)} conditions ({listed(study.conditions, 50)})"
            + f", {order}" * bool(order)
            + f", in {rounds} rounds" * (rounds > 1)
            + "."
        )
        yield from _manipulation(protocol)
    for flicker, conditions in flickers.items():
        everywhere = set(conditions) == set(study.conditions)
        yield f"{'The' if everywhere else f'In {listed(conditions)}, the'} {flicker}."


def _manipulation(protocol: dict[str, Any]) -> Iterator[str]:
    """Each key of the stimulus that differed between conditions, with its values."""
    values: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    base = protocol.get("stimulus", {})
    conditions = protocol.get("conditions", [])
    for each in conditions:
        for key, value in leaves(merged(base, each.get("stimulus", {}))):
            value = re.sub(r'^"|"$|(?<=\d)\.0\b', "", value).replace("null", "none")
            values[key][value + " %" * bool(_PERCENT.search(key))].append(each["name"])
    told = [
        f"{_KEYS.get(key) or key.removeprefix('appearance.').replace('.', ' ').replace('_', ' ')} "
        f"({'; '.join(f'{value} in {listed(names, 50)}' for value, names in own.items())})"
        for key, own in values.items()
        if len(own) > 1 or sum(map(len, own.values())) < len(conditions)
    ]
    if told:
        yield f"They differed in {listed(told, 50)}."


def _flicker(code: Code, has_protocol: bool) -> str:
    if isinstance(code, FrequencyCode):
        rates = sorted(set(code.frequencies.tolist()))
        at = listed(f"{each:.4g}" for each in rates) if len(rates) <= 8 else span(rates)
        phases = len(set(code.phases.round(6).tolist()))
        # A sine is also what is assumed of a file that does not tell.
        waves = f" as {code.waveform} waves" * (has_protocol or code.waveform != "sine")
        return f"flickered{waves} at {at} Hz" + f", in {phases} phases" * (phases > 1)
    assert isinstance(code, SequenceCode)
    families = int(code.shift_families()[0].max()) + 1
    what = "shifts of one sequence" if families == 1 else "sequences"
    return f"showed {what} of {code.bits.shape[1]} steps, at {code.bit_rate:.4g} steps a second"


def _display(found: Sequence[RecordingQuality]) -> Iterator[str]:
    frames = [each.frames for each in found if each.frames]
    if not frames:
        return
    about = [each.entry.overview for each in found if each.frames]
    pacing = listed(
        f"shown on the headset “{each['headset']}”"
        if each["headset"]
        else "synchronised to the screen"
        if each["synchronised"]
        else "not synchronised to a screen"
        for each in about
    )
    late = sum(int(f.late.sum()) for f in frames) / sum(len(f.intervals) for f in frames)
    yield (
        f"Frames were computed for {span(each.claimed_rate for each in frames)} Hz, came at "
        f"{span((each.rate for each in frames), '.2f')} Hz, and were {pacing}; "
        f"{100 * late:.2g} % of them were late."
    )


def _trials(study: Study, described: Collection[str]) -> Iterator[str]:
    """As they were recorded, which may be fewer or more than the protocol asks for."""
    counts: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    durations, rules = defaultdict(list), []
    for entry, recording in study.recordings(lambda _: None):
        for trial in recording.trials:
            idle = trial.target == NO_TARGET and trial.role != FREE
            kind = "idle" if idle else trial.role
            counts[kind][entry.person, trial.condition] += 1
            durations[kind].append(trial.duration)
        if (choice := entry.facts.get("decoder")) and entry.overview.get("n_trials") is not None:
            calibrated = "model" in choice or CALIBRATION in counts
            name = choice.get("name", "auto")
            by = f", which scored targets by {description(name, study, calibrated=calibrated)}"
            rules.append(_live_rule(choice) + by * (name not in described))
    cells = [(person, condition) for person in study.people for condition in study.conditions]
    parts = [
        f"{span((counts[kind][cell] for cell in cells), 'd')} {kind} trials of "
        f"{span(durations[kind], '.3g')} s"
        for kind in (CALIBRATION, TEST, FREE, "idle")
        if kind in counts
    ]
    if parts:
        who = "Each participant" if len(study.people) > 1 else "The participant"
        where = " in each condition" * (len(study.conditions) > 1)
        yield f"{who} had {listed(parts)}{where}."
    if "idle" in counts:
        yield "Idle trials count in no accuracy."
    if rules:
        yield f"During the runs, trials were decided by the decoder {listed(rules)}."


def _live_rule(choice: dict[str, Any]) -> str:
    stop = choice.get("stop")
    rule = [
        f"from the saved model {choice.get('model')}" * bool(choice.get("model")),
        "stopping when three windows agreed" * (stop == "agree"),
        f"stopping for an accuracy of {100 * stop:g} %" if isinstance(stop, float) else "",
        "with idle detection" * bool(choice.get("idle")),
    ]
    details = ", ".join(filter(None, rule))
    return choice.get("name", "auto") + f" ({details})" * bool(details)
