"""The commands evaluate and report, as Python functions."""

import os
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flickerlab.analysis.evaluate import Method, evaluate_many
from flickerlab.analysis.inputs import about_file, find_recordings
from flickerlab.analysis.jobs import Runner
from flickerlab.analysis.trials import Trials
from flickerlab.errors import InputError, choices
from flickerlab.protocol.documents import validate
from flickerlab.protocol.protocol import DecoderSettings, decoder_name

File = str | os.PathLike[str]
_VALIDATIONS = ("block", "subject", "none")


def evaluate(
    files: File | Trials | Sequence[File | Trials],
    decoder: str = "auto",
    window: float | None = None,
    *,
    cv: str = "block",
    train_blocks: int | None = None,
    all_epochs: bool = False,
    across_conditions: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """What ``flickerlab evaluate --json`` prints. ``settings`` are stop, idle and the decoder's."""
    if cv not in _VALIDATIONS:
        raise InputError(f"cv cannot be {cv!r}; {choices(str(cv), _VALIDATIONS)}")
    choice = validate(
        DecoderSettings, {"name": decoder, "window": window} | settings, "The decoder"
    )
    with TemporaryDirectory() as folder:
        found = find_recordings(_paths(files, Path(folder)))
        (result,) = evaluate_many(
            found.paths,
            [Method(choice, cv, train_blocks, None, None, (), all_epochs, across_conditions)],
            runner=Runner(jobs=1),
            optional=found.optional,
        )
    if not result["files"]:
        raise InputError(about_file(result["skipped"][0]["file"], result["skipped"][0]["reason"]))
    result["skipped"][:0] = [{"file": str(p), "reason": why} for p, why in found.skipped.items()]
    return result


def report(
    files: File | Trials | Sequence[File | Trials],
    out: File,
    *,
    decoders: Sequence[str] = (),
    window: float | None = None,
    analysis: str | None = None,
    pause: float | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Write a report into the folder ``out``. Returns what ``flickerlab report --json`` prints.

    ``settings`` are the decoders'.
    """
    from flickerlab.analysis.report.build import make_report
    from flickerlab.analysis.report.options import Options

    names = [decoder_name(each) for each in ([decoders] if isinstance(decoders, str) else decoders)]
    validate(DecoderSettings, {"window": window}, "The report")
    settings = {key.lower(): value for key, value in settings.items()}
    options = Options(names, window, jobs=1, analysis=analysis, pause=pause, settings=settings)
    with TemporaryDirectory() as folder:
        return make_report(_paths(files, Path(folder)), Path(out), options)


def _paths(files: File | Trials | Sequence[File | Trials], folder: Path) -> list[Path]:
    paths: list[Path] = []
    for each in [files] if isinstance(files, str | os.PathLike | Trials) else files:
        if isinstance(each, Trials):
            paths.append(folder / f"trials-{len(paths) + 1}.npz")
            each.save(paths[-1])
        else:
            paths.append(Path(each))
    return paths
