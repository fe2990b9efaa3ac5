"""Opening a board, with errors that name the cure."""

import re
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from flickerlab.acquisition import boards
from flickerlab.acquisition.boards import BoardSource, board_ids, board_named
from flickerlab.errors import InputError, choices
from flickerlab.system.serial_ports import PortBusy, open_serial, ports_here, serial_ports
from flickerlab.system.textfile import check_readable

_BUSY_SECONDS = 5.0  # In the console, the process that watched the board may still be leaving.
_NUMBERS = ("ip_port", "ip_protocol", "timeout")
_SWITCH_ON = "Switch it on, bring it near, and close other programs that use it."
_CURES = {
    "UNABLE_TO_OPEN_PORT": "Its port or Bluetooth did not open; switch Bluetooth on, and let this "
    "program use it.",
    "PORT_ALREADY_OPEN": "Close the program that uses it.",
    "INVALID_ARGUMENTS": "An option is missing or wrong; see the board in BrainFlow's manual.",
    "UNSUPPORTED_BOARD": "BrainFlow does not support it on this system.",
    "GENERAL": f"{_SWITCH_ON} Its maker's driver must be installed.",
}


def open_board(source: BoardSource, cleanup: ExitStack) -> tuple[Any, str]:
    """A ``BoardShim`` that is streaming, and the name of the board whose rows it gives."""
    shim, name, options = boards.shim(), board_named(source.board), dict(source.options)
    params, master = shim.BrainFlowInputParams(), name
    for key in options.keys() - set(boards.OPTIONS):
        raise InputError(f"A board has no option {key!r}; {choices(key, boards.OPTIONS)}")
    commands = filter(None, options.pop("config", "").split(";"))
    if "eeg_channels" not in boards.describe(board_ids()[name]):  # It passes on another's data.
        master = board_named(
            options.pop("master_board", "") or _missing(name, "master_board=cyton")
        )
        params.master_board = board_ids()[master]
    if name == boards.PLAYBACK:
        _check_file(Path(options.get("file") or _missing(name, "file=raw.csv")), master)
    if BoardSource(name).needs_port:
        options["serial_port"] = options.get("serial_port") or _dongle(name)
        _claim(options["serial_port"], cleanup)
    for key, value in options.items():
        if key in _NUMBERS and not (value.isascii() and value.isdigit()):
            raise InputError(f"The board's {key} must be a whole number, not {value!r}.")
        if key != "master_board":
            setattr(params, key, int(value) if key in _NUMBERS else value)
    shim.BoardShim.set_log_level(shim.LogLevels.LEVEL_ERROR)
    board = shim.BoardShim(board_ids()[name], params)
    try:
        board.prepare_session()
        cleanup.callback(_release, board)
        for command in commands:
            board.config_board(command)
        board.start_stream()
    except shim.BrainFlowError as error:
        code = shim.BrainFlowExitCodes(error.exit_code).name
        cure = _CURES.get(code.removesuffix("_ERROR"), _SWITCH_ON)
        raise InputError(f"The board {name} did not start ({code}). {cure}") from None
    return board, master


def _release(board: Any) -> None:
    with suppress(boards.shim().BrainFlowError):  # It may have been unplugged.
        board.release_session()


def _missing(name: str, example: str) -> str:
    raise InputError(f"The board {name} needs an option such as ,{example} after its name.")


def _check_file(path: Path, master: str) -> None:
    """BrainFlow would skip every line of another board's file."""
    check_readable(path, 2**40)
    with path.open("rb") as file:
        columns = len(re.split(rb"[\t,]", file.readline(2**16).strip()))
    if columns != (rows := boards.describe(board_ids()[master]).get("num_rows")):
        raise InputError(
            f"{path} has {columns} columns, and BrainFlow writes {rows} for {master}; name the "
            "board that recorded it with master_board."
        )


def _dongle(name: str) -> str:
    """Any other port might be a trigger box, which would take the greeting for codes."""
    usb = next(each for pattern, each in boards.SERIAL.items() if re.fullmatch(pattern, name))
    found = [each.device for each in serial_ports() if (each.vid, each.pid) == usb]
    if len(found) != 1:
        raise InputError(
            f"The board {name} needs its serial port. Plug it or its dongle in, and name the port "
            f"as in {boards.PREFIX}{name},serial_port=COM3; {ports_here()}."
        )
    return str(found[0])


def _claim(port: str, cleanup: ExitStack) -> None:
    """BrainFlow has one error for every reason, and outside Windows it shares a port unasked."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            handle = cleanup.enter_context(open_serial(port))
            break
        except PortBusy:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.25)
    if sys.platform == "win32":
        handle.close()
