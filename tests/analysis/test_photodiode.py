import numpy as np
import pytest

from flickerlab import open_session
from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.protocol.look import HALF_ON
from flickerlab.storage.records import Trial
from flickerlab.storage.writer import SessionWriter
from flickerlab.system.delays import display_name, save_delay, saved_delays
from tests.support.commands import in_process, refusal
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, plain_writer

DISPLAY = {
    "screen": 0,
    "size": [320, 240],
    "fullscreen": False,
    "synchronised": False,
    "refresh_rate": 60,
}


@pytest.fixture(autouse=True)
def _own_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("FLICKERLAB_CONFIG", str(tmp_path / "settings"))


def lit_session(path, code, delay, jitter, *, target=0, gain=1, stored_delay=0.0):
    """Three trials at 1 kHz. The EEG channel holds each sample's own time."""
    rng, frame = np.random.default_rng(0), np.arange(900)
    trial = np.where(frame % 300 >= 60, frame // 300, -1)
    levels = np.where(trial[:, None] >= 0, code.levels_at((frame % 300 - 60) / 60), 0)
    flips = Flips(frame / 60, frame, trial, np.zeros(900), levels)
    times = np.arange(16_000) / 1000
    showing = np.searchsorted(flips.time + delay + rng.normal(0, jitter, 900), times) - 1
    light = np.convolve(levels[np.maximum(showing, 0), target] > HALF_ON, np.ones(3) / 3, "same")
    channels = ChannelMap(("t", "Light"), ("eeg", "photodiode"), (1, 1))
    facts = {"code": code.to_dict(), "display": DISPLAY | {"delay": stored_delay}}
    stream = StreamDescription("amp", 2, 1000, "float64")
    with SessionWriter(path, stream, channels, n_targets=code.n_targets, **facts) as writer:
        noisy = 300 + gain * (light + rng.normal(0, 0.02, len(times)))
        writer.samples("eeg", np.column_stack([times, noisy]), times)
        writer.flips(flips)
        for number in range(3):
            writer.trial(Trial(number, 5 * number + 1.0, 4.0, 0, number))
    return path


@pytest.mark.parametrize(
    ("code", "delay", "jitter", "sensor"),
    [
        (SIXTEEN_SHIFTS, 0.0234, 0, {}),
        (SIXTEEN_SHIFTS, 0.041, 0.002, {"target": 5, "gain": -80}),
        (FOUR_SINES, 0.15, 0.001, {}),  # Longer than the period.
    ],
)
def test_delay_and_jitter_from_a_session(tmp_path, capsys, code, delay, jitter, sensor):
    result = in_process(
        capsys, "photodiode", lit_session(tmp_path / "s.h5", code, delay, jitter, **sensor)
    )
    assert result["delay"] == pytest.approx(delay, abs=0.0006)
    assert result["jitter"] == pytest.approx(jitter, abs=0.0004)
    assert result.get("frequency") == (pytest.approx(9, abs=0.05) if code is FOUR_SINES else None)


def test_decoding_counts_from_the_light(tmp_path):
    with open_session(
        lit_session(tmp_path / "s.h5", FOUR_SINES, 0.03, 0, stored_delay=0.03)
    ) as session:
        epoch = session.epoch(session.trials[0], 1)
    assert epoch.eeg[0, [0, -1]] == pytest.approx([1.03, 2.029])
    assert epoch.flips.times[:2] == pytest.approx([0, 1 / 60], abs=1e-6)


def test_a_saved_delay_is_used_by_later_runs_on_that_display(tmp_path, capsys, commands, amplifier):
    in_process(
        capsys, "photodiode", lit_session(tmp_path / "s.h5", SIXTEEN_SHIFTS, 0.03, 0), "--save"
    )
    save_delay(display_name(DISPLAY | {"screen": 1}), 0.07)
    assert sorted(saved_delays().values()) == pytest.approx([0.03, 0.07], abs=0.0006)
    short = ["display.size=[320,240]", "phases.test.duration=0.5", "phases.test.text=['left']"]
    options = [word for each in short for word in ("--set", each)]
    commands.json(
        "run",
        "wearable-2",
        "--source",
        amplifier().name,
        "--out",
        "r.h5",
        "--quick",
        "--headless",
        *options,
    )
    with open_session(tmp_path / "r.h5") as session:
        assert session.delay == pytest.approx(0.03, abs=0.0006)


def test_harmonics_of_a_square_wave(tmp_path, capsys):
    light = (np.arange(20_000) / 5000 * 11.3) % 1 < 0.5
    np.savez(tmp_path / "t.npz", light=light, sfreq=5000)
    result = in_process(capsys, "photodiode", tmp_path / "t.npz")
    assert result["frequency"] == pytest.approx(11.3, abs=0.01)
    assert [h["amplitude"] for h in result["harmonics"]] == pytest.approx(
        [0, 1 / 3, 0, 1 / 5], abs=0.01
    )


def test_what_holds_no_usable_light_is_refused(tmp_path, capsys):
    np.savez(tmp_path / "noise.npz", light=np.random.default_rng(0).normal(size=5000), sfreq=1000)
    np.savez(tmp_path / "bare.npz", light=np.ones(9))
    plain_writer(tmp_path / "none.h5").close()
    lit_session(tmp_path / "late.h5", SIXTEEN_SHIFTS, 0.44, 0.02)
    for name, complaint in [
        ("noise.npz", "no steady flicker"),
        ("bare.npz", "light and sfreq"),
        ("none.h5", "source.photodiode"),
        ("late.h5", "does not follow"),
    ]:
        assert complaint in refusal(capsys, "photodiode", tmp_path / name)


@pytest.mark.parametrize(
    ("name", "frequency"),
    [
        ("bt200-10hz", 9.92),
        ("bt200-12hz", 11.87),
        ("bt200-20hz", 19.80),
        ("bt350-10hz", 10.68),
        ("bt350-12hz", 16.05),
        ("hololens-10hz", 10.01),
    ],
)
def test_real_headsets(data, capsys, name, frequency):
    result = in_process(capsys, "photodiode", data / "photodiode" / f"{name}.npz")
    assert result["frequency"] == pytest.approx(frequency, abs=0.02)
