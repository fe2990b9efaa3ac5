"""`auto` when the lab is not as it was. Simulation shows the mechanisms, and real EEG the loss."""

from copy import deepcopy
from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flickerlab import InputError, SequenceCode, make_decoder
from flickerlab.decoding.base import Block
from flickerlab.decoding.likelihood.calibration import Sums
from flickerlab.decoding.stopping import DynamicStopping
from tests.support import faults
from tests.support.decoding import accuracy, attempt_on, in_turn, real
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, screen_log, watch

RANDOM = SequenceCode(np.random.default_rng(0).integers(0, 2, (16, 120)), 60)
CODES = {"random": RANDOM, "shifts": SIXTEEN_SHIFTS, "sines": FOUR_SINES}
IN_TEST = {
    "loose": partial(faults.loose, channel=0),
    "loose midway": partial(faults.loose, channel=1, midway=True),
    "flat": partial(faults.flat, channel=0),
    "rail midway": partial(faults.rail, channel=2, midway=True),
    "nan midway": partial(faults.nan, channel=0, midway=True),
    "muscle": partial(faults.muscle, sources=1),
    "blink": faults.blink,
    "jolt": faults.jolt,
}
N_KNOWN = 32


@cache
def session(name):
    """Trials of 2 s, their targets, and `auto` calibrated on the first of them."""
    code = CODES[name]
    y = np.random.default_rng(1).permutation(np.arange(N_KNOWN + 32) % code.n_targets)
    X = watch([screen_log(code, 2)] * len(y), y, 2, response=1.2)
    return X, y, make_decoder("auto", code, 250).fit(X[:N_KNOWN], y[:N_KNOWN])


@pytest.mark.parametrize("fault", IN_TEST)
@pytest.mark.parametrize("name", ["random", "sines"])
def test_a_fault_after_calibration_costs_little(name, fault):
    X, y, decoder = session(name)
    spoiled = IN_TEST[fault](X[N_KNOWN:], 250, np.random.default_rng(0))
    assert accuracy(decoder, spoiled, y[N_KNOWN:]) >= 0.9


@pytest.mark.parametrize("fault", ["loose", "nan midway", "jolt"])
@pytest.mark.parametrize("name", ["random", "sines"])
def test_a_fault_that_comes_and_goes_costs_little_without_calibration(name, fault):
    X, y, _ = session(name)
    X = np.concatenate([X[:12], IN_TEST[fault](X[12:24], 250, np.random.default_rng(0)), X[24:36]])
    hits = in_turn(make_decoder("auto", CODES[name], 250), X).argmax(axis=1) == y[:36]
    assert min(hits[12:24].sum(), hits[24:].sum()) >= 11


@pytest.mark.parametrize("fault", ["loose", "flat", "nan midway", "jolt"])
@pytest.mark.parametrize("name", ["random", "sines"])
def test_a_fault_during_calibration_costs_little(name, fault):
    X, y, _ = session(name)
    known = X[:N_KNOWN].copy()
    hit = slice(None, None, 1 if fault in ("loose", "flat") else 5)
    known[hit] = IN_TEST[fault](known[hit], 250, np.random.default_rng(0))
    decoder = make_decoder("auto", CODES[name], 250).fit(known, y[:N_KNOWN])
    assert accuracy(decoder, X[N_KNOWN:], y[N_KNOWN:]) >= 0.9


@pytest.mark.parametrize("name", ["random", "sines"])
@given(
    st.sets(st.integers(0, 7), max_size=7),
    st.sampled_from([np.nan, np.inf, 0.0, -187_500.0, 1e30, 1e200]),
    st.integers(0, 499),
)
@settings(max_examples=25)
def test_whatever_channels_fail_the_scores_are_finite(name, channels, value, start):
    X, _, decoder = session(name)
    eeg = X[-1].copy()
    eeg[sorted(channels), start:] = value
    assert np.isfinite(deepcopy(decoder).adapt([eeg]).decision_function([eeg, X[-2]])).all()


def test_nan_is_refused_where_it_cannot_be_filled_in():
    X, _, decoder = session("sines")
    broken = faults.nan(X[:1], 250, np.random.default_rng(0), 0)
    with pytest.raises(InputError, match="NaN"):
        make_decoder("fbcca", FOUR_SINES, 250).predict(broken)
    with pytest.raises(InputError, match="NaN"):
        decoder.predict(broken * np.nan)


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("random", -0.048), ("random", 0.016), ("random", 0.048), ("shifts", 0.024), ("sines", 0.048)],
)
def test_a_changed_delay_is_measured_and_allowed_for(name, seconds):
    X, y, decoder = session(name)
    decoder = deepcopy(decoder)
    shares = in_turn(decoder, faults.late(X[N_KNOWN:], 250, seconds))
    assert np.mean(shares.argmax(axis=1) == y[N_KNOWN:]) >= 0.9
    assert decoder.lag == (pytest.approx(seconds, abs=0.005), False)


@pytest.mark.parametrize("seconds", [-0.068, 0.048, 0.068])
def test_a_delay_of_over_half_a_shift_is_called_ambiguous(seconds):
    X, y, decoder = session("shifts")
    decoder = deepcopy(decoder)
    shares = in_turn(decoder, faults.late(X[N_KNOWN:], 250, seconds))
    sure_and_wrong = (shares.argmax(axis=1) != y[N_KNOWN:]) & (shares.max(axis=1) > 0.95)
    assert not sure_and_wrong[2:].any()
    assert decoder.lag.ambiguous


@pytest.mark.parametrize("name", ["random", "sines"])
def test_a_spoiled_trial_takes_longer_and_one_without_a_response_selects_nothing(name):
    X, y, decoder = session(name)
    X, y, random = X[N_KNOWN:][:12], y[N_KNOWN:][:12], np.random.default_rng(0)
    # Noise of its own in every channel, which no spatial filter can take out.
    noisy = X + random.normal(0, 12, X.shape)
    selectors = [DynamicStopping(deepcopy(decoder), 0.99) for _ in range(2)]
    clean, spoiled = (
        [attempt_on(s, e) for e in Z] for s, Z in zip(selectors, (X, noisy), strict=True)
    )
    assert np.mean([a.seconds for a in spoiled]) > 1.5 * np.mean([a.seconds for a in clean])
    assert sum(a.choice != t and a.seconds < 2 for a, t in zip(spoiled, y, strict=True)) <= 1
    idle = watch([screen_log(CODES[name], 2)] * 2, [0, 1], 2, seed=0, response=0)
    for fault in IN_TEST.values():
        selector = DynamicStopping(deepcopy(decoder), 0.95, idle=True)
        assert [attempt_on(selector, eeg).choice for eeg in fault(idle, 250, random)] == [None] * 2


@pytest.mark.parametrize("name", ["random", "sines"])
def test_each_block_is_summed_once_for_all_folds(name, monkeypatch):
    X, y, _ = session(name)
    summed, plain = [], Sums.of
    monkeypatch.setattr(
        Sums, "of", lambda trials, setup: summed.append(trials) or plain(trials, setup)
    )
    blocks = [Block(X[n : n + 8], y[n : n + 8]) for n in range(0, 32, 8)]
    for left_out in range(4):
        known = blocks[:left_out] + blocks[left_out + 1 :]
        shared = make_decoder("auto", CODES[name], 250).fit_blocks(known)
    assert sum(map(len, summed)) == 32
    fresh = make_decoder("auto", CODES[name], 250).fit_blocks([Block(b.X, b.y) for b in known])
    assert np.array_equal(shared.decision_function(X[-4:]), fresh.decision_function(X[-4:]))


def test_faults_in_real_cvep(data):
    bundle, X, y = real(sorted((data / "cvep-gold20").glob("*.npz"))[0], 2.1)
    decoder = make_decoder("auto", bundle.code, bundle.sfreq).fit(X[:60], y[:60])
    clean = accuracy(decoder, X[60:], y[60:])
    assert clean > 0.9
    for name, fault in IN_TEST.items():
        spoiled = fault(X[60:], bundle.sfreq, np.random.default_rng(0))
        assert accuracy(decoder, spoiled, y[60:]) >= clean - 0.051, name
    assert accuracy(decoder, faults.late(X[60:], bundle.sfreq, 0.033), y[60:]) >= clean - 0.051


@pytest.mark.parametrize("name", ["6-50 Hz, order 6, zero-phase", "0.5-30 Hz, order 8, causal"])
def test_steeply_filtered_real_ssvep_leaves_auto_ahead_of_fbcca(data, name):
    margins = []
    for path in sorted((data / "ssvep-led").glob("*.npz"))[:3]:
        bundle, X, y = real(path, 4)
        X = faults.filtered(X, bundle.sfreq, *faults.FILTERS[name])[..., : round(2 * bundle.sfreq)]
        auto, fbcca = (make_decoder(each, bundle.code, bundle.sfreq) for each in ("auto", "fbcca"))
        margins.append(accuracy(auto, X, y) - fbcca.score(X, y))
    assert np.mean(margins) > 0


def test_real_eeg_that_follows_no_code_selects_nothing_at_any_lag(data):
    bundle, X, y = real(sorted((data / "cvep-gold20").glob("*.npz"))[0], 4.2)
    selector = DynamicStopping(
        make_decoder("auto", bundle.code, bundle.sfreq).fit(X[:40], y[:40]), 0.95, idle=True
    )
    assert {attempt_on(selector, eeg[:, ::-1]).choice for eeg in X[40:60]} == {None}
