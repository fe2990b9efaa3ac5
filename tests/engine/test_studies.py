"""The shipped studies from end to end, and the parts of a study that need a person."""

import signal
import time

import pytest

from flickerlab import open_session
from tests.support.commands import in_process, logged, peek
from tests.support.keys import accept_warning, press

SMALL = ["--set", "display.size=[320,240]"]
ASKING = """
screening = true
display.size = [320, 240]
[stimulus]
labels = "AB"
layout = { rows = 1, columns = 2 }
code = { kind = "frequency", frequencies = [10, 12] }
[[phases]]
name = "test"
role = "test"
blocks = 2
duration = 1
[[phases]]
name = "break"
role = "break"
[[phases]]
name = "form"
role = "questionnaire"
questions = [
    { name = "tired", kind = "scale", text = "Tired?" },
    { name = "hard", kind = "likert", reversed = true, text = "It was hard." },
    { name = "best", kind = "choice", text = "Which?", options = ["This", "That"] },
    { name = "more", kind = "text", text = "More?" },
]
"""


def rehearse(commands, name, *options):
    arguments = [name, "--quick", "--source", "sim", "--headless", "--out", "s.h5", "--seed", 3]
    return commands.json("run", *arguments, *SMALL, *options)


def test_opacity_study(commands, tmp_path, capsys):
    brief = ["phases.calibration.cycles=2", "phases.test.cycles=2", "simulation.response=2"]
    brief += [f"phases.{name}.{key}=0.1" for name in (1, 2) for key in ("cue", "rest")]
    result = rehearse(commands, "opacity-study", *(w for each in brief for w in ("--set", each)))
    assert list(result["conditions"]) == ["100 PS", "100 RS", "100/50", "100/0", "50/0", "0/0"]
    assert result["accuracy"] >= 0.75
    assert [event.data["trials"] for event in logged(tmp_path / "s.h5", "trained")] == [3] * 6
    answers = in_process(capsys, "info", tmp_path / "s.h5")["answers"]
    assert [each["condition"] for each in answers[:7]] == [*result["conditions"], ""]
    assert {each["answer"] for each in answers} == {None}  # Nobody is asked in a headless run.
    replayed = commands.json("replay", "s.h5", "--speed", 50, "--headless")
    again = in_process(capsys, "evaluate", tmp_path / "s.h5", "--train-blocks", 1)
    for name, figures in replayed["conditions"].items():
        assert figures.items() <= again["conditions"][name].items()
    assert list(replayed["conditions"]) == list(result["conditions"])
    assert again["accuracy"] >= 0.75


def test_waveform_study_and_its_export(commands, tmp_path, capsys):
    result = rehearse(commands, "waveform-study", "--set", "simulation.response=2")
    assert sorted(result["conditions"]) == ["CBR", "CBS", "OOR", "OOS"]
    assert result["accuracy"] >= 10 / 12
    with open_session(tmp_path / "s.h5") as session:
        steps = [
            e.kind
            for e in session.events
            if e.kind in ("fixation", "cue", "prepare", "trial_start", "rest")
        ]
    assert steps == ["fixation", "cue", "prepare", "trial_start", "rest"] * 12
    in_process(
        capsys, "export", tmp_path / "s.h5", "--format", "fif", "--out", tmp_path / "s_eeg.fif"
    )
    in_process(capsys, "import", tmp_path / "s_eeg.fif", "--out", tmp_path / "back.h5")
    before, after = (
        in_process(capsys, "evaluate", tmp_path / name) for name in ("s.h5", "back.h5")
    )
    assert after["conditions"] == before["conditions"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("refresh-study-4", ["simulation.true_refresh_rate=32", "phases.test.text=123412"]),
        ("refresh-study-8", []),
        ("wearable-2", ["simulation.late_frames=0.05"]),
    ],
)
def test_headset_studies_even_on_a_faulty_screen(commands, tmp_path, name, changes):
    # Six short trials tell skill from chance only if the participant responds strongly.
    steady = ["phases.test.duration=3", "decoder.window=3", "simulation.response=2.5"]
    result = rehearse(commands, name, *(w for each in [*steady, *changes] for w in ("--set", each)))
    assert result["n_trials"] == 6
    assert result["accuracy"] >= (1 if "2" in name else 5 / 6)
    if "4" in name:
        with open_session(tmp_path / "s.h5") as session:
            assert (
                session.code.refresh_rate,
                session.facts["display"]["measured_refresh_rate"],
            ) == (30, 32)


def keep_pressing(running, done, *keys):
    """Keys that come before the screen is ready for them are dropped, so they are repeated."""

    def attempt():
        if done():
            return True
        press(*keys)
        time.sleep(1.5)
        return done()

    running.until(attempt)


@pytest.fixture
def asking(commands, screen, tmp_path):
    (tmp_path / "p.toml").write_text(ASKING)
    path = tmp_path / "s.h5"
    running = commands.start(
        "run", "p.toml", "--source", "sim", "--out", path, "--json", DISPLAY=screen
    )
    running.until(path.exists)
    return running, path


def test_screening_pause_break_and_questionnaire(asking):
    running, path = asking

    def answer(number, *keys):
        clear = ["BackSpace"] * 8
        keep_pressing(
            running, lambda: len(logged(path, "answer") or []) > number, *clear, *keys, "Return"
        )

    answer(0, "1")
    accept_warning(running, path)
    press("p")
    running.until(lambda: logged(path, "pause"))
    time.sleep(1)
    keep_pressing(running, lambda: logged(path, "resume"), "space")
    running.until(lambda: len(logged(path, "phase") or []) == 2)
    keep_pressing(running, lambda: len(logged(path, "phase") or []) == 3, "space")
    answer(1, "x", "1", "0", "0")
    answer(2, "7", "2")
    answer(3, "2")
    answer(4, "p", "x", "BackSpace", "space", "k")
    running.until(lambda: peek(path, lambda session: session.facts["status"] == "complete"))
    running.process.send_signal(signal.SIGINT)
    running.process.wait()
    assert [
        (e.data["question"], e.data["answer"], e.data["score"]) for e in logged(path, "answer")
    ] == [
        ("photosensitivity", "No", None),
        ("tired", 10, 10),
        ("hard", 2, 4),
        ("best", "That", None),
        ("more", "p k", None),
    ]
    (pause,), (resume,) = logged(path, "pause"), logged(path, "resume")
    with open_session(path) as session:
        assert (session.flips(pause.time, resume.time).trial == -1).all()
        assert len(session.trials) == 4


def test_a_yes_to_the_screening_question_ends_the_run_without_flicker(asking):
    running, path = asking
    keep_pressing(running, lambda: logged(path, "answer"), "2", "Return")
    running.until(lambda: peek(path, lambda session: session.facts["status"] == "stopped"))
    running.process.send_signal(signal.SIGINT)
    running.process.wait()
    with open_session(path) as session:
        assert (session.flips().trial == -1).all()
