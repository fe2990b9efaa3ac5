import os
import stat
import sys

import pytest

from flickerlab.system import disk

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Modes and fcntl are POSIX's.")


def test_a_scratch_folder_has_the_usual_mode_and_goes_whatever_happens(tmp_path):
    (tmp_path / "usual").mkdir()
    with disk.scratch_folder(tmp_path) as folder:
        modes = {stat.S_IMODE(each.stat().st_mode) for each in tmp_path.iterdir()}
        (folder / "left").touch()
    with pytest.raises(KeyError), disk.scratch_folder(tmp_path):
        raise KeyError
    assert (len(modes), [each.name for each in tmp_path.iterdir()]) == (1, ["usual"])


@pytest.mark.parametrize(("supported", "calls"), [(True, ["full"]), (False, ["full", "fsync"])])
def test_macos_flushes_the_drives_cache_where_the_disk_can(monkeypatch, supported, calls):
    made = []

    def control(descriptor, command):
        made.append(command)
        if not supported:
            raise OSError

    monkeypatch.setattr("fcntl.F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr("fcntl.fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: made.append("fsync"))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        disk.flush_to_disk(-1)
    assert made == calls
