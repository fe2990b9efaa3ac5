import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from flickerlab.analysis.validation.figures import chance_limit, wilson
from flickerlab.cli.main import invoke
from flickerlab.decoding.cvep.shift import CircularShift
from flickerlab.pipeline.scoring import transfer_rate
from flickerlab.protocol.library import load_protocol
from tests.support.commands import in_process, refusal
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, save_bundle, screen_log, watch
from tests.support.studies import save_session


def test_transfer_rate():
    assert transfer_rate(6, 0.89, 3.135) == pytest.approx(35.02, abs=0.005)
    assert transfer_rate(16, 1, 6) == 40
    assert transfer_rate(16, 0, 6) == 0


def test_idle_trials_are_left_out_and_a_nan_counts_as_wrong(tmp_path, capsys):
    with np.load(save_bundle(tmp_path / "b.npz", seconds=4)) as file:
        eeg, target = file["eeg"], file["target"]
    target[0], eeg[1, 2, 3] = -1, np.nan
    path = save_bundle(tmp_path / "b.npz", eeg=eeg, target=target)
    result = in_process(capsys, "evaluate", path, "--decoder", "fbcca", "--window", 4, "--pause", 2)
    assert (result["n_trials"], result["targets"]) == (11, target[1:].tolist())
    assert result["predictions"] == [-1, *target[2:]]
    assert (result["accuracy"], result["mean_time"], result["pause"]) == (10 / 11, 4, 2)
    assert result["itr"] == transfer_rate(4, 10 / 11, 6)


def test_nothing_after_the_window_is_used(tmp_path, capsys):
    eeg = np.random.default_rng(0).normal(size=(12, 8, 500))
    options = ["--window", 0.5, "--cv", "none"]
    whole = in_process(capsys, "evaluate", save_bundle(tmp_path / "a.npz", eeg=eeg), *options)
    eeg[..., 125:] = np.nan
    cut = in_process(capsys, "evaluate", save_bundle(tmp_path / "b.npz", eeg=eeg), *options)
    assert cut["predictions"] == whole["predictions"]


@pytest.mark.parametrize("options", [[], ["--train-blocks", 2], ["--cv", "subject"]])
def test_no_trial_is_tested_by_a_decoder_that_has_seen_it(tmp_path, capsys, monkeypatch, options):
    fit, score, tested = CircularShift._fit, CircularShift._score, []

    def noting_fit(self, trials, targets):
        self.seen_ = {eeg[0, 0] for eeg, _ in trials}
        fit(self, trials, targets)

    def checking_score(self, eeg, flips):
        tested.append(eeg[0, 0] not in self.seen_)
        return score(self, eeg, flips)

    monkeypatch.setattr(CircularShift, "_fit", noting_fit)
    monkeypatch.setattr(CircularShift, "_score", checking_score)
    files = [save_bundle(tmp_path / f"{n}.npz", SIXTEEN_SHIFTS, seed=n) for n in range(2)]
    result = in_process(capsys, "evaluate", *files, "--decoder", "cvep-shift", *options)
    assert result["calibrated"]
    assert tested == [True] * (8 if "--train-blocks" in options else 24)
    assert result["accuracy"] == np.mean([each["accuracy"] for each in result["files"]]) > 0.5


def test_nobody_trains_for_themselves_under_another_name(tmp_path, capsys):
    sessions = [save_session(tmp_path / f"{n}.h5", p, seed=n) for n, p in enumerate(["P1", "p1 "])]
    assert "different people" in refusal(capsys, "evaluate", *sessions, "--cv", "subject")
    copies = save_bundle(tmp_path / "a.npz"), save_bundle(tmp_path / "a copy.npz")
    assert "the same EEG" in refusal(capsys, "evaluate", *copies, "--cv", "subject")


def test_a_refusal_names_the_file(tmp_path, capsys):
    path = save_bundle(tmp_path / "b.npz", eeg=np.full((12, 8, 250), np.nan))
    for named in (path, tmp_path):
        for decoder in ("etrca", "rcca"):  # One fails to train, and the other to be made.
            assert f"{path}: " in refusal(capsys, "evaluate", named, "--decoder", decoder)


def test_the_table_warns_of_unbalanced_targets_and_mixed_tasks(tmp_path, capsys):
    target = [0] * 13 + [1] * 3
    save_bundle(tmp_path / "a.npz", blocks=4, seconds=0.5, target=target, frequencies=[10, 12])
    save_bundle(tmp_path / "b.npz", seconds=0.5, target=np.arange(12) % 4)
    assert invoke(["evaluate", str(tmp_path), "--decoder", "etrca", "--set", "n_bands=1"]) == 0
    mixed, unbalanced = capsys.readouterr().out.splitlines()[-2:]
    assert "mixes different tasks" in mixed
    assert "a.npz has unbalanced targets" in unbalanced
    assert "81.2%" in unbalanced


def test_without_labels_no_label_and_no_later_trial_reaches_a_decoder(tmp_path, capsys):
    eeg = np.random.default_rng(0).normal(size=(12, 8, 250))
    options = ["--cv", "none"]

    def predictions(**changes):
        path = save_bundle(tmp_path / "b.npz", eeg=eeg, block=None, **changes)
        return in_process(capsys, "evaluate", path, *options)["predictions"]

    first = predictions()
    assert predictions(target=np.array([-1, -1, *[0] * 10])) == first[2:]
    eeg[6:] = eeg[:5:-1].copy()
    assert predictions()[:6] == first[:6]
    assert len(set(first)) > 1


def test_auto_calibrates_where_a_block_can_be_spared(tmp_path, capsys):
    for block, calibrated in [(np.arange(12) % 3, True), (None, False)]:
        result = in_process(capsys, "evaluate", save_bundle(tmp_path / "b.npz", block=block))
        assert (result["calibrated"], result["n_trials"]) == (calibrated, 12)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"eeg": None}, "lacks the key 'eeg'"),
        ({"eeg": np.zeros((12, 9))}, "(trials, channels, samples)"),
        ({"sfreq": 0}, "sfreq must be a number above zero"),
        ({"sfreq": [1, 2]}, "single value"),
        ({"target": np.full(12, 4)}, "from -1 to 3"),
        ({"target": np.full(12, 0.5)}, "whole number"),
        ({"target": np.full(12, -1)}, "no attended trial"),
        ({"block": [0]}, "each of the 12 trials"),
        ({"channels": ["Oz"]}, "each of the 8 channels"),
        ({"frequencies": None}, "needs frequencies"),
        ({"frequencies": ["a"] * 4}, "array of numbers"),
        ({"channels": np.array([{}], object)}, "pickled"),
    ],
)
def test_a_malformed_bundle_is_refused(tmp_path, capsys, changes, complaint):
    assert complaint in refusal(capsys, "evaluate", save_bundle(tmp_path / "b.npz", **changes))


def test_bad_options_and_a_truncated_bundle_are_refused(tmp_path, capsys):
    path = save_bundle(tmp_path / "b.npz", SIXTEEN_SHIFTS)
    for options, complaint in [
        (["--window", 9], "last 2.1 s"),
        (["--window", "nan"], "window"),
        (["--cv", "none", "--decoder", "rcca"], "needs labels"),
        (["--cv", "subject"], "two files"),
        (["--cv", "loo"], "--cv"),
        (["--train-blocks", 3], "from 0 to 2"),
        (["--train-blocks", 0, "--decoder", "rcca"], "No calibration trial"),
        (["--set", "colour=1"], "no setting 'colour'"),
        (["--set", "sfreq=1"], "comes from the recording"),
    ]:
        assert complaint in refusal(capsys, "evaluate", path, *options)
    path.write_bytes(path.read_bytes()[:9999])
    assert "cut short" in refusal(capsys, "evaluate", path)


@pytest.mark.parametrize(
    ("folder", "decoder", "window", "least"),
    [
        ("ssvep-led", "fbcca", 4, 0.88),
        ("ssvep-led", "cca", 4, 0.8),
        ("ssvep-glasses", "fbcca", 9.9, 0.95),  # Only if the screen's true rate is used.
        ("cvep-shift32", "cvep-shift", 2.1, 0.85),
        ("ssvep-led", "mec", 4, 0.8),
        ("cvep-gold20", "rcca", 2.1, 0.94),
        ("ssvep-grid32", "etrca", 1.2, 0.58),
        ("ssvep-grid32", "tdca", 1.2, 0.67),
    ],
)
def test_real_eeg(data, capsys, folder, decoder, window, least):
    files = sorted((data / folder).glob("*.npz"))
    result = in_process(capsys, "evaluate", *files, "--decoder", decoder, "--window", window)
    assert result["accuracy"] >= least


@pytest.mark.parametrize(
    ("files", "options", "least"),
    [
        ("cvep-gold20/*", ["--window", 1.05, "--train-blocks", 1], 0.85),
        ("cvep-gold20/s04", ["--window", 2.1, "--cv", "none"], 0.8),
        ("ssvep-led/*", ["--window", 2, "--cv", "none"], 0.87),
        ("ssvep-led/s0[13]", ["--window", 2, "--train-blocks", 1], 0.85),
        ("ssvep-grid32/*", ["--window", 1.2, "--train-blocks", 4], 0.74),
    ],
)
def test_auto_on_real_eeg(data, capsys, files, options, least):
    result = in_process(capsys, "evaluate", *sorted(data.glob(f"{files}.npz")), *options)
    assert result["accuracy"] >= least


def test_idle_trials_count_only_with_idle_and_later_samples_never(tmp_path, capsys):
    targets = np.array([0, 1, 2, 3, -1, -1] * 3)
    eeg = watch([screen_log(FOUR_SINES, 3)] * 18, targets, 3, response=2)
    eeg[targets < 0] = watch([screen_log(FOUR_SINES, 3)] * 6, [0] * 6, 3, 1, response=0)
    facts = {"target": targets, "block": np.arange(18) // 6}
    bundle = save_bundle(tmp_path / "b.npz", eeg=eeg, **facts)
    options = ["--cv", "none", "--stop", 0.95]
    plain = in_process(capsys, "evaluate", bundle, *options)
    assert (plain["n_trials"], "false_selection_rate" in plain) == (12, False)
    found = in_process(capsys, "evaluate", bundle, *options, "--idle")
    assert found["predictions"] == found["targets"] == targets.tolist()
    assert (found["accuracy"], found["false_selection_rate"]) == (1, 0)
    assert found["mean_time"] < 1.5
    eeg[targets >= 0, :, 625:] = np.nan
    spoilt = save_bundle(tmp_path / "c.npz", eeg=eeg, **facts)
    again = in_process(capsys, "evaluate", spoilt, *options, "--idle")
    assert (again["predictions"], again["mean_time"]) == (found["predictions"], found["mean_time"])
    eeg[0, :, 20] = np.nan
    spoilt = save_bundle(tmp_path / "d.npz", eeg=eeg, **facts)
    assert "NaN" in in_process(capsys, "evaluate", spoilt, *options)["reasons"][0]


def test_stopping_on_real_cvep(data, capsys):
    person = data / "cvep-gold20" / "s04.npz"
    found = in_process(capsys, "evaluate", person, "--stop", 0.95, "--train-blocks", 3)
    assert found["accuracy"] >= 0.92
    assert found["mean_time"] < 1.2


def test_idle_detection_on_real_ssvep(data, capsys):
    people = sorted((data / "ssvep-led").glob("*.npz"))[:2]
    found = in_process(capsys, "evaluate", *people, "--idle", "--window", 4)
    assert found["accuracy"] >= 0.8
    assert found["false_selection_rate"] <= 0.05


def test_several_decoders_and_windows_equal_each_alone(tmp_path, capsys):
    target = np.arange(12) % 4
    eeg = watch([screen_log(FOUR_SINES, 0.6)] * 12, target, 0.6, response=0.5)
    path = save_bundle(tmp_path / "b.npz", seconds=0.6, eeg=eeg, target=target)
    options = ["--window", "0.4,0.6", "--decoder=ssvep-adaptive,etrca", "--set", "etrca.n_bands=2"]
    results = in_process(capsys, "evaluate", path, *options, "--csv", tmp_path / "t.csv")["results"]
    assert results == [
        in_process(capsys, "evaluate", path, "--window", window, "--decoder", *decoder)
        for decoder in (["ssvep-adaptive"], ["etrca", "--set", "n_bands=2"])
        for window in (0.4, 0.6)
    ]
    table = pd.read_csv(tmp_path / "t.csv")
    for key in ("window", "accuracy", "itr"):
        assert table[key].tolist() == pytest.approx([each[key] for each in results])
    assert "never overwritten" in refusal(capsys, "evaluate", path, "--csv", tmp_path / "t.csv")
    assert "takes seconds" in refusal(capsys, "evaluate", path, "--window", "1;2")


@given(st.integers(1, 500), st.floats(0, 1), st.integers(2, 40))
@settings(max_examples=30)
def test_interval_and_chance_limit(count, share, n_targets):
    right = round(share * count)
    theirs = stats.binomtest(right, count).proportion_ci(method="wilson")
    assert wilson(right / count, count) == pytest.approx(list(theirs))
    limit = round(count * chance_limit(1 / n_targets, count))
    luck = stats.binom(count, 1 / n_targets)
    assert luck.sf(limit) <= 0.05 + 1e-9 < luck.sf(limit - 1) + 2e-9


def test_confusion_and_the_interval_over_people(tmp_path, capsys):
    seen = np.arange(12) % 4
    eeg = watch([screen_log(FOUR_SINES, 2)] * 12, seen, 2, response=3)
    files = [
        save_bundle(tmp_path / f"{n}.npz", eeg=eeg, target=np.where(np.arange(12) < n, 3, seen))
        for n in (0, 1, 3)
    ]
    result = in_process(capsys, "evaluate", *files, "--decoder", "cca")
    assert result["confusion"] == [
        [7, 0, 0, 0, 0],
        [0, 8, 0, 0, 0],
        [0, 0, 8, 0, 0],
        [2, 1, 1, 9, 0],
    ]
    low = stats.ttest_1samp([1, 11 / 12, 9 / 12], 0).confidence_interval().low
    assert (result["interval"], result["chance"]) == (pytest.approx([low, 1]), 0.25)
    alike = in_process(
        capsys, "evaluate", files[0], shutil.copy(files[0], tmp_path / "c.npz"), "--decoder=cca"
    )
    assert alike["interval"] == pytest.approx([0.862, 1], abs=1e-3)

    eeg[1, 0, 0] = np.nan
    path = save_bundle(tmp_path / "b.npz", eeg=eeg, target=seen)
    options = [str(path), "--decoder", "cca", "--stop", "agree"]
    found = in_process(capsys, "evaluate", *options)
    times = np.array(found["times"])
    assert (found["confusion"][1][-1], times[1], times.min()) == (1, 2, 1.1)
    assert found["detection_time"]["mean"] == pytest.approx(np.delete(times, 1).mean())
    assert found["detection_time"]["by_target"][1] == pytest.approx(times[[5, 9]].mean())
    assert invoke(["evaluate", *options, "--confusion"]) == 0
    printed = capsys.readouterr().out
    assert "Detection time" in printed
    assert "1  0  2  0  0  1" in printed


@pytest.mark.parametrize("told_by", ["trials", "phases"])
def test_each_phase_has_its_own_pause_in_the_transfer_rate(tmp_path, capsys, told_by):
    """Sessions of release 1 tell it only by their phases."""
    phases = [
        {"name": n, "role": "test", "duration": 1, "cue": 0, "rest": r}
        for n, r in (("a", 1), ("b", 4))
    ]
    protocol = load_protocol("ssvep-speller").model_dump(mode="json") | {"phases": phases}
    events = []
    for index in range(12):
        name, pause = ("a", 1.0) if index < 9 else ("b", 4.0)
        own = {"pause": pause} if told_by == "trials" else {}
        events += [(index, "phase", {"name": name})] * (told_by == "phases")
        events.append((index, "trial_start", {"trial": index, **own}))
    path = save_session(tmp_path / "s.h5", misled={"x": 0, "y": 0}, events=events, quick=False)
    with h5py.File(path, "r+") as file:
        file.attrs["protocol"] = json.dumps(protocol)
    for command in (["info"], ["evaluate", "--decoder", "cca"]):
        result = in_process(capsys, *command, path)
        pauses = [result["pause"], *(each["pause"] for each in result["conditions"].values())]
        assert pauses == [1.75, 1, 2.5]
        assert result["itr"] == pytest.approx(transfer_rate(3, 1, 2.75))
    assert in_process(capsys, *command, path, "--pause", 2)["conditions"]["y"]["pause"] == 2
