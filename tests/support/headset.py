"""The reference client on a thread, and a bridge with a test in the engine's place."""

import json
import os
import re
import socket
import threading
import time
import uuid
from collections import defaultdict

import numpy as np

from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.engine.jobs.sources import own_inlet
from flickerlab.headset.client import Client
from flickerlab.headset.process import serve
from flickerlab.messages.presenter import (
    BRIDGE,
    DisplayReady,
    Listening,
    OpenDisplay,
    PromptAccepted,
    ShowPrompt,
    ShowTrial,
    StartFrames,
    StreamsOpen,
)
from flickerlab.protocol.library import load_protocol
from flickerlab.system.link import Link
from tests.support.commands import until

LOOPBACK = "127.0.0.1"
TOKEN = "open-sesame-0451"


def port_in(text):
    found = re.search(r"headset at 127\.0\.0\.1:(\d+)", text)
    return found and int(found[1])


class Wearer(Client):
    """It claims 30 Hz and runs at 32, on a clock of its own. ``frames`` are on the true one."""

    def __init__(self, port, timing="frames", *, accepts=True, rate=30, **hello):
        self.heard, self.frames, self.error = defaultdict(list), [], None
        self.accepts, self.frozen, self.tamper = accepts, False, lambda kind, fields: fields
        self._sending = threading.Lock()
        super().__init__(LOOPBACK, port, rate, timing)
        self.hello(**{"name": "test glasses"} | hello)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def clock(self):
        return 1.00005 * time.monotonic() - 4321.0

    def update(self, now):
        self._shown = (now + 4321.0) / 1.00005
        if not self.frozen:
            super().update(now)

    def draw(self, levels):
        self.frames.append((self._shown, *levels))

    def show(self, picture):
        if self.accepts and picture["ask"] in ("warning", "continue"):
            self.typed.append("")

    def decided(self, decision):
        pass

    def hear(self, message):
        self.heard[message["kind"]].append(message)
        if not self.frozen or message["kind"] == "error":
            super().hear(message)

    def send(self, kind, **fields):
        if (fields := self.tamper(kind, fields)) is not None:
            self.write(json.dumps({"kind": kind, **fields}).encode() + b"\n")

    def write(self, data):
        with self._sending:
            self._socket.sendall(data)

    def unplug(self):
        self._socket.shutdown(socket.SHUT_RDWR)
        self.finish()

    def finish(self):
        """The error that ended it, if one did."""
        self._thread.join(100)
        assert not self._thread.is_alive()
        return self.error

    def _work(self):
        try:
            self.run(32)
        except OSError as error:
            self.error = str(error)
        finally:
            self.close()


class Engine:
    """Runs the bridge on a thread, and keeps what it sends by pipe and by LSL."""

    def __init__(self, token="", changes=()):
        (down, to_bridge), (up, to_engine) = os.pipe(), os.pipe()
        self._link = Link(os.fdopen(up, "rb"), os.fdopen(to_bridge, "wb"), BRIDGE.replies)
        self._far = Link(os.fdopen(down, "rb"), os.fdopen(to_engine, "wb"), BRIDGE.commands)
        self.send, self.mail = self._link.send, defaultdict(list)
        self._protocol = load_protocol("refresh-study-4", changes)
        order = OpenDisplay(self._protocol, uuid.uuid4().hex, True, address="0", token=token)
        self._thread = threading.Thread(target=serve, args=[self._far, order], daemon=True)
        self._thread.start()
        self.port = int(self.hear(Listening).address.rpartition(":")[2])
        self._inlets, self._rows, self._events = [], [], []

    def said(self, kind):
        for message in self._link.receive():
            self.mail[type(message)].append(message)
        return self.mail[kind]

    def hear(self, kind):
        return until(lambda: self.said(kind), 30).pop(0)

    def begin(self):
        rate, streams = self.hear(DisplayReady).display["refresh_rate"], self.hear(StreamsOpen)
        self._inlets = [own_inlet(streams.flips), own_inlet(streams.events)]
        self.code = self._protocol.stimulus.code_for(rate)
        self.send(StartFrames({"": self.code.to_dict()}))

    def warn(self):
        self.send(ShowPrompt())
        self.hear(PromptAccepted)

    def flicker(self, trial, duration=1.0):
        self.send(ShowTrial(trial, "test", duration, 0, 0))

    def ending(self, trial):
        """The trial's last event, and its flips."""

        def whole():
            flips, events = (each.pull() for each in self._inlets)
            self._rows += [np.column_stack([flips.stamps, flips.samples])] if flips else []
            self._events += [json.loads(text) for (text,) in events.samples] if events else []
            for end in self._events:
                if (end["kind"], end.get("trial")) == ("trial_end", trial) and self._rows:
                    rows = np.vstack(self._rows)
                    assert (np.diff(rows[:, 0]) > 0).all()
                    rows = rows[rows[:, 2] == trial]
                    if len(rows) == end["flips"]:
                        return end, Flips.from_stream(rows[:, 1:], rows[:, 0])
            return None

        return until(whole, 30)

    def close(self):
        self._link.hang_up()
        self._thread.join(30)
        self._far.hang_up()
        self._link.ended.wait(30)
        assert not self._thread.is_alive()
