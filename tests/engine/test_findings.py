"""What the operator is told of channels and timing, and that a run goes on through them."""

from types import SimpleNamespace

import numpy as np
import pytest

from flickerlab import make_decoder, open_session
from flickerlab.decoding.base import Lag
from flickerlab.pipeline.diagnostics import Findings
from flickerlab.simulation.brain import LABELS
from flickerlab.storage.bundle import load_arrays
from tests.support import faults
from tests.support.commands import SHORT_RUN, in_process, live_and_offline
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, save_bundle, screen_log, watch

AUTO = make_decoder("auto", FOUR_SINES, 250)


@pytest.fixture(scope="module")
def X():
    return watch([screen_log(FOUR_SINES, 1)] * 30, np.arange(30) % 4, 1)


def told(trials, decoder=AUTO):
    findings = Findings(LABELS, 250, 50)
    return [(n, e.text) for n, eeg in enumerate(trials) for e in findings.of_channels(eeg, decoder)]


@pytest.mark.parametrize("midway", [False, True])
@pytest.mark.parametrize(
    ("fault", "trial", "words"),
    [
        (faults.loose, 12, "is noisy or loose"),
        (faults.flat, 10, "is flat or at the rail"),
        (faults.rail, 10, "is flat or at the rail"),
        (faults.nan, 10, "has no values"),
    ],
)
def test_a_bad_channel_is_named_once_and_so_is_its_return(X, fault, trial, words, midway):
    spoiled = fault(X[10:20], 250, np.random.default_rng(0), 2, midway)
    assert told([*X[:10], *spoiled, *X[20:]]) == [
        (trial, f"Channel O2 {words}. Decoding goes on without it; check its electrode."),
        (23, "Channel O2 is good again."),
    ]


def test_a_channel_that_is_loose_from_the_start_is_named_with_what_it_does_to_the_decoder(X):
    fbcca = make_decoder("fbcca", FOUR_SINES, 250)
    ((_, text),) = told(faults.loose(X, 250, np.random.default_rng(0), 0), fbcca)
    assert text.startswith("Channel Oz is noisy or loose. It may mislead the decoder")


def test_bursts_of_muscle_do_not_hide_a_loose_electrode(X):
    random, spoiled = np.random.default_rng(0), X[10:].copy()
    spoiled[..., :100] += random.normal(0, 60, (20, 8, 2)) @ random.normal(size=(2, 100))
    spoiled[:, 2] += random.normal(0, 40, (20, 250))
    assert [(n, text[:19]) for n, text in told([*X[:10], *spoiled])] == [
        (12, "Channel O2 is noisy")
    ]


def test_muscle_in_the_first_trial_does_not_become_the_norm(X):
    random, spoiled = np.random.default_rng(0), X.copy()
    spoiled[0] += random.normal(0, 40, (8, 250))
    spoiled[:, 2] += random.normal(0, 60, (30, 250))
    assert [(n, text[:19]) for n, text in told(spoiled)] == [(3, "Channel O2 is noisy")]


@pytest.mark.parametrize("fault", [faults.muscle, faults.blink, faults.jolt])
def test_artifacts_blame_no_electrode(X, fault):
    assert told([*X[:10], *fault(X[10:], 250, np.random.default_rng(0))]) == []


def test_a_shift_is_told_once_it_holds_and_again_when_it_changes(X):
    findings, texts = Findings(LABELS, 250, 50), []
    lags = [0.002, 0.002, 0.04, None, 0.017, 0.018, 0.016, 0.02, -0.05, -0.05, 0.0, 0.001, 0.0]
    for number, seconds in enumerate(lags):
        lag = None if seconds is None else Lag(seconds, seconds < -0.04)
        decoder = SimpleNamespace(lag=lag, misfit=0.0, robust=True)
        selector = SimpleNamespace(latest=X[number], decoder=decoder)
        texts += [(number, each.text) for each in findings.after(selector, "")]
    assert [number for number, _ in texts] == [5, 9, 11]
    assert "18 ms later than in calibration, and decoding allows for that" in texts[0][1]
    assert all(words in texts[1][1] for words in ("50 ms earlier", "try a cued trial"))
    assert "timing of the calibration again" in texts[2][1]


def changed_after(path, blocks, fault, out):
    """A bundle whose trials have the fault from that block on."""
    arrays = load_arrays(path)
    later = arrays["block"] >= np.unique(arrays["block"])[blocks]
    eeg = arrays["eeg"].astype(float)
    eeg[later] = fault(eeg[later], float(arrays["sfreq"]), np.random.default_rng(0))
    np.savez(out, **arrays | {"eeg": eeg.astype(np.float32)})
    return out


def notices(path):
    with open_session(path) as session:
        kinds = ("alarm", "resolved", "warning")
        return [(e.kind, e.data["topic"], e.data["text"]) for e in session.log if e.kind in kinds]


def test_a_replay_goes_on_through_nan_and_a_changed_delay(commands, tmp_path, capsys):
    def fault(X, sfreq, random):
        return faults.nan(faults.late(X, sfreq, 0.024), sfreq, random, 3, midway=True)

    clean = save_bundle(tmp_path / "clean.npz", SIXTEEN_SHIFTS, blocks=8)
    bundle = changed_after(clean, 5, fault, tmp_path / "b.npz")
    live = live_and_offline(commands, capsys, bundle, 20, "--train-blocks", 5)
    assert (live["n_trials"], live["accuracy"]) == (12, 1)
    channel, shift = in_process(capsys, "evaluate", bundle, "--train-blocks", 5)["warnings"]
    assert "Channel E3 has no values" in channel
    assert "24 ms later" in shift
    recorded = [text for _, _, text in notices(tmp_path / "s.h5")]
    assert [recorded.count(each.split(": ", 1)[1]) for each in (channel, shift)] == [1, 1]


def test_a_replay_of_real_eeg_keeps_spelling_when_an_electrode_comes_loose(
    commands, tmp_path, capsys, data
):
    def fault(X, sfreq, random):
        return np.concatenate([X[:5], faults.loose(X[5:], sfreq, random, 2)])

    bundle = changed_after(data / "cvep-gold20/s01.npz", 3, fault, tmp_path / "b.npz")
    live = live_and_offline(commands, capsys, bundle, 20, "--train-blocks", 3, "--stop", 0.99)
    assert live["n_trials"] == 40
    assert live["accuracy"] >= 0.9
    topic = f"Channel {load_arrays(bundle)['channels'][2]}"
    about = [each[:2] for each in notices(tmp_path / "s.h5") if each[1].startswith("Channel")]
    assert about == [("alarm", topic)]


def test_the_simulated_participant_loses_an_electrode_and_clenches_its_jaw(commands, tmp_path):
    changes = ["loose_electrode=oz", "loose_from=0", "loose_for=600", "jaw_clenches=10"]
    changes = [f"simulation.{each}" for each in (*changes, "response=2")]
    changes += ["display.size=[320,240]", "phases.test.text=HELLO", "phases.test.rest=0"]
    words = [word for each in changes for word in ("--set", each)]
    result = commands.json(*SHORT_RUN, "--headless", "--seed", 1, "--out", "s.h5", *words)
    assert result["accuracy"] >= 0.8
    assert [each[:2] for each in notices(tmp_path / "s.h5")].count(("alarm", "Channel Oz")) == 1
