import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flickerlab.acquisition.timing.model import TimeModel
from tests.support.stamps import JITTERS, TRUE_RATE, host_stamps, taken_at


def arrivals_of(true, chunk=10, seed=0):
    ends = np.arange(chunk, len(true) + 1, chunk)
    return np.column_stack(
        [ends, true[ends - 1] + np.random.default_rng(seed).uniform(0, 0.01, len(ends))]
    )


@pytest.mark.parametrize("jitter", JITTERS)
@pytest.mark.parametrize("chunk", [1, 12, 32])
def test_an_hour_with_drift_and_jitter_stays_within_a_millisecond(jitter, chunk):
    true = taken_at(3600, wander=True)
    model = TimeModel(host_stamps(true, chunk, jitter), 500)
    assert np.ptp(model.times(0, len(true)) - true) < 0.001
    assert model.true_rate == pytest.approx(TRUE_RATE, abs=0.005)
    assert model.breaks == []


@settings(max_examples=150)
@given(
    st.sampled_from(list(JITTERS)),
    st.sampled_from([1, 4, 12, 32]),
    st.floats(0.1, 90),
    st.integers(0, 9999),
)
def test_jitter_is_not_taken_for_loss(jitter, chunk, seconds, seed):
    assert TimeModel(host_stamps(taken_at(seconds), chunk, jitter, seed), 500).breaks == []


@settings(max_examples=60)
@given(
    st.sampled_from(list(JITTERS)),
    st.integers(10, 5000),
    st.integers(500, 2500),
    st.integers(0, 99),
)
def test_a_short_gap_under_jitter_is_found_and_not_smeared(jitter, lost, chunks_before, seed):
    at = 10 * chunks_before
    true = np.delete(taken_at(80), slice(at, at + lost))
    model = TimeModel(host_stamps(true, 10, jitter, seed), 500)
    (gap,) = model.breaks
    assert gap.index == pytest.approx(at, abs=30)
    assert gap.lost == pytest.approx(lost / TRUE_RATE, abs=0.005)
    error = np.delete(model.times(0, len(true)) - true, slice(at - 30, at + 30))
    assert np.ptp(error) < 0.005


@given(st.sets(st.integers(2, 2000), min_size=1, max_size=30))
def test_with_exact_stamps_every_single_lost_sample_is_found(places):
    true = np.delete(taken_at(20), [4 * each for each in places])
    model = TimeModel(true, 500)
    assert len(model.breaks) == len(places)
    assert np.abs(model.times(0, len(true)) - true).max() < 1e-6


@pytest.mark.parametrize("seconds", [0.1, 0.6, 1.5, 6])
def test_a_stall_after_which_everything_arrives_is_no_gap(seconds):
    true = taken_at(60)
    stamps = host_stamps(true, 1, "exponential")
    held = (true > true[9000]) & (true < true[9000] + seconds)
    stamps[held] = true[9000] + seconds
    model = TimeModel(stamps, 500)
    assert model.breaks == []
    assert np.ptp(model.times(0, len(true)) - true) < 0.002


def test_a_spell_of_higher_latency_is_no_gap():
    true = taken_at(120)
    stamps = host_stamps(true, 10, "exponential")
    stamps[20_000:30_000] += 0.03
    model = TimeModel(stamps, 500)
    assert model.breaks == []
    assert np.ptp(model.times(0, len(true)) - true) < 0.002


@pytest.mark.parametrize("wild", [0.0, np.nan, 1e9])
def test_one_wild_stamp_changes_nothing(wild):
    true = taken_at(20)
    stamps = true.copy()
    stamps[777] = wild
    stamps[0] = np.nan
    assert np.abs(TimeModel(stamps, 500).times(0, len(true)) - true).max() < 1e-5


def test_measured_offsets_carry_a_remote_clock_over_with_its_drift():
    true = taken_at(600)
    remote = 0.99995 * true - 4321
    at = np.arange(true[0], true[-1], 2.0)
    offsets = np.column_stack([at, at - (0.99995 * at - 4321)])
    offsets[::17, 1] += 0.02  # Probes that the network held up.
    model = TimeModel(remote, 500, arrivals_of(true), offsets)
    assert np.abs(model.times(0, len(true)) - true).max() < 0.0002
    assert model.shift == 0


@pytest.mark.parametrize("origin", [1.8e9, -900, 0.4], ids=["unix", "device", "nearly right"])
def test_without_offsets_a_foreign_clock_is_mapped_by_arrival(origin):
    true = taken_at(600)
    model = TimeModel(1.00005 * true + origin, 500, arrivals_of(true))
    assert np.abs(model.times(0, len(true)) - true).max() < 0.001


@pytest.mark.parametrize(
    ("jump", "lost"), [(-500, 0), (-0.4, 0), (86_400, 0), (-500, 5000), (86_400, 5000)]
)
def test_a_clock_jump_is_told_from_loss(jump, lost):
    true = np.delete(taken_at(90), slice(20_000, 20_000 + lost))
    stamps = host_stamps(true, 10, "exponential") + jump * (np.arange(len(true)) >= 20_000)
    offsets = np.array([[true[0], 0.0], [true[-1], 0.0]])
    model = TimeModel(stamps, 500, arrivals_of(true), offsets)
    (found,) = model.breaks
    assert (found.index, found.clock_jump) == (20_000, True)
    assert np.ptp(model.times(0, len(true)) - true) < 0.003


@pytest.mark.parametrize("jump", [-100, -0.3])
def test_a_jump_back_is_found_within_seconds_of_the_start(jump):
    true = taken_at(4)
    model = TimeModel(true + jump * (np.arange(len(true)) >= 1000), 500)
    assert [(each.index, each.clock_jump) for each in model.breaks] == [(1000, True)]
    assert np.abs(model.times(0, len(true)) - true).max() < 1e-6


def test_a_rate_that_wanders_widely_is_followed():
    true = taken_at(600)
    true += 0.05 * np.sin(true / 30)
    model = TimeModel(host_stamps(true, 10, "uniform"), 500)
    assert model.breaks == []
    assert np.ptp(model.times(0, len(true)) - true) < 0.005


def test_a_stream_faster_than_real_time_keeps_its_own_stamps():
    true = np.delete(taken_at(100), slice(20_000, 21_000))
    arrivals = arrivals_of(true)
    arrivals[:, 1] = true[0] + (arrivals[:, 1] - true[0]) / 50
    model = TimeModel(true, 500, arrivals, np.array([[true[0], 0.0]]))
    assert np.abs(model.times(0, len(true)) - true).max() < 1e-6


@settings(max_examples=200)
@given(st.lists(st.floats(-1e10, 1e13) | st.sampled_from([0.0, 5.0, np.nan]), max_size=300))
def test_whatever_the_stamps_time_is_finite_and_never_runs_back(stamps):
    times = TimeModel(np.array(stamps), 20).times(0, len(stamps))
    assert np.isfinite(times).all()
    assert (np.diff(times) >= 0).all()


def test_real_bursty_stamps_with_two_lost_packets(data):
    with np.load(data / "cvep-flips/s01.npz") as file:
        ends, times = file["chunk_end"], file["chunk_time"]
    index = np.arange(ends[-1])
    chunk = np.searchsorted(ends, index, side="right")
    stamps = times[chunk] - (ends[chunk] - 1 - index) / 200
    model = TimeModel(stamps, 200)
    assert [round(each.lost * 200) for each in model.breaks] == [2, 2]
    least_delays = [part.min() for part in np.array_split(stamps - model.times(0, len(index)), 20)]
    assert np.ptp(least_delays) < 0.004


@given(seed=st.integers(0, 1000), burst=st.sampled_from([1, 12, 120]))
@settings(max_examples=15)
def test_losses_that_a_counter_tells_of_are_exact_under_any_jitter(seed, burst):
    rng, index = np.random.default_rng(seed), np.arange(15_000)
    true = 50 + index / 250.05
    sent = (index // burst + 1) * burst - 1
    stamps = 50 + sent / 250.05 + rng.exponential(0.004, len(index))[sent // burst]
    kept = rng.random(len(index)) > 0.003
    kept[[0, -1]] = True
    steps = np.diff(index[kept]) - 1
    lost = np.column_stack([np.flatnonzero(steps) + 1, steps[steps > 0]]).astype(float)
    model = TimeModel(stamps[kept], 250, lost=lost)
    assert [(each.index, round(each.lost * 250)) for each in model.breaks] == list(map(tuple, lost))
    assert np.ptp(model.times(0, kept.sum()) - true[kept]) < 0.004
