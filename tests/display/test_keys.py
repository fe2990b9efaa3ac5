"""The participant's keys, pressed in a window that is really on a screen."""

import os
import signal
import termios

import numpy as np
import pytest

from flickerlab import open_session
from tests.support.commands import SHORT_RUN, logged, peek, until
from tests.support.keys import accept_warning, press


def test_nothing_flickers_before_the_warning_is_accepted_or_after_escape(
    commands, screen, tmp_path
):
    path = tmp_path / "s.h5"
    long_trials = ["--set", "phases.calibration.duration=100"]
    running = commands.start(*SHORT_RUN, "--out", path, "--json", *long_trials, DISPLAY=screen)
    running.until(lambda: peek(path, lambda session: session.n_samples > 1500))
    assert not logged(path, "trial_start")
    consent = accept_warning(running, path)
    running.until(lambda: logged(path, "trial_start"))
    press("Escape")
    until(lambda: len(commands.alive()) == 1)  # The console.
    running.process.send_signal(signal.SIGINT)
    assert running.finish()["status"] == "stopped"
    with open_session(path) as session:
        flips = session.flips()
        assert flips.time[flips.trial >= 0].min() > consent.time
        assert np.isnan(flips.levels[-1]).all()
        assert session.times[-1] > flips.time[flips.trial >= 0].min()
        assert [event.data["completed"] for event in logged(path, "trial_end")] == [False]
        assert session.trials == []
        assert logged(path, "escape")


@pytest.mark.parametrize("console", [False, True])
def test_escape_in_the_terminal_stops_the_flicker_and_an_arrow_does_not(
    commands, screen, tmp_path, console
):
    keyboard, terminal = os.openpty()
    path, usual = tmp_path / "s.h5", termios.tcgetattr(terminal)

    def attach():
        os.login_tty(os.dup(terminal))
        os.dup2(kept, 1)
        os.dup2(kept, 2)

    options = ["--out", path, "--set", "phases.calibration.duration=100"]
    kept = os.open(tmp_path / "printed", os.O_WRONLY | os.O_CREAT)
    headless = [] if console else ["--headless"]
    running = commands.start(*SHORT_RUN, *options, *headless, before=attach, DISPLAY=screen)
    if console:
        accept_warning(running, path)
    running.until(lambda: logged(path, "trial_start"))
    os.write(keyboard, b"\x1b[A")
    count = until(lambda: peek(path, lambda session: session.n_samples))
    running.until(lambda: peek(path, lambda session: session.n_samples > count + 250))
    os.write(keyboard, b"\x1b")
    until(lambda: peek(path, lambda session: session.facts["status"] == "stopped"))
    if console:
        until(lambda: len(commands.alive()) == 1)
        running.process.send_signal(signal.SIGINT)
    running.finish()
    assert [event.data["completed"] for event in logged(path, "trial_end")] == [False]
    assert termios.tcgetattr(keyboard) == usual
    for each in (keyboard, terminal, kept):
        os.close(each)


def test_a_real_participant_is_refused_a_screen_without_vertical_sync(commands, screen, amplifier):
    line = commands.refusal("run", "demo", "--source", amplifier().name, DISPLAY=screen)
    assert "not synchronised" in line
    assert "display.pacing=software" in line


def test_a_screen_that_does_not_exist_is_refused(commands, screen):
    assert "this computer has 1" in commands.refusal(
        "demo", "--set", "display.screen=3", DISPLAY=screen
    )
