"""The rules, first on evidence whose truth is known exactly, then on decoders."""

import numpy as np
import pytest

from flickerlab import SequenceCode, make_decoder
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.stopping import DynamicStopping
from tests.support.decoding import attempt_on, real
from tests.support.recordings import FOUR_SINES, screen_log, watch

RATE, TARGETS = 128, 12


class Summing(Decoder):
    """Each target has a channel of white noise, which gets a mean of ``gain`` when attended."""

    scale = "ratio"

    def __init__(self, gain):
        self.code, self.gain = SequenceCode(np.eye(TARGETS), 60), gain
        self.sfreq, self.mains, self.timing = RATE, None, "flips"

    def _score(self, eeg, flips):
        return self.gain * eeg.sum(axis=1) - self.gain**2 * eeg.shape[1] / 2


class Averaging(Summing):
    """The same on a scale of its own, and with a liking for some targets."""

    scale = "any"

    def _score(self, eeg, flips):
        return 1000 + 0.01 * (eeg.mean(axis=1) + 0.05 * (np.arange(TARGETS) % 2))


def trial(selector, random, target, seconds=4, arrives=0, **options):
    eeg = random.normal(size=(TARGETS, seconds * RATE))
    if target is not None:
        eeg[target, arrives * RATE :] += selector.decoder.gain
    return attempt_on(selector, eeg, **options)


def outcome(selector, count, seconds):
    random = np.random.default_rng(0)
    targets = random.integers(TARGETS, size=count)
    attempts = [trial(selector, random, each, seconds) for each in targets]
    return np.mean([a.choice for a in attempts] == targets), np.mean([a.seconds for a in attempts])


@pytest.mark.parametrize(("asked", "gain"), [(0.8, 0.3), (0.8, 0.15), (0.95, 0.3), (0.95, 0.15)])
def test_strong_and_weak_responders_get_about_the_accuracy_asked_for(asked, gain):
    accuracy, seconds = outcome(DynamicStopping(Summing(gain), asked), 250, 12)
    assert accuracy == pytest.approx(asked, abs=2.5 * np.sqrt(asked * (1 - asked) / 250))
    assert seconds < 12 / (RATE * gain**2)


def test_scores_on_any_scale_are_weighed_without_labels():
    accuracy, seconds = outcome(DynamicStopping(Averaging(0.3), 0.9), 120, 6)
    assert accuracy >= 0.87
    assert seconds < 1.5


@pytest.mark.parametrize("kind", [Summing, Averaging])
def test_nothing_is_selected_during_a_long_rest_and_a_look_ends_it(kind):
    selector, random = DynamicStopping(kind(0.35), 0.95, idle=True), np.random.default_rng(1)
    assert [trial(selector, random, n).choice for n in range(8)][-3:] == [5, 6, 7]
    assert {trial(selector, random, None).choice for _ in range(30)} == {None}
    assert trial(selector, random, 7).choice == 7


def test_a_gaze_that_arrives_late_is_not_charged_for_the_time_before():
    selector, random = DynamicStopping(Summing(0.7), 0.95, idle=True), np.random.default_rng(2)
    attempts = [trial(selector, random, n, arrives=3) for n in range(8)]
    assert [each.choice for each in attempts] == list(range(8))
    assert all(each.scores[each.choice] < 0 for each in attempts)


def test_a_responder_too_weak_for_one_trial_gets_through_by_looking_on():
    selector = DynamicStopping(Summing(0.25), 0.95, idle=True)
    steady = np.outer(np.arange(TARGETS) == 4, np.full(RATE, 0.25))  # Four nats a trial.
    assert [attempt_on(selector, steady).choice for _ in range(2)] == [None, 4]


def test_waking_takes_more_than_selecting_and_needs_no_idle_detection():
    steady = np.outer(np.arange(TARGETS) == 4, np.full(4 * RATE, 0.25))
    usual = attempt_on(DynamicStopping(Summing(0.25), 0.95, idle=True), steady)
    waking = attempt_on(DynamicStopping(Summing(0.25), 0.95), steady, paused=True)
    assert waking.choice == 4
    assert waking.seconds - usual.seconds == pytest.approx(np.log(100) / 4, abs=0.15)
    assert attempt_on(DynamicStopping(Summing(0.25), 0.95), 0 * steady, paused=True).choice is None


def test_a_prior_quickens_its_favourite_but_neither_decides_nor_bars():
    prior = np.where(np.arange(TARGETS) == 0, 0.97, 0.03 / (TARGETS - 1))

    def towards(target, **options):
        steady = np.outer(np.arange(TARGETS) == target, np.full(4 * RATE, 0.15))
        return attempt_on(DynamicStopping(Summing(0.15), 0.9), steady, **options)

    assert 0.25 < towards(0, prior=prior).seconds < towards(0).seconds / 2
    assert towards(5, prior=prior).choice == 5


def test_three_agreeing_windows_slide_as_in_the_paper():
    log = screen_log(FOUR_SINES, 3)
    eeg = watch([log], [2], 3, response=0.3)[0]
    cca = make_decoder("cca", FOUR_SINES, 250)
    stops = []
    for start in range(0, 400, 50):
        rest = eeg[:, start:]
        ends = [round(250 * (1 + n / 20)) for n in range((rest.shape[1] - 250) * 20 // 250)]
        votes = cca.predict([rest[:, end - 250 : end] for end in ends]).tolist()
        third = next(n for n in range(2, len(votes)) if len(set(votes[n - 2 : n + 1])) == 1)
        attempt = attempt_on(DynamicStopping(cca, "agree"), rest)
        assert (attempt.choice, attempt.seconds) == (votes[third], pytest.approx(1 + third / 20))
        stops.append(third)
    assert max(stops) > 2


@pytest.mark.parametrize("name", ["auto", "fbcca", "mec", "etrca", "rcca", "features-svm"])
@pytest.mark.parametrize("stop", [0.9, "agree"])
def test_the_rules_wrap_decoders_of_every_scale(name, stop):
    if (name, stop) == ("auto", 0.9):
        stop = 0.99  # It does as it is asked from the first trial on, and would miss one in ten.
    log, y = screen_log(FOUR_SINES, 2), np.arange(20) % 4
    X = watch([log] * len(y), y, 2, response=2.5)
    selector = DynamicStopping(make_decoder(name, FOUR_SINES, 250).fit(X[:16], y[:16]), stop)
    attempts = [attempt_on(selector, eeg, log) for eeg in X[16:]]
    assert [each.choice for each in attempts] == [0, 1, 2, 3]
    assert attempts[-1].seconds < 2


def test_rcca_stops_neither_too_soon_nor_too_late_on_real_eeg(data):
    bundle, X, y = real(sorted((data / "cvep-gold20").glob("*.npz"))[0], 4.2)
    selector = DynamicStopping(
        make_decoder("rcca", bundle.code, bundle.sfreq).fit(X[:50], y[:50]), 0.9
    )
    attempts = [attempt_on(selector, eeg) for eeg in X[50:]]
    assert np.mean([each.choice for each in attempts] == y[50:]) >= 0.86
    assert np.mean([each.seconds for each in attempts]) < 1.5


def test_fbcca_stops_with_the_accuracy_asked_for_on_real_eeg(data):
    hits = []
    for path in sorted((data / "ssvep-led").glob("*.npz"))[:3]:
        bundle, X, y = real(path, 4)
        decoder = make_decoder("fbcca", bundle.code, bundle.sfreq)
        selector = DynamicStopping(decoder, 0.9)
        stopped = np.mean([attempt_on(selector, eeg).choice for eeg in X] == y)
        hits.append((stopped, min(0.9, decoder.score(X, y))))
    stopped, within_reach = np.mean(hits, axis=0)
    assert stopped >= within_reach - 0.02
