import getpass
import platform
import zipfile

import numpy as np
import pytest

from flickerlab.checks.bug_report import without_names
from flickerlab.checks.screen import judge_frames
from flickerlab.messages.presenter import FramesTimed
from tests.support.keys import click_in


def checks(result):
    assert result["ok"] == all(each["ok"] for each in result["checks"])
    assert all(bool(each["cure"]) != each["ok"] for each in result["checks"])
    return {each["name"]: each for each in result["checks"]}


def test_the_screen_that_is_clicked_is_tested_and_found_wanting(commands, two_screens, amplifier):
    amp = amplifier()
    options = ("--pick", "--protocol", "scene-selection", "--out", "report.zip", "--json")
    running = commands.start("doctor", *options, DISPLAY=two_screens)
    running.until(lambda: "shows its number" in running.stderr)
    assert click_in("flickerlab screen 1", two_screens) < 800  # The main one, 0, is on the right.
    found = checks(running.finish())
    assert found["screens"]["finding"] == "2; screen 1 is 800 x 600."
    assert "vertical sync" in found["refresh"]["cure"]
    assert "driver" in found["opengl"]["cure"]
    assert "frames were dropped in 1" in found["frames"]["finding"]
    assert found["verdict"]["finding"] == "Screen 1 is not fit for scene-selection."
    assert found["speech"]["finding"].startswith("espeak-ng speaks")
    assert (found["lsl"]["ok"], amp.name in found["streams"]["finding"]) == (True, True)
    with zipfile.ZipFile(commands.folder / "report.zip") as archive:
        text = "".join(archive.read(name).decode() for name in archive.namelist())
    assert all(each in text for each in ("psychopy", '"renderer"', "FAILED refresh", "Started"))
    assert not any(each in text for each in (amp.name, str(commands.folder.parent.parent)))


def test_no_display_no_stream_and_no_folder(commands, tmp_path):
    (tmp_path / "file").touch()
    found = checks(commands.json("doctor", FLICKERLAB_DATA=str(tmp_path / "file" / "data")))
    assert [found[name]["ok"] for name in ("screens", "streams", "disk")] == [False] * 3


def test_dropped_frames_are_counted_against_those_that_were_due():
    few, many = (FramesTimed(np.array([1] * 597 + late) / 60, False) for late in ([3], [5] * 2))
    assert vars(judge_frames([few], 60)).items() >= {"ok": True, "cure": ""}.items()
    assert judge_frames([few], 60).finding.startswith("2 of 600 frames were dropped in 10 s")
    assert not judge_frames([many], 60).ok
    assert not judge_frames([FramesTimed(few.intervals, True)], 60).ok


@pytest.mark.parametrize(
    "line",
    [
        r"ERROR run 1: Cannot write C:\Users\Jo Jones\study\P01.h5: denied",
        "ERROR run 1: What was recorded is in /data/Jo Jones/P01_demo.h5.",
        "ERROR run 1: Jo Jones.h5 is damaged",
        "INFO run 1: EEG from Jo Jones: 8 channels at 250 Hz",
        "WARNING run 1: alarm: jones-laptop does not answer LSL's clock probes",
        "WARNING run 1: Stream 'Jones' is late",
        '  File "/home/jones/lab/.venv/lib/python3.11/site-packages/h5py/x.py", line 3, in read',
        '  File "/home/jones/own.py", line 3, in main',
        "INFO run 1: headset at 192.168.1.20 is Jones's",
    ],
)
def test_a_bug_report_names_nobody(line):
    cleaned = without_names([line, f"as {getpass.getuser()} on {platform.node()}"])
    assert "jones" not in cleaned.lower()
    assert cleaned.endswith("as … on …\n")
    assert ("h5py/x.py, line 3" in cleaned) == ("h5py" in line)
