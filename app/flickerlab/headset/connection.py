"""One TCP connection as JSON lines, with limits on what comes in. It never blocks for long."""

import json
import select
import socket
import time
from collections import deque
from contextlib import suppress
from typing import Any

from flickerlab.headset.messages import HeadsetMessage, ProtocolError, Unknown, parse

LONGEST_MESSAGE = 2**19  # Bytes.
MESSAGES_A_SECOND, BYTES_A_SECOND = 1000, 2**21
TIMEOUT = 5.0  # Seconds that anything which is due from a headset may take.


class RateLimit:
    """So much a second. As much can be saved up as a stalled network may hold back."""

    def __init__(self, per_second: float, what: str) -> None:
        self._rate, self._what = per_second, what
        self._left, self._since = TIMEOUT * per_second, time.monotonic()

    def spend(self, amount: float = 1) -> None:
        before, self._since = self._since, time.monotonic()
        self._left = min(self._left + self._rate * (self._since - before), TIMEOUT * self._rate)
        self._left -= amount
        if self._left < 0:
            raise ProtocolError(f"it sent over {self._rate:,} {self._what} a second; send fewer")


class JsonConnection:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        with suppress(OSError):  # One that has been reset already shows at the first read.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connection
        self._lines: deque[bytes] = deque()
        self._partial, self._unsent = b"", bytearray()
        self._messages = RateLimit(MESSAGES_A_SECOND, "messages")
        self._bytes = RateLimit(BYTES_A_SECOND, "bytes")

    def send(self, kind: str, **fields: Any) -> None:
        line = json.dumps({"kind": kind, **fields}, separators=(",", ":"), allow_nan=False)
        self._unsent += line.encode() + b"\n"
        self._write()

    def receive(self, seconds: float) -> HeadsetMessage | Unknown | None:
        """The next message, if one comes in time. All before a fault is handed out first."""
        if not self._lines:
            self._read(seconds)
        if not self._lines:
            return None
        line = self._lines.popleft()
        self._messages.spend()
        _check_length(line)
        return parse(line) if line.strip() else None

    def close(self, kind: str, linger: float = 0.5, **fields: Any) -> None:
        """Say a last thing. Closing with input unread would reset the connection, and lose it."""
        self.send(kind, **fields)
        deadline = time.monotonic() + linger
        with self._socket, suppress(OSError):
            self._socket.settimeout(linger)
            self._socket.sendall(self._unsent)
            self._socket.shutdown(socket.SHUT_WR)
            while self._socket.recv(2**16) and time.monotonic() < deadline:
                pass

    def _write(self) -> None:
        with suppress(OSError):  # Reading tells of a lost connection, after all that came by it.
            del self._unsent[: self._socket.send(self._unsent)]

    def _read(self, seconds: float) -> None:
        _check_length(self._partial)
        waiting = [self._socket] if self._unsent else []
        readable, writable, _ = select.select([self._socket], waiting, [], seconds)
        if writable:
            self._write()
        if not readable:
            return
        try:
            data = self._socket.recv(2**16)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            raise ProtocolError("the connection was lost; check the headset and the network")
        self._bytes.spend(len(data))
        *lines, self._partial = (self._partial + data).split(b"\n")
        self._lines.extend(lines)


def _check_length(line: bytes) -> None:
    if len(line) > LONGEST_MESSAGE:
        raise ProtocolError(
            f"a message was over {LONGEST_MESSAGE:,} bytes; end each with a line feed"
        )
