"""A session in several parts is one session."""

import shutil

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flickerlab import open_session
from flickerlab.storage.joined import open_whole
from tests.storage.test_released import RELEASED
from tests.support.commands import in_process, refusal
from tests.support.planned import record


def cues(path, role=None):
    with open_whole(path) as session:
        indices = [each.index for each in session.all_trials]
        assert len(set(indices)) == len(indices)
        return [(t.condition, t.role, t.target) for t in session.trials if role in (None, t.role)]


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(0, 7), st.sampled_from(["keep", "check", "repeat"])), max_size=3)
)
def test_wherever_it_is_stopped_no_trial_is_lost_or_counted_twice(tmp_path_factory, stops):
    folder = tmp_path_factory.mktemp("parts")
    whole, last = record(folder / "whole.h5"), record(folder / "0.h5", trials=2)
    for number, (trials, how) in enumerate([*stops, (99, "keep")], 1):
        last = record(folder / f"{number}.h5", trials=trials, resume=last, how=how)
    assert cues(folder / "0.h5", "test") == cues(last, "test") == cues(whole, "test")
    if all(how != "check" for _, how in stops):
        assert sorted(cues(last)) == sorted(cues(whole))


@pytest.fixture
def parts(tmp_path):
    first = record(tmp_path / "a.h5", trials=18)
    return first, record(tmp_path / "b.h5", resume=first)


def test_evaluate_takes_the_parts_once_however_they_are_named(parts, tmp_path, capsys):
    whole = in_process(capsys, "evaluate", record(tmp_path / "other" / "w.h5"), "--decoder=cca")
    shutil.rmtree(tmp_path / "other")
    for files in (parts, parts[:1], parts[1:], [tmp_path]):
        result = in_process(capsys, "evaluate", *files, "--decoder=cca")
        assert (len(result["files"]), result["parts"]) == (1, list(map(str, parts)))
        assert (result["targets"], result["predictions"]) == (
            whole["targets"],
            whole["predictions"],
        )
    assert in_process(capsys, "info", parts[1])["trials"] == {"test": 6}


def test_a_part_in_another_folder_is_found_and_a_missing_one_is_named(tmp_path, capsys):
    first = record(tmp_path / "monday" / "a.h5", trials=18)
    second = record(tmp_path / "friday" / "b.h5", resume=first)
    assert in_process(capsys, "evaluate", first, second, "--decoder=cca")["n_trials"] == 24
    first.unlink()
    result = in_process(capsys, "evaluate", second, "--decoder=cca")
    assert (result["n_trials"], "missing or damaged" in result["warnings"][0]) == (6, True)


@pytest.mark.parametrize(("trials", "tested"), [(16, None), (18, 2)])
def test_a_calibration_never_stands_in_for_a_test(tmp_path, capsys, trials, tested):
    result = in_process(
        capsys, "evaluate", record(tmp_path / "a.h5", trials=trials), "--decoder=cca"
    )
    faint = result["conditions"].get("faint", {})
    assert (faint.get("n_trials"), faint.get("accuracy")) == (tested, tested and 1)
    assert "The test of “faint”" in result["warnings"][0]
    assert "ended before its test" in refusal(
        capsys, "evaluate", record(tmp_path / "b.h5", trials=4)
    )


def test_an_export_joins_the_parts(parts, tmp_path, capsys):
    in_process(capsys, "export", parts[0], "--format", "fif", "--out", tmp_path / "x_raw.fif")
    raw, pieces = mne.io.read_raw(tmp_path / "x_raw.fif", verbose="error"), []
    for path in parts:
        with open_session(path) as session:
            pieces.append(session.read_eeg())
    assert np.allclose(raw.get_data("eeg", units="uV"), np.hstack(pieces), atol=1e-4)
    marks = [(each["description"], each["onset"]) for each in raw.annotations]
    assert [onset for name, onset in marks if name == "BAD_gap"] == [pieces[0].shape[1] / 128]
    assert [onset for name, onset in marks if "trial" in name][17:19] == [26.5, 30]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--resume", "done.h5"], "nothing is left"),
        (["--resume", "a.h5", "--seed", "6"], "drop --seed"),
        (["--resume", "a.h5", "--participant", "P02"], "drop --participant"),
        (["--resume", "a.h5", "--calibration", "maybe"], "keep"),
        (["--resume", "a.h5", "--set", "phases.test.blocks=3"], "differs in phases.test.blocks"),
        (["--resume", "a.h5"], "Simulated and real"),
        (["--resume", str(RELEASED / "version1.h5")], "version1.h5"),
        (["demo", "--calibration", "keep"], "add --resume"),
        ([], "Name a protocol"),
    ],
)
def test_what_cannot_go_on_is_refused(tmp_path, monkeypatch, capsys, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "a.h5", trials=2)
    record(tmp_path / "done.h5")
    assert complaint in refusal(
        capsys, "run", "--source", "sim", "--headless", "--out", "n.h5", *arguments
    )
