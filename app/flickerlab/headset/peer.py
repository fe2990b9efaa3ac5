"""A headset that has been let in: its messages, its clock, and whether it is still there."""

import random
from collections.abc import Callable
from itertools import count

from flickerlab.headset.clock import Clock
from flickerlab.headset.connection import TIMEOUT, JsonConnection
from flickerlab.headset.messages import HeadsetMessage, Hello, Pong, ProtocolError, Unknown

FIRST_PROBES = 30  # Before its clock counts as known.

_QUICKLY, _USUALLY = 0.02, 0.1  # Mean seconds between probes.


class ConnectedHeadset:
    def __init__(self, connection: JsonConnection, hello: Hello, now: Callable[[], float]) -> None:
        self.hello, self.clock = hello, Clock()
        self.send, self.close = connection.send, connection.close
        self._connection, self._now = connection, now
        self._numbers = count()
        self._unanswered: dict[int, float] = {}
        self._next_probe = 0.0

    def receive(self, seconds: float) -> HeadsetMessage | Unknown | None:
        """Call it often. Raises ``ProtocolError``."""
        self._probe()
        message = self._connection.receive(seconds)
        now = self._now()
        if isinstance(message, Pong):
            if message.id not in self._unanswered:
                raise ProtocolError(
                    'a "pong" had the "id" of no open "ping"; answer each once, in order'
                )
            self.clock.add(self._unanswered[message.id], message.time, now)
            self._unanswered = {n: at for n, at in self._unanswered.items() if n > message.id}
        elif now - next(iter(self._unanswered.values()), now) > TIMEOUT:
            raise ProtocolError(f'it was silent for {TIMEOUT:g} s; it must answer each "ping"')
        return message

    def _probe(self) -> None:
        if (now := self._now()) >= self._next_probe:
            number = next(self._numbers)
            self._unanswered[number] = now
            self.send("ping", id=number)
            # At random, so that probes meet the headset's frames at every phase.
            gap = _QUICKLY if number < FIRST_PROBES else _USUALLY
            self._next_probe = now + gap * random.uniform(0.5, 1.5)
