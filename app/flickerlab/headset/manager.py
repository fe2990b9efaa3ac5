"""Keeping in touch with the engine on one side, and with a headset on the other."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from flickerlab.acquisition.network import now
from flickerlab.headset.access import Access
from flickerlab.headset.connection import TIMEOUT
from flickerlab.headset.messages import HeadsetMessage, Hello, Pause, ProtocolError, Stop, Unknown
from flickerlab.headset.peer import FIRST_PROBES, ConnectedHeadset
from flickerlab.headset.server import HeadsetServer
from flickerlab.messages import presenter
from flickerlab.system.interval import Interval

_TICK = 0.005
_MOST_NOTICES = 20


class HaltRequested(Exception):
    """There is to be no more flicker."""


class ConnectionManager:
    """The engine's messages queue up in ``steps``, but for those that take effect at once."""

    def __init__(self, link: presenter.EngineLink, access: Access) -> None:
        self.link, self.server = link, HeadsetServer(access, self._turned_away)
        self._accept_due = Interval(0.25)
        self.steps: deque[presenter.PresenterCommand] = deque()
        self.accepted = False
        self.selection: presenter.TrialDecided | None = None
        self.peer: ConnectedHeadset | None = None
        self._noticed: set[str] = set()

    def send(self, kind: str, **fields: Any) -> None:
        if self.peer is not None:
            self.peer.send(kind, **fields)

    def notice(self, text: str) -> None:
        """Each is told once, and only so many, since strangers can cause them."""
        if text not in self._noticed and len(self._noticed) < _MOST_NOTICES:
            self._noticed.add(text)
            self.link.send(presenter.HeadsetNotice(text))

    def listen(self) -> HeadsetMessage | None:
        """Wait briefly for a message. Raises ``ProtocolError`` and ``HaltRequested``."""
        self._hear_engine()
        if self.peer is None:
            time.sleep(4 * _TICK)
            return None
        if self._accept_due.is_due():
            self.server.admit(lambda _: "another is connected; try again in a few seconds")
        message = self.peer.receive(_TICK)
        if isinstance(message, Stop):
            raise HaltRequested
        if isinstance(message, Hello):
            raise ProtocolError('it said "hello" twice')
        if isinstance(message, Pause):
            self.link.send(presenter.PausePressed())
        if isinstance(message, Unknown):
            self.notice(f'The headset sends "{message.kind}", which is unknown, and ignored.')
            return None
        return message

    def connect(
        self,
        objection: Callable[[Hello], str],
        meanwhile: Callable[[HeadsetMessage | None], None],
    ) -> ConnectedHeadset:
        """Wait for a headset, until its clock is known."""
        while True:
            try:
                deadline = 0.0
                while self.peer is None or len(self.peer.clock) < FIRST_PROBES:
                    if self.peer is None:
                        caller, deadline = self.server.admit(objection), now() + 2 * TIMEOUT
                        self.peer = ConnectedHeadset(*caller, now) if caller else None
                    elif now() > deadline:
                        raise ProtocolError('it answered too few of the first "ping"; answer each')
                    meanwhile(self.listen())
                return self.peer
            except ProtocolError as fault:
                self.drop(fault)
                self._turned_away(str(fault))

    def drop(self, fault: ProtocolError) -> None:
        self._part("error", text=f"The headset was dropped: {fault}.")

    def close(self) -> None:
        self._part("bye")
        self.server.close()

    def _turned_away(self, reason: str) -> None:
        self.notice(f"A headset was turned away: {reason}.")

    def _part(self, kind: str, **fields: Any) -> None:
        if self.peer is not None:
            self.peer.close(kind, **fields)
        self.peer = None

    def _hear_engine(self) -> None:
        for message in self.link.receive():
            match message:
                case presenter.Halt():
                    raise HaltRequested
                case presenter.AcceptPrompt():
                    self.accepted = True
                case presenter.TrialDecided(trial, target, _, label, reason):
                    self.selection = message if target >= 0 else None
                    self.send("decision", trial=trial, target=target, label=label, reason=reason)
                case _:
                    self.steps.append(message)
        if self.link.ended.is_set():
            raise HaltRequested
