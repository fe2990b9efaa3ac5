"""Showing the trials of a phase, as planned and as the operator asks between them."""

from dataclasses import replace

from flickerlab.display.trial_steps import TrialSteps
from flickerlab.engine.control.tasks import until
from flickerlab.engine.experiment.context import RunContext
from flickerlab.engine.experiment.scenes import SceneTrials
from flickerlab.messages.presenter import ShowStill, ShowTrial
from flickerlab.messages.sources import Gaze
from flickerlab.pipeline.scoring import spell
from flickerlab.protocol.phases import Trials
from flickerlab.protocol.plan import PlannedPhase, PlannedTrial
from flickerlab.storage.records import NO_TARGET, TEST


class TrialPhase:
    """Trials and blocks are numbered as they are shown, which is as planned if nobody steps in."""

    def __init__(
        self, run: RunContext, planned: PlannedPhase, phase: Trials, scenes: SceneTrials
    ) -> None:
        self._run, self._planned, self._phase, self._scenes = run, planned, phase, scenes
        self._log, self._progress = run.session.log, run.progress
        self._condition = condition = planned.condition or ""
        self._title = phase.name.capitalize() + (f" of {condition}" if condition else "")
        self._instruction = run.presenter.texts.translated(phase.instruction)
        self._seconds = planned.trials[0].duration + phase.pause
        # By their place in the phase: its trials, each with its numbers once it has been shown.
        self._trials = [replace(each, index=-1, block=-1) for each in planned.trials]

    async def run(self) -> None:
        position = self._progress.position
        if position.block < (stop := position.last_block(self._planned)):
            await self._blocks(stop)

    async def run_one_more_block(self) -> None:
        count = len(self._planned.blocks[-1])
        self._log.event("more_calibration", trials=count)
        self._progress.change(count, self._seconds)
        await self._blocks(self._progress.position.block + 1)

    async def _blocks(self, stop: int) -> None:
        run, phase, progress = self._run, self._phase, self._progress
        run.actions.take("skip")
        reading = phase.instruction_time if phase.instruction else 0.0
        progress.tell(reading, in_block=True)
        if phase.instruction and not phase.self_paced:
            self._log.status(f"{self._title}: instruction")
            await run.presenter.show(ShowStill(self._instruction, reading))
        while progress.position.block < stop:
            await self._block()
            progress.move(progress.position.after_block())
        progress.tell(in_block=False)

    async def _block(self) -> None:
        run, progress, size = self._run, self._progress, len(self._planned.blocks[-1])
        first = progress.position.block * size
        if first >= len(self._trials):  # One more, like the last.
            self._trials += self._planned.blocks[-1] * (1 + (first - len(self._trials)) // size)
        for place in range(first, first + size):
            number = progress.position.n_blocks
            self._trials[place] = replace(self._trials[place], index=-1, block=number)
        if self._phase.self_paced:
            reason = f"{self._title}: before a block"
            await run.presenter.hold(
                self._instruction, reason, lambda: "skip" in run.actions.pending
            )
        while await self._take_actions(size):
            await run.await_eeg()
            position = progress.position
            place = first + position.place if position.repeat is None else position.repeat
            block = position.n_blocks - (position.block - place // size)
            known = self._trials[place].block  # It is not, for a repeat from an earlier part.
            self._trials[place] = replace(
                self._trials[place], index=position.n_trials, block=block if known < 0 else known
            )
            run.actions.latest_block = position
            self._log.status(f"{self._title}: trial {place + 1} of {len(self._trials)}")
            progress.done += 1
            progress.tell(self._seconds, in_block=True)
            await self._trial(self._trials[place], place)
            progress.move(position.after_trial())

    async def _take_actions(self, size: int) -> bool:
        """Do what was asked for since the last trial. False once the block has no trial left."""
        run, progress = self._run, self._progress
        self._repeat_if_asked()  # Before a pause, in which the run may be stopped.
        await run.pause_if_asked()
        run.actions.redo_if_asked()
        await run.change_channels(self._condition)
        if run.actions.take("skip"):
            position = progress.position
            count = size - position.place
            progress.move(
                replace(position, place=size), "skip", block=position.n_blocks, trials=count
            )
            self._log.confirm(f"The rest of the block is skipped: {count} trials.")
            progress.change(-count, self._seconds)
        self._repeat_if_asked()
        return progress.position.place < size or progress.position.repeat is not None

    def _repeat_if_asked(self) -> None:
        run, progress = self._run, self._progress
        index, shown = run.actions.take_repeat(), [each.index for each in self._trials]
        if index is None or progress.position.repeat is not None:
            return
        if index in shown:
            progress.move(
                replace(progress.position, repeat=shown.index(index)), "repeat", trial=index
            )
            self._log.confirm("The latest trial no longer counts, and is shown again.")
            run.decoder.discard(lambda trial: trial.index == index)
            progress.change(1, self._seconds)
        else:
            self._log.warn("That trial's phase is over, so it cannot be repeated.")

    async def _trial(self, trial: PlannedTrial, place: int) -> None:
        run, phase, protocol = self._run, self._phase, self._run.job.protocol
        stimulus, count = protocol.stimuli[self._condition], f"{place + 1} / {len(self._trials)}"
        steps = TrialSteps(phase, stimulus, run.presenter.texts, trial.target, count)
        view = await self._scenes.set_up(trial, self._condition)
        if not (protocol.simulation.look_away and phase.role == TEST):
            run.direct_gaze(Gaze(trial.index, trial.target, stimulus.reversing, view))
        for still in steps.before(self._spelled(trial.block)):
            run.presenter.send(still)
        facts = trial.duration, trial.target, trial.block, self._condition, phase.pause, steps.only
        chosen = await run.flicker(ShowTrial(trial.index, phase.role, *facts), marks=phase.feedback)
        if chosen != NO_TARGET:
            run.selections.send(stimulus.labels[chosen])
        mark = None if chosen == NO_TARGET else chosen
        await run.presenter.show(steps.after(self._spelled(trial.block), mark))
        await until(lambda: run.is_finished(trial.index))

    def _spelled(self, block: int) -> list[str]:
        """The block's text above what has been spelled of it. A random one grows cue by cue."""
        trials = [each for each in self._trials if each.block == block]
        # One more, since a trial of the block before may have been repeated within this one.
        known = {d.trial: d.prediction for _, d in self._run.decoder.decided[-len(trials) - 1 :]}
        shown = [at for at, each in enumerate(trials) if each.index >= 0] or [0]
        trials = trials[shown[0] : shown[-1] + 1 if self._phase.order == "random" else None]
        names = self._run.job.protocol.stimuli[self._condition].names
        spelled = [known[each.index] for each in trials if each.index in known]
        return [spell([each.target for each in trials], names), spell(spelled, names)]
