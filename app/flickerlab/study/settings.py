"""The two files that describe a study: its settings, and its table of participants."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from flickerlab.errors import InputError
from flickerlab.protocol.documents import MAX_BYTES, read_toml, validate
from flickerlab.protocol.library import load_protocol, shipped_files
from flickerlab.protocol.writing import to_toml
from flickerlab.system.paths import relative_path
from flickerlab.system.textfile import read_text, write_text
from flickerlab.system.words import person_key

SETTINGS, PARTICIPANTS = "flickerlab-study.toml", "participants.tsv"
_CODE = "participant_id"


class StudySettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    protocol: str = ""  # A shipped name, or a path from the folder.
    visits: int = Field(1, ge=1, le=1000)
    reference: str = ""  # The EEG's reference electrode.
    withdrawn: list[str] = Field(default_factory=list)  # Codes that are not offered again.


def read_settings(folder: Path) -> StudySettings:
    path = folder / SETTINGS
    return validate(StudySettings, read_toml(path) if path.exists() else {}, str(path))


def change_settings(folder: Path, **changes: Any) -> None:
    path = folder / SETTINGS
    values = read_settings(folder).model_dump(exclude_unset=True) | changes
    values = validate(StudySettings, values, "The study").model_dump(exclude_unset=True)
    write_text(path, to_toml(values, read_text(path, MAX_BYTES) if path.exists() else ""))


def change_study(
    folder: Path, settings: dict[str, Any], fields: Sequence[tuple[str, str, str]]
) -> None:
    """A setting of None stays. A field is a code, a name and a value; without a code, added."""
    changes = {key: value for key, value in settings.items() if value is not None}
    table = Participants.read(folder)
    for code, name, value in fields:
        table.set(code, name, value) if code else table.add_field(name)
    if name := changes.get("protocol", ""):
        path = Path(name) if Path(name).exists() or not (folder / name).exists() else folder / name
        load_protocol(name if name in shipped_files("protocols") else str(path))
        if name not in shipped_files("protocols"):
            inside = path.resolve().is_relative_to(folder.resolve())
            changes["protocol"] = relative_path(path, folder) if inside else str(path.resolve())
    if changes:
        change_settings(folder, **changes)
    if fields:
        table.save()


@dataclass
class Participants:
    """The fields that the experimenter has defined, and each participant's values."""

    folder: Path
    fields: list[str] = field(default_factory=list)
    rows: dict[str, dict[str, str]] = field(default_factory=dict)  # By code.

    @classmethod
    def read(cls, folder: Path) -> "Participants":
        """A spreadsheet may have saved it with commas or semicolons."""
        path = folder / PARTICIPANTS
        text = read_text(path, 2**24).lstrip("\n") if path.exists() else ""
        head = text.partition("\n")[0]
        between = next((each for each in "\t;," if each in head), "\t")
        try:
            lines = list(csv.reader(io.StringIO(text), delimiter=between, strict=True))
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error}); mend its quotes.") from None
        cells = [[cell.strip() for cell in line] for line in lines if "".join(line).strip()]
        # A spreadsheet may leave empty columns, and short rows.
        columns = [each for each in zip_longest(*cells, fillvalue="") if any(each)] or [(_CODE,)]
        named = {_column(each[0]): each for each in columns}
        if _CODE not in named or "" in named or len(named) < len(columns):
            raise InputError(
                f"{path} must begin with a row that names each column once, and one {_CODE}."
            )
        codes = named.pop(_CODE)
        table = cls(folder, [each[0] for each in named.values()])
        for at, code in list(enumerate(codes))[1:]:
            if not code or table.code_of(code):
                fault = f"{code} has two rows" if code else f"row {at + 1} has no {_CODE}"
                raise InputError(f"{path}: {fault}; mend it.")
            table.rows[code] = {each[0]: each[at] for each in named.values()}
        return table

    def code_of(self, code: str) -> str | None:
        """As it is spelled in the table."""
        return next((each for each in self.rows if person_key(each) == person_key(code)), None)

    def of(self, code: str) -> dict[str, str]:
        row = self.rows.get(self.code_of(code) or "", {})
        return {name: row.get(name, "") for name in self.fields}

    def add_field(self, name: str) -> str:
        name = " ".join(name.split())
        if _column(name) in ("", _CODE):
            raise InputError(f"A field needs a name such as age, not {name!r}.")
        known = next((each for each in self.fields if _column(each) == _column(name)), None)
        self.fields += [] if known else [name]
        return known or name

    def set(self, code: str, name: str, value: str) -> None:
        row = self.rows.setdefault(self.code_of(code) or code.strip(), {})
        row[self.add_field(name)] = " ".join(value.split())

    def save(self) -> None:
        text = io.StringIO()
        rows = ([code, *self.of(code).values()] for code in self.rows)
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            [[_CODE, *self.fields], *rows]
        )
        write_text(self.folder / PARTICIPANTS, text.getvalue())


def _column(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.casefold())
