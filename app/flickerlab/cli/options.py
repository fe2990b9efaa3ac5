"""Options that choose a protocol or a decoder."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flickerlab.errors import InputError

if TYPE_CHECKING:
    from flickerlab.protocol.protocol import DecoderSettings

ProtocolName = Annotated[str, typer.Argument(help="A shipped protocol's name, or a TOML file.")]
DecoderName = Annotated[
    str,
    typer.Option("--decoder", metavar="NAME", help="See `flickerlab list`; or MODULE:FUNCTION."),
]
Window = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="EEG to use from each onset. By default the whole trial."),
]
Stop = Annotated[
    str | None,
    typer.Option(
        metavar="P",
        help='End trials early, for this accuracy (0.95); or "agree", at three equal windows.',
    ),
]
Idle = Annotated[bool, typer.Option("--idle", help="Select nothing unless a target is attended.")]
TrainBlocks = Annotated[
    int | None, typer.Option(metavar="N", help="Train on the first N blocks, and test on the rest.")
]
Model = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A saved model, in place of calibration.")
]
Search = Annotated[
    str | None,
    typer.Option(
        metavar="GRID", help="Choose settings in each fold: angrisani, apicella or a TOML file."
    ),
]
Pause = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Between trials, for the transfer rate.")
]


def decoder_choice(
    name: str,
    window: float | None,
    changes: Sequence[str],
    model: Path | None,
    stop: str | float | None,
    idle: bool,
) -> "DecoderSettings":
    """``changes`` are the decoder's own settings, with or without "decoder." before the key."""
    from flickerlab.protocol.documents import parse_changes, validate
    from flickerlab.protocol.protocol import DecoderSettings, is_code

    if model and ((name != "auto" and not is_code(name)) or changes):
        raise InputError("A saved model brings its decoder and settings; drop --decoder and --set.")
    settings = {key.removeprefix("decoder."): value for key, value in parse_changes(changes)}
    flags = {"name": name, "window": window, "stop": stop, "idle": idle}
    return validate(DecoderSettings, flags | settings, "The decoder")
