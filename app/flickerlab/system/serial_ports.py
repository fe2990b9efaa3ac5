"""Listing and opening serial ports, with errors that name the cure."""

import errno
import os
import sys
from typing import Any

import serial

from flickerlab.errors import InputError


class PortBusy(InputError):
    pass


def serial_ports() -> list[Any]:
    """pyserial's ``ListPortInfo`` of each; USB adapters first."""
    from serial.tools.list_ports import comports

    return sorted(comports(), key=lambda port: (port.vid is None, port))


def port_listing() -> list[dict[str, str]]:
    return [{"port": each.device, "description": each.description} for each in serial_ports()]


def ports_here() -> str:
    """The end of a sentence about a port that is wrong or missing."""
    names = [f"{each.device} ({each.description})" for each in serial_ports()]
    return f"this computer has {', '.join(names)}" if names else "this computer has no serial port"


def open_serial(port: str, baud_rate: int = 115_200) -> Any:
    """For this process alone. A write that cannot be made at once raises."""
    try:
        return serial.Serial(port, baud_rate, timeout=0, write_timeout=0.1, exclusive=True)
    except (OSError, ValueError) as error:
        # On Windows the cause is only in the text, and a port that is in use is "denied".
        number, text = getattr(error, "errno", None), str(error)
        if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
            raise PortBusy(f"Serial port {port} is busy; close the program that uses it.") from None
        if number == errno.ENOENT or "FileNotFoundError" in text:
            raise InputError(
                f"There is no serial port {port}. Plug the device in, or choose another; "
                f"{ports_here()}."
            ) from None
        if number in (errno.EACCES, errno.EPERM):
            raise InputError(f"You may not use serial port {port}; {_permit(port)}.") from None
        raise InputError(
            f"{port} did not open as a serial port ({text}); {ports_here()}."
        ) from None


def _permit(port: str) -> str:
    if sys.platform != "linux":
        return "ask an administrator for access"
    import grp

    group = grp.getgrgid(os.stat(port).st_gid).gr_name  # noqa: PTH116
    group = "dialout" if group == "root" else group
    return f"run `sudo usermod -aG {group} $USER`, then log in again"
