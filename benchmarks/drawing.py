"""Processor time to draw a frame at 1920 x 1080, beside PsychoPy's Rect with TextStim.

python -m benchmarks.drawing

The time is that of the presenter's thread, up to the flip. It draws on Xvfb where there is one.
"""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.setting import verdict
from flickerlab.display.process import open_window
from flickerlab.display.virtual import start_virtual_screen
from flickerlab.protocol.library import load_protocol

SIZE, ROUNDS, FRAMES = (1920, 1080), 5, 200

Draw = Callable[[np.ndarray], None]


def with_psychopy(window: Any, boxes: np.ndarray, labels: list[str]) -> Draw:
    from psychopy import visual

    places = ((boxes[:, :2] + boxes[:, 2:]) / 2 - np.array(SIZE) / 2) * [1, -1]
    side, common = boxes[0, 2] - boxes[0, 0], {"units": "pix", "autoLog": False}
    rects = [visual.Rect(window, side, side, pos=at, lineColor=None, **common) for at in places]
    texts = [
        visual.TextStim(window, label, pos=at, height=0.45 * side, **common)
        for label, at in zip(labels, places, strict=True)
    ]

    def draw(levels: np.ndarray) -> None:
        for rect, text, level in zip(rects, texts, levels.tolist(), strict=True):
            rect.fillColor = [2 * level - 1] * 3
            rect.draw()
            text.draw()

    return draw


def main() -> bool:
    start_virtual_screen(SIZE)
    protocol = load_protocol("ssvep-speller", [f"display.size={list(SIZE)}"])
    window, pictures = open_window(protocol, hidden=True, simulated=True)
    from flickerlab.display.renderer import StimulusRenderer

    forty = protocol.stimulus
    wider = forty.layout.model_copy(update={"rows": 10, "columns": 16})
    many = forty.model_copy(update={"labels": list(map(str, range(160))), "layout": wider})
    ways: dict[str, tuple[int, Draw]] = {
        "40 targets": (40, pictures[""].draw),
        "160 targets": (160, StimulusRenderer(many, window.canvas, 2.2).draw),
        "Rect with TextStim": (
            40,
            with_psychopy(window._window, forty.boxes(window.canvas), forty.labels),
        ),
    }
    costs: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(ROUNDS):
        for name, (count, draw) in ways.items():
            for frame, levels in enumerate(np.random.default_rng(0).random((FRAMES + 5, count))):
                began = time.thread_time()
                draw(levels)
                costs[name] += [1000 * (time.thread_time() - began)] * (frame >= 5)
                window.flip()
    print(window.facts()["renderer"])
    for name, cost in costs.items():
        print(
            "{}: median {:.3f} ms, 99th percentile {:.3f} ms".format(
                name, *np.quantile(cost, [0.5, 0.99])
            )
        )
    few, more, peer = (np.median(cost) for cost in costs.values())
    return verdict(
        f"40 targets cost 1/{peer / few:.0f} of PsychoPy's (1/20)", peer / few >= 20
    ) & verdict(f"160 cost {more / few:.2f} times what 40 do (2)", more / few <= 2)


if __name__ == "__main__":
    met = main()
    sys.stdout.flush()
    os._exit(not met)  # PsychoPy's exit handlers would talk to a screen that may be gone.
