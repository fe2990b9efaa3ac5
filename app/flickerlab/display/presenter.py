"""The frame loop. It never stops flipping, and sends out every flip."""

import gc
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from flickerlab.acquisition.stimulus_streams import LEVELS, StimulusOutlets, resting_levels
from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import LATE
from flickerlab.display.renderer import StimulusRenderer
from flickerlab.display.scene_commands import draw_unseen
from flickerlab.display.triggers import TriggerPort
from flickerlab.display.window import BACKSPACE, ENTER, Window
from flickerlab.messages import presenter as messages
from flickerlab.protocol.texts import Texts

_LONGEST_ANSWER = 2000


class Presenter:
    def __init__(
        self,
        link: messages.EngineLink,
        window: Window,
        conditions: Mapping[str, tuple[StimulusRenderer, Code]],
        outlets: StimulusOutlets,
        triggers: TriggerPort | None,
        texts: Texts,
        *,
        skip_late: bool,
        needs_consent: bool,
    ) -> None:
        self._link, self._window, self._conditions = link, window, conditions
        self._outlets, self._triggers, self._skip_late = outlets, triggers, skip_late
        self._picture, self._code = next(iter(conditions.values()))
        self._texts, self._may_flicker = texts, not needs_consent
        self._halted = self._accepted = self._asking = False
        self._steps: deque[messages.PresenterCommand] = deque()
        self._selection: messages.TrialDecided | None = None
        self._frame = 0
        self._row = np.zeros((1, LEVELS + self._code.n_targets))
        self._nothing = np.full(self._code.n_targets, np.nan)
        self._resting: Floats = self._nothing
        self._frame_began = window.clock()

    def run(self) -> None:
        gc.collect()
        gc.freeze()
        self._window.set_background(self._picture.background)
        while self._poll():
            if self._steps:
                self._carry_out(self._steps.popleft())
            else:
                self._show(self._resting)
        self._picture.set_mark(None)
        self._show(self._nothing)
        if self._triggers:
            self._triggers.close()
        self._link.send(messages.Halted(self._frame))

    def _poll(self) -> bool:
        """Take in keys and messages. False once there is to be no more flicker."""
        typed = self._window.typed
        while typed and not self._asking:
            key = typed.popleft()
            self._accepted |= key == " "
            if key in "pP":
                self._link.send(messages.PausePressed())
        for message in self._link.receive():
            match message:
                case messages.Halt():
                    self._halted = True
                case messages.AcceptPrompt():
                    self._accepted = True
                case messages.TrialDecided():
                    self._selection = message if message.target >= 0 else None
                case _:
                    self._steps.append(message)
        return not (self._halted or self._window.escape_pressed or self._link.ended.is_set())

    def _carry_out(self, step: messages.PresenterCommand) -> None:
        match step:
            case messages.ShowStill():
                self._still(step)
            case messages.ShowTrial():
                self._flicker(step)
            case messages.SetCondition():
                self._picture, self._code = self._conditions[step.name]
                self._window.set_background(self._picture.background)
                self._still(messages.ShowStill(" ", condition=step.name))
            case messages.PlaceTargets() | messages.MeasureLight():
                draw_unseen(self._link, self._window, self._picture, step)
            case messages.ShowPrompt():
                self._prompt(step.message)
            case messages.AskQuestion():
                self._ask(step)
            case messages.Sync():
                self._link.send(step)

    def _prompt(self, message: str | None) -> None:
        self._still(messages.ShowStill(self._texts.prompt(message)))
        self._window.typed.clear()  # Nobody can accept what has not been shown.
        self._accepted = False
        self._link.send(messages.PromptShown())
        while self._poll() and not self._accepted:
            self._show(self._resting)
        if self._accepted:
            self._may_flicker |= message is None
            self._still(messages.ShowStill(" "))
            self._link.send(messages.PromptAccepted())

    def _ask(self, step: messages.AskQuestion) -> None:
        allowed, typed = step.allowed, self._window.typed
        answer, shown = "", None
        typed.clear()
        self._asking, self._accepted = True, False
        self._link.send(messages.PromptShown())
        while self._asking and self._poll():
            if self._accepted:
                self._asking = False
                self._link.send(messages.QuestionAnswered(None))
                return
            if answer != shown:
                shown = answer
                self._still(messages.ShowStill(f"{step.prompt}\n\n{answer}_"))
            self._show(self._resting)
            while typed and self._asking:
                key = typed.popleft()
                fits = any(each.startswith(answer + key) for each in allowed)
                if key == ENTER:
                    self._asking = bool(allowed) and answer not in allowed
                elif key == BACKSPACE:
                    answer = answer[:-1]
                elif fits or (not allowed and len(answer) < _LONGEST_ANSWER):
                    answer += key
        if not self._asking:
            self._link.send(messages.QuestionAnswered(answer.strip()))

    def _still(self, step: messages.ShowStill) -> None:
        picture, marked = self._picture, step.marked
        picture.set_message(step.message)
        picture.set_mark(marked, step.feedback is not None)
        self._resting = (
            self._nothing if step.message else resting_levels(len(self._nothing), step.only)
        )
        # Lettering takes time, for which feedback does not wait.
        began = None if step.feedback is None else self._show(self._resting)
        picture.set_caption(step.caption)
        picture.set_tag(step.tag, step.feedback)
        if step.faces:
            picture.set_faces(step.faces)
        shown = self._show(self._resting)
        began = began or shown
        self._link.send(step)
        if step.event:
            self._outlets.announce(
                began, step.event, **({} if marked is None else {"target": marked})
            )
        last = began + step.seconds - 1.5 / self._window.refresh.rate
        while shown < last and self._poll():
            shown = self._show(self._resting)

    def _flicker(self, step: messages.ShowTrial) -> None:
        if not self._may_flicker:
            self._prompt(None)
        refresh, trial = self._window.refresh, step.trial
        count = int(np.ceil(step.duration * refresh.rate - 0.05))
        self._resting = resting_levels(len(self._nothing), step.only)
        table = self._code.frames(count, refresh.nominal) + self._resting
        facts = step.event_data()
        self._picture.set_mark(None)
        self._picture.set_message("")
        first_frame = self._frame
        position, late = 0, 0
        onset = before = 0.0
        gc.disable()
        while position < count and self._poll() and not self._is_selected(trial):
            shown = self._show(table[position], trial, position / refresh.rate)
            if position == 0:
                onset = before = shown
                if self._triggers:
                    self._triggers.send(trial, step.target, onset)
                self._outlets.announce(onset, "trial_start", **facts)
            late += (shown - before) * refresh.rate > LATE
            before = shown
            on_the_clock = round((shown - onset) * refresh.rate) if self._skip_late else 0
            position = max(position, on_the_clock) + 1
        flips = self._frame - first_frame
        early = position < count and self._is_selected(trial)
        if early and self._selection:
            self._picture.set_mark(self._selection.feedback, True)
        completed = early or position >= count
        end = self._show(self._resting if completed else self._nothing)
        gc.enable()
        ending: dict[str, Any] = {"flips": flips, "late": late, "completed": completed}
        ending |= {"duration": end - onset} if early else {}
        self._outlets.announce(end, "trial_end", trial=trial, **ending)

    def _is_selected(self, trial: int) -> bool:
        return self._selection is not None and self._selection.trial == trial

    def _show(self, levels: Floats, trial: int = -1, seconds: float | None = None) -> float:
        self._picture.draw(levels, seconds)
        draw_time = self._window.clock() - self._frame_began
        shown = self._window.flip()
        self._frame_began = self._window.clock()
        row = self._row[0]
        row[:LEVELS] = self._frame, trial, draw_time
        row[LEVELS:] = levels
        self._outlets.flips.push_chunk(self._row, shown)
        self._frame += 1
        return shown
