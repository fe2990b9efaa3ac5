import math

import numpy as np
import pytest

from flickerlab.display.refresh import measure_refresh
from flickerlab.display.screens import mode_in_xrandr


class Screen:
    """A clock and a flip, with or without vertical sync."""

    def __init__(self, rate=None, drawing=0.001, dropping=0.0):
        self.now, self.rate, self.drawing, self.dropping = 100.0, rate, drawing, dropping
        self.random = np.random.default_rng(0)

    def work(self, seconds):
        self.now += seconds

    def flip(self):
        self.now += self.drawing
        if self.rate:
            missed = self.random.random() < self.dropping
            self.now = (math.ceil(self.now * self.rate) + missed) / self.rate
        return self.now + self.random.uniform(0, 0.0003)


@pytest.mark.parametrize(
    ("rate", "nominal"),
    [(60, 60), (59.94, 60), (59.4, 59.4), (119.88, 120), (144, 144), (240, 240)],
)
def test_a_screens_rate_is_measured_despite_a_few_dropped_frames(rate, nominal):
    screen = Screen(rate, dropping=0.03)
    refresh = measure_refresh(screen.flip, screen.work)
    assert not refresh.problem
    assert refresh.rate == pytest.approx(rate, rel=3e-4)
    assert refresh.nominal == pytest.approx(nominal, abs=0.011)


@pytest.mark.parametrize(
    ("screen", "problem"),
    [
        (Screen(drawing=0.0005), "no screen's rate"),
        (Screen(drawing=1 / 60), "do not wait"),
        (Screen(60, dropping=0.25), "early or late"),
    ],
)
def test_flips_that_follow_no_screen_are_found_out(screen, problem):
    assert problem in measure_refresh(screen.flip, screen.work).problem


@pytest.mark.parametrize(
    ("rate", "declared", "sound"), [(60, 144, False), (144, 60, False), (59.94, 59, True)]
)
def test_flips_that_follow_another_screen_are_not_synchronised(rate, declared, sound):
    screen = Screen(rate)
    problem = measure_refresh(screen.flip, screen.work, declared).problem
    assert problem == "" if sound else f"{rate} Hz on a screen of {declared} Hz" in problem


XRANDR = """Screen 0: minimum 8 x 8, current 4920 x 1920, maximum 32767 x 32767
eDP-1 connected primary 1920x1080+0+0 (normal left inverted right) 344mm x 194mm
   1920x1080     60.05*+  48.04
   1280x720      60.00
DP-1 disconnected (normal left inverted right)
DP-2 connected 1920x1080+1920+0 (normal left inverted right) 600mm x 340mm
   3840x2160     60.00 +
   2560x1440     59.95   143.97*
HDMI-1 connected 1080x1920+3840+0 left (normal left inverted right) 530mm x 300mm
   1920x1080     75.00*+
"""


def test_each_screens_mode_is_read_from_xrandr():
    modes = [mode_in_xrandr(XRANDR, x, 0) for x in (0, 1920, 3840, 5)]
    assert modes == [(1920, 60.05), (2560, 143.97), (1080, 75.0), (None, None)]
