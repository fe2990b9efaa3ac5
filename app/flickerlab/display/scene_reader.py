"""The scene's process. It reads pictures, video and cameras, so that the presenter never does."""

import io
import os
import time
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from flickerlab.display.fills import Size
from flickerlab.display.shared_frames import Pixels, SharedFrames
from flickerlab.errors import InputError, RunError
from flickerlab.messages import presenter as messages
from flickerlab.protocol.look import Scenery
from flickerlab.scene.drawing import as_image
from flickerlab.scene.generated import generate_scene
from flickerlab.scene.luminance import GAMMA, clip_grid
from flickerlab.scene.sources import read_photo
from flickerlab.scene.video import RATE, frames
from flickerlab.system.link import Link, parent_link

_MOVING_WIDTH = 960  # A larger frame takes the presenter too long to hand to the graphics card.
_SURVEYED_WIDTH, _PICTURE_WIDTH = 240, 480
_CATCH_UP = 0.1  # Seconds of delay that a video makes up for. After more, it just goes on.


class SceneReader:
    """One scene, put into the ring as the screen is to show it."""

    def __init__(
        self, ring: SharedFrames, scenery: Scenery, seed: int, size: Size, gamma: float
    ) -> None:
        self._ring, self._scenery = ring, scenery
        # The screen's light is the scene's times its share, whatever the screen's gamma.
        light = scenery.share * np.linspace(0, 1, 256) ** GAMMA
        self._table = 3 * np.round(255 * light ** (1 / gamma)).astype(int).tolist()
        self._second: deque[Pixels] = deque(maxlen=RATE)
        self._frames: Generator[Pixels, None, None] | None = None
        self._due = 0.0
        if (still := _still(scenery, seed, size)) is not None:
            self._put(still)
            self._second.append(still)
            return
        scale = min(1, _MOVING_WIDTH / size[0])
        source = Path(scenery.file) if scenery.file else scenery.camera or 0
        self._frames = frames(source, (round(scale * size[0]), round(scale * size[1])))

    def advance(self) -> float:
        """Put out the next frame if it is due, and return the seconds until one is."""
        if self._frames is None:
            return 1.0
        if time.monotonic() >= self._due:
            frame = next(self._frames, None)
            if frame is None:
                raise InputError(f"{self._scenery.file} broke off; copy or convert it again.")
            self._put(frame)
            step = max(1, frame.shape[1] // _SURVEYED_WIDTH)
            self._second.append(frame[::step, ::step].copy())
            if self._scenery.file:  # A camera sets its own pace.
                self._due = max(self._due, time.monotonic() - _CATCH_UP) + 1 / RATE
        return max(0.0, self._due - time.monotonic())

    def survey(self) -> messages.SceneView:
        """From the last second of frames."""
        while self._frames is not None and len(self._second) < RATE:
            time.sleep(self.advance())
        absolute = clip_grid(self._second, absolute=True)
        seen = absolute if self._scenery.absolute else clip_grid(self._second)
        small, file = self._shown.copy(), io.BytesIO()
        small.thumbnail((_PICTURE_WIDTH, _PICTURE_WIDTH))
        small.save(file, "JPEG", quality=85)
        return messages.SceneView(seen, absolute, None, file.getvalue())

    def close(self) -> None:
        if self._frames is not None:
            self._frames.close()

    def _put(self, frame: Pixels) -> None:
        self._shown = Image.fromarray(frame).point(self._table)
        self._ring.put(np.asarray(self._shown.convert("RGBA")))


def _still(scenery: Scenery, seed: int, size: Size) -> Pixels | None:
    """None for a scene that moves."""
    if scenery.luminance is not None:
        return np.full((1, 1, 3), round(255 * scenery.luminance ** (1 / GAMMA)), np.uint8)
    if scenery.generated:
        return generate_scene(np.random.default_rng(seed), size)
    photo = read_photo(Path(scenery.file)) if scenery.file else None
    return None if photo is None else np.asarray(ImageOps.fit(as_image(photo), size))


def _serve(
    link: Link[messages.SceneReply, messages.SceneCommand],
    ring: SharedFrames,
    size: Size,
    gamma: float,
) -> None:
    feed, shown = None, None
    try:
        while not link.exhausted:
            if isinstance(
                asked := link.wait(min(0.1, feed.advance()) if feed else 0.1), messages.SurveyScene
            ):
                scenery = asked.scenery
                source = (scenery.file, scenery.camera, scenery.luminance, scenery.absolute)
                wanted = (source, scenery.share, scenery.generated and asked.seed)
                if feed is None or wanted != shown:
                    if feed is not None:
                        feed.close()  # A camera opens only once.
                    feed, shown = SceneReader(ring, scenery, asked.seed, size, gamma), wanted
                link.send(feed.survey())
    finally:
        if feed is not None:
            feed.close()


def main() -> None:
    link = parent_link(messages.SCENE_READER, orphan_grace=3.0)
    if not isinstance(order := link.first(), messages.OpenScene):
        return
    if hasattr(os, "nice"):
        os.nice(5)  # On a busy computer the scene stutters, and the flicker does not.
    ring = SharedFrames.create(order.size)
    try:
        link.send(messages.SceneOpen(ring.path))
        _serve(link, ring, order.size, order.gamma)
    except (InputError, RunError) as error:
        link.send(messages.Refused(str(error)))
    finally:
        with suppress(OSError):
            ring.path.unlink()
    link.ended.wait()


if __name__ == "__main__":
    main()
