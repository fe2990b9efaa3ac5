"""BrainVision, in single precision."""

import re
from pathlib import Path

from flickerlab.storage.formats.cells import guard, unguard
from flickerlab.storage.formats.imported import SIMULATED
from flickerlab.storage.formats.write.content import Content, ExportedEvent


def write_brainvision(content: Content, path: Path) -> float:
    # Guarded, since BIDS repeats these names in a table. Readers take % for a substitution.
    names = content.name_channels(lambda label: guard(label.replace("%", "pct")))
    content.names = [unguard(name) for name in names]
    (count, marks), rate = content.padded(), content.session.sfreq
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    content.write_floats(data, count)
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    channels = enumerate(zip(names, content.is_eeg, strict=True), 1)
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(names)}",
        f"SamplingInterval={1e6 / rate}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(f"Ch{n}={_escaped(name)},,1,{'µV' if eeg else 'n/a'}" for n, (name, eeg) in channels),
        *("", "[Comment]", SIMULATED * content.session.simulated),
    ]
    listed = [
        *("Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"),
        *(f"Mk{n}={_marker(mark, count)}" for n, mark in enumerate(marks, 1)),
    ]
    for file, lines in ((path, header), (markers, listed)):
        file.write_text("\n".join(lines) + "\n", "utf-8", "replace")
    return rate


def _marker(mark: ExportedEvent, count: int) -> str:
    onset, what = round(mark.start), f"Comment,{_escaped(mark.label)}"
    if coded := re.fullmatch(r"(Stimulus/S|Response/R) *([0-9]{1,3})", mark.label):
        what = f"{coded[1].replace('/', ',')}{int(coded[2]):3}"
    return f"{what},{onset + 1},{min(max(1, round(mark.length)), count - onset)},0"


def _escaped(text: str) -> str:
    return text.replace(",", r"\1")
