import gzip

import h5py
import numpy as np
import pytest

from tests.storage.formats.samples import markers, noise, write_xdf, xdf_stream

EEG = noise(2000, 2).astype(np.float32)
TIMES = 100 + np.arange(2000) / 100
CHANNELS = [("Oz", "millivolts"), ("Counter", "")]


def offsets(start, stop, value):
    return [(time, value) for time in np.arange(start, stop, 1.0)]


def cues(times, labels=("go", "stop"), **options):
    rows = [[label] for label in labels]
    return xdf_stream(9, "cues", rows, times, rate=0, kind="Markers", **options)


def test_raw_stamps_are_kept_and_put_on_the_recorders_clock(tmp_path, load):
    sent = TIMES + 7000
    path = write_xdf(
        tmp_path / "r.xdf",
        xdf_stream(
            1, "amp", EEG, sent, rate=100, channels=CHANNELS, offsets=offsets(7100, 7120, -7000)
        ),
        cues([55.0, 65.0], offsets=offsets(50, 70, 50)),
        xdf_stream(2, "gaze", EEG[:50].astype(np.int16), TIMES[:50], rate=100, kind="Gaze"),
    )
    session, _ = load(path, "source.unit=mV")
    assert (session.channels, session.sfreq) == (["Oz"], 100)
    np.testing.assert_allclose(session.read_eeg()[0], EEG[:, 0] * 1000, rtol=1e-6)
    np.testing.assert_allclose(session.times, TIMES, atol=1e-6)
    assert markers(session) == [(500, "go"), (1500, "stop")]
    with h5py.File(session.path, locking=False) as file:
        np.testing.assert_array_equal(file["eeg/timestamps"], sent)
        np.testing.assert_array_equal(file["streams/0/samples"], EEG[:50].astype(np.int16))


def test_a_short_gap_is_not_smeared(tmp_path, load):
    times = TIMES + 0.05 * (np.arange(2000) >= 1200)
    stream = xdf_stream(1, "amp", EEG, times, rate=100, offsets=offsets(100, 120, 0))
    session, _ = load(write_xdf(tmp_path / "r.xdf", stream))
    np.testing.assert_allclose(session.times, times, atol=1e-6)
    assert [each.index for each in session.clock.breaks] == [1200]


def test_a_sender_whose_clock_was_reset(tmp_path, load):
    true = TIMES + 30 * (np.arange(2000) >= 1000)
    sent = np.where(true < 120, true + 9000, true - 130)
    measured = offsets(9100, 9110, -9000) + offsets(10, 20, 130)
    stream = xdf_stream(1, "amp", EEG, sent, rate=100, offsets=measured)
    session, _ = load(write_xdf(tmp_path / "r.xdf", stream))
    np.testing.assert_allclose(session.times, true, atol=1e-3)


def test_unix_time_lines_up_only_with_unix_time(tmp_path, load, refusal):
    drifting = [(time, 1e-5 * time) for time in range(100, 120)]
    eeg = xdf_stream(1, "Muse", EEG, TIMES + 1.7e9, rate=100, offsets=drifting)
    both = write_xdf(tmp_path / "both.xdf", eeg, cues(TIMES[[500, 900]] + 1.7e9))
    assert markers(load(both)[0]) == [(500, "go"), (900, "stop")]
    mixed = write_xdf(tmp_path / "mixed.xdf", eeg, cues(TIMES[[500, 900]]))
    assert "different clocks" in load(mixed)[1]
    assert "same clock" in refusal(mixed, targets=["go=10", "stop=12"])


def test_the_eeg_is_chosen_by_type_or_by_name(tmp_path, load, refusal):
    path = write_xdf(
        tmp_path / "r.xdf",
        xdf_stream(1, "audio", EEG, TIMES, rate=100, kind="Audio"),
        xdf_stream(2, "silent", EEG[:0], [], rate=100),
        xdf_stream(3, "amp", EEG[:300], TIMES[:300], rate=100),
    )
    session, notes = load(path)
    assert (session.stream_name, session.n_samples) == ("amp", 300)
    assert "--source: audio, silent" in notes
    assert load(path, source="audio")[0].n_samples == 2000
    assert "did you mean 'audio'" in refusal(path, source="audi")
    assert "no stream of numbers" in refusal(write_xdf(tmp_path / "cues.xdf", cues([1, 2])))


@pytest.mark.parametrize("count", [0, 1])
def test_a_stream_of_no_sample_or_one(count, tmp_path, load):
    stream = xdf_stream(1, "amp", EEG[:count], TIMES[:count], rate=100, offsets=[(100, 0.5)])
    session, _ = load(write_xdf(tmp_path / "r.xdf", stream, cues([1, 2])))
    np.testing.assert_array_equal(session.read_eeg(), EEG[:count].T)
    np.testing.assert_allclose(session.times, TIMES[:count] + 0.5)
    assert [event.label for event in session.events] == ["go", "stop"]


def test_a_cut_or_unclosed_file_is_read_with_a_note(tmp_path, load, refusal):
    chunks = xdf_stream(1, "amp", EEG, TIMES, rate=100)
    path = write_xdf(tmp_path / "r.xdf", chunks)
    whole = path.read_bytes()
    for length in (6, 100):
        path.write_bytes(whole[:length])
        assert "cut short" in refusal(path)
    end, row = len(whole) - len(chunks[-1]), 9 + EEG[0].nbytes
    for content, lost in ((whole[: end - 7 * row - 1], 8), (whole[:-1], 0), (whole + bytes(99), 0)):
        path.write_bytes(content)
        session, notes = load(path)
        np.testing.assert_array_equal(session.read_eeg(), EEG[: len(EEG) - lost].T)
        assert "cut short" in notes
    assert "did not close" in load(write_xdf(path, chunks[:-1]))[1]


def test_a_packed_file(tmp_path, load):
    plain = write_xdf(tmp_path / "r.xdf", xdf_stream(1, "amp", EEG, TIMES, rate=100))
    path = tmp_path / "r.xdfz"
    path.write_bytes(gzip.compress(plain.read_bytes()))
    np.testing.assert_array_equal(load(path)[0].read_eeg(), EEG.T)
    path.write_bytes(path.read_bytes()[:-400])
    session, notes = load(path)
    assert "cut short" in notes
    assert len(EEG) / 2 < session.n_samples < len(EEG)
    np.testing.assert_array_equal(session.read_eeg(), EEG[: session.n_samples].T)
