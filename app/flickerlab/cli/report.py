"""The command that writes a report."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from flickerlab.cli.common import AsJson, Settings, emit, tell
from flickerlab.cli.evaluate import listed_values, seconds_in
from flickerlab.cli.options import Pause, Search
from flickerlab.cli.progress import showing_progress
from flickerlab.errors import InputError
from flickerlab.system.words import counted


def report(
    files: Annotated[
        list[Path],
        typer.Argument(help="Sessions, trial bundles, MNE epochs, or folders.", readable=False),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Your own files there are kept.", readable=False)
    ],
    decoders: Annotated[
        list[str] | None,
        typer.Option(
            "--decoder",
            metavar="NAME,...",
            help="The first is the main one. By default the protocol's and some baselines.",
        ),
    ] = None,
    window: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS,...",
            help="The first is for tables and tests, and by default the protocol's. Any others are "
            "for the curves.",
        ),
    ] = None,
    correction: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For many tests: bh or bonferroni. By default bh, or the paper's."
        ),
    ] = None,
    analysis: Annotated[
        str | None,
        typer.Option(
            metavar="PAPER",
            help="angrisani, apicella, cao, chailloux, martin-fernandez or none. By default the "
            "protocol's.",
        ),
    ] = None,
    pause: Pause = None,
    changes: Settings = None,
    search: Search = None,
    as_json: AsJson = False,
) -> None:
    """Write a page of figures, tables and statistics for a session or a study."""
    from flickerlab.analysis.inputs import about_file
    from flickerlab.analysis.report.build import make_report
    from flickerlab.analysis.report.options import Options
    from flickerlab.protocol.base import fold
    from flickerlab.protocol.documents import parse_changes
    from flickerlab.protocol.protocol import decoder_name

    windows = list(map(seconds_in, listed_values(window)))
    for each in windows:
        if not 0.1 <= each < math.inf:
            raise InputError(f"--window must be 0.1 seconds or more, not {each:g}.")
    options = Options(
        list(map(decoder_name, listed_values(decoders))),
        next(iter(windows), None),
        windows[1:],
        fold(correction),
        analysis=fold(analysis),
        pause=pause,
        search=search,
        settings={key.removeprefix("decoder."): v for key, v in parse_changes(changes or ())},
    )
    with showing_progress("Reporting") as progress:
        result = make_report(files, out, options, progress)
    for each in result["skipped"]:
        tell(f"Skipped: {about_file(each['file'], each['reason'])}")
    emit(result, as_json, _lines(result))


def _lines(result: dict[str, Any]) -> Iterator[str]:
    for study in result["studies"]:
        people = counted(len(study["people"]), "person", "people")
        yield f"{study['name']}: {counted(len(study['recordings']), 'recording')} of {people}"
    extras = counted(len(result["figures"]), "figure"), counted(len(result["tables"]), "table")
    yield f"Wrote {result['path']}, with {' and '.join(extras)}"
