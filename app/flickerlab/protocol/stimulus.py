"""A stimulus file: what is on screen."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.errors import InputError
from flickerlab.protocol.base import Table
from flickerlab.protocol.codes import CodeTable
from flickerlab.protocol.layout import MAX_TARGETS, Canvas, Layout
from flickerlab.protocol.look import Appearance, OnOff, Patch, Pattern, Picture, Scenery
from flickerlab.protocol.texts import Texts

_SAME_FREQUENCY = 0.05  # Hz.


def _characters(labels: Any) -> Any:
    return list(str(labels)) if type(labels) in (str, int) else labels


Labels = Annotated[list[str], BeforeValidator(_characters)]


class Stimulus(Table):
    labels: Labels = Field(min_length=2, max_length=MAX_TARGETS)
    symbols: Labels | None = None  # Drawn in place of the labels, and never flicker.
    layout: Layout
    code: CodeTable
    pattern: Pattern = OnOff()
    appearance: Appearance = Appearance()
    scene: Scenery | None = None
    photodiode: Patch | None = None
    _names: list[str] = PrivateAttr(default_factory=list)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len(set(self.labels)) < len(self.labels):
            raise ValueError("labels must differ from one another")
        if self.symbols is not None and len(self.symbols) != len(self.labels):
            raise ValueError(f"symbols must hold one for each of {len(self.labels)} labels")
        if self.scene and self.appearance.background_image:
            raise ValueError("scene: it hides appearance.background_image; give that as scene.file")
        if isinstance(self.pattern, Picture):
            if len(self.pattern.files) > len(self.labels):
                raise ValueError(f"pattern.files: give one for each of {len(self.labels)} labels")
            for label in (e for n, e in enumerate(self.labels) if not self.pattern.file_of(n)):
                raise ValueError(f"pattern.file: target {label!r} has no picture; name one")
        self.layout.check_room(self.labels)
        self.code.build(len(self.labels), None, self.reversing)
        palette = self.palette(1.0)
        lettered = self.appearance.label_size > 0
        premultiplied = np.column_stack([palette[:, :3] * palette[:, 3:], palette[:, 3]])
        changes = np.abs(premultiplied[::2] - premultiplied[1::2]).max(axis=1)
        if self.pattern.kind != "image" and changes[0] == 0 and not (lettered and changes[1]):
            raise ValueError("appearance: nothing would flicker, as on and off look the same")
        return self

    def as_keyboard(self, texts: Texts) -> Self:
        """With its command keys named in the participant's language."""
        keyboard = self.model_copy()
        keyboard._names = list(map(texts.key_name, self.labels))
        return keyboard

    @property
    def names(self) -> list[str]:
        """The labels, as the participant reads them."""
        return self._names or self.labels

    @property
    def faces(self) -> list[str]:
        """What is written on the targets."""
        return self.symbols or self.names

    @property
    def reversing(self) -> bool:
        return self.pattern.kind == "checkerboard"

    @property
    def added_light(self) -> float | None:
        """The share of the screen's light that a see-through target adds at most."""
        return 1 - self.scene.share if self.scene and self.scene.see_through else None

    def palette(self, gamma: float) -> Floats:
        return self.appearance.palette(gamma, symbols=self.symbols is not None)

    def boxes(self, canvas: Canvas) -> Floats:
        return self.layout.boxes(self.labels, canvas, self.photodiode)

    def code_for(self, refresh_rate: float) -> Code:
        """The code on a screen of that rate. Refuses one that the screen cannot show."""
        code = self.code.build(len(self.labels), refresh_rate, self.reversing)
        frames = code.frames(round(max(20, code.cycle or 0) * refresh_rate), refresh_rate)
        shown = np.round(frames.T * 255).astype(np.uint8)
        seen: dict[bytes, str] = {}
        for label, light in zip(self.labels, shown, strict=True):
            if np.ptp(light) < 8:
                raise InputError(
                    f"Target {label!r} would not flicker on a {refresh_rate:g} Hz screen; change "
                    "its frequency, phase or sequence."
                )
            # To the eye, a checkerboard and its negative reverse alike.
            negative = (255 - light).tobytes() if self.reversing else b""
            twin = seen.get(negative) or seen.setdefault(light.tobytes(), label)
            if twin != label:
                raise InputError(
                    f"Targets {twin!r} and {label!r} would flicker alike on a {refresh_rate:g} Hz "
                    "screen; give them other frequencies, phases or sequences."
                )
        return code

    def warnings(self, code: Code) -> list[str]:
        """What can be shown, but will be decoded badly."""
        if not isinstance(code, FrequencyCode):
            return []
        return list(filter(None, [self._harmonic_clashes(code), self._uneven_reversals(code)]))

    def _uneven_reversals(self, code: FrequencyCode) -> str:
        fastest, rate = code.evoked_frequencies.max(), code.refresh_rate or np.inf
        if not self.reversing or fastest < rate / 2:
            return ""
        return (
            f"{fastest:g} reversals a second get two frames or fewer each at {rate:g} Hz, and will "
            "evoke little at that frequency; a faster screen would do better."
        )

    def _harmonic_clashes(self, code: FrequencyCode) -> str:
        evoked = code.evoked_frequencies
        clashes = [
            f"{multiple} x {evoked[low]:g} Hz of {self.labels[low]!r} is the frequency of "
            f"{self.labels[high]!r}"
            for multiple in (2, 3)
            for low, high in np.argwhere(
                np.abs(multiple * evoked[:, None] - evoked) < _SAME_FREQUENCY
            )
        ]
        more = f", and {len(clashes) - 3} more" if len(clashes) > 3 else ""
        return f"Targets may be confused: {'; '.join(clashes[:3])}{more}." if clashes else ""
