"""The choices that the console remembers, in a JSON file that every later release must open."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from flickerlab.errors import InputError
from flickerlab.headset.access import USUAL_PORT
from flickerlab.protocol.source import SourceSettings
from flickerlab.system.paths import config_folder
from flickerlab.system.textfile import read_text, write_text

FORMAT_VERSION = 1
_MAX_BYTES = 2**22


class Choices(BaseModel):
    """Keys may be added; none may change its meaning. Those of a later release are kept."""

    model_config = ConfigDict(extra="allow", validate_assignment=True, coerce_numbers_to_str=True)

    format_version: int = Field(FORMAT_VERSION, ge=1)
    source: str = ""
    participant: str = ""
    folder: str = ""  # Empty for the usual one.
    protocol: str = "demo"  # A shipped name, or a path.
    screen: int | None = Field(None, ge=0)  # None, and empty below, leave it to the protocol.
    on_headset: bool = False  # In place of a screen.
    headset: str = str(USUAL_PORT)  # Where to listen for it.
    decoder: str = ""
    windowed: bool = False
    software_pacing: bool = False
    screening: bool = False
    publish: bool = True  # False keeps what is written off LSL, whatever the protocol says.
    channels: dict[str, SourceSettings] = {}  # By the stream's name and number of channels.
    theme: Literal["dark", "light"] = "dark"
    panels: str = ""  # How the panels are docked, as Qt encodes it.


class SavedChoices:
    """``complaint`` tells what was wrong with the file. The console opens whatever it holds."""

    def __init__(self) -> None:
        self.path = config_folder() / "console.json"
        self.choices, self.complaint = Choices(), ""
        self._unreadable = False
        try:
            if self.path.exists():
                self._read()
        except (InputError, OSError) as error:
            self._unreadable = True
            self.complaint = f"The remembered choices are not used. {error}"
        self._saved = self._text()

    def save(self) -> None:
        """Raises ``InputError``. A file that could not be understood is set aside first."""
        text = self._text()
        if text == self._saved:
            return
        self._saved = text  # A failure is told once for each change.
        if self._unreadable:
            self._set_aside()
        write_text(self.path, text, "The choices will not be remembered.")

    def _read(self) -> None:
        try:
            values = json.loads(read_text(self.path, _MAX_BYTES))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.path} is not valid JSON: {error}.") from None
        if not isinstance(values, dict):
            raise InputError(f"{self.path} does not hold a JSON object.")
        try:
            self.choices = Choices.model_validate(values)
        except ValidationError as error:
            wrong = sorted({str(each["loc"][0]) for each in error.errors()})
            self.choices = Choices.model_validate(_without(values, wrong))
            self._unreadable = True
            self.complaint = f"{self.path}: {', '.join(wrong)} cannot be used; choose again."

    def _set_aside(self) -> None:
        names = (self.path.with_suffix(f".damaged-{number}.json") for number in range(1, 10**6))
        spare: Path = next(name for name in names if not name.exists())
        try:
            self.path.rename(spare)
        except OSError as error:
            raise InputError(f"Cannot set {self.path} aside: {error.strerror}.") from None
        self._unreadable = False

    def _text(self) -> str:
        values = self.choices.model_dump(mode="json")
        values["channels"] = {
            stream: each.model_dump(mode="json", exclude_unset=True)
            for stream, each in self.choices.channels.items()
        }
        return json.dumps(values, indent=2) + "\n"


def _without(values: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in keys}
