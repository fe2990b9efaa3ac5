"""Where the targets of a stimulus with a scene go in each trial."""

import math
from pathlib import Path

import numpy as np

from flickerlab.messages.presenter import SceneView
from flickerlab.protocol.layout import Canvas, patch_box
from flickerlab.protocol.look import Scenery
from flickerlab.protocol.phases import Trials
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.shapes import centres_of, separations
from flickerlab.scene.bandit import Bandit
from flickerlab.scene.curves import Curves
from flickerlab.scene.generated import random_objects
from flickerlab.scene.geometry import Geometry
from flickerlab.scene.layout import Arrangement, arrange
from flickerlab.scene.luminance import luminance_under
from flickerlab.storage.layouts import TrialLayout


class Placer:
    """For one condition. Raises ``InputError`` for files and sizes that will not do."""

    def __init__(self, protocol: Protocol, condition: str, canvas: Canvas) -> None:
        stimulus = protocol.stimuli[condition]
        self.scenery = scenery = stimulus.scene or Scenery()
        self.bandit = Bandit.load(Path(scenery.bandit) if scenery.bandit else None)
        self._curves = Curves.load(Path(scenery.curves)) if scenery.curves else None
        self._size, self._distance = canvas.size, protocol.display.eye_distance(canvas)
        self._boxes = stimulus.boxes(canvas)
        self._sizes = self._boxes[:, 2:] - self._boxes[:, :2]
        taken = [patch_box(stimulus.photodiode, canvas)] if stimulus.photodiode else []
        if any(isinstance(each, Trials) and each.caption != "none" for each in protocol.phases):
            taken.append(stimulus.layout.caption_box(canvas))
        self._taken = tuple(tuple(box / np.tile(canvas.size, 2)) for box in taken)
        if scenery.method:  # If there is room for them all, it is found whatever the scene.
            middle = np.full((len(self._boxes), 2), 0.5)
            arrange([[0]], middle, "none", geometry=self._geometry())

    def place(
        self, trial: int, view: SceneView, seed: int
    ) -> tuple[TrialLayout, Arrangement | None]:
        """The same seed gives the same objects."""
        boxes, objects, found = self._boxes, np.full(self._sizes.shape, np.nan), None
        if method := self.scenery.method:
            made_up = random_objects(np.random.default_rng([seed, 1]), len(boxes))
            objects = made_up if view.objects is None else view.objects
            found = arrange(
                view.map,
                objects,
                method,
                geometry=self._geometry(),
                curves=self._curves,
                bandit=self.bandit,
                rng=np.random.default_rng([seed, 2, trial]),
            )
            corners = np.round(found.positions * self._size - self._sizes / 2)
            corners = corners.clip(0, self._size - self._sizes)
            boxes = np.hstack([corners, corners + self._sizes])
        positions, sizes = centres_of(boxes) / self._size, self._sizes / self._size
        apart = separations(boxes, self._size, self._distance) + np.diag([np.inf] * len(boxes))
        layout = TrialLayout(
            trial,
            method or "",
            found.reward if found else math.nan,
            positions,
            sizes,
            objects,
            luminance_under(view.absolute, positions, sizes),
            apart.min(axis=1),
            view.map,
        )
        return layout, found

    def degrees_from(self, layout: TrialLayout, target: int) -> list[float]:
        apart = separations(layout.boxes(self._size), self._size, self._distance)
        return list(apart[target].tolist())

    def _geometry(self) -> Geometry:
        width, height = self._size
        field = 2 * math.degrees(math.atan(width / 2 / self._distance))
        # A pixel more, since the corners are rounded to whole ones.
        return Geometry(width / height, field, (self._sizes.max() + 1) / height, self._taken)


def placers_for(protocol: Protocol, canvas: Canvas) -> dict[str, Placer]:
    """By condition, for those with a scene. Those that name the same bandit share it."""
    placers, bandits = {}, dict[str | None, Bandit]()
    for name in (name for name, each in protocol.stimuli.items() if each.scene):
        placers[name] = placer = Placer(protocol, name, canvas)
        placer.bandit = bandits.setdefault(placer.scenery.bandit, placer.bandit)
    return placers
