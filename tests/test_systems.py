"""What a user needs first, on any system. On Linux other tests hold the same, and more."""

import mne
import numpy as np
import pytest

from flickerlab import open_session
from tests.support.commands import in_process
from tests.support.kills import kill_a_recording


@pytest.fixture(autouse=True)
def _if_asked_for(request):
    if not request.config.getoption("--systems"):
        pytest.skip("These run with --systems.")


def test_the_demo_writes_and_its_session_is_decoded_and_exported(commands, tmp_path, capsys):
    path = tmp_path / "Sitzung ü 1.h5"
    short = ["simulation.text=Hi", "display.size=[480,270]"]
    changes = [word for each in short for word in ("--set", each)]
    result = commands.json("demo", "--headless", "--seed", 3, "--out", path, *changes)
    assert (result["status"], result["text"]) == ("complete", "HI")
    assert in_process(capsys, "info", path)["n_samples"] == result["n_samples"]
    in_process(capsys, "export", path, "--format", "bids", "--out", tmp_path / "bids")
    (header,) = (tmp_path / "bids").rglob("*.vhdr")
    exported = mne.io.read_raw(header, verbose="error").get_data("eeg", units="uV")
    with open_session(path) as session:
        assert np.allclose(exported[:, :500], session.read_eeg()[:, :500], atol=0.1)


def test_a_killed_recording_opens(commands, amplifier, tmp_path, capsys):
    amp = amplifier(label=["O1", "Oz", "O2", "Counter"])
    kill_a_recording(commands, amp, tmp_path / "s.h5", 8)
    result = in_process(capsys, "info", tmp_path / "s.h5")
    assert (result["status"], result["n_samples"] > 250) == ("unfinished", True)


def test_a_board_is_recorded(commands, tmp_path):
    commands.json("record", "--source", "brainflow:synthetic", "--duration", 3, "--out", "s.h5")
    with open_session(tmp_path / "s.h5") as session:
        assert (session.read_eeg().shape[0], session.n_samples > 500) == (16, True)
