"""Which reader a file needs. Its first bytes decide, and then the ending of its name."""

from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.storage.formats.imported import MAX_BYTES, ImportedRecording
from flickerlab.storage.formats.sidecar import load_companion, restore
from flickerlab.system.textfile import check_readable

_STARTS = {
    b"XDF:": "xdf",
    b"0       ": "edf",
    b"\xffBIOSEMI": "edf",
    b"\x00\x00\x00\x64\x00\x00\x00\x1f": "fif",
}
_ENDINGS = {
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), "xdf"),
    **dict.fromkeys((".edf", ".bdf"), "edf"),
    **dict.fromkeys((".fif", ".fif.gz"), "fif"),
    ".vhdr": "brainvision",
    ".npz": "bundle",
}
_REFUSED = {
    b"\x89HDF": "is an HDF5 file; if it is a session, the other commands take it as it is",
    b"PK\x03\x04": "is a workbook or an archive; save the sheet as CSV, or unpack the recording",
    b"\xd0\xcf\x11\xe0": "is a workbook; save the sheet as CSV",
    b"MATLAB": "is a MATLAB file; export it as EDF or BrainVision",
    b"\x1f\x8b": "is compressed; unpack it first",
}


def read_any(
    path: Path, *, rate: float | None = None, source: str | None = None
) -> ImportedRecording:
    if path.suffix.lower() in (".eeg", ".vmrk") and path.with_suffix(".vhdr").is_file():
        path = path.with_suffix(".vhdr")
    kind = _kind_of(path)
    if source is not None and kind != "xdf":
        raise InputError(f"--source chooses a stream of an XDF file; leave it out for {path}.")
    if rate is not None and kind != "text":
        raise InputError(f"{path} states its own sampling rate; leave out --rate.")
    companion = load_companion(path)
    foreign = _read(path, kind, rate or (companion.sfreq if companion else None), source)
    if companion is not None and restore(foreign, companion, path):
        return foreign
    if companion is not None and kind == "text" and rate is None:
        foreign = _read(path, kind, None, None)  # The companion's rate is in doubt as well.
    if path.name.startswith("sub-"):
        from flickerlab.storage.formats.read.bids import add_bids_sidecars

        add_bids_sidecars(path, foreign)
    if companion is not None:
        if companion.facts.simulated:
            foreign.facts["simulated"] = True
        foreign.notes.append(
            "The file has changed since it was exported, so its trials, flips and gaps are not "
            "restored."
        )
    return foreign


def _kind_of(path: Path) -> str:
    check_readable(path, MAX_BYTES)
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise InputError(f"{path} is empty; copy it again from where it was recorded.")
    for mark, kind in _STARTS.items():
        # A table may begin with a zero and spaces too, but no EDF header holds a line end.
        if start.startswith(mark) and (kind != "edf" or b"\n" not in start):
            return kind
    for ending, kind in _ENDINGS.items():
        if path.name.lower().endswith(ending):
            return kind
    for mark, reason in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(f"{path} {reason}.")
    if path.suffix.lower() in (".eeg", ".vmrk"):
        raise InputError(f"{path} needs its BrainVision header; name the .vhdr file.")
    return "text"


def _read(path: Path, kind: str, rate: float | None, source: str | None) -> ImportedRecording:
    """Each reader's library is slow to load, so only the one that is needed is."""
    if kind == "xdf":
        from flickerlab.storage.formats.read.xdf import read_xdf

        return read_xdf(path, source)
    if kind == "edf":
        from flickerlab.storage.formats.read.edf import read_edf

        return read_edf(path)
    if kind == "brainvision":
        from flickerlab.storage.formats.read.brainvision import read_brainvision

        return read_brainvision(path)
    if kind == "fif":
        from flickerlab.storage.formats.read.fif import read_fif

        return read_fif(path)
    if kind == "bundle":
        from flickerlab.storage.formats.read.bundle import read_bundle

        return read_bundle(path)
    from flickerlab.storage.formats.read.text import read_text_recording

    return read_text_recording(path, rate)
