"""The frame loop. It never stops flipping, and sends out every flip.

The engine's messages, taken in order:

still    {seconds, caption, message, cue, feedback, only}: a steady picture, for at least that long
flicker  {trial, target, duration, only, ...}: one trial
echo     answered in kind once all before it has been shown
warn     the photosensitivity warning. Space or "accept" lifts it, and is answered by "accepted"
halt     at once, like Escape: no more flicker. Both are answered by "halted"
"""

import gc
from collections import deque

import numpy as np

from flickerlab.acquisition.stimulus_streams import LEVELS, StimulusOutlets
from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.display.picture import Picture
from flickerlab.display.warning import WARNING
from flickerlab.display.window import Window
from flickerlab.system.link import Link, Message


class Presenter:
    def __init__(
        self,
        link: Link,
        window: Window,
        picture: Picture,
        outlets: StimulusOutlets,
        code: Code,
        *,
        skip_late: bool,
        needs_consent: bool,
    ) -> None:
        self._link, self._window, self._picture = link, window, picture
        self._outlets, self._code, self._skip_late = outlets, code, skip_late
        self._may_flicker = not needs_consent
        self._warning = self._halted = False
        self._steps: deque[Message] = deque()
        self._frame = 0
        self._row = np.zeros((1, LEVELS + code.n_targets))
        self._nothing = np.full(code.n_targets, np.nan)
        self._resting: Floats = self._nothing
        self._frame_began = window.clock()

    def run(self) -> None:
        gc.collect()
        gc.freeze()
        while self._attend():
            if not self._steps or self._warning:
                self._show(self._resting)
                continue
            step = self._steps.popleft()
            if step["kind"] == "still":
                self._still(step)
            elif step["kind"] == "echo":
                self._link.send("echo")
            elif step["kind"] == "flicker" and self._may_flicker:
                self._flicker(step)
            else:  # Asked to warn, or to flicker before the warning was accepted.
                self._warn()
                self._steps.extendleft([step] if step["kind"] == "flicker" else [])
        self._picture.set_mark(None)
        self._show(self._nothing)
        self._link.send("halted", flips=self._frame, escape=self._window.escape_pressed)

    def _attend(self) -> bool:
        """Take in keys and messages. False once there is to be no more flicker."""
        accepted = self._window.space_pressed
        self._window.space_pressed = False
        for message in self._link.receive():
            self._halted |= message["kind"] == "halt"
            accepted |= message["kind"] == "accept"
            if message["kind"] not in ("halt", "accept"):
                self._steps.append(message)
        if accepted and self._warning:
            self._warning, self._may_flicker = False, True
            self._picture.set_message("")
            self._link.send("accepted")
        return not (self._halted or self._window.escape_pressed or self._link.ended.is_set())

    def _warn(self) -> None:
        self._warning, self._resting = True, self._nothing
        self._picture.set_mark(None)
        self._picture.set_message(f"{WARNING}\n\nPress Space to accept, or Escape to leave.")
        self._show(self._resting)
        self._link.send("warning")

    def _still(self, step: Message) -> None:
        message, feedback = step.get("message", ""), step.get("feedback")
        marked = step.get("cue", feedback)
        self._picture.set_message(message)
        self._picture.set_caption(step.get("caption", ()))
        self._picture.set_mark(marked, feedback is not None)
        self._resting = self._nothing if message else self._visible(step.get("only"))
        shown = began = self._show(self._resting)
        if marked is not None:
            self._outlets.announce(began, "cue" if feedback is None else "feedback", target=marked)
        last = began + step.get("seconds", 0) - 1.5 / self._window.refresh.rate
        while shown < last and self._attend():
            shown = self._show(self._resting)

    def _flicker(self, step: Message) -> None:
        refresh, trial = self._window.refresh, step["trial"]
        count = int(np.ceil(step["duration"] * refresh.nominal - 1e-6))
        self._resting = self._visible(step.get("only"))
        table = self._code.frames(count, refresh.nominal) + self._resting
        facts = {key: value for key, value in step.items() if key not in ("kind", "only")}
        self._picture.set_mark(None)
        first_frame = self._frame
        position, late = 0, 0
        onset = before = 0.0
        gc.disable()
        while position < count and self._attend():
            shown = self._show(table[position], trial)
            if position == 0:
                onset = before = shown
                self._outlets.announce(onset, "trial_start", **facts)
            late += (shown - before) * refresh.rate > 1.5
            before = shown
            on_the_clock = round((shown - onset) * refresh.rate) if self._skip_late else 0
            position = max(position, on_the_clock) + 1
        flips = self._frame - first_frame
        end = self._show(self._resting)
        gc.enable()
        ending = {"flips": flips, "late": late, "completed": position >= count}
        self._outlets.announce(end, "trial_end", trial=trial, **ending)

    def _visible(self, only: int | None) -> Floats:
        """Levels at rest: 0 for the targets on screen, and NaN for the others."""
        levels = np.zeros(len(self._nothing)) if only is None else self._nothing.copy()
        levels[only or 0] = 0
        return levels

    def _show(self, levels: Floats, trial: int = -1) -> float:
        self._picture.draw(levels)
        draw_time = self._window.clock() - self._frame_began
        shown = self._window.flip()
        self._frame_began = self._window.clock()
        row = self._row[0]
        row[:LEVELS] = self._frame, trial, draw_time
        row[LEVELS:] = levels
        self._outlets.flips.push_chunk(self._row, shown)
        self._frame += 1
        return shown
