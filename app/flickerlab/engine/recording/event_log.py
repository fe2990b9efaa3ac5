"""Events, warnings and alarms, for the session and the operator."""

import logging
from typing import Any

from flickerlab.acquisition.network import now
from flickerlab.engine.control.operator import Operator
from flickerlab.messages.console import Notice, Status
from flickerlab.storage.writer import SessionWriter

_KEPT = 100

_log = logging.getLogger(__name__)


class EventLog:
    """Any thread may call these."""

    def __init__(self, writer: SessionWriter, operator: Operator) -> None:
        self.warnings: list[str] = []
        self._writer, self._operator = writer, operator
        self._raised: set[str] = set()

    def event(self, kind: str, /, **data: Any) -> None:
        self._writer.event(now(), kind, **data)

    def status(self, text: str) -> None:
        self._operator.send(Status(text))

    def confirm(self, text: str) -> None:
        """Of a command, which the session has an event of its own for."""
        self._operator.send(Notice(text))

    def warn(self, text: str) -> None:
        self._tell("warning", text, "")

    def alarm(self, topic: str, text: str, *, again: bool = False) -> None:
        """It stands until it is resolved, and unless ``again`` is told only once."""
        if again or topic not in self._raised:
            self._raised.add(topic)
            self._tell("alarm", text, topic)

    def resolve(self, topic: str, text: str) -> None:
        if topic in self._raised:
            self._raised.discard(topic)
            self._tell("resolved", text, topic)

    def _tell(self, kind: str, text: str, topic: str) -> None:
        if len(self.warnings) < _KEPT:
            self.warnings.append(text)
        self.event(kind, text=text, topic=topic)
        self._operator.send(Notice(text, kind == "alarm", topic))
        _log.warning("%s: %s", kind, text)
