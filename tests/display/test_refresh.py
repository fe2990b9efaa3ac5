import math

import numpy as np
import pytest

from flickerlab.display.refresh import measure_refresh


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
