"""What belongs together, how sound it is, and whose files are replaced."""

import h5py
import numpy as np
import pytest

from flickerlab import InputError
from flickerlab.analysis.report.curves import curve_panels
from flickerlab.analysis.report.drawing import saved, styled
from flickerlab.analysis.report.folder import Folder
from flickerlab.analysis.report.gather import gather
from flickerlab.analysis.report.options import Options
from flickerlab.analysis.report.recording_quality import examine
from flickerlab.analysis.report.scores import score
from flickerlab.protocol.differences import differences
from tests.support.studies import save_session


def studies_in(folder):
    return {each.name: each for each in gather([folder], lambda _: None)[0]}


def test_protocols_rehearsals_and_simulations_are_kept_apart(tmp_path):
    kinds = [
        {},
        {},
        {"protocol": "other"},
        {"quick": True},
        {"simulated": True},
        {"misled": {"a": 0}},
    ]
    for n, kind in enumerate(kinds):
        save_session(tmp_path / f"{n}.h5", f"P{10 - n}", seed=n, **kind)
    for n, place in enumerate("ab"):
        save_session(tmp_path / place / "s.h5", "", seed=n, protocol="nameless")
    assert {name: each.people for name, each in studies_in(tmp_path).items()} == {
        "tiny": ["P9", "P10"],
        "other": ["P8"],
        "tiny (rehearsals)": ["P7"],
        "tiny (simulated)": ["P6"],
        "tiny #2": ["P5"],
        "nameless": ["a/s", "b/s"],
    }


def test_damage_within_a_session_that_opens_skips_that_one_alone(tmp_path):
    good = save_session(tmp_path / "good.h5")
    harms = {"trials/onset": np.nan, "trials/target": 99, "flips/levels": 7, "events/data": "{}"}
    events = [(1.0, "key", {"removed": 0, "added": "a"})] * 2
    for n, (column, value) in enumerate(harms.items()):
        with h5py.File(save_session(tmp_path / f"{n}.h5", f"Q{n}", events=events), "r+") as file:
            file[column][1] = value
    save_session(tmp_path / "4.h5", "Q4", pause=np.nan)
    save_session(tmp_path / "5.h5", "Q5", decoder={"window": "soon"})
    (study,), skipped = gather([tmp_path], lambda _: None)
    assert [each.path for each in study.entries] == [good]
    assert sorted(each.stem for each in skipped) == list("012345")


def test_a_changed_key_of_one_protocol_is_told(tmp_path):
    for n in range(2):
        save_session(tmp_path / f"{n}.h5", seed=n)
    study = studies_in(tmp_path)["tiny"]
    for n, entry in enumerate(study.entries):
        entry.facts["protocol"]["stimulus"] = {"image": ["/home/a/x.jpg", "C:\\b\\x.jpg"][n]}
        entry.facts["protocol"]["simulation"] = {"response": n}
        entry.facts["protocol"]["phases"][0]["instruction"] = str(n)
    assert differences(each.facts["protocol"] for each in study.entries) == [
        "phases.asked.instruction"
    ]


@pytest.mark.parametrize(
    ("fault", "verdict", "reason"),
    [
        ({}, "good", ""),
        ({"flat": True}, "poor", "Bad channels: O1 (flat)."),
        (
            {"gap": True},
            "use with care",
            "1 of 6 trials cannot be decoded; in the first, "
            "the EEG has a gap of 500 ms. The EEG has 1 break, with 0.5 s lost.",
        ),
        ({"late": True}, "poor", "11.3 % of the frames were late."),
        ({"synchronised": False}, "use with care", "The frames were not synchronised to a screen."),
    ],
)
def test_each_fault_gives_its_verdict(tmp_path, fault, verdict, reason):
    save_session(tmp_path / "s.h5", **fault)
    (found,) = (examine(*each) for each in studies_in(tmp_path)["tiny"].recordings(lambda _: None))
    assert (found.verdict, " ".join(found.reasons)) == (verdict, reason)


def test_a_run_that_ended_in_a_calibration_keeps_its_other_conditions(tmp_path):
    path = save_session(tmp_path / "s.h5", misled={"done": 0, "begun": 0})
    with h5py.File(path, "r+") as file:
        file.attrs["status"] = "stopped"
        for column in file["trials"].values():
            column.resize(8, axis=0)
        file["flips/levels"][6 * 60 :, 1:] = np.nan  # As when only the cued target is shown.
    study = studies_in(tmp_path)["tiny"]
    scores = score(study, Options(["rcca"], window=1), lambda _: None, on_time=False)
    assert (scores.decoder, list(scores.main)) == ("rcca", ["done"])
    (found,) = (examine(*each) for each in study.recordings(lambda _: None))
    assert found.reasons == ["The run is not complete, but stopped."]


def test_a_missing_curve_does_not_squeeze_the_panels():
    curves = {name: {"a": {1: {name: 50}, 2: {name: 100}}, "b": {}} for name in "xy"}
    with styled():
        figure = curve_panels(curves, ["a", "b"], "Accuracy", None, 25)
        saved(figure, "")
    assert min(each.get_position().width for each in figure.axes) > 0.35


def contents(path):
    found = (each for each in path.rglob("[!.]*") if each.is_file())
    return {each.relative_to(path).as_posix(): each.read_text() for each in found}


def write(path, text, *stems):
    folder = Folder(path)
    names = [folder.name("report", ".html"), *(folder.name(f"tables/{s}", ".csv") for s in stems)]
    folder.write(dict.fromkeys(names, text.encode()))


def test_only_an_earlier_report_is_replaced(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    write(tmp_path, "first", "kept", "edited", "dropped")
    (tmp_path / "tables/edited.csv").write_text("mine")
    (tmp_path / "tables/copy.csv").write_text("first")
    write(tmp_path, "second", "kept", "edited", "KEPT")
    assert contents(tmp_path) == {
        "report.html": "mine",
        "report_2.html": "second",
        "tables/kept.csv": "second",
        "tables/KEPT_2.csv": "second",
        "tables/edited.csv": "mine",
        "tables/edited_2.csv": "second",
        "tables/copy.csv": "first",
    }


def test_a_report_that_cannot_be_written_leaves_the_last_one(tmp_path):
    write(tmp_path, "first", "a")
    folder = Folder(tmp_path)
    names = [folder.name("report", ".html"), folder.name("tables/b", ".csv")]
    (tmp_path / "tables/b.csv").write_text("mine, saved meanwhile")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="never overwritten"):
        folder.write(dict.fromkeys(names, b"second"))
    assert contents(tmp_path) == before
