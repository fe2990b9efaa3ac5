"""EDF+. Each channel spreads its 16 bits over its own range, so an offset costs no precision."""

import math
from fractions import Fraction
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from flickerlab.coding.arrays import Floats
from flickerlab.storage.formats.cells import ascii_only
from flickerlab.storage.formats.imported import SIMULATED
from flickerlab.storage.formats.write.content import Content, ExportedEvent, listed

_LABEL_LENGTH = 16
_LONGEST_RECORD = 20  # Seconds.
_STEPS = 2**16 - 1
_LIMITS = (-9_999_999, 99_999_999 - _STEPS)  # What the eight characters of a header field hold.


def write_edf(content: Content, path: Path) -> float:
    session = content.session
    names = content.name_channels(_label, _LABEL_LENGTH)
    # A record lasts whole seconds, and holds a whole number of samples.
    exact = Fraction(session.sfreq).limit_denominator(_LONGEST_RECORD)
    ratio = max(exact, Fraction(1, _LONGEST_RECORD))
    rate = float(ratio)
    if not math.isclose(rate, session.sfreq, rel_tol=1e-9):
        content.notes.append(
            f"EDF cannot state {session.sfreq:.9g} Hz, so it says {rate:.9g} Hz. Events keep their "
            "samples."
        )
    values, marks = content.all_values(ratio.numerator)
    marks += _fill_missing(content, values)
    signals, errors = [], []
    for name, row, is_eeg in zip(names, values, content.is_eeg, strict=True):
        if row.min() < _LIMITS[0] or row.max() > _LIMITS[1]:
            shift = math.floor(np.median(row))
            content.notes.append(f"{name} is too large for EDF, so {shift:.12g} is subtracted.")
            held = np.clip(row - float(shift), *_LIMITS)
        else:
            held = row
        signal = edfio.EdfSignal(
            held, rate, label=name, physical_dimension="uV" if is_eeg else "n/a", **_ranges(held)
        )
        errors.append(float(np.abs(signal.data - row).max().round(9)))
        signals.append(signal)
    content.report_rounding(errors, "The format's 16 bits")
    edfio.Edf(
        signals,
        recording=edfio.Recording(additional=[SIMULATED] if session.simulated else []),
        data_record_duration=ratio.denominator,
        annotations=[
            edfio.EdfAnnotation(round(m.start / rate, 7), round(m.length / rate, 7), m.label)
            for m in marks
        ],
    ).write(path)
    return rate


def _label(label: str) -> str:
    return ascii_only(label).replace("DF Annotations", "DF_Annotations")  # The format's own.


def _ranges(row: Floats) -> dict[str, tuple[int, int]]:
    """Whole numbers, such as triggers, get a step of exactly one if they fit."""
    low, high = math.floor(row.min()), math.ceil(row.max())
    if high - low <= _STEPS and (row == row.round()).all():
        return {"physical_range": (low, low + _STEPS)}
    return {"physical_range": (low, high)}


def _fill_missing(content: Content, values: Floats) -> list[ExportedEvent]:
    """EDF has no NaN. EEG gets its median instead, and other channels zero."""
    count = content.session.n_samples
    rejected = np.zeros(count, bool)
    filled = []
    for channel, (row, is_eeg) in enumerate(zip(values, content.is_eeg, strict=True)):
        missing = ~np.isfinite(row)
        if not missing.any():
            continue
        has_signal = is_eeg and not missing.all()
        row[missing] = np.median(row[~missing]) if has_signal else 0
        rejected |= missing[:count] & has_signal
        content.missing += [(channel, *run) for run in _runs(missing[:count])]
        filled.append(content.names[channel])
    if filled:
        content.notes.append(
            f"EDF cannot hold NaN or infinity, so a constant replaces them in {listed(filled)}."
            + (" BAD_nan marks where." if rejected.any() else "")
        )
    return [ExportedEvent(start, stop - start, "BAD_nan") for start, stop in _runs(rejected)]


def _runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
