"""MEDUSA's recordings, with the codes and onsets of its c-VEP and SSVEP spellers."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.sequence import SequenceCode
from flickerlab.errors import InputError
from flickerlab.protocol.code_only import CodedTargets
from flickerlab.storage.formats.imported import (
    ImportedRecording,
    check_size,
    library_reading,
    marker,
)
from flickerlab.storage.formats.targets import deal_blocks
from flickerlab.storage.records import NO_TARGET, Trial
from flickerlab.system.textfile import check_readable

_MAX_BYTES = 2**31


def read_medusa(
    path: Path, attended: str = "", wider: CodedTargets | None = None
) -> ImportedRecording:
    check_readable(path, _MAX_BYTES)
    with library_reading(path, "MEDUSA"):
        if path.suffix.lower() == ".json":
            content = json.loads(path.read_bytes())
        else:
            import bson

            content = bson.decode(path.read_bytes())
    return from_medusa(path, content, attended, wider)


def from_medusa(
    path: Path, content: Any, attended: str, wider: CodedTargets | None = None
) -> ImportedRecording:
    """``attended`` lists the labels of the targets, for a run that does not know them.

    ``wider`` has the run's commands among its targets, as a test run has a calibration's.
    """
    with library_reading(path, "MEDUSA"):
        signals = content["biosignals"]
        names = [key for key, each in signals.items() if each["class_name"] == "EEG"]
        if not names:
            raise InputError(f"{path} holds no EEG, but only {', '.join(signals) or 'events'}.")
        eeg = content[names[0]]
        stamps = np.ravel(np.asarray(eeg["times"], np.float64))
        samples = np.asarray(eeg["signal"], np.float64).reshape(len(stamps), -1)
        labels = tuple(str(each).strip() for each in np.ravel(eeg["channel_set"]["l_cha"]))
        check_size(path, channels=samples.shape[1], samples=len(stamps), rate=float(eeg["fs"]))
        stream = StreamDescription(
            "MEDUSA", samples.shape[1], float(eeg["fs"]), "float64", type="EEG", labels=labels
        )
        foreign = ImportedRecording("medusa", stream, lambda a, b: samples[a:b], stamps)
        foreign.notes += [f"Of its EEG signals, only {names[0]!r} is read."] * (len(names) > 1)
        if isinstance(person := content.get("subject_id"), str):
            foreign.facts["participant"] = person
        runs = [content[key] for key in content.get("experiments") or ()]
        spellers = [each for each in runs if {"onsets", "commands_info"} <= each.keys()]
        if not (spellers and _add_trials(path, foreign, spellers[0], attended, wider)):
            foreign.notes.append(
                "It holds no codes of a c-VEP or SSVEP speller, and so no trials. MEDUSA leaves "
                "them out of .mat files, and keeps them in .bson and .json."
            )
    return foreign


def _add_trials(
    path: Path, foreign: ImportedRecording, run: Any, attended: str, wider: CodedTargets | None
) -> bool:
    onsets = np.ravel(np.asarray(run["onsets"], np.float64))
    matrices = run["commands_info"]
    used = set(np.ravel(run["matrix_idx"]).astype(int).tolist())
    if len(used) > 1:
        raise InputError(f"{path} uses several matrices of commands, and only one can be read.")
    commands = matrices[min(used, default=0)] if isinstance(matrices, list) else matrices
    if not (len(onsets) and commands) or (code := _code(list(commands.values()), run)) is None:
        return False
    labels = [str(e.get("label") or e.get("text") or key) for key, e in commands.items()]
    numbers = np.ravel(run["trial_idx"])
    firsts = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist()]
    targets = _typed(attended, labels, len(firsts)) if attended else _cued(run, firsts, [*commands])
    if NO_TARGET in targets:
        foreign.notes.append(
            "The run does not say which targets were attended; list their labels with --labels."
        )
    if wider is not None:
        places = _places(path, code, wider.code)
        targets = [each if each == NO_TARGET else places[each] for each in targets]
        foreign.notes.append(
            f"The run showed {len(labels)} of the {len(wider.labels)} targets of --stimulus. The "
            "flip log holds what the others would have shown."
        )
        code, labels = wider.code, wider.labels
    elif len(labels) == 1:
        foreign.notes.append(
            "The run showed one command. To calibrate with it, name a test run with --stimulus."
        )
    rate, length = float(run["fps_resolution"]), code.cycle or float(run["stim_time"])
    shown, trials = [], []
    for index, own in enumerate(np.split(onsets, firsts[1:])):
        trials.append(Trial(index, own[0], own[-1] - own[0] + length, targets[index], 0))
        foreign.events.append(marker(own[0], "trial_onset"))
        shown.append(_frames(code, own, round(length * rate), rate, index))
    blocks = zip(trials, deal_blocks(targets), strict=True)
    foreign.trials = [replace(trial, block=block) for trial, block in blocks]
    if code.cycle:
        rows = np.concatenate(shown)
        rows[:, 1] = np.arange(len(rows))
        foreign.flips = Flips.from_stream(rows[:, 1:], rows[:, 0])
    foreign.facts |= {"code": code.to_dict(), "labels": labels}
    return True


def _code(commands: list[Any], run: Any) -> Code | None:
    if "sequence" in commands[0]:
        bits, rate = np.array([each["sequence"] for each in commands]), run["fps_resolution"]
        return SequenceCode(bits / max(1, bits.max()), rate, rate)
    if "stim_freq" in commands[0]:
        return FrequencyCode([each["stim_freq"] for each in commands])
    return None


def _places(path: Path, own: Code, wider: Code) -> list[int]:
    """Which of the wider code's targets shows the same as each of the run's."""
    rate = max(own.refresh_rate or 240, wider.refresh_rate or 0)
    mine, theirs = (each.frames(round(10 * rate), rate).T for each in (own, wider))
    same = np.asarray(np.isclose(mine[:, None], theirs).all(axis=2))
    if not same.any(axis=1).all():
        raise InputError(f"{path} showed a code that --stimulus lacks; name a run of its speller.")
    return same.argmax(axis=1).tolist()


def _frames(code: Code, onsets: Floats, count: int, rate: float, trial: int) -> Floats:
    """Each one's time and row of the flips' stream. MEDUSA logs the first frame of each cycle."""
    times = np.add.outer(onsets, np.arange(count) / rate)
    before_next = times < np.append(onsets[1:], np.inf)[:, None] - 0.5 / rate
    levels = np.tile(code.frames(count, rate), (len(onsets), 1))
    facts = np.tile([0, trial, np.nan], (len(levels), 1))
    return np.column_stack([times.ravel(), facts, levels])[before_next.ravel()]


def _cued(run: Any, firsts: list[int], keys: list[str]) -> list[int]:
    if run["mode"] == "train" and np.size(run.get("command_idx", ())) > firsts[-1]:
        cued = np.ravel(run["command_idx"])[firsts]
    # Each is a matrix and a command. The first speller stored three zeros, whatever was attended.
    elif np.size(listed := run.get("spell_target")) == 2 * len(firsts):
        cued = np.reshape(listed, (-1, 2))[:, 1]
    else:
        return [NO_TARGET] * len(firsts)
    return [keys.index(str(int(each))) for each in cued]


def _typed(attended: str, labels: list[str], count: int) -> list[int]:
    typed = [each.strip() for each in attended.split(",")]
    typed = list(attended) if len(typed) == 1 < count else typed
    if len(typed) != count or not set(typed) <= set(labels):
        raise InputError(f"--labels must list {count} of {', '.join(labels)}: one for each trial.")
    return [labels.index(each) for each in typed]
