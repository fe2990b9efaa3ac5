"""The console's start, and its pace and memory in a run with 64 channels at 1 kHz.

python -m benchmarks.console [MINUTES]

Every panel is open, at 1920 x 1080. The run is real: engine, presenter, decoding and file.
"""

import compileall
import gc
import os
import subprocess
import sys
import time
from pathlib import Path

import mne
import numpy as np
import psutil
from PIL import ImageGrab
from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from PySide6.QtWidgets import QApplication

from benchmarks.setting import scratch, verdict
from flickerlab.console import theme
from flickerlab.console.state.controller import Controller
from flickerlab.console.watch.page import SIDE_BY_SIDE
from flickerlab.console.window import ConsoleWindow
from flickerlab.display.virtual import start_virtual_screen
from flickerlab.messages.jobs import RunJob
from flickerlab.protocol.library import load_protocol
from tests.support.commands import Commands

SIZE, LAUNCHES = (1920, 1080), 5
AMPLIFIER = """
import sys, time, numpy as np
from tests.support.amplifier import Amplifier
noise = np.random.default_rng(0).normal(0, 8, (20_000, 64)).astype(np.float32)
Amplifier(name="cap", rate=1000, rows=lambda at, _: noise[at % len(noise)], label=sys.argv[1:])
time.sleep(86_400)
"""
CHANGES = [
    "phases.calibration.blocks=0",
    "phases.test.blocks=500",
    "display.fullscreen=false",
    "display.size=[320,240]",
    "display.pacing=software",
]


def main(minutes: float = 30) -> bool:
    with scratch() as folder:
        os.environ |= {"FLICKERLAB_CONFIG": str(folder), "FLICKERLAB_DATA": str(folder)}
        start_virtual_screen(SIZE)
        compileall.compile_dir(Path(theme.__file__).parents[1], quiet=1)  # As installing does.
        commands = Commands(folder)
        starts = [launch(commands) for _ in range(LAUNCHES)]
        labels = mne.channels.make_standard_montage("biosemi64").ch_names
        paths = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
        amplifier = commands.start(*labels, program=("-c", AMPLIFIER), PYTHONPATH=paths)
        try:
            meter = run(folder, 60 * minutes)
        finally:
            amplifier.process.kill()
    start = f"The window is drawn after {np.median(starts):.2f} s, at worst {max(starts):.2f} (< 2)"
    return all([verdict(start, max(starts) < 2), *meter.verdicts()])


def launch(commands: Commands) -> float:
    """Seconds from the command until the Start button's colour is on the screen."""
    blue = theme.colour("action").getRgb()[:3]

    def drawn() -> bool:
        top = np.asarray(ImageGrab.grab((0, 0, SIZE[0], 120), xdisplay=os.environ["DISPLAY"]))
        return bool((top[..., :3] == blue).all(axis=2).any())

    # Grabbing the screen is heavy, so it waits until there is a window.
    find = ["xdotool", "search", "--onlyvisible", "--name", "^flickerlab$"]
    while drawn():
        time.sleep(0.1)
    began = time.monotonic()
    running = commands.start(DISPLAY=os.environ["DISPLAY"])
    running.until(lambda: subprocess.run(find, capture_output=True).stdout and drawn())
    seconds = time.monotonic() - began
    running.process.kill()
    commands.end_strays()
    return seconds


class Meter(QObject):
    """An update is a repaint of the traces that shows new samples."""

    def __init__(self, window: ConsoleWindow) -> None:
        super().__init__()
        self.updates, self.memory = np.zeros(86_400, np.int16), []
        self.longest, self.n_long, self.late = 0.0, 0, ""
        traces = window.watch.panels["EEG"].traces
        self._view, self._position = traces.view, 0
        self._began = self._beat = time.monotonic()
        self._processes = [
            psutil.Process(),
            *(p for p in psutil.Process().children() if "flickerlab.engine" in p.cmdline()),
        ]
        self._timer = QTimer(self, interval=5, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._heartbeat)
        self._timer.start()
        self._processor = time.process_time()
        psutil.cpu_times_percent()
        traces.plot.viewport().installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint and self._view.position != self._position:
            self._position = self._view.position
            self.updates[int(time.monotonic() - self._began)] += 1
        return False

    def stop(self) -> None:
        self._timer.stop()
        self.updates = self.updates[: int(self._beat - self._began)].copy()
        self._stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
        self._view.scene().views()[0].viewport().removeEventFilter(self)
        self._processor = (time.process_time() - self._processor) / len(self.updates)

    def verdicts(self) -> list[bool]:
        updates, quarters = self.updates, np.array_split(np.array(self.memory) / 2**20, 4)
        early, late = (np.median(each, axis=0) for each in quarters[1::2])
        print(f"        {self.late}")
        print(f"        A virtual machine's host withheld {self._stolen:.0f}% of the processors")
        worst, minutes = np.percentile(updates, 5), len(updates) / 60
        pace = f"{updates.mean():.1f} updates a second; in 95 % of the seconds {worst:.0f} (>= 30)"
        blocks = f"Blocked for {1000 * self.longest:.0f} ms at most; over 50: {self.n_long} times"
        core = f"The console took {self._processor:.0%} of a core (< a third)"
        met = [
            verdict(core, self._processor < 1 / 3),
            verdict(pace, worst >= 30),
            verdict(blocks, not self.n_long),
        ]
        for name, before, after in zip(("console", "engine"), early, late, strict=True):
            held = f"{before:.1f} MiB in the second quarter of {minutes:.0f} minutes"
            text = f"The {name} holds {held}, and {after:.1f} in the last (< 2 % more)"
            met.append(verdict(text, after < 1.02 * before))
        return met

    def _heartbeat(self) -> None:
        now = time.monotonic()
        self.longest, self.n_long = (
            max(self.longest, now - self._beat),
            self.n_long + (now - self._beat > 0.05),
        )
        self._beat = now
        if now - self._began > 2 * len(self.memory):
            self.memory.append([each.memory_info().rss for each in self._processes])


def run(folder: Path, seconds: float) -> Meter:
    protocol = load_protocol("ssvep-speller", CHANGES)
    job = RunJob(protocol=protocol, source="cap", out=folder / "s.h5", participant="P1", seed=0)
    app, controller = QApplication([]), Controller()
    controller.start(job)
    window, model = ConsoleWindow(controller, job), controller.model
    gc.freeze()  # As the console does once its window is made.
    window.resize(*SIZE)
    window.show()
    try:
        while not model.spelling.growth:
            if model.error:
                raise model.error
            if model.prompt.text:
                window.watch.arrange(SIDE_BY_SIDE)
                controller.tell("accept")
            spin(0.5)
        hidden = [n for n, each in window.watch.panels.items() if each.visibleRegion().isEmpty()]
        assert hidden == ["Layout"]  # Which is only for scenes.
        meter = Meter(window)
        spin(seconds)
        meter.stop()
        assert controller.recording, model.error
        meter.late = f"{model.frames.n_late:,} of {model.frames.n_flicker:,} frames were late"
    finally:
        window.shut_down()
        app.quit()
    return meter


def spin(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop, loop.quit)
    loop.exec()


if __name__ == "__main__":
    sys.exit(not main(*map(float, sys.argv[1:])))
