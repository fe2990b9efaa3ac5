"""What the console knows of a job, built up from the engine's messages."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, assert_never

from msgspec.structs import replace
from pydantic import ValidationError

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.quality import Verdicts
from flickerlab.console.live.filtering import Band
from flickerlab.console.live.frames import FrameIntervals
from flickerlab.console.live.scope import Scope
from flickerlab.console.state.spelling import DecodingState
from flickerlab.console.state.wording import for_console
from flickerlab.errors import InputError, RunError
from flickerlab.messages import console as events
from flickerlab.messages.presenter import ShowStill
from flickerlab.pipeline.scoring import DEFAULT_PAUSE
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.storage.records import Trial

NOTICES_KEPT = 200


@dataclass(frozen=True)
class LogLine:
    number: int
    time: datetime
    text: str
    alarm: bool


@dataclass
class RunModel:
    status: str = "Choose a signal under Set up"
    band: Band = field(default_factory=Band)
    simulated: bool = False
    channel_map: ChannelMap | None = None
    scope: Scope | None = None  # None until there is a signal with EEG channels.
    verdicts: Verdicts | None = None
    timing: events.StreamTiming | None = None
    frames: FrameIntervals = field(default_factory=FrameIntervals)
    path: str = ""
    protocol: Protocol | None = None
    display: dict[str, Any] = field(default_factory=dict)
    condition: str = ""
    screen: ShowStill = field(default_factory=ShowStill)
    scene: events.LayoutChosen | None = None  # The latest trial's.
    flickering: bool = False
    progress: events.RunProgress = field(default_factory=events.RunProgress)
    prompt: events.Prompt = field(default_factory=events.Prompt)
    task: events.TaskProgress = field(default_factory=events.TaskProgress)
    calibration: events.CalibrationReport | None = None
    pending: frozenset[events.Action] = frozenset()
    can_redo: bool = False
    spelling: DecodingState = field(default_factory=DecodingState)
    notices: deque[LogLine] = field(default_factory=lambda: deque(maxlen=NOTICES_KEPT))
    alarms: dict[str, str] = field(default_factory=dict)
    result: dict[str, Any] | None = None
    error: InputError | RunError | None = None
    _lines: dict[str, tuple[list[float], float | None]] = field(default_factory=dict)
    _blank_until: float = 0.0
    _progress_since: float = 0.0

    @property
    def ended(self) -> bool:
        return self.result is not None or self.error is not None

    @property
    def lines(self) -> tuple[list[float], float | None]:
        """The frequency that each target evokes, or else the seconds of the code's cycle."""
        return self._lines.get(self.condition, ([], None))

    @property
    def stimulus(self) -> Stimulus | None:
        return self.protocol.stimuli.get(self.condition) if self.protocol else None

    @property
    def canvas(self) -> Canvas:
        assert self.protocol is not None
        size = tuple(self.display.get("size", self.protocol.display.size))
        return self.protocol.display.canvas(size, self.display.get("screen_width", size[0]))

    def time_left(self) -> float | None:
        passed, progress = time.monotonic() - self._progress_since, self.progress
        if progress.seconds_left is not None:
            return max(0.0, progress.seconds_left - min(passed, progress.step))
        done = progress.done
        return passed / (done - 1) * (progress.total - done + 1) if done > 2 else None

    def apply(self, event: events.EngineEvent) -> None:
        match event:
            case events.Samples():
                if self.scope is not None:
                    self.scope.add(event.start, event.eeg)
            case events.Status():
                self.status = event.text
            case events.Notice():
                self._on_notice(event)
            case events.SignalInfo(channels, sfreq, mains, simulated):
                self.channel_map, self.simulated = channels, simulated
                self.scope = Scope(channels, sfreq, mains, self.band) if channels.eeg else None
                self.verdicts = Verdicts(channels) if self.scope else None
            case events.SignalQuality():
                self._on_quality(event)
            case events.Marker():
                self._on_marker(event)
            case events.StreamTiming():
                self.timing = event
                if self.scope is not None:
                    self.scope.set_gaps(event.gaps)
            case events.FlipTimes():
                self.frames.add(event.times.tolist(), event.trials.tolist())
            case events.SessionStarted():
                self._on_start(event)
            case ShowStill():
                faces = event.faces or (None if event.condition else self.screen.faces)
                self.screen, self.flickering = replace(event, faces=faces), False
                self.condition = event.condition or self.condition
            case events.LayoutChosen():
                self.scene = event
            case events.RunProgress():
                self.progress, self._progress_since = event, time.monotonic()
            case events.Prompt():
                self.prompt = event
            case events.TaskProgress():
                self.task, self.calibration = event, None if event.title else self.calibration
            case events.CalibrationReport():
                self.calibration = event
                self.note(event.advice)
            case events.PendingActions():
                self.pending, self.can_redo = event.actions, event.can_redo
            case events.TrialStarted():
                self._on_trial(event.trial)
            case events.ScoresSoFar():
                self.spelling.score(event.target, event.seconds, event.scores, event.probabilities)
            case events.DecisionMade(_, trial, decision, probabilities):
                self.spelling.score(
                    trial.target, decision.window, list(decision.scores), probabilities
                )
                self.spelling.decide(trial, decision)
            case events.TextWritten():
                self.spelling.page = event.goal, event.text
            case events.TrialsDiscarded():
                for index in event.trials:
                    self.spelling.selections.pop(index, None)
            case events.JobFinished():
                self._end("Finished" if event.result["status"] == "complete" else "Stopped")
                self.result = event.result
            case events.JobFailed():
                self.fail((InputError if event.bad_input else RunError)(event.reason))
            case _:
                assert_never(event)

    def advance(self) -> set[type]:
        """Do what time alone calls for, and return the kinds of news that this makes."""
        if self.scope is None or self.ended or "stall" not in self.alarms:
            return set()
        count = int((time.monotonic() - self._blank_until) * self.scope.sfreq)
        self._blank_until += count / self.scope.sfreq
        self.scope.add_blank(count)  # The traces scroll on, empty, and no verdict holds.
        had, self.verdicts = self.verdicts, Verdicts(self.scope.channel_map)
        return {events.Samples, events.SignalQuality} if had and had.current else {events.Samples}

    def set_band(self, band: Band) -> None:
        self.band = band
        if self.scope is not None:
            self.scope.set_band(band)

    def note(self, text: str, *, alarm: bool = False) -> None:
        number = self.notices[-1].number + 1 if self.notices else 0
        self.notices.append(LogLine(number, datetime.now(), text, alarm))

    def fail(self, error: InputError | RunError) -> None:
        self._end("Stopped by an error" if self.path else "Not started")
        self.error, self.alarms["failure"] = error, for_console(str(error))
        self.note(str(error), alarm=True)

    def _end(self, status: str) -> None:
        self.status, self.prompt, self.alarms, self.pending = (
            status,
            events.Prompt(),
            {},
            frozenset(),
        )
        self.flickering, self.task = False, events.TaskProgress()

    def _on_quality(self, quality: events.SignalQuality) -> None:
        if self.verdicts and len(quality.verdicts) == len(self.verdicts.channels.eeg):
            self.verdicts = Verdicts(self.verdicts.channels, quality.verdicts)
            if "quality" in self.alarms:  # Of the channels that are still bad.
                self.alarms["quality"] = self.verdicts.complaint() or self.alarms["quality"]

    def _on_notice(self, notice: events.Notice) -> None:
        self.note(notice.text, alarm=notice.alarm)
        if notice.alarm:
            self.alarms[notice.topic] = notice.text
        else:
            self.alarms.pop(notice.topic, None)
        if notice.alarm and notice.topic == "stall":
            self._blank_until = time.monotonic()

    def _on_marker(self, marker: events.Marker) -> None:
        faces, target = self.screen.faces or self.spelling.labels, marker.target
        self.flickering &= marker.event != "trial_end"
        if self.scope is None:
            return
        if marker.event == "trial_start":
            unknown = "" if self.spelling.page else "idle"
            label = faces[target] if target is not None and 0 <= target < len(faces) else unknown
            self.scope.add_mark(marker.sample, "trial", label)
        elif marker.event == "trial_end":
            self.scope.end_trial(marker.sample)
        else:
            self.scope.add_mark(
                marker.sample, "note" if marker.event == "note" else "event", marker.label
            )

    def _on_start(self, start: events.SessionStarted) -> None:
        self.path, self.display, self._lines = (
            start.path,
            start.facts.get("display", {}),
            start.lines,
        )
        self.condition = next(iter(self._lines), "")
        decoder = start.facts.get("decoder", {}).get("name", "")
        self.spelling = DecodingState(
            start.labels, decoder, start.facts.get("pause", DEFAULT_PAUSE)
        )
        self.frames = FrameIntervals(self.display.get("measured_refresh_rate"))
        self.progress = events.RunProgress(total=start.n_trials)
        with suppress(ValidationError):  # A replayed file may have none, or a later release's.
            self.protocol = Protocol.model_validate(start.facts.get("protocol"))

    def _on_trial(self, trial: Trial) -> None:
        self.condition, self.flickering, last = trial.condition, True, self.screen
        self.screen = ShowStill(caption=last.caption, only=last.only, faces=last.faces)
        self.spelling.begin(trial.target)
        self.spelling.faces = last.faces
        self.spelling.layout = self.scene.layout if self.scene else None
        if self.progress.seconds_left is None:
            self._progress_since = self._progress_since if self.progress.done else time.monotonic()
            self.progress = replace(self.progress, done=self.progress.done + 1)
