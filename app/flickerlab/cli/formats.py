"""``flickerlab import`` and ``flickerlab export``."""

from pathlib import Path
from typing import Annotated

import typer

from flickerlab.cli.common import AsJson, Settings, aligned, emit, tell

_MOST_LISTED = 12


def import_file(
    file: Annotated[
        Path,
        typer.Argument(
            help="XDF, EDF, BDF, BrainVision, FIF, EEGLAB or another format that MNE reads; "
            "BCI2000; MEDUSA; CSV, also from an amplifier's own program; MATLAB or NumPy arrays.",
            readable=False,
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="S.h5", help="The new session.", readable=False)],
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MARKER=HZ",
            help="A marker that starts a trial (* and ? match), and its frequency, its label in "
            "the stimulus, or 'idle'. May be repeated.",
        ),
    ] = None,
    stimulus: Annotated[
        str | None, typer.Option(metavar="FILE.toml", help="The code: phases, or c-VEP sequences.")
    ] = None,
    onset: Annotated[
        str | None,
        typer.Option(
            metavar="MARKER", help="Starts the trial, if a target's marker is only a cue."
        ),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="The length of a trial. Default: the markers' own, or the least time between two.",
        ),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The sampling rate, whatever the file says.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="STREAM_NAME", help="The EEG stream of an XDF file.")
    ] = None,
    axes: Annotated[
        str,
        typer.Option(
            metavar="NAME,...", help="Of an array: block, trial, target, channel, sample."
        ),
    ] = "",
    array: Annotated[
        str, typer.Option(metavar="NAME", help="The array that is the EEG. Default: the largest.")
    ] = "",
    labels: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The array of epochs' markers; for MEDUSA, what was attended."
        ),
    ] = "",
    prestimulus: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Of each epoch, before the onset.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Turn another program's recording into a session."""
    from flickerlab.protocol.source import source_settings
    from flickerlab.storage.formats.importing import import_recording
    from flickerlab.storage.formats.read.arrays import ArrayOptions

    done = import_recording(
        file,
        out,
        settings=source_settings(settings or []),
        targets=target or [],
        duration=duration,
        rate=rate,
        source=source,
        stimulus=stimulus,
        onset=onset,
        arrays=ArrayOptions(axes, array, labels, prestimulus),
    )
    for note in done.notes:
        tell(note)
    markers = [f"{' '.join(label.split())[:30]} ({n})" for label, n in done.markers.items()]
    rows = [
        (
            "Samples",
            f"{done.n_samples:,} at {done.sfreq:g} Hz ({done.n_samples / done.sfreq:.1f} s)",
        ),
        ("EEG", _some(done.channels)),
        *(
            (f"Not EEG: {kind}", _some([name for name, own in done.columns.items() if own == kind]))
            for kind in dict.fromkeys(done.columns.values())
            if kind != "eeg"
        ),
        ("Markers", _some(markers)),
        ("Trials", done.n_trials or ("none; see --target" if markers else "none")),
    ]
    emit({"path": str(out), **vars(done)}, as_json, [f"Wrote {out}", *aligned(rows)])


def export_session(
    session: Annotated[
        Path,
        typer.Argument(
            metavar="S.h5", help="A session; for BIDS, also a study's folder.", readable=False
        ),
    ],
    form: Annotated[
        str,
        typer.Option(
            "--format", metavar="NAME", help="bids, brainvision, edf, bdf, eeglab, fif or csv."
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH", help="The new file; for BIDS, the data set's folder.", readable=False
        ),
    ],
    as_json: AsJson = False,
) -> None:
    """Write a session in another format, with its events and flip log."""
    from flickerlab.storage.formats.exporting import export_recording

    if session.is_dir() and form.strip().lower() == "bids":
        from flickerlab.study.export import export_study

        done = export_study(session, out)
    else:
        done = export_recording(session, form, out)
    for note in done.notes:
        tell(note)
    files = [str(path) for path in done.files]
    result = {"path": str(done.path), "format": done.format, "files": files, "notes": done.notes}
    emit(result, as_json, [f"Wrote {path}" for path in files])


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more or "none"
