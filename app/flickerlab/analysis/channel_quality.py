"""Each channel's signal quality over a whole recording."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from flickerlab.acquisition.quality import SECONDS, Grade, Verdict, judge
from flickerlab.storage.recording import Recording

_MOST_PIECES = 120
_LASTING = 0.25  # A channel has a fault that it has in this share of the pieces.


@dataclass(frozen=True)
class ChannelQuality:
    label: str
    shares: tuple[float, ...]  # Of the pieces judged, by grade.
    fault: str  # The commonest.
    decoded: bool

    @property
    def grade(self) -> Grade:
        return max(each for each in Grade if sum(self.shares[each:]) >= _LASTING)


def judge_channels(recording: Recording) -> list[ChannelQuality]:
    """Judged as it is live, on the start of each trial, or else all along."""
    sfreq, channels = recording.sfreq, recording.channel_map
    onsets = recording.clock.index_of(np.array([each.onset for each in recording.trials]))
    pieces = [
        (round(onset), round(sfreq * min(SECONDS, max(1.0, trial.duration))))
        for onset, trial in zip(onsets.tolist(), recording.trials, strict=True)
    ]
    length = max(1, min(round(SECONDS * sfreq), recording.n_samples))
    pieces = pieces or [(start, length) for start in range(0, recording.n_samples, length)]
    pieces = [
        (start, start + count)
        for start, count in pieces
        if count >= max(8, sfreq / 2) and 0 <= start <= recording.n_samples - count
    ]
    labels, shared = channels.names(channels.eeg), channels.reference == "average"
    if not (pieces and labels):
        return []
    opinions = [
        judge(channels.microvolts(recording.rows(*each)), sfreq, labels, rereference=shared)
        for each in pieces[:: -(-len(pieces) // _MOST_PIECES)]
    ]
    return [
        _channel(label, verdicts, label not in channels.ignored)
        for label, verdicts in zip(labels, zip(*opinions, strict=True), strict=True)
    ]


def _channel(label: str, verdicts: tuple[Verdict, ...], decoded: bool) -> ChannelQuality:
    shares = tuple(sum(v.grade == grade for v in verdicts) / len(verdicts) for grade in Grade)
    faults = Counter(each.fault for each in verdicts if each.grade)
    return ChannelQuality(label, shares, faults.most_common(1)[0][0] if faults else "", decoded)
