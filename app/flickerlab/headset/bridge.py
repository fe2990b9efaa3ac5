"""The presenter's part, played through a headset."""

import io
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace
from PIL import Image

from flickerlab.acquisition.network import now
from flickerlab.acquisition.stimulus_streams import resting_levels
from flickerlab.coding.code import Code
from flickerlab.coding.serial import code_from_dict
from flickerlab.headset.connection import TIMEOUT
from flickerlab.headset.flicker import CLAIMED, Flicker, check_time
from flickerlab.headset.flip_log import HeadsetFlipLog
from flickerlab.headset.manager import ConnectionManager, HaltRequested
from flickerlab.headset.messages import (
    Accept,
    Answer,
    End,
    Frames,
    HeadsetMessage,
    Hello,
    Pong,
    ProtocolError,
    Scene,
    Shown,
    Start,
)
from flickerlab.headset.peer import ConnectedHeadset
from flickerlab.headset.stimulus import HeadsetStimulus
from flickerlab.messages import presenter
from flickerlab.messages.presenter import ShowStill
from flickerlab.scene.luminance import GAMMA, luminance_grid

Reply = TypeVar("Reply", Shown, Scene, Accept, Answer)

_LAG = 0.1  # Seconds for which no stand-in is logged, since a report may yet tell otherwise.


class Bridge:
    def __init__(
        self,
        manager: ConnectionManager,
        peer: ConnectedHeadset,
        picture: HeadsetStimulus,
        log: HeadsetFlipLog,
    ) -> None:
        self._manager, self._link, self._peer = manager, manager.link, peer
        self._picture, self._log = picture, log
        self._codes: Mapping[str, Code] = {}
        self._ids = count()
        self._asked = -1  # The last request.
        self._may_flicker = False  # The warning must be accepted over each connection.
        self._intervals, self._seconds = 0, 0.0
        self._prompted = False  # The engine has been told of the prompt that is showing.

    def run(self) -> None:
        """A step that a fault breaks off is taken again, once a headset is back."""
        steps = self._manager.steps
        with suppress(HaltRequested):
            while True:
                try:
                    if steps:
                        self._carry_out(steps[0])
                        steps.popleft()
                    else:
                        self._listen()
                except ProtocolError as fault:
                    self._recover(fault)
        self._link.send(presenter.Halted(self._log.count))

    def _carry_out(self, step: presenter.PresenterCommand) -> None:
        match step:
            case ShowStill():
                # If it is taken again, it is neither logged nor held a second time.
                self._manager.steps[0] = replace(step, event="", seconds=0.0)
                self._still(step)
            case presenter.ShowTrial():
                self._flicker(step)
            case presenter.StartFrames():
                self._codes = {name: code_from_dict(code) for name, code in step.codes.items()}
                self._log.begin(now())
                self._describe()
            case presenter.SetCondition():
                self._picture.choose(step.name)
                self._describe()
                self._still(ShowStill(" ", condition=step.name))
            case presenter.SurveyScene():
                self._survey(absolute=step.scenery.absolute)
            case presenter.PlaceTargets():
                self._picture.place(step.layout)
                self._peer.send("layout", **self._picture.layout())
            case presenter.MeasureLight():
                self._link.send(presenter.TargetLight())
            case presenter.ShowPrompt():
                self._prompt((step.message or "").strip())
            case presenter.AskQuestion():
                self._ask(step)
            case presenter.Sync():
                self._link.send(step)

    def _recover(self, fault: ProtocolError) -> None:
        first = self._peer.hello

        def objection(hello: Hello) -> str:
            same = hello == first.model_copy(update={"version": hello.version})
            return "" if same else 'its "hello" must be the one that this run began with'

        self._may_flicker, self._log.resting = False, self._log.nothing
        self._link.send(presenter.HeadsetLost(str(fault)))
        self._manager.drop(fault)
        self._peer = self._manager.connect(objection, self._take)
        self._describe()
        self._link.send(presenter.HeadsetLost(None))

    def _listen(self) -> HeadsetMessage | None:
        message = self._manager.listen()
        self._take(message)
        return message

    def _take(self, message: HeadsetMessage | None) -> None:
        """Whatever comes between trials."""
        self._log.rest_until(now() - _LAG)
        if isinstance(message, Start | Frames | End):
            raise ProtocolError('it reported flicker without a "flicker" under way')

    def _describe(self) -> None:
        self._peer.send("stimulus", **self._picture.description())
        self._peer.send("layout", **self._picture.layout())

    def _survey(self, *, absolute: bool) -> None:
        scene = self._request("survey", Scene)
        scene.check(len(self._log.nothing))
        pixels, picture = (
            np.reshape(scene.luminance, (-1, scene.columns)) ** (1 / GAMMA),
            io.BytesIO(),
        )
        Image.fromarray(np.round(255 * pixels).astype(np.uint8)).save(picture, "JPEG", quality=95)
        maps = luminance_grid(pixels, absolute=absolute), luminance_grid(pixels, absolute=True)
        objects = np.reshape(scene.objects, (-1, 2)) if scene.objects else None
        self._link.send(presenter.SceneView(*maps, objects, picture.getvalue()))

    def _request(self, kind: str, reply: type[Reply], **fields: Any) -> Reply:
        self._asked, sent = next(self._ids), now()
        self._peer.send(kind, id=self._asked, **fields)
        while (said := self._reply(reply)) is None:
            if now() > sent + TIMEOUT:
                raise ProtocolError(
                    f'"{kind}" got no "{reply.__name__.lower()}" within {TIMEOUT:g} s'
                )
        return said

    def _still(self, step: ShowStill, ask: str = "", allowed: Sequence[str] = ()) -> None:
        sent, log = now(), self._log
        shown = self._request("show", Shown, **self._picture.still(step), ask=ask, allowed=allowed)
        began = self._peer.clock.line().ours(shown.time)
        check_time("shown", began, sent, now())
        log.rest_until(began)
        log.resting = log.nothing if step.message else resting_levels(len(log.nothing), step.only)
        self._link.send(step)
        if step.event:
            log.event(began, step.event, **({} if step.marked is None else {"target": step.marked}))
        while now() < sent + step.seconds:  # What follows takes as long to reach the screen.
            self._listen()

    def _prompt(self, message: str) -> None:
        """A headset has no Space bar, and words the way on by itself."""
        if self._may_flicker:
            self._still(ShowStill(message or " "), "continue")
        else:
            self._still(ShowStill(f"{message}\n\n{self._picture.warning}".strip()), "warning")
        self._tell_of_prompt()
        while self._reply(Accept) is None and not self._manager.accepted:
            pass
        self._may_flicker = True
        self._still(ShowStill(" "))
        self._prompted = False
        self._link.send(presenter.PromptAccepted())

    def _tell_of_prompt(self) -> None:
        self._manager.accepted = False  # Nobody can accept what has not been shown.
        if not self._prompted:
            self._prompted = True
            self._link.send(presenter.PromptShown())

    def _ask(self, step: presenter.AskQuestion) -> None:
        allowed, answer = step.allowed, None
        while answer is None or (allowed and answer not in allowed):
            self._still(ShowStill(step.prompt), "question", allowed)
            self._tell_of_prompt()
            while (said := self._reply(Answer)) is None and not self._manager.accepted:
                pass
            if (answer := None if said is None else said.text.strip()) is None:
                break
        self._prompted = False
        self._link.send(presenter.QuestionAnswered(answer))

    def _reply(self, kind: type[Reply]) -> Reply | None:
        """One to an earlier request crossed the last on its way, and does not count."""
        said = self._listen()
        return said if isinstance(said, kind) and said.id == self._asked else None

    def _flicker(self, step: presenter.ShowTrial) -> None:
        if not self._may_flicker:  # The cue was missed, and the participant may not be ready.
            self._link.send(presenter.TrialInterrupted(step.trial, started=False))
            return
        peer, code = self._peer, self._codes[self._picture.condition]
        flicker = Flicker(step, code, peer.hello, peer.clock.line(), self._log, now)
        try:
            peer.send("flicker", **flicker.order())
            while not flicker.ended:
                self._follow(flicker)
        except ProtocolError:
            self._manager.steps.popleft()
            if not flicker.enough:
                self._link.send(presenter.TrialInterrupted(flicker.trial, flicker.started))
            raise
        finally:
            flicker.abandon()
        intervals, seconds = flicker.intervals
        self._intervals, self._seconds = self._intervals + intervals, self._seconds + seconds
        known = self._seconds and flicker.timing != CLAIMED
        self._link.send(presenter.RateMeasured(self._intervals / self._seconds if known else None))

    def _follow(self, flicker: Flicker) -> None:
        message = self._manager.listen()
        if isinstance(message, Start | Frames | End | Pong):
            flicker.hear(message)
        selection = self._manager.selection
        if selection and selection.trial == flicker.trial and not (flicker.ended or flicker.enough):
            flicker.enough, feedback = True, selection.feedback
            self._peer.send(
                "enough", trial=flicker.trial, feedback=-1 if feedback is None else feedback
            )
        flicker.check_pace()
