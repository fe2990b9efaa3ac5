"""Killing a recording at a random moment. The tests do it a few times, a benchmark many."""

import hashlib
import time

import numpy as np
import pylsl

from flickerlab import open_session


def kill_a_recording(commands, amp, path, delay):
    """Seconds of EEG that were sent before the kill and are not in the session."""
    running = commands.start("record", "--source", amp.name, "--out", path)
    running.until(lambda: path.exists() and path.stat().st_size)
    opened = pylsl.local_clock()
    time.sleep(delay)
    killed = pylsl.local_clock()
    running.process.kill()
    running.process.wait()
    digest = hashlib.sha256(path.read_bytes()).digest()
    with open_session(path) as session:
        index = session.rows(0, session.n_samples)[:, -1]
        assert (np.diff(index) == 1).all()
        assert session.read_eeg().shape[1] == len(session.times) == len(index)
        assert session.facts["status"] == "recording"
        assert all(event.kind != "gap" for event in session.events)
    assert hashlib.sha256(path.read_bytes()).digest() == digest
    return killed - (amp.time_of(index[-1]) if len(index) else opened)
