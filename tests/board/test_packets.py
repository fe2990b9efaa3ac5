"""Counters as BrainFlow's drivers fill them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flickerlab import InputError
from flickerlab.acquisition import boards
from flickerlab.acquisition.channels import map_channels
from flickerlab.acquisition.description import StreamDescription
from flickerlab.board.packets import PacketCounter
from flickerlab.protocol.source import SourceSettings

# The count of each packet, and its samples.
DRIVERS = {
    "cyton": (lambda n: n % 256, 1),
    "cyton-daisy": (lambda n: (2 * n + 1) % 256, 1),
    "ganglion": (lambda n: 100 + n % 100, 2),
    "ganglion-native": (lambda n: 1 + n % 100, 2),
    "muse-2": (lambda n: (65_400 + n) % 65_536, 12),
    "unicorn": (lambda n: n + 1, 1),
}


@given(
    board=st.sampled_from(list(DRIVERS)),
    dropped=st.sets(st.integers(1, 398), max_size=30),
    chunk=st.integers(1, 50),
)
def test_every_lost_sample_is_counted_in_its_place(board, dropped, chunk):
    count_of, size = DRIVERS[board]
    index = np.array([n for n in range(400 * size) if n // size not in dropped])
    counter, parts = PacketCounter(board, 250), np.split(index, range(chunk, len(index), chunk))
    lost = [counter.lost_before(count_of(each // size) * 1.0, each / 250) for each in parts]
    assert np.array_equal(np.concatenate(lost), np.diff(index, prepend=-1) - 1)


@pytest.mark.parametrize(
    ("board", "counts"),
    [("unicorn", [900, 901, 1, 2]), ("cyton", [7, 8, 7, 8]), ("crown", [1, 5, 9, 20])],
)
def test_a_counter_that_starts_anew_steps_back_or_is_unknown_claims_no_loss(board, counts):
    assert not PacketCounter(board, 250).lost_before(np.array(counts, float), np.zeros(4)).any()


def test_every_boards_eeg_rows_are_taken_for_eeg_and_no_others():
    described = [boards.describe(each) for each in boards.board_ids().values()]
    for each in (each for each in described if "eeg_channels" in each):
        labels, kinds = zip(*boards.board_rows(each), strict=True)
        stream = StreamDescription(
            f"BrainFlow {each['name']}", len(labels), 250, labels=labels, types=kinds
        )
        channels = map_channels(stream, SourceSettings())
        assert channels.eeg == sorted(each["eeg_channels"]), each["name"]
        assert channels.kinds[each["marker_channel"]] == "trigger"


@pytest.mark.parametrize("name", ["cyton-daisy", "CYTON_DAISY_BOARD", "CytonDaisy", " 2"])
def test_a_board_is_named_in_any_of_brainflows_spellings(name):
    source = boards.BoardSource.split(f"BrainFlow:{name}, Serial-Port = COM3,file=a,b.csv")
    assert boards.board_named(source.board) == "cyton-daisy"
    assert source.options == {"serial_port": "COM3", "file": "a,b.csv"}
    with pytest.raises(InputError, match="did you mean 'cyton'"):
        boards.board_named("cytin")
