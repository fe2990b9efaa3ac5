from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from flickerlab import FlipLog, FrequencyCode, SequenceCode, make_decoder
from flickerlab.decoding.events import event_series
from flickerlab.decoding.likelihood.evidence import Noise, match_by_lag
from flickerlab.decoding.posterior import fit_weights
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, screen_log, watch


def test_a_flip_between_two_samples_is_shared_between_them():
    log = FlipLog([-0.002, 0.0125, 0.03], [[1, np.nan], [0.5, 1], [0.5, 0]])
    first, second = event_series(log, 0, 5, 100)
    assert first == pytest.approx(
        np.array([[1, 0, 0, 0, 0], [0, 0.375, 0.125, 0, 0], [1, 0, 0, 0, 0]])
    )
    assert second[:2] == pytest.approx(np.array([[0, 0.75, 0.25, 0, 0], [0, 0, 0, 1, 0]]))


@given(st.integers(0, 100), st.integers(0, 150), st.integers(1, 100))
def test_the_events_of_a_span_are_those_of_the_whole(seed, start, length):
    log = screen_log(SIXTEEN_SHIFTS, 1, late=0.2, seed=seed)
    whole = event_series(log, 0, 250, 250)
    assert event_series(log, start, start + length, 250) == pytest.approx(
        whole[..., start : start + length]
    )


@given(st.integers(0, 1000), st.integers(0, 4))
def test_the_match_at_each_lag_is_the_plain_formula(seed, reach):
    random, count = np.random.default_rng(seed), 30
    filters, eeg = random.normal(size=(3, 9)), random.normal(size=(3, count))
    weights, evoked = random.random(count), random.normal(size=(5, 2, count + 2 * reach + 2))
    found = match_by_lag(Noise(filters, eeg, weights), evoked)
    full = np.pad(evoked, [(0, 0), (0, 1), (0, 0)])
    for column, lag in enumerate(range(-reach, reach + 1)):
        pasts = [full[..., reach - lag + n :][..., :count] for n in range(3)]
        *own, shared = filters @ np.concatenate(pasts, axis=1)
        pairs = [(each - shared, eeg - shared) for each in own] + [(shared, eeg)]
        plain = [[np.sum(weights * a * b), np.sum(weights * a * a)] for a, b in pairs]
        assert pytest.approx(np.array(plain), rel=1e-4, abs=1e-2) == found[..., column].T


@pytest.mark.parametrize("code", [SIXTEEN_SHIFTS, FOUR_SINES])
@given(st.lists(st.integers(16, 900), max_size=5))
@settings(max_examples=10)
def test_a_trial_scores_the_same_in_whatever_pieces_it_comes(code, cuts):
    decoder, eeg, log = calibrated(code)
    follower = decoder.follow()
    for stop in sorted([*cuts, 900]):
        whole = decoder.decision_function([eeg[:, :stop]], [log])[0]
        assert follower(eeg[:, :stop], log.before(stop / 250)) == pytest.approx(whole, abs=1e-3)


@cache
def calibrated(code):
    logs, y = [screen_log(code, 3.6, late=0.05, seed=n) for n in range(9)], np.arange(9) % 4
    X = watch(logs, y, 3.6)
    X[8, 2, 500:] = np.nan
    return make_decoder("likelihood", code, 250).fit(X[:8], y[:8], logs[:8]), X[8], logs[8]


@pytest.mark.parametrize("name", ["likelihood", "rcca"])
def test_sequences_that_calibration_never_showed_are_decoded(name):
    code = SequenceCode(np.random.default_rng(0).integers(0, 2, (12, 120)), 60)
    y = np.array([0, 1, 2] * 3 + list(range(3, 12)))
    X = watch([screen_log(code, 3)] * len(y), y, 3, response=2)
    assert make_decoder(name, code, 250).fit(X[:9], y[:9]).score(X[9:], y[9:]) >= 8 / 9


@pytest.mark.parametrize("response", [0.18, 0.3])
def test_probabilities_hold_for_weak_responders_too(response):
    y = np.arange(220) % 16
    X = watch([screen_log(SIXTEEN_SHIFTS, 1)] * len(y), y, 1, response=response)
    shares = make_decoder("auto", SIXTEEN_SHIFTS, 250).fit(X[:60], y[:60]).predict_proba(X[60:])
    right = np.mean(shares.argmax(axis=1) == y[60:])
    assert 0.15 < right < 0.95
    assert shares.max(axis=1).mean() == pytest.approx(right, abs=0.1)


def test_weights_recover_the_true_blend():
    random = np.random.default_rng(0)
    useful, useless = random.normal(0, 3, (2, 9000, 5))
    targets = np.array([random.choice(5, p=p) for p in softmax(0.4 * useful, axis=1)])
    assert fit_weights([useful, useless], targets, [0.7, 0.7]) == pytest.approx([0.4, 0], abs=0.04)


def test_auto_uses_phase_where_it_holds_and_only_there():
    code = FrequencyCode([10, 10, 12, 12], [0, np.pi, 0, np.pi], refresh_rate=60)
    y = np.arange(56) % 4
    X = watch([screen_log(code, 2.5)] * len(y), y, 2.5, response=1.5)
    assert make_decoder("auto", code, 250).fit(X[:32], y[:32]).score(X[32:], y[32:]) > 0.9
    starts = np.random.default_rng(0).integers(0, 125, len(y))
    loose = np.array(
        [trial[:, start : start + 500] for trial, start in zip(X, starts, strict=True)]
    )
    decoder = make_decoder("auto", FrequencyCode([10, 12]), 250).fit(loose[:32], y[:32] // 2)
    assert decoder.score(loose[32:], y[32:] // 2) > 0.9


def test_a_real_flip_log_of_another_program(data):
    """Its codes change from trial to trial, and most targets are off the screen."""
    with np.load(data / "cvep-flips/s01.npz") as file:
        clock = np.polyfit(file["chunk_time"], file["chunk_end"], 1)
        X, logs, y = [], [], file["target"]
        for trial in range(20):
            own = file["flip_trial"] == trial
            places = np.polyval(clock, file["flip_time"][own])
            X.append(file["eeg"][:, round(places[0]) :][:, :640])
            logs.append(FlipLog((places - round(places[0])) / 200, file["flip_levels"][own]))
    decoder = make_decoder("auto", SequenceCode(np.eye(25), 60), 200).fit(X[:10], y[:10], logs[:10])
    assert np.mean(decoder.predict(X[10:], logs[10:]) == y[10:]) >= 0.7
