"""A process that lists the screens, and shows each one's number on it until one is picked."""

import os
import time
from typing import Any

from flickerlab.display.screens import all_screens, use_true_pixels
from flickerlab.messages.presenter import SCREEN_PICKER, ListScreens, Screens
from flickerlab.system.link import parent_link

_SIZE = 480, 360


def main() -> None:
    link = parent_link(SCREEN_PICKER, orphan_grace=0.0)
    if isinstance(order := link.first(), ListScreens):
        use_true_pixels()
        screens = all_screens()
        picked = _pick(screens, order.seconds) if order.seconds else None
        link.send(Screens([(each.x, each.y) for each in screens], picked))
        link.ended.wait()
    os._exit(0)


def _pick(screens: list[Any], seconds: float) -> int | None:
    answers: list[int | None] = []
    windows = [
        _numbered(each, number, len(screens), answers) for number, each in enumerate(screens)
    ]
    deadline = time.monotonic() + seconds
    while not answers and time.monotonic() < deadline:
        for window, labels in windows:
            window.switch_to()
            window.dispatch_events()
            window.clear()
            for label in labels:
                label.draw()
            window.flip()
        time.sleep(0.03)
    for window, _ in windows:
        window.close()
    return answers[0] if answers else None


def _numbered(
    screen: Any, number: int, count: int, answers: list[int | None]
) -> tuple[Any, list[Any]]:
    import pyglet

    def on_text(text: str) -> None:
        if text.isdecimal() and int(text) < count:
            answers.append(int(text))

    def on_close() -> bool:  # Escape does this too.
        answers.append(None)
        return True

    width, height = _SIZE
    window = pyglet.window.Window(*_SIZE, f"flickerlab screen {number}", screen=screen, vsync=False)
    window.set_location(
        screen.x + (screen.width - width) // 2, screen.y + (screen.height - height) // 2
    )
    window.push_handlers(on_text, on_close, on_mouse_press=lambda *_: answers.append(number))
    lines = ((str(number), 150, 0.6), ("Click here to show the stimuli on this screen", 13, 0.15))
    centred = {"x": width // 2, "anchor_x": "center", "anchor_y": "center"}
    return window, [
        pyglet.text.Label(text, font_size=size, y=round(up * height), **centred)
        for text, size, up in lines
    ]


if __name__ == "__main__":
    main()
