"""Real runs that are killed, and go on."""

import h5py
import pylsl

from flickerlab import open_session
from tests.support.commands import in_process, logged, peek, refusal
from tests.support.planned import arrows

BRIEF = [f"phases.{name}.{key}=0.1" for name in (1, 2) for key in ("cue", "rest")]


def setting(*changes):
    return [word for each in (*changes, "display.size=[320,240]") for word in ("--set", each)]


def test_a_killed_run_goes_on_and_its_models_keep_to_their_condition(commands, tmp_path, capsys):
    folder, first = arrows(tmp_path / "study").parent, tmp_path / "study" / "a.h5"
    options = ["--source", "sim", "--headless"]
    changes = setting("decoder=rcca", "phases.2.blocks=1", *BRIEF)
    running = commands.start("run", folder, *options, "--out", first, "--seed", 1, *changes)
    running.until(lambda: (peek(first, lambda session: len(session.trials)) or 0) >= 10)
    running.process.kill()
    running.process.wait()
    (person,) = in_process(capsys, "study", folder)["participants"]
    assert (person["id"], person["complete"], person["resume"]) == ("P01", False, str(first))

    result = commands.json("run", "--resume", first, *options)
    with open_session(first) as before, open_session(result["session"]) as after:
        trials = before.trials + after.trials
    assert [(t.condition, t.role, t.block) for t in trials] == [
        (condition, role, 2 * at + block)
        for at, condition in enumerate(["full", "faint"])
        for block, role in enumerate(["calibration", "test"])
        for _ in range(4)
    ]
    assert all({t.target for t in trials[at : at + 4]} == {0, 1, 2, 3} for at in range(0, 16, 4))
    assert [each.data["trials"] for each in logged(result["session"], "trained")] == [4]
    (person,) = in_process(capsys, "study", folder)["participants"]
    assert (person["complete"], sorted(person["models"])) == (True, ["faint", "full"])
    assert "nothing is left" in refusal(capsys, "run", "--resume", first, *options)

    model = ["--model", person["models"]["full"], "--participant", "P02"]
    other = commands.json("run", folder, *options, *model, *changes)
    with open_session(other["session"]) as session:
        assert {(t.condition, t.role) for t in session.trials} == {
            ("faint", "calibration"), ("faint", "test"), ("full", "test"),
        }  # fmt: skip
    assert any("is P01's, not P02's" in each for each in other["warnings"])


def test_text_comes_back_after_a_crash_and_can_be_kept_off_lsl(commands, tmp_path, capsys):
    changes = ["language=de", "simulation.text=Der Tee ist süß.", "speller.publish=false"]
    changes += ["phases.2.instruction_time=0.1", "phases.2.rest=0.3"]
    options, first = ["--source", "sim", "--headless"], tmp_path / "a.h5"
    running = commands.start(
        "run", "communication", *options, "--out", first, "--seed", 3, *setting(*changes)
    )
    found = running.until(lambda: pylsl.resolve_byprop("name", "flickerlab-events", 1, 1))
    inlet = pylsl.StreamInlet(found[0], recover=False)
    inlet.open_stream(100)
    running.until(lambda: len(logged(first, "key") or ()) >= 4)
    heard = "".join(each for (each,) in inlet.pull_chunk()[0])
    assert pylsl.resolve_byprop("name", "flickerlab-selections", 1, 0.5) == []
    running.process.kill()
    running.process.wait()
    assert ('"prior": null' in heard, '"prior": [' in heard, "feedback" in heard) == (
        True,
        False,
        False,
    )
    assert logged(first, "key")[0].data["key"] == "start"
    assert len(logged(first, "trial_start")[-1].data["prior"]) == 70
    written = in_process(capsys, "info", first)["text"]

    result = commands.json("run", "--resume", first, *options, "--out", "b.h5")
    assert logged(tmp_path / "b.h5", "restored")[0].data["text"].rstrip() == written != ""
    assert result["text"] == "Der Tee ist süß."
    with h5py.File(tmp_path / "b.h5") as file:
        assert file["trials/index"][0] > 3
