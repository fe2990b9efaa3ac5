"""Writing through the real presenter, LSL and engine."""

import wave

import h5py
import numpy as np
import pylsl
import pytest

from flickerlab import InputError, load_decoder, open_session
from flickerlab.console.workers import sessions
from flickerlab.engine.jobs.preparation import prepare
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol
from tests.support.commands import in_process, logged, refusal, until

LABELS = load_protocol("free-spelling").stimulus.labels
# flickerlab, with a simulated participant whose aims the engine is not told of. A key is looked at
# until it is selected; None is a trial of looking away.
UNTOLD = """
from flickerlab.cli.main import main
from flickerlab.engine.experiment import context, spelling
from flickerlab.messages.sources import Gaze

gaze, flicker = {gaze}, context.RunContext.flicker

async def watched(self, trial, marks):
    if gaze and gaze[0] is not None:
        self.direct_gaze(Gaze(trial.trial, gaze[0], False))
    chosen = await flicker(self, trial, marks=marks)
    if gaze and (gaze[0] is None or chosen >= 0):
        gaze.pop(0)
    return chosen

context.RunContext.flicker = watched
spelling.SpellingPhase._known_typist = lambda _: None
main()
"""


def setting(*changes):
    return [word for each in ("display.size=[320,240]", *changes) for word in ("--set", each)]


def spelling(*changes):
    brisk = (f"phases.writing.{each}" for each in ("instruction_time=0", "rest=0.2", "cue=0.2"))
    return ["run", "free-spelling", "--source", "sim", "--headless", *setting(*brisk, *changes)]


def test_the_demo_writes_mends_and_speaks_and_its_session_decodes_again(commands, tmp_path, capsys):
    path, changes = tmp_path / "s.h5", setting("phases.writing.rest=0.2", "phases.2.time_limit=300")
    running = commands.start("demo", "--out", path, "--seed", 3, "--json", *changes)
    found = running.until(lambda: pylsl.resolve_byprop("name", "flickerlab-selections", 1, 1))
    inlet, markers = pylsl.StreamInlet(found[0]), []
    inlet.open_stream(100)

    def spoken():
        markers.extend(inlet.pull_chunk(0.1)[0])
        return (
            markers[-1:] == [["speak", "HELLO! I CAN WRITE WITH MY EYES. "]]
            or running.process.poll() is not None
        )

    until(spoken, 300)
    result = running.finish()
    assert "There is no display" in running.stderr
    assert (result["simulated"], result["synchronised"]) == (True, False)
    assert result["text"] == "HELLO! I CAN WRITE WITH MY EYES."
    assert (tmp_path / "s.txt").read_text().strip() == result["text"]
    keys = [each.data for each in logged(path, "key")]
    assert [label for label, _ in markers] == [each["key"] for each in keys]
    assert {"backspace", "word 1", "speak"} <= {label for label, _ in markers}
    assert markers[-1][1].strip() == result["text"]
    with wave.open(result["sound_files"][-1]) as sound:
        assert sound.getnframes() > sound.getframerate() / 3
        assert np.frombuffer(sound.readframes(10**6), np.int16).std() > 300

    assert result["mean_time"] < 1.5
    with open_session(path) as session:
        lengths = {trial.index: trial.duration for trial in session.trials}
        assert all(each.window <= lengths[each.trial] for each in session.decisions)
        assert np.median(list(lengths.values())) < 3
        stops = [each.window for each in session.decisions]
    with h5py.File(path) as file:
        flips = {name: values[:] for name, values in file["flips"].items()}
    assert np.array_equal(flips["frame"], np.arange(len(flips["time"])))
    assert (np.diff(flips["time"]) > 0).all()
    assert set(flips["trial"]) == {-1, *lengths}
    assert (flips["draw_time"] > 0).all()
    marks = [each for each in sessions.describe(path)["events"] if each[2] == "trial"]
    assert [each[1] for each in marks] == list(lengths.values())
    assert {"HELLO", "EYES"} & {each[3] for each in marks}
    assert " | word 1 | " in result["spelled"]
    told = in_process(capsys, "info", path)
    assert (told["spelled"], told["text"]) == (result["spelled"], result["text"])
    assert in_process(capsys, "evaluate", path, "--train-blocks", 1)["accuracy"] > 0.8

    rules = ["--stop", 0.95, "--idle", "--train-blocks", 1]
    again = in_process(capsys, "evaluate", path, *rules)
    # Offline, later stamps refine the time model. That moves a score by a few percent, so a trial
    # at the threshold may stop at another look. Only then may it go to another key.
    both = zip(again["predictions"], result["predictions"], again["times"], stops, strict=True)
    differing = [(offline, live) for key, other, offline, live in both if key != other]
    assert len(differing) <= 2
    assert all(abs(offline - live) > 1e-6 for offline, live in differing)
    replayed = commands.json("replay", path, "--speed", 50, "--headless", *rules)
    for key in ("predictions", "mean_time", "false_selection_rate", "simulated"):
        assert replayed[key] == pytest.approx(again[key], abs=0.02), key


def test_a_copy_needs_no_calibration_and_a_crash_loses_no_text(commands, tmp_path, capsys):
    path, text = tmp_path / "s.h5", tmp_path / "s.txt"
    copy = ["phases.writing.text=Zoë, qix and far more", "speller.language=none"]
    running = commands.start(*spelling(*copy, "simulation.response=2"), "--out", path, "--seed", 1)
    running.until(lambda: len(logged(path, "key") or ()) >= 5 and "ZOE," in text.read_text())
    running.process.kill()
    until(lambda: not commands.alive())
    assert text.read_text().startswith("ZOE,")
    assert in_process(capsys, "info", path)["text"].startswith("ZOE")
    assert logged(path, "cue")[0].data["target"] == LABELS.index("Z")
    assert not logged(path, "trained")


def test_a_free_writer_pauses_rests_and_wakes_by_gaze_and_the_model_is_kept(commands, tmp_path):
    keys = ["H", None, "pause", None, "pause", "I"]
    gaze = [None if each is None else LABELS.index(each) for each in keys]
    changes = ["simulation.response=3", "phases.writing.duration=2.5", "speller.language=none"]
    program = ("-c", UNTOLD.format(gaze=gaze))
    result = commands.json(*spelling(*changes), "--quick", "--seed", 1, program=program)
    assert (result["text"], result["n_trials"], result["false_selection_rate"]) == ("HI", 0, None)
    with open_session(result["session"]) as session:
        selected = [each.data["key"] for each in session.log if each.kind == "key"]
        assert selected == ["H", "pause", "wake", "I"]
        assert {trial.role for trial in session.trials} == {"free"}
        assert [session.offers_choice(each) for each in session.trials].count(False) >= 2
    assert load_decoder(result["models"][0]).adapts


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("phases.writing.text=5 €", "phase 'writing'.*cannot write '€'"),
        ("speller.language=elvish", "speller: .*elvish"),
        ("speller={language='none', model='distilgpt2'}", "needs a language"),
        ("decoder.stop=95", "accuracy from 0.5 to 0.9999"),
        ("decoder.window=5", "shorten the window"),
        ("decoder.name=rcca", "needs calibration"),
        ("stimulus.layout.spans.spaec=2", "'spaec', which is no label"),
        ("stimulus.layout.spans.space=4", "do not fit"),
        ("phases.writing.when=end", "belongs to a condition"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_run(change, complaint):
    with pytest.raises(InputError, match=complaint):
        prepare(load_protocol("free-spelling", [change]), Canvas((960, 540)), 60, 250)


def test_a_writers_own_mistakes_are_refused_before_a_session_is_made(tmp_path, capsys):
    (tmp_path / "P01_words.txt").write_text("tea 3\nt=a 1\n")
    run = ["run", "free-spelling", "--headless", "--out", tmp_path / "s.h5", "--participant", "P01"]
    assert "P01_words.txt, line 2" in refusal(capsys, *run, "--source", "amp")
    assert "simulation.text" in refusal(
        capsys, *run, "--source", "sim", "--set", "simulation.text=€"
    )
    assert not (tmp_path / "s.h5").exists()
