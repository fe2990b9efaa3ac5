"""The commands that only read."""

from pathlib import Path
from typing import Annotated

import typer

from flickerlab.cli.common import AsJson, emit
from flickerlab.cli.wording import choice_lines, overview_lines


def info(
    file: Annotated[Path, typer.Argument(help="A session or a trial bundle.")],
    as_json: AsJson = False,
) -> None:
    """Say what a recording holds, and how sound it is."""
    from flickerlab.analysis.overview import overview, signal_quality
    from flickerlab.storage.recording import open_file

    with open_file(file) as recording:
        recording.verify()
        result = overview(recording) | signal_quality(recording)
    emit(result, as_json, overview_lines(result))


def list_choices(as_json: AsJson = False) -> None:
    """List the protocols, stimuli, decoders, profiles, boards, serial ports and LSL streams."""
    from flickerlab.acquisition.boards import board_ids
    from flickerlab.acquisition.discovery import stream_listing, why_no_streams
    from flickerlab.acquisition.profiles import profiles
    from flickerlab.decoding.registry import all_decoders
    from flickerlab.protocol.library import load_protocol, shipped_files
    from flickerlab.system.serial_ports import port_listing

    result = {
        "protocols": {name: load_protocol(name).description for name in shipped_files("protocols")},
        "stimuli": list(shipped_files("stimuli")),
        "decoders": all_decoders(),
        "profiles": list(profiles()),
        "boards": list(board_ids()),
        "serial_ports": port_listing(),
        "streams": stream_listing(),
    }
    emit(result, as_json, choice_lines(result, why_no_streams()))
