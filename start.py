#!/usr/bin/env python3
"""Set flickerlab up in this folder, then start it.

    python start.py              the demo
    python start.py ARGUMENTS    flickerlab ARGUMENTS
    python start.py console      the console, as plain `flickerlab`
    python start.py test         linter, type checker, import contracts and tests
    python start.py test --quick the same without the slow tests

Only the standard library is used, in a syntax that Python 3.6 reads, so that an unsupported Python
gets as far as the message that names the cure.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# On Windows, PsychoPy needs pywinhook, which has no wheel for 3.12.
SUPPORTED = ((3, 11),) if os.name == "nt" else ((3, 12), (3, 11))

# Debian and Ubuntu: OpenGL and a virtual screen for the presenter, then what Qt needs, the
# layout of right-to-left and joined scripts, and the speller's voice.
SYSTEM_PACKAGES = (
    "xvfb", "libgl1", "libgl1-mesa-dri", "libglu1-mesa", "libegl1", "libfontconfig1",
    "fonts-dejavu-core", "libdbus-1-3", "libglib2.0-0", "libxcb-cursor0", "libxkbcommon-x11-0",
    "libxcb-icccm4", "libxcb-keysyms1", "libxcb-shape0", "libxcb-xkb1", "libxcb-randr0",
    "libfribidi0", "espeak-ng",
)  # fmt: skip
TEST_PACKAGES = ("xdotool",)


class SetupError(Exception):
    """A step of the set-up failed; the message names the cure."""


def say(message: str) -> None:
    # Standard output belongs to flickerlab, whose --json promises nothing else there.
    print(message, file=sys.stderr, flush=True)


def succeeds(command: "list[str]", quiet: bool = False) -> bool:
    sink = subprocess.DEVNULL if quiet else sys.stderr
    try:
        return subprocess.call(command, stdout=sink, stderr=sink) == 0
    except OSError:
        return False


def supported_python() -> "list[str]":
    """The command of a Python that PsychoPy runs on: this one, or another that is installed."""
    if sys.version_info[:2] in SUPPORTED:
        return [sys.executable]
    for major, minor in SUPPORTED:
        for command in ([f"python{major}.{minor}"], ["py", f"-{major}.{minor}"]):
            if succeeds([*command, "-c", "import venv"], quiet=True):
                return command
    versions = [f"{major}.{minor}" for major, minor in SUPPORTED]
    raise SetupError(
        f"flickerlab needs Python {' or '.join(versions)} here, and this is "
        f"{sys.version.split()[0]}. Install Python {versions[0]} from python.org or your package "
        "manager, then start again."
    )


def missing_packages(wanted: "tuple[str, ...]") -> "list[str]":
    """Those of the Debian packages that are absent; none on other systems."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        return []
    # A renamed package, such as libglib2.0-0t64, still provides its old name.
    query = ["dpkg-query", "-W", "-f", "${db:Status-Abbrev} ${Package} ${Provides}\n"]
    present = set()
    for line in subprocess.check_output(query).decode(errors="replace").splitlines():
        if line[1:2] == "i":
            present.update(line.replace(",", " ").split()[1:])
    return [name for name in wanted if name not in present]


def install_system_packages(wanted: "tuple[str, ...]") -> None:
    missing = missing_packages(wanted)
    if not missing:
        return
    cure = "sudo apt-get update && sudo apt-get install -y " + " ".join(missing)
    as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if as_root and not succeeds([*as_root, "true"], quiet=True):
        raise SetupError("System libraries are missing. Run this, then start again:\n  " + cure)
    say("Installing system libraries: " + " ".join(missing))
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    succeeds([*apt, "update"])  # One broken source fails this, yet the install may still work.
    if not succeeds([*apt, "install", "-y", "--no-install-recommends", *missing]):
        raise SetupError("System libraries did not install. Run this, then start again:\n  " + cure)


def is_usable(python: Path) -> bool:
    suits = f"import sys; sys.exit(sys.version_info[:2] not in {SUPPORTED})"
    checks = (["-m", "pip", "--version"], ["-c", suits])
    return all(succeeds([str(python), *each], quiet=True) for each in checks)


def make_environment() -> None:
    """One that is broken, or has a Python that does not suit, is made anew."""
    if is_usable(PYTHON):
        return
    python = supported_python()
    say(f"Making a Python environment in {ENVIRONMENT}")
    create = [*python, "-m", "venv", "--clear", str(ENVIRONMENT)]
    if succeeds(create):
        return
    # Debian ships the venv module's installer apart from Python.
    version = subprocess.check_output([*python, "-c", "import sys; print(sys.version_info[1])"])
    install_system_packages((f"python3.{int(version)}-venv",))
    if not succeeds(create):
        raise SetupError(f"Could not make {ENVIRONMENT}. Check that the folder can be written.")


def set_up(testing: bool) -> None:
    """Install what is missing. A mark in the environment lets later starts skip all of it."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + repr((SYSTEM_PACKAGES, str(ROOT))).encode()
    digest = hashlib.sha256(recipe).hexdigest()
    mark = ENVIRONMENT / "flickerlab-ready"
    done = mark.read_text().split() if mark.exists() and PYTHON.exists() else []
    if digest in done and (not testing or "dev" in done):
        return
    if not PYTHON.exists():
        supported_python()  # Refuse before anything is installed.
    install_system_packages(SYSTEM_PACKAGES + (TEST_PACKAGES if testing else ()))
    make_environment()
    say("Installing flickerlab and its libraries. This takes a few minutes, once.")
    target = str(ROOT) + ("[dev]" if testing else "")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if not succeeds([*pip, "--editable", target]):
        raise SetupError("pip failed, as shown above. Check the network, then start again.")
    mark.write_text(digest + (" dev" if testing else ""))


def run_checks(pytest_arguments: "list[str]") -> int:
    workers = "2" if "--quick" in pytest_arguments else "5"
    checks = (
        [str(PYTHON), "-m", "ruff", "check"],
        [str(PYTHON), "-m", "ruff", "format", "--check"],
        [str(PYTHON), "-m", "mypy"],
        [str(PYTHON.with_name("lint-imports"))],
        # Compiled once, for the hundreds of processes that the tests start.
        [str(PYTHON), "-m", "compileall", "-q", "app"],
        # Much of the tests' time is spent waiting for flicker and streams that run in real time.
        [str(PYTHON), "-m", "pytest", "-n", workers, "--maxschedchunk", "1", *pytest_arguments],
    )
    return 1 if [check for check in checks if subprocess.call(check, cwd=str(ROOT))] else 0


def run_flickerlab(arguments: "list[str]") -> int:
    command = [str(PYTHON), "-m", "flickerlab", *arguments]
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # flickerlab gets Ctrl-C too, and ends cleanly.
    return subprocess.call(command)


def main(arguments: "list[str]") -> int:
    testing = arguments[:1] == ["test"]
    try:
        set_up(testing)
    except SetupError as error:
        say(str(error))
        return 2
    except KeyboardInterrupt:
        say("Set-up was interrupted. Start again to finish it.")
        return 130
    if testing:
        return run_checks(arguments[1:])
    return run_flickerlab([] if arguments == ["console"] else arguments or ["demo"])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
