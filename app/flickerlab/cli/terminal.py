"""The operator of a job without a console."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from flickerlab.cli.common import tell
from flickerlab.engine.operator import Operator


class _Terminal:
    _started = False

    def send(self, kind: str, *, expendable: bool = False, **fields: Any) -> None:
        with suppress(OSError):  # A terminal that has closed must not end the recording.
            if kind == "notice":
                tell(("ALARM: " if fields["alarm"] else "Note: ") + fields["text"])
            elif kind == "started":
                self._started = True
            elif kind == "status" and self._started:  # Until then, bad input gets its line alone.
                tell(fields["text"])

    def receive(self) -> Iterator[dict[str, Any]]:
        return iter(())


def terminal_operator() -> Operator:
    return Operator(_Terminal(), gone=lambda: True)
