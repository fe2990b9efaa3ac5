"""`flickerlab record` against real LSL outlets that misbehave as real connectors do."""

import os
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pylsl
import pytest

from flickerlab import open_session
from flickerlab.storage.records import Trial
from tests.support.amplifier import counted_noise, stream_info
from tests.support.commands import in_process, logged, peek, until


class Recording:
    def __init__(self, commands, amp, *options, **environment):
        self.path = commands.folder / "s.h5"
        self.running = commands.start(
            "record", "--source", amp.name, "--out", self.path, "--json", *options, **environment
        )
        self.running.until(self.path.exists)

    def gather(self, count):
        """Wait for this many more samples."""
        start = until(lambda: peek(self.path, lambda s: [s.n_samples]))[0]
        self.running.until(lambda: peek(self.path, lambda s: s.n_samples >= start + count))

    def stop(self):
        self.running.process.send_signal(signal.SIGINT)
        self.result = self.running.finish()
        return open_session(self.path)


def counter(session):
    return session.rows(0, session.n_samples)[:, -1].astype(int)


def timing_error(session, amp):
    return session.times - amp.time_of(counter(session))


def test_every_sample_is_stored_once_with_its_stamp_untouched(commands, amplifier, tmp_path):
    amp = amplifier(rate=500, true_rate=500.6)
    result = commands.json("record", "--source", amp.name, "--out", "s.h5", "--duration", 3)
    assert (result["status"], result["simulated"]) == ("complete", False)
    with h5py.File(tmp_path / "s.h5") as file:
        assert (
            dict(file.attrs).items()
            >= {"format": "flickerlab-session", "format_version": 2}.items()
        )
        index = file["eeg/samples"][:, -1]
        assert len(index) == result["n_samples"] > 500
        assert (np.diff(index) == 1).all()
        assert np.array_equal(file["eeg/timestamps"], amp.time_of(index))
        assert len(file["eeg/offsets"]) > 0
        assert amp.name in file["eeg"].attrs["xml"]
    with open_session(tmp_path / "s.h5") as session:
        assert session.channels == ["Oz", "O1", "O2"]
        assert session.clock.true_rate == pytest.approx(500.6, abs=0.01)
        assert np.abs(timing_error(session, amp)).max() < 0.01


@pytest.mark.parametrize(
    ("form", "dtype", "base"),
    [("int16", np.int16, -30_000), ("int32", np.int32, 2**30), ("double64", np.float64, 1e9 / 7)],
)
def test_integer_and_double_streams_keep_every_bit(commands, amplifier, form, dtype, base):
    def rows(index, n_channels):
        return np.column_stack([base + index * 7919 % 101] * (n_channels - 1) + [index])

    recording = Recording(commands, amplifier(form=form, rows=rows))
    recording.gather(100)
    with recording.stop() as session:
        stored = session.rows(0, session.n_samples)
        assert stored.dtype == dtype
        assert np.array_equal(stored, rows(counter(session), 4))
        assert np.array_equal(session.read_eeg()[0], stored[:, 0])


@pytest.mark.parametrize("scale", [1, 1000], ids=["seconds", "milliseconds"])
def test_eeg_on_unix_time_lines_up_with_markers_on_either_clock(commands, amplifier, scale):
    amp = amplifier()
    amp.clock_error, amp.stamp_scale = time.time() - pylsl.local_clock(), scale
    outlets = {
        name: pylsl.StreamOutlet(stream_info(name, 1, 0, "string", "Markers", name))
        for name in ("on-lsl", "on-unix")
    }
    recording = Recording(commands, amp)
    until(lambda: all(each.have_consumers() for each in outlets.values()))
    recording.gather(750)
    index = amp.sent
    outlets["on-lsl"].push_sample(["lsl"], amp.time_of(index))
    outlets["on-unix"].push_sample(["unix"], amp.time_of(index) + amp.clock_error)
    recording.gather(500)
    with recording.stop() as session:
        assert np.abs(timing_error(session, amp)).max() < 0.05
        marks = {event.label: event.time for event in session.events if event.kind == "marker"}
        marked = session.times[counter(session) == index][0]
        assert marks["unix"] == pytest.approx(marked, abs=0.002)
        assert marks["lsl"] == pytest.approx(marked, abs=0.05)
    assert any("Unix time" in text for text in recording.result["warnings"])


def test_marker_streams_are_kept_whatever_they_send_and_whenever_they_open(commands, amplifier):
    recording = Recording(commands, amplifier())
    words = pylsl.StreamOutlet(stream_info("Wörter", 1, 0, "string", "Markers", "words"))
    codes = pylsl.StreamOutlet(stream_info("codes", 1, 0, "int32", "Markers", "codes"))
    assert words.wait_for_consumers(100)
    assert codes.wait_for_consumers(100)
    for text in ("first", "café".encode("latin-1"), "", '{"kind": "trial_start"}', "a\0b"):
        words.push_sample([text])
    codes.push_sample([17])
    recording.running.until(lambda: peek(recording.path, lambda s: len(s.events) >= 6))
    del words
    recording.gather(250)
    with recording.stop() as session:
        labels = [event.label for event in session.events if event.kind == "marker"]
        assert labels == ["first", "café", "", '{"kind": "trial_start"}', "a␀b", "17"]
        assert session.trials == []


def test_a_photodiode_and_the_rest_of_a_split_device_are_stored_but_are_not_eeg(
    commands, amplifier
):
    amp = amplifier(label=["Oz", "O1", "In3", "Counter"], source_id="one-device")
    motion = amplifier(label=["AccX", "Counter"], source_id="one-device", kind="ACC")
    amplifier()  # Somebody else's.
    recording = Recording(commands, amp, "--set", "source.photodiode=In3")
    until(motion.outlet.have_consumers)
    recording.gather(250)
    with recording.stop() as session:
        assert session.channels == ["Oz", "O1"]
        assert session.channel_map.kinds[2] == "photodiode"
        (other,) = session.other_streams()
        assert other.attrs["name"] == motion.name
        assert set(np.diff(other["samples"][:, -1])) == {1}


@pytest.mark.parametrize("fault", ["falls silent", "restarts", "restarts without a source_id"])
def test_a_stall_raises_an_alarm_and_leaves_a_marked_gap(commands, amplifier, fault):
    amp = amplifier(source_id="") if "without" in fault else amplifier()
    recording = Recording(commands, amp)
    recording.gather(400)
    amp.muted = True
    if fault != "falls silent":
        amp.unplug()
    recording.running.until(lambda: "has stalled" in recording.running.stderr)
    if fault != "falls silent":
        amp.plug_in()
    amp.muted = False
    recording.gather(500)
    with recording.stop() as session:
        steps = np.diff(counter(session))
        (at,) = np.flatnonzero(steps != 1)
        (gap,) = (event for event in session.events if event.kind == "gap")
        assert gap.data["duration"] == pytest.approx((steps[at] - 1) / 250, abs=0.01)
        assert np.abs(timing_error(session, amp)).max() < 0.01
        assert logged(recording.path, "resolved")


def test_a_marker_sent_as_the_eeg_is_subscribed_and_one_after_a_restart_are_kept(
    commands, amplifier
):
    amp = amplifier()
    outlet = pylsl.StreamOutlet(stream_info("script", 1, 0, "string", "Markers", "first"))
    running = commands.start("record", "--source", amp.name, "--out", "s.h5")
    assert amp.outlet.wait_for_consumers(100)
    outlet.push_sample(["one"])
    running.until(lambda: peek(commands.folder / "s.h5", lambda s: s.events))
    outlet = pylsl.StreamOutlet(stream_info("script", 1, 0, "string", "Markers", "second"))
    assert outlet.wait_for_consumers(100)
    outlet.push_sample(["two"])

    def markers(session):
        return [event.label for event in session.events if event.kind == "marker"]

    running.until(lambda: peek(commands.folder / "s.h5", markers) == ["one", "two"])
    running.process.send_signal(signal.SIGTERM)
    running.finish()


def test_unanswered_clock_probes_are_explained_and_recording_goes_on(commands, amplifier, tmp_path):
    # Asking for more answers than there are probes makes liblsl time out as behind a firewall.
    config = Path(os.environ["LSLAPICFG"]).read_text() + "[tuning]\nTimeUpdateMinProbes = 999\n"
    (tmp_path / "deaf.cfg").write_text(config)
    amp = amplifier()
    amp.clock_error = 777.0  # Another computer's clock.
    recording = Recording(commands, amp, LSLAPICFG=str(tmp_path / "deaf.cfg"))
    recording.running.until(lambda: "firewall" in recording.running.stderr)
    with recording.stop() as session:
        assert set(np.diff(counter(session))) == {1}
        assert np.abs(timing_error(session, amp)).max() < 0.05


def test_a_connector_that_comes_back_at_another_rate_is_reported(commands, amplifier):
    amp = amplifier()
    recording = Recording(commands, amp)
    recording.gather(300)
    amp.close()
    amplifier(name=amp.name, rate=500)
    recording.running.until(lambda: "at 500 Hz, unlike before" in recording.running.stderr)
    recording.gather(2000)
    with recording.stop() as session:
        late = Trial(0, session.times[-1] - 1.5, 1, 0, 0)
        assert session.epoch(late, 1).problem == "the EEG came at 500.0 Hz instead of 250 Hz"


def test_a_stream_that_sends_nothing_raises_an_alarm_and_its_session_opens(commands, amplifier):
    amp = amplifier()
    amp.muted = True
    recording = Recording(commands, amp)
    recording.running.until(lambda: "sends no samples" in recording.running.stderr)
    with recording.stop() as session:
        assert session.read_eeg().shape == (3, 0)
    assert commands.json("info", recording.path)["n_samples"] == 0


def test_loss_of_half_the_samples_is_not_taken_for_a_slow_rate(commands, amplifier):
    amp = amplifier()
    amp.drop = lambda index: index // 10 % 2 == 1
    recording = Recording(commands, amp)
    recording.gather(400)
    with recording.stop() as session:
        assert session.clock.true_rate == pytest.approx(250, abs=0.1)
        assert len(session.clock.breaks) == session.n_samples // 10 - 1
        assert np.abs(timing_error(session, amp)).max() < 0.01
    assert any("gap of 40 ms" in text for text in recording.result["warnings"])


def test_a_stream_slower_than_it_declares_raises_an_alarm_with_its_true_rate(commands, amplifier):
    recording = Recording(commands, amplifier(rate=250, true_rate=125))
    recording.running.until(lambda: "comes at 125.0 Hz instead of 250" in recording.running.stderr)
    recording.stop().close()


@pytest.mark.parametrize("jump", [-100.0, 3600.0])
def test_a_clock_jump_starts_a_new_segment_and_time_goes_on(commands, amplifier, jump):
    amp = amplifier()
    recording = Recording(commands, amp)
    recording.gather(500)
    amp.clock_error = jump
    recording.gather(500)
    with recording.stop() as session:
        assert [e.kind for e in session.events if e.kind in ("gap", "clock_jump")] == ["clock_jump"]
        assert (np.diff(session.times) > 0).all()
        assert np.abs(timing_error(session, amp)).max() < 0.1


def test_volts_declared_as_microvolts_are_caught_unless_the_user_insists(commands, amplifier):
    def volts(index, n_channels):
        return np.random.default_rng(int(index[0])).normal(0, 10e-6, (len(index), n_channels))

    amp = amplifier(rows=volts, label=["Oz", "O1"], unit=["microvolts"] * 2)
    for name, options, expected in [("a", [], 10), ("b", ["--set", "unit=uV"], 10e-6)]:
        arguments = ["--source", amp.name, "--out", f"{name}.h5", "--duration", 2, *options]
        assert "implausible" in commands.json("record", *arguments)["warnings"][0]
        with open_session(commands.folder / f"{name}.h5") as session:
            assert session.read_eeg().std() == pytest.approx(expected, rel=0.2)


def test_the_mains_frequency_is_told_from_the_hum(commands, amplifier):
    def humming(index, n_channels):
        return counted_noise(index, n_channels) + 40 * np.sin(2 * np.pi * 60 * index / 250)[:, None]

    recording = Recording(commands, amplifier(rows=humming))
    recording.gather(300)
    with recording.stop() as session:
        assert session.mains == 60


def test_streams_of_one_name_are_listed_with_host_and_age_and_can_be_told_apart(
    commands, amplifier
):
    stale = amplifier(name="twin", source_id="a")
    stale.muted = True
    fresh = amplifier(name="twin", source_id="b")
    line = commands.refusal("record", "--source", "twin", "--out", "s.h5")
    address = f"twin@{fresh.outlet.get_info().uid()[:8]}"
    assert f"{address} (on {fresh.outlet.get_info().hostname()}, opened " in line
    assert address in [each["source"] for each in commands.json("list")["streams"]]
    assert commands.json("record", "--source", address, "--duration", 2)["n_samples"] > 0


def test_of_a_devices_streams_of_one_name_the_eeg_is_taken_and_the_rest_are_stored_beside_it(
    commands, amplifier, tmp_path
):
    amplifier(name="headband", kind="ACC", rate=52, label=["X", "Y", "Z"])
    amplifier(name="headband")
    result = commands.json("record", "--source", "headband", "--out", "s.h5", "--duration", 2)
    assert not [each for each in result["warnings"] if "headband" in each]
    with h5py.File(tmp_path / "s.h5") as file:
        assert file["eeg"].attrs["sfreq"] == 250
        stored = [each for each in file["streams"].values() if each.attrs["name"] == "headband"]
        assert [(each.attrs["type"], len(each["samples"]) > 0) for each in stored] == [
            ("ACC", True)
        ]


def test_a_stalled_recording_never_goes_over_to_another_persons_amplifier(commands, amplifier):
    def other_person(index, n_channels):
        return np.full((len(index), n_channels), -1.0)

    amp = amplifier(name="same", source_id="a")
    amplifier(name="same", source_id="b", rows=other_person)
    amp.name = f"same@{amp.outlet.get_info().uid()[:8]}"
    recording = Recording(commands, amp)
    recording.gather(500)
    amp.muted = True
    recording.running.until(lambda: "has stalled" in recording.running.stderr)
    time.sleep(2)
    amp.muted = False
    recording.gather(100)
    with recording.stop() as session:
        assert counter(session).min() >= 0


def test_bad_input_leaves_no_file_and_overwrites_none(commands, amplifier, tmp_path):
    amp = amplifier(name="my-amp")
    assert "did you mean 'my-amp'" in commands.refusal(
        "record", "--source", "myamp", "--out", "s.h5"
    )
    arguments = ["record", "--source", amp.name, "--out", "s.h5"]
    assert "no channel 'Cz'" in commands.refusal(*arguments, "--set", "eeg=Oz,Cz")
    assert "free some space" in commands.refusal(*arguments, "--duration", 1e12)
    assert not (tmp_path / "s.h5").exists()
    (tmp_path / "s.h5").write_text("precious")
    assert "never overwritten" in commands.refusal(*arguments)
    assert (tmp_path / "s.h5").read_text() == "precious"


def test_with_no_stream_at_all_the_likely_causes_are_named(commands):
    line = commands.refusal("record", "--source", "absent")
    assert "second network adapter" in line
    assert "lsl_api.cfg" in line


def test_a_cap_that_goes_flat_is_told_of_without_a_console(commands, amplifier, capsys):
    flat = []
    amp = amplifier(rows=lambda index, n: counted_noise(index, n) * ([0, 0, 0, 1] if flat else 1))
    recording = Recording(commands, amp)
    recording.gather(300)
    flat.append(True)
    recording.running.until(lambda: "ALARM: Bad signal on every" in recording.running.stderr)
    recording.gather(1500)
    recording.stop().close()
    assert "Oz (flat)" in recording.result["warnings"][-1]
    bad = in_process(capsys, "info", recording.path)["bad_channels"]
    assert list(bad) == ["Oz", "O1", "O2"]
