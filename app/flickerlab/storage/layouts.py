"""Where the targets of a trial stood in their scene: the session's table /layouts."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from flickerlab.coding.arrays import Floats


@dataclass(frozen=True, eq=False)
class TrialLayout:
    """Places and sizes are shares of the window's width and height, from its top left."""

    trial: int
    method: str  # Empty where the protocol placed the targets.
    reward: float  # NaN without a method.
    positions: Floats  # (targets, 2): their middles.
    sizes: Floats  # (targets, 2)
    objects: Floats  # (targets, 2); NaN without a method.
    luminance: Floats  # (targets,): the scene's behind each, from black to white.
    spacing: Floats  # (targets,): degrees to the nearest other target.
    map: Floats  # (rows, columns): the scene's luminance as the method saw it.

    @classmethod
    def from_plain(cls, values: dict[str, Any]) -> "TrialLayout":
        arrays = {key: np.array(each, float) for key, each in values.items() if type(each) is list}
        return cls(**{**values, **arrays})

    def plain(self) -> dict[str, Any]:
        return {key: np.asarray(value).tolist() for key, value in vars(self).items()}

    def rows(self) -> dict[str, Any]:
        kinds = {"trial": np.int32, "method": object}
        return {
            f"layouts/{key}": np.array([value], kinds.get(key, np.float64))
            for key, value in vars(self).items()
        }

    def boxes(self, size: tuple[int, int]) -> Floats:
        """(targets, 4): left, top, right and bottom in a window of that size."""
        edges = np.hstack([self.positions - self.sizes / 2, self.positions + self.sizes / 2])
        boxes: Floats = np.round(edges * np.tile(size, 2))
        return boxes


COLUMNS = tuple(each.name for each in fields(TrialLayout))
