"""One archive for a bug report: versions, the doctor's findings and the logs, without names.

Logs hold no EEG and no writing, but their paths name users and participants, and their notices
streams and computers.
"""

import getpass
import io
import json
import platform
import re
import sys
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from flickerlab.checks.check import Check
from flickerlab.system.logs import log_file
from flickerlab.system.textfile import write_whole

# A library's or flickerlab's own file in a traceback, from its package on.
_FRAME = re.compile(
    r'^ *File ".*[\\/](?:site-packages|app|[Ll]ib(?:[\\/]python[\d.]+)?)[\\/](.*\.py)", (line .*)'
)
# Names may hold spaces, so each of these goes to the end of its line.
_PRIVATE = re.compile(
    r"""(?x) (?: [^\s(]*(?:\\|(?<!\bbit)/) | ["“'] (?!s\b) | \S+@ | \b\d{1,3}(?:\.\d{1,3}){3}\b
    | (?:[0-9A-Fa-f]{2}:){5} | (?<=EEG\ from\ ) ) .*
    | (?<=:\ ) [^:]* \.(?:h5|npz|model|toml|txt|csv|wav|edf|bdf|xdf|fif)\b .*
    | \S+ (?=\ does\ not\ answer\ LSL) | (?<=\ on\ ) \S+ (?=\ is\ listed)"""
)


def write_bug_report(path: Path, checks: list[Check], display: dict[str, Any]) -> None:
    system = {
        "system": platform.platform(),
        "machine": platform.machine(),
        "python": sys.version,
        "libraries": dict(sorted((each.name, each.version) for each in distributions())),
    }
    findings = [
        f"{'ok' if each.ok else 'FAILED'} {each.name}: {each.finding} {each.cure}"
        for each in checks
        if each.name != "streams"  # Their names hold serial numbers, or the participant's code.
    ]
    files = {
        "versions.json": json.dumps(system, indent=2),
        "display.json": json.dumps(display, indent=2),
        "checks.txt": without_names(findings),
    }
    for log in sorted(log_file().parent.glob(f"{log_file().name}*")):
        with suppress(OSError):
            files[log.name] = without_names(log.read_text("utf-8", "replace").splitlines())
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    write_whole(path, buffer.getvalue(), "Choose another place.")


def without_names(lines: Iterable[str]) -> str:
    """Without paths, quotations, addresses, and the names of this user and this computer."""
    names = {Path.home().name, platform.node(), platform.node().split(".")[0]}
    with suppress(OSError, KeyError):
        names.add(getpass.getuser())
    own = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True)))
    kept = (
        f"  File {frame[1]}, {frame[2]}"
        if (frame := _FRAME.match(line))
        else _PRIVATE.sub("…", line)
        for line in lines
    )
    return re.sub(rf"(?i)\b({own})\b", "…", "\n".join(kept)) + "\n"
