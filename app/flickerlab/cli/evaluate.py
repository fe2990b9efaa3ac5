"""The evaluate command."""

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flickerlab.cli.common import AsJson, Settings, emit, tell
from flickerlab.cli.evaluate_tables import evaluation_lines, tidy_table
from flickerlab.cli.options import Idle, Model, Pause, Search, Stop, TrainBlocks, decoder_choice
from flickerlab.cli.progress import showing_progress
from flickerlab.errors import InputError, UntrustedCodeError
from flickerlab.system.paths import check_new_file, config_folder

if TYPE_CHECKING:
    from flickerlab.analysis.evaluate import Method


class Validation(StrEnum):
    block = "block"
    subject = "subject"
    none = "none"


def evaluate(
    files: Annotated[
        list[Path], typer.Argument(help="Sessions, trial bundles, MNE epochs, or folders of them.")
    ],
    decoder: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...", help="See `flickerlab list`; or MODULE:FUNCTION. By default auto."
        ),
    ] = None,
    window: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS,...", help="EEG to use from each onset. By default the whole trial."
        ),
    ] = None,
    stop: Stop = None,
    idle: Idle = False,
    cv: Annotated[
        Validation, typer.Option(help="Leave out one block or one person, or use no labels.")
    ] = Validation.block,
    train_blocks: TrainBlocks = None,
    model: Model = None,
    across_conditions: Annotated[
        bool, typer.Option("--across-conditions", help="Train on all conditions together.")
    ] = False,
    all_epochs: Annotated[
        bool, typer.Option("--all-epochs", help="Cut each trial into windows, and test them all.")
    ] = False,
    save_model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also train on all trials, and save that.")
    ] = None,
    pause: Pause = None,
    changes: Settings = None,
    search: Search = None,
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EVENT=HZ",
            help="For MNE epochs: an event, and its frequency or 'idle'. May be repeated.",
        ),
    ] = None,
    confusion: Annotated[
        bool, typer.Option("--confusion", help="Print the confusion matrices too.")
    ] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the figures as a tidy table.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The most cores to use. By default all.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of a Dask scheduler.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Decode recordings offline, and report accuracy and transfer rate."""
    from flickerlab.analysis.evaluate import Method, evaluate_many
    from flickerlab.analysis.inputs import Source, about_file, find_recordings
    from flickerlab.analysis.jobs import Runner
    from flickerlab.analysis.resume import Store
    from flickerlab.analysis.tidy import write_csv
    from flickerlab.analysis.training import train_on_all
    from flickerlab.analysis.validation.folds import check_pause

    check_pause(pause)
    for path in filter(None, (csv, save_model)):
        check_new_file(path)
    choice = decoder_choice("auto", None, (), model, stop, idle)
    plain = Method(choice, cv.value, train_blocks, pause, model, (), all_epochs, across_conditions)
    methods = _methods(plain, listed_values(decoder), changes or [], search)
    windows = [
        decoder_choice("auto", each, (), None, None, False).window
        for each in dict.fromkeys(map(seconds_in, listed_values(window)))
    ]
    found = find_recordings(files, target or ())
    if save_model and (model or search or len(methods) > 1 or len(windows) > 1):
        raise InputError("--save-model takes one decoder and window, and no --model or --search.")
    with showing_progress("Evaluating") as progress:
        if save_model:
            choice = methods[0].decoder.model_copy(update={"window": next(iter(windows), None)})
            sources = [Source(path.resolve(), tuple(target or ())) for path in found.paths]
            trained, channels = train_on_all(sources, replace(methods[0], decoder=choice))
            trained.save(save_model, channels)
            tell(f"Saved {save_model}, trained on all trials. The figures are of other models.")
        store = Store(config_folder() / "unfinished")
        runner = Runner(progress, jobs, cluster, store, resumed=_tell_resumed)
        results = evaluate_many(
            found.paths,
            methods,
            windows,
            runner=runner,
            optional=found.optional,
            targets=target or (),
        )
    if not any(each["files"] for each in results):
        first = results[0]["skipped"][0]
        raise InputError(about_file(first["file"], first["reason"]))
    for result in results:
        result["skipped"][:0] = [{"file": str(p), "reason": r} for p, r in found.skipped.items()]
    skipped = ((each["file"], each["reason"]) for result in results for each in result["skipped"])
    for file, reason in dict.fromkeys(skipped):
        tell(f"Skipped: {about_file(file, reason)}")
    if csv is not None:
        write_csv(csv, *tidy_table(results))
    whole = results[0] if len(results) == 1 else {"results": results}
    emit(whole, as_json, evaluation_lines(results, confusion))


def _tell_resumed(done: int, total: int) -> None:
    tell(f"Resuming: {done} of {total} parts were done before.")


def listed_values(values: Sequence[str] | None) -> list[str]:
    """An option may be repeated, and may list several values."""
    return list(dict.fromkeys(each.strip() for text in values or () for each in text.split(",")))


def seconds_in(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--window takes seconds, as in 0.5,1,2; got {text!r}.") from None


def _methods(
    plain: "Method", names: list[str], changes: list[str], search: str | None
) -> list["Method"]:
    """A change with a decoder's name before its key is for that decoder alone."""
    from flickerlab.analysis.validation.grids import load_grids
    from flickerlab.decoding.registry import decoder_class
    from flickerlab.protocol.protocol import is_code

    grids = load_grids(search) if search is not None else {}
    if len(grids) > 1 and not names:
        raise InputError(f"{search} has grids for {', '.join(grids)}; choose with --decoder.")
    if not names and (code := next(filter(is_code, grids), "")):
        raise UntrustedCodeError(code, str(search))
    names = names or list(grids) or ["auto"]
    if grids and not grids.keys() & {name.lower() for name in names}:
        raise InputError(f"{search} has no grid for {names[0]!r}; use {', '.join(grids)}.")
    methods = []
    for name in names:
        decoder_class(name)
        others = tuple(f"{each}." for each in names if each != name)
        own = [each.removeprefix(f"{name}.") for each in changes if not each.startswith(others)]
        base = plain.decoder
        choice = decoder_choice(name, None, own, plain.model, base.stop, base.idle)
        grid = grids.get(name.lower(), [])
        for key in choice.settings.keys() & {key for point in grid for key in point}:
            raise InputError(f"{key} is both set and searched; drop --set {key}.")
        methods.append(replace(plain, decoder=choice, grid=grid))
    return methods
