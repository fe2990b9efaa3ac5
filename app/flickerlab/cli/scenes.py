"""The commands that lay stimuli out in a scene, and that make the files for it."""

import re
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from flickerlab.cli.common import AsJson, aligned, emit, tell
from flickerlab.errors import InputError


class LayoutMethod(StrEnum):
    best = "best"
    joli = "joli"
    loo = "loo"
    none = "none"


Absolute = Annotated[
    bool, typer.Option("--absolute", help="Take black as 0 and white as 1; do not normalise.")
]
CurvesFile = Annotated[
    Path | None, typer.Option("--curves", metavar="FILE", help="Reward curves from fit-curves.")
]
NewFile = Annotated[Path, typer.Option("--out", metavar="FILE.toml", help="The file to make.")]


class LayoutCommand(TyperCommand):
    """Lets one --objects take all the coordinates that follow it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        for word in args:
            after_one = spread[-2:-1] == ["--objects"] or "".join(spread[-1:]).startswith(
                "--objects="
            )
            if after_one and re.fullmatch(r"[-+\d\s.,;()%eE]+", word):
                spread.append("--objects")
            spread.append(word)
        return super().parse_args(ctx, spread)


def layout(
    image: Annotated[str, typer.Argument(help="A photo, a video file, or `camera`.")],
    objects: Annotated[
        list[str], typer.Option(metavar="X,Y ...", help="From 0 to 1, from the top left.")
    ],
    method: Annotated[
        LayoutMethod, typer.Option(case_sensitive=False, help="joli and loo are the bandit's.")
    ] = LayoutMethod.best,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the layout on the scene.")
    ] = None,
    field: Annotated[
        float | None,
        typer.Option(metavar="DEGREES", help="Across the width. By default 65 on the longer side."),
    ] = None,
    absolute: Absolute = False,
    curves: CurvesFile = None,
    bandit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For joli and loo, from train-bandit.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Place a stimulus for each object in a scene: dark behind, apart, and near the object."""
    import numpy as np

    from flickerlab.scene import drawing
    from flickerlab.scene.bandit import Bandit
    from flickerlab.scene.curves import Curves
    from flickerlab.scene.geometry import photo_geometry
    from flickerlab.scene.layout import arrange
    from flickerlab.scene.luminance import clip_grid
    from flickerlab.scene.sources import read_scene

    spots = np.array(_coordinates(objects))
    if bandit and method not in (LayoutMethod.joli, LayoutMethod.loo):
        raise InputError(
            f"The method {method} uses no bandit; add --method joli, or drop --bandit."
        )
    if out:
        drawing.check_picture_path(out)
    rewards = Curves.load(curves) if curves else Curves()
    model = Bandit.load(bandit) if bandit else None
    frames = read_scene(image)
    geometry = photo_geometry(frames[0].shape[1] / frames[0].shape[0], field)
    grid = clip_grid(frames, absolute=absolute)
    found = arrange(grid, spots, method.value, geometry=geometry, curves=rewards, bandit=model)
    if out:
        drawing.save_picture(drawing.draw_layout(frames[0], spots, found.positions, geometry), out)

    result = {
        "method": found.method,
        "positions": found.positions.tolist(),
        "size": geometry.extent.tolist(),
        "luminance": found.factors.luminance.tolist(),
        "spacing": found.factors.spacing.tolist() if len(spots) > 1 else [None],
        "reward": found.reward,
        "good": found.good,
    }
    rows: list[tuple[str, ...]] = [("", "objects", "positions", "luminance", "spacing")]
    for index, degrees in enumerate(found.factors.spacing):
        pairs = [f"{x:.3f},{y:.3f}" for x, y in (spots[index], found.positions[index])]
        room = f"{degrees:.1f}°" if len(spots) > 1 else ""
        rows.append((str(index + 1), *pairs, f"{found.factors.luminance[index]:.2f}", room))
    lines = [*aligned(rows), f"reward {found.reward:.3f}, by the method {found.method}"]
    emit(result, as_json, lines + [f"Wrote {out}"] * bool(out))
    if not found.good:
        tell(found.warning)


def fit_curves(
    sessions: Annotated[list[Path], typer.Argument(help="Of luminance-study and spacing-study.")],
    out: NewFile,
    as_json: AsJson = False,
) -> None:
    """Fit the layout's reward curves to your own sessions."""
    from flickerlab.scene.curves import FACTORS, Curves
    from flickerlab.scene.fitting import fit_sessions
    from flickerlab.system.paths import check_new_file

    check_new_file(out)
    fits = fit_sessions(sessions)
    Curves(**{name: fit.curve for name, fit in fits.items()}).save(out)
    result: dict[str, Any] = {
        "file": str(out),
        "simulated": any(f.simulated for f in fits.values()),
    }
    lines = []
    for name in FACTORS:
        if (fit := fits.get(name)) is None:
            result[name] = None
            lines += [f"No session varies {name}, so that curve stays the default.", ""]
            continue
        curve = fit.curve
        result[name] = {"levels": curve.levels, "accuracy": curve.accuracy, "n_trials": fit.trials}
        columns = zip(curve.levels, fit.trials, fit.observed, curve.accuracy, strict=True)
        rows = [(f"{x:g}", n, f"{seen:.0%}", f"{fitted:.0%}") for x, n, seen, fitted in columns]
        lines += [*aligned([(name, "trials", "hits", "curve"), *rows]), f"{curve.origin}.", ""]
        if fit.is_thin:
            tell(f"A level of {name} has only {min(fit.trials)} trials; add sessions to be sure.")
    emit(result, as_json, [*lines, f"Wrote {out}"])


def train_bandit(
    out: NewFile,
    folder: Annotated[
        Path | None, typer.Argument(help="Of photos, at any depth. By default, generated scenes.")
    ] = None,
    absolute: Absolute = False,
    curves: CurvesFile = None,
    as_json: AsJson = False,
) -> None:
    """Train the bandit of the layout methods joli and loo."""
    from flickerlab.scene import training
    from flickerlab.scene.curves import Curves
    from flickerlab.system.paths import check_new_file

    check_new_file(out)
    rewards = Curves.load(curves) if curves else Curves()
    if folder:
        scenes = training.folder_scenes(folder, tell, absolute=absolute)
    else:
        scenes = training.generated_scenes(absolute=absolute)
    tell(f"Training on {len(scenes):,} scenes.")
    training.train(scenes, rewards, training.ROUNDS).save(out)
    emit({"file": str(out), "n_scenes": len(scenes)}, as_json, [f"Wrote {out}"])


def _coordinates(words: Sequence[str]) -> list[tuple[float, float]]:
    text = re.sub(r"\s*,\s*", ",", re.sub(r"\)\s*,|[();]", " ", " ".join(words)))
    pairs = []
    for pair in text.split() or [""]:
        try:
            x, y = map(float, pair.strip(",").split(","))
        except ValueError:
            raise InputError(
                f"--objects takes X,Y with decimal points, and spaces between objects, as in "
                f"0.2,0.5 0.7,0.4; got {pair!r}."
            ) from None
        pairs.append((x, y))
    return pairs
