import csv
import json
import re
import shutil

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flickerlab
from flickerlab.storage.formats import exporting
from flickerlab.storage.formats.cells import guard, one_line, unguard
from flickerlab.storage.formats.exporting import FORMATS, export_recording
from flickerlab.storage.formats.sidecar import beside
from flickerlab.storage.formats.write import content
from flickerlab.storage.layouts import TrialLayout
from flickerlab.storage.records import FREE, Trial
from flickerlab.storage.session import Session
from tests.storage.formats.samples import START, markers, noise, write_session

EVERY_FORMAT = pytest.mark.parametrize("form", FORMATS)
EEG = noise(2600, 2) + np.array([-180_000, 4200])
CODES = np.where(np.arange(2600) // 5 == 60, 7, 0)
LOST = 0.2  # Seconds, before sample 1500.
STAMPS = START + np.arange(2600) / 250 + LOST * (np.arange(2600) >= 1500)
TOLERANCE = {"bids": 0.01, "brainvision": 0.01, "edf": 0.005, "fif": 1e-9, "csv": 1e-9}
TOLERANCE |= {"bdf": 1e-4, "eeglab": 0.01}
PAIRS, MAP = np.array([[0.2, 0.3], [0.7, 1 / 3]]), np.linspace(0, 1, 6).reshape(2, 3)
LAYOUTS = [
    TrialLayout(0, "best", 0.7, PAIRS, PAIRS / 9, 1 - PAIRS, PAIRS[0], 40 * PAIRS[1], MAP),
    TrialLayout(1, "", np.nan, PAIRS, PAIRS / 9, np.nan * PAIRS, PAIRS[1], 9 * PAIRS[0], 1 - MAP),
]


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return write_session(
        tmp_path_factory.mktemp("session") / "s.h5",
        np.column_stack([EEG[:, 0] / 1e6, EEG[:, 1], CODES, np.arange(2600)]),
        ["Oz", "O1", "Trigger", "Counter"],
        kinds=["eeg", "eeg", "trigger", "counter"],
        scales=(1e6, 1.0, 1.0, 1.0),
        stamps=STAMPS,
        events=[(STAMPS[400], "Tür, auf: 左"), (STAMPS[2000], "late")],
        onsets=STAMPS[[500, 900, 1400, 1800]].tolist(),
        participant="P-01",
        protocol={"name": "two lamps"},
        simulated=True,
        mains=60.0,
        seed=3,
        quick=True,
        exposure={"": {"exceeds_wcag": True}},
        more=lambda writer: [writer.layout(each) for each in LAYOUTS],
    )


def export(session, form, folder):
    folder.mkdir(exist_ok=True)
    return export_recording(session, form, folder / "out")


def part_from_companion(done, folder):
    folder.mkdir()
    for path in done.files:
        if path.parent == done.path.parent and not path.name.endswith(f"{done.path.suffix}.json"):
            shutil.copy(path, folder)
    return folder / done.path.name


@EVERY_FORMAT
def test_import_gives_the_session_back(form, experiment, tmp_path, load):
    back, _ = load(export(experiment, form, tmp_path).path)
    with flickerlab.open_session(experiment) as first:
        np.testing.assert_allclose(back.read_eeg(), EEG.T, rtol=0, atol=TOLERANCE[form])
        np.testing.assert_array_equal(back.rows(0, 2600)[:, 2:], first.rows(0, 2600)[:, 2:])
        np.testing.assert_allclose(back.times, STAMPS, rtol=0, atol=1e-7)
        assert back.channel_map.kinds == first.channel_map.kinds
        assert [(round(e.time, 6), e.kind, e.label) for e in back.events] == [
            (round(e.time, 6), e.kind, e.label) for e in first.events
        ]
        assert (back.trials, back.code, back.sfreq) == (first.trials, first.code, 250)
        for name, values in vars(first.flips()).items():
            np.testing.assert_array_equal(getattr(back.flips(), name), values)
        for fact in ("participant", "protocol", "simulated", "mains", "seed", "labels"):
            assert back.facts[fact] == first.facts[fact]
        assert (back.facts["quick"], back.facts["exposure"]) == (True, first.facts["exposure"])
        np.testing.assert_equal(list(map(vars, back.layouts.values())), list(map(vars, LAYOUTS)))
        assert "gap" in back.epoch(back.trials[2], 1).problem


@EVERY_FORMAT
def test_the_file_alone_keeps_samples_markers_and_its_label(form, experiment, tmp_path, load):
    back, _ = load(part_from_companion(export(experiment, form, tmp_path), tmp_path / "alone"))
    assert (back.channels, back.sfreq, back.simulated) == (["Oz", "O1"], 250, True)
    np.testing.assert_allclose(back.read_eeg(), EEG.T, rtol=0, atol=TOLERANCE[form])
    assert [each for each in markers(back) if each[1] != "BAD_gap"] == [
        (300, "7"),
        (400, "Tür, auf: 左"),
        *[(at, f"trial_start/{n % 2}") for n, at in enumerate([500, 900, 1400, 1800])],
        (2000, "late"),
    ]


@pytest.mark.parametrize("form", ["brainvision", "edf", "fif"])
def test_mne_reads_the_same_volts_and_events(form, experiment, tmp_path):
    done = export(experiment, form, tmp_path)
    raw = mne.io.read_raw(done.path, verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (["Oz", "O1", "Trigger", "Counter"], 250)
    np.testing.assert_allclose(raw.get_data()[:2, :2600] * 1e6, EEG.T, rtol=0, atol=0.01)
    found = {each["description"].removeprefix("Comment/"): each for each in raw.annotations}
    assert found["BAD_gap"]["onset"] == pytest.approx(6)
    assert found["late"]["onset"] == pytest.approx(8)
    assert found["trial_start/1"]["duration"] == pytest.approx(1)
    assert "no gaps" in " ".join(done.notes)


def test_the_tables_place_events_and_flips_among_the_samples(experiment, tmp_path):
    done = export(experiment, "csv", tmp_path)
    samples = pd.read_csv(done.path)
    assert list(samples) == ["time", "Oz", "O1", "Trigger", "Counter", "marker"]
    np.testing.assert_allclose(samples["time"], STAMPS - START, atol=1e-8)
    events = pd.read_csv(tmp_path / "out.csv.events.tsv", sep="\t").dropna(subset="target")
    assert events[["sample", "onset", "target", "block"]].to_numpy().tolist() == [
        [500, 2.0, 0, 0],
        [900, 3.6, 1, 0],
        [1400, 5.6, 0, 1],
        [1800, 7.2, 1, 1],
    ]
    flips = pd.read_csv(tmp_path / "out.csv.flips.tsv", sep="\t").query("trial == 3")
    np.testing.assert_allclose(flips["onset"], 7.2 + np.arange(60) / 60, atol=1e-6)
    wave = 0.5 + 0.5 * np.sin(2 * np.pi * 12 * np.arange(60) / 60)
    np.testing.assert_allclose(flips["level_1"], wave, atol=1e-6)


@EVERY_FORMAT
@pytest.mark.parametrize("count", [0, 1])
def test_no_sample_or_one(form, count, tmp_path, load):
    path = write_session(tmp_path / "s.h5", EEG[:count], ["Oz", "O1"], events=[(START + 9, "x")])
    back, _ = load(export(path, form, tmp_path).path)
    assert (back.channels, back.sfreq, back.n_samples) == (["Oz", "O1"], 250, count)
    np.testing.assert_allclose(back.read_eeg(), EEG[:count].T, rtol=0, atol=0.01)
    assert [(event.time, event.label) for event in back.events] == [(START + 9, "x")]


@EVERY_FORMAT
@pytest.mark.parametrize("rate", [500.6, 173.6111])
def test_a_rate_that_is_no_whole_number(form, rate, tmp_path, load):
    events = [(START + 2500 / rate, "x")]
    done = export(
        write_session(tmp_path / "s.h5", EEG, "ab", rate=rate, events=events), form, tmp_path
    )
    assert load(done.path)[0].sfreq == rate
    alone, _ = load(part_from_companion(done, tmp_path / "alone"))
    assert alone.sfreq == pytest.approx(rate, rel=1e-5)
    assert (alone.n_samples, markers(alone)) == (2600, [(2500, "x")])


@EVERY_FORMAT
def test_nan_and_awkward_labels_come_back(form, tmp_path, load):
    labels = [
        "Électrode occipitale gauche",
        "Électrode occipitale droite",
        "后",
        "a,b;c\t5%",
        "time",
    ]
    values = noise(500, 5).astype(np.float32)
    values[100:120, 0] = values[:, 2] = values[499, 3] = np.nan
    done = export(write_session(tmp_path / "s.h5", values, labels), form, tmp_path)
    back, _ = load(done.path)
    assert back.channels == labels
    np.testing.assert_allclose(back.read_eeg(), values.T, rtol=0, atol=0.005)
    assert "renamed" in " ".join(done.notes)
    if form == "edf":
        (mark,) = mne.read_annotations(done.path)[:1]
        assert (mark["description"], mark["onset"], mark["duration"]) == ("BAD_nan", 0.4, 0.08)
        assert "cannot hold NaN" in " ".join(done.notes)


def test_edf_says_what_16_bits_lose_and_keeps_the_markers(tmp_path, load):
    drift, codes = np.linspace(0, 90_000, 2600), np.where(CODES, 70_001, 0)
    codes[900] = 3
    path = write_session(
        tmp_path / "s.h5",
        np.column_stack([drift, codes, STAMPS + 1.7e9]),
        ["Oz", "Trigger", "Timestamp"],
        kinds=["eeg", "trigger", "counter"],
    )
    done = export(path, "edf", tmp_path)
    notes = " ".join(done.notes)
    assert "EEG by up to 0.69 µV" in notes
    assert "Trigger by up to" in notes
    assert "Timestamp is too large" in notes
    assert markers(load(done.path)[0]) == [(300, "70001"), (900, "3")]


@EVERY_FORMAT
def test_no_text_becomes_a_formula_or_a_path(form, tmp_path, load):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=2", '"=3"', "a;=4", "b\n=5"]
    path = write_session(
        tmp_path / "s.h5",
        noise(500, len(texts)),
        texts,
        events=[(START + n / 10, text) for n, text in enumerate(texts)],
        participant="=../../elsewhere",
        protocol={"name": "../=task"},
    )
    done = export(path, form, tmp_path / "in")
    assert {each for each in tmp_path.rglob("*") if each.is_file()} == {path, *done.files}
    assert all(each.resolve().is_relative_to(tmp_path.resolve() / "in") for each in done.files)
    tables = [each for each in done.files if each.suffix in (".csv", ".tsv")]
    assert tables
    for table in tables:
        for delimiter in ";" + ("," if table.suffix == ".csv" else "\t"):
            rows = csv.reader(table.read_text("utf-8").splitlines(), delimiter=delimiter)
            assert not [c for row in rows for c in row if re.match(r"\s*([=+@]|-\D)", c)]
    back, _ = load(done.path)
    assert back.channels == [event.label for event in back.events] == texts


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.text("=+-@'\";, \t\n1a", max_size=8))
def test_the_guard_can_be_undone(text):
    assert unguard(guard(text)) == one_line(text)
    assert not guard(text).startswith(("=", "@", '"'))


@pytest.mark.parametrize("taken", ["out.vhdr", "out.eeg", "out.vhdr.json", "out.vmrk"])
def test_nothing_is_overwritten_and_nothing_is_left(taken, experiment, tmp_path):
    (tmp_path / taken).write_text("mine")
    with pytest.raises(flickerlab.InputError, match="never overwritten"):
        export(experiment, "brainvision", tmp_path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(taken, "mine")]


def test_a_disk_that_fills_up_leaves_nothing(experiment, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(exporting, "write_flips", full)
    with pytest.raises(flickerlab.InputError, match="No space left"):
        export(experiment, "bids", tmp_path)
    assert not list(tmp_path.iterdir())


def test_free_writing_is_exported_with_a_word_on_privacy(tmp_path):
    def write(writer):
        writer.trial(Trial(0, START, 1.0, -1, 0, FREE))
        writer.event(START + 1, "written", text="ZOË?", goal="", seconds=1.0)

    done = export(write_session(tmp_path / "s.h5", EEG, "ab", more=write), "csv", tmp_path)
    events = pd.read_csv(beside(done.path, "events.tsv"), sep="\t", index_col="trial_type")
    assert json.loads(events.details["written"])["text"] == "ZOË?"
    assert "all that was written" in " ".join(done.notes)


def test_where_the_file_goes(experiment, tmp_path):
    assert export_recording(experiment, "EDF", tmp_path).path == tmp_path / "s.edf"
    assert export_recording(experiment, "edf", tmp_path / "v1.2").path == tmp_path / "v1.2.edf"
    for form, out, cause in [
        ("edf", "a.csv", "end it with .edf"),
        ("edf", "absent/a.edf", "no folder"),
        ("brainvison", "a", "did you mean 'brainvision'"),
    ]:
        with pytest.raises(flickerlab.InputError, match=cause):
            export_recording(experiment, form, tmp_path / out)


@pytest.mark.parametrize("form", ["brainvision", "edf", "bdf", "eeglab", "fif"])
def test_a_session_is_written_a_piece_at_a_time(form, tmp_path, monkeypatch, load):
    values = noise(9000, 2)
    values[3990:4010, 1] = np.nan
    session, asked, rows = write_session(tmp_path / "s.h5", values, ["Oz", "O1"]), [], Session.rows
    monkeypatch.setattr(content, "_VALUES_AT_ONCE", 1000)
    monkeypatch.setattr(Session, "rows", lambda s, a, b: asked.append(b - a) or rows(s, a, b))
    done = export_recording(session, form, tmp_path / "out")
    assert max(asked) <= 500
    np.testing.assert_allclose(load(done.path)[0].read_eeg(), values.T, atol=0.005)


@pytest.mark.parametrize(("form", "read"), [("edf", edfio.read_edf), ("bdf", edfio.read_bdf)])
def test_a_second_library_reads_the_edf_family(form, read, experiment, tmp_path):
    found = read(export(experiment, form, tmp_path).path)
    assert found.is_continuous
    np.testing.assert_allclose(found.signals[1].data[:2600], EEG[:, 1], atol=TOLERANCE[form])
    assert "trial_start/1" in [each.text for each in found.annotations]


def test_a_companion_that_does_not_fit(experiment, tmp_path, load, refusal):
    path = export(experiment, "csv", tmp_path).path
    companion, flips = beside(path, "json"), beside(path, "flips.tsv")
    whole = companion.read_text()
    flips.write_text("".join(flips.read_text().splitlines(keepends=True)[:100]))
    assert "99 of its 240 flips" in refusal(path)
    companion.write_text(json.dumps(json.loads(whole) | {"format_version": 2}))
    assert "upgrade flickerlab" in refusal(path)
    uneven = json.loads(whole, parse_constant=pytest.fail)  # Other programs read no NaN.
    uneven["layouts"][1]["map"].pop()
    companion.write_text(json.dumps(uneven))
    assert "damaged" in refusal(path)
    companion.write_text(whole[:500])
    assert "cut short" in refusal(path)
    companion.write_text(whole)
    pd.read_csv(path)[100:].to_csv(path, index=False)
    back, notes = load(path)
    assert (back.n_samples, back.trials, back.simulated) == (2500, [], True)
    assert "has changed" in notes
