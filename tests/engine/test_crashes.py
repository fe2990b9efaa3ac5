"""Whatever dies, and however, the session opens and no process stays behind."""

import os
import signal

import numpy as np
import pytest

from flickerlab import open_session
from tests.support.commands import SHORT_RUN, in_process, logged, peek, until
from tests.support.keys import accept_warning
from tests.support.kills import kill_a_recording

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Uses POSIX signals and limits.")


def test_kill_9_at_random_moments_leaves_every_saved_sample(commands, amplifier, tmp_path, capsys):
    amp = amplifier(rate=1000, label=[*(f"E{n}" for n in range(31)), "Counter"])
    losses = []
    for number, delay in enumerate(np.random.default_rng(1).uniform(0, 2, 5)):
        path = tmp_path / f"{number}.h5"
        losses.append(kill_a_recording(commands, amp, path, delay))
        assert in_process(capsys, "info", path)["status"] == "unfinished"
    # A busy machine may hold up any one of them. benchmarks/kills.py holds each to the second.
    assert np.median(losses) < 1


@pytest.mark.parametrize(
    ("victim", "number", "exit_status", "status"),
    [
        ("engine", signal.SIGINT, 130, "interrupted"),
        ("engine", 9, -9, "recording"),
        ("flickerlab.display", 9, 1, "failed"),
        ("flickerlab.simulation", 9, 1, "failed"),
        ("Xvfb", signal.SIGTERM, 1, "failed"),
    ],
)
def test_the_end_of_one_process_in_mid_run(commands, tmp_path, victim, number, exit_status, status):
    path = tmp_path / "s.h5"
    running = commands.start(*SHORT_RUN, "--headless", "--out", path)
    running.until(lambda: peek(path, lambda session: session.trials))
    (running.process if victim == "engine" else running.descendant(victim)).send_signal(number)
    running.finish(exit_status)
    until(lambda: not commands.alive())
    with open_session(path) as session:
        assert session.facts["status"] == status
        assert session.epoch(session.trials[0], 3).eeg.shape == (8, 750)
    if status == "failed":
        assert "ended unexpectedly" in running.stderr
        assert str(path) in running.stderr
        assert logged(path, "failure")


def test_the_engine_killed_while_its_helpers_start_leaves_none_of_them(commands):
    running = commands.start(*SHORT_RUN, "--headless")
    running.until(lambda: any(each.name() == "Xvfb" for each in commands.alive()))
    running.process.kill()
    until(lambda: not commands.alive())


@pytest.mark.parametrize("number", ["SIGKILL", "SIGSTOP"])
def test_a_console_that_dies_or_freezes_costs_the_run_nothing(commands, screen, tmp_path, number):
    path = tmp_path / "s.h5"
    short = ["phases.calibration.text=AF", "phases.test.text=HELLO", "display.size=[320,240]"]
    options = [word for each in short for word in ("--set", each)]
    running = commands.start(*SHORT_RUN, "--out", path, *options, DISPLAY=screen)
    accept_warning(running, path)
    running.process.send_signal(getattr(signal, number))
    until(lambda: peek(path, lambda session: session.facts["status"] != "recording"))
    running.process.kill()
    with open_session(path) as session:
        assert (session.facts["status"], len(session.decisions)) == ("complete", 5)
        assert session.clock.breaks == []


def test_a_disk_that_fills_up_ends_the_run_with_the_data_readable(commands, amplifier, tmp_path):
    import resource

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    amp = amplifier(rate=2000, label=[*(f"E{n}" for n in range(63)), "Counter"])
    running = commands.start("record", "--source", amp.name, "--out", "s.h5", before=limit_files)
    running.finish(1)
    assert "cannot be written any more" in running.stderr
    with open_session(tmp_path / "s.h5") as session:
        assert session.n_samples > 0
        assert (np.diff(session.rows(0, session.n_samples)[:, -1]) == 1).all()
