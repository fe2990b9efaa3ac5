"""Decoding that starts without calibration."""

import numpy as np
import pytest

from flickerlab import FrequencyCode, SequenceCode, make_decoder
from tests.support.decoding import accuracy, in_turn, real
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, screen_log, watch

RANDOM = SequenceCode(np.random.default_rng(0).integers(0, 2, (16, 120)), 60)


def session(code, count, response, seconds=2):
    y = np.random.default_rng(1).integers(code.n_targets, size=count)
    return watch([screen_log(code, seconds)] * count, y, seconds, response=response), y


@pytest.mark.parametrize(("code", "response"), [(FOUR_SINES, 0.5), (RANDOM, 0.5)])
def test_unlabelled_trials_help_with_later_ones(code, response):
    X, y = session(code, 70, response)
    decoder = make_decoder("auto", code, 250)
    before = decoder.predict_proba(X[34:])[range(36), y[34:]].mean()
    assert decoder.adapt(X[:34]).predict_proba(X[34:])[range(36), y[34:]].mean() > before + 0.05


@pytest.mark.parametrize("code", [FOUR_SINES, RANDOM])
def test_predicting_learns_nothing_and_fit_starts_again(code):
    X, _ = session(code, 6, 1)
    decoder = make_decoder("auto", code, 250).adapt(X[:3])
    scores = decoder.decision_function(X[3:])
    assert np.array_equal(decoder.decision_function(X[:2:-1])[::-1], scores)
    assert not np.allclose(decoder.adapt(X[3:]).decision_function(X[3:]), scores)
    assert np.array_equal(decoder.fit(X[:3]).decision_function(X[3:]), scores)


def test_a_start_without_any_response_does_not_lock_the_decoder():
    X, y = session(RANDOM, 36, 0.8)
    decoder = make_decoder("cvep-adaptive", RANDOM, 250).adapt(session(RANDOM, 14, 0)[0])
    assert decoder.adapt(X[:20]).score(X[20:], y[20:]) > 0.8


def test_one_labelled_trial_tells_shifted_targets_apart_whatever_the_latency():
    X, y = session(SIXTEEN_SHIFTS, 21, 1.5)
    late = np.pad(X, [(0, 0), (0, 0), (14, 0)], "edge")[..., :500]
    decoder = make_decoder("cvep-adaptive", SIXTEEN_SHIFTS, 250).fit(late[:1], y[:1])
    assert decoder.adapt(late[1:11]).score(late[11:], y[11:]) > 0.8


def test_clear_trials_join_a_short_calibration_and_leave_a_long_one_alone():
    X, y = session(RANDOM, 70, 0.6)
    short = make_decoder("auto", RANDOM, 250).fit(X[:3], y[:3])
    before = short.decision_function(X[50:])[range(20), y[50:]].mean()
    assert short.adapt(X[3:50]).decision_function(X[50:])[range(20), y[50:]].mean() > 1.2 * before
    long = make_decoder("auto", RANDOM, 250).fit(X[:35], y[:35])
    (member,) = long.members_
    assert long.adapt(X[35:]).members_ == [member]


def test_a_long_calibration_on_somebody_else_gives_way_to_the_wearer():
    def person(channel, count):
        rng, times = np.random.default_rng(channel), np.arange(500) / 250
        X, y = rng.normal(size=(count, 4, 500)), np.arange(count) % 4
        X[:, channel] += 0.4 * np.sin(2 * np.pi * FOUR_SINES.frequencies[y, None] * times)
        return X, y

    decoder = make_decoder("ssvep-adaptive", FOUR_SINES, 250).fit(*person(0, 16))
    decoder.sums_ = {key: 1000 * value for key, value in decoder.sums_.items()}  # Hours of it.
    X, y = person(3, 80)
    assert decoder.score(X[40:], y[40:]) < 0.7
    assert decoder.adapt(X[:40]).score(X[40:], y[40:]) > 0.9


def test_another_persons_cvep_model_is_a_head_start(data):
    (bundle, X, y), (_, other, labels) = (
        real(path, 4.2) for path in sorted((data / "cvep-gold20").glob("*.npz"))
    )
    X, y = X[:30, :, : round(2.1 * bundle.sfreq)], y[:30]
    alone, helped = (make_decoder("auto", bundle.code, bundle.sfreq) for _ in range(2))
    helped.fit(other, labels)
    alone, helped = (in_turn(each, X).argmax(axis=1) == y for each in (alone, helped))
    assert helped[:10].sum() > alone[:10].sum()
    assert helped[10:].sum() >= alone[10:].sum()


def test_a_cvep_calibration_that_does_not_fit_gives_way_to_the_wearer():
    X, y = session(RANDOM, 64, 0.7)
    decoder = make_decoder("auto", RANDOM, 250).fit(X[:32], y[:32])
    wearer = np.roll(X[32:], 3, axis=1)
    assert decoder.score(wearer, y[32:]) < 0.5
    assert np.mean(in_turn(decoder, wearer).argmax(axis=1)[12:] == y[44:]) >= 0.9


@pytest.mark.parametrize("locked", [True, False])
def test_phases_are_learned_only_if_they_are_locked_to_the_onset(locked):
    code = FrequencyCode(9.25 + 0.5 * np.arange(12), np.pi / 2 * np.arange(12))
    random, times = np.random.default_rng(0), np.arange(250) / 250 - 0.12
    y = random.integers(12, size=160)
    phases = code.phases[y] if locked else random.uniform(0, 2 * np.pi, len(y))
    waves = np.sin(2 * np.pi * code.frequencies[y, None] * times + phases[:, None]) * (times > 0)
    X = random.normal(size=(len(y), 4, 250)) + 0.2 * waves[:, None]
    decoder = make_decoder("auto", code, 250).adapt(X[:60])
    with_phases = decoder.score(X[60:], y[60:])
    (member,) = decoder.members_
    del member.phases_
    gain = with_phases - decoder.score(X[60:], y[60:])
    assert gain > 0.04 if locked else abs(gain) < 0.021


@pytest.mark.parametrize("delay", [0, 3])
def test_shifts_of_one_sequence_are_told_apart_without_calibration(delay):
    X, y = session(SIXTEEN_SHIFTS, 48, 1.5, seconds=1.05)
    X = np.pad(X, [(0, 0), (0, 0), (delay, 0)], "edge")[..., : X.shape[-1]]
    assert accuracy(make_decoder("auto", SIXTEEN_SHIFTS, 250), X, y) >= 0.7
