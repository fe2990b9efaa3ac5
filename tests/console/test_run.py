"""What the console makes of a run: its length, the speller's trials, and bad channels."""

from types import SimpleNamespace

import numpy as np
import pytest

from flickerlab.console.state.checklist import run_length
from flickerlab.console.state.controller import Controller
from flickerlab.console.state.run import RunModel
from flickerlab.console.state.spelling import DecodingState
from flickerlab.console.status import StatusStrip
from flickerlab.console.watch.classifier import TargetsPanel
from flickerlab.console.workers import checks
from flickerlab.engine.control.operator import Operator
from flickerlab.engine.experiment.progress import PlanProgress
from flickerlab.messages import console as events
from flickerlab.messages.jobs import RunJob
from flickerlab.messages.presenter import ShowStill
from flickerlab.messages.workers import CheckProtocol
from flickerlab.protocol.library import load_protocol
from flickerlab.protocol.plan import Position, make_plan
from flickerlab.storage.records import Decision, Trial
from tests.support.recordings import plain_writer

COPY, CALIBRATED = "phases.writing.text=HELLO THERE", "phases.calibration.blocks=1"


def planned(*changes):
    protocol = load_protocol("free-spelling", changes)
    return make_plan(protocol, {"": protocol.stimulus.code_for(60)}, 0)


@pytest.mark.parametrize(
    ("changes", "quick", "length"),
    [
        ([], False, "Writing with no time limit"),
        ([], True, "Writing for about 10 s"),
        ([CALIBRATED], False, "8 trials in 48 s, and writing with no time limit"),
        ([COPY], False, "Writing for about 34 s"),
        (
            [CALIBRATED, "phases.writing.time_limit=72"],
            False,
            "8 trials and writing for about 2 min",
        ),
    ],
)
def test_the_length_counts_writing_by_its_time(changes, quick, length):
    protocol = load_protocol("free-spelling", [*changes, "speller.language=none"])
    found = checks.check(CheckProtocol(protocol, (640, 360), 640, 60, quick=quick))
    assert run_length(found) == length


def test_the_estimate_for_a_copy_follows_the_writer():
    (copy,) = planned(COPY)
    assert copy.writing_left() == 11 * 2.75
    assert copy.writing_left(5 * 2.75, characters=5) == 6 * 2.75
    assert copy.writing_left(5 * 7.25, characters=5) == 6 * 5
    (limited,) = planned(COPY, "phases.writing.time_limit=40")
    assert [limited.writing_left(seconds, characters=5) for seconds in (36, 41)] == [4, 0]


def test_the_strip_and_the_commands_tell_writing_from_trials(qtbot, tmp_path):
    controller, strip = Controller(), StatusStrip()
    qtbot.addWidget(strip)
    controller.job = RunJob(
        protocol=load_protocol("demo"), source="sim", seed=0, out=tmp_path / "s.h5"
    )

    def shown():
        strip.refresh(controller)
        count = "" if strip.progress.isHidden() else strip.progress.text()
        return count, strip.time_left.text(), "repeat" in controller.commands()

    session = SimpleNamespace(operator=Operator(controller.model.apply), writer=plain_writer(None))
    progress = PlanProgress(session, planned(CALIBRATED), Position())
    progress.done = 1
    progress.tell(in_block=True)
    assert shown() == ("Trial 1 of 8", "0:48 left, and the writing", True)
    progress.tell_writing(0, 0)
    assert shown() == ("", "No time limit", False)
    progress.open_ended, progress.seconds_left = 0, 60
    for _ in range(2):
        progress.tell_writing(30, 0)
        assert shown() == ("", "About 1:30 left", False)


def test_a_selection_goes_by_the_word_that_was_on_its_key(qtbot):
    model, panel = RunModel(spelling=DecodingState(["word 1", "A"])), TargetsPanel()
    qtbot.addWidget(panel)
    trial = Trial(0, 0.0, 1.0, 0, 0)
    for message in (
        events.TextWritten("", ""),
        ShowStill(faces=["HELLO", "A"]),
        events.TrialStarted(trial),
        events.DecisionMade(0.5, trial, Decision(0, 0, 0.5, (0.5, 0.1)), [0.9, 0.1]),
        ShowStill(faces=["THERE", "A"]),
    ):
        model.apply(message)
    panel.show_run(model)
    assert panel.verdict.text() == "Meant “HELLO”. Chose “HELLO” after 0.5 s"


def test_the_probabilities_of_a_trial_that_fails_stay_probabilities():
    spelling = DecodingState(["A", "B"])
    spelling.score(0, 0.5, [0.3, 0.1], [0.8, 0.2])
    spelling.score(0, 1.0, [np.nan, np.nan], None)
    assert (spelling.are_probabilities, spelling.values) == (True, [0.8, 0.2])
