"""When silence counts as a stall."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from flickerlab.engine.recording import alarms


@pytest.mark.parametrize(
    ("every", "pieces", "silence", "stalled"),
    [
        (2, [500], 2.4, False),
        (2, [3, 97, 200, 200], 2.4, False),
        (2, [3, 97, 200, 200], 2.6, True),
        (0.04, [10], 1.4, False),
        (0.04, [10], 1.6, True),
    ],
)
def test_a_chunk_that_is_pulled_in_pieces_is_one(every, pieces, silence, stalled, monkeypatch):
    monkeypatch.setattr(alarms, "now", lambda: 0)
    alarm = alarms.StallAlarm(SimpleNamespace(name="amp", rate=250), Mock())
    for chunk in range(100):
        for at, size in enumerate(pieces):
            arrival = chunk * every + 0.01 * at
            alarm.add(SimpleNamespace(stamps=range(size), arrival=arrival))
    monkeypatch.setattr(alarms, "now", lambda: arrival + silence)
    alarm.check()
    assert alarm.stalled == stalled
