"""The listening socket, and the greeting that lets a headset in."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from flickerlab.errors import InputError
from flickerlab.headset.access import Access
from flickerlab.headset.connection import TIMEOUT, JsonConnection
from flickerlab.headset.messages import VERSION, Hello, ProtocolError

_MOST_CALLERS = 8
_AFTER_WRONG_TOKEN = 0.5  # Seconds in which nobody is heard.


class HeadsetServer:
    """Callers that say nothing do not keep a headset out. ``refused`` is told each reason."""

    def __init__(self, access: Access, refused: Callable[[str], None]) -> None:
        family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
        try:
            self._socket = socket.create_server((access.host, access.port), family=family)
        except OSError as error:
            raise InputError(
                f"Cannot listen for a headset at {access}: {os.strerror(error.errno or 0)}. "
                "Choose another port, and an address of this computer."
            ) from None
        self._socket.setblocking(False)
        self.access = replace(access, port=self._socket.getsockname()[1])
        self._refused = refused
        # With the time by which each must have spoken.
        self._callers: dict[JsonConnection, float] = {}
        self._shut_until = 0.0

    def admit(self, objection: Callable[[Hello], str]) -> tuple[JsonConnection, Hello] | None:
        """The next caller that greets rightly and meets no objection. It never waits."""
        if time.monotonic() < self._shut_until:
            return None
        with suppress(OSError):
            self._callers[JsonConnection(self._socket.accept()[0])] = time.monotonic() + TIMEOUT
        for connection in list(self._callers):
            try:
                hello = self._greeting(connection)
                if hello is None:
                    continue
                if reason := objection(hello):
                    raise ProtocolError(reason)
            except ProtocolError as fault:
                del self._callers[connection]
                self._refused(str(fault))
                connection.close("error", 0, text=f"The headset was turned away: {fault}.")
                return None
            del self._callers[connection]
            connection.send("welcome", version=min(VERSION, hello.version))
            return connection, hello
        return None

    def close(self) -> None:
        for connection in self._callers:
            connection.close("bye", 0)
        self._socket.close()

    def _greeting(self, connection: JsonConnection) -> Hello | None:
        message = connection.receive(0)
        if message is None:
            if time.monotonic() > self._callers[connection] or len(self._callers) > _MOST_CALLERS:
                raise ProtocolError(f'it did not say "hello" within {TIMEOUT:g} s')
            return None
        if not isinstance(message, Hello):
            raise ProtocolError('its first message must be "hello"')
        if not self.access.admits(message.token):
            self._shut_until = time.monotonic() + _AFTER_WRONG_TOKEN
            raise ProtocolError("its token is wrong or missing; give it the one that the run has")
        if len(message.size) == 1:
            raise ProtocolError('in "hello", "size" should hold a width and a height')
        return message.model_copy(update={"token": ""})
