"""The replay's process: a session or bundle, sent out over LSL as EEG, flips and events.

Stamps keep the recording's own spacing whatever the speed, so at speed 10 they run ahead of the
clock.
"""

import time
from collections import deque
from typing import Any

import numpy as np

from flickerlab.acquisition.network import configure, lsl, now
from flickerlab.acquisition.stimulus_streams import EEG, StimulusOutlets, source_id
from flickerlab.messages import sources as messages
from flickerlab.storage.recording import Recording, open_file, recorded_odds
from flickerlab.storage.records import CALIBRATION, FREE, TEST
from flickerlab.system.link import Link, parent_link

NAME = "flickerlab-replay"
LEAD = 20.0  # Seconds of EEG that may be on their way. LSL drops what its buffers cannot hold.

Announcement = tuple[float, str, dict[str, Any]]


def main() -> None:
    link = parent_link(messages.REPLAY, orphan_grace=1.0)
    if isinstance(order := link.first(), messages.OpenReplay):
        configure(this_machine_only=True)
        with open_file(order.path) as recording:
            _replay(link, order, recording)


def _replay(
    link: Link[messages.ReplayReply, messages.ReplayCommand],
    order: messages.OpenReplay,
    recording: Recording,
) -> None:
    outlets = StimulusOutlets(order.run_id, recording.code.n_targets if recording.code else 0)
    eeg = _eeg_outlet(recording, order.run_id)
    events = deque(_announcements(recording, order.calibration))
    clock, total = recording.clock, recording.n_samples
    start = float(clock.times(0, 1)[0])
    counts = {"samples": 0, "flips": 0, "events": len(events)}
    link.send(messages.SourceOpen(eeg.get_info().as_xml(), *outlets.as_xml()))
    if link.first() is None:
        return
    began = now()
    shift = began - start
    sent_until, taken = -np.inf, 0
    while sent_until < np.inf and not link.ended.is_set():
        time.sleep(0.01)
        while told := link.take(messages.SamplesTaken):
            taken = told.count
        due = float(clock.index_of(np.array([start + (now() - began) * order.speed]))[0])
        stop = int(min(due + 1, taken + LEAD * recording.sfreq, total))
        until = float(clock.times(stop, stop + 1)[0]) if stop < total else np.inf
        while events and events[0][0] < until:
            at, kind, data = events.popleft()
            outlets.announce(at + shift, kind, **data)
        flips = recording.flips(sent_until, until)
        outlets.flips.push_chunk(flips.to_stream(), (flips.time + shift).tolist())
        stamps = clock.times(counts["samples"], stop) + shift
        if len(stamps):
            eeg.push_chunk(recording.rows(counts["samples"], stop), stamps.tolist())
        counts["samples"] = stop
        counts["flips"] += len(flips.time)
        sent_until = until
    link.send(messages.ReplayEnded(counts))
    link.ended.wait()


def _eeg_outlet(recording: Recording, run_id: str) -> Any:
    channels = recording.channel_map
    dtype = recording.rows(0, 0).dtype.name
    form = dtype if dtype in ("float32", "int8", "int16", "int32") else "double64"
    count = len(channels.labels)
    info = lsl().StreamInfo(NAME, "EEG", count, recording.sfreq, form, source_id(run_id, EEG))
    info.set_channel_labels(list(channels.labels))
    return lsl().StreamOutlet(info)


def _announcements(recording: Recording, calibration: set[int]) -> list[Announcement]:
    events: list[Announcement] = [
        (event.time, event.kind, event.data | {"label": event.label})
        for event in recording.events
        if event.kind == "marker" and event.data.get("source") not in recording.channel_map.labels
    ]
    odds = recorded_odds(recording)
    for trial in recording.trials:
        role = FREE if trial.role == FREE else CALIBRATION if trial.index in calibration else TEST
        facts = {
            key: getattr(trial, key)
            for key in ("target", "block", "duration", "condition", "pause")
        }
        facts |= {key: value for key, value in vars(odds[trial.index]).items() if value}
        end = trial.onset + trial.duration
        flips = int((recording.flips(trial.onset - 1e-6, end).trial == trial.index).sum())
        events += [
            (trial.onset, "trial_start", {"trial": trial.index, "role": role, **facts}),
            (end, "trial_end", {"trial": trial.index, "flips": flips, "completed": True}),
        ]
    return sorted(events, key=lambda event: event[0])


if __name__ == "__main__":
    main()
