"""What a headset is told to draw. Lists are flat, as Unity's JSON reader needs them."""

from typing import Any

import numpy as np

from flickerlab.messages.presenter import ShowStill
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.protocol import Protocol
from flickerlab.storage.layouts import TrialLayout

_FILES = {"file", "files", "font", "background_image"}  # They stay here, and so do their paths.


class HeadsetStimulus:
    def __init__(self, protocol: Protocol, canvas: Canvas) -> None:
        self._protocol, self._canvas = protocol, canvas
        self.warning = protocol.wording.warning(headset=True)
        self.choose(next(iter(protocol.stimuli)))

    def choose(self, condition: str) -> None:
        self.condition, self.stimulus = condition, self._protocol.stimuli[condition]
        self._faces = self.stimulus.faces
        self._boxes = self.stimulus.boxes(self._canvas) / np.tile(self._canvas.size, 2)
        self._objects: list[list[float]] = []

    def place(self, layout: TrialLayout) -> None:
        middles, reach = layout.positions, layout.sizes / 2
        self._boxes = np.hstack([middles - reach, middles + reach])
        self._objects = layout.objects.tolist() if layout.method else []

    def layout(self) -> dict[str, Any]:
        """The fields of the message "layout"."""
        places = {"boxes": self._boxes, "objects": np.array(self._objects)}
        return {key: np.round(each, 5).ravel().tolist() for key, each in places.items()}

    def description(self) -> dict[str, Any]:
        """The fields of the message "stimulus"."""
        scene = self.stimulus.scene
        return {
            "condition": self.condition,
            "labels": self.stimulus.labels,
            "appearance": self.stimulus.appearance.model_dump(mode="json", exclude=_FILES),
            "backdrop": -1 if scene is None or scene.luminance is None else scene.luminance,
            "pattern": self.stimulus.pattern.model_dump(mode="json", exclude=_FILES),
        }

    def still(self, step: ShowStill) -> dict[str, Any]:
        """The fields of "show". None is left out or null: C# would read that as target 0."""
        self._faces = step.faces or self._faces
        targets = {"cue": step.cue, "feedback": step.feedback, "only": step.only}
        texts = {
            "message": step.message,
            "caption": step.caption,
            "tag": step.tag,
            "faces": self._faces,
        }
        return texts | {key: -1 if each is None else each for key, each in targets.items()}
