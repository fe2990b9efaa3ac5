"""Which reader a file needs. Its first bytes decide, and then the ending of its name."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from flickerlab.acquisition.timing.model import NOTHING, TimeModel
from flickerlab.errors import InputError
from flickerlab.protocol.code_only import CodedTargets
from flickerlab.storage.bundle import EPOCHS_ENDINGS
from flickerlab.storage.formats.imported import MAX_BYTES, ImportedRecording
from flickerlab.storage.formats.read.arrays import ArrayOptions, read_arrays
from flickerlab.storage.formats.read.bci2000 import read_bci2000
from flickerlab.storage.formats.read.medusa import read_medusa
from flickerlab.storage.formats.sidecar import load_companion, restore
from flickerlab.system.textfile import check_readable

_STARTS = {
    b"XDF:": "xdf",
    b"0       ": "edf",
    b"\xffBIOSEMI": "edf",
    b"\x00\x00\x00\x64\x00\x00\x00\x1f": "fif",
    b"HeaderLen=": "bci2000",
    b"BCI2000V=": "bci2000",
    b"\x93NUMPY": "arrays",
}
_ENDINGS = {
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), "xdf"),
    **dict.fromkeys((".edf", ".bdf"), "edf"),
    **dict.fromkeys((".fif", ".fif.gz"), "fif"),
    **dict.fromkeys((".npz", ".npy", ".mat"), "arrays"),
    **dict.fromkeys((".bson", ".json"), "medusa"),
    ".vhdr": "brainvision",
    ".gdf": "gdf",
}
# What MNE reads by itself.
_BY_MNE = {
    **dict.fromkeys(EPOCHS_ENDINGS, "Epochs"),
    **dict.fromkeys((".cdt", ".dap", ".rs3"), "Curry"),
    **dict.fromkeys((".mff", ".raw"), "EGI"),
    ".set": "EEGLAB",
    ".cnt": "CNT",
    ".nedf": "NEDF",
    ".nxe": "eXimia",
    ".data": "Nicolet",
    ".eeg": "Nihon Kohden",
    ".lay": "Persyst",
    ".ns3": "Blackrock",
    ".mefd": "MEF",
    ".ahdr": "BrainVision",
}
# A file of samples or facts, and the one beside it that a reader begins with.
_MAIN_FILES = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".fdt": (".set",),
    ".info": (".easy",),
    ".dat": (".lay", ".dap"),
}
_REFUSED = {
    b"\x89HDF": "is an HDF5 file; if it is a session, the other commands take it as it is",
    b"PK\x03\x04": "is a workbook or an archive; save the sheet as CSV, or unpack the recording",
    b"\xd0\xcf\x11\xe0": "is a workbook; save the sheet as CSV",
    b"MATLAB": "is a MATLAB file; let its name end in .mat",
    b"\x1f\x8b": "is compressed; unpack it first",
}


def read_any(
    path: Path,
    *,
    rate: float | None = None,
    source: str | None = None,
    arrays: ArrayOptions | None = None,
    stimulus: CodedTargets | None = None,
) -> ImportedRecording:
    beside = (path.with_suffix(each) for each in _MAIN_FILES.get(path.suffix.lower(), ()))
    path = next(filter(Path.is_file, beside), path)
    kind, arrays = _kind_of(path), arrays or ArrayOptions()
    if source is not None and kind != "xdf":
        raise InputError(f"--source chooses a stream of an XDF file; leave it out for {path}.")
    if arrays != ArrayOptions() and kind not in ("arrays", "medusa"):
        raise InputError(
            f"--axes, --array, --labels and --prestimulus are for arrays, and not for {path}."
        )
    read = partial(_read, path, kind, source=source, arrays=arrays, stimulus=stimulus)
    companion, foreign = load_companion(path), None
    if companion is not None and rate in (None, companion.sfreq):
        foreign = read(companion.sfreq)
        if restore(foreign, companion, path):
            return foreign
    if foreign is None or kind == "text":  # Only text was read at the sidecar's rate.
        foreign = read(rate)
    if path.name.startswith("sub-"):
        from flickerlab.storage.formats.read.bids import add_bids_sidecars

        add_bids_sidecars(path, foreign)
    if rate is not None and rate != foreign.stream.rate:
        _override_rate(foreign, rate)
    if companion is not None:
        if companion.facts.simulated:
            foreign.facts["simulated"] = True
        foreign.notes.append(
            "The file or its rate has changed since it was exported, so its trials, flips and "
            "gaps are not restored."
        )
    return foreign


def _override_rate(foreign: ImportedRecording, rate: float) -> None:
    """The samples are spaced anew, and every event stays on its sample."""
    stated = foreign.stream.rate
    old = TimeModel(foreign.stamps, stated, foreign.arrivals, foreign.offsets)
    foreign.stream = replace(foreign.stream, rate=rate)
    if abs(old.true_rate / rate - 1) < 1e-3 and old.jitter:
        return
    stretch = old.true_rate / rate
    foreign.notes.append(f"The file says {stated:g} Hz, and is read at {rate:g} Hz as asked.")
    if foreign.flips is not None:
        raise InputError("The file times its own frames, which would not fit; leave out --rate.")
    origin = float(old.times(0, 1)[0])
    foreign.stamps = (old.times(0, len(foreign.stamps)) - origin) * stretch
    foreign.arrivals = foreign.offsets = NOTHING
    for at, event in enumerate(foreign.events):
        data = {k: v * stretch if k == "duration" else v for k, v in event.data.items()}
        foreign.events[at] = replace(event, time=(event.time - origin) * stretch, data=data)
    foreign.trials = [replace(e, onset=(e.onset - origin) * stretch) for e in foreign.trials]
    foreign.side_streams = [
        replace(each, stamps=(each.stamps - origin) * stretch) for each in foreign.side_streams
    ]


def _kind_of(path: Path) -> str:
    by_mne = next((what for end, what in _BY_MNE.items() if path.name.lower().endswith(end)), "")
    if path.is_dir() and by_mne:
        return by_mne
    check_readable(path, MAX_BYTES)
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise InputError(f"{path} is empty; copy it again from where it was recorded.")
    if by_mne == "Epochs":
        return by_mne
    for mark, kind in _STARTS.items():
        # A table may begin with a zero and spaces too, but no EDF header holds a line end.
        if start.startswith(mark) and (kind != "edf" or b"\n" not in start):
            return kind
    for ending, kind in _ENDINGS.items():
        if path.name.lower().endswith(ending):
            return kind
    is_alone = path.suffix.lower() == ".eeg" and not start.startswith((b"EEG-1", b"QI-", b"DAE-"))
    if is_alone or path.suffix.lower() == ".vmrk":
        raise InputError(f"{path} needs its BrainVision header; name the .vhdr file.")
    if by_mne and (path.suffix.lower() not in (".raw", ".data") or b"\0" in start):
        return by_mne
    for mark, reason in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(f"{path} {reason}.")
    return "text"


def _read(
    path: Path,
    kind: str,
    rate: float | None,
    *,
    source: str | None,
    arrays: ArrayOptions,
    stimulus: CodedTargets | None,
) -> ImportedRecording:
    """Each reader's library is slow to load, so only the one that is needed is."""
    if kind == "xdf":
        from flickerlab.storage.formats.read.xdf import read_xdf

        return read_xdf(path, source, rate)
    if kind == "edf":
        from flickerlab.storage.formats.read.edf import read_edf

        return read_edf(path)
    if kind == "gdf":
        from flickerlab.storage.formats.read.gdf import read_gdf

        return read_gdf(path)
    if kind == "brainvision":
        from flickerlab.storage.formats.read.brainvision import read_brainvision

        return read_brainvision(path)
    if kind == "fif":
        from flickerlab.storage.formats.read.fif import read_fif

        return read_fif(path)
    if kind == "arrays":
        return read_arrays(path, rate, arrays)
    if kind == "medusa":
        return read_medusa(path, arrays.labels, stimulus)
    if kind == "bci2000":
        return read_bci2000(path)
    if kind != "text":
        from flickerlab.storage.formats.read.mne_formats import read_with_mne

        return read_with_mne(path, kind)
    from flickerlab.storage.formats.read.text import read_text_recording

    return read_text_recording(path, rate)
