"""The stimulus as it will look. It stands still until the user asks, and has been warned."""

import time

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QMessageBox, QPushButton, QToolButton, QWidget

from flickerlab.coding.arrays import Floats
from flickerlab.console.state.walkthrough import Screen, walk_through
from flickerlab.console.stimulus_view import StimulusView, picture
from flickerlab.console.widgets import Choice, ElidedLabel, column, having, row
from flickerlab.errors import InputError
from flickerlab.messages.presenter import ShowStill
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.protocol.texts import Texts

SECONDS = 5.0  # After which the flicker ends by itself.


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.scene = StimulusView("The preview appears once the stimulus is valid.")
        views = (("Some on, some off", "mixed"), ("All off", "off"), ("All on", "on"))
        self.view, self.flicker = Choice("Still picture", views), QPushButton()
        self.note = ElidedLabel("", "faint")
        self.step = Choice("Screen").narrow()
        self.back, self.on = (having(QToolButton(), text=each) for each in "◀▶")
        self.on.setToolTip("Step through all that the participant will see")
        steps = row(self.back, (self.step, 1), self.on)
        self.setLayout(column((self.scene, 1), steps, row(self.view, self.flicker, (self.note, 1))))
        self._screens: list[Screen] = []
        self._canvas, self._gamma = Canvas((16, 9)), 2.2
        self.step.chosen.connect(self._show_step)
        self.back.clicked.connect(lambda: self._show_step(self.step.value - 1))
        self.on.clicked.connect(lambda: self._show_step(self.step.value + 1))
        self._timer = QTimer(self, timerType=Qt.TimerType.PreciseTimer)
        self._escape = QShortcut(QKeySequence(Qt.Key.Key_Escape), self)
        self._frames: Floats = np.empty((0, 0))
        self._rate, self._began, self._warned = 60.0, 0.0, False
        self._timer.timeout.connect(self._advance)
        self._escape.activated.connect(self.stop)
        self.view.chosen.connect(self.stop)
        self.flicker.clicked.connect(lambda: self.stop() if self.flickering else self._begin())
        self.stop()

    @property
    def flickering(self) -> bool:
        return self._timer.isActive()

    def show_protocol(self, protocol: Protocol, stimulus: Stimulus, canvas: Canvas) -> None:
        """``stimulus`` is the one being edited. It comes first, by itself."""
        display, chosen = protocol.display, self.step.currentText().partition("  ")[2]
        self._rate, self._canvas, self._gamma = display.refresh_rate, canvas, display.gamma
        self._screens = [
            Screen("The stimulus", stimulus, ShowStill(), True),
            *walk_through(protocol),
        ]
        titles = [each.title for each in self._screens]
        self.step.offer(((f"{n or ''}  {title}", n) for n, title in enumerate(titles)), 0)
        self._show_step(titles.index(chosen) if chosen in titles else 0)

    def show_nothing(self) -> None:
        self.scene.stimulus, self._screens = None, []
        self.step.offer([("", 0)], 0)
        self.stop()

    def _show_step(self, number: int) -> None:
        if self._screens:
            self.step.pick(number := number % len(self._screens))
            self.scene.still = self._screens[number].still
            self.scene.set_stimulus(self._screens[number].stimulus, self._canvas, self._gamma)
            self.stop()

    def stop(self, *_: object) -> None:
        self._timer.stop()
        self._escape.setEnabled(False)
        count = len(self.scene.stimulus.labels) if self.scene.stimulus else 0
        stills = {"mixed": np.arange(count) % 3 == 0, "off": np.zeros(count), "on": np.ones(count)}
        flickers = not self._screens or self._screens[self.step.value].flickers
        self.scene.levels = stills[self.view.value].astype(float) if flickers else None
        self.scene.update()
        self.flicker.setText(f"Flicker for {SECONDS:g} s")
        self.scene.seconds = 0.0
        self.note.say(_remark(self.scene.stimulus), "faint")

    def hideEvent(self, _: QHideEvent) -> None:
        self.stop()

    def _begin(self) -> None:
        if self.scene.stimulus is None:
            return
        if not self._screens[self.step.value].flickers:
            self._show_step(0)
        try:
            code = self.scene.stimulus.code_for(self._rate)
        except InputError as error:
            self.note.say(str(error), "bad")
            return
        if not self._warned:
            buttons = QMessageBox.StandardButton
            answer = QMessageBox.warning(
                self,
                "Photosensitivity",
                f"{Texts().warning()}\n\nShow the flicker?",
                buttons.Yes | buttons.No,
                buttons.No,
            )
            self._warned = answer == buttons.Yes
        if self._warned:
            self._frames = code.frames(round(SECONDS * self._rate), self._rate)
            self._began = time.monotonic()
            self._timer.start(max(1, int(500 / self._rate)))
            self._escape.setEnabled(True)
            self.flicker.setText("Stop (Esc)")
            self.note.say("Only a run is exact to the frame", "faint")

    def _advance(self) -> None:
        frame = int((time.monotonic() - self._began) * self._rate)
        if frame >= len(self._frames):
            self.stop()
        elif not np.array_equal(self._frames[frame], self.scene.levels):  # type: ignore[arg-type]
            self.scene.levels, self.scene.seconds = self._frames[frame], frame / self._rate
            self.scene.update()


def _remark(stimulus: Stimulus | None) -> str:
    scene = stimulus.scene if stimulus else None
    if scene is None:
        return ""
    moves = scene.camera is not None or bool(scene.file and picture(scene.file).isNull())
    remarks = ["Grey stands for the video" * moves, "Placed anew each trial" * bool(scene.method)]
    return ". ".join(filter(None, remarks))
