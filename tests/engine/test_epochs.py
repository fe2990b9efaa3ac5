"""Windows of a live trial: cut without a new fit of the time model, yet never across a gap."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.inlet import Chunk
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.online.epochs import EpochCutter, OpenTrial
from flickerlab.protocol.source import SourceSettings
from flickerlab.storage.records import Odds
from tests.support.stamps import host_stamps, taken_at

TRUE = taken_at(40)
ONSET, SECONDS, END = 15_000, 2.0, 16_010
EXACT, JITTERY = TRUE, host_stamps(TRUE, 10, "uniform")


class Trial:
    """Each sample's value is its number at the amplifier. The flicker is over."""

    def __init__(self, stamps):
        stream = StreamDescription("amplifier", 1, 500.0)
        self.signal = LiveSignal(stream, SourceSettings())
        self.signal.channels = ChannelMap.of_eeg(["Oz"])
        self._stamps, self.cutter = stamps, EpochCutter(self.signal, SimpleNamespace(silence=0), 0)
        self.arrive(0, ONSET)
        self.fit = self.signal.clock()

    def arrive(self, start, stop):
        samples = np.arange(start, stop, dtype=np.float32)[:, None]
        self.signal.add(Chunk(samples, self._stamps[start:stop], self._stamps[stop - 1]))

    def window(self):
        shown = OpenTrial(onset=TRUE[ONSET], n_flips=0, completed=True, ended_at=time.monotonic())
        return self.cutter.final(shown, SECONDS)


@pytest.mark.parametrize("stamps", [EXACT, JITTERY], ids=["exact", "jittery"])
def test_the_last_look_waits_for_its_samples_and_for_no_fit(stamps):
    trial = Trial(stamps)
    trial.arrive(ONSET, END - 20)
    assert trial.window() is None
    trial.arrive(END - 20, END)
    assert trial.window().eeg[0].tolist() == list(range(ONSET, ONSET + 1000))
    assert trial.signal.last_clock is trial.fit


@pytest.mark.parametrize(
    ("stamps", "at", "lost", "words"),
    [(EXACT, 990, 1, "2 ms"), (EXACT, 100, 50, "100 ms"), (JITTERY, 500, 50, "100 ms")],
    ids=["one of the last samples", "exact", "jittery"],
)
def test_a_window_with_a_gap_is_refused(stamps, at, lost, words):
    trial = Trial(stamps)
    trial.arrive(ONSET, ONSET + at)
    trial.arrive(ONSET + at + lost, END)
    assert trial.window() is None  # It may yet turn out to have been a stall.
    trial.arrive(END, END + 1100)
    assert trial.window().problem == f"the EEG has a gap of {words}"


def test_a_look_waits_for_no_sample_and_no_flip_that_it_cannot_hold():
    trial, onset = Trial(EXACT), TRUE[ONSET] + 0.0008
    flips = onset + np.arange(15) / 60  # The last is at 0.233 s.
    shown = OpenTrial(None, Odds(), onset, [flips], [np.zeros((15, 2))])
    trial.arrive(ONSET, ONSET + 121)
    assert 0.243 < trial.cutter.available(shown) < 0.244
    assert trial.cutter.so_far(shown, trial.cutter.available(shown)).eeg.shape == (1, 121)
    trial.arrive(ONSET + 121, ONSET + 200)
    assert 0.245 < trial.cutter.available(shown) < 0.25
