from typing import get_args

import numpy as np
import pytest

from flickerlab.protocol.protocol import SimulatedElectrode
from flickerlab.simulation.brain import LABELS
from flickerlab.simulation.faults import Faults


def spoiled_silence(faults, seconds):
    return np.vstack([faults.spoil(np.zeros((10, len(LABELS)))) for _ in range(25 * seconds)])


def test_a_protocol_can_name_each_electrode():
    assert get_args(SimulatedElectrode) == LABELS


def test_an_electrode_is_loose_only_for_its_span():
    eeg = spoiled_silence(Faults(0, 50, "POz", (2, 5), 0), 7)
    samples, channels = np.nonzero(eeg)
    assert (samples.min(), samples.max(), set(channels)) == (500, 1249, {LABELS.index("POz")})
    assert eeg[500:1250, LABELS.index("POz")].std() > 100


def test_the_jaw_is_clenched_about_as_often_as_asked():
    eeg = spoiled_silence(Faults(0, 50, None, (0, 0), 6), 600)
    active = np.abs(eeg).reshape(-1, 25 * len(LABELS)).max(axis=1) > 5
    assert (np.diff(1 * active) > 0).sum() == pytest.approx(60, rel=0.3)
    assert 0.05 < active.mean() < 0.2
