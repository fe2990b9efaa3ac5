"""Errors that nobody expected, a slow decoder, and a network on which no stream is found."""

import signal

import pytest

from flickerlab import open_session
from tests.support.commands import SHORT_RUN, logged, until

SHORT = ["--headless", "--out", "s.h5", "--json", "--set", "display.size=[320,240]"]
ONE_TEST = ["--set", "phases.calibration.blocks=0", "--set", "phases.test.instruction_time=0"]


def changed(code):
    """flickerlab, after this code has been run."""
    return {"program": ("-c", f"{code}\nfrom flickerlab.cli.main import main\nmain()")}


def test_a_recorder_that_fails_in_its_last_pull_fails_the_session(commands, amplifier, tmp_path):
    code = """
from flickerlab.engine.recording.recorder import Recorder
pull = Recorder._pull
Recorder._pull = lambda self: 1 / 0 if self._stop.is_set() else pull(self)"""
    options = ["--source", amplifier().name, "--duration", 0.5, "--out", "s.h5", "--json"]
    running = commands.start("record", *options, FLICKERLAB_LOGS=str(tmp_path), **changed(code))
    error = running.finish(1)["error"]
    assert all(each in error for each in ("recorder failed", "flickerlab.log", "s.h5"))
    assert "in _work" in (tmp_path / "flickerlab.log").read_text("utf-8")
    with open_session(tmp_path / "s.h5") as session:
        assert (session.facts["status"], session.n_samples > 0) == ("failed", True)


def test_errors_in_discovery_and_clock_probes_are_told_once_and_cost_no_eeg(commands, amplifier):
    code = """
from flickerlab.engine.recording.stream_monitor import StreamMonitor
StreamMonitor._probe = StreamMonitor._search = lambda self: 1 / 0"""
    result = commands.json(
        "record", "--source", amplifier().name, "--duration", 2.5, **changed(code)
    )
    assert (result["status"], result["n_samples"] > 500) == ("complete", True)
    told = sorted(each[:13] for each in result["warnings"] if "ZeroDivisionError" in each)
    assert told == ["Clock offsets", "New and resta"]


@pytest.mark.parametrize("method", ["_score", "_adapt"])
def test_a_decoder_that_hangs_does_not_hold_up_a_stop(commands, tmp_path, method):
    code = f"""
import pathlib, time
from flickerlab.decoding.auto import Auto
Auto.{method} = lambda *_: (pathlib.Path("hanging").touch(), time.sleep(9999))"""
    running = commands.start(*SHORT_RUN, *SHORT, *ONE_TEST, **changed(code))
    running.until((tmp_path / "hanging").exists)
    running.process.send_signal(signal.SIGINT)
    assert running.finish(130)["status"] == "interrupted"
    assert until(lambda: logged(tmp_path / "s.h5", "stop"))


def test_a_run_starts_from_a_position_and_needs_no_discovery(commands, tmp_path):
    code = """
import pylsl
from flickerlab.engine.jobs import run
from flickerlab.protocol.plan import Position
pylsl.resolve_byprop = pylsl.resolve_streams = None
run.Position = lambda: Position(block=1, place=1, repeat=0, n_trials=40, n_blocks=7)"""
    changes = ["text=ABC", "blocks=3", "duration=0.5", "cue=0.1", "rest=0.1"]
    words = [word for each in changes for word in ("--set", f"phases.test.{each}")]
    assert (
        commands.json(*SHORT_RUN, *SHORT[:3], *SHORT[4:], *ONE_TEST, *words, **changed(code))[
            "cued"
        ]
        == "ABCABC"
    )
    with open_session(tmp_path / "s.h5") as session:
        assert [each.index for each in session.trials] == list(range(40, 46))
        assert [each.block for each in session.trials][1:] == [7, 7, 8, 8, 8]
