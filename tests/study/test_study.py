"""The overview of a study, its corrections, a withdrawal and its export."""

import json

import mne_bids
import pytest

from flickerlab import open_session
from flickerlab.study.settings import Participants
from tests.support.commands import in_process, refusal
from tests.support.planned import ARROWS, arrows, record


def states(study):
    return {p["id"]: [each["state"] for each in p["conditions"]] for p in study["participants"]}


def test_the_overview_follows_the_sessions(tmp_path, capsys):
    arrows(tmp_path)
    assert in_process(capsys, "study", tmp_path)["next"] == {
        "id": "P01",
        "order": ["full", "faint"],
    }
    record(tmp_path / "1.h5", "P01")
    record(tmp_path / "2.h5", "P02", trials=18)
    record(tmp_path / "3.h5", "P03", only_conditions=["faint"])
    record(tmp_path / "rehearsal.h5", "P09", simulated=True)
    study = in_process(capsys, "study", tmp_path)
    assert states(study) == {
        "P01": ["done"] * 2,
        "P02": ["partial", "done"],
        "P03": ["due", "done"],
    }
    assert [each["complete"] for each in study["participants"]] == [True, False, False]
    assert study["participants"][1]["conditions"][0] == {
        "condition": "full", "visit": 1, "state": "partial", "accuracy": 1, "n_trials": 2,
        "quality": "good", "faulty_channels": [], "session": str(tmp_path / "2.h5"),
    }  # fmt: skip
    assert (study["next"], study["warnings"]) == ({"id": "P04", "order": ["faint", "full"]}, [])
    assert [each["reason"] for each in study["skipped"]] == ["It is simulated, or a rehearsal."]
    record(tmp_path / "2b.h5", "P02", resume=tmp_path / "2.h5")
    record(tmp_path / "3b.h5", "p03", only_conditions=["full"])
    assert [p["complete"] for p in in_process(capsys, "study", tmp_path)["participants"]] == [
        True
    ] * 3
    study = in_process(capsys, "study", tmp_path, "--visits", 2)
    assert states(study)["P01"] == ["done", "done", "due", "due"]


def test_a_changed_protocol_and_codes_that_look_alike_are_told(tmp_path, capsys):
    record(tmp_path / "1.h5", "P01", trials=1, changes=["display.screen=1"])
    record(tmp_path / "2.h5", "P1", trials=1, changes=["phases.test.rest=2"])
    (tmp_path / "arrows.toml").write_text(ARROWS.replace("blocks = 2", "blocks = 3, rest = 2"))
    assert in_process(capsys, "study", tmp_path)["warnings"] == [
        "The protocol changed with P1's session 2.h5, in phases.test.rest.",
        "The protocol has changed since the last session, in phases.test.blocks.",
        "P01 and P1 count as different people. If they are one, correct the code.",
    ]


def test_corrections_hold_everywhere_alter_nothing_and_can_be_undone(tmp_path, capsys):
    path = record(tmp_path / "s.h5")
    content, before = path.read_bytes(), in_process(capsys, "evaluate", path, "--decoder=cca")
    exclusions = [
        "--exclude-channel",
        "o1",
        "--exclude-trials",
        "0-3, 12 to 15",
        "--reason",
        "dozed",
    ]
    in_process(capsys, "correct", path, *exclusions)
    in_process(capsys, "correct", path, "--participant", "P07", "--note", "Glasses <b>on</b>")
    (tmp_path / "P07").mkdir()
    path = path.rename(tmp_path / "P07" / "renamed.h5")
    result = in_process(capsys, "evaluate", path, "--decoder=cca")
    assert (result["n_trials"], result["accuracy"], result["participant"]) == (16, 1, "P07")
    assert "Channel O1 is excluded: dozed" in result["warnings"]
    assert in_process(capsys, "info", path)["trials"] == {"test": 16}
    assert states(in_process(capsys, "study", tmp_path)) == {"P07": ["done", "done"]}
    with open_session(path) as session:
        assert session.epoch(session.trials[0], 1).eeg.shape == (2, 128)
        raw = session.to_mne()
    assert (raw.info["bads"], list(raw.annotations.description).count("BAD_trial")) == (["O1"], 8)
    in_process(capsys, "correct", path, "--exclude-session", "--reason", "ill")
    for command in (["evaluate"], ["replay", "--headless"], ["export", "--format=csv", "--out=x"]):
        assert "is excluded: ill." in refusal(capsys, *command, path)
    assert in_process(capsys, "study", tmp_path)["participants"] == []
    for number in range(1, 6):
        made = in_process(capsys, "correct", path, "--undo", number)["corrections"]
    assert [bool(each["undone"]) for each in made] == [True] * 5
    after = in_process(capsys, "evaluate", path, "--decoder=cca")
    assert (after["predictions"], after["participant"]) == (before["predictions"], "P01")
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--exclude-channel=O1", "needs a reason"),
        ("--exclude-channel=O3 --reason=x", "no EEG channel 'O3'"),
        ("--exclude-channel=O1 --exclude-channel=O2 --exclude-channel=Oz --reason=x", "left"),
        ("--exclude-trials=3-40 --reason=x --note=y", "from 0 to 3"),
        ("--exclude-trials=last --reason=x", "as in 3, 5-8"),
        ("--undo=1", "no correction 1"),
    ],
)
def test_a_wrong_correction_is_refused_whole(tmp_path, capsys, arguments, complaint):
    path = record(tmp_path / "s.h5", trials=4)
    assert complaint in refusal(capsys, "correct", path, *arguments.split())
    assert in_process(capsys, "correct", path) == {"corrections": []}


def test_corrections_that_cannot_be_read_are_not_passed_over(tmp_path, capsys):
    path = record(tmp_path / "s.h5", trials=4)
    (tmp_path / "flickerlab-corrections.json").write_text('{"format_version": 1, "correc')
    assert "not known what is excluded" in refusal(capsys, "info", path)


def test_a_participant_who_withdraws_is_removed_whole_and_nobody_else(tmp_path, capsys):
    first = record(tmp_path / "s.h5", "P02", trials=3)
    theirs = [first, record(tmp_path / "t.h5", "P02", resume=first)]
    theirs += [tmp_path / each for each in ("s_full.model", "t.txt", "P02_words.txt", "P02_bad.h5")]
    for path in (*theirs[2:], tmp_path / "s_2_full.model"):
        path.write_text("x")
    record(tmp_path / "s_2.h5", "P01")
    in_process(capsys, "correct", first, "--note", "secret")
    in_process(capsys, "study", tmp_path, "--set", "P02.age=31", "--set", "P01.age=20")
    listed = in_process(capsys, "withdraw", tmp_path, "p02")
    assert (listed["files"], first.exists()) == (sorted(map(str, theirs)), True)
    in_process(capsys, "withdraw", tmp_path, "P02", "--yes")
    left = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert (
        {"s_2.h5", "s_2_full.model"} <= left.keys() - {each.name for each in theirs} == left.keys()
    )
    assert [name for name, text in left.items() if b"P02" in text or b"secret" in text] == [
        "flickerlab-study.toml"
    ]
    assert in_process(capsys, "study", tmp_path)["next"]["id"] == "P03"


def test_a_study_becomes_one_data_set_with_its_fields_and_people_apart(tmp_path, capsys):
    folder, root = tmp_path / "study", tmp_path / "bids"
    for number, code in enumerate(["P1-1", "P11", "p11"]):
        record(folder / f"{number}.h5", code, trials=18 if code == "P1-1" else 99)
    record(folder / "0b.h5", "P1-1", resume=folder / "0.h5")
    fields = ["--set", "P1-1.Age (years)=24,5", "--set", "p11.vision==corrected"]
    in_process(capsys, "study", folder, "--visits", 2, "--reference", "Cz", *fields)
    result = in_process(capsys, "export", folder, "--format", "bids", "--out", root)
    assert "P1-1 is sub-P1x1, since sub-P11 is another participant." in result["notes"]
    assert (root / "participants.tsv").read_text().splitlines() == [
        "participant_id\tage_years\tvision",
        "sub-P11\tn/a\t'=corrected",
        "sub-P1x1\t24.5\tn/a",
    ]
    runs = mne_bids.find_matching_paths(root, extensions=".vhdr")
    assert sorted((e.subject, e.session) for e in runs) == [
        ("P11", "01"),
        ("P11", "02"),
        ("P1x1", "01"),
    ]
    for run in runs:
        assert json.loads(run.fpath.with_suffix(".json").read_text())["EEGReference"] == "Cz"
        back = tmp_path / f"{run.basename}.h5"
        assert in_process(capsys, "import", run.fpath, "--out", back)["n_trials"] == 24
    assert "not empty" in refusal(capsys, "export", folder, "--format", "bids", "--out", root)


@pytest.mark.parametrize("between", "\t;,")
def test_the_table_of_participants_may_come_from_a_spreadsheet(tmp_path, between):
    rows = ["|Größe|Participant ID|", '|"1,8"|P01|', "||", "||P02"]
    text = "\r\n".join(rows).replace("|", between)
    (tmp_path / "participants.tsv").write_text(text, "cp1252", newline="")
    table = Participants.read(tmp_path)
    assert (table.of("p01"), table.of("P02")) == ({"Größe": "1,8"}, {"Größe": ""})
