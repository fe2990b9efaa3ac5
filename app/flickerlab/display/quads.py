"""Any number of lettered boxes, each at its own level, in one OpenGL call."""

import ctypes
from functools import cache
from typing import Literal

import numpy as np
from PIL import Image
from psychopy.visual import shaders
from pyglet import gl

from flickerlab.coding.arrays import Floats

Fill = Literal["on-off", "checkerboard", "image", "photo"]

# Colours are mixed as light and only then encoded, so that a sine in levels is a sine in light.
# Opacity then blends pixel values, as the papers' software does.
_COMMON = """
#version 120
uniform vec4 palette[4];
uniform float gamma;
varying vec4 box, negative, ink;
varying float level;
vec4 shade(vec4 off, vec4 on, float at) {
    vec4 light = mix(off, on, at);
    return vec4(pow(light.rgb, vec3(1.0 / gamma)) * light.a, light.a);
}
"""
_VERTEX = """
void main() {
    level = clamp(gl_MultiTexCoord1.x, 0.0, 1.0);
    box = shade(palette[0], palette[1], level);
    negative = shade(palette[0], palette[1], 1.0 - level);
    ink = shade(palette[2], palette[3], level);
    gl_TexCoord[0] = gl_MultiTexCoord0;
    gl_Position = gl_MultiTexCoord1.x < 0.0 ? vec4(2.0, 2.0, 0.0, 1.0) : gl_Vertex;
}
"""
_FRAGMENT = """
uniform sampler2D sheet;
void main() {
    vec4 here = texture2D(sheet, gl_TexCoord[0].st);
    vec4 letter = ink * here.a;
    gl_FragColor = letter + (%s) * (1.0 - letter.a);
}
"""
_FILLS = {
    "on-off": "box",
    "checkerboard": "mix(box, negative, here.r)",
    "image": "shade(palette[0], palette[1] * vec4(pow(here.rgb, vec3(gamma)), 1.0), level)",
    "photo": "vec4(here.rgb, 1.0)",
}


class Quads:
    """``boxes`` is (n, 4): left, top, right and bottom in pixels from the window's top left.

    ``palette`` is (4, 4): light and opacity of the box at level 0 and 1, then of its lettering.
    """

    def __init__(
        self,
        boxes: Floats,
        window: tuple[int, int],
        palette: Floats,
        gamma: float,
        fill: Fill = "on-off",
    ) -> None:
        self._corners = boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
        self._vertices = np.ascontiguousarray(
            self._corners / window * [2, -2] + [-1, 1], np.float32
        )
        self._places = np.zeros(self._corners.shape, np.float32)
        self._levels = np.zeros((len(boxes), 4), np.float32)
        self._palette = (gl.GLfloat * 16)(*palette.ravel())
        self._gamma, self._program = gamma, _program(fill)
        self._texture = gl.GLuint()
        gl.glGenTextures(1, ctypes.byref(self._texture))
        self._pointers = [each.ctypes.data for each in (self._vertices, self._places, self._levels)]
        self.write(Image.new("L", (1, 1)), (0, 0))

    def write(
        self, letters: Image.Image, origin: tuple[float, float], fill: Image.Image | None = None
    ) -> None:
        """Lay greyscale text, and the fill's picture, over the boxes from ``origin`` on."""
        sheet = Image.new("RGB", letters.size) if fill is None else fill.convert("RGB")
        sheet.putalpha(letters)
        self._places[:] = (self._corners - origin) / letters.size
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_NEAREST)
        gl.glTexImage2D(
            gl.GL_TEXTURE_2D, 0, gl.GL_RGBA, *sheet.size, 0, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE,
            sheet.tobytes(),
        )  # fmt: skip

    def draw(self, levels: Floats) -> None:
        """A box whose level is NaN is left out."""
        np.fmax(levels[:, None], -1, out=self._levels)
        program, palette, gamma = self._program
        vertices, places, shades = self._pointers
        gl.glUseProgram(program)
        gl.glUniform4fv(palette, 4, self._palette)
        gl.glUniform1f(gamma, self._gamma)
        gl.glBlendFunc(gl.GL_ONE, gl.GL_ONE_MINUS_SRC_ALPHA)
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        gl.glPushClientAttrib(gl.GL_CLIENT_VERTEX_ARRAY_BIT)
        gl.glEnableClientState(gl.GL_VERTEX_ARRAY)
        gl.glVertexPointer(2, gl.GL_FLOAT, 0, vertices)
        for unit, width, pointer in ((gl.GL_TEXTURE0, 2, places), (gl.GL_TEXTURE1, 1, shades)):
            gl.glClientActiveTexture(unit)
            gl.glEnableClientState(gl.GL_TEXTURE_COORD_ARRAY)
            gl.glTexCoordPointer(width, gl.GL_FLOAT, 0, pointer)
        gl.glDrawArrays(gl.GL_QUADS, 0, self._levels.size)
        gl.glPopClientAttrib()
        gl.glUseProgram(0)


@cache
def _program(fill: Fill) -> tuple[int, int, int]:
    """The shader, and the places of its two uniforms."""
    program = shaders.compileProgram(_COMMON + _VERTEX, _COMMON + _FRAGMENT % _FILLS[fill])
    palette, gamma = (gl.glGetUniformLocation(program, name) for name in (b"palette", b"gamma"))
    return program, palette, gamma
