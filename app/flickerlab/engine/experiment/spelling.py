"""A phase of writing: trial after trial, until the text is done or somebody ends it."""

import time
from dataclasses import replace

from flickerlab.engine.control.tasks import until
from flickerlab.engine.experiment.context import RunContext
from flickerlab.engine.experiment.speller_output import SpellerOutput
from flickerlab.messages.console import TextWritten
from flickerlab.messages.presenter import ShowStill, ShowTrial
from flickerlab.messages.sources import Gaze
from flickerlab.protocol.phases import Spelling
from flickerlab.protocol.plan import PlannedPhase
from flickerlab.speller.intent import fit
from flickerlab.speller.state import SpellerState, shared_length
from flickerlab.speller.typist import Typist
from flickerlab.storage.records import FREE, NO_TARGET, TEST

_REST_WITHOUT_SELECTION = 0.25  # Seconds.
_FRAMED_SHARE = 0.6  # Of the rest.
_TRIALS_PER_CHARACTER = 12  # After that many, a given text is given up.


class SpellingPhase:
    def __init__(
        self, run: RunContext, planned: PlannedPhase, phase: Spelling, output: SpellerOutput
    ) -> None:
        self._run, self._planned, self._phase, self._output = run, planned, phase, output
        self._log, self._progress = run.session.log, run.progress
        self._condition = planned.condition or ""
        self._stimulus = stimulus = run.job.protocol.stimuli[self._condition]
        self._goal = fit(phase.text, stimulus.labels)
        writing = output.new_page(stimulus.labels, own=not self._goal)
        self._speller = SpellerState(
            writing,
            stimulus.faces,
            self._goal,
            run.presenter.texts,
            output.phrases,
            "start" if phase.gaze_start else "keys",
        )
        self._typist = self._known_typist()

    async def run(self) -> None:
        run, phase, planned, progress = self._run, self._phase, self._planned, self._progress
        run.actions.take("skip")
        run.actions.redo_if_asked()
        run.actions.latest_block = None
        progress.seconds_left -= planned.seconds
        progress.tell_writing(planned.seconds, planned.seconds - planned.writing_left())
        if phase.instruction:
            self._log.status(f"{phase.name.capitalize()}: instruction")
            instruction = run.presenter.texts.translated(phase.instruction)
            await run.presenter.show(ShowStill(instruction, phase.instruction_time))
        began = time.monotonic()
        try:
            self._tell_text()
            await self._rest(phase.rest)
            await self._write()
        finally:
            facts = {"goal": self._goal, "seconds": time.monotonic() - began}
            self._log.event("written", text=self._speller.writing.text, **facts)
        run.presenter.send(ShowStill(" ", faces=self._stimulus.faces))
        progress.move(progress.position.after_block())
        progress.open_ended -= planned.open_ended
        progress.tell(in_block=False)

    def _known_typist(self) -> Typist | None:
        """What a participant is after is known in a copy, and of a simulated one."""
        simulation, simulated = self._run.job.protocol.simulation, bool(self._run.simulated)
        if not (self._goal or simulated):
            return None
        return Typist(
            self._goal or fit(simulation.text, self._stimulus.labels),
            correct=self._phase.correct or not self._goal,
            speaks=not self._goal,
            slips=simulation.slips * simulated,
            seed=self._run.job.seed,
        )

    async def _write(self) -> None:
        phase, typist, began, most = self._phase, self._typist, time.monotonic(), None
        if typist and not phase.time_limit:
            most = _TRIALS_PER_CHARACTER * (len(typist.goal) + 1)
        for count in range(self._planned.most or most or 2**31):
            wanted = typist.wanted(self._speller) if typist else None
            seconds = time.monotonic() - began
            late = phase.time_limit and seconds > phase.time_limit
            if late or (typist and wanted is None) or not await self._take_actions():
                return
            began = time.monotonic() - seconds  # A pause or a stall does not use the time up.
            text = self._speller.writing.text
            copied = shared_length(text, self._goal) if phase.correct else len(text)
            left = self._planned.writing_left(seconds, copied, count)
            self._progress.tell_writing(left, phase.duration + phase.pause)
            state = "paused by gaze" if self._speller.paused else f"trial {count + 1}"
            self._log.status(f"{phase.name.capitalize()}: {state}")
            await self._trial(wanted)
            self._progress.move(replace(self._progress.position.after_trial(), place=0))
            if self._speller.has_quit:
                return
        if not self._run.job.quick:
            self._log.warn(f"The text was given up after {most} trials.")

    async def _take_actions(self) -> bool:
        """Do what the operator has asked for. False if that is to end the phase."""
        run = self._run
        interrupted = "pause" in run.actions.pending or run.session.recorder.stall.stalled
        await run.pause_if_asked()
        interrupted |= await run.change_channels(self._condition)
        await run.await_eeg()
        if run.actions.take("repeat"):
            self._log.confirm("A speller's trial is not repeated; its keys mend mistakes.")
        if skip := run.actions.take("skip"):
            self._log.event("skip", block=self._progress.position.n_blocks, trials=0)
        elif interrupted:
            await self._rest(self._phase.rest)
        return not skip

    async def _trial(self, wanted: int | None) -> None:
        run, phase, speller = self._run, self._phase, self._speller
        index, target = self._progress.position.n_trials, NO_TARGET
        if wanted is not None and self._typist:
            if not (run.simulated and run.job.protocol.simulation.look_away):
                gaze = self._typist.aim(speller, wanted)
                run.direct_gaze(Gaze(index, gaze, self._stimulus.reversing))
                target = wanted if self._goal else gaze
            if self._goal:
                run.presenter.send(self._still("cue", phase.cue, cue=wanted))
        prior = speller.prior()
        trial = ShowTrial(
            index,
            FREE if wanted is None else TEST,
            phase.duration,
            target,
            self._progress.position.n_blocks,
            self._condition,
            phase.pause,
            speller.only,
            None if prior is None else [float(f"{each:.3g}") for each in prior],
            speller.paused,
        )
        if (key := await run.flicker(trial, marks=True)) == NO_TARGET:
            await self._rest(min(_REST_WITHOUT_SELECTION, phase.rest))
        else:
            chosen = speller.faces()[key]
            self._select(index, key)
            await self._feedback(key, chosen)
        await until(lambda: run.is_finished(index))

    def _select(self, index: int, key: int) -> None:
        speller, before = self._speller, self._speller.writing.text
        if not (label := speller.meaning(key, self._stimulus.labels[key])):
            return
        confidence = self._run.decoder.models.selectors[self._condition].confidence
        if words := speller.select(key, confidence):
            self._output.speak(words)
        if speller.wants_help:
            self._output.call_for_help()
        text = speller.writing.text
        self._run.selections.send(label, text)
        kept = shared_length(before, text)
        self._log.event(
            "key", trial=index, key=label, removed=len(before) - kept, added=text[kept:]
        )
        self._tell_text()

    def _tell_text(self) -> None:
        self._run.session.operator.send(TextWritten(self._speller.writing.text, self._goal))

    async def _feedback(self, key: int, chosen: str) -> None:
        """The frame surrounds what was chosen. A key whose face changes does so without it."""
        speller, rest = self._speller, self._phase.rest
        faces = speller.faces()
        share = 1 if faces[key] == chosen or speller.paused else _FRAMED_SHARE
        faces[key] = faces[key] if speller.paused else chosen
        event = "feedback" if self._run.job.protocol.speller.publish else ""
        # A word key shows the word itself, and a tag on it would cover the text.
        tag = "" if key in speller.writing.keyboard.word_keys else speller.tag()
        self._output.save()
        await self._run.presenter.show(
            ShowStill(
                "",
                share * rest,
                event,
                speller.caption(),
                None,
                key,
                tag,
                speller.only,
                faces,
            )
        )
        if share < 1:
            await self._run.presenter.show(self._still("", (1 - share) * rest))

    async def _rest(self, seconds: float) -> None:
        self._output.save()
        await self._run.presenter.show(self._still("rest", seconds))

    def _still(self, event: str, seconds: float, cue: int | None = None) -> ShowStill:
        speller = self._speller
        caption, faces = speller.caption(), speller.faces()
        return ShowStill("", seconds, event, caption, cue, only=speller.only, faces=faces)
