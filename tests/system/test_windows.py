"""What only Windows does. `.ci/windows` runs these under Wine."""

import ctypes
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from flickerlab import open_session
from flickerlab.display.shared_frames import SharedFrames
from flickerlab.system import shortcut
from flickerlab.system.textfile import write_text
from tests.support.recordings import plain_writer

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="These are Windows's ways.")


def test_a_viewer_cannot_lock_the_live_session_and_our_reader_needs_no_lock(tmp_path):
    with plain_writer(tmp_path / "s.h5") as writer:
        with pytest.raises(OSError, match="lock"):
            h5py.File(writer.path, "r", locking=True)
        writer.samples("eeg", np.ones((9, 2), np.float32), np.arange(9.0))
        writer.commit()
        with open_session(writer.path) as session:
            assert session.n_samples == 9
    h5py.File(writer.path, "r", locking=True).close()


def test_a_file_that_a_scanner_holds_for_a_moment_is_replaced(tmp_path, monkeypatch):
    write_text(tmp_path / "a.json", "old")
    with (tmp_path / "a.json").open() as held:
        monkeypatch.setattr("time.sleep", lambda _: held.close())
        write_text(tmp_path / "a.json", "new")
        assert held.closed
    assert (tmp_path / "a.json").read_text() == "new"


def test_a_scenes_memory_leaves_no_file():
    first = SharedFrames.create((64, 64))
    second, path = SharedFrames(first.path), first.path
    first.put(np.ones((2, 2, 4), np.uint8))
    assert second.picture(second.count).sum() == 16
    del first, second
    assert not path.exists()


def test_the_presenter_sees_true_pixels():
    program = (
        "import ctypes, flickerlab.display.screens as screens; screens.use_true_pixels()\n"
        "ctypes.windll.shcore.GetProcessDpiAwareness(None, ctypes.byref(level := ctypes.c_int()))\n"
        "print(level.value)"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"2"


def test_closing_the_terminal_asks_the_job_to_stop(monkeypatch):
    from flickerlab.engine.control.operator import Operator
    from flickerlab.system import windows

    monkeypatch.setattr(windows, "_CLOSING_SECONDS", 0)
    operator = Operator()
    with operator.catching_signals():
        handler = windows._handlers[-1]
        assert (handler(0), operator.wants_to_stop()) == (0, False)  # Ctrl-C is Python's.
        assert (handler(2), operator.wants_to_stop()) == (1, True)
    assert ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)


def test_the_shortcut_opens_the_console_without_a_terminal(tmp_path, monkeypatch):
    import pythoncom
    from win32com.shell import shell

    assert shortcut._windows_folder("CSIDL_PROGRAMS").name == "Programs"
    monkeypatch.setattr(shortcut, "_windows_folder", lambda name: tmp_path / name)
    (path,) = shortcut.make_shortcuts()
    link = pythoncom.CoCreateInstance(
        shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
    )
    link.QueryInterface(pythoncom.IID_IPersistFile).Load(str(path))
    assert Path(link.GetPath(0)[0]).name == "pythonw.exe"
    assert link.GetArguments().endswith("-m flickerlab")
