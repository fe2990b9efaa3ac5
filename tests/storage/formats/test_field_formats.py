"""Arrays, the public sets' layouts, EEGLAB, BCI2000, MEDUSA, and trials from cues and codes."""

import importlib
import json

import bson
import eeglabio.epochs
import eeglabio.raw
import h5py
import mne
import numpy as np
import pytest
from scipy.io import savemat

import flickerlab
from flickerlab.storage.formats.importing import import_recording
from flickerlab.storage.formats.read.arrays import ArrayOptions
from tests.conftest import SHARED_DATA
from tests.storage.formats.samples import markers, noise, write_xdf, xdf_stream
from tests.support.commands import in_process
from tests.support.recordings import SIXTEEN_SHIFTS, save_bundle

EPOCHS = noise(6 * 300, 3).reshape(6, 300, 3).transpose(0, 2, 1)
TIMES = np.arange(5000) / 250


def save_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(np.asarray(array, float)).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("name", ["a.mat", "v73.mat", "a.npz"])
def test_epochs_with_named_axes(name, tmp_path, load, refusal):
    arrays, path = {"X": EPOCHS.transpose(2, 1, 0), "y": [7, 9] * 3, "fs": 200}, tmp_path / name
    {"a.mat": lambda p, **a: savemat(p, a), "v73.mat": save_v73, "a.npz": np.savez}[name](
        path, **arrays
    )
    assert "(300, 3, 6); name each axis" in refusal(path)
    options = ArrayOptions("time, channels, trials", prestimulus=0.25)
    trials = flickerlab.load_trials(load(path, arrays=options, targets=["7=10", "9=12"])[0].path)
    np.testing.assert_allclose(trials.eeg, EPOCHS[:, :, 50:])
    assert (trials.targets.tolist(), trials.sfreq) == ([0, 1] * 3, 200)


@pytest.mark.parametrize(
    ("pack", "shape", "onset", "seconds", "frequency", "phase"),
    [
        (lambda a: {"data": a.transpose(2, 3, 1, 0)}, (40, 64, 1500), 125, 5, 11, 1.5),
        (lambda a: {"data": {"EEG": a.transpose(2, 3, 0, 1)}}, (40, 64, 750), 125, 2, 9.2, 1),
        (lambda a: {"eeg": a.transpose(1, 2, 3, 0)}, (12, 8, 1114), 38, 4, 9.75, 0.5),
    ],
    ids=["Benchmark", "BETA", "Nakanishi"],
)
def test_the_public_sets(pack, shape, onset, seconds, frequency, phase, tmp_path, load):
    eeg = np.random.default_rng(0).integers(-99, 99, (2, *shape), np.int8)
    savemat(tmp_path / "S1.mat", pack(eeg))
    session, _ = load(tmp_path / "S1.mat")
    trial = session.trials[shape[0] + 3]
    assert (len(session.trials), trial.target, trial.block, trial.duration) == (
        2 * shape[0],
        3,
        1,
        seconds,
    )
    np.testing.assert_array_equal(
        session.epoch(trial, 1).eeg[:, :99], eeg[1, 3, :, onset : onset + 99]
    )
    assert (session.code.frequencies[3], session.code.phases[3] / np.pi) == pytest.approx(
        (frequency, phase)
    )
    assert "Oz" in session.channels


def test_eeglab_as_another_library_writes_it(tmp_path, load):
    listed = [np.array(["go"]), np.array([0.5]), np.array([0.0])]
    eeglabio.raw.export_set(
        tmp_path / "r.set", EPOCHS[0] * 1e-6, 200, ["O1", "Oz", "O2"], annotations=listed
    )
    session, _ = load(tmp_path / "r.set")
    np.testing.assert_allclose(session.read_eeg(), EPOCHS[0], atol=1e-4)
    assert markers(session) == [(100, "go")]
    events = np.column_stack([np.arange(6) * 300 + 50, np.zeros(6, int), [1, 2] * 3])
    eeglabio.epochs.export_set(
        tmp_path / "e.set",
        EPOCHS * 1e-6,
        200,
        events,
        -0.25,
        1.245,
        ["O1", "Oz", "O2"],
        {"a": 1, "b": 2},
    )
    trials = flickerlab.load_trials(load(tmp_path / "e.set", targets=["a=10", "b=12"])[0].path)
    np.testing.assert_allclose(trials.eeg, EPOCHS[:, :, 50:], atol=1e-4)
    assert trials.targets.tolist() == [0, 1] * 3


def test_bci2000_with_its_gains_names_and_states(tmp_path, load):
    body = (
        "\r\n[ State Vector Definition ] \r\nRunning 1 0 0 0\r\nStimulusCode 9 0 0 1\r\n"
        "[ Parameter Definition ] \r\nSource int SamplingRate= 256Hz 256Hz 1 % // rate\r\n"
        "Source floatlist SourceChGain= 2 0.5 0.002mV 1 % % // gain\r\n"
        "Source floatlist SourceChOffset= 2 10 0 0 % %\r\n"
        "Source list ChannelNames= 2 Oz left%20O // names\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:5} SourceCh= 2 StatevectorLen= 2 DataFormat= int16"
    rows = np.column_stack([noise(600, 2), 1 + 2 * 300 * (np.arange(600) // 50 == 4)]).astype("<i2")
    head = first.format(len(first.format(0) + body)) + body
    (tmp_path / "r.dat").write_bytes(head.encode() + rows.tobytes() + b"\1")
    session, notes = load(tmp_path / "r.dat")
    assert (session.channels, session.sfreq, markers(session)) == (
        ["Oz", "left O"],
        256,
        [(200, "300")],
    )
    np.testing.assert_allclose(session.read_eeg().T, (rows[:, :2] - [10, 0]) * [0.5, 2])
    assert "cut short" in notes


def medusa(mode):
    onsets = [
        100 + start + cycle * 1.05 + late
        for start in (1, 8)
        for cycle, late in enumerate((0, 0, 0.05))
    ]
    commands = {
        str(n): {"label": "ABCDEFGHIJKLMNOP"[n], "sequence": bits}
        for n, bits in enumerate(SIXTEEN_SHIFTS.bits.astype(int).tolist())
    }
    run = {"mode": mode, "onsets": onsets, "commands_info": [commands], "fps_resolution": 60}
    run |= {"trial_idx": [0, 0, 0, 1, 1, 1], "matrix_idx": [0] * 6, "spell_target": [[0, 0, 0]] * 2}
    run["command_idx"] = [5.0] * 3 + [2.0] * 3 if mode == "train" else []
    eeg = {"times": (100 + TIMES).tolist(), "signal": noise(5000, 2).tolist(), "fs": 250}
    return {
        "subject_id": "U01",
        "biosignals": {"eeg": {"class_name": "EEG"}},
        "experiments": {"cvepspellerdata": {"class_name": "CVEPSpellerData"}},
        "eeg": eeg | {"channel_set": {"l_cha": ["OZ", "PZ"]}},
        "cvepspellerdata": run,
    }


@pytest.mark.parametrize("ending", ["bson", "json"])
def test_medusa_with_its_codes_and_the_onset_of_each_cycle(ending, tmp_path, load):
    path, content = tmp_path / f"r.cvep.{ending}", medusa("train")
    path.write_bytes(bson.encode(content) if ending == "bson" else json.dumps(content).encode())
    trials = flickerlab.load_trials(load(path)[0].path)
    assert (trials.targets.tolist(), trials.code, trials.channels) == (
        [5, 2],
        SIXTEEN_SHIFTS,
        ["OZ", "PZ"],
    )
    np.testing.assert_allclose(trials.eeg[1, :, :9], noise(5000, 2)[2000:2009].T)
    np.testing.assert_allclose(trials.flips[1].times[[0, 63, 126]], [0, 1.05, 2.15], atol=1e-6)


def test_a_medusa_test_run_has_no_targets_until_they_are_given(tmp_path, load):
    (path := tmp_path / "r.cvep.bson").write_bytes(bson.encode(medusa("test")))
    session, notes = load(path)
    assert ([each.target for each in session.trials], "--labels" in notes) == ([-1, -1], True)
    assert [e.target for e in load(path, arrays=ArrayOptions(labels="HA"))[0].trials] == [7, 0]


def test_a_medusa_calibration_of_one_command_takes_the_codes_of_a_test_run(tmp_path, load, refusal):
    (test := tmp_path / "test.cvep.bson").write_bytes(bson.encode(content := medusa("train")))
    run = content["cvepspellerdata"]
    run |= {"commands_info": [{"0": run["commands_info"][0]["3"]}], "command_idx": [0] * 6}
    (path := tmp_path / "train.cvep.bson").write_bytes(bson.encode(content))
    assert "with --stimulus" in load(path)[1]
    trials = flickerlab.load_trials(load(path, stimulus=str(test))[0].path)
    assert (trials.targets.tolist(), trials.code) == ([3, 3], SIXTEEN_SHIFTS)
    np.testing.assert_array_equal(trials.flips[0].levels[:63], SIXTEEN_SHIFTS.bits.T)
    assert "--stimulus lacks" in refusal(test, stimulus=str(path))


def test_medusa_ssvep_and_a_mat_file_which_loses_the_commands(tmp_path, load):
    run = (content := medusa("train"))["cvepspellerdata"]
    run |= {"onsets": [101, 108], "trial_idx": [0, 1], "command_idx": [], "stim_time": 4}
    run |= {"commands_info": [{str(n): {"stim_freq": 8.0 + n} for n in range(3)}]}
    run["spell_target"] = [[[0, 2]], [[0, 1]]]
    (path := tmp_path / "r.ssvep.json").write_text(json.dumps(content))
    session, _ = load(path)
    assert [(each.target, each.duration) for each in session.trials] == [(2, 4), (1, 4)]
    assert session.code.frequencies.tolist() == [8, 9, 10]
    run["commands_info"] = [{}]
    savemat(path := tmp_path / "r.ssvep.mat", content)
    session, notes = load(path)
    assert (session.channels, session.trials, "out of .mat" in notes) == (["OZ", "PZ"], [], True)


def marked(tmp_path, *labels):
    eeg = xdf_stream(1, "amp", noise(5000, 2), TIMES, rate=250)
    cues = xdf_stream(
        2, "cues", [[e] for e in labels], 1.0 + np.arange(len(labels)), rate=0, kind="Markers"
    )
    return write_xdf(tmp_path / "r.xdf", eeg, cues)


def starts(loaded):
    return [(round(each.onset, 3), each.target) for each in loaded[0].trials]


def test_patterns_and_a_cue_before_the_onset(tmp_path, load, refusal):
    path = marked(
        tmp_path, '{"id": [0], "f": "ON_13"}', "go", "go", '{"id": [1], "f": "ON_10"}', "go"
    )
    targets = ["*[1]*ON_1?*=10", "*ON_13*=13"]
    assert starts(load(path, targets=targets, duration=1)) == [(1, 1), (4, 0)]
    assert starts(load(path, targets=targets, onset="go", duration=1)) == [(2, 1), (5, 0)]
    assert "two meanings" in refusal(path, targets=["*ON*=10", "*ON_13*=13"])


def test_dareplane_with_the_codes_of_a_stimulus(tmp_path, load):
    cues = ["start_cue;label=2;key=Y", "stop_cue", "start_trial", "stop_trial", "start_trial"]
    path = marked(tmp_path, *cues, "start_cue;label=0;key=Q", "start_trial")
    (tmp_path / "codes.txt").write_text("0110100\n1010011\n0011101\n")
    (stimulus := tmp_path / "s.toml").write_text(
        '[code]\nkind="listed"\nfile="codes.txt"\nbit_rate=40'
    )
    session, notes = loaded = load(path, stimulus=str(stimulus), duration=1)
    assert (starts(loaded), session.code.bit_rate) == ([(3, 2), (7, 0)], 40)
    assert "2 of 3" in notes
    assert starts(load(path, targets=["*key=Y=9", "*key=Q=11"], duration=1)) == [(3, 0), (7, 1)]


def test_markers_name_or_number_the_targets_of_a_stimulus(tmp_path, load, refusal):
    stimulus = tmp_path / "s.toml"
    stimulus.write_text('labels="AB"\ncode={kind="frequency", frequencies=[9,9], phases=[0,180]}')
    options = {"stimulus": str(stimulus), "duration": 1}
    for labels in (["B", "end", "A"], ["2", "end", "1"], ["1", "end", "0"]):
        assert starts(loaded := load(marked(tmp_path, *labels), **options)) == [(1, 1), (3, 0)]
    assert loaded[0].code.phases.tolist() == [0, np.pi]
    assert "MARKER=LABEL" in refusal(path := marked(tmp_path, "1", "99"), **options)
    assert starts(load(path, targets=["99=B"], **options)) == [(2, 1)]
    (tmp_path / "long.txt").write_text("01" * 2_000_000)
    stimulus.write_text('labels="AB"\ncode={kind="listed", file="long.txt"}')
    assert "limit" in refusal(path, **options)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"eeg": np.zeros((12, 500, 8)), "channels": None}, "axes must be"),
        ({"sfreq": 1e-9}, "sfreq is"),
        ({"sfreq": 1e12}, "sfreq is"),
        ({"codes": np.zeros((4, 10**5), bool), "bit_rate": 60}, "one cycle"),
    ],
)
def test_an_absurd_bundle_is_refused(changes, cause, tmp_path, refusal):
    assert cause in refusal(save_bundle(tmp_path / "b.npz", **changes))


def test_bids_sidecars_are_inherited(tmp_path, load):
    (folder := tmp_path / "sub-01/eeg").mkdir(parents=True)
    path = folder / "sub-01_task-a_eeg.set"
    eeglabio.raw.export_set(path, EPOCHS[0] * 1e-6, 200, ["O1", "Oz", "O2"])
    (tmp_path / "task-a_eeg.json").write_text('{"PowerLineFrequency": 60}')
    (tmp_path / "task-b_eeg.json").write_text('{"PowerLineFrequency": 50}')
    (folder / "sub-01_task-a_eeg.json").write_text("{}")
    (tmp_path / "task-a_events.tsv").write_text("onset\tduration\ttrial_type\n1\t0\tgo\n")
    (tmp_path / "sub-01/sub-01_channels.tsv").write_text("name\ttype\nO2\tEOG\n")
    session, _ = load(path)
    assert (session.mains, session.channels, markers(session)) == (60, ["O1", "Oz"], [(200, "go")])


@pytest.mark.parametrize(
    ("rows", "people"),
    [
        ("M,83.0,77.0\nS,9.1,8.5", 5),
        (",83,77", 5),
        ("Gesamt,83,77", 5),
        ("P6,83,77", 6),
        ("Max,84,77", 6),
    ],
)
def test_compare_tells_a_row_of_means_by_its_values(rows, people, tmp_path, capsys):
    (path := tmp_path / "t.csv").write_text(
        f"person,a,b\nP1,71,66\nP2,93,81\nP3,84,82\nP4,77,70\nP5,90,86\n{rows}\n"
    )
    result = in_process(capsys, "compare", path)
    assert (result["n"], result["conditions"]) == ({"a": people, "b": people}, ["a", "b"])


CASES = SHARED_DATA.with_name("cases")
USUAL = {"targets": ["1=10", "2=13"]}


@pytest.mark.skipif(not CASES.is_dir(), reason="the files in ../shared/cases are not here")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (each, USUAL)
            for each in ("marker-column.xdf", "brainflow.csv", "emotiv.edf", "enobio.easy")
        ),
        *((each, USUAL) for each in ("regular-markers.xdf", "cut-footer.xdf", "unclosed.bdf")),
        ("unicorn.csv", USUAL | {"rate": 250}),
        ("long-header.csv", USUAL | {"rate": 128}),
        ("wrong-rate.xdf", USUAL | {"rate": 200}),
        ("openvibe.csv", {"targets": ["33025=10", "33026=13"]}),
        ("json-markers.xdf", {"targets": ["*ON_10*=10", "*ON_13*=13"]}),
    ],
)
def test_files_in_the_shapes_that_users_have_published(name, options, tmp_path):
    import_recording(CASES / name, tmp_path / "s.h5", duration=3, **options)
    assert flickerlab.evaluate(tmp_path / "s.h5", "fbcca")["predictions"] == [0, 1, 1, 0]


def test_a_reader_that_lacks_its_package_names_it(tmp_path, refusal, monkeypatch):
    monkeypatch.setattr(mne.io, "read_raw", lambda _: importlib.import_module("absent_reader"))
    (tmp_path / "r.mefd").mkdir()
    assert "needs the package absent_reader" in refusal(tmp_path / "r.mefd")


def test_a_bundle_with_swapped_axes_opens_once_they_are_named(tmp_path, load):
    eeg = EPOCHS.transpose(0, 2, 1)
    np.savez(tmp_path / "b.npz", eeg=eeg, target=[0, 1] * 3, sfreq=250, frequencies=[9, 11])
    session, _ = load(tmp_path / "b.npz", arrays=ArrayOptions("trial,sample,channel"))
    np.testing.assert_allclose(flickerlab.load_trials(session.path).eeg, EPOCHS)
