"""The reference client of the headset protocol. It needs Python alone, and can be copied out.

It goes through all that a headset does, except that it gives no light: steady pictures are printed.
To port it, call ``update`` from the engine's frame loop, and put drawing in ``draw`` and ``show``.
"""

import argparse
import json
import os
import select
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

Message = dict[str, Any]

VERSION = 1
SILENCE = 5.0  # The server pings ten times a second. After this long without, it is gone.
REPORT_EVERY = 0.1  # Seconds of frame times in one message.
_LOST = "The connection was lost."


class Client:
    """``timing`` is what it tells of its frames: "frames", their "mean" rate, or "none"."""

    def __init__(self, host: str, port: int, rate: float, timing: str = "frames") -> None:
        self.running = True
        self.picture: Message = {}
        self.layout: Message = {}
        self.typed: deque[str] = deque()  # The participant's input. An empty line goes on.
        self._rate, self._timing = rate, timing
        self._socket = socket.create_connection((host, port), SILENCE)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._partial, self._heard = b"", self.clock()
        self._targets, self._fresh, self._warned = 0, False, False
        self._trial: Message | None = None
        self._row, self._onset, self._enough = 0, 0.0, False
        self._unreported: list[float] = []
        self._recent: deque[float] = deque(maxlen=240)

    def clock(self) -> float:
        """Any steady clock in seconds, with any zero."""
        return time.perf_counter()

    def draw(self, levels: Sequence[float]) -> None:
        """Light each box of ``layout`` to its level, for this frame."""

    def show(self, picture: Message) -> None:
        """Draw a steady picture."""
        words = [picture["message"].strip(), *picture["caption"], picture["tag"]]
        marks = [f"cue: {picture['faces'][picture['cue']]}"] if picture["cue"] >= 0 else []
        if text := "\n".join(filter(None, words + marks)):
            print(text + "\n(Enter)" * bool(picture["ask"]), flush=True)

    def look(self) -> Message:
        """Asked for only after a hello with ``camera``: columns, luminance and perhaps objects."""
        return {"columns": 8, "luminance": [1 - row / 7 for row in range(8) for _ in range(8)]}

    def decided(self, decision: Message) -> None:
        """Act on a selection."""
        print("selected:", decision["label"] or f"nothing ({decision['reason']})", flush=True)

    def send(self, kind: str, **fields: Any) -> None:
        self._socket.sendall(json.dumps({"kind": kind, **fields}).encode() + b"\n")

    def hello(self, token: str = "", **facts: Any) -> None:
        facts |= {"refresh_rate": self._rate, "frame_times": self._timing == "frames"}
        self.send("hello", version=VERSION, token=token, **facts)

    def listen(self, seconds: float) -> None:
        """Take what has arrived, or does within the time. Raises ``OSError`` if the run is lost."""
        if select.select([self._socket], [], [], max(0.0, seconds))[0]:
            data = self._socket.recv(2**16)
            if not data:
                raise ConnectionError(_LOST)
            *lines, self._partial = (self._partial + data).split(b"\n")
            self._heard = self.clock()
            for line in lines:
                self.hear(json.loads(line))
        elif self.clock() - self._heard > SILENCE:
            raise ConnectionError("The server has fallen silent.")

    def hear(self, message: Message) -> None:
        """Kinds and keys that are not known here are ignored."""
        kind = message["kind"]
        if kind == "ping":
            self.send("pong", id=message["id"], time=self.clock())
        elif kind == "stimulus":
            self._targets = len(message["labels"])
        elif kind == "survey":
            self.send("scene", id=message["id"], **self.look())
        elif kind == "layout":
            self.layout = message
        elif kind == "show":
            self.picture, self._fresh = message, True
            self._warned |= message["ask"] == "warning"
            self.typed.clear()
        elif kind == "flicker":
            if not self._warned:
                raise ConnectionError("The server asked for flicker before its warning.")
            self._trial, self._row, self._enough = message, 0, False
        elif kind == "enough":
            self._enough = True
        elif kind == "decision":
            self.decided(message)
        elif kind == "bye":
            self.running, self._trial = False, None
        elif kind == "error":
            raise ConnectionError(message["text"])

    def update(self, now: float) -> None:
        """Once for each frame, with the time at which it is shown."""
        self._recent.append(now)
        if self._trial is not None:
            self._flicker(self._trial, now)
        elif self._fresh:
            self._fresh = False
            self.show(self.picture)
            self.send("shown", id=self.picture["id"], time=now)
        elif self.typed and (ask := self.picture.get("ask")):
            text = self.typed.popleft()
            if ask == "question":
                self.send("answer", id=self.picture["id"], text=text)
            elif not text:
                self.send("accept", id=self.picture["id"])

    def run(self, true_rate: float) -> None:
        """Stands in for a steady screen. Frames that a busy computer missed are made up for."""
        due = self.clock()
        try:
            while self.running:
                self.listen(due - self.clock())
                while self.running and self.clock() >= due:
                    self.update(due)
                    due += 1 / true_rate
        except (BrokenPipeError, ConnectionAbortedError, ConnectionResetError) as error:
            raise ConnectionError(_LOST) from error

    def close(self) -> None:
        self._socket.close()

    def _flicker(self, trial: Message, now: float) -> None:
        number, first = trial["trial"], self._row * self._targets
        levels = trial["levels"][first : first + self._targets]
        if self._row == 0:
            self._onset, recent = now, self._recent
            known = self._timing == "mean" and now > recent[0]
            rate = (len(recent) - 1) / (now - recent[0]) if known else 0
            self.send("start", trial=number, time=now, rate=rate)
        elif self._enough or not levels or now - self._onset >= trial["duration"]:
            self.draw([0.0] * self._targets)
            self._report(number)
            self.send("end", trial=number, time=now)
            self._trial = None
            return
        elif self._timing == "frames":
            self._unreported.append(now)
            if now - self._unreported[0] >= REPORT_EVERY:
                self._report(number)
        self.draw(levels)
        self._row += 1

    def _report(self, trial: int) -> None:
        if self._unreported:
            self.send("frames", trial=trial, times=self._unreported)
            self._unreported = []


class _Unattended(Client):
    """It accepts the warning by itself, which only a client that gives no light may do."""

    def show(self, picture: Message) -> None:
        super().show(picture)
        if picture["ask"] in ("warning", "continue"):
            self.typed.append("")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="A headset that prints what it would show.")
    add = parser.add_argument
    add("address", help="PORT or HOST:PORT. A token is read from FLICKERLAB_HEADSET_TOKEN.")
    add("--rate", type=float, default=60, help="The refresh rate to claim.")
    add("--true-rate", type=float, help="The rate to run at. By default the claimed one.")
    add("--timing", choices=["frames", "mean", "none"], default="frames", help="What to report.")
    add("--camera", action="store_true", help="Report a made-up scene that is bright at the top.")
    add("--unattended", action="store_true", help="Go on without waiting for Enter.")
    options = parser.parse_args(arguments)
    host, _, port = options.address.rpartition(":")
    true_rate = options.rate if options.true_rate is None else options.true_rate
    if not (port.isdecimal() and int(port) < 2**16 and 1 <= true_rate <= 1000):
        parser.error("give a port, and rates from 20 to 500")
    kind = _Unattended if options.unattended else Client
    try:
        client = kind(host.strip("[]") or "127.0.0.1", int(port), options.rate, options.timing)
    except OSError as error:
        print(f"No run is waiting at {options.address} ({error}); start it first.", file=sys.stderr)
        return 1
    threading.Thread(target=_read_keyboard, args=[client], daemon=True).start()
    try:
        token = os.environ.get("FLICKERLAB_HEADSET_TOKEN", "").strip()
        client.hello(token, name="reference client", camera=options.camera)
        try:
            client.run(true_rate)
        except KeyboardInterrupt:
            client.send("stop")
    except OSError as error:
        print(error, file=sys.stderr)
        return 1
    finally:
        client.close()
    return 0


def _read_keyboard(client: Client) -> None:
    # Not through sys.stdin, whose lock a thread must not hold as Python ends.
    while data := os.read(0, 4096):
        client.typed.extend(data.decode(errors="replace").splitlines())


if __name__ == "__main__":
    sys.exit(main())
