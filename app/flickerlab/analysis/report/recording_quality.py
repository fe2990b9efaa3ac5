"""How sound one recording is: its channels, its stream and its frames, and the verdict on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flickerlab.acquisition.quality import Grade
from flickerlab.analysis.channel_quality import ChannelQuality, judge_channels
from flickerlab.analysis.remarks import doubts, remarks
from flickerlab.analysis.report.study import Entry
from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import LATE
from flickerlab.storage.progress import untested_conditions
from flickerlab.storage.recording import Recording
from flickerlab.storage.session import Session
from flickerlab.system.words import counted, listed

VERDICTS = {Grade.GOOD: "good", Grade.DOUBTFUL: "use with care", Grade.BAD: "poor"}

# Doubtful from the first share, and bad from the second.
_LATE_FRAMES, _REJECTED_TRIALS, _LOST_TIME = (0.01, 0.1), (1e-9, 0.25), (1e-9, 0.1)
_OFF_RATE, _ON_RATE = 0.005, 0.002


@dataclass(frozen=True)
class FrameStatistics:
    """Those of flicker. Between trials, the presenter may take its time."""

    intervals: Floats
    times: Floats  # At which each interval ended.
    claimed_rate: float

    @property
    def late(self) -> np.typing.NDArray[np.bool_]:
        return self.intervals > LATE / self.claimed_rate

    @property
    def rate(self) -> float:
        """Of the display's ticks, of which a dropped frame takes several."""
        ticks = np.round(self.intervals / np.median(self.intervals))
        return float(ticks.sum() / self.intervals.sum())

    @property
    def on_time(self) -> bool:
        on_rate = abs(self.rate / self.claimed_rate - 1) < _ON_RATE
        return bool(on_rate and self.late.mean() < _LATE_FRAMES[0])


@dataclass(frozen=True)
class RecordingQuality:
    """Times count from the first sample."""

    entry: Entry
    channels: list[ChannelQuality]
    frames: FrameStatistics | None
    trials: list[tuple[float, float]]  # Onset and duration.
    rejected: list[str]  # The problem of each trial that cannot be decoded.
    record: list[tuple[str, str]]  # Exclusions, notes and interruptions, each with its details.

    @property
    def lost(self) -> float:
        return float(sum(each["duration"] for each in self.entry.overview["gaps"]))

    @property
    def verdict(self) -> str:
        return VERDICTS[max((grade for grade, _ in self._findings()), default=Grade.GOOD)]

    @property
    def reasons(self) -> list[str]:
        """The worst first."""
        return [text for _, text in sorted(self._findings(), key=lambda each: -each[0])]

    def _findings(self) -> Iterator[tuple[Grade, str]]:
        about = self.entry.overview
        if about.get("status", "complete") != "complete":
            yield Grade.DOUBTFUL, f"The run is not complete, but {about['status']}."
        decoded = [each for each in self.channels if each.decoded]
        if not decoded:
            yield Grade.BAD, "There is too little EEG to judge, or no channel that is decoded."
        for grade in (Grade.BAD, Grade.DOUBTFUL):
            if faulty := [f"{c.label} ({c.fault})" for c in decoded if c.grade == grade]:
                worst = grade if 2 * len(faulty) >= len(decoded) else Grade.DOUBTFUL
                yield worst, f"{grade.name.capitalize()} channels: {listed(faulty, 5)}."
        if self.rejected:
            text = f"{len(self.rejected)} of {len(self.trials)} trials cannot be decoded"
            grade = _graded(len(self.rejected) / len(self.trials), _REJECTED_TRIALS)
            yield grade, f"{text}; in the first, {self.rejected[0]}."
        if about["gaps"]:
            text = (
                f"The EEG has {counted(len(about['gaps']), 'break')}, with {self.lost:.3g} s lost."
            )
            yield _graded(self.lost / about["duration"], _LOST_TIME), text
        if frames := self.frames:
            share = float(frames.late.mean())
            if grade := _graded(share, _LATE_FRAMES):
                yield grade, f"{100 * share:.1f} % of the frames were late."
            if abs(frames.rate / frames.claimed_rate - 1) > _OFF_RATE:
                text = (
                    f"The display ran at {frames.rate:.1f} Hz instead of {frames.claimed_rate:g}."
                )
                yield Grade.DOUBTFUL, text
            if not (about["synchronised"] or about["simulated"] or about["headset"]):
                yield Grade.DOUBTFUL, "The frames were not synchronised to a screen."


def examine(entry: Entry, recording: Recording) -> RecordingQuality:
    start = float(recording.clock.times(0, 1)[0])
    problems = (recording.epoch(each, each.duration).problem for each in recording.trials)
    return RecordingQuality(
        entry,
        judge_channels(recording),
        _frames(recording, start) if isinstance(recording, Session) else None,
        [(each.onset - start, each.duration) for each in recording.trials],
        list(filter(None, problems)),
        list(_record(recording, start)) if isinstance(recording, Session) else [],
    )


def _record(session: Session, start: float) -> Iterator[tuple[str, str]]:
    if len(session.parts) > 1:
        yield f"Recorded in {len(session.parts)} parts", listed(e.path.name for e in session.parts)
    for event in session.log:
        data, when = event.data, f"at {(event.time - start) / 60:.1f} min"
        if event.kind == "note":
            yield f"Note {when}", event.label
        elif event.kind == "channel":
            yield f"{data['channel']} {'taken back' if data['used'] else 'left out'} {when}", ""
        elif event.kind == "discard":
            yield f"{counted(len(data['blocks']), 'block')} shown again {when}", ""
        elif event.kind == "calibration_checked":
            yield f"Calibration checked {when}", data["text"]
        elif event.kind == "answer" and data.get("by"):
            did = "skipped" if data["answer"] is None else "answered"
            yield f"The operator {did} a question {when}", data["question"]
    if count := sum(each.kind == "repeat" for each in session.log):
        yield f"{counted(count, 'trial')} shown again", ""
    yield from ((each.what, each.text) for each in session.corrections)
    others = {*session.notes, *map(str, session.corrections), *doubts(session)}
    unfinished = remarks(session, untested_conditions(session))
    yield from (("Unfinished", each) for each in unfinished if each not in others)


def _graded(share: float, limits: tuple[float, float]) -> Grade:
    return Grade(sum(share >= each for each in limits))


def _frames(session: Session, start: float) -> FrameStatistics | None:
    shown = []
    for trial in session.trials:
        flips = session.flips(trial.onset - 1e-6, trial.onset + trial.duration)
        shown.append(flips.time[flips.trial == trial.index])
    intervals = np.concatenate([np.empty(0), *map(np.diff, shown)])
    if not len(intervals) or not np.median(intervals) > 0:
        return None
    claimed = session.code and session.code.refresh_rate
    times = np.concatenate([each[1:] for each in shown]) - start
    return FrameStatistics(intervals, times, claimed or 1 / float(np.median(intervals)))
