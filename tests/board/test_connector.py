"""BrainFlow's own synthetic and playback boards, through to the session."""

import os
import signal
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from flickerlab import InputError, open_session
from flickerlab.acquisition.boards import BoardSource
from flickerlab.board import connection
from flickerlab.system.serial_ports import open_serial
from tests.support.commands import peek


def cyton_file(path, seconds, dropped=()):
    """As BrainFlow writes it. The stamps come in bursts, as from the dongle, and hide the loss."""
    index = np.delete(np.arange(250 * seconds), dropped)
    rows = np.zeros((len(index), 24))
    rows[:, 0], rows[:, 12] = index % 256, index
    rows[:, 1:9] = np.random.default_rng(0).normal(0, 8, (len(index), 8))
    rows[:, 22] = 1.8e9 + index // 25 * 0.1
    rows[index == 400, 19] = 7  # An analog input. BrainFlow wipes the marker row in a playback.
    np.savetxt(path, rows, "%.6f", "\t")
    return f"brainflow:playback-file,master_board=cyton,file={path}", rows


def test_a_boards_samples_markers_and_losses_reach_the_session(commands, tmp_path):
    source, rows = cyton_file(tmp_path / "raw data.csv", 60, [300, 510, 511, 512])
    options = ("--out", "s.h5", "--set", "trigger=Analog1", "--json")
    running = commands.start("record", "--source", source, *options)
    running.until(lambda: peek(tmp_path / "s.h5", lambda session: session.n_samples > 1000))
    running.process.send_signal(signal.SIGINT)
    assert not running.finish()["simulated"]
    with open_session(tmp_path / "s.h5") as session:
        assert (session.channels[-2:], session.sfreq) == (["O1", "O2"], 250)
        assert np.allclose(session.read_eeg(), rows[: session.n_samples, 1:9].T, atol=1e-5)
        gaps = {each.index: round(250 * each.lost) for each in session.clock.breaks}
        assert gaps.items() >= {300: 1, 509: 3}.items()
        (marker,) = (each for each in session.events if each.kind == "marker")
        assert (marker.label, marker.time) == ("7", session.times[399])
        assert session.clock.shift == 0


def test_a_run_goes_on_when_the_boards_connector_dies(commands, tmp_path):
    path = tmp_path / "s.h5"
    running = commands.start("record", "--source", "brainflow:synthetic", "--out", path, "--json")
    before = running.until(lambda: peek(path, lambda s: s.n_samples > 300 and s.n_samples))
    running.descendant("flickerlab.board").kill()
    running.until(lambda: peek(path, lambda session: session.n_samples > before + 1000))
    running.process.send_signal(signal.SIGINT)
    assert running.finish()["simulated"]
    with open_session(path) as session:
        assert len(session.channels) == 16
        assert max(each.lost for each in session.clock.breaks) > 0.2


def test_a_board_that_falls_silent_is_opened_again_and_the_reason_told(commands, tmp_path):
    source, rows = cyton_file(tmp_path / "raw.csv", 2)
    path = tmp_path / "s.h5"
    running = commands.start("record", "--source", source, "--out", path, "--json")
    running.until(lambda: peek(path, lambda session: session.n_samples))
    (tmp_path / "raw.csv").rename(tmp_path / "away")
    running.until(lambda: "Reconnecting. There is no file" in running.stderr)
    assert "has stalled" in running.stderr
    (tmp_path / "away").rename(tmp_path / "raw.csv")
    running.until(lambda: peek(path, lambda session: session.n_samples > len(rows)))
    running.process.send_signal(signal.SIGINT)
    assert "EEG is arriving" in str(running.finish()["warnings"])


def test_a_missing_board_gets_one_line(commands, tmp_path):
    line = commands.refusal("record", "--source", f"brainflow:cyton,serial_port={tmp_path}/no")
    assert "There is no serial port" in line


def complaint(source):
    with pytest.raises(InputError) as raised, ExitStack() as cleanup:
        connection.open_board(BoardSource.split(source), cleanup)
    return str(raised.value)


def test_each_way_to_misname_a_board_names_the_cure(tmp_path, monkeypatch):
    trigger_box = SimpleNamespace(device="COM9", vid=0x1103, pid=0x0022)
    monkeypatch.setattr(connection, "serial_ports", lambda: [trigger_box])
    source, _ = cyton_file(tmp_path / "raw.csv", 1)
    assert "serial_port=COM3" in complaint("brainflow:cyton")
    assert "did you mean 'serial_port'" in complaint("brainflow:synthetic,serial_prt=1")
    assert "whole number" in complaint("brainflow:synthetic,timeout=soon")
    assert "master_board=" in complaint("brainflow:playback")
    assert "24 columns, and BrainFlow writes 19" in complaint(source.replace("=cyton", "=unicorn"))


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="It needs a pseudo-terminal.")
def test_a_port_that_is_busy_or_forbidden_is_found_before_the_board_is_opened(monkeypatch):
    monkeypatch.setattr(connection, "_BUSY_SECONDS", 0)
    ends = os.openpty()
    source = f"brainflow:cyton,serial_port={os.ttyname(ends[1])}"
    with open_serial(os.ttyname(ends[1])):
        assert "is busy; close the program" in complaint(source)

    def forbidden(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "open", forbidden)
    assert "You may not use serial port" in complaint(source)
    for each in ends:
        os.close(each)
