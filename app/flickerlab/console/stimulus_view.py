"""A drawing of the participant's screen, for the editor's preview and the mirror."""

from functools import lru_cache, partial

import numpy as np
from PySide6.QtCore import QMarginsF, QRectF, QSize, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontDatabase,
    QFontMetricsF,
    QImage,
    QImageReader,
    QPainter,
    QPaintEvent,
    QPen,
)
from PySide6.QtWidgets import QWidget

from flickerlab.coding.arrays import Floats
from flickerlab.console import scenery, theme
from flickerlab.errors import InputError
from flickerlab.messages.presenter import ShowStill
from flickerlab.protocol import shapes
from flickerlab.protocol.label_sizes import LABEL_WIDTH, label_sizes
from flickerlab.protocol.layout import Canvas, patch_box
from flickerlab.protocol.look import HALF_ON, Checkerboard, Cube, Picture, light_of
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.storage.layouts import TrialLayout

_LARGEST = 1280  # Pixels across that a picture is read at.
_CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap


class StimulusView(QWidget):
    """``levels`` is each target's, or None for all at rest. ``still`` is the engine's message.

    In a scene, ``trial_layout`` and ``picture`` are the engine's too, and ``seconds`` turn cubes.
    """

    def __init__(self, notice: str) -> None:
        super().__init__()
        self.notice = notice
        self.levels: Floats | None = None
        self.still = ShowStill()
        self.stimulus: Stimulus | None = None
        self.trial_layout: TrialLayout | None = None
        self.picture, self.seconds = b"", 0.0
        self._example = QImage()
        self._canvas, self._gamma = Canvas((16, 9)), 2.2
        self._boxes: Floats = np.empty((0, 4))
        self._sizes: Floats = np.empty(0)  # Of the labels.
        self.setMinimumSize(96, 54)

    def set_stimulus(self, stimulus: Stimulus, canvas: Canvas, gamma: float) -> None:
        """One that does not fit the canvas leaves the reason in its place."""
        if (stimulus, canvas, gamma) != (self.stimulus, self._canvas, self._gamma):
            try:
                self._boxes = stimulus.boxes(canvas)
                self.stimulus, self._canvas, self._gamma = stimulus, canvas, gamma
                look = stimulus.appearance
                length = partial(_length, _family(look.font))
                self._sizes = label_sizes(stimulus.faces, self._boxes, look.label_size, length)
                if scene := stimulus.scene:
                    photo = picture(scene.file) if scene.file else QImage()
                    self._example = scenery.example(scene, canvas.size, gamma, photo)
            except InputError as error:
                self.stimulus, self.notice = None, str(error)
        self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.stimulus is None:
                painter.fillRect(self.rect(), theme.colour("panel"))
                painter.setPen(theme.colour("faint"))
                painter.drawText(self.rect().adjusted(8, 0, -8, 0), _CENTRED, self.notice)
                return
            width, height = self._canvas.size
            scale = min(self.width() / width, self.height() / height)
            painter.translate(
                (self.width() - scale * width) / 2, (self.height() - scale * height) / 2
            )
            painter.scale(scale, scale)
            whole = QRectF(0, 0, width, height)
            self._paint(painter, self.stimulus, whole)
            painter.setPen(QPen(theme.colour("line"), 0))
            painter.drawRect(whole.adjusted(0, 0, -1 / scale, -1 / scale))

    def _paint(self, painter: QPainter, stimulus: Stimulus, whole: QRectF) -> None:
        look, still = stimulus.appearance, self.still
        painter.fillRect(whole, QColor(look.background))
        ink = QColor("black" if light_of(look.background, self._gamma).mean() > 0.3 else "white")
        if message := still.message:
            margin = 0.04 * whole.width()
            _write(
                painter, whole.adjusted(margin, 0, -margin, 0), message, ink, whole.height() / 15
            )
            return
        if look.background_image:
            _cover(painter, whole, picture(look.background_image))
        if stimulus.scene:
            self._paint_scene(painter)
        pictured = look.background_image or stimulus.scene
        if lines := still.caption:
            band = _rectangle(stimulus.layout.caption_box(self._canvas))
            if pictured:
                painter.fillRect(band, QColor(0, 0, 0, 153))
            longest = max(map(len, lines))
            text = "\n".join(line.ljust(longest, "\u00a0") for line in lines)
            ink = QColor("white") if pictured else ink
            _write(painter, band, text, ink, 0.36 * band.height(), "DejaVu Sans Mono")
        levels = np.zeros(len(self._boxes)) if self.levels is None else self.levels
        self._paint_targets(painter, stimulus, levels)
        if still.tag and still.feedback is not None:
            self._paint_tag(painter, still.tag, self._boxes[still.feedback], look.feedback)
        if stimulus.photodiode:
            patch = _rectangle(patch_box(stimulus.photodiode, self._canvas))
            painter.fillRect(patch, QColor("white" if levels[0] > HALF_ON else "black"))

    def _paint_tag(self, painter: QPainter, text: str, box: Floats, colour: str) -> None:
        """The end of the written text, on the selected key's top edge."""
        across, height = self._canvas.size[0], 0.055 * self._canvas.size[1]
        width = height * (0.5 + 0.5 * len(text))
        left = float(np.clip((box[0] + box[2] - width) / 2, 0, max(0, across - width)))
        plate = QRectF(left, max(0.0, box[1] - 0.85 * height), width, height)
        painter.fillRect(plate, QColor(colour))
        ink = QColor("black" if light_of(colour, self._gamma).mean() > 0.1 else "white")
        _write(painter, plate, text.replace(" ", "\u00a0"), ink, 0.75 * height, "DejaVu Sans Mono")

    def _paint_scene(self, painter: QPainter) -> None:
        image = scenery.sent_picture(self.picture) if self.picture else self._example
        if self.trial_layout and not self.picture:  # A replay or a headset has only the map.
            image = scenery.map_image(self.trial_layout.map)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(QRectF(0, 0, *self._canvas.size), image)
        painter.restore()

    def _paint_targets(self, painter: QPainter, stimulus: Stimulus, levels: Floats) -> None:
        look, still, size = stimulus.appearance, self.still, self._canvas.size
        placed = self.trial_layout if stimulus.scene else None
        boxes = placed.boxes(size) if placed else self._boxes
        objects = placed.objects * size if placed and placed.method else None
        shown = [target for target in range(len(boxes)) if still.only in (None, target)]
        marks = {still.cue: look.cue, still.feedback: look.feedback}
        if objects is not None:
            scenery.paint_objects(painter, boxes, objects, shown)
        palette = stimulus.palette(self._gamma)
        for target in shown:
            box = _rectangle(boxes[target])
            if target in marks:
                rim = max(2.0, 0.09 * min(box.width(), box.height()))
                painter.setPen(QPen(QColor(marks[target]), rim, j=Qt.PenJoinStyle.MiterJoin))
                painter.drawRect(box.marginsAdded(QMarginsF(*[rim / 2] * 4)))
            paint = partial(self._paint_target, stimulus, boxes, target, levels[target], palette)
            if share := stimulus.added_light:
                scenery.paint_added(painter, box, self._paint_scene, paint, share, self._gamma)
            else:
                paint(painter)
        if objects is not None and self.levels is None:
            for target in shown:
                scenery.paint_spot(painter, boxes, objects[target], marks.get(target))

    def _paint_target(
        self,
        stimulus: Stimulus,
        boxes: Floats,
        target: int,
        level: float,
        palette: Floats,
        painter: QPainter,
    ) -> None:
        look, pattern, box = stimulus.appearance, stimulus.pattern, _rectangle(boxes[target])
        if isinstance(pattern, Checkerboard):
            across, down = pattern.checks
            pair = [self._shade(palette[:2], each).rgba() for each in (level, 1 - level)]
            checks = np.array(pair, np.uint32)[(np.arange(down)[:, None] + np.arange(across)) % 2]
            painter.drawImage(box, QImage(checks.data, across, down, QImage.Format.Format_ARGB32))
        elif isinstance(pattern, Cube):
            faces, shades = shapes.cube_faces(boxes, pattern.speed * self.seconds)
            scenery.paint_cube(
                painter,
                faces[target],
                shades[target],
                lambda share: self._shade(palette[:2], share * level),
                look.symbol,
            )
        elif isinstance(pattern, Picture):
            painter.fillRect(box, self._shade(palette[:2], 0))
            painter.setOpacity(level * palette[1, 3])
            _cover(painter, box, picture(pattern.file_of(target)))
            painter.setOpacity(1)
        else:
            painter.fillRect(box, self._shade(palette[:2], level))
        if look.label_size:
            label, ink = (
                (self.still.faces or stimulus.faces)[target],
                self._shade(palette[2:], level),
            )
            family = _family(look.font)
            fits = LABEL_WIDTH * box.width() / max(_length(family, label), 1e-6)
            room = box.marginsAdded(QMarginsF(*[box.height()] * 4))
            _write(painter, room, label, ink, min(self._sizes[target], fits), family)

    def _shade(self, ends: Floats, level: float) -> QColor:
        """Mixed as light, and then encoded, as the presenter does."""
        *light, opacity = np.clip(ends[0] + level * (ends[1] - ends[0]), 0, 1).tolist()
        red, green, blue = (each ** (1 / self._gamma) for each in light)
        return QColor.fromRgbF(red, green, blue, opacity)


def _write(
    painter: QPainter, box: QRectF, text: str, ink: QColor, size: float, family: str = "DejaVu Sans"
) -> None:
    """Centred, and smaller than ``size`` where it would not fit."""
    font = QFont(family)
    font.setStyleHint(QFont.StyleHint.Monospace if "Mono" in family else QFont.StyleHint.SansSerif)
    while True:
        font.setPixelSize(max(1, round(size)))
        painter.setFont(font)
        needed = painter.boundingRect(box, _CENTRED, text)
        if size < 4 or (needed.width() <= box.width() and needed.height() <= box.height()):
            break
        size *= 0.85
    painter.setPen(ink)
    painter.drawText(box, _CENTRED, text)


@lru_cache(maxsize=1024)
def _length(family: str, text: str) -> float:
    """At a size of 1."""
    font = QFont(family)
    font.setPixelSize(100)
    return QFontMetricsF(font).horizontalAdvance(text) / 100


def _cover(painter: QPainter, box: QRectF, image: QImage) -> None:
    if not image.isNull():
        part = QRectF(0, 0, 0, 0)
        part.setSize(box.size().scaled(image.size().toSizeF(), Qt.AspectRatioMode.KeepAspectRatio))
        part.moveCenter(QRectF(image.rect()).center())
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(box, image, part)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)


@lru_cache(maxsize=64)
def picture(path: str) -> QImage:
    reader = QImageReader(path)
    reader.setAutoTransform(True)
    if max(reader.size().width(), reader.size().height()) > _LARGEST:
        fitting = Qt.AspectRatioMode.KeepAspectRatio
        reader.setScaledSize(reader.size().scaled(QSize(_LARGEST, _LARGEST), fitting))
    return reader.read()


@lru_cache(maxsize=8)
def _family(file: str | None) -> str:
    number = QFontDatabase.addApplicationFont(file) if file else -1
    return QFontDatabase.applicationFontFamilies(number)[0] if number >= 0 else "DejaVu Sans"


def _rectangle(box: Floats) -> QRectF:
    left, top, right, bottom = box.tolist()
    return QRectF(left, top, right - left, bottom - top)
