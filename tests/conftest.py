"""Keeps every test's LSL traffic, windows and files to itself."""

import json
import os
import re
import shutil
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from flickerlab.acquisition import network
from flickerlab.display.virtual import start_virtual_screen
from flickerlab.system.garbage import collect_seldom
from flickerlab.system.textfile import write_text
from tests.support.amplifier import Amplifier
from tests.support.commands import Commands, until

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
collect_seldom()

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REAL_TIME = [
    "test_whole_study.py",
    "test_studies.py",
    "test_journey.py",
    "test_speller.py",
    "test_resume.py",
    "test_run.py",
    "test_runs.py",
    "test_amplifier.py",
    "test_crashes.py",
    "test_scene_studies.py",
    "test_install.py",
    "test_pixels.py",
]
REAL_TIME_FIXTURES = {"commands", "amplifier", "screen", "qapp"}
# What --quick leaves out.
SLOW_FIXTURES = {*REAL_TIME_FIXTURES, "data"}
SLOW_FILES = re.compile(
    r"test_(install|jobs|report|bridge|causal|vision|behaviour|photodiode|search)\.py"
    r"|display/|decoding/test_faults"
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out the slow tests.")
    parser.addoption("--systems", action="store_true", help="Run test_systems.py too.")


def is_quick(item):
    return not (SLOW_FIXTURES & set(item.fixturenames) or SLOW_FILES.search(item.nodeid))


def pytest_collection_modifyitems(config, items):
    """The long runs in real time start early, and apart, so that none is left alone at the end."""
    if config.getoption("--quick"):
        items[:] = filter(is_quick, items)
    slow = [each for each in items if each.path.name in REAL_TIME]
    slow.sort(key=lambda each: REAL_TIME.index(each.path.name))
    quick = [each for each in items if each.path.name not in REAL_TIME]
    step = len(quick) // max(1, 3 * len(slow))
    items[:] = [
        *(each for n, one in enumerate(slow) for each in (one, *quick[n * step : (n + 1) * step])),
        *quick[len(slow) * step :],
    ]


@pytest.fixture(scope="session", autouse=True)
def _own_lsl_session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lsl")
    config = folder / "lsl_api.cfg"
    # Discovery tries only 32 ports, which the streams of all workers together can use up.
    base = 16572 + 32 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    reach = network.THIS_MACHINE.replace("[ports]", f"[ports]\nBasePort = {base}")
    config.write_text(f"{reach}SessionID = test-{uuid.uuid4().hex}\n")
    os.environ |= {
        "LSLAPICFG": str(config),
        "FLICKERLAB_DATA": str(folder / "data"),
        "FLICKERLAB_CONFIG": str(folder),
        "FLICKERLAB_LOGS": str(folder),
    }
    network.configure(this_machine_only=True)


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """Several workers share the cores, and a pool of threads in each would spin while it waits."""
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_CPU_COUNT": "1"}
    os.environ["LP_NUM_THREADS"] = "0"  # The software renderer's.
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _real_time_first(request):
    """A test that only computes gives way to those that run against the clock.

    Only root may take its priority back afterwards.
    """
    if sys.platform != "linux" or os.geteuid() or REAL_TIME_FIXTURES & set(request.fixturenames):
        yield
        return
    before = os.getpriority(os.PRIO_PROCESS, 0)
    os.setpriority(os.PRIO_PROCESS, 0, before + 5)
    yield
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, before)


@pytest.fixture(scope="session")
def screen():
    """The name of a virtual screen. It lasts as long as this process, as Qt needs it to."""
    if sys.platform != "linux":
        return ""  # The desktop itself.
    server = start_virtual_screen((1400, 900))
    if server is None:
        pytest.skip("These tests draw on Xvfb, which this system does not have.")
    server.stdout.close()
    server.returncode = 0  # The kernel ends it; nobody has to wait for it.
    os.environ["QT_QPA_PLATFORM"] = "xcb"
    return os.environ["DISPLAY"]


@pytest.fixture
def two_screens(monkeypatch):
    """The name of a virtual desktop whose main screen is the right one of two."""
    monkeypatch.setenv("DISPLAY", "")
    server = shutil.which("xrandr") and start_virtual_screen((1440, 600))
    if not server:
        pytest.skip("These tests need Xvfb and xrandr.")
    with server:
        for monitor in (
            ["left", "800/200x600/150+0+0", "screen"],
            ["*right", "640/160x600/150+800+0", "none"],
        ):
            subprocess.run(["xrandr", "--setmonitor", *monitor], check=True, capture_output=True)
        yield os.environ["DISPLAY"]
        server.terminate()


@pytest.fixture(scope="session")
def qapp_args(screen):
    return ["flickerlab-tests"]


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Makes something in a folder, for all workers together. Its result must be plain JSON."""
    base = tmp_path_factory.getbasetemp()

    def shared(name, make):
        folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
        result = folder.with_suffix(".json")
        with suppress(FileExistsError):
            folder.mkdir()
            made = None
            try:
                made = make(folder)
            finally:
                write_text(result, json.dumps(made))
        until(result.exists, 380)
        return json.loads(result.read_text())

    return shared


@pytest.fixture
def data():
    if not SHARED_DATA.is_dir():
        pytest.skip("The real recordings in ../shared/data are not here.")
    return SHARED_DATA


@pytest.fixture
def commands(tmp_path):
    """Runs flickerlab in processes of its own, and fails the test if any is left behind."""
    commands = Commands(tmp_path)
    yield commands
    assert commands.end_strays() == []


@pytest.fixture
def amplifier():
    """Opens real LSL outlets, and closes them after the test."""
    opened = []

    def open_one(**options):
        opened.append(Amplifier(**options))
        return opened[-1]

    yield open_one
    for each in opened:
        each.close()
