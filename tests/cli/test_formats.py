import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from flickerlab.cli.main import invoke

MUSE = Path(__file__).parents[2].parent / "shared/data/formats/muse"
TARGETS = ("--target", "1=15", "--target", "2=9", "--target", "9=idle")


@pytest.fixture
def command(capfd):
    def command(*arguments, status=0):
        assert invoke([*map(str, arguments), "--json"]) == status
        return json.loads(capfd.readouterr().out)

    return command


@pytest.fixture
def recording(tmp_path):
    """Twelve trials, 2 s apart: marker 1 is followed by 15 Hz, 2 by 9 Hz, and 9 by neither."""
    times = np.arange(26 * 128) / 128
    eeg, codes = np.random.default_rng(0).normal(0, 5, (len(times), 2)), 0 * times
    for trial, code in enumerate([1, 2, 2, 9, 1, 1, 2, 1, 9, 2, 2, 1]):
        start = 128 + 256 * trial
        codes[start] = code
        wave = np.sin(2 * np.pi * {1: 15, 2: 9, 9: 0}[code] * times[:256])
        eeg[start : start + 256] += 8 * wave[:, None]
    path = tmp_path / "lamps.csv"
    table = np.column_stack([times, eeg, codes])
    np.savetxt(path, table, "%.7f", ",", header="time,O1,O2,marker", comments="")
    return path


def test_markers_become_trials_that_decode_also_after_an_export(recording, command, tmp_path):
    session = tmp_path / "s.h5"
    assert command("import", recording, "--out", session, *TARGETS) == {
        "path": str(session),
        "format": "csv",
        "sfreq": 128,
        "channels": ["O1", "O2"],
        "other_channels": ["marker"],
        "columns": {"time": "time", "O1": "eeg", "O2": "eeg", "marker": "trigger"},
        "n_samples": 3328,
        "markers": {"1": 5, "2": 5, "9": 2},
        "n_trials": 12,
        "notes": [
            "Trials last 2 s, the least time between two markers. Change that with --duration."
        ],
    }
    exported = command("export", session, "--format", "bids", "--out", tmp_path / "study")
    assert sorted(exported) == ["files", "format", "notes", "path"]
    assert all(Path(path).is_file() for path in exported["files"])
    command("import", exported["path"], "--out", tmp_path / "back.h5")
    for path in (session, tmp_path / "back.h5"):
        result = command("evaluate", path, "--decoder", "fbcca", "--window", 2)
        assert result["predictions"] == result["targets"] == [0, 1, 1, 0, 0, 1, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--target", "5=10"], "no marker '5'"),
        (["--duration", "2"], "go with --target"),
        (["--target", "1=10", "--duration", "nan"], "above 0"),
        (["--rate", "0"], "--rate"),
        (["--set", "source.eeg=Oz"], "no channel 'Oz'"),
    ],
)
def test_bad_options_leave_no_file(options, cause, recording, command, tmp_path):
    result = command("import", recording, "--out", tmp_path / "s.h5", *options, status=2)
    assert cause in result["error"]
    assert list(tmp_path.iterdir()) == [recording]


def test_an_existing_file_is_kept(recording, command):
    before = recording.read_bytes()
    assert (
        "never overwritten" in command("import", recording, "--out", recording, status=2)["error"]
    )
    assert recording.read_bytes() == before


def test_people_get_a_summary(recording, tmp_path, capfd):
    assert invoke(["import", str(recording), "--out", str(tmp_path / "s.h5")]) == 0
    printed = capfd.readouterr().out
    assert "3,328 at 128 Hz" in printed
    assert "1 (5), 2 (5), 9 (2)" in printed


def test_a_real_process_prints_nothing_but_json(recording, command, tmp_path):
    command("import", recording, "--out", tmp_path / "s.h5")
    fif = command("export", tmp_path / "s.h5", "--format", "fif", "--out", tmp_path / "s")["path"]
    line = [sys.executable, "-m", "flickerlab", "import", fif, "--out", tmp_path / "b.h5", "--json"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert (json.loads(done.stdout)["n_samples"], done.stderr) == (3328, "")


def test_the_commands_load_no_library_until_they_run():
    code = "import sys, flickerlab.cli.formats; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"mne", "pandas", "pyxdf", "h5py"} & set(loaded)


@pytest.mark.skipif(not MUSE.is_dir(), reason="the public recordings are not in ../shared/data")
def test_the_muse_recording_decodes(command, tmp_path):
    targets = ("--target", "1=30", "--target", "2=20", "--duration", 3)
    channels = ("--set", "source.eeg=TP9,AF7,AF8,TP10,Right AUX")
    command("import", MUSE / "run1.csv", "--out", tmp_path / "s.h5", *targets, *channels)
    result = command("evaluate", tmp_path / "s.h5", "--decoder", "fbcca", "--window", 3)
    assert result["n_trials"] == 32
    assert result["accuracy"] > 0.9


def test_an_unnamed_column_of_markers_that_begin_late_is_never_decoded(command, tmp_path):
    rows = np.random.default_rng(0).normal(0, 10, (6000, 3))
    rows[:, 2] = 0
    rows[[3000, 4000, 5000], 2] = 1, 2, 1
    np.savetxt(tmp_path / "r.csv", rows, "%.3f", ",", header="a,b,c", comments="")
    result = command("import", tmp_path / "r.csv", "--rate", 250, "--out", tmp_path / "s.h5")
    assert (result["channels"], result["markers"]) == (["a", "b"], {"1": 2, "2": 1})
