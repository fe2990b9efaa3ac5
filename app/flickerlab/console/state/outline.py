"""A draft as the editor's forms, and the edits that change which forms there are."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from flickerlab.console.state.draft import Draft
from flickerlab.console.state.fields import Field, fields_of, variants
from flickerlab.protocol.base import Table
from flickerlab.protocol.codes import CodeTable
from flickerlab.protocol.documents import Document
from flickerlab.protocol.layout import MAX_TARGETS, Layout
from flickerlab.protocol.look import Appearance, Opacity, Patch, Pattern, Scenery
from flickerlab.protocol.phases import Phase, Question
from flickerlab.protocol.protocol import (
    Condition,
    DecoderSettings,
    DisplaySettings,
    Protocol,
    SimulationSettings,
    SpellerSettings,
)
from flickerlab.protocol.source import SourceSettings
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.protocol.texts import ENGLISH, LANGUAGES, Texts, language_of
from flickerlab.protocol.triggers import TriggerSettings

_UNIONS = {"code": (CodeTable, "kind"), "pattern": (Pattern, "kind"), "phases": (Phase, "role")}
_BACKGROUND = ("background", "background_image", "contrast")
_QUESTION = {"name": "question", "kind": "scale", "text": "How tired are your eyes now?"}
# What a table of each kind starts with, so that it is valid wherever it can be.
_STARTERS: dict[str, Document] = {
    "frequency": {"frequencies": {"start": 8.0, "step": 0.4}},
    "m-sequence": {"taps": [6, 5], "seed": "111110"},
    "p-ary": {"base": 5, "order": 3},
    "calibration": {"duration": 3.0},
    "test": {"duration": 3.0},
    "questionnaire": {"questions": [_QUESTION]},
}


@dataclass(frozen=True)
class FormSection:
    """One form. ``key`` is its table's; two sections may share one."""

    key: str
    title: str
    depth: int
    fields: tuple[Field, ...] = ()

    @property
    def entry(self) -> tuple[str, int] | None:
        """The list that this is an entry of, and its number there."""
        parent, _, last = self.key.rpartition(".")
        return (parent, int(last)) if last.isdecimal() else None

    @property
    def condition(self) -> int | None:
        """The number of the condition that this belongs to."""
        parts = self.key.split(".")
        return int(parts[1]) if parts[0] == "conditions" and len(parts) > 1 else None


def outline(draft: Draft) -> list[FormSection]:
    top = _section(draft, "", "Protocol", 0, Protocol)
    fields = (
        replace(each, kind="choice", options=tuple(LANGUAGES)) if each.key == "language" else each
        for each in top.fields
    )
    sections = [replace(top, fields=tuple(fields)), *_stimulus(draft, "stimulus", 0)]
    sections.append(FormSection("phases", "Phases", 0))
    for key, phase in _entries(draft, "phases"):
        sections.append(_variant(draft, key, _title(phase), 1, "phases"))
        for inner, question in _entries(draft, f"{key}.questions"):
            sections.append(_section(draft, inner, _title(question), 2, Question))
    sections.append(FormSection("conditions", "Conditions", 0))
    for key, condition in _entries(draft, "conditions"):
        named = _section(draft, key, _title(condition), 1, Condition)
        sections += [
            replace(named, fields=named.fields[:1]),
            *_stimulus(draft, f"{key}.stimulus", 1),
        ]
    decoder = _section(draft, "decoder", "Decoder", 0, DecoderSettings, strays=False)
    extra = Field("decoder.*", "Its settings", "value", "Such as n_harmonics = 3, mains = 60")
    return [
        *sections,
        replace(decoder, fields=(*decoder.fields, extra)),
        _texts(draft),
        _section(draft, "speller", "Speller", 0, SpellerSettings),
        _section(draft, "display", "Display", 0, DisplaySettings),
        _section(draft, "source", "Amplifier", 0, SourceSettings),
        _section(draft, "triggers", "Triggers out", 0, TriggerSettings),
        _section(draft, "simulation", "Simulation", 0, SimulationSettings),
    ]


def home_of(
    key: str, sections: list[FormSection], *, fields: bool = True
) -> tuple[int, Field | None]:
    """The section, and if there is one the field, at which a problem with that key is shown."""

    def within(outer: str) -> bool:
        return not outer or f"{key}.".startswith(f"{outer}.")

    homes = [(len(f.key), n, f) for n, s in enumerate(sections) for f in s.fields if within(f.key)]
    tables = [(len(s.key), n, None) for n, s in enumerate(sections) if within(s.key)]
    return max([*homes * fields, *tables], key=lambda home: home[0])[1:]


def value_of(draft: Draft, field: Field) -> Any:
    if field.key == "decoder.*":
        return _decoder_keys(draft, own=False) or None
    if field.key.endswith((".photodiode", ".scene")) and field.kind == "switch":
        return None if draft.get(field.key) is None else True
    return draft.get(field.key)


def edit(draft: Draft, field: Field, value: Any, *, typing: bool = False) -> bool:
    """Set a field. True if other fields have changed with it."""
    parent, _, last = field.key.rpartition(".")
    union = _UNIONS.get("phases" if last == "role" else parent.rpartition(".")[2])
    if field.key == "decoder.*":
        extra = value if isinstance(value, dict) else {str(value): ""} if value else {}
        draft.set("decoder", (_decoder_keys(draft, own=True) | extra) or None, typing=typing)
    elif last in ("photodiode", "scene") and field.kind == "switch":
        draft.set(field.key, {} if value else None)
        return True
    elif parent.endswith(".pattern.files"):
        own, at = draft.get(parent), int(last) - 1
        files = [*(own if isinstance(own, list) else ()), *[""] * (at + 1)]
        files[at] = value or ""
        while files and not files[-1]:
            files.pop()
        draft.set(parent, files or None, typing=typing)
    elif union and last == union[1]:
        draft.set(parent, _of_kind(draft.get(parent), union, value) if value else None)
        return True
    else:
        draft.set(field.key, None if value == field.default else value, typing=typing)
    return False


def add(draft: Draft, what: str, near: FormSection) -> str:
    """Add a phase of that role, a "question" or a "condition", and return its key."""
    parts = near.key.split(".")
    if what == "question":
        key, entry = ".".join([*parts[:2], "questions"]), dict(_QUESTION)
    elif what == "condition":
        key, entry = "conditions", {"name": "condition"}
    else:
        key, entry = "phases", {"name": what, "role": what, **_STARTERS.get(what, {})}
    entries = list(draft.get(key)) if isinstance(draft.get(key), list) else []
    taken = {each.get("name") for each in entries if isinstance(each, dict)}
    names = [entry["name"], *(f"{entry['name']} {n}" for n in range(2, len(entries) + 3))]
    entry["name"] = next(name for name in names if name not in taken)
    beside = near.key.removeprefix(f"{key}.").split(".")[0]
    at = int(beside) if beside.isdecimal() else len(entries)
    draft.set(key, [*entries[:at], entry, *entries[at:]])
    return f"{key}.{at + 1}"


def move(draft: Draft, section: FormSection, step: int) -> str:
    """Move an entry within its list, and return its new key."""
    assert section.entry is not None
    key, number = section.entry
    entries = list(draft.get(key))
    place = min(max(number + step, 1), len(entries))
    entries.insert(place - 1, entries.pop(number - 1))
    draft.set(key, entries)
    return f"{key}.{place}"


def _stimulus(draft: Draft, key: str, depth: int) -> Iterator[FormSection]:
    """In a condition, what the protocol's own stimulus says takes the place of the defaults."""
    look, inner = f"{key}.appearance", depth + 1
    appearance = _section(draft, look, "Colours", inner, Appearance)
    background = [f for f in appearance.fields if f.key.rpartition(".")[2] in _BACKGROUND]
    opacity = _section(draft, f"{look}.opacity", "Background and opacity", inner, Opacity)
    sections = [
        _section(draft, key, "Symbols" if depth else "Stimulus", 2 * depth, Stimulus),
        _section(draft, f"{key}.layout", "Layout", inner, Layout),
        _variant(draft, f"{key}.code", "Flicker code", inner, "code"),
        _with_pictures(draft, _variant(draft, f"{key}.pattern", "Pattern", inner, "pattern")),
        replace(appearance, fields=tuple(f for f in appearance.fields if f not in background)),
        replace(opacity, fields=(*background, *opacity.fields)),
        _optional(
            _section(draft, f"{key}.scene", "Scene", inner, Scenery),
            draft,
            "Scene",
            "Show the targets in a still or moving scene",
        ),
        _optional(
            _section(draft, f"{key}.photodiode", "Photodiode", inner, Patch),
            draft,
            "Patch",
            "Show a square for a photodiode",
        ),
    ]
    for section in sections:
        yield replace(section, fields=tuple(_inherited(draft, section))) if depth else section


def _with_pictures(draft: Draft, section: FormSection) -> FormSection:
    """A field for each target's own."""
    labels = draft.get("stimulus.labels")
    if not (
        isinstance(labels, str | list) and any(f.key.endswith(".file") for f in section.fields)
    ):
        return section
    own = (
        Field(f"{section.key}.files.{number}", f"Of {str(label)[:16]}", "file")
        for number, label in enumerate(labels[:MAX_TARGETS], 1)
    )
    return replace(section, fields=(*section.fields, *own))


def _texts(draft: Draft) -> FormSection:
    usual = Texts(language_of(str(draft.get("language"))) or "en")
    fields = (
        Field(f"texts.{key}", key.replace("_", " ").capitalize(), kind, default=usual(key))
        for key, english in ENGLISH.items()
        for kind in ["lines" if len(english) > 60 else "text"]
    )
    return FormSection("texts", "Wording", 0, tuple(fields))


def _optional(section: FormSection, draft: Draft, title: str, hint: str) -> FormSection:
    """A switch makes the table, and only then are its fields shown."""
    keys = (section.key, f"stimulus.{section.key.rpartition('.')[2]}")
    there = any(draft.get(each) is not None for each in keys)
    switch = Field(section.key, title, "switch", hint, default=False)
    return replace(section, fields=(switch, *section.fields * there))


def _inherited(draft: Draft, section: FormSection) -> Iterator[Field]:
    base = section.key.split(".", 2)[2]
    own_kind = draft.get(f"{section.key}.kind") not in (None, draft.get(f"{base}.kind"))
    for field in section.fields:
        key = field.key.split(".", 2)[2]
        value = None if own_kind and not key.endswith(".kind") else draft.get(key)
        if key != "stimulus.labels":
            value = True if field.kind == "switch" and isinstance(value, dict) else value
            yield field if value is None else replace(field, default=value, required=False)


def _section(
    draft: Draft, key: str, title: str, depth: int, table: type[Table], *, strays: bool = True
) -> FormSection:
    prefix, values = f"{key}." if key else "", draft.get(key)
    fields = [
        replace(each, required=False) if each.key == "name" else each
        for each in fields_of(table, prefix)
    ]
    known = set(table.model_fields)
    if "sequences" in known:
        fields.append(Field(f"{prefix}file", "Or a code file", "file", "A sequence on each line"))
        known.add("file")
    # A key that does not belong is shown, so that it can be emptied.
    unknown = [name for name in values if name not in known] if isinstance(values, dict) else []
    fields += [Field(prefix + name, name, "value") for name in unknown if strays]
    return FormSection(key, title, depth, tuple(fields))


def _variant(draft: Draft, key: str, title: str, depth: int, union: str) -> FormSection:
    tag = _UNIONS[union][1]
    tables = variants(*_UNIONS[union])
    base = key.split(".", 2)[2] if key.startswith("conditions.") else key
    usual = "on-off" if union == "pattern" else None
    kind = draft.get(f"{key}.{tag}") or draft.get(f"{base}.{tag}") or usual
    chooser = Field(f"{key}.{tag}", tag.capitalize(), "choice", "", usual, not usual, tuple(tables))
    if not isinstance(kind, str) or kind not in tables:
        return FormSection(key, title, depth, (chooser,))
    fields = _section(draft, key, title, depth, tables[kind]).fields
    return FormSection(key, title, depth, (chooser, *(f for f in fields if f.key != chooser.key)))


def _of_kind(old: Any, union: tuple[Any, str], kind: str) -> Document:
    """A phase keeps what its new role can use. The keys of codes differ too much in meaning."""
    table, tag = variants(*union)[kind], union[1]
    old = old if isinstance(old, dict) and tag == "role" else {}
    alike = variants(*union).get(str(old.get(tag))) is table
    kept: Iterable[str] = old if alike else ("name", "instruction")
    return (
        {key: old[key] for key in kept if key in old}
        | {tag: kind}
        | ({} if alike else _STARTERS.get(kind, {}))
    )


def _decoder_keys(draft: Draft, *, own: bool) -> Document:
    table = draft.get("decoder")
    pairs = table.items() if isinstance(table, dict) else ()
    return {key: value for key, value in pairs if (key in DecoderSettings.model_fields) == own}


def _entries(draft: Draft, key: str) -> list[tuple[str, Any]]:
    entries = draft.get(key)
    numbered = enumerate(entries if isinstance(entries, list) else (), 1)
    return [(f"{key}.{number}", each) for number, each in numbered]


def _title(entry: Any) -> str:
    return str(entry.get("name", "(unnamed)")) if isinstance(entry, dict) else "(not a table)"
