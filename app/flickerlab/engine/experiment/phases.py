"""Leading a participant through a plan, phase by phase."""

from collections.abc import Sequence

from flickerlab.engine.control.operator import Stopped
from flickerlab.engine.experiment.calibration import CalibrationReview
from flickerlab.engine.experiment.context import RunContext
from flickerlab.engine.experiment.scenes import SceneTrials
from flickerlab.engine.experiment.speller_output import SpellerOutput
from flickerlab.engine.experiment.spelling import SpellingPhase
from flickerlab.engine.experiment.trials import TrialPhase
from flickerlab.messages.presenter import SetCondition, ShowStill
from flickerlab.protocol.phases import SCREENING, Break, Questionnaire, Spelling, Trials
from flickerlab.protocol.plan import PlannedPhase
from flickerlab.storage.records import CALIBRATION

_FAREWELL = 1.5


class Experiment:
    def __init__(self, run: RunContext, scenes: SceneTrials, output: SpellerOutput) -> None:
        self._run, self._scenes, self._output = run, scenes, output
        self._presenter, self._log = run.presenter, run.session.log

    async def perform(self, plan: Sequence[PlannedPhase], exposure: str) -> None:
        """From the job's position on. ``exposure`` goes with the photosensitivity warning."""
        progress, condition = self._run.progress, ""
        if self._run.job.protocol.screening:
            await self._screen()
        progress.tell(in_block=False)
        await self._presenter.get_consent(exposure)
        self._log.event("start")
        while rest := plan[progress.position.phase :]:
            phase, own = rest[0].phase, rest[0].condition or ""
            if own and own != condition:
                self._presenter.send(SetCondition(condition := own))
            self._log.event("phase", name=phase.name, role=phase.role, condition=own)
            await self._phase(rest[0], own, rest[1:])
            progress.position = progress.position.after_phase()
        seconds = 0 if self._presenter.unattended else _FAREWELL
        self._presenter.send(ShowStill("Finished. Thank you.", seconds))
        await self._presenter.catch_up()

    async def _phase(
        self, planned: PlannedPhase, condition: str, later: Sequence[PlannedPhase]
    ) -> None:
        if planned.trials and planned.phase.role != CALIBRATION:
            await self._run.decoder.models.train(condition)
        match phase := planned.phase:
            case Break():
                await self._break(phase)
            case Questionnaire():
                await self._questionnaire(phase, condition)
            case Spelling():
                await SpellingPhase(self._run, planned, phase, self._output).run()
            case Trials():
                trials = TrialPhase(self._run, planned, phase, self._scenes)
                await trials.run()
                following = next((p for p in later if p.trials and p.condition == condition), None)
                goes_on = following is not None and following.phase.role == CALIBRATION
                if phase.role == CALIBRATION and not goes_on:
                    window = self._run.job.protocol.decoder.window
                    window = window or (following or planned).trials[0].duration
                    while await CalibrationReview(self._run, condition, window).wants_more():
                        await trials.run_one_more_block()

    async def _screen(self) -> None:
        (answer,) = await self._questionnaire(SCREENING, "")
        if answer not in ("No", None):
            self._log.warn(f"The answer to the screening question was {answer!r}.")
            self._presenter.send(ShowStill("The session ends here, as a precaution.", 3))
            await self._presenter.catch_up()
            raise Stopped("stopped")

    async def _break(self, phase: Break) -> None:
        self._run.progress.tell(phase.duration, in_block=False)
        self._log.status("Break")
        self._presenter.send(ShowStill(phase.instruction or " ", phase.duration))
        await self._presenter.catch_up()
        if phase.self_paced:
            await self._presenter.hold(phase.instruction, "Break")

    async def _questionnaire(self, phase: Questionnaire, condition: str) -> list[int | str | None]:
        if phase.instruction:
            await self._presenter.hold(phase.instruction, f"Before {phase.name}")
        answers = []
        for question in phase.questions:
            typed = await self._presenter.ask(question)
            answer, score = (None, None) if typed is None else question.interpret(typed)
            place = {"questionnaire": phase.name, "question": question.name, "condition": condition}
            self._log.event("answer", **place, answer=answer, score=score)
            answers.append(answer)
        return answers
