"""How a stimulus stands against guidance on photosensitive seizures. It never calls one safe.

WCAG 2.3.1 and ITU-R BT.1702 both count flashes, pairs of opposed changes in light, and object to
more than three a second over a large enough area. Every estimate here errs towards objecting.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.protocol.layout import Canvas, patch_box
from flickerlab.protocol.look import light_of
from flickerlab.protocol.protocol import DisplaySettings
from flickerlab.protocol.stimulus import Stimulus

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
MOST_FLASHES = 3
_WCAG_SWING, _WCAG_DARKER, _WCAG_AREA = 0.1, 0.8, 0.006
_ITU_SWING, _ITU_DARKER, _ITU_AREA = 20.0, 160.0, 0.25
RED_SHARE = 0.8
_FAINTEST_RED = 0.02  # Of the screen's. In a photo, less is the noise of its shadows.
_BLACK, _WHITE = "#000000", "#ffffff"
_MOST_PROVOKING = (15, 25)
_CELLS = 400  # Across the map of the flashing area.


@dataclass(frozen=True)
class Pictures:
    """The reddest colour of the targets' image and of the photo behind, where it is saturated."""

    red_within: str | None
    red_behind: str | None
    moving: bool  # The scene is a video's or a camera's.


@dataclass(frozen=True)
class VideoFlashes:
    most: float  # In any second, at any place.
    area: NDArray[np.bool_]  # (rows, columns): the largest that flashes too often at one time.
    second: float  # When that begins.
    red: bool


@dataclass(frozen=True)
class Exposure:
    flashes_per_second: float  # Of the busiest target, in its busiest second.
    luminance_swing: float  # As a share of the screen's white.
    contrast: float  # Michelson's.
    saturated_red: bool
    steradians_in_10_degrees: float
    screen_share: float
    exceeds_wcag: bool
    exceeds_itu: bool
    in_15_to_25_hz: bool
    unchecked_video: bool
    video_flashes_per_second: float | None = None
    video_exceeds_at: float | None = None  # The second of a video that exceeds a limit by itself.

    def verdict(self) -> str:
        limits = {"WCAG 2.3.1": self.exceeds_wcag, "ITU-R BT.1702": self.exceeds_itu}
        exceeded = " and ".join(name for name, over in limits.items() if over)
        standing = (
            f"exceeds the limits of {exceeded}"
            if exceeded
            else "is within the limits of WCAG 2.3.1 and ITU-R BT.1702, yet may cause seizures"
        )
        band = " It flashes at 15 to 25 Hz, which provokes most." if self.in_15_to_25_hz else ""
        video = " Flashes and red within the moving scene were not checked." * self.unchecked_video
        if self.video_exceeds_at is not None:
            video = f" The video itself exceeds them, from second {self.video_exceeds_at:.0f}."
        elif self.video_flashes_per_second is not None:
            video = " The video itself is within them."
        flashes = f"{self.flashes_per_second:g} flashes a second"
        return f"With up to {flashes}, it {standing}.{band}{video}"


def assess(
    stimulus: Stimulus, code: Code, display: DisplaySettings, canvas: Canvas, pictures: Pictures
) -> Exposure:
    """Of the boxes, the lettering or the photodiode's patch, whichever stands worst.

    The window is taken to fill the screen.
    """
    distance, white, rate = display.eye_distance(canvas), display.luminance, code.refresh_rate or 60
    frames = code.frames(round(max(5, (code.cycle or 0) + 1) * rate), rate)

    def exposure(states: list[Floats], boxes: Floats) -> Exposure:
        ends, red = max(states, key=lambda each: round(_swing(each), 9)), any(map(_is_red, states))
        swing, darker = _swing(ends), float((ends @ LUMINANCE).min())
        step = 0.1 if red else min(_WCAG_SWING, _ITU_SWING / white, swing / 2) / max(swing, 1e-9)
        flashes = [_flashes_per_second(levels, rate, step) for levels in frames.T]
        fast = max(flashes) > MOST_FLASHES
        steradians = _densest_area(boxes, canvas, distance)
        share = float(np.prod(boxes[:, 2:] - boxes[:, :2], axis=1).sum() / math.prod(canvas.size))
        wcag_flash = red or (swing >= _WCAG_SWING and darker < _WCAG_DARKER)
        itu_flash = red or (swing * white >= _ITU_SWING and darker * white < _ITU_DARKER)
        return Exposure(
            flashes_per_second=max(flashes),
            luminance_swing=swing,
            contrast=swing / max(swing + 2 * darker, 1e-9),
            saturated_red=red,
            steradians_in_10_degrees=steradians,
            screen_share=share,
            exceeds_wcag=fast and wcag_flash and steradians > _WCAG_AREA,
            exceeds_itu=fast and itu_flash and share > _ITU_AREA,
            in_15_to_25_hz=any(_MOST_PROVOKING[0] <= n <= _MOST_PROVOKING[1] for n in flashes),
            unchecked_video=pictures.moving,
        )

    boxes = stimulus.boxes(canvas)
    if stimulus.scene and stimulus.scene.method:
        boxes = _side_by_side(boxes, canvas)
    patch = [patch_box(stimulus.photodiode, canvas)] if stimulus.photodiode else []
    found = [exposure(_states(stimulus, pictures, display.gamma, 1), np.vstack([boxes, *patch]))]
    if share := stimulus.appearance.label_size:  # A label counts as the whole square around it.
        middles = np.tile((boxes[:, :2] + boxes[:, 2:]) / 2, 2)
        labels = np.vstack([middles + (boxes - middles) * share, *patch])
        found.append(exposure(_states(stimulus, pictures, display.gamma, 2), labels))
    if patch:
        found.append(exposure([np.array([np.zeros(3), np.ones(3)])], np.array(patch)))
    return max(
        found,
        key=lambda each: (
            each.exceeds_wcag + each.exceeds_itu,
            _WCAG_SWING if each.saturated_red else min(each.luminance_swing, _WCAG_SWING),
        ),
    )


def flash_step(display: DisplaySettings) -> float:
    """The least change, as a share of white, that either guidance counts."""
    return min(_WCAG_SWING, _ITU_SWING / display.luminance)


def with_video(
    found: Exposure, video: VideoFlashes, display: DisplaySettings, canvas: Canvas
) -> Exposure:
    cells = np.argwhere(video.area)[:, ::-1]
    boxes = np.hstack([cells, cells + 1]) * np.tile(
        np.divide(canvas.size, video.area.shape[::-1]), 2
    )
    wcag = _densest_area(boxes, canvas, display.eye_distance(canvas)) > _WCAG_AREA
    itu = bool(video.area.mean() > _ITU_AREA)
    return replace(
        found,
        flashes_per_second=max(found.flashes_per_second, video.most * (wcag or itu)),
        saturated_red=found.saturated_red or video.red,
        exceeds_wcag=found.exceeds_wcag or wcag,
        exceeds_itu=found.exceeds_itu or itu,
        unchecked_video=False,
        video_flashes_per_second=video.most,
        video_exceeds_at=video.second if wcag or itu else None,
    )


def worst_of(exposures: Collection[Exposure]) -> Exposure:
    worst = max(exposures, key=lambda e: (e.exceeds_wcag + e.exceeds_itu, e.in_15_to_25_hz))
    return replace(worst, unchecked_video=any(each.unchecked_video for each in exposures))


def reddest(colours: NDArray[np.uint8], gamma: float) -> str | None:
    """The brightest saturated red among (n, 3), if there is one."""
    light = (colours / 255) ** gamma
    red = np.where(light[:, 0] >= RED_SHARE * light.sum(axis=1), light[:, 0], 0)
    return f"#{colours[red.argmax()].tobytes().hex()}" if red.max() > _FAINTEST_RED else None


def _states(stimulus: Stimulus, pictures: Pictures, gamma: float, layers: int) -> list[Floats]:
    """Each (2, 3): the light at level 0 and 1, of the box alone (1) or with its lettering (2).

    A picture, behind or within the target, counts as black, as white, and as its reddest part.
    """
    look, scene, adds = stimulus.appearance, stimulus.scene, stimulus.added_light

    def ends(background: str, fill: str) -> Floats:
        palette = stimulus.palette(gamma)
        palette[1, :3] *= light_of(fill, gamma)
        behind = light_of(background, gamma) * (scene.share if scene else 1)
        pixels = np.zeros(3) if adds else behind ** (1 / gamma)
        for layer in (palette[:2], palette[2:])[:layers]:
            pixels = layer[:, :3] ** (1 / gamma) * layer[:, 3:] + pixels * (1 - layer[:, 3:])
        return behind + adds * pixels**gamma if adds else pixels**gamma

    backgrounds, fills = [look.background], [_WHITE]
    if look.background_image or scene:
        backgrounds = [_BLACK, _WHITE, pictures.red_behind or _BLACK]
    if stimulus.pattern.kind == "image":
        fills = [_WHITE, _BLACK, pictures.red_within or _BLACK]
    return [ends(background, fill) for background in backgrounds for fill in fills]


def _side_by_side(boxes: Floats, canvas: Canvas) -> Floats:
    """Targets that a method places may come together. They count as one block in the middle."""
    size, columns = (boxes[:, 2:] - boxes[:, :2]).max(axis=0), math.ceil(len(boxes) ** 0.5)
    cells = np.column_stack(np.divmod(np.arange(len(boxes)), columns)[::-1])
    corners = np.maximum(0, (canvas.size - columns * size) / 2) + cells * size
    return np.hstack([corners, corners + size])


def _swing(ends: Floats) -> float:
    return float(np.ptp(ends @ LUMINANCE))


def _is_red(ends: Floats) -> bool:
    shares = ends[:, 0] / np.maximum(ends.sum(axis=1), 1e-9)
    return bool((shares >= RED_SHARE).any() and np.ptp(ends, axis=0).any())


def _flashes_per_second(levels: Floats, rate: float, step: float) -> float:
    """Half the most changes of direction, each by ``step`` or more, within any one second."""
    changes: list[int] = []
    direction, extreme = 0.0, float(levels[0])
    for frame, level in enumerate(levels.tolist()):
        if (level - extreme) * direction > 0:
            extreme = level
        elif abs(level - extreme) >= max(step, 1e-6):
            direction, extreme = level - extreme, level
            changes.append(frame)
    within = np.searchsorted(changes[1:], np.add(changes[1:], rate)) - np.arange(len(changes[1:]))
    return float(within.max(initial=0)) / 2


def _densest_area(boxes: Floats, canvas: Canvas, distance: float) -> float:
    """The most steradians of flashing area within any field of 10 degrees."""
    scale = _CELLS / canvas.size[0]
    cover = np.zeros((math.ceil(canvas.size[1] * scale), _CELLS))
    for left, top, right, bottom in np.round(boxes * scale).astype(int):
        cover[top:bottom, left:right] = 1
    radius = min(distance * scale * math.tan(math.radians(5)), _CELLS)
    offsets = np.arange(-math.ceil(radius), math.ceil(radius) + 1)
    field = np.hypot(offsets[:, None], offsets) <= radius
    return max(0.0, float(fftconvolve(cover, field).max()) / (distance * scale) ** 2)
