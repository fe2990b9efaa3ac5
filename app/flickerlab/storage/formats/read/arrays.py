"""MATLAB and NumPy arrays, whose axes the user names unless the layout is a known one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.errors import InputError, choices
from flickerlab.storage.bundle import MAX_BYTES, load_arrays
from flickerlab.storage.formats.imported import ImportedRecording, library_reading
from flickerlab.storage.formats.read.bundle import read_bundle
from flickerlab.storage.formats.read.epoched import Epoched, end_to_end
from flickerlab.storage.formats.read.medusa import from_medusa
from flickerlab.storage.formats.read.public_sets import public_set
from flickerlab.storage.markers import marker_label
from flickerlab.system.textfile import check_readable

AXES = ("block", "trial", "target", "channel", "sample")  # In the order that they are put in.
_SYNONYMS = {"time": "sample", "epoch": "trial", "class": "target", "electrode": "channel"}
_RATE = r"fs|s_?rate|sfreq|fsample|sampl(e|ing)_?(rate|freq(uency)?)"
_LABELS = r"y|(label|target|class(e)?)s?"
_CHANNELS = r"(chan(nel)?|ch)(s|_?(name|label)s)"


@dataclass(frozen=True)
class ArrayOptions:
    """Those of ``flickerlab import``."""

    axes: str = ""
    array: str = ""
    labels: str = ""
    prestimulus: float | None = None


def read_arrays(path: Path, rate: float | None, options: ArrayOptions) -> ImportedRecording:
    form, content = _load(path)
    if "biosignals" in content:
        return from_medusa(path, content, options.labels)
    arrays = dict(_flattened(content))
    if form == "numpy" and "eeg" in arrays and arrays.keys() & {"frequencies", "codes"}:
        return _bundle(path, arrays, rate, options)
    if not options.axes and (known := public_set(arrays)):
        eeg, labels, blocks = _arranged(arrays[known.array], known.axes)
        onset = known.prestimulus if options.prestimulus is None else options.prestimulus
        lasting, names = known.lengths[eeg.shape[2]], known.channels.split()
        epochs = Epoched(eeg, known.rate, labels, blocks, onset, lasting, names)
        foreign = end_to_end(epochs, path, form)
        foreign.facts["mains"], foreign.numbered_code = known.mains, known.code
        foreign.notes.append(
            f"The array is laid out as in {known.name}, so that set's rate, channels, frequencies "
            f"and phases are taken, with {onset:.3g} s before each onset. --axes overrules this."
        )
        return foreign
    return _as_named(path, form, arrays, rate, options)


def _as_named(
    path: Path, form: str, arrays: dict[str, Any], rate: float | None, options: ArrayOptions
) -> ImportedRecording:
    numeric = {k: v for k, v in arrays.items() if v.dtype.kind in "fiu" and v.size > 1}
    if not numeric:
        raise InputError(f"{path} holds no array of numbers; name the file that has the EEG.")
    name = options.array or max(numeric, key=lambda key: numeric[key].size)
    if name not in numeric:
        raise InputError(f"--array: {path} has no array {name!r}; {choices(name, numeric)}")
    axes = _axes(path, name, numeric[name], options.axes)
    eeg, labels, blocks = _arranged(numeric[name], axes)
    notes = [f"The EEG is the array {name!r}."] * (len(numeric) > 1 and not options.array)
    if eeg.shape[1] > eeg.shape[2]:
        notes.append(f"That makes {eeg.shape[1]} channels of {eeg.shape[2]} samples; check --axes.")
    if options.labels and options.labels not in arrays:
        raise InputError(f"--labels: {path} has no such array; {choices(options.labels, arrays)}")
    own: Any = arrays[options.labels] if options.labels else _find(arrays, _LABELS, len(eeg))
    if options.labels and (np.size(own) != len(eeg) or np.ndim(np.squeeze(own)) > 1):
        raise InputError(
            f"--labels: {options.labels} must list one value for each of {len(eeg)} epochs."
        )
    if options.labels or (own is not None and set(axes) & set(AXES[:3]) == {"trial"}):
        labels = [marker_label(each).strip() for each in np.ravel(own).tolist()]
    if rate is None and (stated := _find(arrays, _RATE, 1)) is not None:
        with library_reading(path, "array"):
            rate = float(stated.item())
    if rate is None:
        raise InputError(f"{path} states no sampling rate; give it with --rate.")
    names = _find(arrays, _CHANNELS, eeg.shape[1])
    channels = [] if names is None else [marker_label(e).strip() for e in names.ravel().tolist()]
    epochs = Epoched(eeg, rate, labels, blocks, options.prestimulus or 0.0, None, channels)
    foreign = end_to_end(epochs, path, form)
    if labels and options.prestimulus is None:
        notes.append("Each epoch is taken to begin at the onset. Change that with --prestimulus.")
    foreign.notes += notes
    return foreign


def _bundle(
    path: Path, arrays: dict[str, Any], rate: float | None, options: ArrayOptions
) -> ImportedRecording:
    if options.array or options.labels or options.prestimulus:
        raise InputError(f"{path} is a trial bundle; of the options for arrays, it takes --axes.")
    if options.axes:
        axes = _axes(path, "eeg", arrays["eeg"], options.axes)
        arrays["eeg"] = _arranged(arrays["eeg"], axes)[0]
    return read_bundle(path, arrays | ({"sfreq": np.array(rate)} if rate else {}))


def _load(path: Path) -> tuple[str, dict[str, Any]]:
    check_readable(path, MAX_BYTES)
    with path.open("rb") as file:
        start = file.read(6)
    if start == b"\x93NUMPY":
        with library_reading(path, "NumPy"):
            return "numpy", {"array": np.load(path, "r", allow_pickle=False)}
    if path.suffix.lower() in (".npz", ".npy"):
        return "numpy", load_arrays(path)
    from pymatreader import read_mat

    with library_reading(path, "MATLAB"):
        return "matlab", read_mat(path)


def _flattened(content: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """A field of a MATLAB struct is named as in MATLAB."""
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not key.startswith("__"):
            try:
                yield prefix + key, np.asanyarray(value)
            except ValueError:
                continue  # A cell array of uneven parts.


def _find(arrays: dict[str, Any], pattern: str, size: int) -> NDArray[Any] | None:
    named = (v for k, v in arrays.items() if re.fullmatch(pattern, k.rpartition(".")[2], re.I))
    return next((each for each in named if each.size == size), None)


def _axes(path: Path, name: str, array: NDArray[Any], typed: str) -> list[str]:
    words = [re.sub(r"(?<=s)es$|(?<!s)s$", "", each) for each in re.findall(r"\w+", typed.lower())]
    axes = [_SYNONYMS.get(each, each) for each in words]
    for each in (each for each in axes if each not in AXES):
        raise InputError(f"--axes: there is no axis {each!r}; {choices(each, AXES)}")
    counted = len(set(axes)) == len(axes) in (array.ndim, array.squeeze().ndim)
    if not counted or "sample" not in axes:
        raise InputError(
            f"The array {name!r} of {path} is shaped {array.shape}; name each axis once with "
            f"--axes, from {', '.join(AXES)}, as in --axes trial,channel,sample."
        )
    return axes


def _arranged(array: NDArray[Any], axes: Any) -> tuple[NDArray[Any], list[str], list[int]]:
    """(epochs, channels, samples), with each epoch's marker and block. Targets count from 1."""
    array = array.squeeze() if len(axes) < array.ndim else array
    absent = [each for each in AXES if each not in axes]
    order = [[*axes, *absent].index(each) for each in AXES]
    full = array.reshape(*array.shape, *[1] * len(absent)).transpose(order)
    block, _, target = np.indices(full.shape[:3]).reshape(3, -1).tolist()
    labels = [str(each + 1) if "target" in axes else "epoch" for each in target]
    is_continuous = set(AXES[:3]) <= set(absent)
    epochs = full.reshape(len(block), *full.shape[3:])
    return epochs, [] if is_continuous else labels, block if "block" in axes else []
