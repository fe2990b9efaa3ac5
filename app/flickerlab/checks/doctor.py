"""Checks of this computer. Each that fails says what to do."""

import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from flickerlab.acquisition.discovery import FoundStream, stream_listing, why_no_streams
from flickerlab.acquisition.inlet import Inlet
from flickerlab.acquisition.network import lsl
from flickerlab.acquisition.stimulus_streams import source_id
from flickerlab.display.refresh import SYNC_CURE
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.errors import InputError, RunError
from flickerlab.messages.presenter import PRESENTER, DisplayReady, OpenDisplay
from flickerlab.protocol.library import load_protocol
from flickerlab.speller.speech import try_speech
from flickerlab.system.delays import display_name, saved_delays
from flickerlab.system.disk import flush_to_disk
from flickerlab.system.paths import check_new_file, free_space, new_session_path
from flickerlab.system.screen import has_display

_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swrast", "gdi generic", "software")
_ENOUGH_SPACE = 2 * 2**30
_SLOW_SYNC = 0.25


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    finding: str
    cure: str = ""


def _check(name: str, ok: bool, finding: str, cure: str) -> Check:
    return Check(name, ok, finding, "" if ok else cure)


def examine(screen: int, folder: Path) -> list[Check]:
    """Opens a blank window for a few seconds."""
    return [*check_display(screen), *_network(), check_disk(folder), check_speech()]


def check_display(screen: int) -> Iterator[Check]:
    seen = has_display()
    protocol = load_protocol("demo", [f"display.screen={screen}", "display.fullscreen=true"])
    if not seen:
        yield Check(
            "screens", False, "There is no display.", "Log in at a desktop, or set DISPLAY."
        )
    try:
        with ChildProcesses() as processes:
            order = OpenDisplay(protocol, processes.run_id, simulated=True, hidden=not seen)
            display = processes.wait_for(processes.start(PRESENTER, order), DisplayReady).display
    except (InputError, RunError) as error:
        yield Check("opengl", False, "No window opened.", str(error))
        return
    renderer = display["renderer"]
    yield _check(
        "opengl",
        not any(word in renderer.lower() for word in _SOFTWARE_RENDERERS),
        f"Drawn by {renderer}.",
        "That is the processor, which is slow; install the graphics card's driver.",
    )
    if not seen:
        return
    width, height = display["size"]
    yield Check("screens", True, f"{display['n_screens']}; screen {screen} is {width} x {height}.")
    steady = display["synchronised"]
    delay = saved_delays().get(display_name(display))
    known = "its delay is not measured" if delay is None else f"its delay is {1000 * delay:.1f} ms"
    yield _check(
        "refresh",
        steady,
        f"{display['measured_refresh_rate']:.2f} Hz, synchronised; {known}."
        if steady
        else f"Not synchronised: {display['why_unsynchronised']}.",
        f"{SYNC_CURE}.",
    )


def _network() -> Iterator[Check]:
    try:
        streams = [each["source"] for each in stream_listing() if each["sfreq"]]
        echoed = _echo()
    except InputError as error:
        yield Check("lsl", False, "LSL does not work.", str(error))
        return
    yield _check(
        "lsl",
        echoed,
        f"A test sample {'came back' if echoed else 'did not come back'}.",
        "Let Python use ports 16571-16604 in the firewall, and check lsl_api.cfg.",
    )
    yield _check(
        "streams", bool(streams), f"Found: {', '.join(streams) or 'none'}.", why_no_streams()
    )


def _echo() -> bool:
    name = source_id(uuid.uuid4().hex, "doctor")
    outlet = lsl().StreamOutlet(
        lsl().StreamInfo("flickerlab-doctor", "Test", 1, 0, "float32", name)
    )
    if not (found := lsl().resolve_byprop("source_id", name, 1, 5.0)):
        return False
    inlet, deadline = Inlet(FoundStream.of(found[0])), time.monotonic() + 5
    while time.monotonic() < deadline:
        outlet.push_sample([1.0])
        time.sleep(0.02)
        if inlet.pull() is not None:
            return True
    return False


def check_speech() -> Check:
    finding, cure = try_speech()
    return Check("speech", not cure, finding, cure)


def check_disk(folder: Path) -> Check:
    cure = "Free some space, or record to a local disk with --out or FLICKERLAB_DATA."
    try:
        path = new_session_path(folder, "doctor", uuid.uuid4().hex)
        check_new_file(path)
        began = time.monotonic()
        try:
            with path.open("xb", buffering=0) as file:
                file.write(bytes(2**20))
                flush_to_disk(file.fileno())
        finally:
            path.unlink(missing_ok=True)
    except (InputError, OSError) as error:
        return Check("disk", False, str(error), cure)
    seconds, free = time.monotonic() - began, free_space(path)
    finding = (
        f"{folder} has {free / 2**30:.1f} GiB free, and saved 1 MiB in {1000 * seconds:.0f} ms."
    )
    return _check("disk", free > _ENOUGH_SPACE and seconds < _SLOW_SYNC, finding, cure)
