"""The commands that draw without flicker: in a run, for stills, and to test a screen."""

import numpy as np

from flickerlab.display.renderer import StimulusRenderer
from flickerlab.display.window import Window
from flickerlab.messages.presenter import (
    EngineLink,
    FramesTimed,
    MeasureLight,
    PlaceTargets,
    SaveStill,
    TargetLight,
)

_CIE_Y = np.array([0.2126, 0.7152, 0.0722])
_WARM_UP = 5


def draw_unseen(
    link: EngineLink,
    window: Window,
    picture: StimulusRenderer,
    step: PlaceTargets | MeasureLight | SaveStill,
) -> None:
    match step:
        case PlaceTargets(layout=layout):
            objects = layout.objects * window.size if layout.method else None
            picture.set_mark(None)
            picture.place(layout.positions * window.size, objects, step.frames)
        case MeasureLight():
            link.send(_target_light(picture, window))
        case SaveStill():
            picture.draw(step.levels, step.seconds)
            window.photograph().save(step.path, "PNG")
            link.send(step)


def time_frames(window: Window, picture: StimulusRenderer, seconds: float) -> FramesTimed:
    """A target costs the same to draw at any level."""
    levels, times = np.full(len(picture.boxes), 0.5), list[float]()
    for _ in range(_WARM_UP):
        picture.draw(levels, 0.0)
        times = [window.flip()]
    while times[-1] - times[0] < seconds and not window.escape_pressed:
        picture.draw(levels, times[-1] - times[0])
        times.append(window.flip())
    return FramesTimed(np.diff(times), window.escape_pressed)


def _target_light(picture: StimulusRenderer, window: Window) -> TargetLight:
    """Each target's light at its darkest, and how much it changes, in the pixels that flicker.

    They are read from two frames that are drawn and never shown.
    """
    shots = []
    picture.follow_scene()
    for level in (0.0, 1.0):
        picture.draw_in_scene(np.full(len(picture.boxes), level))
        shots.append(window.photograph())
    dark, swing = [], []
    for box in picture.boxes.astype(int).tolist():
        lights = np.array([(np.asarray(each.crop(box)) / 255) ** picture.gamma for each in shots])
        low, high = np.sort(lights @ _CIE_Y, axis=0)
        flickers = high > low if (high > low).any() else np.ones(low.shape, bool)
        dark.append(float(low[flickers].mean()))
        swing.append(float((high - low)[flickers].mean()))
    return TargetLight(dark, swing)
