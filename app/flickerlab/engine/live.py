"""Decoding trials as their flips, events and EEG come in.

What is decided depends on the data's own stamps alone. The wall clock only says when to give up
on data that does not come.
"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from flickerlab.acquisition.network import now
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.coding.arrays import Floats
from flickerlab.decoding.base import MIN_SAMPLES, Decoder
from flickerlab.decoding.models import SUFFIX
from flickerlab.decoding.stopping import Attempt, Selector
from flickerlab.engine.cutting import Cutter, Shown
from flickerlab.engine.decide import Example, begin, decision_of, fault, look, train
from flickerlab.engine.findings import Finding, Findings
from flickerlab.engine.models import delay_for, model_warnings, origin_of
from flickerlab.engine.take import Take
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import DecoderSettings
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
from flickerlab.system.places import file_stem, unused_path

_SCORE_EVERY = 0.2
_SHORTEST_SCORED = 0.25
_MOST_LAG = 0.2  # Seconds that a slow decoder may fall behind a live trial before it skips looks.
_KEEP_SECONDS = 30.0


@dataclass
class _Open:
    """A trial of which something has come."""

    shown: Shown = field(default_factory=Shown)
    trial: Trial | None = None
    odds: Odds = field(default_factory=Odds)
    attempt: Attempt | None = None
    decided: bool = False


class LiveDecoding:
    """``decoders`` has one for each condition.

    Of ``choice``, the window and the rules for stopping and idleness are used.
    """

    def __init__(
        self, take: Take, decoders: Mapping[str, Decoder], choice: DecoderSettings
    ) -> None:
        self.decided: list[tuple[Trial, Decision]] = []
        self.finished: set[int] = set()
        self.models: dict[str, Path] = {}  # Where each condition's trained decoder was saved.
        self.calibrates = True  # Not so with a saved model.
        first = next(iter(decoders.values()))
        self._delay = delay_for(first, origin_of(take.facts, take.channels.reference))
        self.cutter = Cutter(take, self._delay, first.origin.reference if first.origin else None)
        self._take, self._choice = take, choice
        self._selectors = {name: self._selector(each) for name, each in decoders.items()}
        self._open: dict[int, _Open] = {}
        self._examples: dict[str, list[Example]] = {name: [] for name in decoders}
        self._untrained = {n for n, each in decoders.items() if not each.__sklearn_is_fitted__()}
        self._next_score = 0.0
        take.on_stimulus, take.on_tick, take.keep_samples = self._note, self._advance, self._needed

    def decoder(self, condition: str) -> Decoder:
        return self._selectors[condition].decoder

    def warn_of_model(self) -> None:
        """For decoders from a saved model, once they have been matched to the channels."""
        take = self._take
        warnings = (
            model_warnings(
                each.decoder, origin_of(take.facts, take.channels.reference, n), take.mains
            )
            for n, each in self._selectors.items()
        )
        for warning in dict.fromkeys(text for own in warnings for text in own):
            take.notices.warn(warning)

    def confidence(self, condition: str) -> float:
        return self._selectors[condition].confidence

    def decision(self, index: int) -> Decision | None:
        """That of the latest trial, once it is made. The flicker may still be going on."""
        return next((each for _, each in self.decided[-1:] if each.trial == index), None)

    def examples(self, condition: str) -> list[Example]:
        """The condition's calibration so far."""
        return list(self._examples[condition])

    def awaits_training(self, condition: str) -> bool:
        decoder, examples = self.decoder(condition), self._examples[condition]
        due = condition in self._untrained and decoder.learns
        return due and bool(examples or decoder.needs_calibration)

    def train(self, condition: str) -> None:
        """Calibrate here and now, unless that is done or needless."""
        if self.awaits_training(condition):
            decoder = self.decoder(condition)
            self.adopt(condition, decoder, train(decoder, self._examples[condition]))

    def adopt(self, condition: str, decoder: Decoder, n_trials: int) -> None:
        """Use a decoder that has been trained on the condition's calibration, and save it."""
        self._selectors[condition] = self._selector(decoder)
        self._untrained.discard(condition)
        self._take.writer.event(now(), "trained", trials=n_trials, condition=condition)
        self._save(condition)

    def discard(self, index: int) -> None:
        """Take a finished trial out of the results and the calibration."""
        self.decided = [each for each in self.decided if each[0].index != index]
        for condition, examples in self._examples.items():
            if any(trial.index == index for trial, _ in examples):
                examples[:] = [each for each in examples if each[0].index != index]
                self._untrained.add(condition)

    def save_learned(self, condition: str) -> None:
        """Save a decoder that has been learning from its own selections."""
        if self.decoder(condition).adapts and self.decoder(condition).learned():
            self._save(condition)

    def _save(self, condition: str) -> None:
        take = self._take
        session = take.writer.path
        stem = f"{session.stem}_{file_stem(condition)}" if condition else session.stem
        path = self.models.get(condition) or unused_path(session.parent, stem, SUFFIX)
        decoder = self.decoder(condition)
        reference = (decoder.origin or take.channels).reference
        decoder.origin = replace(origin_of(take.facts, reference, condition), delay=self._delay)
        try:
            decoder.save(path, take.channels.names(take.channels.decoded))
            self.models[condition] = path
        except InputError as error:
            take.notices.warn(f"The model was not saved; the session can train it again. {error}")

    def _selector(self, decoder: Decoder) -> Selector:
        return Selector(decoder, self._choice.stop, idle=self._choice.idle)

    def _note(self, item: Flips | Event) -> None:
        if isinstance(item, Flips):
            for index in set(item.trial.tolist()) - self.finished - {-1}:
                shown, own = self._open.setdefault(index, _Open()).shown, item.trial == index
                shown.times.append(item.time[own])
                shown.levels.append(item.levels[own])
        elif item.kind in ("trial_start", "trial_end"):
            try:
                self._note_trial(item)
            except (KeyError, TypeError, ValueError):
                self._take.notices.warn(f"A malformed {item.kind} event was stored and ignored.")

    def _note_trial(self, event: Event) -> None:
        data = event.data
        index = int(data["trial"])
        if index in self.finished:
            return
        if event.kind == "trial_end":
            flips, completed = int(data["flips"]), bool(data["completed"])
            entry = self._open.setdefault(index, _Open())
            shown = entry.shown
            shown.n_flips, shown.completed, shown.ended_at = flips, completed, time.monotonic()
            if entry.trial and "duration" in data:
                entry.trial = replace(entry.trial, duration=float(data["duration"]))
            return
        duration, target, role = float(data["duration"]), int(data["target"]), data["role"]
        condition = data["condition"]
        n_targets = self.decoder(condition).code.n_targets
        if not (duration > 0 and NO_TARGET <= target < n_targets and role in ROLES):
            raise ValueError(data)
        trial = Trial(index, event.time, duration, target, int(data["block"]), role, condition)
        entry = self._open.setdefault(index, _Open())
        entry.trial, entry.shown.onset, entry.odds = trial, event.time, Odds.of(data)
        self._take.operator.send("trial", target=target, condition=condition)

    def _advance(self) -> None:
        for index, entry in list(self._open.items()):
            trial, shown = entry.trial, entry.shown
            if trial is None:
                continue
            over = shown.is_whole or self.cutter.source_ended
            if trial.role == CALIBRATION:
                if not over or (shown.completed and not self._keep_example(shown, trial)):
                    return
            elif not entry.decided and (shown.completed or not over):
                self._decide(entry, trial, over=over)
                self._take.urgent = True
                # Learning waits for the next call, so that the feedback does not wait for it.
                if not (entry.decided and (self._take.replayed or self._take.ending)):
                    return
            if entry.decided and entry.attempt:
                if not over:
                    return
                self._take.writer.trial(trial)
                selector = self._selectors[trial.condition]
                selector.conclude(entry.attempt)
                self._tell(self._findings.after(selector, trial.condition))
            self._take.urgent = False
            del self._open[index]
            self.finished.add(index)

    def _keep_example(self, shown: Shown, trial: Trial) -> bool:
        """False while the trial's EEG is still awaited."""
        take, epoch = self._take, self.cutter.final(shown, trial.duration)
        if epoch is None:
            return False
        take.writer.trial(trial)
        # For a decoder that does not learn, the operator is still told how well it does.
        if self.calibrates and (self.decoder(trial.condition).learns or take.operator.watching):
            self._examples[trial.condition].append((trial, epoch))
            self._untrained.add(trial.condition)
        decoder = self.decoder(trial.condition)
        if epoch.has_eeg:
            self._tell(self._findings.of_channels(epoch.eeg, decoder))
        if epoch.problem and fault(epoch, decoder):
            take.notices.warn(f"Trial {trial.index} is left out: {epoch.problem}.")
        return True

    @cached_property
    def _findings(self) -> Findings:
        take = self._take
        return Findings(take.channels.names(take.channels.decoded), take.signal.sfreq, take.mains)

    def _tell(self, findings: Iterable[Finding]) -> None:
        notices = self._take.notices
        for topic, text, over in findings:
            if topic:
                (notices.resolve if over else notices.alarm)(topic, text)
            else:
                notices.warn(text)

    def _decide(self, entry: _Open, trial: Trial, *, over: bool) -> None:
        """Take every look that is due. The last one needs the flicker to be ``over``."""
        take, shown = self._take, entry.shown
        if entry.attempt is None:
            self.train(trial.condition)
            selector = self._selectors[trial.condition]
            entry.attempt = begin(selector, trial, self._choice.window, entry.odds)
            take.signal.clock()  # Fitted now, while no look is due.
        attempt, problem = entry.attempt, ""
        while not (attempt.over or problem):
            early = attempt.due < attempt.window
            if early and attempt.due <= (available := self.cutter.available(shown)):
                if not take.replayed and available - attempt.due > _MOST_LAG:
                    attempt.pass_over(min(available, attempt.window - 1e-6))
                look(attempt, self.cutter.so_far(shown, attempt.due))
            elif over and (epoch := self.cutter.final(shown, attempt.window)) is not None:
                if early and attempt.due <= self.cutter.available(shown):
                    continue
                attempt.pass_over(attempt.window)
                problem = look(attempt, epoch)
            else:
                self._show_scores(attempt, shown, trial)
                return
        decision, entry.decided = decision_of(attempt, trial.index, problem), True
        take.writer.decision(trial.onset + decision.window if take.replayed else now(), decision)
        self.decided.append((trial, decision))
        if decision.reason not in ("", IDLE):
            take.notices.warn(f"Trial {trial.index} gives no selection: {decision.reason}.")
        shares = None if problem else attempt.belief.tolist()
        take.operator.send("decision", target=trial.target, probabilities=shares, **vars(decision))

    def _show_scores(self, attempt: Attempt, shown: Shown, trial: Trial) -> None:
        began, decoder = time.monotonic(), self.decoder(trial.condition)
        if not self._take.operator.watching or began < self._next_score:
            return
        if self._choice.stop is None:
            seconds = min(self.cutter.available(shown), attempt.window)
            if seconds - decoder.latency > max(_SHORTEST_SCORED, 2 * MIN_SAMPLES / decoder.sfreq):
                epoch = self.cutter.so_far(shown, seconds)
                if not fault(epoch, decoder):
                    self._send_scores(
                        trial, seconds, *attempt.peek(epoch.eeg, epoch.flips, seconds)
                    )
        elif attempt.growth:
            self._send_scores(trial, attempt.seconds, attempt.scores, attempt.belief)
        self._next_score = began + max(_SCORE_EVERY, 4 * (time.monotonic() - began))

    def _send_scores(self, trial: Trial, seconds: float, scores: Floats, belief: Floats) -> None:
        facts = {"scores": scores.tolist(), "probabilities": belief.tolist(), "seconds": seconds}
        self._take.operator.send("scores", expendable=True, target=trial.target, **facts)

    def _needed(self) -> int:
        longest = max((e.trial.duration for e in self._open.values() if e.trial), default=0)
        return round((longest + _KEEP_SECONDS) * self._take.signal.sfreq)
