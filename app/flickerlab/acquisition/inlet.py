"""A subscription to one LSL stream, with its stamps left as they were sent."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.description import LOST, StreamDescription
from flickerlab.acquisition.discovery import FoundStream
from flickerlab.acquisition.network import lsl, now
from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError

READS_INT64 = sys.platform != "win32" and sys.maxsize > 2**32

_CONNECT_SECONDS = 10.0
_BUFFER_SECONDS = 360
_BUFFER_VALUES = 50_000_000  # liblsl allocates for the buffer; wide, fast streams get less time.
_PULL = 1024


@dataclass(frozen=True)
class Chunk:
    samples: NDArray[Any]  # (samples, channels), in the stream's own type; bytes for text.
    stamps: Floats
    arrival: float
    lost: Floats | None = None  # (n, 2): a row of ``samples``, and how many are missing before it.


class Inlet:
    """``pull`` belongs to one thread, and the calls that may block to another."""

    def __init__(self, found: FoundStream) -> None:
        self.last_arrival = now()
        if found.description.dtype == "int64" and not READS_INT64:
            raise InputError(
                f"Stream {found.description.name!r} sends 64-bit integers, which pylsl cannot read "
                "on this system; set its sender to int32 or double64."
            )
        try:
            self._inlet = self._subscribe(found)
            self.description = StreamDescription.from_xml(
                self._inlet.info(_CONNECT_SECONDS).as_xml()
            )
        except RuntimeError:  # pylsl's TimeoutError and LostError.
            raise InputError(
                f"Stream {found.description.name!r} on {found.description.host} is listed but does "
                "not answer; restart its connector, and open ports 16571-16604 in the firewall."
            ) from None

    def pull(self) -> Chunk | None:
        """Whatever has arrived. Never blocks."""
        inlet = self._inlet
        parts: list[tuple[NDArray[Any], Floats]] = []
        size = 64 if self.description.dtype == "object" else _PULL
        try:
            while not parts or (len(parts[-1][1]) == size and len(parts) < 64):
                parts.append(inlet.pull_chunk(0.0, size, as_numpy=True))
        except lsl().util.LostError:
            pass  # A stream without a source_id has closed. It counts as silent until it is back.
        if not parts or not len(parts[0][1]):
            return None
        self.last_arrival = now()
        samples, stamps = (np.concatenate(column) for column in zip(*parts, strict=True))
        lost = None
        if LOST in self.description.types:
            column = samples[:, self.description.types.index(LOST)]
            lost = np.column_stack([np.flatnonzero(column > 0), column[column > 0]])
        return Chunk(samples, stamps, self.last_arrival, lost)

    def clock_offset(self, timeout: float) -> float | None:
        """What to add to a stamp for local time; None if the sender does not answer probes."""
        try:
            return float(self._inlet.time_correction(timeout))
        except RuntimeError:
            return None

    def switch_to(self, found: FoundStream) -> bool:
        """Follow a restarted connector, unless liblsl has meanwhile found it by itself.

        liblsl does not when the stream lacks a source_id, or shares it with another.
        """
        heard = self.last_arrival
        try:
            inlet = self._subscribe(found)
        except RuntimeError:
            return False
        if self.last_arrival != heard:
            return False
        self._inlet = inlet
        return True

    @staticmethod
    def _subscribe(found: FoundStream) -> Any:
        stream = found.description
        seconds = _BUFFER_VALUES / max(stream.rate * stream.n_channels, 1)
        inlet = lsl().StreamInlet(found.info, int(np.clip(seconds, 10, _BUFFER_SECONDS)))
        inlet.open_stream(_CONNECT_SECONDS)
        return inlet
