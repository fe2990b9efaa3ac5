"""The choices that make a job, and the checks that go on behind them."""

import math
import os
import re
import secrets
import zlib
from pathlib import Path
from typing import Any

from flickerlab.acquisition.boards import BoardSource
from flickerlab.console.state.channels import with_changes
from flickerlab.console.state.controller import Controller
from flickerlab.console.state.saved_choices import SavedChoices
from flickerlab.console.state.study import Study
from flickerlab.console.state.wording import for_console
from flickerlab.console.state.workers import StreamSearch, Worker
from flickerlab.errors import InputError
from flickerlab.headset.access import own_token
from flickerlab.messages import workers as messages
from flickerlab.messages.console import SignalInfo
from flickerlab.messages.jobs import (
    SIMULATED,
    EarlierCalibration,
    ReplayJob,
    RunJob,
    WatchJob,
    is_simulated,
)
from flickerlab.protocol.library import load_protocol, protocol_from
from flickerlab.protocol.protocol import DecoderSettings, Protocol, is_code
from flickerlab.protocol.source import SourceSettings
from flickerlab.system.paths import data_folder, new_session_path

REPLAY = "replay a file"
_ANY_CODE = "P01"  # Counterbalancing needs a number.


class Setup:
    """What ``memory.choices`` holds is remembered. The rest could mislead another day's session."""

    def __init__(self, controller: Controller, memory: SavedChoices) -> None:
        self.controller, self.memory, self.choices = controller, memory, memory.choices
        self.search = StreamSearch(controller.exiting)
        self.worker = Worker(controller.exiting)
        self.replay_file, self.speed = "", 1.0
        self.overrides, self.quick, self.model_file = "", False, ""
        self.study = Study(controller.exiting)
        self.conditions: list[str] = []  # To be run alone.
        self.interrupted: dict[str, Any] | None = None  # A session to go on with.
        self.calibration: EarlierCalibration = "keep"
        self.allowed = ""  # The MODULE:FUNCTION that the operator has agreed to run.
        self.token = own_token()
        self.screens: list[dict[str, Any]] = []  # Each one's size, rate, corner and has_console.
        self.decoders: dict[str, str] = {}
        self.answers: dict[str, messages.WorkDone] = {}  # The worker's last, by slot.
        self.protocol: Protocol | None = None
        self.protocol_error = ""
        self._asked: dict[str, messages.CheckTask] = {}
        self._known: dict[str, dict[str, Any]] = {}  # Every stream that has been seen.
        self._active = False
        self._tested: Protocol | None = None  # On the screen.
        self._load_protocol()

    @property
    def folder(self) -> Path:
        # Unlike Path.expanduser, this does not raise for the name of an unknown user.
        return Path(os.path.expanduser(self.choices.folder.strip() or data_folder()))  # noqa: PTH111

    @property
    def models(self) -> list[Path]:
        names = (
            [self.model_file] if os.path.lexists(self.model_file) else self.model_file.split(";")
        )
        return [Path(each.strip()) for each in names if each.strip() and not self.interrupted]

    @property
    def participant(self) -> str:
        return str((self.interrupted or {}).get("participant", self.choices.participant)).strip()

    @property
    def code_to_allow(self) -> str:
        """The MODULE:FUNCTION that the check has stopped at."""
        answer = self.answers.get("replay" if self.choices.source == REPLAY else "protocol")
        return answer.untrusted if answer else ""

    @property
    def stream(self) -> dict[str, Any] | None:
        """The chosen stream, while it is on the network."""
        return next((s for s in self.search.streams if s["source"] == self.choices.source), None)

    @property
    def board(self) -> BoardSource | None:
        return BoardSource.split(self.choices.source)

    @property
    def can_connect(self) -> bool:
        """Whether the chosen source is on the network, or one that the engine starts."""
        board = self.board
        return bool(board.board if board else self.choices.source == SIMULATED or self.stream)

    @property
    def watching(self) -> bool:
        job = self.controller.job
        return isinstance(job, WatchJob) and job.source == self.choices.source

    @property
    def own_channels(self) -> SourceSettings:
        """What the operator has set for the chosen stream."""
        return self.choices.channels.get(self._stream_key(), SourceSettings())

    def activate(self) -> None:
        """Search, watch and check. Until this, a job from the command line keeps to itself."""
        self._active = True
        self.search.start()
        self._asked.clear()
        self.update(rewatch=True)
        self.list_decoders()
        self._read_study()

    def go_on_with(self, session: str) -> None:
        self.worker.ask("interrupted", messages.DescribeInterrupted(Path(session)))

    def list_decoders(self) -> None:
        if not self.decoders:
            self.worker.ask("decoders", messages.ListDecoders())

    def expected_window(self, protocol: Protocol, *, simulated: bool = False) -> dict[str, Any]:
        """The window and refresh rate that the protocol will probably get."""
        display = protocol.display
        full = not simulated if display.fullscreen is None else display.fullscreen
        if self.choices.on_headset or display.screen >= len(self.screens):
            return {
                "size": display.size,
                "screen_width": display.size[0],
                "rate": display.refresh_rate,
            }
        screen = self.screens[display.screen]
        return {
            "size": screen["size"] if full else display.size,
            "screen_width": screen["size"][0],
            "rate": display.refresh_rate if display.pacing == "software" else screen["rate"],
        }

    def check_draft(self, protocol: Protocol) -> dict[str, Any]:
        """Have the editor's protocol checked, and return the window that it is checked for."""
        window = self.expected_window(protocol)
        self.list_decoders()
        if is_code(protocol.decoder.name):  # Set up asks before any code runs.
            protocol = protocol.model_copy(update={"decoder": DecoderSettings()})
        self._ask("design", messages.CheckProtocol(protocol, **window, participant=_ANY_CODE))
        return window

    def choose(self, **changes: Any) -> None:
        for name, value in changes.items():
            setattr(self.choices if name in type(self.choices).model_fields else self, name, value)
        if "protocol" in changes:
            self.conditions, self.interrupted = [], None
        if "folder" in changes:
            self._read_study()
        self.update(rewatch="source" in changes)

    def change_channels(self, **changes: object) -> None:
        """Without changes, forget all of them."""
        own = {self._stream_key(): with_changes(self.own_channels, **changes)} if changes else {}
        others = {k: v for k, v in self.choices.channels.items() if k != self._stream_key()}
        self.choose(channels=others | own)

    def update(self, *, rewatch: bool = False) -> None:
        """Bring the protocol, the watched stream and the checks in line with the choices."""
        self._load_protocol()
        now, tested = self.protocol, self._tested
        if not (now and tested and (now.display, now.stimuli) == (tested.display, tested.stimuli)):
            self.answers.pop("screen", None)
        if self._active and not self.controller.recording:
            self._watch(rewatch)
            self._check()

    def test_screen(self) -> None:
        if self.protocol:
            self.answers.pop("screen", None)
            self._tested = self.protocol
            self.worker.ask("screen", messages.CheckScreen(self.protocol))

    def pick_screen(self) -> None:
        self.worker.ask("screens", messages.FindScreens(pick=True))

    def set_screens(self, screens: list[dict[str, Any]]) -> None:
        """From Qt, which counts them in another order than the presenter. That is asked for."""
        places = sorted(each["corner"] for each in screens)
        if places != sorted(each["corner"] for each in self.screens):
            self.answers.pop("screens", None)
            self.answers.pop("screen", None)
            if len(screens) > 1:
                self.worker.ask("screens", messages.FindScreens(pick=False))
        if (found := self.answers.get("screens")) and found.result:
            corners = found.result["corners"]

            def number(screen: dict[str, Any]) -> int:
                return min(
                    range(len(corners)), key=lambda n: math.dist(corners[n], screen["corner"])
                )

            screens = sorted(screens, key=number)
        if screens != self.screens:
            self.choose(screens=screens)

    def poll(self, news: set[type]) -> set[type]:
        """``news`` is the controller's. Returns the kinds of its own."""
        answers = self.worker.poll()
        self.answers |= answers
        if "interrupted" in answers:
            self.choose(interrupted=answers["interrupted"].result, calibration="keep")
        if "decoders" in answers:
            self.decoders = answers["decoders"].result or {}
        if "screens" in answers and (listed := answers["screens"].result):
            self.set_screens(self.screens)
            if listed["picked"] is not None:
                self.choose(screen=listed["picked"], on_headset=False)
        was_there, found = self.stream is not None, self.search.poll()
        if found:
            self._known |= {each["source"]: each for each in self.search.streams}
        # The results of a run stay on show until the operator turns to the next.
        if (found or SignalInfo in news) and not self.controller.model.path:
            self.update(rewatch=not was_there and self.stream is not None)
        return {Setup} if self.study.poll() or answers or found else set()

    def job(self) -> RunJob | ReplayJob:
        """Raises ``InputError`` for what the operator has to mend first."""
        source, model = self.choices.source, next(iter(self.models), None)
        if source == REPLAY:
            file = Path(self.replay_file)
            out = new_session_path(self.folder, file.stem, "replay")
            decoder = DecoderSettings(name=self._replay_decoder())
            return ReplayJob(file=file, out=out, speed=self.speed, decoder=decoder, model=model)
        self._load_protocol()
        if self.protocol is None:
            raise InputError(self.protocol_error)
        participant, earlier = self.participant or "simulated", self.interrupted
        folder = Path(earlier["path"]).parent if earlier else self.folder
        # The seed makes the simulated person, who must stay the same for a saved model to fit.
        same = zlib.crc32(participant.encode(errors="replace"))
        return RunJob(
            protocol=self.protocol,
            source=source,
            out=new_session_path(folder, participant, self.protocol.name),
            participant=participant,
            seed=same if source == SIMULATED else secrets.randbelow(2**31),
            quick=self.quick,
            models=self.models,
            conditions=self.conditions,
            resume=Path(earlier["path"]) if earlier else None,
            calibration=self.calibration,
            headset=self.choices.headset if self.choices.on_headset else None,
            token=self.token,
            allowed=self.allowed,
        )

    def reflect(self, job: RunJob | ReplayJob) -> None:
        """Show a job that came from the command line, in place of what was remembered."""
        self.choices = type(self.choices)(folder=str(job.out.resolve().parent))
        if isinstance(job, RunJob):
            self.model_file, self.conditions = "; ".join(map(str, job.models)), job.conditions
            self.choices.source, self.choices.participant = job.source, job.participant
            self.choices.protocol = job.protocol_file or job.protocol.name
            self.overrides, self.quick = "; ".join(job.changes), job.quick
            self.allowed = job.allowed
            if job.headset:
                self.choices.on_headset, self.choices.headset = True, job.headset
        else:
            self.choices.source, self.choices.decoder = REPLAY, job.decoder.name
            self.model_file = str(job.model or "")
            self.replay_file, self.speed = str(job.file), job.speed
        self._load_protocol()

    def close(self) -> None:
        self.search.stop()
        self.worker.cancel()
        self.study.worker.cancel()

    def _read_study(self) -> None:
        """For what it knows of a participant who returns."""
        if self._active and not self.controller.recording and any(self.folder.glob("*.h5")):
            self.study.read(self.folder)

    def _replay_decoder(self) -> str:
        return (self.allowed if self.models else "") or self.choices.decoder or "auto"

    def _stream_key(self) -> str:
        if board := self.board:  # Its port may change from day to day.
            return str(BoardSource(board.board))
        stream = self._known.get(self.choices.source)
        return (
            f"{stream['name']}, {stream['n_channels']} channels" if stream else self.choices.source
        )

    def _load_protocol(self) -> None:
        choices = self.choices
        changes = [
            *[f"display.screen={choices.screen}"] * (choices.screen is not None),
            *["display.fullscreen=false"] * choices.windowed,
            *["display.pacing=software"] * choices.software_pacing,
            *["screening=true"] * choices.screening,
            *["speller.publish=false"] * (not choices.publish),
            *filter(None, map(str.strip, re.split(r";(?=[^;=]*=|\s*$)", self.overrides))),
        ]
        try:
            if earlier := self.interrupted:
                protocol = protocol_from(earlier["protocol"], Path(), earlier["path"], changes)
            else:
                protocol = load_protocol(choices.protocol, changes)
        except InputError as error:
            self.protocol, self.protocol_error = None, for_console(str(error))
            return
        decoder = protocol.decoder
        # Its settings are another decoder's.
        if choices.decoder not in ("", decoder.name) and not earlier:
            decoder = DecoderSettings(name=choices.decoder, window=decoder.window)
        source = with_changes(protocol.source, **self.own_channels.model_dump(exclude_unset=True))
        self.protocol = protocol.model_copy(update={"decoder": decoder, "source": source})
        self.protocol_error = ""

    def _watch(self, anew: bool) -> None:
        controller, source = self.controller, self.choices.source
        settings = self.protocol.source if self.protocol else self.own_channels
        # A connector that has been restarted may not be followed; choosing it again mends that.
        lost = anew and self.stream and "stall" in controller.model.alarms
        if self.watching and isinstance(controller.job, WatchJob) and not lost:
            if controller.job.settings != settings:
                controller.job = WatchJob(source, settings)
                controller.send(controller.job)
        elif anew and self.can_connect:
            controller.start(WatchJob(source=source, settings=settings))
        elif anew and controller.job is not None:
            controller.reset("Nothing is being watched")

    def _check(self) -> None:
        scope, choices = self.controller.model.scope if self.watching else None, self.choices
        model = next(iter(self.models), None)
        if choices.source == REPLAY:
            if self.replay_file:
                self._ask(
                    "replay",
                    messages.CheckReplay(Path(self.replay_file), self._replay_decoder(), model),
                )
        elif self.protocol is not None:
            task = messages.CheckProtocol(
                self.protocol,
                **self.expected_window(self.protocol, simulated=is_simulated(choices.source)),
                sfreq=scope.sfreq if scope else None,
                quick=self.quick,
                participant=_ANY_CODE if self.interrupted else self.participant,
                models=self.models,
                conditions=self.conditions,
                channels=scope.channel_map.names(scope.channel_map.decoded) if scope else None,
                allowed=self.allowed,
            )
            self._ask("protocol", task)
        self._ask("disk", messages.CheckDisk(self.folder))

    def _ask(self, slot: str, task: messages.CheckTask) -> None:
        """Unless the same has been asked already."""
        if self._asked.get(slot) != task:
            self._asked[slot] = task
            self.worker.ask(slot, task)
