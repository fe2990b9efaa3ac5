"""Leading a participant through a plan."""

import time
from collections.abc import Sequence
from itertools import groupby

from flickerlab.engine.crew import PARTICIPANT
from flickerlab.engine.job import RunJob
from flickerlab.engine.live import LiveDecoding
from flickerlab.engine.operator import Stopped
from flickerlab.engine.results import spell
from flickerlab.engine.stage import Stage
from flickerlab.errors import InputError, RunError
from flickerlab.protocol.phases import SCREENING, Break, Questionnaire, Trials
from flickerlab.protocol.plan import PlannedPhase, PlannedTrial
from flickerlab.storage.records import NO_TARGET, TEST

_FIRST_SAMPLE = 12.0  # Seconds of silence at the start before the stream counts as empty.
_UNATTENDED_STALL = 60.0  # Without an operator, nobody is going to bring a stream back.
_FAREWELL = 1.5


class Director:
    def __init__(self, job: RunJob, stage: Stage, decoding: LiveDecoding) -> None:
        self._job, self._stage, self._decoding = job, stage, decoding
        self._take = stage.take
        self._condition = ""

    def await_signal(self) -> None:
        """Wait until every stream flows, and the channels have been checked."""
        take, stage = self._take, self._stage
        stage.status("Waiting for EEG")
        stage.wait(lambda: take.checked or take.recorder.silence > _FIRST_SAMPLE)
        if not take.checked:
            raise InputError(
                f"Stream {self._job.source!r} is listed, but sends no samples; switch the "
                "amplifier on, and start streaming in its connector."
            )
        if not take.channels.decoded:
            raise InputError("No channel is EEG; name those that are with --set source.eeg=...")
        scout, deadline = take.scout, time.monotonic() + _FIRST_SAMPLE
        assert scout is not None
        stage.wait(lambda: not scout.missing() or time.monotonic() > deadline)
        if missing := scout.missing():
            raise InputError(f"source.streams: no stream is named {missing[0]!r}; start it first.")

    def perform(self, plan: Sequence[PlannedPhase], exposure: str) -> None:
        stage = self._stage
        if self._job.protocol.screening:
            self._screen()
        stage.get_consent(exposure)
        for planned in plan:
            phase = planned.phase
            if planned.condition and planned.condition != self._condition:
                self._condition = planned.condition
                stage.send("condition", name=planned.condition)
            stage.log("phase", name=phase.name, role=phase.role, condition=planned.condition or "")
            if isinstance(phase, Break):
                self._break(phase)
            elif isinstance(phase, Questionnaire):
                self._questionnaire(phase, planned.condition or "")
            else:
                self._trials(phase, planned.trials)
        stage.show(message="Finished. Thank you.", seconds=0 if stage.headless else _FAREWELL)
        stage.catch_up()

    def _screen(self) -> None:
        (answer,) = self._questionnaire(SCREENING, "")
        if answer not in ("No", None):
            self._take.notices.warn(f"The answer to the screening question was {answer!r}.")
            self._stage.show(message="The session ends here, as a precaution.", seconds=3)
            self._stage.catch_up()
            raise Stopped("stopped")

    def _break(self, phase: Break) -> None:
        self._stage.status("Break")
        self._stage.show(message=phase.instruction or " ", seconds=phase.duration)
        self._stage.catch_up()
        if phase.self_paced:
            self._stage.hold(phase.instruction, "Break")

    def _questionnaire(self, phase: Questionnaire, condition: str) -> list[int | str | None]:
        if phase.instruction:
            self._stage.hold(phase.instruction, f"Before {phase.name}")
        answers = []
        for question in phase.questions:
            typed = self._stage.ask(question)
            answer, score = (None, None) if typed is None else question.interpret(typed)
            place = {"questionnaire": phase.name, "question": question.name, "condition": condition}
            self._stage.log("answer", **place, answer=answer, score=score)
            answers.append(answer)
        return answers

    def _trials(self, phase: Trials, trials: Sequence[PlannedTrial]) -> None:
        stage = self._stage
        title = phase.name.capitalize() + (f" of {self._condition}" if self._condition else "")
        if phase.instruction and not phase.self_paced:
            stage.show(message=phase.instruction, seconds=phase.instruction_time)
        if phase.role == TEST:
            self._decoding.train(self._condition)
        for _, group in groupby(trials, lambda each: each.block):
            block = list(group)
            if phase.self_paced:
                stage.hold(phase.instruction, f"{title}: before a block")
            for trial in block:
                stage.pause_if_wanted()
                self._await_flow()
                progress = (trial.index - trials[0].index + 1, len(trials))
                stage.status(f"{title}: trial {progress[0]} of {progress[1]}")
                self._trial(phase, trial, block, f"{progress[0]} / {progress[1]}")

    def _trial(
        self, phase: Trials, trial: PlannedTrial, block: list[PlannedTrial], progress: str
    ) -> None:
        stage, protocol = self._stage, self._job.protocol
        stimulus = protocol.stimuli[self._condition]
        only = trial.target if phase.show == "cued" else None

        def step(event: str, seconds: float, words: str = "", **mark: int) -> None:
            caption = [words] if phase.caption == "steps" and words else []
            if phase.caption == "progress":
                caption = (
                    self._spelling(block) if phase.role == TEST and phase.feedback else [progress]
                )
            stage.show(event=event, seconds=seconds, only=only, caption=caption, **mark)

        if not (protocol.simulation.look_away and phase.role == TEST):
            look = {"trial": trial.index, "target": trial.target, "reversing": stimulus.reversing}
            self._take.crew.send(PARTICIPANT, "look", **look)
        if phase.fixation:
            step("fixation", phase.fixation, "+")
        step(
            "cue", phase.cue, (stimulus.symbols or stimulus.labels)[trial.target], cue=trial.target
        )
        if phase.prepare:
            step("prepare", phase.prepare)
        facts = {"target": trial.target, "block": trial.block, "duration": trial.duration}
        stage.send(
            "flicker",
            trial=trial.index,
            role=phase.role,
            condition=self._condition,
            only=only,
            **facts,
        )
        stage.wait(lambda: trial.index in self._decoding.finished)
        chosen = self._predictions(block).get(trial.index, NO_TARGET)
        if phase.feedback and chosen != NO_TARGET:
            step("feedback", phase.rest, "Rest", feedback=chosen)
        else:
            step("rest", phase.rest, "Rest")

    def _spelling(self, block: list[PlannedTrial]) -> list[str]:
        """The block's text above what has been spelled of it."""
        labels, known = self._job.protocol.stimulus.labels, self._predictions(block)
        spelled = [known[each.index] for each in block if each.index in known]
        return [spell([each.target for each in block], labels), spell(spelled, labels)]

    def _predictions(self, block: list[PlannedTrial]) -> dict[int, int]:
        return {d.trial: d.prediction for _, d in self._decoding.decided[-len(block) :]}

    def _await_flow(self) -> None:
        """No trial begins while the EEG is stalled."""
        recorder = self._take.recorder

        def given_up() -> bool:
            return recorder.silence > _UNATTENDED_STALL and not self._take.operator.watching

        if recorder.stalled:
            self._stage.show(message="A short pause. Please rest.")
            self._stage.status("Waiting for the EEG to come back")
            self._stage.wait(lambda: not recorder.stalled or given_up())
            if recorder.stalled:
                raise RunError(
                    f"No EEG has come for {recorder.silence:.0f} s; check the amplifier."
                )
