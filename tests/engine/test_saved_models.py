"""A saved model on another recording: what is corrected, and what is told."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from flickerlab import FrequencyCode, load_decoder, make_decoder, open_session
from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.decoding.origin import Origin
from flickerlab.pipeline.saved_models import delay_for, model_warnings
from flickerlab.simulation.brain import LABELS
from flickerlab.storage.records import Trial, code_facts
from tests.support.commands import in_process
from tests.support.recordings import SIXTEEN_SHIFTS, plain_writer, screen_log, watch

THEN = Origin("P01", "dim", "2026-01-31", "none", "screen 0", 0.02)
SCREEN = {"size": [800, 600], "screen": 0, "fullscreen": True, "synchronised": True}


def saved_at(origin, name="auto"):
    decoder = make_decoder(name, FrequencyCode([9, 11]), 250)
    decoder.origin = origin
    return decoder


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"participant": "P02"}, "of 2026-01-31 is P01's, not P02's, and gives way"),
        ({"condition": "bright"}, "trained in condition 'dim', and is used in 'bright'"),
        ({"reference": "average"}, "reference 'none', which decoding uses in place of 'average'"),
        ({"display": "screen 1"}, "another display (screen 0)"),
        ({"delay": 0.045}, "delay of 20 ms, and this recording has 45 ms. Decoding uses 20 ms"),
    ],
)
def test_each_difference_from_the_training_is_told(change, words):
    (warning,) = model_warnings(saved_at(THEN), replace(THEN, **change), 50)
    assert words in warning


def test_nothing_is_told_of_what_is_the_same_or_not_known():
    for change in ({"participant": "p01"}, {"participant": ""}, {"date": "2027-01-01"}):
        assert model_warnings(saved_at(THEN), replace(THEN, **change), 50) == []
    (warning,) = model_warnings(saved_at(THEN), THEN, 60)
    assert "line noise at 50 Hz, and this recording has it at 60 Hz" in warning


@pytest.mark.parametrize(
    ("then", "display", "now", "used"),
    [
        (0.02, "screen 0", 0.05, 0.02),  # The same display, measured again.
        (0.0, "screen 0", 0.05, 0.0),
        (0.02, "screen 1", 0.05, 0.05),
        (0.0, "screen 1", 0.05, 0.0),  # The model holds the first display's unknown delay.
        (0.02, "screen 1", 0.0, 0.02),
        (0.02, "", 0.0, 0.0),  # Trials that somebody else has cut.
    ],
)
def test_a_new_delay_counts_only_between_two_measured_displays(then, display, now, used):
    decoder = saved_at(replace(THEN, delay=then))
    assert delay_for(decoder, replace(THEN, display=display, delay=now)) == used


def save(path, *, participant, delay=0.0, reference="none", order=range(8)):
    """Twelve trials in three blocks. The EEG is the same whatever the settings say."""
    log, order = screen_log(SIXTEEN_SHIFTS, 2), list(order)
    targets = np.random.default_rng(0).permutation(16)[:12]
    eeg = np.hstack(watch([log] * 12, targets, 2.4, response=2))[order]
    labels = [LABELS[each] for each in order]
    display = SCREEN | {"refresh_rate": 60, "delay": delay}
    facts = code_facts({"": SIXTEEN_SHIFTS}) | {"participant": participant, "display": display}
    with plain_writer(path, labels, n_targets=16, mains=50.0, **facts) as writer:
        writer.set_channels(replace(ChannelMap.of_eeg(labels), reference=reference))
        writer.samples("eeg", eeg.T.astype(np.float32), np.arange(eeg.shape[1]) / 250)
        for index, target in enumerate(targets):
            frames, levels = np.arange(len(log)), log.levels.astype(np.float32)
            own = np.full(len(log), index)
            writer.flips(Flips(2.4 * index + log.times, frames, own, 0.0 * frames, levels))
            writer.trial(Trial(index, 2.4 * index, 2.0, int(target), index // 4, "test", ""))
    return path


def test_a_model_brings_its_delay_and_reference_live_and_offline(commands, tmp_path, capsys):
    replay = ["replay", "--speed", 100, "--headless", "--out"]
    first = save(tmp_path / "first.h5", participant="P01", reference="average")
    commands.json(*replay, "a.h5", first, "--train-blocks", 2)
    model = tmp_path / "a.model"
    origin = load_decoder(model).origin
    assert (origin.participant, origin.reference, origin.delay) == ("P01", "average", 0)
    assert 0 <= (date.today() - date.fromisoformat(origin.date)).days <= 1
    assert in_process(capsys, "evaluate", first, "--model", model)["warnings"] == []

    # With a whole shift more of delay, every target would pass for its neighbour.
    second = save(tmp_path / "second.h5", participant="P02", delay=4 / 60, order=range(6, -1, -1))
    offline = in_process(capsys, "evaluate", second, "--model", model)
    assert offline["accuracy"] == 1
    expected = ["lacks the model's Fpz", "not P02's", "reference 'average'", "Decoding uses 0 ms"]
    assert all(a in b for a, b in zip(expected, offline["warnings"], strict=True))
    live = commands.json(*replay, "b.h5", second, "--model", model)
    assert live["predictions"] == offline["predictions"]
    with open_session(tmp_path / "b.h5") as session:
        assert set(offline["warnings"]) <= {each.data.get("text") for each in session.log}
