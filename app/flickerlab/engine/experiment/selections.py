"""Selections as an LSL marker stream, by which other programs can be steered."""

import socket

from flickerlab.acquisition.network import lsl
from flickerlab.acquisition.stimulus_streams import OWN_PREFIX

NAME = "flickerlab-selections"


class SelectionOutlet:
    def __init__(self, *, publish: bool) -> None:
        # The same in every run, so that a listener finds the next run by itself.
        source = f"{OWN_PREFIX}selections@{socket.gethostname()}"
        info = lsl().StreamInfo(NAME, "Markers", 2, 0, "string", source)
        info.set_channel_labels(["label", "text"])
        self._outlet = lsl().StreamOutlet(info) if publish else None

    def send(self, label: str, text: str = "") -> None:
        """``text`` is all that the speller holds after this selection."""
        if self._outlet:
            self._outlet.push_sample([label, text])
