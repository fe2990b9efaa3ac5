import numpy as np
import pytest

from flickerlab import FlipLog, make_decoder
from flickerlab.pipeline.calibration_check import check_calibration
from flickerlab.storage.epochs import Epoch
from flickerlab.storage.recording import open_recording
from flickerlab.storage.records import Trial
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, screen_log, watch


def channels_of(cut):
    return [f"E{n}" for n in range(len(cut[0][1].eeg))]


def examples(code, targets, response=1.0):
    logs = [screen_log(code, 2.1)] * len(targets)
    eeg = watch(logs, targets, 2.1, response=response)
    return [(Trial(n, 0, 2.1, each, 0), Epoch(eeg[n], logs[n])) for n, each in enumerate(targets)]


@pytest.mark.parametrize(
    ("code", "name", "targets", "response", "good", "words"),
    [
        (SIXTEEN_SHIFTS, "cvep-shift", [0, 5, 10, 15] * 2, 2, True, "can go on"),
        # Had the trials that it is tested on been trained on, this would pass for good.
        (SIXTEEN_SHIFTS, "cvep-shift", [0, 5, 10, 15] * 2, 0, False, "may be chance"),
        (SIXTEEN_SHIFTS, "cvep-shift", [3], 1, False, "too few"),
        (FOUR_SINES, "cca", [0, 1, 2, 3] * 2, 3, True, "8 of 8 right"),
    ],
)
def test_the_advice_follows_trials_that_were_left_out(code, name, targets, response, good, words):
    decoder, shares = make_decoder(name, code, 250), []
    cut = examples(code, targets, response)
    found = check_calibration(decoder, cut, channels_of(cut), 2.1, shares.append)
    assert (found.good, words in found.advice) == (good, True), found.advice
    assert (shares == sorted(shares), shares[-1]) == (True, 1)


def test_a_target_shown_alone_on_a_late_screen_is_judged_by_its_own_frames():
    targets = [0, 0, 0, 0]
    logs = [screen_log(SIXTEEN_SHIFTS, 2.1, late=0.1, seed=n) for n in range(4)]
    eeg, alone = watch(logs, targets, 2.1, response=2), np.where(np.arange(16) == 0, 1, np.nan)
    cut = [
        (Trial(n, 0, 2.1, 0, 0), Epoch(eeg[n], FlipLog(log.times, log.levels * alone)))
        for n, log in enumerate(logs)
    ]
    decoder = make_decoder("cvep-shift", SIXTEEN_SHIFTS, 250)
    assert check_calibration(decoder, cut, channels_of(cut), 2.1).accuracy[-1] == 1


def test_a_real_calibration_has_its_response_at_the_back_of_the_head(data):
    with open_recording(data / "cvep-gold20/s01.npz") as bundle:
        cut = [(trial, bundle.epoch(trial, 2.1)) for trial in bundle.trials[:20]]
        decoder = make_decoder("auto", bundle.code, bundle.sfreq)
    found = check_calibration(decoder, cut, bundle.channel_map.labels, 2.1)
    assert found.accuracy[0] < found.accuracy[-1]
    assert found.good
    assert 0.05 < found.times[np.abs(found.response).argmax()] < 0.15
    assert max(found.pattern, key=lambda name: abs(found.pattern[name])) in ("Oz", "O1", "O2", "Iz")
