"""The PsychoPy window: its flips and its keys."""

import time
from typing import Any

import pyglet
from psychopy import logging, visual

from flickerlab.acquisition.network import lsl
from flickerlab.display.refresh import Refresh, SoftwarePacer, measure_refresh
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import DisplaySettings

TITLE = "flickerlab stimuli"


class Window:
    """``hidden`` keeps it from view; ``rehearsal`` says that nobody's real EEG depends on it."""

    def __init__(
        self, settings: DisplaySettings, background: str, *, hidden: bool, rehearsal: bool
    ) -> None:
        self.clock = lsl().local_clock
        self.escape_pressed = self.space_pressed = False
        self._flipped = 0.0
        self._pacer: SoftwarePacer | None = None
        logging.console.setLevel(logging.ERROR)
        screens = len(pyglet.canvas.get_display().get_screens())
        if settings.screen >= screens and not hidden:
            raise InputError(
                f"display.screen is {settings.screen}, and this computer has {screens}, counted "
                "from 0; connect the screen, or choose another."
            )
        fullscreen = not rehearsal if settings.fullscreen is None else settings.fullscreen
        self._fullscreen = fullscreen and not hidden
        self._screen = 0 if hidden else settings.screen
        # Gamma is applied to the colours, so the graphics card's table is never touched.
        self._window = visual.Window(
            settings.size,
            color=background,
            fullscr=self._fullscreen,
            screen=self._screen,
            allowGUI=not self._fullscreen,
            checkTiming=False,
            autoLog=False,
            gammaErrorPolicy="warn",
            winType="pyglet",
            title=TITLE,
        )
        self._window.winHandle.push_handlers(on_key_press=self._key, on_close=self._closed)
        self.size: tuple[int, int] = tuple(map(int, self._window.frameBufferSize))  # type: ignore[assignment]
        self._find_pace(settings, hidden, rehearsal)

    def hide(self) -> None:
        self._window.winHandle.set_visible(False)

    def flip(self) -> float:
        """Show what was drawn, and return when it was released to the screen."""
        if self._pacer is not None:
            # A software renderer draws only now. Its time must not come after the tick.
            pyglet.gl.glFinish()
            self._pacer.wait()
        self._window.callOnFlip(self._stamp)
        self._window.flip()
        return self._flipped

    def facts(self) -> dict[str, Any]:
        return {
            "refresh_rate": self.refresh.nominal,
            "measured_refresh_rate": self.refresh.rate,
            "synchronised": self._pacer is None,
            "why_unsynchronised": self.refresh.problem,
            "size": self.size,
            "screen": self._screen,
            "fullscreen": self._fullscreen,
            "renderer": pyglet.gl.gl_info.get_renderer(),
        }

    def close(self) -> None:
        self._window.close()

    def _find_pace(self, settings: DisplaySettings, hidden: bool, rehearsal: bool) -> None:
        if settings.pacing == "software":
            problem = "software pacing was chosen"
        elif hidden and settings.pacing == "auto":
            problem = "the run was headless"
        else:
            self.refresh = measure_refresh(self.flip, self._work)
            problem = self.refresh.problem
            if problem and (settings.pacing == "vsync" or not rehearsal):
                raise InputError(
                    f"The screen is not synchronised: {problem}. Turn vertical sync on and "
                    "variable refresh off in the graphics driver, and close other programs; or "
                    "accept inexact timing with --set display.pacing=software."
                )
        if problem:
            self._window.winHandle.set_vsync(False)
            self.refresh = Refresh(settings.refresh_rate, problem)
            self._pacer = SoftwarePacer(settings.refresh_rate, self.clock)

    def _work(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            pass

    def _stamp(self) -> None:
        self._flipped = self.clock()

    def _key(self, symbol: int, _modifiers: int) -> bool:
        self.escape_pressed |= symbol == pyglet.window.key.ESCAPE
        self.space_pressed |= symbol == pyglet.window.key.SPACE
        return True

    def _closed(self) -> bool:
        self.escape_pressed = True
        return True
