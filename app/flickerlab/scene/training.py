"""Training the bandit on scenes, with the curves' reward in place of a participant."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.scene.bandit import USES, Bandit, features
from flickerlab.scene.curves import Curves
from flickerlab.scene.generated import generate_scene, random_objects
from flickerlab.scene.geometry import Geometry, photo_geometry
from flickerlab.scene.luminance import Pixels, luminance_grid
from flickerlab.scene.places import on_objects
from flickerlab.scene.rewards import Problem, joined
from flickerlab.scene.sampling import sample
from flickerlab.scene.sources import HEIC, read_photo
from flickerlab.system.paths import files_under

ROUNDS = 3000
GENERATED_SCENES = 500

_ARMS = 200
_FORMATS = ("AVIF", "BMP", "GIF", "JPEG", "JPEG2000", "MPO", "PNG", "PPM", "TIFF", "WEBP")


# A luminance grid, and the view that it covers.
Scene = tuple[Floats, Geometry]


def generated_scenes(*, absolute: bool = False) -> list[Scene]:
    rng = np.random.default_rng(0)
    return [_scene(generate_scene(rng), absolute) for _ in range(GENERATED_SCENES)]


def folder_scenes(
    folder: Path, warn: Callable[[str], None], *, absolute: bool = False
) -> list[Scene]:
    """Every photo in the folder, at any depth. One that cannot be used is named and skipped."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name one that holds photos.")
    known = {end for end, kind in Image.registered_extensions().items() if kind in _FORMATS}
    scenes = []
    for path in sorted(files_under(folder, (*known, *HEIC))):
        try:
            if (pixels := read_photo(path)) is None:
                raise InputError("It is not a still picture.")
            scene = _scene(pixels, absolute)
            on_objects(np.full((6, 2), 0.5), scene[1])  # Refuses a strip with no room for six.
            scenes.append(scene)
        except InputError as error:
            warn(f"Skipped {path.name}: {error}")
    if not scenes:
        raise InputError(f"{folder} holds no photo that can be read; add PNG or JPEG files.")
    return scenes


def train(scenes: Sequence[Scene], curves: Curves, rounds: int) -> Bandit:
    """In each round, six objects fall on a scene, and each model tries its most hopeful layout.

    Every scene has its turn, even if that takes more than ``rounds``.
    """
    bandit, rng = Bandit(), np.random.default_rng(0)
    for index in islice(_shuffles(len(scenes), rng), max(rounds, len(scenes))):
        grid, geometry = scenes[index]
        problem = Problem(grid, random_objects(rng), geometry, curves)
        _, factors = sample(problem, on_objects(problem.objects, geometry), _ARMS, rng)
        rewards = factors.rewards(curves)
        for method, model in bandit.models.items():
            x = features(factors, method)
            arm = model.upper_bound(x).argmax()
            model.update(x[arm], float(joined(rewards[arm][:, USES[method]].mean(axis=1))))
    return bandit


def _scene(pixels: Pixels, absolute: bool) -> Scene:
    height, width = pixels.shape[:2]
    return luminance_grid(pixels, absolute=absolute), photo_geometry(width / height)


def _shuffles(count: int, rng: np.random.Generator) -> Iterator[int]:
    while count:
        yield from rng.permutation(count).tolist()
