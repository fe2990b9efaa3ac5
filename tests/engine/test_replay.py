"""A file that goes through the live path is decoded exactly as it is offline."""

import numpy as np
import pytest

from flickerlab import open_session
from tests.support.commands import live_and_offline
from tests.support.recordings import SIXTEEN_SHIFTS, plain_writer, save_bundle


@pytest.mark.parametrize("speed", [8, 10_000])
def test_speed_changes_nothing_even_where_decisions_are_close(commands, tmp_path, capsys, speed):
    noise = np.random.default_rng(0).normal(0, 10, (12, 8, 525))
    bundle = save_bundle(tmp_path / "b.npz", eeg=noise, measured_refresh_rate=59.4)
    result = live_and_offline(commands, capsys, bundle, speed, "--decoder", "cca", "--window", 0.7)
    assert len(set(result["predictions"])) > 1


def test_calibration_goes_first_though_the_blocks_are_interleaved(commands, tmp_path, capsys):
    bundle = save_bundle(tmp_path / "b.npz", SIXTEEN_SHIFTS, blocks=4)
    result = live_and_offline(commands, capsys, bundle, 20, "--train-blocks", 3)
    assert (result["n_trials"], result["accuracy"]) == (4, 1)


def test_a_recording_without_trials_is_replayed_with_its_gap_and_markers(commands, tmp_path):
    samples = np.random.default_rng(0).integers(-99, 99, (900, 2), np.int16)
    with plain_writer(tmp_path / "a.h5", dtype="int16") as writer:
        writer.samples("eeg", samples, np.delete(np.arange(1000), range(400, 500)) / 250)
        writer.event(3.0, "marker", label="here")
    commands.json("replay", "a.h5", "--speed", 10, "--out", "b.h5", "--headless")
    with open_session(tmp_path / "b.h5") as session:
        assert np.array_equal(session.read_eeg(), samples.T)
        times = {event.label: event.time - session.times[0] for event in session.events}
        assert (times["gap"], times["here"]) == pytest.approx((1.6, 3.0))


def test_real_ssvep(commands, capsys, data):
    options = ["--decoder", "fbcca", "--window", 4]
    result = live_and_offline(commands, capsys, data / "ssvep-led/s03.npz", 10, *options)
    assert result["n_trials"] == 48


def test_real_cvep(commands, capsys, data):
    options = ["--decoder", "cvep-shift", "--window", 4.2, "--train-blocks", 2]
    result = live_and_offline(commands, capsys, data / "cvep-shift32/s01.npz", 10, *options)
    assert result["accuracy"] > 0.8
