import json
import subprocess
import sys

import pytest

from flickerlab.cli.main import invoke
from tests.support.commands import refusal
from tests.support.recordings import plain_writer, save_bundle


def test_importing_and_decoding_load_no_window_library():
    script = (
        "import sys, flickerlab\n"
        "[getattr(flickerlab, name) for name in flickerlab.__all__]\n"
        "heavy = {'PySide6', 'PyQt6', 'psychopy', 'pyglet', 'torch', 'pylsl'}\n"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("fly", "No such command"),
        ("run demo", "--source"),
        ("run nothing --source sim --headless", "No protocol is named"),
        ("run demo --source sim --headless --seed -1", "--seed"),
        ("run demo --source sim --headless --out no/such/s.h5", "no folder"),
        ("run demo --source sim", "add --headless"),
        ("record --source x --duration 0", "above zero"),
        ("record --source x --set unit=furlong", "source.unit"),
        ("replay absent.npz --headless", "no file"),
        ("replay absent.npz --speed nan", "above zero"),
        ("info absent.h5", "no file"),
        ("", "no display"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(capsys, monkeypatch, tmp_path, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("flickerlab.cli.live.has_display", lambda: False)
    assert complaint in refusal(capsys, *arguments.split())


@pytest.mark.skipif(sys.platform != "linux", reason="Needs a folder that even root cannot write.")
def test_a_folder_that_cannot_be_written_is_refused(capsys):
    assert "Cannot write in /proc" in refusal(capsys, "demo", "--headless", "--out", "/proc/s.h5")


def test_with_json_an_error_is_a_json_object_too(capsys):
    assert invoke(["info", "absent.h5", "--json"]) == 2
    assert "no file" in json.loads(capsys.readouterr().out)["error"]


def test_a_malformed_bundle_is_refused_before_a_replay_begins(commands, tmp_path):
    save_bundle(tmp_path / "b.npz", sfreq=None)
    assert "'sfreq'" in commands.refusal("replay", "b.npz", "--headless", "--out", "s.h5")
    assert not (tmp_path / "s.h5").exists()


def test_results_for_people(capsys, tmp_path):
    bundle = str(save_bundle(tmp_path / "b.npz"))
    plain_writer(tmp_path / "s.h5", simulated=True).close()
    for arguments, words in [
        (["evaluate", bundle, bundle], ["Mean", "auto, calibrated", "25.0%"]),
        (["info", bundle], ["25.2 s", "12 test", "E0 E1"]),
        (["info", str(tmp_path / "s.h5")], ["SIMULATED", "0 samples"]),
    ]:
        assert invoke(arguments) == 0
        printed = capsys.readouterr().out
        assert [word for word in words if word not in printed] == []


def test_list_names_what_ships_and_what_streams(commands, amplifier):
    amp = amplifier()
    running = commands.start("list")
    running.finish()
    for word in ("cvep-speller", "ssvep-speller", "cvep-shift", "unicorn", amp.name):
        assert word in running.stdout


def test_ctrl_c_in_any_command_says_so_and_keeps_the_promise_of_json(capsys, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("flickerlab.storage.recording.open_file", interrupt)
    assert invoke(["info", "s.h5", "--json"]) == 130
    assert json.loads(capsys.readouterr().out) == {"error": "Interrupted."}
