"""From files to studies: what is damaged, what is a copy, and what belongs together."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

from flickerlab.analysis.inputs import bare_name, eeg_digest, find_recordings, participant_of
from flickerlab.analysis.overview import overview
from flickerlab.analysis.report.parts import Progress
from flickerlab.analysis.report.questionnaires import questions_of
from flickerlab.analysis.report.study import Entry, Study
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.errors import InputError
from flickerlab.protocol.documents import validate
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.storage.recording import open_recording
from flickerlab.storage.records import NO_TARGET
from flickerlab.storage.session import Session
from flickerlab.system.words import listed, natural

_SCREEN_DEPENDENT = ("refresh_rate", "bit_rate")
_EVENT_FIELDS: dict[str, dict[str, type]] = {
    "key": {"removed": int, "added": str},
    "written": {"seconds": Real},
}


@dataclass(frozen=True)
class _Read:
    entry: Entry
    codes: dict[str, Code]
    fingerprint: tuple[str, ...]


def gather(paths: Sequence[Path], progress: Progress) -> tuple[list[Study], dict[Path, str]]:
    """The studies, and why each file that is in none was skipped."""
    for path in paths:
        if not path.exists():
            raise InputError(f"There is no file or folder {path}; check the name.")
    found = find_recordings(paths, lenient=True)
    skipped, reads = dict(found.skipped), []
    for done, path in enumerate(found.paths, 1):
        try:
            reads.append(_read(path))
        except InputError as error:
            skipped[path] = str(error)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            skipped[path] = f"{path} is damaged ({error}); copy it again."
        progress(done / len(found.paths))
    originals: dict[tuple[str, ...], _Read] = {}
    for each in sorted(reads, key=_derived):
        first = originals.setdefault(each.fingerprint, each)
        if first is not each:
            skipped[each.entry.path] = f"It holds the same EEG as {first.entry.path.name}."
    if not originals:
        raise InputError(
            f"There is no recording to report on. {next(iter(skipped.values()), '')}".strip()
        )
    groups = defaultdict(list)
    for each in sorted(originals.values(), key=lambda each: natural(str(each.entry.path))):
        groups[_kind(each)].append(each)
    studies: list[Study] = []
    for group in groups.values():
        study = _study(group)
        twins = sum(each.name.split(" #")[0] == study.name for each in studies)
        studies.append(replace(study, name=f"{study.name} #{twins + 1}") if twins else study)
    return studies, skipped


def _read(path: Path) -> _Read:
    """Everything is read, so that damage shows now and not halfway through the report."""
    with open_recording(path) as recording:
        if not recording.n_samples:
            raise InputError(f"{path} holds no EEG; its run ended before any came.")
        facts = recording.facts
        person = participant_of(facts)
        if isinstance(recording, Session):
            _check(recording)
        entry = Entry(path, person, facts=facts, overview=overview(recording))
        return _Read(entry, recording.codes, (person.casefold(), eeg_digest(recording)))


def _check(session: Session) -> None:
    """That all which the sections take from a session is of the kind that they expect."""
    facts = session.facts
    for trial in session.trials:
        if not (math.isfinite(trial.onset) and 0 <= trial.duration < math.inf):
            raise ValueError(f"trial {trial.index} has no valid time")
        if session.code and not NO_TARGET <= trial.target < session.code.n_targets:
            raise ValueError(f"trial {trial.index} has no valid target")
        session.epoch(trial, trial.duration)
    if not 0 <= facts.get("pause", 0) < math.inf:
        raise ValueError("its pause is no valid time")
    validate(DecoderSettings, facts.get("decoder", {}), "Its decoder")
    questions_of(facts)
    for event in session.log:
        for key, kind in _EVENT_FIELDS.get(event.kind, {}).items():
            if not isinstance(event.data[key], kind):
                raise TypeError(f"a {event.kind} event has no valid {key}")


def _derived(read: _Read) -> tuple[bool, bool]:
    """Among copies, the least of these is kept."""
    return "origin" in read.entry.facts, read.entry.facts.get("status") != "complete"


def _kind(read: _Read) -> str:
    """Equal for the recordings of one study."""
    facts, about = read.entry.facts, read.entry.overview
    protocol = facts.get("protocol", {}).get("name")
    codes = {
        name: {key: value for key, value in code.to_dict().items() if key not in _SCREEN_DEPENDENT}
        for name, code in read.codes.items()
    }
    # Without a protocol, the sampling rate is all that tells two data sets with one code apart.
    source = protocol or (about["sfreq"] if codes else None)
    kind = [source, about["simulated"], bool(facts.get("quick")), facts.get("labels"), codes]
    return json.dumps(kind, sort_keys=True)


def _study(group: list[_Read]) -> Study:
    paths = [each.entry.path.resolve() for each in group]
    spelling: dict[str, str] = {}
    entries = []
    for each, name in zip(group, _short_names(paths), strict=True):
        # A recording that names nobody is a person of its own.
        person = each.entry.person or bare_name(name)
        entries.append(
            replace(each.entry, person=spelling.setdefault(person.casefold(), person), name=name)
        )
    entries.sort(key=lambda each: (natural(each.person), str(each.facts.get("created", ""))))
    counts, seen = Counter(each.person for each in entries), Counter[str]()
    for at, entry in enumerate(entries):
        seen[entry.person] += 1
        number = f" ({seen[entry.person]})" * (counts[entry.person] > 1)
        entries[at] = replace(entry, label=entry.person + number)
    facts, codes = group[0].entry.facts, group[0].codes
    protocol, simulated = facts.get("protocol", {}), group[0].entry.overview["simulated"]
    name = protocol.get("name") or listed((each.parent.name for each in paths), 3) or "Recordings"
    name += " (rehearsals)" * bool(facts.get("quick")) + " (simulated)" * simulated
    name += " (no stimuli)" * (not codes)
    return Study(name, entries, codes, facts.get("labels") or _labels(codes), simulated)


def _short_names(paths: list[Path]) -> list[str]:
    """With as few folders as tell them apart."""
    for depth in range(1, max(len(each.parts) for each in paths) + 1):
        names = ["/".join(each.parts[-depth:]) for each in paths]
        if len(set(names)) == len(names):
            break
    return names


def _labels(codes: dict[str, Code]) -> list[str]:
    code = next(iter(codes.values()), None)
    if isinstance(code, FrequencyCode) and not code.has_shifted_twins:
        return [f"{each:.4g} Hz" for each in code.frequencies]
    return [str(number + 1) for number in range(code.n_targets if code else 0)]
