"""The PsychoPy window: its flips and its keys."""

import time
from collections import deque
from typing import Any

import pyglet
from PIL import Image
from psychopy import core, logging, visual

from flickerlab.acquisition.network import lsl
from flickerlab.display.refresh import SYNC_CURE, Refresh, SoftwarePacer, measure_refresh
from flickerlab.display.screens import all_screens, video_mode
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import DisplaySettings, SimulationSettings

TITLE = "flickerlab stimuli"
ENTER, BACKSPACE = "\n", "\b"


class Window:
    """``hidden`` keeps it from view; ``simulated`` says that nobody's real EEG depends on it."""

    def __init__(
        self,
        settings: DisplaySettings,
        faults: SimulationSettings,
        *,
        hidden: bool,
        simulated: bool,
    ) -> None:
        self.clock = lsl().local_clock
        self.escape_pressed = False
        self.typed: deque[str] = deque()  # Characters, ENTER and BACKSPACE.
        self._flipped = 0.0
        self._pacer: SoftwarePacer | None = None
        logging.console.setLevel(logging.ERROR)
        self._hidden = self._rushed = False
        self._screens = all_screens()
        if settings.screen >= (screens := len(self._screens)) and not hidden:
            raise InputError(
                f"display.screen is {settings.screen}, and this computer has {screens}, counted "
                "from 0; connect the screen, or choose another."
            )
        fullscreen = not simulated if settings.fullscreen is None else settings.fullscreen
        self._fullscreen = fullscreen and not hidden
        self._screen = 0 if hidden else settings.screen
        # Gamma is applied to the colours, so the graphics card's table is never touched.
        self._window = visual.Window(
            settings.size,
            color="black",
            fullscr=self._fullscreen,
            screen=self._screen,
            allowGUI=not self._fullscreen,
            checkTiming=False,
            autoLog=False,
            gammaErrorPolicy="warn",
            winType="pyglet",
            title=TITLE,
        )
        self._window.winHandle.push_handlers(
            on_key_press=self._key, on_text=self._text, on_close=self._closed
        )
        self.size: tuple[int, int] = tuple(map(int, self._window.frameBufferSize))  # type: ignore[assignment]
        # On a Retina screen, each of the window's points is several pixels.
        scale = self.size[0] / self._window.winHandle.width
        screen = self._screens[self._screen]
        self._screen_width = round(screen.width * scale)
        width, self._declared_rate = (None, None) if hidden else video_mode(screen)
        # macOS gives the mode in points, and hides whether it resamples them.
        self._scaling = round(width / screen.width, 2) if width and scale == 1 else None
        self.canvas = settings.canvas(self.size, self._screen_width)
        self._find_pace(settings, faults, hidden, simulated)

    def set_background(self, colour: str) -> None:
        self._window.color = colour
        self._window.clearBuffer()

    def photograph(self) -> Image.Image:
        """What has been drawn since the last flip. It is wiped, and never shown."""
        image: Image.Image = self._window.getMovieFrame("back")
        self._window.movieFrames.clear()
        self._window.clearBuffer()
        return image

    def hide(self) -> None:
        self._window.winHandle.set_visible(False)
        self._hidden = True

    def take_focus(self) -> None:
        """So that the participant's keys come here. A system may decline."""
        self._window.winHandle.activate()

    def flip(self) -> float:
        """Show what was drawn, and return when it was released to the screen."""
        if self._pacer is not None:
            # A software renderer draws only now. Its time must not come after the tick.
            pyglet.gl.glFinish()
            self._pacer.wait()
        if self._hidden:  # On macOS, PsychoPy's flip would wait for a refresh that never comes.
            self._stamp()
            self._window.winHandle.dispatch_events()
            self._window.clearBuffer()
            return self._flipped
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
            "n_screens": len(self._screens),
            "screen_width": self._screen_width,
            "declared_refresh_rate": self._declared_rate,
            "scaling": self._scaling,
            "high_priority": self._rushed,
            "fullscreen": self._fullscreen,
            "renderer": pyglet.gl.gl_info.get_renderer(),
        }

    def close(self) -> None:
        self._window.close()

    def _find_pace(
        self, settings: DisplaySettings, faults: SimulationSettings, hidden: bool, simulated: bool
    ) -> None:
        if settings.pacing == "software":
            problem = "software pacing was chosen"
        elif hidden:
            problem = "the run was headless"
        else:
            self.refresh = measure_refresh(self.flip, self._work, self._declared_rate)
            problem = self.refresh.problem
        needed = {"vsync": True, "auto": not (simulated or hidden)}.get(settings.pacing)
        if problem and needed:
            raise InputError(
                f"The screen is not synchronised: {problem}. {SYNC_CURE}; or "
                "accept inexact timing with --set display.pacing=software."
            )
        if problem:
            self._window.winHandle.set_vsync(False)
            rate = faults.true_refresh_rate or settings.refresh_rate
            self.refresh = Refresh(rate, problem, settings.refresh_rate)
            self._pacer = SoftwarePacer(rate, self.clock, faults.late_frames)
        else:  # Only a loop that sleeps until each refresh may go before the recorder.
            self._rushed = bool(core.rush(True))

    def _work(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            pass

    def _stamp(self) -> None:
        self._flipped = self.clock()

    def _key(self, symbol: int, _modifiers: int) -> bool:
        self.escape_pressed |= symbol == pyglet.window.key.ESCAPE
        if symbol == pyglet.window.key.BACKSPACE:
            self.typed.append(BACKSPACE)
        return True

    def _text(self, text: str) -> bool:
        self.typed.extend(
            ENTER if key in "\r\n" else key for key in text if key.isprintable() or key in "\r\n"
        )
        return True

    def _closed(self) -> bool:
        self.escape_pressed = True
        return True
