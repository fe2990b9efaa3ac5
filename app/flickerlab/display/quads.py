"""Any number of lettered boxes, each at its own level, in one OpenGL call."""

import ctypes
from collections.abc import Sequence
from functools import cache

import numpy as np
from PIL import Image, ImageColor
from psychopy.visual import shaders
from pyglet import gl

from flickerlab.coding.arrays import Floats

# Colours are mixed as light and only then encoded, so that a sine in levels is a sine in light.
_VERTEX = """
#version 120
uniform vec4 colours[4];
uniform float gamma;
varying vec4 box;
varying vec4 ink;
vec4 shade(vec4 off, vec4 on, float level) {
    vec4 light = mix(off, on, level);
    return vec4(pow(light.rgb, vec3(1.0 / gamma)) * light.a, light.a);
}
void main() {
    float level = gl_MultiTexCoord1.x;
    box = shade(colours[0], colours[1], max(level, 0.0));
    ink = shade(colours[2], colours[3], max(level, 0.0));
    gl_TexCoord[0] = gl_MultiTexCoord0;
    gl_Position = level < 0.0 ? vec4(2.0, 2.0, 0.0, 1.0) : gl_Vertex;
}
"""
_FRAGMENT = """
#version 120
uniform sampler2D letters;
varying vec4 box;
varying vec4 ink;
void main() {
    gl_FragColor = mix(box, ink, texture2D(letters, gl_TexCoord[0].st).a);
}
"""
CLEAR = "#00000000"


class Quads:
    """``boxes`` is (n, 4): left, top, right and bottom in pixels from the window's top left.

    ``colours`` are the box's at level 0 and 1, then the letters' at level 0 and 1.
    """

    def __init__(
        self, boxes: Floats, window: tuple[int, int], colours: Sequence[str], gamma: float
    ) -> None:
        self._corners = boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
        self._vertices = np.ascontiguousarray(
            self._corners / window * [2, -2] + [-1, 1], np.float32
        )
        self._places = np.zeros(self._corners.shape, np.float32)
        self._levels = np.zeros((len(boxes), 4), np.float32)
        self._pointers = [each.ctypes.data for each in (self._vertices, self._places, self._levels)]
        rgba = np.array([ImageColor.getcolor(colour, "RGBA") for colour in colours]) / 255
        rgba[:, :3] **= gamma
        self._colours = (gl.GLfloat * 16)(*rgba.ravel())
        self._gamma = gamma
        self._texture = gl.GLuint()
        gl.glGenTextures(1, ctypes.byref(self._texture))
        self.write(Image.new("L", (1, 1)), (0, 0))

    def write(self, letters: Image.Image, origin: tuple[float, float]) -> None:
        """Lay a greyscale image of text over the boxes, with its top left at ``origin``."""
        self._places[:] = (self._corners - origin) / letters.size
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_NEAREST)
        gl.glPixelStorei(gl.GL_UNPACK_ALIGNMENT, 1)
        gl.glTexImage2D(
            gl.GL_TEXTURE_2D, 0, gl.GL_ALPHA, *letters.size, 0, gl.GL_ALPHA, gl.GL_UNSIGNED_BYTE,
            letters.tobytes(),
        )  # fmt: skip

    def draw(self, levels: Floats) -> None:
        """A box whose level is NaN is left out."""
        np.fmax(levels[:, None], -1, out=self._levels)
        program, colours, gamma = _program()
        vertices, places, shades = self._pointers
        gl.glUseProgram(program)
        gl.glUniform4fv(colours, 4, self._colours)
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
def _program() -> tuple[int, int, int]:
    """The shader, and the places of its two uniforms."""
    program = shaders.compileProgram(_VERTEX, _FRAGMENT)
    colours, gamma = (gl.glGetUniformLocation(program, name) for name in (b"colours", b"gamma"))
    return program, colours, gamma
