"""What differs for the engine when the display is a headset, behind its bridge."""

import time

from flickerlab.engine.control.operator import Operator, Stopped
from flickerlab.engine.control.processes import reply
from flickerlab.engine.control.tasks import next_step
from flickerlab.engine.experiment.presenter import PresenterClient
from flickerlab.errors import RunError
from flickerlab.messages import presenter as messages
from flickerlab.messages.console import Notice, Status
from flickerlab.protocol.protocol import Protocol

_UNATTENDED_LOSS = 20.0  # Seconds for a headset to come back in, when no operator could stop.


async def await_headset(
    bridge: messages.PresenterProcess, operator: Operator
) -> messages.DisplayReady:
    waiting = f"Waiting for a headset at {(await reply(bridge, messages.Listening)).address}"
    operator.send(Status(waiting))
    operator.send(Notice(waiting))
    while not (ready := bridge.take(messages.DisplayReady)):
        operator.check_still_there()
        if bridge.take(messages.Halted):
            raise Stopped("stopped")
        while notice := bridge.take(messages.HeadsetNotice):
            operator.send(Notice(notice.text))
        await next_step()
    operator.send(Status("The headset has connected"))
    return ready


def headset_warnings(protocol: Protocol, *, camera: bool) -> list[str]:
    stimuli, warnings = protocol.stimuli.values(), []
    if any(s.pattern.kind == "image" or s.appearance.background_image for s in stimuli):
        warnings.append("Image files are not sent; the headset must hold its own.")
    if not camera and any(s.scene and (s.scene.file or s.scene.generated) for s in stimuli):
        warnings.append("The headset has no camera, so layouts follow a scene that it is not sent.")
    return warnings


class HeadsetClient(PresenterClient):
    way_on, has_keys = "from the headset", False
    _lost: tuple[float, str] | None = None
    _doubted = False

    def _hear(self) -> None:
        super()._hear()
        take = self._process.take
        while notice := take(messages.HeadsetNotice):
            self._log.warn(notice.text)
        while spoiled := take(messages.TrialInterrupted):
            self._actions.pending.add("pause")
            self._actions.ask_to_repeat(spoiled.trial)
            if not spoiled.started:
                self.never_shown.add(spoiled.trial)
        while measured := take(messages.RateMeasured):
            self._note_rate(measured.rate)
        while lost := take(messages.HeadsetLost):
            if lost.reason is None:
                self._lost = None
                self._log.resolve("headset", "The headset is back.")
            else:
                self._lost = time.monotonic(), f"The headset was dropped: {lost.reason}."
                self._log.alarm("headset", f"{self._lost[1]} The run goes on if it connects again.")
        alone = not self._operator.watching
        if self._lost and alone and time.monotonic() > self._lost[0] + _UNATTENDED_LOSS:
            raise RunError(f"{self._lost[1]} It was not back within {_UNATTENDED_LOSS:g} s.")

    def _note_rate(self, rate: float | None) -> None:
        display = self._session.facts["display"]
        if rate is not None:
            self._session.writer.note(display=display | {"measured_refresh_rate": rate})
        elif not self._doubted:
            self._doubted = True
            self._log.warn(
                "The headset tells neither its frame times nor its rate. If it is off its claimed "
                f"{display['refresh_rate']:g} Hz, decoding suffers."
            )
