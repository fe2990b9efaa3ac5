import configparser
import plistlib
import shlex
import subprocess
import sys

import pytest

from flickerlab.system import shortcut
from tests.support.commands import in_process

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="See test_windows.py.")


@pytest.fixture
def python(tmp_path, monkeypatch):
    """One in an awkward folder, which prints its arguments."""
    path = tmp_path / "Zoë's lab" / "python"
    path.parent.mkdir()
    path.write_text('#!/bin/sh\necho "$@"\n')
    path.chmod(0o755)
    (tmp_path / "Desktop").mkdir()
    monkeypatch.setattr(sys, "executable", str(path))
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("XDG_DATA_HOME", "XDG_CONFIG_HOME", "XDG_DESKTOP_DIR"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.skipif(sys.platform != "linux", reason="Desktop entries are Linux's.")
def test_a_desktop_entry_goes_into_the_menu_and_onto_the_desktop(python, capsys, tmp_path):
    files = in_process(capsys, "shortcut")["files"]
    folders = (".local/share/applications", "Desktop")
    assert files == [str(tmp_path / each / "flickerlab.desktop") for each in folders]
    entry = configparser.ConfigParser()
    entry.read(files[0], "utf-8")
    command = shlex.split(entry["Desktop Entry"]["Exec"])
    assert subprocess.check_output(command) == b"-P -m flickerlab\n"


def test_a_macs_bundle_runs_the_console(python, tmp_path):
    contents = shortcut._write_bundle(tmp_path) / "Contents"
    name = plistlib.loads((contents / "Info.plist").read_bytes())["CFBundleExecutable"]
    assert subprocess.check_output([contents / "MacOS" / name]) == b"-P -m flickerlab\n"
