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
        if "venv" in command:
            start.PYTHON.parent.mkdir(parents=True)
            start.PYTHON.touch()
        return "sudo" not in command and ("--version" not in command or start.PYTHON.exists())

    monkeypatch.setattr(start, "ENVIRONMENT", tmp_path / "env")
    monkeypatch.setattr(start, "PYTHON", tmp_path / "env" / "bin" / "python")
    monkeypatch.setattr(start, "succeeds", succeeds)
    monkeypatch.setattr(start, "missing_packages", lambda wanted: ["xvfb"])
    monkeypatch.setattr(os, "geteuid", lambda: 0, raising=False)
    monkeypatch.setattr(start, "run_flickerlab", lambda arguments: arguments)
    return given


def test_the_first_start_sets_up_and_the_second_does_not(machine):
    assert start.main([]) == ["demo"]
    assert [word for word in ("xvfb", "-m venv", "pip install") if word not in str(machine)] == []
    machine.clear()
    assert start.main(["list", "--json"]) == ["list", "--json"]
    assert machine == []
    start.set_up(testing=True)
    assert "[dev]" in machine[-1]


def test_without_rights_the_one_command_is_printed(machine, monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert start.main([]) == 2
    assert "sudo apt-get update && sudo apt-get install -y xvfb\n" in capsys.readouterr().err


def test_an_unsupported_python_is_told_the_cure(machine, monkeypatch, capsys):
    monkeypatch.setattr(start, "SUPPORTED", ((3, 2),))
    monkeypatch.setattr(start, "succeeds", lambda *_, **__: False)
    assert start.main([]) == 2
    assert "Install Python 3.2 from" in capsys.readouterr().err


def test_an_environment_whose_python_is_missing_or_does_not_suit_is_not_kept(monkeypatch, tmp_path):
    monkeypatch.setattr(start, "SUPPORTED", (sys.version_info[:2],))
    assert start.is_usable(Path(sys.executable))
    assert not start.is_usable(tmp_path / "python")
    monkeypatch.setattr(start, "SUPPORTED", ((3, 2),))
    assert not start.is_usable(Path(sys.executable))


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
