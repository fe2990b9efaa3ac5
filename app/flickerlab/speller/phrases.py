"""The phrases that a participant keeps ready, one to a line of a text file."""

from collections.abc import Callable, Sequence
from pathlib import Path

from flickerlab.speller.journal import Saver
from flickerlab.system.textfile import read_text, write_text

_MAX_BYTES = 2**20


def read_phrases(path: Path) -> list[str] | None:
    """None if there is no such file yet."""
    if not path.exists():
        return None
    lines = (" ".join(line.split()) for line in read_text(path, _MAX_BYTES).split("\n"))
    return list(dict.fromkeys(filter(None, lines)))


class Phrases:
    """Without a ``path``, changes last for this run only."""

    def __init__(
        self, usual: Sequence[str], path: Path | None = None, warn: Callable[[str], None] = print
    ) -> None:
        saved = read_phrases(path) if path else None
        self.all = list(usual) if saved is None else saved
        cure = "The phrases are saved as soon as the file can be written."
        self._saver = path and Saver(lambda: write_text(path, self._lines(), cure), warn)

    def toggle(self, phrase: str) -> None:
        """A new one goes first, and a known one is forgotten."""
        others = [each for each in self.all if each != phrase]
        self.all = others if phrase in self.all else [phrase, *others]
        if self._saver:
            self._saver.changed()

    def close(self) -> None:
        if self._saver:
            self._saver.close()

    def _lines(self) -> str:
        return "".join(f"{each}\n" for each in self.all)
