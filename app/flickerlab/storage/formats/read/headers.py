"""What the lines above a table, or a small file beside it, say of the recording."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.system.textfile import read_text

_SIDECARS = (".info", ".json")
_MAX_BYTES = 2**20
_IS = r"(?:[ _]?[(\[]?hz[)\]]?)?[ \t\"':=,;]+"
_RATE = r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampling|\bs_?rate|\bsfreq|\bfs)"
_NUMBER = r"(\d+(?:[.,]\d+)?) ?(khz)?"
# The first that is found counts. Other sensors' rates may be stated too.
_RATES = (
    rf"(?:eeg[ _]|^\W*){_RATE}{_IS}{_NUMBER}",
    rf"{_RATE}{_IS}(?:eeg_)?{_NUMBER}",
    rf"\btime:{_NUMBER}hz",
)
_UNIT = rf"(?:^\W*|(?:eeg|data|signal)[ _]?)units?{_IS}([munµμ]?v|(?:micro|milli|nano)?volts?)\b"
_MAINS = rf"(?:mains|line[ _]?(?=freq)|power[ _]?line)(?:[ _]?freq(?:uency)?)?{_IS}([56]0)\b"


@dataclass(frozen=True)
class Header:
    text: str

    @classmethod
    def of(cls, path: Path, preamble: str) -> "Header":
        texts = [preamble]
        for sidecar in {path.with_suffix(each) for each in _SIDECARS} - {path}:
            with suppress(InputError):
                texts.append(re.sub(r',\s*"', '\n"', read_text(sidecar, _MAX_BYTES)))
        return cls("\n".join([preamble, *sorted(texts[1:])]))

    def find(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, self.text, re.IGNORECASE | re.MULTILINE)

    @property
    def rate(self) -> float | None:
        found = next(filter(None, map(self.find, _RATES)), None)
        return (found and float(found[1].replace(",", ".")) * (1000 if found[2] else 1)) or None

    @property
    def unit(self) -> str:
        return found[1] if (found := self.find(_UNIT)) else ""

    @property
    def mains(self) -> float | None:
        return float(found[1]) if (found := self.find(_MAINS)) else None
