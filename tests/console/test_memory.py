"""The choices that are remembered."""

import json

import pytest

from flickerlab import InputError
from flickerlab.console.state.saved_choices import Choices, SavedChoices

# As the first release wrote it. Every later one must read this; never change it.
VERSION_1 = """{"format_version": 1, "source": "Amp", "participant": "Zoë 7", "folder": "~/study",
"protocol": "ssvep-speller", "screen": 1, "decoder": "cca", "windowed": true,
"software_pacing": true, "screening": true, "theme": "light", "panels": "",
"channels": {"Amp, 3 channels": {"eeg": [1, 2], "ignore": [2], "labels": ["Oz", "O1", "T"],
"unit": "mV", "mains": 60.0}}}"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("FLICKERLAB_CONFIG", str(tmp_path))
    return tmp_path / "console.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_first_releases_file_is_read_and_written_back_whole(file, encoding):
    file.write_text(VERSION_1, encoding)
    memory = SavedChoices()
    assert (memory.complaint, memory.choices.channels["Amp, 3 channels"].unit) == ("", "mV")
    memory.choices.screen = 0
    memory.save()
    assert json.loads(file.read_text()).items() >= (json.loads(VERSION_1) | {"screen": 0}).items()


def test_a_later_releases_keys_are_kept(file):
    later = {"format_version": 3, "participant": "P1", "novelty": [1]}
    file.write_text(json.dumps(later))
    memory = SavedChoices()
    memory.choices.theme = "light"
    memory.save()
    assert json.loads(file.read_text()).items() >= (later | {"theme": "light"}).items()


@pytest.mark.parametrize(
    ("content", "participant"),
    [
        (b'{"participant": "P1", "scr', ""),
        (b"[]", ""),
        (b"\0\1\2" * 9, ""),
        (b'{"participant": "P1", "screen": "left"}', "P1"),
    ],
)
def test_a_damaged_file_is_told_of_and_set_aside(file, content, participant):
    file.write_bytes(content)
    memory = SavedChoices()
    assert "console.json" in memory.complaint
    assert memory.choices == Choices(participant=participant)
    memory.choices.theme = "light"
    memory.save()
    assert file.with_suffix(".damaged-1.json").read_bytes() == content
    assert (SavedChoices().complaint, SavedChoices().choices.theme) == ("", "light")


def test_an_unwritable_folder_is_told_of_once(file, monkeypatch):
    file.touch()
    monkeypatch.setenv("FLICKERLAB_CONFIG", str(file / "inside"))
    memory = SavedChoices()
    memory.choices.participant = "P1"
    with pytest.raises(InputError, match="will not be remembered"):
        memory.save()
    memory.save()
