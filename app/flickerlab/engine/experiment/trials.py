"""Showing the trials of a phase, as planned and as the operator asks between them."""

from dataclasses import replace

from flickerlab.engine.control.tasks import until
from flickerlab.engine.experiment.context import RunContext
from flickerlab.engine.experiment.scenes import SceneTrials
from flickerlab.messages.console import TrialRepeated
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
        self._seconds = planned.trials[0].duration + phase.pause
        # By their place in the phase: its trials, each with its numbers once it has been shown.
        self._trials = [replace(each, index=-1, block=-1) for each in planned.trials]

    async def run(self) -> None:
        position = self._progress.position
        await self._blocks(max(self._phase.blocks, position.block + bool(position.place)))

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
            await run.presenter.show(ShowStill(phase.instruction, reading))
        while progress.position.block < stop:
            await self._block()
            progress.position = progress.position.after_block()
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
                self._phase.instruction, reason, lambda: "skip" in run.actions.pending
            )
        while await self._take_actions(size):
            await run.await_eeg()
            position = progress.position
            place = first + position.place if position.repeat is None else position.repeat
            self._trials[place] = replace(self._trials[place], index=position.n_trials)
            self._log.status(f"{self._title}: trial {place + 1} of {len(self._trials)}")
            progress.done += 1
            progress.tell(self._seconds, in_block=True)
            await self._trial(self._trials[place], place)
            progress.position = position.after_trial()

    async def _take_actions(self, size: int) -> bool:
        """Do what was asked for since the last trial. False once the block has no trial left."""
        run, progress = self._run, self._progress
        await run.pause_if_asked()
        if run.actions.take("skip"):
            count = size - progress.position.place
            self._log.event("skip", block=progress.position.n_blocks, trials=count)
            self._log.confirm(f"The rest of the block is skipped: {count} trials.")
            progress.change(-count, self._seconds)
            progress.position = replace(progress.position, place=size)
        index, shown = run.actions.take_repeat(), [each.index for each in self._trials]
        if index is not None and index in shown:
            self._log.event("repeat", trial=index)
            self._log.confirm("The latest trial no longer counts, and is shown again.")
            run.decoder.discard(index)
            run.session.operator.send(TrialRepeated(index))
            progress.change(1, self._seconds)
            progress.position = replace(progress.position, repeat=shown.index(index))
        elif index is not None:
            self._log.warn("That trial's phase is over, so it cannot be repeated.")
        return progress.position.place < size or progress.position.repeat is not None

    async def _trial(self, trial: PlannedTrial, place: int) -> None:
        run, phase, protocol = self._run, self._phase, self._run.job.protocol
        stimulus = protocol.stimuli[self._condition]
        only = trial.target if phase.show == "cued" else None

        def still(
            event: str,
            seconds: float,
            words: str = "",
            cue: int | None = None,
            mark: int | None = None,
        ) -> ShowStill:
            caption = [words] if phase.caption == "steps" and words else []
            if phase.caption == "progress":
                spells = phase.role == TEST and phase.feedback
                caption = (
                    self._spelled(trial.block) if spells else [f"{place + 1} / {len(self._trials)}"]
                )
            return ShowStill("", seconds, event, caption, cue, mark, only=only)

        view = await self._scenes.set_up(trial, self._condition)
        if not (protocol.simulation.look_away and phase.role == TEST):
            run.direct_gaze(Gaze(trial.index, trial.target, stimulus.reversing, view))
        if phase.fixation:
            run.presenter.send(still("fixation", phase.fixation, "+"))
        symbol = (stimulus.symbols or stimulus.labels)[trial.target]
        run.presenter.send(still("cue", phase.cue, symbol, cue=trial.target))
        if phase.prepare:
            run.presenter.send(still("prepare", phase.prepare))
        facts = trial.duration, trial.target, trial.block, self._condition, phase.pause, only
        chosen = await run.flicker(ShowTrial(trial.index, phase.role, *facts), marks=phase.feedback)
        if chosen != NO_TARGET:
            run.selections.send(stimulus.labels[chosen])
        mark = chosen if phase.feedback and chosen != NO_TARGET else None
        await run.presenter.show(
            still("rest" if mark is None else "feedback", phase.rest, "Rest", mark=mark)
        )
        await until(lambda: run.is_finished(trial.index))

    def _spelled(self, block: int) -> list[str]:
        """The block's text above what has been spelled of it."""
        trials = [each for each in self._trials if each.block == block]
        # One more, since a trial of the block before may have been repeated within this one.
        known = {d.trial: d.prediction for _, d in self._run.decoder.decided[-len(trials) - 1 :]}
        labels = self._run.job.protocol.stimulus.labels
        spelled = [known[each.index] for each in trials if each.index in known]
        return [spell([each.target for each in trials], labels), spell(spelled, labels)]
