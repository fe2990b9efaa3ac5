"""Files that real amplifiers and other programs wrote."""

from collections import Counter

import mne
import numpy as np
import pandas as pd
import pytest
import pyxdf

from tests.storage.formats.samples import markers


@pytest.mark.parametrize(
    ("name", "n_eeg", "counts"),
    [
        ("edf/test.bdf", 66, {"128": 1}),
        ("edf/test_bdf_stim_channel.bdf", 3, {"4": 1, "2": 1, "1": 7}),
        ("edf/test_edf_stim_channel.edf", 20, {"100": 12}),
        ("brainvision/test.vhdr", 26, {"Stimulus/S253": 2, "Stimulus/S255": 5, "Event/254": 3}),
    ],
)
def test_files_that_mne_reads(name, n_eeg, counts, public_data, load):
    path = public_data / "formats" / name
    raw, (session, _) = mne.io.read_raw(path, verbose="error"), load(path)
    assert (len(session.channels), session.sfreq) == (n_eeg, raw.info["sfreq"])
    assert list(session.channel_map.labels) == raw.ch_names
    np.testing.assert_allclose(session.read_eeg(), raw.get_data(session.channels) * 1e6)
    assert Counter(label for _, label in markers(session)).items() >= counts.items()


@pytest.mark.parametrize("name", ["run1.csv", "run2.csv"])
def test_muse(name, public_data, load):
    path = public_data / "formats/muse" / name
    table, (session, _) = pd.read_csv(path), load(path)
    assert (session.channels, session.sfreq) == (["TP9", "AF7", "AF8", "TP10"], 256)
    np.testing.assert_allclose(session.read_eeg(), table[session.channels].T)
    assert np.abs(session.times - table["timestamps"]).max() < 0.03
    assert not session.clock.breaks
    assert markers(session) == [(row, str(code)) for row, code in table["Marker0"].items() if code]


def test_three_generations_of_openbci_agree(public_data, load):
    sessions = [load(public_data / f"formats/openbci/v{n}.txt")[0] for n in (4, 5, 6)]
    assert [session.n_samples for session in sessions] == [2500, 2501, 2501]
    for session in sessions:
        assert (len(session.channels), session.sfreq, session.events) == (8, 250, [])
        assert session.read_eeg()[[0, 7], 0].tolist() == [61379.36, 1740.11]
        assert session.times[0] == pytest.approx(1557936053.329, abs=0.02)
        np.testing.assert_array_equal(session.read_eeg(0, 2500), sessions[0].read_eeg())


@pytest.mark.parametrize(
    ("name", "n_markers", "tolerance"),
    [("minimal", 9, 1e-6), ("empty_streams", 1, 1e-4), ("clock_resets", 175, 0.25)],
)
def test_xdf(name, n_markers, tolerance, public_data, load):
    path = public_data / f"formats/xdf/{name}.xdf"
    session, _ = load(path)
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    (stream,) = (each for each in streams if each["info"]["name"] == [session.stream_name])
    np.testing.assert_array_equal(session.rows(0, session.n_samples), stream["time_series"])
    np.testing.assert_allclose(session.times, stream["time_stamps"], rtol=0, atol=tolerance)
    assert len(markers(session)) == n_markers
