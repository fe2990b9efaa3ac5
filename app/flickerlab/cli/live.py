"""The commands that run the engine."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from msgspec import structs

from flickerlab.cli.common import AsJson, Settings, destination, emit, tell
from flickerlab.cli.options import (
    DecoderName,
    Idle,
    Model,
    Stop,
    TrainBlocks,
    Window,
    decoder_choice,
)
from flickerlab.cli.wording import job_lines
from flickerlab.errors import InputError
from flickerlab.headset.access import own_token
from flickerlab.system.screen import has_display
from flickerlab.system.terminal_keys import on_escape

if TYPE_CHECKING:
    from flickerlab.messages.jobs import RecordJob, ReplayJob, RunJob

Source = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help='An LSL stream (or NAME@HOST, NAME@ID), brainflow:BOARD, or "sim" to simulate.',
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="S.h5", help="The session to make. By default one in ~/flickerlab-data."),
]
Headless = Annotated[
    bool, typer.Option("--headless", help="No console, no question, and nothing on screen.")
]
Headset = Annotated[
    str | None,
    typer.Option(
        metavar="[HOST:]PORT", help="Wait there for a headset, and show the stimuli on it."
    ),
]
Participant = Annotated[str, typer.Option(metavar="ID", help="Stored in the session.")]
Seed = Annotated[
    int | None,
    typer.Option(min=0, max=2**63 - 1, metavar="N", help="For random orders and the simulation."),
]


def demo(
    out: Out = None,
    seed: Seed = None,
    changes: Settings = None,
    headless: Headless = False,
    as_json: AsJson = False,
) -> None:
    """Calibrate, and write a sentence, with the simulated participant."""
    if not (headless or has_display()):
        tell("There is no display, so the demo runs headless. It takes about a minute.")
        headless = True
    run("sim", "demo", out, "simulated", None, False, seed, changes, headless, as_json)


def run(
    source: Source,
    protocol: Annotated[
        str | None, typer.Argument(help="A shipped protocol, a TOML file, or a study's folder.")
    ] = None,
    out: Out = None,
    participant: Participant = "",
    models: Annotated[
        list[Path] | None,
        typer.Option(
            "--model",
            metavar="FILE",
            help="In place of its condition's calibration; \"own\" finds the participant's.",
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Rehearse, with few trials.")] = False,
    seed: Seed = None,
    changes: Settings = None,
    headless: Headless = False,
    as_json: AsJson = False,
    headset: Headset = None,
    conditions: Annotated[
        list[str] | None,
        typer.Option("--condition", metavar="NAME", help="Run only this one. May be repeated."),
    ] = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="S.h5", help="Go on where that session ended.")
    ] = None,
    calibration: Annotated[
        str | None,
        typer.Option(metavar="keep|check|repeat", help="What --resume does. Default: keep."),
    ] = None,
    decoder: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="In place of the protocol's; or MODULE:FUNCTION."),
    ] = None,
) -> None:
    """Run a protocol: show its stimuli, record, calibrate and decode."""
    from flickerlab.cli.runs import RunRequest, new_run, resumed_run, with_decoder

    request = RunRequest(
        protocol,
        source,
        out,
        participant,
        models or [],
        conditions or [],
        changes or [],
        seed,
        quick,
    )
    if calibration and not resume:
        raise InputError("--calibration is for a session that goes on; add --resume.")
    job = resumed_run(request, resume, calibration or "keep") if resume else new_run(request)
    job = with_decoder(job, decoder)
    token = own_token() if headset else ""
    job = structs.replace(job, headless=headless, headset=headset, token=token)
    _report(_execute(job) if headless else open_console(job), as_json)


def record(
    source: Source,
    out: Out = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="By default until Ctrl-C.")
    ] = None,
    participant: Participant = "",
    changes: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Record a stream, and any marker streams, without showing stimuli."""
    from flickerlab.messages.jobs import RecordJob
    from flickerlab.protocol.source import source_settings

    _check_positive(duration, "--duration")
    job = RecordJob(
        source=source,
        settings=source_settings(changes or ()),
        out=destination(out, participant, "recording"),
        participant=participant,
        duration=duration,
    )
    result = _execute(job)
    if "session" in result and result["status"] == "interrupted":
        result["status"] = "stopped"  # Ctrl-C is how a recording is meant to end.
    _report(result, as_json)


def replay(
    file: Annotated[Path, typer.Argument(help="A session or a trial bundle.")],
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 1.0,
    decoder: DecoderName = "auto",
    window: Window = None,
    stop: Stop = None,
    idle: Idle = False,
    train_blocks: TrainBlocks = None,
    model: Model = None,
    out: Out = None,
    changes: Settings = None,
    headless: Headless = False,
    as_json: AsJson = False,
) -> None:
    """Send a file out over LSL, and record and decode it as if it were live."""
    from flickerlab.messages.jobs import ReplayJob
    from flickerlab.system.textfile import check_readable

    _check_positive(speed, "--speed")
    check_readable(file, 2**63)
    if model and train_blocks is not None:
        raise InputError("A saved model is not trained again; drop --train-blocks.")
    job = ReplayJob(
        file=file,
        speed=speed,
        decoder=decoder_choice(decoder, window, changes or (), model, stop, idle),
        train_blocks=train_blocks,
        model=model,
        out=destination(out, file.stem, "replay"),
    )
    _report(_execute(job) if headless else open_console(job), as_json)


def open_console(job: "RunJob | ReplayJob | None") -> dict[str, Any]:
    """Show the console, with the job under way. Once it is closed, return the job's result."""
    if not has_display():
        cure = "add --headless" if job else "try `flickerlab demo`, or see `flickerlab --help`"
        raise InputError(f"There is no display to open the console on; {cure}.")
    from flickerlab.console.app import show_console

    return show_console(job)


def _execute(job: "RunJob | RecordJob | ReplayJob") -> dict[str, Any]:
    from flickerlab.cli.terminal import Terminal
    from flickerlab.engine.control.operator import Operator
    from flickerlab.engine.jobs.execute import execute
    from flickerlab.messages.jobs import RunJob

    operator = Operator(Terminal().show)
    with on_escape(operator.request_stop) if isinstance(job, RunJob) else nullcontext():
        return execute(job, operator)


def _report(result: dict[str, Any], as_json: bool) -> None:
    emit(result, as_json, job_lines(result))
    if result["status"] == "interrupted":
        raise typer.Exit(130)


def _check_positive(value: float | None, flag: str) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{flag} must be a number above zero, not {value:g}.")
