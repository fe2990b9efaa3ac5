"""What the operator of a job without a console is told."""

from contextlib import suppress

from flickerlab.cli.common import tell
from flickerlab.messages.console import EngineEvent, Notice, SessionStarted, Status


class Terminal:
    _started = False

    def show(self, event: EngineEvent) -> None:
        with suppress(OSError):  # A terminal that has closed must not end the recording.
            match event:
                case Notice():
                    tell(("ALARM: " if event.alarm else "Note: ") + event.text)
                case SessionStarted():
                    self._started = True
                case Status() if self._started:  # Until then, bad input gets its line alone.
                    tell(event.text)
