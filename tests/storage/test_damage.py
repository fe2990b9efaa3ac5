"""Damage is noticed, hangs nothing, and can be salvaged."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

from flickerlab import InputError, open_session
from flickerlab.storage import checksums
from flickerlab.storage.salvage import salvage
from tests.storage.test_released import RELEASED
from tests.support.commands import in_process, refusal
from tests.support.planned import record
from tests.support.recordings import plain_writer


def read_all(path):
    with open_session(path) as session:
        trials = [(each, session.epoch(each, 1).eeg.tobytes()) for each in session.trials]
        return (
            trials,
            session.read_eeg().tobytes(),
            session.events,
            session.facts,
            session.decisions,
        )


def zeroed(content, path, start, length=4096):
    path.write_bytes((content[:start] + bytes(length) + content[start + length :])[: len(content)])
    return path


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return record(tmp_path_factory.mktemp("whole") / "s.h5")


def test_any_zeroed_block_is_refused_or_harmless_and_is_repaired(whole, tmp_path):
    content, truth, refused = whole.read_bytes(), read_all(whole), 0
    starts = range(0, len(content), 4096 + 512)  # Most lie across two pages.
    for start in (each for each in starts if any(content[each : each + 4096])):
        path = zeroed(content, tmp_path / "d.h5", start)
        try:
            assert read_all(path) == truth
        except InputError:
            refused += 1
            if salvage(path, tmp_path / "s.h5") == [] or start + 4096 < len(content) - 17_000:
                assert read_all(tmp_path / "s.h5") == truth
            (tmp_path / "s.h5").unlink()
    assert refused > 30


def test_commands_name_a_damaged_file_and_go_on_with_the_others(whole, tmp_path, capsys):
    with h5py.File(whole) as file:
        targets = file["trials/target"].id.get_chunk_info(0).byte_offset
    bad = zeroed(whole.read_bytes(), tmp_path / "bad.h5", targets)
    record(tmp_path / "good.h5", "P02")
    for command in (["info"], ["evaluate"], ["export", "--format=csv", f"--out={tmp_path / 'x'}"]):
        assert "bad.h5 is damaged (bytes" in refusal(capsys, *command, bad)
    for command in (["evaluate", "--decoder=cca"], ["study"]):
        assert [e["file"] for e in in_process(capsys, *command, tmp_path)["skipped"]] == [str(bad)]


def test_no_zeroed_block_hangs_a_session_without_checksums(tmp_path):
    """In a process of its own, since nothing interrupts HDF5. That leaves a session open, too."""
    script = """
import sys, pathlib, flickerlab
content, path, heaps = pathlib.Path(sys.argv[1]).read_bytes(), pathlib.Path(sys.argv[2]), 0
starts = [at + 200 for at in range(len(content)) if content.startswith(b"GCOL", at)]
for at in [*starts, *range(0, len(content) - 4096, 4096)]:
    path.write_bytes(content[:at] + bytes(4096) + content[at + 4096 :])
    try:
        with flickerlab.open_session(path) as session:
            session.events, session.trials, session.decisions
    except flickerlab.InputError as error:
        heaps += "its text is spoiled" in str(error)
left_open = flickerlab.open_session(sys.argv[1])
print(heaps)"""
    command = [sys.executable, "-c", script, RELEASED / "version1.h5", tmp_path / "d.h5"]
    assert int(subprocess.check_output(command, timeout=200)) > 0


def test_what_is_past_repair_costs_only_its_own_trials(whole, tmp_path, capsys):
    with h5py.File(whole) as file:
        start = file["eeg/samples"].id.get_chunk_info(1).byte_offset
    bad = zeroed(whole.read_bytes(), tmp_path / "bad.h5", start, 20_000)
    losses = in_process(capsys, "salvage", bad, "--out", tmp_path / "s.h5")["losses"]
    kept, truth = read_all(tmp_path / "s.h5")[0], read_all(whole)[0]
    assert f"Left out: {24 - len(kept)} spoiled trials." in losses
    assert 6 < len(kept) < 24
    assert all(each in truth for each in kept)
    assert "Salvaged" in in_process(capsys, "info", tmp_path / "s.h5")["warnings"][0]


def test_a_spoiled_heap_of_format_1_leaves_the_eeg(tmp_path, capsys):
    content = (RELEASED / "version1.h5").read_bytes()
    bad = zeroed(content, tmp_path / "bad.h5", content.rindex(b"GCOL") + 16, 2000)
    assert "salvage" in refusal(capsys, "info", bad)
    assert "no checksums" in salvage(bad, tmp_path / "s.h5")[0]
    with open_session(tmp_path / "s.h5") as ours, open_session(RELEASED / "version1.h5") as old:
        assert np.array_equal(ours.rows(0, 992), old.rows(0, 992))


def test_a_killed_session_has_checksums_of_several_pages_each(tmp_path, monkeypatch):
    monkeypatch.setattr("flickerlab.storage.appender.Appender.commit.__defaults__", (16,))
    samples = np.random.default_rng(0).normal(size=(40_000, 2)).astype(np.float32)
    with plain_writer(tmp_path / "s.h5") as writer:
        for start in range(0, len(samples), 5000):
            writer.samples(
                "eeg", samples[start : start + 5000], np.arange(start, start + 5000) / 250
            )
            writer.commit()
        with writer.held():
            content = writer.path.read_bytes()
    sums = checksums.Checksums.of(lambda at, count: content[at : at + count], len(content))
    assert sums.per_block > 4
    bad = zeroed(content, tmp_path / "bad.h5", content.index(samples[20_000].tobytes()))
    with pytest.raises(InputError, match="checksum"):
        read_all(bad)
    assert salvage(bad, tmp_path / "new.h5") == []
    assert (tmp_path / "new.h5").read_bytes() == content


def test_a_change_by_another_program_opens_and_is_told(whole, tmp_path, capsys):
    (tmp_path / "s.h5").write_bytes(whole.read_bytes())
    with h5py.File(tmp_path / "s.h5", "r+") as file:
        file["trials/target"][:4] = (file["trials/target"][:4] + 1) % 4
    result = in_process(capsys, "info", tmp_path / "s.h5")
    assert (result["checksums"], len(result["warnings"])) == (False, 2)
    assert "The targets of 4 trials are not those that were cued" in result["warnings"][1]
