"""Decoding that starts without calibration."""

import numpy as np
import pytest

from flickerlab import SequenceCode, make_decoder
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
