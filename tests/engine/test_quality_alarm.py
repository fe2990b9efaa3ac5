import numpy as np

from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.inlet import Chunk
from flickerlab.engine.control.operator import Operator
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.online.quality import QualityMonitor
from flickerlab.engine.recording.event_log import EventLog
from flickerlab.protocol.source import SourceSettings
from tests.support.recordings import plain_writer


def test_each_channel_that_turns_bad_is_told_of_once_and_so_is_the_recovery():
    told, rng = [], np.random.default_rng(0)
    signal = LiveSignal(StreamDescription("x", 2, 250, labels=("Oz", "O1")), SourceSettings())
    signal.checked = True
    monitor = QualityMonitor(signal, EventLog(plain_writer(None), Operator(told.append)))
    for gains in np.repeat([[1, 1], [0, 1], [0, 0], [1, 1]], 4, axis=0):
        stamps = (signal.samples.stop + np.arange(1000)) / 250
        signal.add(Chunk(rng.normal(0, 8, (1000, 2)) * gains, stamps, stamps[-1]))
        assert len(monitor.update().verdicts) == 2
        assert monitor.update() is None
    assert [(each.alarm, each.text) for each in told] == [
        (True, "Bad signal on Oz (flat)."),
        (True, "Bad signal on every channel: Oz (flat), O1 (flat)."),
        (False, "No channel is bad now."),
    ]
