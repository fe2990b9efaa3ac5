"""Files that follow a changing text, without ever keeping the writer waiting."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self

from flickerlab.errors import InputError
from flickerlab.system.paths import check_new_file
from flickerlab.system.textfile import write_text

_RETRY = 2.0  # Seconds.


class Saver:
    """Calls ``save`` on a thread of its own, ``delay`` seconds after a change.

    A save that raises InputError is reported once, and tried again until it works.
    """

    def __init__(
        self, save: Callable[[], None], warn: Callable[[str], None], delay: float = 0.0
    ) -> None:
        self._save, self._warn, self._delay = save, warn, delay
        self._wake, self._closing = threading.Event(), threading.Event()
        self._stale = self._failing = False
        self._thread = threading.Thread(target=self._work, name="flickerlab-saver", daemon=True)
        self._thread.start()

    def changed(self) -> None:
        self._stale = True
        self._wake.set()

    def close(self) -> bool:
        """Wait for the last save, and tell whether it worked."""
        self._closing.set()
        self._wake.set()
        self._thread.join(30)
        return not (self._stale or self._thread.is_alive())

    def _work(self) -> None:
        last = False
        while not last:
            self._wake.wait(_RETRY if self._failing else None)
            self._closing.wait(self._delay)
            self._wake.clear()
            last = self._closing.is_set()
            if not self._stale:
                continue
            self._stale = False
            try:
                self._save()
                self._failing = False
            except InputError as error:
                if not self._failing:
                    self._warn(str(error))
                self._stale = self._failing = True


class Journal:
    """The text in a new UTF-8 file, which at any moment holds one whole version of it."""

    def __init__(self, path: Path, warn: Callable[[str], None], text: str | None = None) -> None:
        """With a ``text`` to begin from, the file may be there already."""
        if text is None:
            check_new_file(path)
        self.path, self._text = path, text or ""
        write_text(path, self._text)
        cure = "Writing goes on, and the text is saved as soon as the file can be written."
        self._saver = Saver(lambda: write_text(path, self._text, cure), warn)

    def write(self, text: str) -> None:
        """The whole text as it now stands."""
        if text != self._text:
            self._text = text
            self._saver.changed()

    def close(self) -> bool:
        """Whether the file holds the last text."""
        return self._saver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
