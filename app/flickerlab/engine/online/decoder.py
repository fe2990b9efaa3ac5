"""Decoding trials as their flips, events and EEG come in.

What is decided depends on the data's own stamps alone. The wall clock only says when to give up
on data that does not come.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

from flickerlab.acquisition.network import now
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.decoding.base import MIN_SAMPLES
from flickerlab.decoding.stopping import TrialEvidence
from flickerlab.engine.control.tasks import Task, in_thread, next_step, until, wake
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.online.epochs import EpochCutter, OpenTrial
from flickerlab.engine.online.models import ConditionModels
from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import DecoderError, InputError
from flickerlab.messages.console import DecisionMade, ScoresSoFar, TrialsDiscarded, TrialStarted
from flickerlab.pipeline.decide import begin, decision_of, fault, look
from flickerlab.pipeline.diagnostics import Finding, Findings
from flickerlab.storage.epochs import Epoch
from flickerlab.storage.records import (
    CALIBRATION,
    IDLE,
    NO_TARGET,
    ROLES,
    Decision,
    Event,
    Odds,
    Trial,
)
from flickerlab.system.interval import Interval

# A ``Trial`` is one that counts, for the session.
Result = TrialStarted | ScoresSoFar | DecisionMade | Trial

_SCORE_EVERY, _SAVE_EVERY = 0.2, 60.0
_SHORTEST_SCORED = 0.25
# A decoder that needs this much processor time for a look, and is this far behind a live trial,
# skips looks. One that has only been held up catches up, and so decides as it would offline.
_SLOW_LOOK, _MOST_LAG = 0.025, 0.2
_KEEP_SECONDS = 30.0


class OnlineDecoder:
    """One trial after another. The decoders compute on a thread, so a slow one holds up nothing.

    What the decoders of the ``spelling`` conditions learn from their own selections is saved.
    """

    def __init__(
        self,
        session: LiveSession,
        signal: LiveSignal,
        models: ConditionModels,
        window: float | None,
        spelling: Iterable[str] = (),
    ) -> None:
        self.models = models
        self.decided: list[tuple[Trial, Decision]] = []
        self.finished: set[int] = set()
        self.latest: int | None = None  # The last trial whose flicker has begun.
        self.deciding = False
        self._session, self._log, self._signal, self._window = session, session.log, signal, window
        self._cutter = EpochCutter(signal, session.recorder.stall, models.delay, models.reference)
        self._open: dict[int, OpenTrial] = {}
        self._results: list[Result] = []
        self._spelling, self._unsaved = set(spelling), set[str]()
        self._save_due, self._next_score = Interval(_SAVE_EVERY), 0.0
        self._data_ended, self._look_seconds = False, 0.0
        self._task = Task(self._decode_trials())

    @property
    def busy(self) -> bool:
        return self._task.busy

    @property
    def channels(self) -> list[str]:
        return self._signal.decoded_labels

    @property
    def seconds_needed(self) -> float:
        """Of the latest EEG. A slow decoder may be some trials behind."""
        return _KEEP_SECONDS + sum(
            e.trial.duration + (e.trial.pause or 0) for e in self._open.values() if e.trial
        )

    def add(self, item: Flips | Event) -> None:
        if isinstance(item, Flips):
            for index in set(item.trial.tolist()) - self.finished - {-1}:
                shown, own = self._open.setdefault(index, OpenTrial()), item.trial == index
                shown.times.append(item.time[own])
                shown.levels.append(item.levels[own])
        elif item.kind in ("trial_start", "trial_end"):
            try:
                self._add_event(item)
            except (KeyError, TypeError, ValueError):
                self._log.warn(f"A malformed {item.kind} event was stored and ignored.")

    def step(self) -> list[Result]:
        if self._signal.checked:
            self._task.step()
        results, self._results = self._results, []
        return results

    def decision(self, index: int) -> Decision | None:
        """That of the latest trial, once it is made. The flicker may still be going on."""
        return next((each for _, each in self.decided[-1:] if each.trial == index), None)

    def discard(self, unwanted: Callable[[Trial], bool]) -> None:
        """Take finished trials out of the results and the calibration."""
        indices = [trial.index for trial, _ in self.decided if unwanted(trial)]
        self.decided = [each for each in self.decided if not unwanted(each[0])]
        self.models.discard(unwanted)
        self._session.operator.send(TrialsDiscarded(indices))

    async def use_channel(self, label: str, *, used: bool) -> None:
        """Between trials. Raises ``InputError`` if the decoders cannot do with what is left."""
        signal, old = self._signal, self._signal.channels
        new = replace(old, ignored=tuple(each for each in old.ignored if each != label))
        new = new if used else old.ignoring([label])
        if new.decoded == old.decoded:
            return
        try:
            if not new.decoded:
                raise InputError("It is the last one.")
            self.models.match_saved(new.names(new.decoded))
        except InputError:
            self.models.match_saved(signal.decoded_labels)
            signal.channels = replace(old)  # The console hears of it again.
            raise
        signal.channels = new
        self._session.writer.set_channels(new)
        self._log.event("channel", channel=label, used=used)
        self._log.resolve(f"Channel {label}", f"{label} is no longer decoded.")
        self.__dict__.pop("_findings", None)
        await self.models.reload()

    async def decode_the_rest(self) -> None:
        """Once no more data is to come."""
        self._data_ended = True
        await until(lambda: self._next_trial() is None)

    def close(self) -> None:
        self._task.close()
        self._save_learned()

    async def _decode_trials(self) -> None:
        while True:
            shown, trial = await until(self._next_trial)
            await (self._collect if trial.role == CALIBRATION else self._decode)(shown, trial)
            del self._open[trial.index]
            self.finished.add(trial.index)
            self.deciding = False
            if self._save_due.is_due():
                self._save_learned()

    async def _collect(self, shown: OpenTrial, trial: Trial) -> None:
        await until(lambda: self._is_over(shown))
        if not shown.completed:
            return
        epoch = await until(lambda: self._final(shown, trial.duration))
        self._results.append(trial)
        self.models.add_example((trial, epoch))
        decoder = self.models[trial.condition]
        if epoch.has_eeg:
            self._tell(self._findings.of_channels(epoch.eeg, decoder))
        if epoch.problem and fault(epoch, decoder):
            self._log.warn(f"Trial {trial.index} is left out: {epoch.problem}.")

    async def _decode(self, shown: OpenTrial, trial: Trial) -> None:
        await self.models.train(trial.condition)
        selector, problem, self.deciding = self.models.selectors[trial.condition], "", True
        attempt = begin(selector, trial, self._window, shown.odds)
        self._signal.clock()  # Fitted now, while no look is due.
        while not (attempt.over or problem):
            if self._is_over(shown) and not shown.completed:
                return
            if epoch := self._epoch_due(attempt, shown):
                problem, self._look_seconds = await in_thread(partial(_timed_look, attempt, epoch))
            else:
                await self._show_scores(attempt, shown, trial)
                await next_step()
        self._publish(attempt, trial, problem)
        await next_step(busy=True)  # Feedback goes out before the decoder learns.
        await until(lambda: self._is_over(shown))
        self._results.append(shown.trial or trial)
        self._unsaved.discard(trial.condition)  # If learning is cut short, it is not saved.
        await in_thread(partial(selector.conclude, attempt))
        self._unsaved |= {trial.condition} & self._spelling
        self._tell(self._findings.after(selector, trial.condition))

    def _epoch_due(self, attempt: TrialEvidence, shown: OpenTrial) -> Epoch | None:
        """That of the next look, if it is in. The last look needs the flicker to be over."""
        if attempt.due < attempt.window and attempt.due <= (known := self._cutter.available(shown)):
            slow = self._look_seconds > _SLOW_LOOK and not self._signal.replayed
            if slow and known - attempt.due > _MOST_LAG:
                attempt.pass_over(min(known, attempt.window - 1e-6))
            return self._cutter.so_far(shown, attempt.due)
        if not (self._is_over(shown) and (epoch := self._final(shown, attempt.window))):
            return None
        if attempt.due < attempt.window and attempt.due <= self._cutter.available(shown):
            return self._epoch_due(attempt, shown)  # The time model has been fitted anew.
        attempt.pass_over(attempt.window)
        return epoch

    def _publish(self, attempt: TrialEvidence, trial: Trial, problem: str) -> None:
        decision = decision_of(attempt, trial.index, problem)
        at = trial.onset + decision.window if self._signal.replayed else now()
        self.decided.append((trial, decision))
        shares = None if problem else attempt.belief.tolist()
        self._results.append(DecisionMade(at, trial, decision, shares))
        wake()
        if decision.reason not in ("", IDLE):
            self._log.warn(f"Trial {trial.index} gives no selection: {decision.reason}.")

    async def _show_scores(self, attempt: TrialEvidence, shown: OpenTrial, trial: Trial) -> None:
        began, decoder = time.monotonic(), self.models[trial.condition]
        if not self._session.operator.watching or began < self._next_score:
            return
        seconds, scores, belief = attempt.seconds, attempt.scores, attempt.belief
        if self.models.selectors[trial.condition].stop is None:
            seconds = min(self._cutter.available(shown), attempt.window)
            least = max(_SHORTEST_SCORED, 2 * MIN_SAMPLES / decoder.sfreq) + decoder.latency
            if seconds <= least or fault(epoch := self._cutter.so_far(shown, seconds), decoder):
                return
            try:
                scores, belief = await in_thread(
                    partial(attempt.peek, epoch.eeg, epoch.flips, seconds)
                )
            except DecoderError:  # The look that decides will tell of it.
                self._next_score = time.monotonic() + attempt.window
                return
        if seconds:
            self._results.append(
                ScoresSoFar(trial.target, seconds, scores.tolist(), belief.tolist())
            )
        self._next_score = began + max(_SCORE_EVERY, 4 * (time.monotonic() - began))

    def _add_event(self, event: Event) -> None:
        data = event.data
        if (index := int(data["trial"])) in self.finished:
            return
        if event.kind == "trial_end":
            flips, completed = int(data["flips"]), bool(data["completed"])
            shown = self._open.setdefault(index, OpenTrial())
            shown.n_flips, shown.completed, shown.ended_at = flips, completed, time.monotonic()
            if shown.trial and "duration" in data:
                shown.trial = replace(shown.trial, duration=float(data["duration"]))
            return
        duration, target, role = float(data["duration"]), int(data["target"]), data["role"]
        condition, block = data["condition"], int(data["block"])
        n_targets = self.models[condition].code.n_targets
        if not (duration > 0 and NO_TARGET <= target < n_targets and role in ROLES):
            raise ValueError(data)
        trial = Trial(
            index, event.time, duration, target, block, role, condition, data.get("pause")
        )
        shown = self._open.setdefault(index, OpenTrial())
        shown.trial, shown.onset, shown.odds, self.latest = trial, event.time, Odds.of(data), index
        self._results.append(TrialStarted(trial))

    def _next_trial(self) -> tuple[OpenTrial, Trial] | None:
        return next(((each, each.trial) for each in self._open.values() if each.trial), None)

    def _is_over(self, shown: OpenTrial) -> bool:
        return shown.is_whole or self._data_ended

    def _final(self, shown: OpenTrial, seconds: float) -> Epoch | None:
        return self._cutter.final(shown, seconds, data_ended=self._data_ended)

    def _save_learned(self) -> None:
        while self._unsaved:
            if (
                self.models[condition := self._unsaved.pop()].adapts
                and self.models[condition].learned()
            ):
                self.models.save(condition)

    @cached_property
    def _findings(self) -> Findings:
        return Findings(self._signal.decoded_labels, self._signal.sfreq, self._signal.mains)

    def _tell(self, findings: Iterable[Finding]) -> None:
        for topic, text, over in findings:
            if topic:
                (self._log.resolve if over else self._log.alarm)(topic, text)
            else:
                self._log.warn(text)


def _timed_look(attempt: TrialEvidence, epoch: Epoch) -> tuple[str, float]:
    began = time.thread_time()
    return look(attempt, epoch), time.thread_time() - began
