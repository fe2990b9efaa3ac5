"""The text files of amplifiers' own programs: how each is recognised, and what it leaves unsaid."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from flickerlab.storage.formats.read import unnamed
from flickerlab.storage.formats.read.headers import Header
from flickerlab.storage.formats.read.unnamed import Columns

_ELECTRODE = r"(Fp|AF|F[CT]?|[CT]P?|PO?|[OIAMS])(\d\d?|z)(-\w+)?"


@dataclass(frozen=True)
class Vendor:
    """Patterns match in any letter case."""

    format: str
    device: str
    match: str = ""  # In the header, or in the line "file: NAME".
    names: Callable[[Path, Header, Columns], Columns | None] = lambda _, __, columns: columns
    strip: str = "^$"  # Is taken out of the columns' names.
    eeg: str = ".*"  # No other column is EEG.
    unit: str = ""
    rates: tuple[float, ...] = ()  # What the device can sample at.
    event_rows: bool = False  # An event has a row of its own, without EEG.


PLAIN = Vendor("csv", "CSV")
VENDORS = (
    Vendor("openbci", "OpenBCI", r"%openbci|\bexg channel 0\b", unnamed.openbci, unit="uV"),
    Vendor("muse", "Muse", r"^(?=.*\btimestamps\b)(?=.*\btp9\b)(?=.*\baf7\b)", rates=(256,)),
    Vendor(
        "mind-monitor",
        "Muse",
        r"\braw_tp9\b",
        strip="^raw_",
        eeg=_ELECTRODE,
        rates=(220, 256, 500),
        event_rows=True,
    ),
    Vendor(
        "emotiv",
        "Emotiv",
        r"\beeg\.(counter|interpolated)\b|labels:counter ",
        unnamed.emotiv,
        strip=r"^eeg\.",
        eeg=_ELECTRODE,
        rates=(128, 256),
    ),
    Vendor(
        "neuroelectrics", "Neuroelectrics", r"^file: .*\.easy$", unnamed.neuroelectrics, unit="nV"
    ),
    Vendor(
        "wearable-sensing", "Wearable Sensing", r"\badc_sequence\b|dsi-streamer", eeg=_ELECTRODE
    ),
    Vendor("openvibe", "OpenViBE", r"\btime:[\d.]+hz", strip=r"(?<=^time):.*"),
    Vendor("unicorn", "Unicorn", r"eeg ?8 +acc\w* ?x", eeg=r"eeg ?\d", rates=(250,)),
    Vendor("unicorn", "Unicorn", names=unnamed.unicorn, rates=(250,)),
    Vendor("brainflow", "BrainFlow", names=unnamed.brainflow, rates=(125, 200, 250, 256, 500)),
)


def recognise(path: Path, header: Header, columns: Columns) -> tuple[Vendor, Columns]:
    described = Header(f"{header.text}\nfile: {path.name}")
    for vendor in VENDORS:
        if described.find(vendor.match) and (named := vendor.names(path, header, columns)):
            names = (re.sub(vendor.strip, "", each.name, flags=re.I) for each in named)
            return vendor, [replace(c, name=name) for c, name in zip(named, names, strict=True)]
    return PLAIN, columns
