"""From a session to another program's files."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from flickerlab.errors import InputError, choices
from flickerlab.storage.formats.sidecar import beside
from flickerlab.storage.formats.staging import publish, staging
from flickerlab.storage.formats.write import bids
from flickerlab.storage.formats.write.brainvision import write_brainvision
from flickerlab.storage.formats.write.content import Content
from flickerlab.storage.formats.write.edf import write_edf
from flickerlab.storage.formats.write.eeglab import write_eeglab
from flickerlab.storage.formats.write.fif import write_fif
from flickerlab.storage.formats.write.tables import write_companion, write_events, write_flips
from flickerlab.storage.formats.write.text import write_csv
from flickerlab.storage.joined import open_whole
from flickerlab.storage.records import FREE
from flickerlab.storage.session import Session
from flickerlab.system.paths import check_new_file, check_space
from flickerlab.system.words import listed

Progress = Callable[[float], None]


@dataclass(frozen=True)
class _Format:
    write: Callable[[Content, Path], float]  # Returns the rate that the file states.
    suffix: str
    bytes_per_value: int


FORMATS = {
    "bids": _Format(bids.write_bids, ".vhdr", 4),
    "brainvision": _Format(write_brainvision, ".vhdr", 4),
    "edf": _Format(write_edf, ".edf", 2),
    "bdf": _Format(write_edf, ".bdf", 3),
    "eeglab": _Format(write_eeglab, ".set", 4),
    "fif": _Format(write_fif, ".fif", 8),
    "csv": _Format(write_csv, ".csv", 16),
}


@dataclass(frozen=True)
class Exported:
    format: str
    path: Path  # The file that other programs open.
    files: list[Path]
    notes: list[str]


def export_recording(
    path: Path,
    form: str,
    out: Path,
    progress: Progress = lambda share: None,
    study: bids.StudyFacts | None = None,
) -> Exported:
    """Write all of the files, or none. The arguments are those of ``flickerlab export``.

    ``progress`` hears of the share that is done, and may raise to call the export off.
    """
    name = form.strip().lower()
    if name not in FORMATS:
        raise InputError(f"Unknown format {form!r}; {choices(name, FORMATS)}")
    with open_whole(path).unless_excluded() as session:
        session.verify()
        try:
            return _export(session, name, out, progress, study or bids.StudyFacts())
        except OSError as error:
            raise InputError(f"Cannot write {out}: {error.strerror}. Choose another.") from None


def _export(
    session: Session, name: str, out: Path, progress: Progress, study: bids.StudyFacts
) -> Exported:
    form, notes = FORMATS[name], list(session.notes)
    if name == "bids":
        folder, data = out, bids.next_run(session, out, study.visit, notes)
        if not out.is_dir():
            check_new_file(out)
    else:
        out = _file_name(session, out, form.suffix)
        folder, data = out.parent, Path(out.name)
        check_new_file(out)
    participant = bids.participant_row(folder, data) if name == "bids" else b""
    content = Content.of(session)
    content.reference = study.reference
    content.progress = lambda share: progress(0.9 * share)
    with staging(folder if folder.is_dir() else folder.parent) as scratch:
        check_space(scratch, session.n_samples * len(content.is_eeg) * form.bytes_per_value)
        rate = form.write(content, scratch / data)
        content.progress = lambda share: None
        progress(0.9)
        if name == "bids":
            bids.describe_data_set(scratch, folder, data)
        else:
            write_events(content, beside(scratch / data, "events.tsv"), rate)
        write_flips(content, scratch / data, rate)
        write_companion(content, scratch / data)
        progress(1.0)
        files = publish(scratch, folder)
        bids.add_participant(folder, participant)
    return Exported(name, folder / data, files, notes + content.notes + _left_behind(session, name))


def _file_name(session: Session, out: Path, suffix: str) -> Path:
    if out.is_dir():
        return out / (session.path.stem + suffix)
    if out.suffix.lower() == suffix:
        # MNE opens these only if the ending is in lower case.
        return out.with_suffix(suffix) if suffix in (".vhdr", ".fif", ".set") else out
    if out.suffix.lower() in {each.suffix for each in FORMATS.values()} | {".h5"}:
        raise InputError(f"{out} has the ending of another format; end it with {suffix}.")
    return out.with_name(out.name + suffix)


def _left_behind(session: Session, name: str) -> list[str]:
    notes = [f"{session.path.name}: {each}." for each in session.corrections if each.kind != "note"]
    if len(session.parts) > 1:
        notes.append(f"These parts are joined: {listed(each.path.name for each in session.parts)}.")
    if session.clock.breaks and name != "csv":
        notes.append(
            f"The format has no gaps, so samples follow one another, and BAD_gap or BAD_clock_jump "
            f"marks each break ({len(session.clock.breaks)})."
        )
    signals = [
        group.attrs["name"]
        for group in session.other_streams()
        if group.attrs["sfreq"] > 0 and group["samples"].dtype != object and len(group["samples"])
    ]
    if signals:
        notes.append(f"Streams with their own rate stay in the session only: {listed(signals, 5)}.")
    if session.decisions:
        notes.append("The table of the decoder's scores stays in the session only.")
    if session.simulated:
        notes.append("The EEG is simulated, and the files say so.")
    elif any(trial.role == FREE for trial in session.trials):
        notes.append("The files hold all that was written, even if erased; ask before sharing.")
    return notes
