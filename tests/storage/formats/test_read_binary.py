"""EDF, BDF, BrainVision, FIF and trial bundles, written by the libraries that own them."""

import edfio
import mne
import numpy as np
import pybv
import pytest

from flickerlab.storage.bundle import Bundle
from flickerlab.storage.formats.read import edf
from flickerlab.storage.formats.read.arrays import ArrayOptions
from tests.storage.formats.samples import markers, noise

EEG = noise(1000, 2).T + np.array([[0], [3000]])
CODES = np.zeros(1000)
CODES[100:105], CODES[700:705] = 3, 200


def write_edf(folder):
    path = folder / "r.edf"
    signals = [
        edfio.EdfSignal(EEG[0], 250, label="EEG Oz", physical_dimension="uV"),
        edfio.EdfSignal(EEG[1] / 1000, 250, label="EEG O1", physical_dimension="mV"),
        edfio.EdfSignal(CODES, 250, label="DIG DTRIG", physical_dimension="uV"),
        edfio.EdfSignal(EEG[0], 250, label="Skin", physical_dimension="degC"),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2, None, "Tür")]).write(path)
    return path


def write_bdf(folder):
    path = folder / "r.bdf"
    whole = (-(2**23), 2**23 - 1)
    state = 2**20 + 2**16 * (np.arange(1000) < 300)  # The amplifier's, above the trigger's bits.
    signals = [
        *(
            edfio.BdfSignal(row, 250, label=label, physical_dimension="uV")
            for row, label in zip([*EEG, EEG[0]], ["Oz", "O1", "EXG1"], strict=True)
        ),
        edfio.BdfSignal(CODES + state, 250, label="Status", physical_range=whole),
    ]
    edfio.Bdf(signals, annotations=[edfio.EdfAnnotation(2, None, "Tür")]).write(path)
    return path


def write_brainvision(folder):
    events = [
        {"onset": 100, "description": 3},
        {"onset": 500, "description": "Tür", "type": "Comment"},
        {"onset": 700, "description": 200},
    ]
    pybv.write_brainvision(
        data=EEG * 1e-6,
        sfreq=250,
        ch_names=["Oz", "O1"],
        fname_base="r",
        folder_out=folder,
        events=events,
    )
    return folder / "r.vhdr"


def write_fif(folder, name="r_raw.fif"):
    info = mne.create_info(["Oz", "O1", "STI 014", "MEG 1"], 250, ["eeg", "eeg", "stim", "mag"])
    info["line_freq"], info["bads"] = 60, ["O1"]
    values = np.vstack([EEG * 1e-6, CODES, EEG[0] * 1e-15])
    raw = mne.io.RawArray(values, info, first_samp=12345, verbose="error")
    raw.set_annotations(mne.Annotations([0.4, 2], 0, ["3", "Tür"]))  # The first is a trigger too.
    raw.save(folder / name, verbose="error")
    return folder / name


def write_packed_fif(folder):
    return write_fif(folder, "r_raw.fif.gz")


WRITERS = [write_edf, write_bdf, write_brainvision, write_fif, write_packed_fif]


@pytest.mark.parametrize("write", WRITERS)
def test_microvolts_times_and_each_event_once(write, tmp_path, load):
    path = write(tmp_path)
    session, _ = load(path)
    assert [label.removeprefix("EEG ") for label in session.channels] == ["Oz", "O1"]
    np.testing.assert_allclose(session.read_eeg(), EEG, atol=0.005)
    np.testing.assert_allclose(session.times, np.arange(1000) / 250, atol=1e-9)
    first, last = ("Stimulus/S  3", "Stimulus/S200") if write is write_brainvision else ("3", "200")
    assert markers(session) == [(100, first), (500, "Tür"), (700, last)]
    assert (session.facts["origin"], session.simulated) == (path.name, False)


@pytest.mark.parametrize("write", WRITERS[:3])
def test_what_a_crashed_recorder_left_is_read_as_far_as_it_is_whole(write, tmp_path, load, refusal):
    path = write(tmp_path)
    data = path.with_suffix(".eeg") if write is write_brainvision else path
    whole = data.read_bytes()
    for length, least in ((len(whole) - 1, 750), (len(whole) * 2 // 3, 250)):
        data.write_bytes(whole[:length])
        session, notes = load(path)
        assert "cut short" in notes
        assert least <= session.n_samples < 1000
        np.testing.assert_allclose(session.read_eeg(), EEG[:, : session.n_samples], atol=0.005)
        assert markers(session)[0][0] == 100
    data.write_bytes(whole[:3])
    assert "cut short" in refusal(path)


@pytest.mark.parametrize("write", WRITERS)
def test_a_rate_overrides_the_files_and_events_keep_their_samples(write, tmp_path, load):
    session, notes = load(write(tmp_path), rate=200)
    assert (session.sfreq, round(session.times[-1], 6)) == (200, 999 / 200)
    assert [sample for sample, _ in markers(session)] == [100, 500, 700]
    assert "says 250 Hz" in notes


@pytest.mark.parametrize("write", WRITERS[3:])
def test_fif_cut_anywhere_is_refused(write, tmp_path, refusal):
    data = path = write(tmp_path)
    whole = data.read_bytes()
    for length in [3, 200, *range(401, len(whole), len(whole) // 8 * 2), len(whole) - 1]:
        data.write_bytes(whole[:length])
        assert "cut short" in refusal(path), length


def test_fif_cut_between_two_buffers_is_refused(tmp_path, refusal):
    path = write_fif(tmp_path)
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex((300).to_bytes(4, "big") + (4).to_bytes(4, "big"))])
    assert "cut short" in refusal(path)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.vhdr", "a.fif", "a.xdf", "a.npz", "a.eeg"])
def test_a_foreign_file_is_refused(name, tmp_path, refusal):
    (tmp_path / name).write_text("These are minutes of a meeting.\n" * 40)
    assert name in refusal(tmp_path / name)


def test_a_path_that_is_no_file_is_refused(tmp_path, refusal):
    assert "no file" in refusal(tmp_path / "absent.edf")
    assert "folder" in refusal(tmp_path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path, refusal, monkeypatch):
    monkeypatch.setattr(edf, "MAX_BYTES", 1000)
    assert "limit" in refusal(write_edf(tmp_path))


def test_options_for_other_formats_are_refused(tmp_path, refusal):
    path = write_edf(tmp_path)
    assert "for arrays" in refusal(path, arrays=ArrayOptions("channel,sample"))
    assert "XDF" in refusal(path, source="EEG")


def test_edf_under_another_name_unfinished_and_in_latin_1(tmp_path, load):
    content = bytearray(write_edf(tmp_path).read_bytes().replace("Tür".encode(), b"T\xfcre"))
    content[236:244] = b"-1      "
    (tmp_path / "r.rec").write_bytes(content)
    session, _ = load(tmp_path / "r.rec")
    np.testing.assert_allclose(session.read_eeg(), EEG, atol=0.005)
    assert (500, "Türe") in markers(session)


def test_edf_with_pauses_has_gaps_and_its_annotations_in_place(tmp_path, load):
    path = write_edf(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D"))
    assert load(path)[0].n_samples == 1000
    path.write_bytes(
        path.read_bytes().replace(b"+3\x14\x14", b"+9\x14\x14").replace(b"+2\x14T", b"+9\x14T")
    )
    session, notes = load(path)
    assert "6.000 s lost" in notes
    assert markers(session) == [(100, "3"), (700, "200"), (750, "Tür")]


def test_edf_with_mixed_rates_says_so(tmp_path, load):
    signals = [
        edfio.EdfSignal(EEG[0], 250, label="Oz", physical_dimension="uV"),
        edfio.EdfSignal(EEG[1, :40], 10, label="Resp"),
    ]
    edfio.Edf(signals).write(tmp_path / "r.edf")
    session, notes = load(tmp_path / "r.edf")
    np.testing.assert_allclose(session.read_eeg(), EEG[:1], atol=0.005)
    assert "resampled to 250 Hz" in notes


def test_brainvision_needs_its_three_files_and_takes_any(tmp_path, load, refusal):
    header = write_brainvision(tmp_path)
    assert load(tmp_path / "r.eeg")[0].n_samples == 1000
    (tmp_path / "r.vmrk").write_bytes((tmp_path / "r.vmrk").read_bytes().rpartition(b"3=")[0])
    session, notes = load(header)
    assert "r.vmrk stops within a marker" in notes
    assert markers(session) == [(100, "Stimulus/S  3"), (500, "Tür")]
    (tmp_path / "r.vmrk").unlink()
    assert "r.vmrk, which is not beside it" in refusal(header)
    (tmp_path / "r.eeg").unlink()
    assert "r.eeg, which is not beside it" in refusal(header)


def test_fif_brings_its_mains_and_bad_channels(tmp_path, load):
    session, _ = load(write_fif(tmp_path))
    assert (session.mains, session.channel_map.ignored) == (60, ("O1",))
    assert session.channel_map.kinds == ("eeg", "eeg", "trigger", "other")


def test_a_bundle_gives_the_same_trials_as_a_session(tmp_path, load, refusal):
    path = tmp_path / "b.npz"
    np.savez(
        path,
        eeg=noise(4 * 2, 300).reshape(4, 2, 300).astype(np.float32),
        target=[0, 1, -1, 0],
        block=[1, 0, 0, 1],
        sfreq=250,
        mains=60,
        frequencies=[10, 12],
        refresh_rate=60,
    )
    bundle, (session, _) = Bundle(path), load(path)
    assert (session.trials, session.code, session.mains) == (bundle.trials, bundle.code, 60)
    for trial in session.trials:
        got, wanted = session.epoch(trial, 1.2), bundle.epoch(trial, 1.2)
        np.testing.assert_array_equal(got.eeg, wanted.eeg)
        np.testing.assert_array_equal(got.flips.levels, wanted.flips.levels)
    assert "its own trials" in refusal(path, targets=["1=10"])


def test_edf_with_a_damaged_label_of_its_annotations(tmp_path, refusal):
    path = write_edf(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"EDF Annotations", b"\xffDF Annotations"))
    assert "label of its annotations" in refusal(path)
