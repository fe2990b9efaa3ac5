"""What follows a calibration: training, cross-validation, and the choice to record more."""

import time
from collections.abc import Callable
from contextlib import closing

from sklearn.base import clone

from flickerlab.engine.control.tasks import Result, Script, Task, in_thread, next_step
from flickerlab.engine.experiment.context import RunContext
from flickerlab.errors import InputError
from flickerlab.messages.console import Action, TaskProgress
from flickerlab.messages.presenter import ShowStill
from flickerlab.pipeline.calibration_check import check_calibration, still_fits
from flickerlab.protocol.phases import Spelling

_COUNTDOWN = 10.0  # Seconds in which the operator can object to a good calibration.


class _Cancelled(Exception):
    pass


class CalibrationReview:
    """Of one condition. ``window`` is the seconds that a test trial will be decoded from."""

    def __init__(self, run: RunContext, condition: str, window: float) -> None:
        self._run, self._condition, self._window = run, condition, window
        # Somebody who starts by gaze may have nobody at hand to go on for them.
        self._by_gaze = any(
            isinstance(p, Spelling) and p.gaze_start for p in run.job.protocol.phases
        )
        self._models, self._log = run.decoder.models, run.session.log
        self._operator = run.session.operator

    async def check(self, block: int) -> None:
        """Whether the calibration so far gets the trials of that block right."""
        decoder, examples = self._models[self._condition], self._models.examples[self._condition]
        if new := [each for each in examples if each[0].block == block]:
            good, finding = await in_thread(lambda: still_fits(decoder, new, self._window))
            self._log.event("calibration_checked", condition=self._condition, text=finding)
            (self._log.confirm if good else self._log.warn)(finding)
            if not good and self._operator.watching:
                self._run.actions.pending.add("pause")  # No countdown follows.

    async def wants_more(self) -> bool:
        """Train, and hear the operator if there is one."""
        await self._run.change_channels(self._condition)
        models, condition, operator = self._models, self._condition, self._operator
        due = models.awaits_training(condition)
        if not (due or (models.examples[condition] and operator.watching)):
            return False
        self._run.presenter.send(ShowStill(self._run.presenter.texts("wait")))
        operator.said("cancel")
        try:
            if due:
                await self._cancellable("Training the decoder", models.train(condition))
        except _Cancelled:
            self._log.event("training_cancelled")
            advice = "Training was cancelled. Go on trains again."
            return await self._ask(advice) or await self.wants_more()
        except InputError as error:
            return await self._do_without(error)
        return operator.watching and await self._cross_validate()

    async def _do_without(self, error: InputError) -> bool:
        """Without an operator to choose otherwise, a test that follows ends the run."""
        self._log.warn(problem := f"The decoder was not trained. {error}")
        if not self._operator.watching:
            return False
        needed = self._models[self._condition].needs_calibration
        result = "ends the run at the test" if needed else "decodes without calibration"
        if await self._ask(f"{problem} Go on {result}."):
            return True
        self._models.discard(lambda trial: trial.condition == self._condition and not needed)
        return False

    async def _cross_validate(self) -> bool:
        decoder = clone(self._models[self._condition])
        examples, shares = list(self._models.examples[self._condition]), list[float]()
        channels = self._run.decoder.channels
        work = in_thread(
            lambda: check_calibration(decoder, examples, channels, self._window, shares.append)
        )
        try:
            report = await self._cancellable(
                "Cross-validating", work, lambda: max(shares, default=None)
            )
        except _Cancelled:
            return await self._ask("Cross-validation was cancelled. The decoder is ready.")
        except InputError as error:
            return await self._ask(f"The calibration cannot be cross-validated. {error}")
        figures = {"n_tested": report.n_tested, "windows": report.windows}
        self._log.event("appraisal", condition=self._condition, **figures, accuracy=report.accuracy)
        self._operator.send(report)
        return await self._ask(report.advice, countdown=report.good)

    async def _cancellable(
        self, title: str, work: Script[Result], share: Callable[[], float | None] = lambda: None
    ) -> Result:
        self._log.status(title)
        told = TaskProgress()
        try:
            with closing(Task(work)) as task:
                while not task.step():
                    if self._operator.said("cancel"):
                        raise _Cancelled
                    if told != TaskProgress(title, share()):
                        self._operator.send(told := TaskProgress(title, share()))
                    await next_step()
            return task.result
        finally:
            self._operator.send(TaskProgress())

    async def _ask(self, advice: str, *, countdown: bool = False) -> bool:
        """With a ``countdown`` the run goes on by itself, unless it is paused."""
        operator, pending, more = self._operator, self._run.actions.pending, False
        countdown = not self._run.actions.take("pause") and (countdown or self._by_gaze)
        deadline = time.monotonic() + _COUNTDOWN
        operator.said("more")

        def over() -> bool:
            nonlocal more
            more |= operator.said("more")
            timed_out = countdown and ("pause" in pending or time.monotonic() > deadline)
            return more or timed_out or not operator.watching

        text = advice + f" It does so by itself in {_COUNTDOWN:g} s, unless you pause." * countdown
        offers: list[Action] = ["more", "pause"] if countdown else ["more"]
        await self._run.presenter.hold(
            self._run.presenter.texts("calibrated"), "After calibration", over, text, offers
        )
        return more or (countdown and "pause" in pending and await self._ask(advice))
