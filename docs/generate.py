"""Writes the reference pages that come from the code: `python docs/generate.py`.

They are committed, so that they can be read without building the site. A test keeps them current.
"""

import inspect
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

import flickerlab
from flickerlab.analysis.report.bibliography import entries
from flickerlab.cli.main import app
from flickerlab.decoding.base import Decoder
from flickerlab.protocol.base import Table, alternatives
from flickerlab.protocol.hints import title_and_hint
from flickerlab.protocol.protocol import Protocol
from flickerlab.storage.session import Session

FOLDER = Path(__file__).with_name("reference")
_MEMBERS: dict[str, tuple[type, str]] = {
    "make_decoder": (Decoder, "fit adapt predict decision_function predict_proba save"),
    "Trials": (flickerlab.Trials, "to_mne save"),
    "open_session": (Session, "read_eeg times channels events layouts to_mne"),
}
_SWITCHES = ("kind", "role")  # The keys that choose among tables.


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[cell.replace("|", "\\|") for cell in row] for row in rows]
    head, *body = (f"| {' | '.join(row)} |" for row in (columns, *lines))
    return "\n".join([head, "|---" * len(columns) + "|", *body]) if body else ""


def commands() -> Iterator[str]:
    def row(each: Any) -> tuple[str, str]:
        is_option = each.param_type_name == "option"
        words = [each.opts[0], each.metavar] if is_option else [each.metavar or each.name.upper()]
        usual = getattr(each.default, "value", each.default)
        text = each.help + f" Default: {usual}." * bool(usual)
        return f"`{' '.join(filter(None, words))}`", text.replace("*", "\\*")

    group: Any = typer.main.get_command(app)
    uses = Counter(row(each) for command in group.commands.values() for each in command.params)
    shared = [e for e, count in uses.items() if count > 1 and re.match("`--(?!out FILE)", e[0])]
    yield "# Commands"
    yield f"{group.help} [Results](results.md) has the JSON keys and exit statuses."
    yield "## Shared options"
    yield _table(("Option", "Meaning"), [*map(row, group.params), *shared])
    for name, command in group.commands.items():
        needed = [row(each)[0].strip("`") for each in command.params if each.required]
        rest = [e.opts[0] for e in command.params if row(e) in shared and not e.required]
        rest.remove("--json")
        yield f"## {name}"
        yield f"`{' '.join(['flickerlab', name, *needed])}`"
        yield command.help + f" It also takes `{'`, `'.join(rest)}`." * bool(rest)
        yield _table(
            ("Option", "Meaning"), [r for r in map(row, command.params) if r not in shared]
        )


def _tables_in(annotation: Any) -> list[type[Table]]:
    """The tables that are all that a key can hold, alone or in a list."""
    kinds = list(alternatives(annotation))
    if len(kinds) == 1 and get_origin(kinds[0]) is list:
        return _tables_in(get_args(kinds[0])[0])
    return kinds if all(isinstance(e, type) and issubclass(e, Table) for e in kinds) else []


def _key_row(table: type[Table], key: str) -> tuple[str, str, str]:
    field, (title, hint) = table.model_fields[key], title_and_hint(table, key)
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    shown = "" if default in (None, "", [], {}) or isinstance(default, Table) else default
    text = re.sub(r"\.0\b", "", json.dumps(shown)).strip('"')
    literals = [each for each in alternatives(field.annotation) if get_origin(each) is Literal]
    words = [f"`{word}`" for each in literals for word in get_args(each)]
    is_plain = title.lower().replace(" ", "_") == key
    listed = f"One of {', '.join(words)}" * (len(words) > 1 and key != "code")
    parts = [title * (not is_plain), hint, listed]
    required = field.is_required() and (table, key) != (Protocol, "name")
    usual = "required" if required else text and f"`{text}`"
    return f"`{key}`", usual, ". ".join(filter(None, parts)) or title


def _sections(path: str, tables: list[type[Table]]) -> Iterator[str]:
    """A row that all the ``tables`` of a union would have comes once, ahead of theirs."""
    own = {
        table: [
            _key_row(table, k) for k, f in table.model_fields.items() if _is_value(k, f, tables)
        ]
        for table in tables
    }
    common = [row for row in own[tables[0]] if all(row in rows for rows in own.values())]
    yield f"## {path or 'Top level'}"
    yield _table(("Key", "Default", "Meaning"), common)
    for table, rows in own.items() if len(tables) > 1 else ():
        (switch,) = (key for key in _SWITCHES if key in table.model_fields)
        values = get_args(table.model_fields[switch].annotation)
        yield f"### {switch} = {' or '.join(values)}"
        yield _table(("Key", "Default", "Meaning"), [row for row in rows if row not in common])
    for table in tables:
        for key, field in table.model_fields.items():
            if inner := _tables_in(field.annotation):
                yield from _sections(f"{path}.{key}".lstrip("."), inner)


def _is_value(key: str, field: Any, tables: list[type[Table]]) -> bool:
    return not _tables_in(field.annotation) and not (key in _SWITCHES and len(tables) > 1)


def protocol_keys() -> Iterator[str]:
    yield "# Protocol keys"
    yield "Each heading is a table of the [TOML file](../how-to/protocols.md)."
    yield from _sections("", [Protocol])


def _described(name: str, thing: Any) -> str:
    """Its signature without types, and its docstring as Markdown."""
    if not isinstance(thing, property | cached_property) and thing is not flickerlab.InputError:
        parameters = inspect.signature(thing).parameters.values()
        bare = [e.replace(annotation=e.empty) for e in parameters if e.name != "self"]
        name += str(inspect.Signature(bare))
    text, _, listed = (inspect.getdoc(thing) or "").partition("Parameters\n----------\n")
    items = re.findall(r"(?m)^(\w+) : (.*)((?:\n    .*)*)", listed)
    lines = [f"- `{key}`, {kind}: {' '.join(words.split())}" for key, kind, words in items]
    return "\n\n".join(filter(None, [f"`{name}`", text.strip(), "\n".join(lines)])).replace(
        "``", "`"
    )


def python() -> Iterator[str]:
    yield "# Python"
    yield (
        "These names of `flickerlab` are the whole public interface; submodules are internal. "
        "Importing them loads neither Qt, PsychoPy nor torch. [Examples](../how-to/python.md)."
    )
    for name in sorted(flickerlab.__all__, key=str.lower):
        yield f"## {name}"
        yield _described(name, getattr(flickerlab, name))
        owner, members = _MEMBERS.get(name, (object, ""))
        rows = (_described(f".{each}", getattr(owner, each)) for each in members.split())
        yield _table(("Member", "Meaning"), (" ".join(e.split("\n")).split("  ", 1) for e in rows))


def bibliography() -> Iterator[str]:
    def line(fields: dict[str, str]) -> str:
        names = [each.partition(",")[0] for each in fields["author"].split(" and ")]
        authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        title, doi = re.sub("[{}]", "", fields["title"]), fields["doi"]
        return f"- {authors} ({fields['year']}). {title}. [{doi}](<https://doi.org/{doi}>)"

    yield "# Bibliography"
    yield "`assets/references.bib` has the full entries."
    yield "\n".join(sorted(map(line, entries().values())))


PAGES: dict[str, Callable[[], Iterator[str]]] = {
    "commands.md": commands,
    "protocol-keys.md": protocol_keys,
    "python.md": python,
    "bibliography.md": bibliography,
}


def page(name: str) -> str:
    return "\n\n".join(filter(None, ["<!-- Written by generate.py -->", *PAGES[name]()])) + "\n"


if __name__ == "__main__":
    for each in PAGES:
        (FOLDER / each).write_text(page(each), "utf-8", newline="\n")
