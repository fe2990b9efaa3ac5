from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flickerlab import InputError
from flickerlab.coding.families import burst_codes, gold_codes, modulated, p_ary_sequence


@pytest.mark.parametrize(("base", "order"), [(2, 6), (3, 4), (5, 3), (7, 2), (11, 2)])
def test_a_p_ary_sequence_runs_through_every_state_but_zero_once(base, order):
    sequence = p_ary_sequence(base, order)
    states = {tuple(np.roll(sequence, -n)[:order]) for n in range(len(sequence))}
    assert len(states) == len(sequence) == base**order - 1
    assert (0,) * order not in states


@pytest.mark.parametrize(("order", "bound"), [(5, 9), (6, 17), (7, 17)])
def test_gold_codes_have_three_valued_cross_correlations(order, bound):
    signs = 2 * gold_codes(order, 12) - 1
    values = {
        int(a @ np.roll(b, lag)) for a, b in combinations(signs, 2) for lag in range(2**order - 1)
    }
    assert values == {-1, -bound, bound - 2}
    assert set(np.abs(signs.sum(axis=1))) == {1}


def test_a_modulated_code_has_only_short_and_long_flashes():
    for code in modulated(gold_codes(6, 20)):
        assert len(code) == 126
        assert set(np.diff(np.flatnonzero(np.diff(code)))) == {1, 2}


@given(st.integers(0, 999))
def test_bursts_keep_their_width_and_intervals_around_the_cycle(seed):
    codes = burst_codes(4, 132, 3, (12, 30), seed)
    assert len({code.tobytes() for code in codes}) == 4
    for code in codes:
        onsets = np.flatnonzero(code > np.roll(code, 1))
        intervals = np.diff(onsets, append=onsets[0] + 132)
        assert code.sum() == 3 * len(onsets)
        assert 12 <= intervals.min() <= intervals.max() <= 30


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: p_ary_sequence(4, 3), "prime"),
        (lambda: p_ary_sequence(7, 9), "4095 or fewer"),
        (lambda: gold_codes(8, 4), "no Gold codes"),
        (lambda: gold_codes(5, 40), "raise the order"),
        (lambda: burst_codes(4, 10, 3, (12, 30), 0), "widen"),
    ],
)
def test_bad_input(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()
