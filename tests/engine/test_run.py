"""Whole runs: the real presenter, LSL, engine and session."""

import numpy as np
import pytest

from flickerlab import open_session
from tests.support.amplifier import counted_noise
from tests.support.commands import SHORT_RUN, in_process, logged

FOUR_TARGETS = """
description = "Four targets, and no calibration"
[stimulus]
labels = "ABCD"
layout = { rows = 2, columns = 2 }
code = { kind = "frequency", frequencies = [8, 10, 12, 15], waveform = "square" }
[display]
size = [320, 240]
[[phases]]
name = "test"
role = "test"
duration = 4
cue = 0.2
rest = 0.2
"""
SMALL = ["--set", "display.size=[320,240]"]


def test_a_participant_who_looks_away_spells_at_chance(commands):
    shorter = ["phases.test.cue=0.1", "phases.test.rest=0", "phases.calibration.text=AFKP"]
    shorter += ["phases.test.duration=1.05", "phases.calibration.cue=0.1"]
    changes = [word for each in [*shorter, "simulation.look_away=true"] for word in ("--set", each)]
    result = commands.json(*SHORT_RUN, "--headless", "--seed", 1, *SMALL, *changes)
    assert -1 not in result["predictions"]
    assert (result["cued"], result["n_trials"]) == ("HELLOAGAIN", 10)
    assert result["accuracy"] <= 0.4  # Five of ten by chance has a probability of 0.0002.


def test_the_cvep_speller_on_a_144_hz_screen(commands, tmp_path, capsys):
    arguments = ["cvep-speller", "--source", "sim", "--out", "s.h5", "--quick", "--seed", 2]
    changes = ["display.refresh_rate=144", "simulation.response=2"]
    changes += [f"phases.{name}.cycles=2" for name in ("calibration", "test")]
    options = [word for each in changes for word in ("--set", each)]
    result = commands.json("run", *arguments, "--headless", *SMALL, *options)
    assert result["accuracy"] >= 0.8
    with open_session(tmp_path / "s.h5") as session:
        assert session.code.bit_rate == 72
        calibration = session.epoch(session.trials[0], 1).flips.levels
        assert np.isfinite(calibration).all(axis=0).tolist() == [True] + [False] * 15
    # With one target on screen a trial cannot be wrong, and must not count as right.
    assert in_process(capsys, "evaluate", tmp_path / "s.h5")["n_trials"] == result["n_trials"]


def test_the_ssvep_speller(commands):
    arguments = ["ssvep-speller", "--source", "sim", "--quick", "--seed", 2, "--headless"]
    result = commands.json(
        "run",
        *arguments,
        *SMALL,
        "--set",
        "phases.calibration.duration=0.5",
        "--set",
        "simulation.response=2",
    )
    assert (result["decoder"], result["n_targets"], result["cued"]) == ("auto", 40, "BRAIN_")
    assert result["accuracy"] >= 5 / 6


def test_trials_with_a_gap_or_nan_give_no_selection_and_say_why(
    commands, amplifier, tmp_path, capsys
):
    spoil = []

    def twelve_hertz(index, n_channels):
        rows = counted_noise(index, n_channels)
        rows[:, :3] += 10 * np.sin(2 * np.pi * 12 * index / 250)[:, None]
        rows[np.isin(index, spoil), 1] = np.nan
        return rows

    amp = amplifier(rows=twelve_hertz)
    (tmp_path / "four.toml").write_text(FOUR_TARGETS)
    path, plain = tmp_path / "s.h5", ["--set", "decoder=fbcca"]  # `auto` would fill the NaN in.
    running = commands.start(
        "run", "four.toml", "--source", amp.name, "--out", path, "--headless", "--json", *plain
    )

    def late_in_trial(number):
        starts = running.until(lambda: (logged(path, "trial_start") or [])[number:])
        return int((starts[0].time + 3.5 - amp.began) * 250)

    lost = late_in_trial(1)
    amp.drop = lambda index: (index >= lost) & (index < lost + 5)
    spoil.append(late_in_trial(2))
    result = running.finish()
    assert (result["predictions"], result["simulated"]) == ([2, -1, -1, 2], False)
    assert result["reasons"][1:3] == [
        "the EEG has a gap of 20 ms",
        "the EEG holds NaN or infinite values (O1)",
    ]
    assert (
        in_process(capsys, "evaluate", path, "--decoder", "fbcca")["reasons"] == result["reasons"]
    )


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("stimulus.code.frequencies=[8,10,12,31]", "60 Hz screen cannot show 31 Hz"),
        ("display.pacing=vsync", "not synchronised"),
        ("decoder=cvep-shift", "cannot decode"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_flickers(
    commands, tmp_path, change, complaint
):
    (tmp_path / "four.toml").write_text(FOUR_TARGETS)
    arguments = ["four.toml", "--source", "sim", "--out", "s.h5", "--headless", "--set", change]
    assert complaint in commands.refusal("run", *arguments)
    assert not (tmp_path / "s.h5").exists()


def test_a_run_with_no_such_stream_is_refused(commands):
    line = commands.refusal("run", "cvep-speller", "--source", "absent", "--headless")
    assert "No LSL stream is named 'absent'" in line
