#!/usr/bin/env python3
"""Set flickerlab up in this folder, then start it.

    python start.py                 the demo
    python start.py ARGUMENTS       flickerlab ARGUMENTS
    python start.py console         the console, as plain `flickerlab`
    python start.py install [EXTRA] install anew, adding extras: deep, language, cluster
    python start.py test            linter, type checker, import contracts, manual and tests
    python start.py test --quick    the same without the slow tests

Only the standard library is used, in a syntax that Python 3.6 reads. This Python just fetches uv,
which finds or fetches one that suits, and installs the libraries.
"""

import ast
import hashlib
import json
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT, TOOLS = ROOT / ".venv", ROOT / ".tools"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
UV = "uv>=0.10"
EXTRAS = ("deep", "language", "cluster", "dev")
ON_ARM_LINUX = sys.platform == "linux" and platform.machine() == "aarch64"
SUPPORTED = ((3, 11),) if ON_ARM_LINUX else ((3, 11), (3, 12))  # Those with wheels for everything.
# 220 MB in the libraries: examples, tests, Qt Quick, and BrainFlow's drivers for other systems.
_FOREIGN = {"win32": ("so", "dylib"), "darwin": ("so", "dll")}.get(sys.platform, ("dll", "dylib"))
UNUSED = (
    "psychopy/demos", "psychopy/tests", "pandas/tests", "PySide6/qml", "PySide6/Qt/qml",
    "PySide6/Qt/lib/libQt6Quick*", "PySide6/Qt/lib/libQt6Labs*",
    *("brainflow/lib/*." + suffix for suffix in _FOREIGN),
)  # fmt: skip

# What pip or uv printed, and what it means. The first that matches is taken.
CAUSES = (
    (r"No space left|not enough space|os error (28|112)\b|[Dd]isk quota",
     "The disk is full. Free 2 GB here and in the temporary folder"),
    (r"being used by another|os error 32\b",
     "A file is in use. Close flickerlab, and pause the virus scanner or sync client"),
    (r"too long|os error 206\b", "A path is too long. Move this folder to one such as C:\\lab"),
    (r"Permission denied|Access is denied|Read-only file|os error (5|13|30)\b",
     "A folder cannot be written. Close flickerlab, or move this folder into your own"),
    (r"CERTIFICATE_VERIFY|invalid peer certificate|UnknownIssuer",
     "The server's certificate is not trusted. Set SSL_CERT_FILE to your institute's"),
    (r"python-build-standalone",
     "No suitable Python is installed, and none could be downloaded. Install 64-bit Python 3.11"),
    (r"dns error|Failed to fetch|error sending request|[Tt]imed out|NewConnectionError|ProxyError",
     "The package index cannot be reached. Check the network, or set HTTPS_PROXY"),
    (r"No solution found|No matching distribution|doesn't have a source distribution or wheel",
     "A library, named above, is not built for this system. See docs/how-to/install.md"),
)  # fmt: skip

# Debian and Ubuntu: OpenGL and a virtual screen for the presenter, then what Qt needs, the
# layout of right-to-left and joined scripts, the speller's voice, and xrandr.
SYSTEM_PACKAGES = (
    "xvfb", "libgl1", "libgl1-mesa-dri", "libglu1-mesa", "libegl1", "libfontconfig1",
    "fonts-dejavu-core", "libdbus-1-3", "libglib2.0-0", "libxcb-cursor0", "libxkbcommon-x11-0",
    "libxcb-icccm4", "libxcb-keysyms1", "libxcb-shape0", "libxcb-xkb1", "libxcb-randr0",
    "libfribidi0", "espeak-ng", "x11-xserver-utils",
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


def output_of(command: "list[str]") -> str:
    """Empty if the command fails."""
    try:
        return subprocess.check_output(command, stderr=subprocess.DEVNULL).decode(errors="replace")
    except (OSError, subprocess.CalledProcessError):
        return ""


def run_step(what: str, command: "list[str]", variables: "dict[str, str] | None" = None) -> None:
    """Its output is shown as it comes. If it fails, the error names the cause that it printed."""
    lines = []
    with subprocess.Popen(
        command, cwd=str(ROOT), env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        for line in process.stdout or ():
            lines.append(line.decode(errors="replace").rstrip())
            if not re.match(r" ([-+~]|Downloaded) ", lines[-1]):  # uv's lists of every package.
                say(lines[-1])
    if process.returncode:
        # Warnings about other things, such as a Python that was passed over, come before the error.
        printed = re.split(r"(?m)^error:", "\n".join(lines), maxsplit=1)[-1]
        causes = [cause for pattern, cause in CAUSES if re.search(pattern, printed)]
        cause = f"{causes[0]}, then start again." if causes else "The reason is shown above."
        raise SetupError(f"Could not {what}. {cause}")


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


def pip_command() -> "list[str]":
    pip = [sys.executable, "-m", "pip"]
    if output_of([*pip, "--version"]):
        return pip
    if succeeds([sys.executable, "-m", "venv", str(TOOLS / "pip")], quiet=True):
        return [str(TOOLS / "pip" / PYTHON.relative_to(ENVIRONMENT)), "-m", "pip"]
    install_system_packages(("python3-pip",))  # Debian ships Python without either.
    if not output_of([*pip, "--version"]):
        raise SetupError(f"{sys.executable} has no pip. Install pip or uv, then start again.")
    return pip


def find_uv() -> str:
    """One that is installed and recent, or else one that pip fetches into this folder."""
    own = os.pathsep.join(str(TOOLS / folder) for folder in ("bin", "Scripts"))
    oldest = [int(part) for part in re.findall(r"\d+", UV)]
    for uv in filter(None, (shutil.which("uv", path=own), shutil.which("uv"))):
        if [int(part) for part in re.findall(r"\d+", output_of([uv, "--version"]))] >= oldest:
            return uv
    say("Fetching the installer, uv.")
    # uv is a program, and runs beside a Python that is older than its wheel asks for.
    options = ["--quiet", "--upgrade", "--only-binary", ":all:", "--python-version", "3.11"]
    variables = dict(os.environ, PIP_ROOT_USER_ACTION="ignore", PIP_DISABLE_PIP_VERSION_CHECK="1")
    variables.update(PIP_USER="0", PIP_REQUIRE_VIRTUALENV="0")
    install = [*pip_command(), "install", *options, "--target", str(TOOLS), UV]
    run_step("fetch uv", install, variables)
    return shutil.which("uv", path=own) or "uv"


def uv_variables() -> "dict[str, str]":
    """uv is to use pip's mirror, the system's certificates and pyenv's Pythons, and to leave
    nothing outside this folder. Sync clients refuse its hard links."""
    variables = {"UV_SYSTEM_CERTS": "1", "UV_NO_CACHE": "1", "UV_LINK_MODE": "copy"}
    variables["UV_PYTHON_INSTALL_DIR"] = str(TOOLS / "python")
    settings = output_of([sys.executable, "-m", "pip", "config", "list"]).splitlines()
    for line in sorted(settings, key=lambda line: line.startswith(":env:")):
        key, _, value = line.partition("=")
        name = {"index-url": "UV_DEFAULT_INDEX", "find-links": "UV_FIND_LINKS"}.get(
            key.split(".")[-1]
        )
        if name:
            variables[name] = ",".join(ast.literal_eval(value).split())
    variables.update(os.environ)
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [str(folder) for folder in sorted(pyenv.glob("versions/3.1[12]*/bin"))]
    variables["PATH"] = os.pathsep.join([*folders, os.environ.get("PATH", "")])
    return variables


def suits(python: "Path | str") -> bool:
    """Whether it runs, and every library has a wheel for it."""
    check = (
        "import sys, sysconfig; sys.exit(sys.implementation.name != 'cpython' or "
        "sys.maxsize < 2**32 or sysconfig.get_platform() == 'win-arm64' or "
        f"sys.version_info[:2] not in {SUPPORTED})"
    )
    return succeeds([str(python), "-I", "-S", "-c", check], quiet=True)


def wanted_python() -> str:
    """In uv's terms. Windows on ARM runs the x86-64 build."""
    if suits(sys.executable) and ENVIRONMENT not in Path(sys.executable).parents:
        return sys.executable
    versions = f">=3.{SUPPORTED[0][1]},<3.{SUPPORTED[-1][1] + 1}"
    return f"cpython-{versions}" + ("-windows-x86_64-none" if os.name == "nt" else "")


def site_packages() -> Path:
    return next(ENVIRONMENT.glob("lib/python*/site-packages"), ENVIRONMENT / "Lib/site-packages")


def installed_names() -> "set[str]":
    """The packages' folders and first files, which are listed in no time."""
    site = site_packages()
    paths = (*site.glob("*"), *site.glob("*/__init__.py"))
    names = (path.relative_to(site).as_posix() for path in paths)
    return {name for name in names if not re.search(r"-info$|__pycache__", name)}


def set_up(extras: "tuple[str, ...]" = (), anew: bool = False) -> None:
    """Install what is missing. A mark in the environment lets later starts skip all of it."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + repr((SYSTEM_PACKAGES, str(ROOT))).encode()
    digest, mark = hashlib.sha256(recipe).hexdigest(), ENVIRONMENT / "flickerlab-ready"
    try:
        done = json.loads(mark.read_text())
    except (OSError, ValueError):
        done = {"recipe": "", "extras": [], "names": []}
    runs = suits(PYTHON) and mark.exists()  # Without the mark, an install was cut short.
    whole = runs and installed_names() >= set(done["names"])
    wanted = sorted({*done["extras"], *extras})
    if whole and not anew and (done["recipe"], done["extras"]) == (digest, wanted):
        return
    install_system_packages(SYSTEM_PACKAGES + (TEST_PACKAGES if "dev" in wanted else ()))
    uv, variables = find_uv(), uv_variables()
    if not runs:
        say(f"{'Replacing' if ENVIRONMENT.exists() else 'Making'} the environment {ENVIRONMENT}")
        if ENVIRONMENT.exists():
            shutil.rmtree(str(ENVIRONMENT))
        create = [uv, "venv", "--quiet", "--no-project", "--python", wanted_python()]
        run_step("make a Python environment", [*create, str(ENVIRONMENT)], variables)
    say("Installing flickerlab and its libraries. This takes a minute or two, once.")
    install = [uv, "pip", "install", "--python", str(PYTHON), "--only-binary", ":all:", "pip"]
    target = f".[{','.join(wanted)}]" if wanted else "."
    install += ["--reinstall"] if runs and (anew or not whole) else []
    run_step("install the libraries", [*install, "--editable", target], variables)
    site = site_packages()
    for path in [path for pattern in UNUSED for path in site.glob(pattern)]:
        shutil.rmtree(str(path)) if path.is_dir() else path.unlink()
    # Now, not while a participant waits.
    compile_all = [str(PYTHON), "-m", "compileall", "-j", "0", "-x", r"[\\/]tests[\\/]"]
    succeeds([*compile_all, str(site), str(ROOT / "app")], quiet=True)
    mark.write_text(json.dumps({"recipe": digest, "extras": wanted, "names": [*installed_names()]}))


def run_checks(pytest_arguments: "list[str]") -> int:
    workers = "2" if "--quick" in pytest_arguments else "4"
    checks = (
        [str(PYTHON), "-m", "ruff", "check"],
        [str(PYTHON), "-m", "ruff", "format", "--check"],
        [str(PYTHON), "-m", "mypy"],
        [str(PYTHON.with_name("lint-imports"))],
        [str(PYTHON), "-m", "mkdocs", "build", "--strict"],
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
    testing, installing = arguments[:1] == ["test"], arguments[:1] == ["install"]
    extras = ("dev",) if testing else tuple(arguments[1:]) if installing else ()
    try:
        if set(extras) - set(EXTRAS):
            raise SetupError(f"The extras to install are {', '.join(EXTRAS)}.")
        set_up(extras, anew=installing)
    except SetupError as error:
        say(str(error))
        return 2
    except OSError as error:
        say(f"Could not set up: {error}. Close flickerlab, and check that {ROOT} can be written.")
        return 2
    except KeyboardInterrupt:
        say("Set-up was interrupted. Start again to finish it.")
        return 130
    if testing:
        return run_checks(arguments[1:])
    if installing:
        return 0
    return run_flickerlab([] if arguments == ["console"] else arguments or ["demo"])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
