"""Each channel's signal quality, steady enough to read, and the alarm for channels that are bad."""

from collections import deque

from flickerlab.acquisition.quality import SECONDS, Grade, Verdict, Verdicts, judge
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.recording.event_log import EventLog
from flickerlab.messages.console import SignalQuality

_OPINIONS = 3
_MOST_VALUES = 400_000  # Of a wide and fast stream, fewer seconds are judged.


class QualityMonitor:
    """Without a ``log``, no alarm is raised."""

    def __init__(self, signal: LiveSignal, log: EventLog | None) -> None:
        self._signal, self._log = signal, log
        self._opinions: deque[list[Verdict]] = deque(maxlen=_OPINIONS)
        self._channels, self._judged_until = signal.channels, 0
        self._bad: set[str] = set()

    def update(self) -> SignalQuality | None:
        """Judge the latest samples; the middle one of the last verdicts is what counts."""
        signal, channels, samples = self._signal, self._signal.channels, self._signal.samples
        if not (signal.checked and channels.eeg) or samples.stop == self._judged_until:
            return None
        if channels is not self._channels:
            self._opinions.clear()
        self._channels, self._judged_until = channels, samples.stop
        seconds = min(SECONDS, max(1.0, _MOST_VALUES / (signal.sfreq * len(channels.eeg))))
        rows = samples.all()[-round(seconds * signal.sfreq) :]
        if len(rows) < max(8, 0.9 * signal.sfreq):
            return None
        labels, shared = channels.names(channels.eeg), channels.reference == "average"
        eeg = channels.microvolts(rows)
        self._opinions.append(judge(eeg, signal.sfreq, labels, rereference=shared))
        current = [_middle(each) for each in zip(*self._opinions, strict=True)]
        if self._log:
            self._alarm(self._log, Verdicts(channels, current))
        return SignalQuality(current)

    def _alarm(self, log: EventLog, verdicts: Verdicts) -> None:
        """Once for each channel that turns bad."""
        bad = {name for name, each in verdicts.decoded().items() if each.grade == Grade.BAD}
        if bad - self._bad:
            log.alarm("quality", verdicts.complaint(), again=True)
        elif not bad:
            log.resolve("quality", "No channel is bad now.")
        self._bad = bad


def _middle(opinions: tuple[Verdict, ...]) -> Verdict:
    grade = sorted(each.grade for each in opinions)[len(opinions) // 2]
    return next(each for each in reversed(opinions) if each.grade == grade)
