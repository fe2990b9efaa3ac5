"""Shortcuts that open the console without a terminal."""

import plistlib
import re
import shlex
import sys
from pathlib import Path

from platformdirs import user_data_path, user_desktop_path

from flickerlab.errors import InputError

_NAME, _PURPOSE = "flickerlab", "SSVEP and c-VEP experiments"


def make_shortcuts() -> list[Path]:
    """In the Start menu or its like, and on the desktop if there is one. Old ones are replaced."""
    menu, desktop, write = user_data_path() / "applications", user_desktop_path(), _write_entry
    if sys.platform == "win32":  # Either may have been moved, as into OneDrive.
        menu, desktop = map(_windows_folder, ("CSIDL_PROGRAMS", "CSIDL_DESKTOPDIRECTORY"))
        write = _write_link
    elif sys.platform == "darwin":
        menu, write = Path.home() / "Applications", _write_bundle
    try:
        menu.mkdir(parents=True, exist_ok=True)
        return [write(folder) for folder in (menu, desktop) if folder.is_dir()]
    except OSError as error:
        raise InputError(f"Cannot write {error.filename}: {error.strerror}.") from None


def _windows_folder(name: str) -> Path:
    from win32com.shell import shell, shellcon

    return Path(shell.SHGetFolderPath(0, getattr(shellcon, name), None, 0))


def _write_link(folder: Path) -> Path:
    import pythoncom
    from win32com.shell import shell

    path, windowless = folder / f"{_NAME}.lnk", Path(sys.executable).with_name("pythonw.exe")
    link = pythoncom.CoCreateInstance(
        shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
    )
    link.SetPath(str(windowless) if windowless.exists() else sys.executable)
    link.SetArguments("-P -m flickerlab")
    link.SetWorkingDirectory(str(Path.home()))
    link.SetDescription(_PURPOSE)
    try:
        link.QueryInterface(pythoncom.IID_IPersistFile).Save(str(path), True)
    except pythoncom.com_error as error:
        raise OSError(0, error.strerror, path) from None
    return path


def _write_bundle(folder: Path) -> Path:
    """macOS ends a program that uses Bluetooth or a camera without having said why."""
    contents = folder / f"{_NAME}.app" / "Contents"
    facts = {
        "CFBundleName": _NAME,
        "CFBundleExecutable": _NAME,
        "CFBundleIdentifier": f"org.{_NAME}.console",
        "CFBundlePackageType": "APPL",
        "NSBluetoothAlwaysUsageDescription": "To reach the EEG amplifier.",
        "NSCameraUsageDescription": "To show stimuli in the camera's view.",
        "NSLocalNetworkUsageDescription": "To find LSL streams.",
    }
    program = contents / "MacOS" / _NAME
    program.parent.mkdir(parents=True, exist_ok=True)
    (contents / "Info.plist").write_bytes(plistlib.dumps(facts))
    command = shlex.join([sys.executable, "-P", "-m", "flickerlab"])
    program.write_text(f"#!/bin/sh\ncd\nexec {command}\n", "utf-8")
    program.chmod(0o755)
    return contents.parent


def _write_entry(folder: Path) -> Path:
    # An argument is quoted, and then the whole line escaped once more.
    python = re.sub(r'["`$\\]', r"\\\g<0>", sys.executable).replace("\\", "\\\\").replace("%", "%%")
    path = folder / f"{_NAME}.desktop"
    path.write_text(
        f"[Desktop Entry]\nType=Application\nName={_NAME}\nComment={_PURPOSE}\n"
        f'Exec="{python}" -P -m flickerlab\nIcon=applications-science\nCategories=Science;\n'
        "Terminal=false\n",
        "utf-8",
    )
    path.chmod(0o755)
    return path
