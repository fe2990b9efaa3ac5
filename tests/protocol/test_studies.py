"""The shipped studies against their papers, and the order of conditions."""

from collections import Counter
from itertools import pairwise

import pytest

from flickerlab import InputError
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol
from flickerlab.protocol.order import williams_row
from flickerlab.protocol.plan import make_plan


def planned(name, rate=60, changes=(), seed=0, **options):
    protocol = load_protocol(name, changes)
    codes = {condition: each.code_for(rate) for condition, each in protocol.stimuli.items()}
    return protocol, codes, make_plan(protocol, codes, seed, **options)


def order_of(plan):
    return list(dict.fromkeys(each.condition for each in plan if each.condition))


def test_opacity_study():
    protocol, _, plan = planned("opacity-study", 120)
    assert order_of(plan) == ["100 PS", "100 RS", "100/50", "100/0", "50/0", "0/0"]
    names = [each.phase.name for each in plan]
    assert names == [*(["calibration", "test", "fatigue", "break"] * 6)[:-1], "satisfaction"]
    assert sum(trial.duration for trial in plan[0].trials) == pytest.approx(78.75)
    assert [(t.target, t.duration) for t in plan[1].trials] == [(n, 5.25) for n in range(16)]
    photographic = [bool(each.appearance.background_image) for each in protocol.stimuli.values()]
    assert photographic == [False] + [True] * 5


def test_waveform_study():
    protocol, codes, plan = planned("waveform-study", 240)
    assert 240 / codes["OOR"].frequencies == pytest.approx([28, 22, 16, 12, 10])
    assert {name: (code.waveform, code.reversing) for name, code in codes.items()} == {
        "OOR": ("square", False),
        "OOS": ("sine", False),
        "CBR": ("square", True),
        "CBS": ("sine", True),
    }
    run = plan[0]
    assert Counter(trial.target for trial in run.trials) == dict.fromkeys(range(5), 8)
    assert [
        getattr(run.phase, key) for key in ("fixation", "cue", "prepare", "duration", "rest")
    ] == [2, 2, 1, 5, 5]
    boxes = protocol.stimulus.boxes(Canvas((1920, 1080)))
    assert (boxes[:, 2:] - boxes[:, :2] == 116).all()
    assert len({tuple(order_of(planned("waveform-study", seed=n)[2])) for n in range(8)}) > 3


@pytest.mark.parametrize(
    ("name", "frequencies", "each"),
    [
        ("refresh-study-4", [8, 10, 12, 15], 5),
        ("refresh-study-8", list(range(8, 16)), 5),
        ("wearable-2", [10, 12], 12),
    ],
)
def test_headset_studies(name, frequencies, each):
    _, codes, (test,) = planned(name)
    assert codes[""].frequencies.tolist() == frequencies
    assert set(Counter(trial.target for trial in test.trials).values()) == {each}


@pytest.mark.parametrize("count", range(2, 9))
def test_counterbalancing_evens_out_places_and_neighbours(count):
    rows = [williams_row(count, row) for row in range(count * (1 + count % 2))]
    places = Counter(pair for row in rows for pair in enumerate(row))
    neighbours = Counter(pair for row in rows for pair in pairwise(row))
    assert (len(places), len(set(places.values()))) == (count**2, 1)
    assert (len(neighbours), len(set(neighbours.values()))) == (count * (count - 1), 1)


def test_counterbalancing_goes_by_the_participants_number():
    def order(participant):
        changes = ["condition_order=counterbalanced"]
        return order_of(planned("waveform-study", changes=changes, participant=participant)[2])

    assert order("P01") == order("lab2-05") == ["OOR", "OOS", "CBS", "CBR"] != order("P02")
    with pytest.raises(InputError, match="such as P01"):
        order("Sam")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (
            "conditions.oos.stimulus.code.waveform=saw",
            "conditions.2.stimulus: code.waveform: should be",
        ),
        ("conditions.2.name=OOR", "names must differ"),
        ("conditions.2.stimulus.labels=abcde", "same labels"),
        ("phases.comfort.questions.1.options=[]", "two options or more"),
        ("phases.comfort.questions.1.reversed=true", "can be reversed"),
        ("phases.run.when=end", 'must be "each"'),
    ],
)
def test_mistakes_in_conditions_and_questions(change, complaint):
    with pytest.raises(InputError, match=complaint):
        load_protocol("waveform-study", [change])
