"""Leading a participant through a plan, phase by phase."""

import time
from dataclasses import replace

from flickerlab.engine.control.operator import Stopped
from flickerlab.engine.control.tasks import until
from flickerlab.engine.experiment.actions import RedoBlock
from flickerlab.engine.experiment.calibration import CalibrationReview
from flickerlab.engine.experiment.context import RunContext
from flickerlab.engine.experiment.scenes import SceneTrials
from flickerlab.engine.experiment.speller_output import SpellerOutput
from flickerlab.engine.experiment.spelling import SpellingPhase
from flickerlab.engine.experiment.trials import TrialPhase
from flickerlab.messages.presenter import SetCondition, ShowStill
from flickerlab.protocol.phases import SCREENING, Break, Question, Questionnaire, Spelling, Trials
from flickerlab.protocol.plan import PlannedPhase, Position, steps_left
from flickerlab.storage.records import CALIBRATION

_FAREWELL = 1.5


class Experiment:
    def __init__(self, run: RunContext, scenes: SceneTrials, output: SpellerOutput) -> None:
        self._run, self._scenes, self._output = run, scenes, output
        self._presenter, self._log, self._progress = run.presenter, run.session.log, run.progress
        self._texts = run.presenter.texts

    async def perform(self, exposure: str) -> None:
        """From the run's position on. ``exposure`` goes with the photosensitivity warning."""
        progress, condition = self._progress, ""
        if self._run.job.protocol.screening:
            await self._screen()
        progress.tell(in_block=False)
        await self._presenter.get_consent(exposure)
        self._log.event("start")
        while (index := progress.position.phase) < len(progress.plan):
            planned = progress.plan[index]
            phase, own = planned.phase, planned.condition or ""
            if own and own != condition:
                self._presenter.send(SetCondition(condition := own))
            self._log.event("phase", name=phase.name, role=phase.role, condition=own, index=index)
            try:
                await self._phase(planned, own)
                progress.move(progress.position.after_phase())
            except RedoBlock as redo:
                self._redo(redo.block)
        seconds = 0 if self._presenter.unattended else _FAREWELL
        self._presenter.send(ShowStill(self._texts("finished"), seconds))
        await self._presenter.catch_up()

    def _redo(self, block: Position) -> None:
        progress, now, number = self._progress, self._progress.position, block.n_blocks
        if now.n_blocks == number:  # The run is still within it.
            again = replace(now, place=0, repeat=None, n_blocks=number + 1)
        else:
            again = now.with_first(Position(block.phase, block.block, stop=block.block + 1))
        progress.move(again, "discard", blocks=[number])
        self._run.decoder.discard(lambda trial: trial.block == number)
        self._log.confirm("The latest block no longer counts, and is shown again.")
        progress.recount()

    async def _phase(self, planned: PlannedPhase, condition: str) -> None:
        position = self._progress.position
        if planned.trials and (planned.phase.role != CALIBRATION or position.check):
            await self._run.decoder.models.train(condition)
        match phase := planned.phase:
            case Break():
                await self._break(phase)
            case Questionnaire():
                await self._questionnaire(phase, condition)
            case Spelling() if not position.block:
                await SpellingPhase(self._run, planned, phase, self._output).run()
            case Trials():
                phase = phase.model_copy(update={"show": "all"}) if position.check else phase
                trials = TrialPhase(self._run, planned, phase, self._scenes)
                await trials.run()
                if phase.role == CALIBRATION:
                    await self._review(trials, planned, condition)

    async def _review(self, trials: TrialPhase, planned: PlannedPhase, condition: str) -> None:
        """Unless more of this condition's calibration comes next."""
        position, plan = self._progress.position, self._progress.plan
        later = (each for each, _ in steps_left(plan, position.after_phase()) if each.trials)
        following = next((each for each in later if each.condition == condition), None)
        window = self._run.job.protocol.decoder.window or (following or planned).trials[0].duration
        review = CalibrationReview(self._run, condition, window)
        if position.check:
            await review.check(position.n_blocks - 1)
        comes_back = position.back is not None and position.back.phase == position.phase
        if not (comes_back or (following and following.phase.role == CALIBRATION)):
            while await review.wants_more():
                await trials.run_one_more_block()

    async def _screen(self) -> None:
        answer = await self._answer(SCREENING, SCREENING.questions[0], "", self._progress.position)
        if answer not in ("No", None):
            self._log.warn(f"The answer to the screening question was {answer!r}.")
            self._presenter.send(ShowStill(self._texts("screened_out"), 3))
            await self._presenter.catch_up()
            raise Stopped("stopped")

    async def _break(self, phase: Break) -> None:
        self._progress.tell(phase.duration, in_block=False)
        self._log.status("Break")
        instruction, actions = self._texts.translated(phase.instruction), self._run.actions
        self._presenter.send(ShowStill(instruction or " "))
        await self._presenter.catch_up()
        end = time.monotonic() + phase.duration
        await until(lambda: time.monotonic() >= end or "redo" in actions.pending)
        actions.redo_if_asked()
        if phase.self_paced:
            await self._presenter.hold(instruction, "Break")

    async def _questionnaire(self, phase: Questionnaire, condition: str) -> None:
        if phase.instruction:
            instruction = self._texts.translated(phase.instruction)
            await self._presenter.hold(instruction, f"Before {phase.name}")
        for question in phase.questions[self._progress.position.place :]:
            position = self._progress.position
            await self._answer(
                phase, question, condition, replace(position, place=position.place + 1)
            )

    async def _answer(
        self, phase: Questionnaire, question: Question, condition: str, then: Position
    ) -> int | str | None:
        typed, by_operator = await self._presenter.ask(question)
        answer, score = (None, None) if typed is None else question.interpret(typed)
        facts = {"questionnaire": phase.name, "question": question.name, "condition": condition}
        facts |= {"by": "operator"} if by_operator else {}
        self._progress.move(then, "answer", **facts, answer=answer, score=score)
        return answer
