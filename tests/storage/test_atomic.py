"""The session is cut off at every write, as a kill, a power cut and a full disk would cut it."""

import errno
import itertools
import os
import threading

import h5py
import numpy as np
import pytest

from flickerlab import open_session
from flickerlab.storage import appender
from flickerlab.storage.atomic import AtomicFile
from tests.support.commands import until
from tests.support.recordings import plain_writer

ROWS = 700


@pytest.fixture
def manual_commits(monkeypatch):
    monkeypatch.setattr(appender, "COMMIT_SECONDS", 1e6)


def add_batch(writer, number):
    index = np.arange(number * ROWS, (number + 1) * ROWS)
    writer.samples("eeg", np.column_stack([index, -index]).astype(np.float32), index / 250)
    writer.event(number, "note", text="x" * 900 * number)


def batches_in(path):
    """How many batches the session holds. It must hold them whole."""
    with open_session(path) as session:
        count, rest = divmod(session.n_samples, ROWS)
        assert rest == 0
        assert np.array_equal(session.read_eeg()[1], -np.arange(count * ROWS))
        assert [len(event.data["text"]) for event in session.log] == [900 * n for n in range(count)]
    return count


@pytest.fixture
def history(tmp_path, monkeypatch, manual_commits):
    """For each write: the file before it, the file at the last fsync, the write, and its batch."""
    path, steps = tmp_path / "s.h5", []
    writer = plain_writer(path)
    put, state = AtomicFile._put, {"synced": path.read_bytes(), "batch": 0}

    def spy(self, offset, data):
        steps.append((path.read_bytes(), state["synced"], offset, bytes(data), state["batch"]))
        put(self, offset, data)

    monkeypatch.setattr(AtomicFile, "_put", spy)
    monkeypatch.setattr(os, "fsync", lambda _: state.update(synced=path.read_bytes()))
    for state["batch"] in range(6):
        add_batch(writer, state["batch"])
        writer.commit()
    monkeypatch.undo()
    writer.close()
    return steps


def overlaid(content, offset, data):
    return content[:offset].ljust(offset, b"\0") + data + content[offset + len(data) :]


def test_a_kill_before_or_within_any_write_loses_at_most_that_batch(history, tmp_path):
    copy, torn_for_plain_hdf5 = tmp_path / "copy.h5", 0
    for before, _, offset, data, batch in history:
        for written in (0, len(data) // 2):
            copy.write_bytes(content := overlaid(before, offset, data[:written]))
            assert batches_in(copy) in (batch, batch + 1)
            assert copy.read_bytes() == content
        with h5py.File(copy) as file:
            torn_for_plain_hdf5 += len(file["eeg/samples"]) != len(file["eeg/timestamps"])
    assert torn_for_plain_hdf5  # Else this test would pass without the record.


def test_a_power_cut_may_keep_any_of_the_pages_since_the_last_fsync(history, tmp_path):
    rng, copy = np.random.default_rng(0), tmp_path / "copy.h5"
    for before, synced, offset, data, batch in history:
        written, content = overlaid(before, offset, data), synced
        for page in range(0, len(written), 4096):
            if rng.random() < 0.7:
                content = overlaid(content, page, written[page : page + 4096])
        copy.write_bytes(content)
        assert batches_in(copy) in (batch, batch + 1)


@pytest.mark.parametrize("writes_left", [0, 1, 3])
def test_a_full_disk_is_reported_and_harms_nothing(
    tmp_path, monkeypatch, manual_commits, writes_left
):
    writer = plain_writer(tmp_path / "s.h5")
    add_batch(writer, 0)
    writer.commit()
    put, left = AtomicFile._put, iter(range(writes_left))

    def filling(self, offset, data):
        if next(left, None) is None:
            put(self, offset, data[: len(data) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")
        put(self, offset, data)

    monkeypatch.setattr(AtomicFile, "_put", filling)
    add_batch(writer, 1)
    writer.close()
    assert writer.failure == "No space left on device"
    assert batches_in(tmp_path / "s.h5") == (2 if writes_left else 1)


def test_data_is_synced_unasked_and_a_stuck_disk_holds_up_nobody(tmp_path, monkeypatch):
    writer = plain_writer(tmp_path / "s.h5")
    syncing, disk_wakes = [], threading.Event()
    monkeypatch.setattr(
        os, "fsync", lambda _: (syncing.append(threading.get_ident()), disk_wakes.wait())
    )
    add_batch(writer, 0)
    until(lambda: syncing)
    add_batch(writer, 1)  # Would never return if it waited for the disk.
    assert syncing[0] != threading.get_ident()
    disk_wakes.set()
    writer.close()
    assert batches_in(tmp_path / "s.h5") == 2


@pytest.mark.skipif(os.name == "nt", reason="There the viewer is refused; see test_windows.py.")
def test_a_viewer_that_locks_the_file_does_not_disturb_the_recording(tmp_path, manual_commits):
    with plain_writer(tmp_path / "s.h5") as writer:
        add_batch(writer, 0)
        writer.commit()
        with h5py.File(tmp_path / "s.h5", "r", locking=True):
            add_batch(writer, 1)
            writer.commit()
    assert writer.failure is None
    assert batches_in(tmp_path / "s.h5") == 2


def test_a_reader_keeps_the_state_that_it_opened_however_much_is_added(tmp_path, manual_commits):
    with plain_writer(tmp_path / "s.h5") as writer:
        readers = []
        for number in range(130):  # Enough for HDF5 to split the nodes of its index.
            add_batch(writer, number)
            writer.commit()
            readers += [open_session(tmp_path / "s.h5")] if number in (0, 2, 80) else []
        for session, count in zip(readers, (1, 3, 81), strict=True):
            with session:
                assert np.array_equal(session.read_eeg()[1], -np.arange(count * ROWS))
                assert len(session.log) == count
                assert len(session.times) == count * ROWS


@pytest.mark.parametrize("at", [1, 3, 8, 20, 50])
def test_a_commit_while_a_reader_opens_the_file_does_no_harm(
    tmp_path, monkeypatch, manual_commits, at
):
    path, states = tmp_path / "s.h5", []
    with plain_writer(path) as writer:
        for number in range(2):
            add_batch(writer, number)
            writer.commit()
            states.append(path.read_bytes())
    path.write_bytes(states[0])
    read, calls = AtomicFile.readinto, itertools.count(1)

    def interrupted(self, buffer):
        if next(calls) == at:
            path.write_bytes(states[1])
        return read(self, buffer)

    monkeypatch.setattr(AtomicFile, "readinto", interrupted)
    assert batches_in(path) == 2


def test_a_lock_on_the_session_delays_its_data_and_loses_none(tmp_path):
    writer, locked = plain_writer(tmp_path / "s.h5"), threading.Event()
    refusals, file = [], writer._file._disk._file

    class Locked:
        def __getattr__(self, name):
            def call(*arguments):
                if name in ("read", "write", "truncate") and locked.is_set():
                    refusals.append(name)
                    raise PermissionError(errno.EACCES, "Permission denied")
                return getattr(file, name)(*arguments)

            return call

    writer._file._disk._file = Locked()
    for number in range(3):
        locked.set()
        add_batch(writer, number)
        count = len(refusals)
        until(lambda count=count: len(refusals) > count + 2)
        locked.clear()
        writer.commit()
        assert batches_in(writer.path) == number + 1
    writer.close()
    assert (writer.failure, batches_in(writer.path)) == (None, 3)
