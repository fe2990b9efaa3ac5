"""The editor's model."""

import shutil

import pytest

from flickerlab import InputError
from flickerlab.console.state import outline
from flickerlab.console.state.draft import Draft, starters
from flickerlab.engine.jobs.preparation import prepare
from flickerlab.protocol.documents import tables
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol, shipped_files
from flickerlab.system.resources import shipped

SHIPPED = shipped_files("protocols")


def fields(draft):
    return {field.key: field for section in outline.outline(draft) for field in section.fields}


def type_in(draft, key, text):
    field = fields(draft)[key]
    typed = field.kind not in ("choice", "switch", "percent")
    outline.edit(draft, field, field.parse(text) if typed else text)


def section(draft, key):
    return next(each for each in outline.outline(draft) if each.key == key)


def shown_at(draft):
    (key,) = draft.problems
    number, field = outline.home_of(key, outline.outline(draft))
    return field.key if field else outline.outline(draft)[number].title


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_protocol_is_saved_as_it_was_and_each_field_reads_its_own_text(name):
    draft = Draft(name)
    assert draft.protocol == load_protocol(name)
    assert draft.text() == SHIPPED[name].read_text("utf-8")
    for field in fields(draft).values():
        value = outline.value_of(draft, field)
        if field.kind not in ("choice", "switch", "percent"):
            assert field.parse(field.show(value)) == value, field.key


def test_every_key_of_a_protocol_has_a_field():
    draft, reached = Draft("opacity-study"), set()
    type_in(draft, "stimulus.photodiode", True)
    type_in(draft, "stimulus.scene", True)
    outline.add(draft, "spelling", section(draft, ""))
    for key in ("stimulus.code.kind", "stimulus.pattern.kind"):
        for kind in fields(draft)[key].options:
            type_in(draft, key, kind)
            reached |= {part for each in fields(draft) for part in each.split(".")}
    # Steps are typed into the field of their frequencies or phases.
    assert {key for table in tables() for key in table.model_fields} - reached == {
        "start",
        "step",
        "count",
    }


def test_edits_keep_the_comments_and_the_file_loads_to_what_was_shown(tmp_path):
    draft = Draft("ssvep-speller")
    type_in(draft, "phases.2.duration", "2.5")
    type_in(draft, "screening", True)
    type_in(draft, "decoder.name", "cca")
    type_in(draft, "decoder.*", "n_harmonics = 3")
    assert 'stimulus = "ssvep-40"' in draft.text()
    type_in(draft, "stimulus.code.frequencies", "start = 9, step = 0.1")
    outline.move(draft, section(draft, outline.add(draft, "break", section(draft, "phases.2"))), -1)
    asked = outline.add(draft, "questionnaire", section(draft, ""))
    outline.add(draft, "question", section(draft, asked))
    key = outline.add(draft, "condition", section(draft, ""))
    type_in(draft, f"{key}.stimulus.appearance.opacity.on", 40)
    type_in(draft, f"{key}.stimulus.appearance.background", "#1c1f24")
    draft.save(tmp_path / "mine.toml")
    text, loaded = (tmp_path / "mine.toml").read_text(), load_protocol(str(tmp_path / "mine.toml"))
    assert loaded == draft.protocol
    assert [each.name for each in loaded.phases] == [
        "calibration",
        "break",
        "test",
        "questionnaire",
    ]
    assert loaded.conditions[0].stimulus == {"appearance": {"opacity": {"on": 40}}}
    assert (loaded.decoder.settings, loaded.phases[2].duration) == ({"n_harmonics": 3}, 2.5)
    comments = [
        line for line in SHIPPED["ssvep-speller"].read_text().splitlines() if line[:1] == "#"
    ]
    assert comments
    assert all(line in text for line in comments)
    assert not draft.modified
    while draft.can_undo:
        draft.undo()
    assert draft.document == Draft("ssvep-speller").document


@pytest.mark.parametrize(
    ("key", "text", "place", "words"),
    [
        ("phases.1.cue", "soon", "phases.1.cue", "number"),
        ("phases.1.cue", "half", "phases.1.cue", "number"),
        ("phases.2.text", "AZ", "phases.2.text", "'Z'"),
        ("phases.2.cycles", "", "test", "duration"),
        ("stimulus.labels", "AAB", "stimulus.labels", "differ"),
        ("stimulus.layout.rows", "2", "Stimulus", "do not fit"),
        ("stimulus.appearance.on", "red", "stimulus.appearance.on", "#3f8fe0"),
        ("stimulus.appearance.font", "no.ttf", "stimulus.appearance.font", "no file"),
        ("conditions.2.stimulus.layout.fill", "7", "conditions.2.stimulus.layout.fill", "0.9"),
        ("display.size", "320,", "display.size", "too few"),
        ("display.size", "10, 900", "display.size", "120"),
    ],
)
def test_a_problem_is_shown_where_it_was_made(key, text, place, words):
    draft = Draft("opacity-study")
    type_in(draft, key, text)
    assert (shown_at(draft), draft.protocol) == (place, None)
    assert words in next(iter(draft.problems.values()))
    draft.undo()
    assert (draft.problems, draft.modified) == ({}, False)


def test_files_beside_a_protocol_stay_relative_and_are_found_from_another_folder(tmp_path):
    shutil.copy(shipped("assets") / "backgrounds/valley.jpg", tmp_path / "view.jpg")
    draft = Draft("demo")
    type_in(draft, "stimulus.appearance.background_image", str(tmp_path / "view.jpg"))
    draft.save_stimulus(tmp_path / "look.toml")
    draft.save(tmp_path / "a.toml")
    assert 'background_image = "view.jpg"' in (tmp_path / "look.toml").read_text()
    assert 'stimulus = "look.toml"' in (tmp_path / "a.toml").read_text()
    Draft(str(tmp_path / "a.toml")).save(tmp_path / "other" / "b.toml")
    assert load_protocol(str(tmp_path / "other/b.toml")).stimulus == draft.protocol.stimulus


@pytest.mark.parametrize(
    "text",
    [
        'stimulus = "cvep-4x4"\nphases = 3\nconditions = [1]\ndecoder = 4\ndisplay = "big"',
        'stimulus = "gone.toml"\n[[phases]]\nrole = "tset"',
        'Stimulus = { labels = 1, code = { kind = ["a"] }, appearance = 2 }',
        "",
    ],
)
def test_a_wrong_file_opens_with_its_problems_and_loses_nothing(tmp_path, text):
    (tmp_path / "p.toml").write_text(text)
    draft = Draft(str(tmp_path / "p.toml"))
    assert draft.problems
    for key in draft.problems:
        outline.home_of(key, outline.outline(draft))
    type_in(draft, "description", "mended later")
    draft.save(tmp_path / "p.toml")
    assert Draft(str(tmp_path / "p.toml")).document == draft.document


def test_a_misspelt_key_has_a_field_in_which_to_empty_it(tmp_path):
    (tmp_path / "p.toml").write_text(SHIPPED["demo"].read_text() + "rset = 1\n")
    draft = Draft(str(tmp_path / "p.toml"))
    assert shown_at(draft) == "phases.2.rset"
    type_in(draft, "phases.2.rset", "")
    assert draft.protocol.phases == load_protocol("demo").phases


def test_a_save_that_fails_keeps_the_edits_and_another_programs_change_is_seen(tmp_path):
    draft = Draft("demo")
    type_in(draft, "phases.1.cycles", "2")
    assert draft.get("phases.1.duration") is None
    (tmp_path / "file").touch()
    for path, words in (
        (tmp_path / "file/p.toml", "Cannot write"),
        (SHIPPED["demo"], "ships with"),
    ):
        with pytest.raises(InputError, match=words):
            draft.save(path)
    assert draft.modified
    draft.save(tmp_path / "p.toml")
    assert not draft.changed_on_disk()
    (tmp_path / "p.toml").write_text("# Edited by hand.")
    assert draft.changed_on_disk()


def test_typed_labels_show_though_the_paper_had_none():
    draft = Draft("refresh-study-4")
    assert draft.protocol.stimulus.appearance.label_size == 0
    draft.set("stimulus.labels", "ULRD")
    assert draft.protocol.stimulus.appearance.label_size > 0
    draft.undo()
    assert not draft.modified


@pytest.mark.parametrize("path", starters().values(), ids=list(starters()))
def test_a_new_protocol_runs_without_a_doubt_and_follows_its_language(path, tmp_path):
    draft = Draft(str(path))
    draft.set("language", "fr")
    draft.save(tmp_path / "mine.toml")
    assert load_protocol(str(tmp_path / "mine.toml")) == draft.protocol
    assert ("ç" in draft.protocol.stimulus.labels) == (path.stem == "speller")
    assert prepare(draft.protocol, Canvas((1920, 1080)), 60, 250).warnings == []


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        (["phases.1.role=test", "phases.2.role=calibration"], "comes after the test"),
        (
            ["stimulus.layout={positions=[[0,0.42],[0,0],[-0.3,0],[0.3,0]], size=0.12}"],
            "'A' covers",
        ),
    ],
)
def test_a_doubtful_design_is_told(changes, doubt):
    protocol = load_protocol(str(starters()["Frequency tagging"]), changes)
    (warning,) = prepare(protocol, Canvas((1920, 1080)), 60, 250).warnings
    assert doubt in warning
