"""The documentation's examples run, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

from flickerlab.protocol.documents import tables
from flickerlab.protocol.library import load_protocol

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    pattern = rf"```{language}\n(.*?)```"
    return [
        pytest.param(text, id=page.stem)
        for page in PAGES
        for text in re.findall(pattern, page.read_text("utf-8"), re.DOTALL)
    ]


@pytest.mark.parametrize("example", examples("python"))
def test_python_examples_run(example, tmp_path, monkeypatch):
    shutil.copy(ROOT / "tests/storage/released/version1.h5", tmp_path / "s.h5")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(example, names)
    assert all(value.size for value in names.values() if hasattr(value, "dtype"))


@pytest.mark.parametrize("example", examples("toml"))
def test_protocol_examples_load(example, tmp_path):
    (tmp_path / "p.toml").write_text(example, "utf-8")
    for stimulus in load_protocol(str(tmp_path / "p.toml")).stimuli.values():
        assert stimulus.code_for(60).n_targets > 1


def test_every_key_is_in_the_reference():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))
    assert {key for table in tables() for key in table.model_fields} - documented == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        content = (page.parent / name).read_bytes()
        headings = re.findall(rb"(?m)^#+ (.*)", content) if anchor else []
        assert not anchor or anchor.encode() in [h.lower().replace(b" ", b"-") for h in headings]
