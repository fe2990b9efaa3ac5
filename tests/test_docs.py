"""The documentation's examples run, and its links lead somewhere."""

import re
import shutil
from inspect import signature
from pathlib import Path

import pytest

from docs import generate
from flickerlab.decoding.registry import DESCRIPTIONS, decoder_class
from flickerlab.protocol.documents import tables
from flickerlab.protocol.library import load_protocol

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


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


@pytest.mark.parametrize("name", generate.PAGES)
def test_generated_pages_are_current(name):
    written = (generate.FOLDER / name).read_text("utf-8")
    assert written == generate.page(name), "Run `python docs/generate.py`."


def test_every_key_and_setting_is_in_the_reference():
    def words(name):
        return set(re.findall(r"\w+", (generate.FOLDER / name).read_text("utf-8")))

    keys = {key for table in tables() for key in table.model_fields}
    assert keys - words("protocol-keys.md") == set()
    settings = {key for name in DESCRIPTIONS for key in signature(decoder_class(name)).parameters}
    assert settings - words("decoders.md") == {"sfreq"}


def test_every_work_that_is_cited_is_in_the_bibliography():
    text = " ".join(" ".join(page.read_text("utf-8") for page in PAGES).split())
    listed = (generate.FOLDER / "bibliography.md").read_text("utf-8")
    cited = set(re.findall(r"([\w-]+ (?:et al\.|and [A-Z]\w+)) \(?(\d{4})", text))
    assert len(cited) > 15
    assert [each for each in cited if "{} ({})".format(*each) not in listed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        content = (page.parent / name).read_bytes()
        headings = re.findall(rb"(?m)^#+ (.*)", content) if anchor else []
        assert not anchor or anchor.encode() in [
            re.sub(rb"[^\w -]", b"", each.lower()).replace(b" ", b"-") for each in headings
        ]
