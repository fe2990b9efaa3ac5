"""Picking a screen, and testing it under a protocol's load."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flickerlab.checks.check import Check
from flickerlab.checks.stimuli import StimulusWindow
from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import LATE
from flickerlab.display.refresh import SYNC_CURE
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.errors import InputError, RunError
from flickerlab.messages import presenter as messages
from flickerlab.protocol.protocol import Protocol
from flickerlab.system.delays import display_name, saved_delays
from flickerlab.system.screen import has_display

TEST_SECONDS, PICK_SECONDS = 10.0, 20.0

_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swrast", "gdi generic", "software")
_MOST_DROPPED = 0.01


def find_screens(seconds: float = 0.0) -> messages.Screens:
    """For that long, each shows its number and can be picked."""
    if not has_display():
        raise InputError("There is no display; log in at a desktop, or set DISPLAY.")
    with ChildProcesses() as processes:
        picker = processes.start(messages.SCREEN_PICKER, messages.ListScreens(seconds))
        return processes.wait_for(picker, messages.Screens)


def check_screen(
    protocol: Protocol, seconds: float = TEST_SECONDS
) -> tuple[list[Check], dict[str, Any]]:
    """The checks, of which the last is the verdict, and the facts of the display."""
    seen, settings = has_display(), protocol.display
    changes = {"pacing": "auto", "fullscreen": settings.fullscreen is not False}
    protocol = protocol.model_copy(update={"display": settings.model_copy(update=changes)})
    cure = "Log in at a desktop, or set DISPLAY."
    checks = [] if seen else [Check("screens", False, "There is no display.", cure)]
    display: dict[str, Any] = {}
    try:
        with ChildProcesses() as processes:
            window = StimulusWindow(processes, protocol, hidden=not seen)
            display = window.display
            checks.append(_renderer(display["renderer"]))
            if not seen:
                return checks, display
            checks += _mode(display)
            parts = []
            for name in window.conditions():
                window.presenter.send(messages.TimeFrames(name, seconds / len(protocol.stimuli)))
                parts.append(processes.wait_for(window.presenter, messages.FramesTimed))
            checks.append(judge_frames(parts, display["measured_refresh_rate"]))
            for stimulus in protocol.stimuli.values():
                stimulus.code_for(display["refresh_rate"])
    except (InputError, RunError) as error:
        failed = ("protocol", "It cannot be shown.") if display else ("opengl", "No window opened.")
        checks.append(Check(failed[0], False, failed[1], str(error)))
    faults = ", ".join(each.name for each in checks if not each.ok)
    finding = f"Screen {settings.screen} is {'not ' * bool(faults)}fit for {protocol.name}."
    return [*checks, Check.of("verdict", not faults, finding, f"Mend: {faults}.")], display


def judge_frames(parts: list[messages.FramesTimed], rate: float) -> Check:
    if any(each.cancelled for each in parts):
        return Check("frames", False, "The test was cut short.", "Let it run to its end.")
    intervals: Floats = np.concatenate([each.intervals for each in parts])
    late = intervals[intervals * rate > LATE]
    dropped = int(np.sum(np.round(late * rate) - 1))
    due = len(intervals) + dropped
    return Check.of(
        "frames",
        dropped <= _MOST_DROPPED * due,
        f"{dropped} of {due} frames were dropped in {intervals.sum():.0f} s; the longest took "
        f"{1000 * intervals.max():.0f} ms.",
        "Close other programs, plug a laptop in, or lower the screen's resolution or rate.",
    )


def _renderer(name: str) -> Check:
    return Check.of(
        "opengl",
        not any(word in name.lower() for word in _SOFTWARE_RENDERERS),
        f"Drawn by {name}.",
        "That is the processor, which is slow; install the graphics card's driver.",
    )


def _mode(display: dict[str, Any]) -> Iterator[Check]:
    size = "{} x {}".format(*display["size"])
    where = "screen" if display["fullscreen"] else "the window on screen"
    yield Check("screens", True, f"{display['n_screens']}; {where} {display['screen']} is {size}.")
    scaling = display["scaling"]
    finding = "Each pixel drawn is one of the screen's."
    if scaling != 1:
        finding = (
            f"The system scales the picture to {scaling:.0%}."
            if scaling
            else "The system does not tell whether it scales."
        )
    cure = "That blurs it, and may cost a frame; set this screen's scale to 100 %."
    yield Check.of("scaling", scaling in (1, None), finding, cure)
    steady = display["synchronised"]
    delay = saved_delays().get(display_name(display))
    known = "its delay is not measured" if delay is None else f"its delay is {1000 * delay:.1f} ms"
    yield Check.of(
        "refresh",
        steady,
        f"{display['measured_refresh_rate']:.2f} Hz, synchronised; {known}."
        if steady
        else f"Not synchronised: {display['why_unsynchronised']}.",
        f"{SYNC_CURE}.",
    )
