"""start.py and the wheel. Every CI run takes the whole set-up from a fresh clone."""

import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import start

ROOT = Path(__file__).parents[1]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """The commands that a set-up gives, on a machine that lacks xvfb and where none is run."""
    given = []

    def succeeds(command, quiet=False):
        given.append(" ".join(command))
        return "sudo" not in command and (command[0] != str(start.PYTHON) or start.PYTHON.exists())

    def run_step(what, command, variables=None):
        given.append(" ".join(command))
        for file in (start.PYTHON, start.site_packages() / "numpy" / "__init__.py"):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch()

    monkeypatch.setattr(start, "ENVIRONMENT", tmp_path / "env")
    monkeypatch.setattr(start, "PYTHON", tmp_path / "env" / "bin" / "python")
    monkeypatch.setattr(start, "succeeds", succeeds)
    monkeypatch.setattr(start, "run_step", run_step)
    monkeypatch.setattr(start, "find_uv", lambda: "uv")
    monkeypatch.setattr(start, "uv_variables", dict)
    monkeypatch.setattr(start, "missing_packages", lambda wanted: ["xvfb"])
    monkeypatch.setattr(os, "geteuid", lambda: 0, raising=False)
    monkeypatch.setattr(start, "run_flickerlab", lambda arguments: arguments)
    return given


def installs(machine, *arguments):
    machine.clear()
    start.main(list(arguments))
    return " ".join(each for each in machine if each.startswith("uv"))


def test_the_first_start_sets_up_and_the_second_does_not(machine):
    assert start.main([]) == ["demo"]
    assert [word for word in ("xvfb", "uv venv", "pip install") if word not in str(machine)] == []
    assert installs(machine, "list") == ""
    assert ".[deep]" in installs(machine, "install", "deep")
    assert ".[cluster,deep]" in installs(machine, "install", "cluster")
    assert start.main(["install", "everything"]) == 2


def test_a_damaged_environment_is_repaired_with_its_extras(machine):
    start.main(["install", "deep"])
    (start.site_packages() / "numpy" / "__init__.py").unlink()
    repair = installs(machine)
    assert ("--reinstall" in repair, "uv venv" in repair, "[deep]" in repair) == (True, False, True)
    start.PYTHON.unlink()
    assert "uv venv" in installs(machine)
    (start.ENVIRONMENT / "flickerlab-ready").unlink()
    assert "uv venv" in installs(machine)
    assert installs(machine) == ""


def test_without_rights_the_one_command_is_printed(machine, monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert start.main([]) == 2
    assert "sudo apt-get update && sudo apt-get install -y xvfb\n" in capsys.readouterr().err


def test_a_python_that_does_not_suit_has_uv_find_another(monkeypatch, tmp_path):
    monkeypatch.setattr(start, "ENVIRONMENT", tmp_path)
    assert start.wanted_python() == sys.executable
    assert not start.suits(tmp_path / "python")
    monkeypatch.setattr(start, "SUPPORTED", ((3, 2), (3, 3)))
    assert start.wanted_python().startswith("cpython->=3.2,<3.4")


@pytest.mark.parametrize(
    ("printed", "cause"),
    [
        ("error: Failed to fetch: x\n  cause: dns error", "index cannot be reached"),
        (
            "error: Failed to fetch: x\n  cause: invalid peer certificate: UnknownIssuer",
            "not trusted",
        ),
        (
            "error: Failed to download x\n  cause: No space left on device (os error 28)",
            "disk is full",
        ),
        (
            "error: Failed to download x/python-build-standalone/y\n dns error",
            "Install 64-bit Python",
        ),
        ("warning: Permission denied\nerror: No solution found", "not built for this system"),
        ("error: something new", "shown above"),
    ],
)
def test_a_failed_step_names_its_true_cause(capsys, printed, cause):
    with pytest.raises(start.SetupError, match=cause):
        start.run_step("install", [sys.executable, "-c", f"raise SystemExit({printed!r})"])
    assert capsys.readouterr().err.split() == printed.split()


def test_uv_is_sent_to_pips_mirror(monkeypatch):
    for name in ("UV_DEFAULT_INDEX", "UV_FIND_LINKS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PIP_INDEX_URL", "file:///mirror/simple")
    assert start.uv_variables()["UV_DEFAULT_INDEX"] == "file:///mirror/simple"


def test_start_needs_only_the_standard_library_and_old_syntax():
    tree = ast.parse((ROOT / "start.py").read_text(), feature_version=(3, 6))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {getattr(n, "module", n.names[0].name) for n in imports} <= sys.stdlib_module_names


def test_the_wheel_alone_runs_the_demo_from_any_folder(commands, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    program = (
        "import sys, flickerlab.cli.main as cli, flickerlab.system.resources as resources\n"
        "assert str(resources.shipped('assets')).startswith(sys.path[1])\n"
        "cli.main()"
    )
    short = [
        "--set",
        "simulation.response=3",
        "--set",
        "simulation.slips=0",
        "--set",
        "display.size=[320,240]",
    ]
    short += ["--set", "phases.calibration.text=AF", "--set", "simulation.text=OK"]
    environment = {"PYTHONPATH": str(tmp_path / "site")}
    assert commands.json("demo", *short, program=("-c", program), **environment)["text"] == "OK"
