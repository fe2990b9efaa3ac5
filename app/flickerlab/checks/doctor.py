"""Checks of this computer. Each that fails says what to do."""

import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wakepy import keep

from flickerlab.acquisition.discovery import FoundStream, stream_listing, why_no_streams
from flickerlab.acquisition.inlet import Inlet
from flickerlab.acquisition.network import lsl
from flickerlab.acquisition.stimulus_streams import source_id
from flickerlab.checks.check import Check
from flickerlab.checks.screen import check_screen
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import Protocol
from flickerlab.speller.speech import try_speech
from flickerlab.system.disk import flush_to_disk
from flickerlab.system.paths import check_new_file, free_space, new_session_path

_ENOUGH_SPACE = 2 * 2**30
_SLOW_SYNC = 0.25


def examine(protocol: Protocol, folder: Path) -> tuple[list[Check], dict[str, Any]]:
    """The checks, and the facts of the display."""
    checks, display = check_screen(protocol)
    return [*checks, *_network(), check_disk(folder), check_speech(), _sleep()], display


def _network() -> Iterator[Check]:
    try:
        streams = [each["source"] for each in stream_listing() if each["sfreq"]]
        echoed = _echo()
    except InputError as error:
        yield Check("lsl", False, "LSL does not work.", str(error))
        return
    yield Check.of(
        "lsl",
        echoed,
        f"A test sample {'came back' if echoed else 'did not come back'}.",
        "Let Python use ports 16571-16604 in the firewall, and check lsl_api.cfg.",
    )
    yield Check.of(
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


def _sleep() -> Check:
    with keep.presenting(on_fail="pass") as mode:
        kept = bool(mode.active)
    finding = f"The system {'agrees' if kept else 'does not agree'} to stay awake during a run."
    return Check.of("sleep", kept, finding, "Turn off its screen saver and sleep by hand.")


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
    return Check.of("disk", free > _ENOUGH_SPACE and seconds < _SLOW_SYNC, finding, cure)
