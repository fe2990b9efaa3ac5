import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flickerlab import FlipLog, FrequencyCode, InputError, SequenceCode
from flickerlab.coding.msequence import m_sequence, shifted
from flickerlab.coding.progress import code_time
from flickerlab.coding.serial import code_from_dict
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, screen_log


def test_the_papers_register_gives_the_papers_sequence():
    expected = "011111100000100001100010100111101000111001001011011101100110101"
    assert "".join(map(str, m_sequence((6, 5), "111110"))) == expected


@given(st.integers(1, 127))
def test_any_seed_gives_a_flat_autocorrelation(seed):
    signs = 2 * m_sequence((7, 6), f"{seed:07b}") - 1
    assert {int(signs @ np.roll(signs, lag)) for lag in range(1, 127)} == {-1}


def test_15_hz_at_60_hz_is_1100_for_hours():
    frames = FrequencyCode([15], waveform="square").frames(4 * 200_000, 60)
    assert (frames.reshape(-1, 4) == [1, 1, 0, 0]).all()


def test_a_sine_is_sampled_at_each_frame():
    frames = FrequencyCode([10, 12], [0, np.pi / 2]).frames(6, 60)
    assert frames[:, 0] == pytest.approx([0.5, 0.933, 0.933, 0.5, 0.067, 0.067], abs=1e-3)
    assert frames[0, 1] == pytest.approx(1)


@pytest.mark.parametrize(("rate", "repeat"), [(72, 1), (144, 2), (216, 3)])
def test_each_bit_lasts_the_same_whole_number_of_frames(rate, repeat):
    bits = SIXTEEN_SHIFTS.bits
    frames = SequenceCode(bits, 72).frames(63 * repeat * 500, rate)
    assert np.array_equal(frames.T, np.tile(np.repeat(bits, repeat, axis=1), 500))


def test_shifts_of_one_sequence_are_recognised():
    other = m_sequence((6, 1), "100000")
    family, lead = SequenceCode([*SIXTEEN_SHIFTS.bits[:3], other], 60).shift_families()
    assert (family.tolist(), lead.tolist()) == ([0, 0, 0, 1], [0, 4, 8, 0])


@pytest.mark.parametrize("code", [FOUR_SINES, SIXTEEN_SHIFTS])
def test_a_code_survives_storage(code):
    assert np.array_equal(code_from_dict(code.to_dict()).frames(99, 60), code.frames(99, 60))


@given(st.sampled_from([FOUR_SINES, SIXTEEN_SHIFTS]), st.booleans(), st.integers(0, 999))
def test_the_position_in_the_code_is_recovered_from_levels_alone(code, skip, seed):
    log = screen_log(code, 3, true_rate=57, late=0.1, skip=skip, seed=seed)
    ticks = np.round(log.times * 57)
    frames = np.concatenate([[0], ticks[:-1] + 1]) if skip else np.arange(len(log))
    assert code_time(code, log, log.times) == pytest.approx(frames / 60)


@pytest.mark.parametrize(
    "code", [FrequencyCode(FOUR_SINES.frequencies), SequenceCode(SIXTEEN_SHIFTS.bits, 30)]
)
@pytest.mark.parametrize("true_rate", [55, 64])
def test_a_code_need_not_know_the_rate_that_its_screen_claims(code, true_rate):
    log = screen_log(code, 4, true_rate=true_rate, late=0.05)
    assert code_time(code, log, log.times) == pytest.approx(np.arange(len(log)) / 60)


@given(st.sampled_from([FOUR_SINES, SIXTEEN_SHIFTS]), st.integers(0, 999))
def test_a_log_may_list_a_late_frame_once_for_each_refresh(code, seed):
    frames = np.cumsum(np.random.default_rng(seed).random(240) > 0.08)
    frames -= frames[0]
    log = FlipLog(np.arange(240) / 60, code.levels_at(frames / 60))
    # Too little follows the last few frames to tell them from others that look the same.
    assert code_time(code, log, log.times)[:-6] == pytest.approx(frames[:-6] / 60)


def test_the_log_of_another_code_is_not_mistaken_for_this_one():
    log = screen_log(FrequencyCode([8, 10, 12, 14]), 3)
    assert code_time(FOUR_SINES, log, log.times) is None


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: FrequencyCode([31], refresh_rate=60), "cannot show 31 Hz"),
        (lambda: FrequencyCode([10, -1]), "above zero"),
        (lambda: FrequencyCode([]), "at least one"),
        (lambda: FrequencyCode([10, 12], [0]), "one finite phase"),
        (lambda: FrequencyCode([10], waveform="sin"), "did you mean 'sine'"),
        (lambda: SequenceCode([0, 1], 60), r"shaped \(targets, length\)"),
        (lambda: SequenceCode([[0, 2]], 60), "from 0 to 1"),
        (lambda: SequenceCode([[0, 1]], 120, 60), "cannot show 120 bits"),
        (lambda: m_sequence((6, 3), "111110"), "primitive"),
        (lambda: m_sequence((6, 5), "000000"), "not all zero"),
        (lambda: shifted(m_sequence((6, 5), "111110"), 16, 21), "same shift"),
        (lambda: FlipLog([0, 0], [[0], [1]]), "increasing"),
        (lambda: FlipLog([0, 1], [[0], [255]]), "between 0 and 1"),
        (lambda: FlipLog([0, 1], [[0]]), "one row"),
    ],
)
def test_bad_input(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()
