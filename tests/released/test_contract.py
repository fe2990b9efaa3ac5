"""What each release promised still holds. Never change a file in a release's folder."""

import json

import pytest

from flickerlab.console.state.saved_choices import SavedChoices
from flickerlab.scene.bandit import Bandit
from flickerlab.scene.curves import Curves
from flickerlab.speller.language.own_words import read_words
from flickerlab.system.delays import saved_delays
from tests.released import interface
from tests.released.interface import RELEASE_1

SETTINGS = RELEASE_1 / "settings"


@pytest.mark.parametrize("part", ["command", "python", "protocol", "shipped", "offline", "live"])
def test_nothing_has_left_the_interface(part, commands, capsys, amplifier, monkeypatch):
    monkeypatch.chdir(commands.folder)
    tools = {"offline": (commands, capsys), "live": (commands, amplifier)}.get(part, ())
    found = {f"{part}: {line}" for line in getattr(interface, part)(*tools)}
    lines = (RELEASE_1 / "interface.txt").read_text("utf-8").splitlines()
    promised = {line for line in lines if line.startswith(f"{part}: ")}
    assert len(promised) > 50
    assert sorted(promised - found) == []


def test_released_settings_are_read(monkeypatch):
    monkeypatch.setenv("FLICKERLAB_CONFIG", str(SETTINGS))
    memory = SavedChoices()
    assert memory.complaint == ""
    assert json.loads(memory.path.read_text("utf-8")) == memory.choices.model_dump(
        mode="json", exclude_unset=True
    )
    assert saved_delays() == {"screen 1, full screen, 1920x1080, 60 Hz": 0.0215}
    assert read_words(SETTINGS / "P01_words.txt")[0] == {("tea",): 3, ("green", "tea"): 2}
    assert Curves.load(SETTINGS / "curves.toml").spacing.accuracy == (0.5, 0.95)
    assert Bandit.load(SETTINGS / "bandit.toml").models["joli"].b[0] == 960.963043
