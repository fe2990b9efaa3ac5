"""EDF+ and BDF+. Each channel spreads its bits over its own range, so an offset costs nothing."""

import math
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flickerlab.coding.arrays import Floats
from flickerlab.storage.formats.cells import ascii_only
from flickerlab.storage.formats.imported import SIMULATED
from flickerlab.storage.formats.write.content import Content, ExportedEvent
from flickerlab.system.words import listed

_LABEL_LENGTH = 16
_LONGEST_RECORD = 20  # Seconds.
_LIMITS = (-9_999_999, 99_999_999 - 2**24)  # What the eight characters of a header field hold.


def write_edf(content: Content, path: Path) -> float:
    """BDF, if that is the ending of ``path``. The samples are read twice, first for their range."""
    what = path.suffix[1:].upper()
    session, size = content.session, 3 if what == "BDF" else 2
    names = content.name_channels(_label, _LABEL_LENGTH)
    # A record lasts whole seconds, and holds a whole number of samples.
    exact = Fraction(session.sfreq).limit_denominator(_LONGEST_RECORD)
    ratio = max(exact, Fraction(1, _LONGEST_RECORD))
    rate, length = float(ratio), ratio.numerator
    if not math.isclose(rate, session.sfreq, rel_tol=1e-9):
        content.notes.append(
            f"{what} cannot state {session.sfreq:.9g} Hz, so it says {rate:.9g} Hz. Events keep "
            "their samples."
        )
    count, marks = content.padded(length)
    progress, content.progress = content.progress, lambda _: progress(0)
    scale = _Scale(content, count, 2 ** (8 * size) - 1, what)
    content.progress = progress
    lists = _annotations(marks + scale.marks, ratio, count // length)
    room = -(-max(map(len, lists)) // size)
    top = 2 ** (8 * size - 1)
    signals = [
        (name, "", "uV" if is_eeg else "n/a", int(low), int(high), -top, top - 1, "", length, "")
        for name, is_eeg, low, high in zip(
            names, content.is_eeg, scale.low, scale.high, strict=True
        )
    ]
    signals.append((f"{what} Annotations", "", "", -1, 1, -top, top - 1, "", room, ""))
    recording = f"Startdate X X X X {SIMULATED * session.simulated}"
    fixed = ["X X X X", recording, "01.01.85", "00.00.00", 256 * (len(signals) + 1), f"{what}+C"]
    fixed += [len(lists), ratio.denominator, len(signals)]
    columns = zip(zip(*signals, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True)
    fields = [*zip(fixed, (80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True)]
    fields += [(cell, width) for cells, width in columns for cell in cells]
    errors = np.zeros(len(names))
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI" if what == "BDF" else b"0       ")
        file.write("".join(str(cell).ljust(width) for cell, width in fields).encode("ascii"))
        for start, values in content.pieces(count, length):
            steps, error = scale.digitised(values)
            errors = np.maximum(errors, error)
            cells = (
                (steps - top).astype("<i4", order="C").view("u1").reshape(len(names), -1, length, 4)
            )
            for at in range(cells.shape[1]):
                file.write(cells[:, at, :, :size].tobytes())
                file.write(lists[start // length + at].ljust(room * size, b"\0"))
    content.report_rounding(errors.round(9).tolist(), f"The format's {8 * size} bits")
    return rate


class _Scale:
    """The format has no NaN. EEG gets its mean instead, and other channels zero."""

    def __init__(self, content: Content, count: int, steps: int, what: str) -> None:
        width, is_eeg = len(content.names), np.array(content.is_eeg)
        low, high = np.full(width, np.inf), np.full(width, -np.inf)
        total, known, whole = np.zeros(width), np.zeros(width), np.ones(width, bool)
        missing: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for start, values in content.pieces(count):
            finite = np.isfinite(values)
            low = np.minimum(low, values.min(axis=1, where=finite, initial=np.inf))
            high = np.maximum(high, values.max(axis=1, where=finite, initial=-np.inf))
            total += (values / count).sum(axis=1, where=finite)
            known += finite.sum(axis=1)
            whole &= (values == values.round()).all(axis=1, where=finite)
            for channel in np.flatnonzero(~finite.all(axis=1)).tolist():
                missing[channel] += _runs(
                    ~finite[channel, : max(0, content.session.n_samples - start)], start
                )
        mean = total * (count / np.maximum(known, 1))
        self._steps, self._filler = steps, mean * is_eeg
        low, high = (
            np.where(known < count, f(e, self._filler), e)
            for f, e in ((np.minimum, low), (np.maximum, high))
        )
        whole &= (known == count) | ~is_eeg
        self._shift = np.floor(mean) * ((low < _LIMITS[0]) | (high > _LIMITS[1]))
        self.low = np.floor(np.clip(low - self._shift, *_LIMITS))
        high = np.maximum(np.ceil(np.clip(high - self._shift, *_LIMITS)), self.low + 1)
        # Whole numbers, such as triggers, get a step of exactly one if they fit.
        self.high = np.where(whole & (high - self.low <= steps), self.low + steps, high)
        content.missing += [(at, *run) for at in sorted(missing) for run in _joined(missing[at])]
        bad = _joined([run for at in missing if is_eeg[at] and known[at] for run in missing[at]])
        self.marks = [ExportedEvent(start, stop - start, "BAD_nan") for start, stop in bad]
        if filled := listed(content.names[at] for at in sorted(missing)):
            content.notes.append(
                f"{what} cannot hold NaN or infinity, so a constant replaces them in {filled}."
                + " BAD_nan marks where." * bool(bad)
            )
        content.notes += [
            f"{content.names[at]} is too large for {what}, so {self._shift[at]:.12g} is subtracted."
            for at in np.flatnonzero(self._shift)
        ]

    def digitised(self, values: Floats) -> tuple[Floats, Floats]:
        """Steps from the bottom of each channel's range, and each channel's largest error."""
        values = np.where(np.isfinite(values), values, self._filler[:, None])
        low, step = self.low[:, None], (self.high - self.low)[:, None] / self._steps
        held = np.clip(values - self._shift[:, None], low, self.high[:, None])
        steps = np.round((held - low) / step)
        return steps, np.abs(low + steps * step - values).max(axis=1)


def _annotations(marks: list[ExportedEvent], rate: Fraction, records: int) -> list[bytes]:
    """Those of each data record, after the time at which it begins."""
    lists = [f"+{at * rate.denominator}\x14\x14\0" for at in range(records)]
    for mark in sorted(marks, key=lambda mark: mark.start):
        onset, length = (
            np.format_float_positional(each / float(rate), 7, trim="-")
            for each in (abs(mark.start), mark.length)
        )
        lists[int(mark.start // rate.numerator)] += f"+{onset}\x15{length}\x14{mark.label}\x14\0"
    return [each.encode(errors="replace") for each in lists]


def _label(label: str) -> str:
    return ascii_only(label).replace("DF Annotations", "DF_Annotations")  # The format's own.


def _runs(mask: NDArray[np.bool_], first: int) -> list[tuple[int, int]]:
    edges = (first + np.flatnonzero(np.diff(mask, prepend=False, append=False))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _joined(runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(runs):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined
