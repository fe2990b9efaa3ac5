"""Painting scenes, cubes and objects as the presenter does."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPolygonF

from flickerlab.coding.arrays import Floats
from flickerlab.protocol import shapes
from flickerlab.protocol.look import Scenery
from flickerlab.scene.luminance import GAMMA

_RGB = QImage.Format.Format_RGBX8888
_WIDTH = 640


def image_of(values: Floats) -> QImage:
    """From pixel values of 0 to 1: (height, width), or (height, width, 3)."""
    pixels = np.full((*values.shape[:2], 4), 255, np.uint8)
    pixels[..., :3] = np.round(255 * np.atleast_3d(values).clip(0, 1))
    return QImage(pixels.data, pixels.shape[1], pixels.shape[0], _RGB).copy()


def map_image(luminance: Floats) -> QImage:
    return image_of(luminance ** (1 / GAMMA))


@lru_cache(maxsize=2)
def sent_picture(picture: bytes) -> QImage:
    """The scene as the engine says that it is on screen."""
    return QImage.fromData(picture)


def example(scenery: Scenery, size: tuple[int, int], gamma: float, photo: QImage) -> QImage:
    """The scene as it would be on screen. Grey stands in for a video or a camera."""
    small = (_WIDTH, max(1, round(_WIDTH * size[1] / size[0])))
    if scenery.generated:
        from flickerlab.scene.generated import generate_scene

        light = (generate_scene(np.random.default_rng(0), small) / 255) ** GAMMA
    elif photo.isNull():
        light = np.full((1, 1), 0.2 if scenery.luminance is None else scenery.luminance)
    else:
        filled = photo.scaled(QSize(*small), Qt.AspectRatioMode.KeepAspectRatioByExpanding)
        corner = (filled.width() - small[0]) // 2, (filled.height() - small[1]) // 2
        light = _values(filled.copy(*corner, *small)) ** GAMMA
    return image_of((scenery.share * light) ** (1 / gamma))


def paint_added(
    painter: QPainter,
    box: QRectF,
    behind: Callable[[QPainter], None],
    target: Callable[[QPainter], None],
    share: float,
    gamma: float,
) -> None:
    """A see-through target: that share of its light, added to what is behind it."""
    size = painter.transform().mapRect(box).size().toSize().expandedTo(QSize(1, 1))
    lights = []
    for paint in (behind, target):
        layer = QImage(size, _RGB)
        layer.fill(QColor("black"))
        with QPainter(layer) as own:
            own.scale(size.width() / box.width(), size.height() / box.height())
            own.translate(-box.topLeft())
            paint(own)
        lights.append(_values(layer) ** gamma)
    painter.drawImage(box, image_of((lights[0] + share * lights[1]) ** (1 / gamma)))


def paint_cube(
    painter: QPainter, faces: Floats, shades: Floats, colour: Callable[[float], QColor], edges: str
) -> None:
    """One of ``shapes.cube_faces``. ``colour`` is a face's, from its share of the light."""
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    for corners, shade in zip(faces, shades.tolist(), strict=True):
        if not np.isnan(shade):
            inner = corners + 2 * shapes.EDGE * (corners.mean(axis=0) - corners)
            for outline, paint in ((corners, QColor(edges)), (inner, colour(shade))):
                painter.setBrush(paint)
                painter.drawPolygon(_polygon(outline))
    painter.restore()


def paint_objects(painter: QPainter, boxes: Floats, objects: Floats, shown: list[int]) -> None:
    links = shapes.link_corners(boxes, objects)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(shapes.LINK))
    for corners in links[shown]:
        painter.drawPolygon(_polygon(corners))
    painter.restore()
    for place in objects[shown]:
        paint_spot(painter, boxes, place)


def paint_spot(painter: QPainter, boxes: Floats, place: Floats, mark: str | None = None) -> None:
    """An object, in the colour of its mark if it has one."""
    radius = shapes.object_radius(boxes)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    for scale, colour in ((shapes.OUTLINE_SCALE, shapes.OUTLINE), (1, mark or shapes.OBJECT)):
        painter.setBrush(QColor(colour))
        painter.drawEllipse(QPointF(*place.tolist()), scale * radius, scale * radius)
    painter.restore()


def _polygon(corners: Floats) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in corners.tolist()])


def _values(image: QImage) -> Any:
    image = image.convertToFormat(_RGB)
    rows = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)
    return rows[..., :3] / 255
