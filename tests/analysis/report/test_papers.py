"""Each paper's analysis, on sessions of its own protocol."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from flickerlab import FrequencyCode, Trials, evaluate, load_decoder
from flickerlab.analysis.report import page
from flickerlab.analysis.report.bibliography import cited_in, entries
from flickerlab.analysis.report.decoding_methods import description
from flickerlab.analysis.signals.sliding import first_agreement
from flickerlab.decoding.registry import DESCRIPTIONS
from flickerlab.pipeline.scoring import transfer_rate
from flickerlab.protocol.library import load_protocol, shipped_files
from tests.support.commands import in_process, refusal
from tests.support.reports import Page, table
from tests.support.runs import save_run
from tests.support.studies import save_session


@pytest.fixture
def report(tmp_path, capsys, monkeypatch):
    """Of the sessions in the test's folder. Painting is left to the tests of the whole page."""
    monkeypatch.setattr(page, "saved", lambda figure, stamp: ("", b""))

    def make(*options):
        result = in_process(capsys, "report", tmp_path, "--out", tmp_path / "out", *options)
        return result, Page(result["path"]).text

    return make


def figures(result):
    return {Path(each).stem for each in result["figures"]}


def test_chailloux_compares_at_the_papers_settings_in_sliding_windows(report, tmp_path):
    def fundamental(trial, times):
        """Also under a checkerboard, with a fourth harmonic of 24 Hz that lies above 60 Hz."""
        hertz = [240 / 28, 240 / 22, 15, 20, 24][trial.target] * np.array([1, 4])
        return 40 * np.sin(2 * np.pi * np.outer(times, hertz)).sum(axis=1)[:, None] * np.eye(8)[0]

    changes = ["phases.run.blocks=1", "phases.run.duration=2"]
    save_run(tmp_path / "s.h5", "waveform-study", *changes, rate=240, response=0, add=fundamental)
    result, text = report("--window", "2,1")
    for name in ("cca", "mec"):
        assert f"{name} (n_harmonics = 4, band = [0.5, 60]" in text
    assert "fbcca (n_harmonics = 4, bands = [[6, 90], [9, 90]" in text
    assert "waveform (square in OOR and CBR; sine in OOS and CBS)" in text
    rows = table(result, "detection-by-frequency")
    assert len(rows) == 3 * 4 * (5 + 1)
    for row in rows:
        seconds, percent = float(row["Detection time (s)"]), float(row["Detection accuracy (%)"])
        assert (0.1 <= seconds < 1, percent > 90) == (True, True), row
        rate = transfer_rate(5, percent / 100, seconds)
        assert float(row["Transfer rate (bit/min)"]) == pytest.approx(rate)
        assert float(row["Live: time (s)"]) == pytest.approx(1.1)
    # At one of six channels, a sine of 40 µV in a bin of 0.75 Hz.
    means = [row for row in table(result, "ssvep-power") if row["Statistic"] == "Mean"]
    assert [float(row["24 Hz"]) for row in means] == pytest.approx([800 / 0.75 / 6] * 4, rel=0.1)
    assert {"detection-by-time", "detection-by-frequency"} <= figures(result)
    assert {row["Window (s)"] for row in table(result, "performance")} == {"1.0", "2.0"}


def test_detection_takes_three_windows_in_a_row():
    assert first_agreement([0, 0, 1, 1, 1, 0, 0, 0]) == 4
    assert first_agreement([0, 0, 1, 1, 1, 0, 0, 0], 0) == 7
    assert first_agreement([-1, -1, -1, 0, 0]) is None


def test_martin_fernandez_warps_within_two_groups_and_names_a_slower_code(report, tmp_path):
    changes = ["phases.calibration.blocks=1", "phases.calibration.text=AA", "phases.test.text=AF"]
    changes += ["phases.calibration.cycles=4", "phases.test.cycles=4"]
    save_run(tmp_path / "s.h5", "opacity-study", *changes, rate=144, rest=0.5)
    result, text = report("--decoder", "cvep-shift")
    for letter, group in (("a", ["100 PS", "100 RS", "100/50"]), ("b", ["100/0", "50/0", "0/0"])):
        assert [row["Condition"] for row in table(result, f"cvep-peaks-{letter}")] == group
    assert "runs at 72 bits a second, and the paper's ran at 120" in text
    assert {row["Cycles"] for row in table(result, "performance")} == {"1.0", "2.0", "3.0", "4.0"}
    assert "the opacity of the dark box (100 % in 100 PS" in text
    assert "martinfernandez2025" in Path(result["references"]).read_text("utf-8")


def test_angrisani_searches_on_the_other_people_with_and_without_compensation(report, tmp_path):
    changes = ["phases.test.blocks=2", "phases.test.duration=1.25"]
    for n in (1, 2, 3):
        path = tmp_path / f"{n}.h5"
        save_run(path, "refresh-study-4", *changes, seed=n, rate=30, true_rate=32, rest=0.5)
    result, text = report()
    assert "chosen among 720 combinations on all other participants" in text
    assert [row["Person"] for row in table(result, "searched-settings")] == ["P1", "P2", "P3"]
    for row in table(result, "compensation"):
        assert float(row["not compensated"]) < 70 < float(row["by the mean rate"])
    assert "frame-rate" in figures(result)
    assert "detection-by-time" not in figures(result)


def test_apicella_tests_every_epoch_and_says_what_needs_torch(report, tmp_path, monkeypatch):
    changes = ["phases.test.blocks=2", "phases.test.duration=2"]
    for n in (1, 2, 3):
        save_run(tmp_path / f"{n}.h5", "wearable-2", *changes, seed=n, rest=0.5)
    monkeypatch.setattr("flickerlab.decoding.learned.network_decoder.import_module", no_module)
    result, text = report("--set", "features-ann.n_epochs=5")
    counts = {(r["Decoder"], r["Window (s)"], r["Trials"]) for r in table(result, "performance")}
    names = ("features-svm", "features-knn", "features-ann", "cca")
    assert counts == {
        (n, *each) for n in names for each in (("0.5", "48"), ("1.0", "24"), ("2.0", "12"))
    }
    assert "on all other participants" in text
    assert any("needs torch" in each["reason"] for each in result["studies"][0]["left_out"])
    assert len(table(result, "features")) == 3 * 3 * 12


def no_module(name):
    raise ImportError(name)


def test_later_epochs_are_cut_from_later_in_the_trial():
    """The first second shows the right target, and the next two the wrong one."""
    times, targets = np.arange(750) / 250, np.array([0, 1] * 2)
    hertz = np.where(times < 1, 10 + 2 * targets[:, None], 12 - 2 * targets[:, None])
    trials = Trials(
        np.sin(2 * np.pi * hertz * times)[:, None], targets, FrequencyCode([10, 12]), 250
    )
    assert evaluate(trials, "cca", 1)["predictions"] == [0, 1] * 2
    assert evaluate(trials, "cca", 1, all_epochs=True)["predictions"] == [0, 1, 1, 1, 0, 0] * 2


def test_all_epochs_of_the_papers_own_data_give_its_figure(data):
    found = evaluate(data / "ssvep-glasses", "features-svm", 1, cv="subject", all_epochs=True)
    assert found["accuracy"] == pytest.approx(0.82, abs=0.02)


def test_cao_trains_across_conditions_and_finds_the_response_to_rotation(report, tmp_path, capsys):
    pytest.importorskip("torch")

    def gamma(trial, times):
        """50 µV² in one condition, from the cubes that turn left."""
        turning_left = trial.condition == "joli" and trial.target % 2 == 0
        return np.outer(10 * turning_left * np.sin(2 * np.pi * 39 * times), np.ones(8))

    changes = ["rounds=2", "phases.test.duration=2", "decoder.window=2"]
    path = save_run(tmp_path / "s.h5", "scene-selection", *changes, rest=0.5, add=gamma)
    quick = ["--decoder", "fuzzy", "--set", "n_steps=20", "--set", "segment=0.5"]
    result, text = report(*quick)
    assert "each recording's conditions together" in text
    (row,) = table(result, "rotation")
    assert [float(row[name]) for name in ("joli", "loo", "none")] == pytest.approx(
        [50, 0, 0], abs=5
    )
    assert {row["Pause (s)"] for row in table(result, "performance")} == {"0.135"}
    spectra = table(result, "firing-strengths")
    own = [row for row in spectra if (row["Condition"], row["Target"]) == ("loo", "6")]
    assert float(max(own, key=lambda row: float(row["Amplitude"]))["Frequency (Hz)"]) in (9.5, 19)
    model = ["--decoder", "rcca", "--save-model", tmp_path / "all.model"]
    assert "--across-conditions" in refusal(capsys, "evaluate", path, *model)
    in_process(capsys, "evaluate", path, *model, "--across-conditions")
    assert load_decoder(tmp_path / "all.model").origin.condition == "*"
    assert in_process(capsys, "evaluate", path, "--model", tmp_path / "all.model")["warnings"] == []


def test_a_pause_and_settings_can_be_given_and_sines_share_them(report, tmp_path, capsys):
    decoder = {"name": "fbcca", "n_harmonics": 2, "bands": [[5, 40], [12, 40]]}
    path = save_session(tmp_path / "s.h5", decoder=decoder)
    result, text = report("--pause", 2.5, "--set", "mec.noise_share=0.2", "--window", "1,0.5")
    assert "cca (n_harmonics = 2, band = [5, 40])" in text
    assert "mec (n_harmonics = 2, band = [5, 40], noise_share = 0.2)" in text
    (row,) = table(result, "transfer-rate-by-decoder")
    assert float(row["fbcca"]) == pytest.approx(transfer_rate(3, 1, 3.5))
    for options, cause in [
        (("--set", "n_harmonix=2"), "n_harmonix"),
        (("--set", "n_harmonics=0"), "n_harmonics"),
        (("--pause", -1), "--pause"),
        (("--analysis", "chaillou"), "chailloux"),
    ]:
        assert cause in refusal(capsys, "report", path, "--out", tmp_path / "no", *options)


def test_every_decoder_is_described_by_works_in_the_bibliography():
    study = SimpleNamespace(codes={"": FrequencyCode([8, 9])})
    for name in DESCRIPTIONS:
        text = description(name, study, calibrated=True)
        assert cited_in(text).count("@") == len(set(re.findall(r"\w+ et al\. \d+", text))) > 0, name
    assert all(fields["doi"].startswith("10.") for fields in entries().values())


@pytest.mark.parametrize("name", shipped_files("protocols"))
def test_a_papers_protocol_names_its_analysis(name):
    protocol = load_protocol(name)
    is_study = "study" in name or name.startswith(("wearable", "scene"))
    assert bool(protocol.analysis) == is_study
