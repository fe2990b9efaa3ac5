"""GDF. MNE reads it, but takes most units for volts, and fails on a file that was not closed."""

import struct
import tempfile
from pathlib import Path

import mne
import numpy as np

from flickerlab.storage.formats.imported import ImportedRecording, library_reading, unfinished
from flickerlab.storage.formats.read.raw import declared_type, from_raw

_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_MNE_GAINS = {"uV": 1e-6, "mV": 1e-3}
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_RECORDS_AT = 236


def read_gdf(path: Path) -> ImportedRecording:
    with library_reading(path, "GDF"), path.open("rb") as file:
        fixed = file.read(256)
        is_first_version = float(fixed[4:8]) < 1.9
        promised, count = struct.unpack_from("<q8xH", fixed, _RECORDS_AT)
        signals = file.read(256 * count)
        units, gains = _units(signals, count, is_first_version)
        lengths, types = np.frombuffer(signals, "<i4", 2 * count, 216 * count).reshape(2, count)
        record_bytes = int(lengths @ [_TYPE_BYTES[each] for each in types])
        whole = (path.stat().st_size - file.tell()) // record_bytes
        if is_closed := 0 < promised <= whole:
            raw = mne.io.read_raw_gdf(path, stim_channel=None, verbose="error")
        else:
            mended = bytearray(fixed + signals + file.read(whole * record_bytes) + b"\1" + bytes(7))
            struct.pack_into("<q", mended, _RECORDS_AT, whole)
            with tempfile.TemporaryDirectory() as folder:
                (copy := Path(folder, "whole.gdf")).write_bytes(mended)
                raw = mne.io.read_raw_gdf(copy, stim_channel=None, preload=True, verbose="error")
    kinds = list(map(declared_type, raw.get_channel_types()))
    foreign = from_raw(
        raw, path, "GDF", units=units, types=kinds, to_file_units=lambda v: v / gains
    )
    if not is_closed:
        foreign.notes.append(unfinished("its table of events, which comes last, is lost"))
    return foreign


def _units(signals: bytes, count: int, is_first_version: bool) -> tuple[list[str], list[float]]:
    """Each channel's unit, and what MNE multiplies its values by."""
    width = 8 if is_first_version else 6
    cells = np.frombuffer(signals, f"S{width}", count, 96 * count)
    texts = [cell.decode("latin-1").strip("\0 ") for cell in cells]
    if is_first_version:
        return texts, [1e-6 if text.startswith("uV") else 1.0 for text in texts]
    coded = [
        _UNIT_CODES.get(code, "") for code in np.frombuffer(signals, "<u2", count, 102 * count)
    ]
    units = [unit or text for unit, text in zip(coded, texts, strict=True)]
    return units, [_MNE_GAINS.get(unit, 1.0) for unit in coded]
