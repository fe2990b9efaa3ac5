"""How far this process's LSL traffic reaches. liblsl reads its configuration once, on first use."""

import ctypes
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from flickerlab.errors import InputError

THIS_MACHINE = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
"""
_QUIET = "\n[log]\nlevel = -3\n"


def lsl() -> Any:
    """The pylsl module."""
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError):
        raise InputError(
            "The LSL library liblsl did not load. Run `pip install --force-reinstall pylsl`, whose "
            "wheels include it, or install liblsl and set PYLSL_LIB to its path."
        ) from None
    return pylsl


def now() -> float:
    """The one clock that all of flickerlab's times are on."""
    return float(lsl().local_clock())


def own_info(xml: str) -> Any:
    """What an inlet needs, from the ``as_xml`` of an outlet on this computer, without a search."""
    root = ElementTree.fromstring(xml)
    for tag, address in (("v4address", "127.0.0.1"), ("v6address", "::1")):
        for each in root.findall(tag):  # They are empty until a search fills them in.
            each.text = address
    from_xml = lsl().lib.lib.lsl_streaminfo_from_xml  # pylsl has no name for it.
    from_xml.restype = ctypes.c_void_p
    return lsl().StreamInfo(handle=from_xml(ElementTree.tostring(root, "utf-8")))


def configure(*, this_machine_only: bool) -> None:
    """Use the user's LSL configuration, or keep to this machine with its session and ports."""
    path = config_file()
    text = ""
    with suppress(OSError):
        text = path.read_text("utf-8-sig", errors="replace") if path else ""
    if this_machine_only:
        ports = "".join(_line(key, text) for key in ("BasePort", "PortRange", "MulticastPort"))
        text = THIS_MACHINE.replace("[ports]\n", f"[ports]\n{ports}") + _line("SessionID", text)
    # liblsl's own chatter would bury the one line that an error gets.
    lsl().set_config_content(text if re.search(r"(?m)^\s*\[log\]", text) else text + _QUIET)


def config_file() -> Path | None:
    """The file that liblsl would read."""
    named = os.environ.get("LSLAPICFG")
    places = [named, "lsl_api.cfg", Path.home() / "lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg"]
    return next((Path(place) for place in places if place and Path(place).is_file()), None)


def _line(key: str, text: str) -> str:
    found = re.search(rf"(?m)^\s*({key}\s*=.*)", text)
    return f"{found[1].strip()}\n" if found else ""
