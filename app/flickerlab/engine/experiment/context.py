"""The parts of a run that every phase uses, and the steps that trials and spelling share."""

from dataclasses import dataclass

from msgspec.structs import replace

from flickerlab.engine.control.tasks import until
from flickerlab.engine.experiment.actions import Actions
from flickerlab.engine.experiment.presenter import PresenterClient
from flickerlab.engine.experiment.progress import PlanProgress
from flickerlab.engine.experiment.selections import SelectionOutlet
from flickerlab.engine.online.decoder import OnlineDecoder
from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import InputError, RunError
from flickerlab.messages.console import UseChannel
from flickerlab.messages.jobs import RunJob
from flickerlab.messages.presenter import ShowStill, ShowTrial, TrialDecided
from flickerlab.messages.sources import Gaze, ParticipantProcess
from flickerlab.storage.records import CALIBRATION, NO_TARGET

_UNATTENDED_STALL = 60.0  # Without an operator, nobody is going to bring a stream back.


@dataclass(frozen=True)
class RunContext:
    job: RunJob
    session: LiveSession
    presenter: PresenterClient
    decoder: OnlineDecoder
    actions: Actions
    progress: PlanProgress
    selections: SelectionOutlet
    simulated: ParticipantProcess | None

    def direct_gaze(self, gaze: Gaze) -> None:
        if self.simulated:
            self.simulated.send(gaze)

    async def flicker(self, trial: ShowTrial, *, marks: bool) -> int:
        """Show a trial until it is decided or over, and return its selection, if any.

        ``marks`` frames that at once.
        """
        choice, index = self.job.protocol.decoder, trial.trial
        if choice.stop and choice.window and trial.role != CALIBRATION:
            trial = replace(trial, duration=choice.window)
        if trial.prior and not self.job.protocol.speller.publish:  # It tells what was written.
            self.session.recorder.private[index] = {"prior": trial.prior}
            trial = replace(trial, prior=None)
        self.presenter.send(trial)
        await until(lambda: self.decoder.decision(index) or self.is_finished(index))
        if (decision := self.decoder.decision(index)) is None:
            return NO_TARGET
        chosen = decision.prediction
        label = "" if chosen == NO_TARGET else self.job.protocol.stimulus.labels[chosen]
        feedback = chosen if marks and chosen != NO_TARGET else None
        self.presenter.send(TrialDecided(index, chosen, feedback, label, decision.reason))
        return chosen

    def is_finished(self, index: int) -> bool:
        return index in self.decoder.finished or index in self.presenter.never_shown

    async def pause_if_asked(self) -> None:
        if "pause" in self.actions.pending:
            self.session.log.event("pause")
            await self.presenter.hold(self.presenter.texts("paused"), "Paused")
            self.actions.take("pause")
            self.session.log.event("resume")

    async def change_channels(self, condition: str) -> bool:
        """As the operator has asked. True if that took a moment."""
        log, changed = self.session.log, False
        while wish := self.session.operator.take(UseChannel):
            self.presenter.send(ShowStill(self.presenter.texts("wait")))
            try:
                await self.decoder.use_channel(wish.label, used=wish.used)
                log.confirm(f"{wish.label} is {'decoded again' if wish.used else 'left out'}.")
            except InputError as error:
                log.warn(f"{wish.label} stays as it was. {error}")
            changed = True
        if changed and self.progress.plan[self.progress.position.phase].phase.role != CALIBRATION:
            await self.decoder.models.train(condition)
        return changed

    async def await_eeg(self) -> None:
        """No trial begins while the stream is stalled."""
        stall, operator = self.session.recorder.stall, self.session.operator
        if stall.stalled:
            self.presenter.send(ShowStill(self.presenter.texts("short_pause")))
            self.session.log.status("Waiting for the EEG to come back")
            await until(
                lambda: (
                    not stall.stalled
                    or (stall.silence > _UNATTENDED_STALL and not operator.watching)
                )
            )
            if stall.stalled:
                raise RunError(f"No EEG has come for {stall.silence:.0f} s; check the amplifier.")
