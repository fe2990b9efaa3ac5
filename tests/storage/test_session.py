import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flickerlab import FlipLog, InputError, open_session
from flickerlab.acquisition.channels import ChannelMap, map_channels
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.analysis.overview import overview
from flickerlab.protocol.source import SourceSettings
from flickerlab.storage.epochs import Signal
from flickerlab.storage.writer import SessionWriter
from tests.support.recordings import plain_writer


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("session") / "s.h5"
    with plain_writer(path, participant="Zoë") as writer:
        index = np.delete(np.arange(1100), range(500, 600))
        writer.samples("eeg", np.column_stack([index, -index]).astype(np.float32), 70 + index / 250)
        writer.event(73.0, "marker", label="look")
    return path


def test_reading(path):
    with open_session(str(path)) as session:
        assert (session.sfreq, session.channels) == (250, ["Oz", "O1"])
        assert session.read_eeg().shape == (2, 1000)
        assert session.read_eeg(499, 501).tolist() == [[499, 600], [-499, -600]]
        assert session.read_eeg(-2).shape == session.read_eeg(998, 5000).shape == (2, 2)
        assert session.times[[0, 500]] == pytest.approx([70, 72.4])
        assert [(e.label, round(e.time, 6)) for e in session.events] == [("gap", 72), ("look", 73)]
        with pytest.raises(InputError, match="count samples"):
            session.read_eeg(0.0, 1.5)
    with pytest.raises(InputError, match="has been closed"):
        session.read_eeg()


def test_mne_gets_volts_and_events_at_the_right_samples(path):
    with open_session(path) as session:
        raw = session.to_mne()
    assert raw.get_data()[0, 10] == pytest.approx(10e-6)
    assert list(raw.annotations.description) == ["BAD_gap", "look"]
    assert raw.get_data()[0, round(raw.annotations.onset[1] * 250)] == pytest.approx(750e-6)


@pytest.mark.parametrize("count", [0, 1])
def test_a_session_of_no_or_one_sample_loads(tmp_path, count):
    with plain_writer(tmp_path / "s.h5") as writer:
        writer.samples("eeg", np.ones((count, 2), np.float32), np.ones(count), 1.0)
    with open_session(tmp_path / "s.h5") as session:
        assert (
            len(session.times)
            == session.to_mne().n_times
            == overview(session)["n_samples"]
            == count
        )


@pytest.mark.parametrize("idle", [0, -1, 254, -8388352])
def test_triggers_become_events_whatever_the_channel_idles_at(tmp_path, idle):
    stream = StreamDescription("amp", 2, 100, "int32", labels=("Trig1", "Oz"))
    samples = np.full((500, 2), idle, np.int32)
    samples[100:103, 0], samples[103:105, 0], samples[300, 0] = 5, 6, 5
    with SessionWriter(tmp_path / "s.h5", stream, map_channels(stream, SourceSettings())) as writer:
        writer.samples("eeg", samples, np.arange(500) / 100)
    with open_session(tmp_path / "s.h5") as session:
        found = [(event.label, round(event.time, 6)) for event in session.events]
    assert found == [("5", 1), ("6", 1.03), ("5", 3)]


def test_markers_of_a_trigger_that_rests_far_below_zero_are_counted_once(tmp_path):
    stream = StreamDescription("BioSemi", 2, 100, labels=("Trig1", "A1"))
    samples = np.full((1000, 2), -6815744, np.float32)
    samples[50::100, 0] += 7
    with SessionWriter(tmp_path / "s.h5", stream, map_channels(stream, SourceSettings())) as writer:
        writer.samples("eeg", samples, np.arange(1000) / 100)
    with open_session(tmp_path / "s.h5") as session:
        assert [event.time for event in session.events] == pytest.approx(np.arange(10) + 0.5)


@pytest.mark.parametrize(
    ("kind", "steady", "labels"),
    [("Markers", False, "3 3 5"), ("Trigger", True, "3 3 5"), ("Gaze", True, "")],
)
def test_numbers_that_declare_a_rate_are_markers_if_their_type_says_so(
    tmp_path, kind, steady, labels
):
    values = np.zeros((400, 1), np.int32)
    values[100:104], values[200:204], values[300:304] = 3, 3, 5
    sent = np.arange(400) if steady else np.array([100, 200, 300])
    with plain_writer(tmp_path / "s.h5") as writer:
        writer.samples("eeg", np.zeros((1000, 2), np.float32), np.arange(1000) / 250)
        group = writer.add_stream(StreamDescription("box", 1, 100, "int32", kind))
        writer.samples(group, values[sent], sent / 100)
    with open_session(tmp_path / "s.h5") as session:
        found = [(event.label, round(event.time, 6)) for event in session.events]
    assert found == list(zip(labels.split(), [1, 2, 3], strict=False))


def test_a_marker_stream_with_a_rate_that_never_sent_gives_no_events(tmp_path):
    with plain_writer(tmp_path / "s.h5") as writer:
        writer.samples("eeg", np.zeros((1000, 2), np.float32), np.arange(1000) / 250)
        writer.add_stream(StreamDescription("box", 1, 100, "int32", "Markers"))
    with open_session(tmp_path / "s.h5") as session:
        assert session.events == []


def test_the_most_channels_are_stored_and_more_are_refused(tmp_path):
    labels = [f"E{n}" for n in range(4097)]
    with pytest.raises(InputError, match="up to 4096 channels"):
        plain_writer(tmp_path / "s.h5", labels)
    with plain_writer(tmp_path / "s.h5", labels[:-1]) as writer:
        writer.set_channels(ChannelMap.of_eeg(labels[1:]))
    with open_session(tmp_path / "s.h5") as session:
        assert (session.channels, session.facts["status"]) == (labels[1:], "complete")


def test_a_little_of_a_ten_hour_session_is_read_without_the_rest(tmp_path):
    plain_writer(tmp_path / "s.h5", [f"E{n}" for n in range(64)], 1000).close()
    with h5py.File(tmp_path / "s.h5", "r+") as file:
        for name in ("samples", "timestamps"):
            file["eeg"][name].resize(36_000_000, axis=0)
        file["eeg/samples"][20_000_000] = 7
    tracemalloc.start()
    with open_session(tmp_path / "s.h5") as session:
        eeg = session.read_eeg(20_000_000, 20_010_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert eeg.sum() == 7 * 64
    assert peak < 4 * eeg.nbytes


def test_files_that_are_not_whole_sessions_of_a_known_version_are_refused(path, tmp_path):
    content = path.read_bytes()
    for name, text in {
        "empty": b"",
        "text": b"time,Oz\n",
        "cut": content[:-5000],
        "newer": content,
    }.items():
        (tmp_path / name).write_bytes(text)
    h5py.File(tmp_path / "other", "w").close()
    with h5py.File(tmp_path / "newer", "r+") as file:
        file.attrs["format_version"] = 3
    for name, complaint in [
        ("empty", "not a flickerlab session"),
        ("text", "flickerlab import"),
        ("other", "not a flickerlab session"),
        ("cut", "cut short"),
        ("newer", "format version 3.*upgrade"),
        ("absent", "no file"),
        (".", "is a folder"),
    ]:
        with pytest.raises(InputError, match=complaint):
            open_session(tmp_path / name)


@settings(max_examples=30)
@given(st.floats(1, 5), st.floats(0.2, 3), st.floats(247, 253))
def test_an_epoch_holds_nothing_from_after_its_window(onset, window, true_rate):
    times = np.arange(2500) / true_rate
    signal = Signal(
        lambda start, stop: times[start:stop, None],
        TimeModel(times, 250),
        ChannelMap.of_eeg(["t"]),
        250,
    )
    epoch = signal.cut(onset, window, FlipLog([onset, onset + 0.1], [[0], [1]]))
    (cut,) = epoch.eeg
    assert abs(cut[0] - onset) <= 0.5 / true_rate + 1e-9
    assert window - 0.05 < cut[-1] - onset < window + 1e-9
    # A decoder that counts samples at the declared rate finds each flip where it really was.
    assert cut[0] + epoch.flips.times * 250 / true_rate == pytest.approx([onset, onset + 0.1])


def test_the_annotations_of_mne_lsls_player_keep_their_names(tmp_path):
    names = ("left", "rest", "right")
    with plain_writer(tmp_path / "s.h5") as writer:
        writer.samples("eeg", np.zeros((750, 2), np.float32), np.arange(750) / 250)
        stream = StreamDescription("p-annotations", 3, 0, "float64", "annotations", labels=names)
        writer.samples(
            writer.add_stream(stream), np.array([[0, 0, 1.5], [-1, 0, 0]]), np.array([1.0, 2])
        )
    with open_session(tmp_path / "s.h5") as session:
        assert [(each.time, each.label) for each in session.events] == [(1, "right"), (2, "left")]
