"""The commands that the manual shows."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from flickerlab.cli.main import app
from flickerlab.protocol.library import load_protocol, shipped_files
from tests.support.commands import in_process

ROOT = Path(__file__).parents[1]
SHORTER = [
    "display.size=[320,240]",
    "phases.calibration.text=AA",
    "phases.calibration.cycles=2",
    "phases.test.text=AB",
    "phases.test.cycles=2",
]


def shown(page):
    """Each command line in a block of code, as words."""
    blocks = re.findall(r"(?ms)^```\w*\n(.*?)^```", page.read_text("utf-8"))
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    commands = (each for each in lines if each.startswith(("flickerlab ", "mkdir ")))
    return [shlex.split(each, comments=True) for each in commands]


EXAMPLES = [
    pytest.param(words[1:], id=f"{page.stem}-{words[1]}")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    for words in shown(page)
    if words[0] == "flickerlab"
]


@pytest.mark.parametrize("words", EXAMPLES)
def test_every_command_shown_is_understood(words):
    words = [{"SECONDS": "1"}.get(each, each.partition("|")[0]) for each in words]
    command = typer.main.get_command(app).commands[words[0]]
    given = command.make_context(words[0], words[1:]).params
    if given.get("protocol") in shipped_files("protocols"):
        without_files = [each for each in given.get("changes") or () if ".file=" not in each]
        assert load_protocol(given["protocol"], without_files).stimulus.code_for(60).n_targets > 1


def test_the_first_experiment_leads_to_a_report(commands, amplifier, tmp_path, monkeypatch, capsys):
    """Its runs are shortened and headless. `doctor` has tests of its own."""
    monkeypatch.chdir(tmp_path)
    name, results = amplifier().name, {}
    for program, *words in shown(ROOT / "docs/tutorials/first-experiment.md"):
        words = [name if each == "NAME" else each for each in words]
        if program == "mkdir":
            Path(*words).mkdir()
        elif words[0] == "run" and "--quick" not in words:
            changes = [word for each in SHORTER for word in ("--set", each)]
            results["run"] = commands.json(*words, "--quick", "--headless", *changes)
        elif words[0] == "record":
            results["record"] = commands.json(*words)
        elif words[0] not in ("doctor", "list", "run"):
            results[words[0]] = in_process(capsys, *words)
    assert results["record"]["n_samples"] > 1000
    assert results["run"]["cued"] == results["info"]["cued"] == results["evaluate"]["cued"] == "AB"
    assert "P01" in next((tmp_path / "report").glob("*.html")).read_text("utf-8")
    assert list((tmp_path / "bids").rglob("*_eeg.vhdr"))
