"""The connector's process. It ends when its board falls silent, and the engine starts another."""

import os
import threading
import time
from collections import deque
from contextlib import ExitStack
from typing import Any

import numpy as np

from flickerlab.acquisition.boards import BoardSource, board_ids, board_rows, describe
from flickerlab.acquisition.description import LOST
from flickerlab.acquisition.network import configure, lsl, now
from flickerlab.board.connection import open_board
from flickerlab.board.packets import PacketCounter
from flickerlab.errors import InputError
from flickerlab.messages.refusal import Refused
from flickerlab.messages.sources import BOARD, OpenBoard, SourceOpen
from flickerlab.system.link import Link, parent_link

_POLL_SECONDS, _SILENCE, _FIRST_SAMPLE = 0.005, 3.0, 10.0
_RELEASE_SECONDS = 4.0  # A driver may hang on a device that has gone.


def main() -> None:
    link = parent_link(BOARD, orphan_grace=_RELEASE_SECONDS)
    if not isinstance(order := link.first(), OpenBoard):
        return
    source = BoardSource.split(order.source)
    assert source is not None
    configure(this_machine_only=source.is_local)
    with ExitStack() as cleanup:
        try:
            _stream(link, order.source_id, *open_board(source, cleanup))
        except InputError as error:
            link.send(Refused(str(error)))
        link.hang_up()
        threading.Timer(_RELEASE_SECONDS, os._exit, [0]).start()
    os._exit(0)


def _stream(link: Link[Any, Any], source_id: str, board: Any, name: str) -> None:
    description = describe(board_ids()[name])
    rate = board.get_board_sampling_rate()
    rows = [*board_rows(description), ("Lost", LOST)]
    title = f"BrainFlow {description['name']}"
    info = lsl().StreamInfo(title, "EEG", len(rows), rate, "double64", source_id)
    info.set_channel_labels([label for label, _ in rows])
    info.set_channel_types([kind for _, kind in rows])
    info.set_channel_units(["microvolts" if kind == "eeg" else "" for _, kind in rows])
    outlet = lsl().StreamOutlet(info)
    link.send(SourceOpen(outlet.get_info().as_xml()))

    counter, offsets = PacketCounter(name, rate), deque[float](maxlen=200)
    deadline = now() + _FIRST_SAMPLE
    # BrainFlow keeps the samples until somebody listens, so that the first are not lost.
    while not (link.ended.is_set() or outlet.wait_for_consumers(0.1)) and now() < deadline:
        pass
    deadline = now() + _FIRST_SAMPLE
    while not link.ended.is_set() and now() < deadline:
        # From Unix time to LSL's clock. On Windows, Python reads Unix time up to 16 ms behind.
        offsets.append(-time.time() + now())
        data = board.get_board_data()
        if data.size:
            stamps = data[description["timestamp_channel"]]
            lost = counter.lost_before(data[description["package_num_channel"]], stamps)
            samples = np.ascontiguousarray(np.vstack([data, lost]).T)
            outlet.push_chunk(samples, (stamps + min(offsets)).tolist())
            deadline = now() + _SILENCE
        time.sleep(_POLL_SECONDS)
