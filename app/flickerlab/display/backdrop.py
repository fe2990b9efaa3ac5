"""The scene behind the targets: the newest picture that the scene reader has put out."""

import ctypes
from contextlib import suppress
from pathlib import Path

import numpy as np
from pyglet import gl

from flickerlab.display.quads import SCENE_UNIT, Quads
from flickerlab.display.shared_frames import Pixels, SharedFrames

_ON = np.ones(1)


class Backdrop:
    """A window has one. It is black until it follows a ring."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._quad = Quads(np.array([[0.0, 0, *size]]), size, np.zeros((4, 4)), 1.0, "scene")
        self._ring: SharedFrames | None = None
        self._size, self._count = size, 0
        self._shape: tuple[int, ...] = ()
        self._texture = gl.GLuint()
        gl.glGenTextures(1, ctypes.byref(self._texture))
        self._upload(np.zeros((1, 1, 4), np.uint8))

    def follow(self, path: Path) -> None:
        if self._ring is None:
            self._ring = SharedFrames(path)
            with suppress(OSError):  # Now that both have it, not even a kill leaves it behind.
                path.unlink()

    def refresh(self) -> None:
        """If the scene reader is late, the last picture stays."""
        if self._ring is not None and self._ring.count != self._count:
            self._count = self._ring.count
            self._upload(self._ring.picture(self._count))

    def draw(self) -> None:
        gl.glActiveTexture(gl.GL_TEXTURE0 + SCENE_UNIT)
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        gl.glActiveTexture(gl.GL_TEXTURE0)
        gl.glDisable(gl.GL_BLEND)  # It hides everything, and blending costs a software renderer.
        self._quad.draw(_ON)
        gl.glEnable(gl.GL_BLEND)

    def _upload(self, rgba: Pixels) -> None:
        size, target = rgba.shape[1::-1], gl.GL_TEXTURE_2D
        pixels = (gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, rgba.ctypes.data)
        gl.glBindTexture(target, self._texture)
        if rgba.shape == self._shape:
            gl.glTexSubImage2D(target, 0, 0, 0, *size, *pixels)
            return
        self._shape = rgba.shape
        smoothing = gl.GL_NEAREST if size in ((1, 1), self._size) else gl.GL_LINEAR
        for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
            gl.glTexParameteri(target, name, smoothing)
        for name in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
            gl.glTexParameteri(target, name, gl.GL_CLAMP_TO_EDGE)
        gl.glTexImage2D(target, 0, gl.GL_RGBA, *size, 0, *pixels)
