import numpy as np
import pytest

from flickerlab import InputError
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.storage.formats.imported import marker
from flickerlab.storage.formats.targets import MarkerTargets

CLOCK = TimeModel(np.arange(10_000) / 100, 100)


def spaced(labels, step=4.0, **data):
    return [marker(1 + step * n, label, **data) for n, label in enumerate(labels)]


def test_targets_are_numbered_as_given_and_may_share_a_frequency():
    targets = MarkerTargets.parse(["b=30", "a=b = 8.5 Hz", "c=30.0", "rest=Idle"])
    assert targets.code.frequencies.tolist() == [30, 8.5]
    assert targets.by_marker == {"b": 0, "a=b": 1, "c": 0, "rest": -1}
    assert targets.labels == ["30Hz", "8.5Hz"]


@pytest.mark.parametrize(
    "pairs", [["1"], ["=10"], ["1=fast"], ["1=0"], ["1=nan"], ["1=idle"], ["1=10", "1=12"]]
)
def test_bad_pairs(pairs):
    with pytest.raises(InputError, match="--target"):
        MarkerTargets.parse(pairs)


def test_every_block_holds_every_target():
    trials, _ = MarkerTargets.parse(["a=10", "b=12", "-=idle"]).trials(
        spaced("aaaaaabbb-x-"), CLOCK, duration=2
    )
    assert [(t.target, t.block) for t in trials] == [
        *[(0, 0), (0, 0), (0, 1), (0, 1), (0, 2), (0, 2)],
        *[(1, 0), (1, 1), (1, 2), (-1, 0), (-1, 1)],
    ]
    assert [(t.index, t.onset, t.duration) for t in trials[-2:]] == [(9, 37, 2), (10, 45, 2)]


@pytest.mark.parametrize(
    ("events", "duration"),
    [(spaced("aba", 3.456), 3.45), (spaced("aba", duration=2.5), 2.5), (spaced("aba", 30), 10)],
)
def test_the_default_duration(events, duration):
    trials, notes = MarkerTargets.parse(["a=10", "b=12"]).trials(events, CLOCK, None)
    assert [trial.duration for trial in trials] == [duration] * 3
    assert f"{duration:g} s" in notes[0]


def test_brainvision_markers_answer_to_their_number():
    events = spaced(["Stimulus/S  1", "Response/R  1", "Stimulus/S 11"])
    trials, _ = MarkerTargets.parse(["1=10", "s11=12"]).trials(events, CLOCK, 1)
    assert [(trial.onset, trial.target) for trial in trials] == [(1, 0), (9, 1)]


def test_only_whole_and_distinct_trials_count():
    times = {-1: "a", 5: "a", 5.01: "a", 20: "a", 21: "New Segment/", 98: "a", 99: "a"}
    events = [marker(time, label) for time, label in times.items()]
    trials, notes = MarkerTargets.parse(["a=10"]).trials(events, CLOCK, 2)
    assert [trial.onset for trial in trials] == [5, 98]
    assert "overlap" in notes[0]
    assert "3 of 5" in notes[1]


@pytest.mark.parametrize(
    ("pair", "labels", "cause"),
    [
        ("c=10", "aab", r"no marker 'c'; choose from 'a' \(2\), 'b' \(1\)"),
        ("c=10", "", "no markers at all"),
        ("a=50", "aa", "cannot hold 50 Hz"),
        ("a=10", "a", "give --duration"),
    ],
)
def test_what_cannot_become_trials(pair, labels, cause):
    with pytest.raises(InputError, match=cause):
        MarkerTargets.parse([pair]).trials(spaced(labels), CLOCK, None)
