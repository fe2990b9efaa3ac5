"""The rotating log file that all processes share, and errors that nobody expected.

An error's message can quote its data, so whatever is quoted or listed is left out of the log.
"""

import faulthandler
import logging
import os
import re
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from concurrent_log_handler import ConcurrentRotatingFileHandler
from platformdirs import user_log_path

VERBOSE = "FLICKERLAB_VERBOSE"  # In the environment, so that child processes follow.

_MAX_BYTES, _OLD_FILES = 2**20, 4
_DATA = re.compile(
    r"""(?<!\w)'.*'|(?<!File )"[^"\n]*"(?!, line)|\[[^\]]*\]?|(-?\d+\.\d+\S*\s*){3,}"""
)
# Of an error in these files, any part of the message may be the participant's writing.
_WRITING = re.compile(r"spell|questionnaire")
_NAMING_CODE = (AttributeError, ImportError, NameError, OSError, TypeError)

_log = logging.getLogger("flickerlab")


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        record.message = _DATA.sub("…", record.message)
        return super().formatMessage(record)

    def formatException(self, info: Any) -> str:
        parts, error = list[str](), info[1]
        while error is not None and len(parts) < 5:
            frames = "".join(traceback.format_tb(error.__traceback__))
            parts.insert(0, f"Traceback (most recent call last):\n{frames}{_described(error)}")
            error = error.__cause__ or error.__context__
        return "\nWhich led to:\n".join(parts)


class _Handler(ConcurrentRotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk or a locked log must not disturb a run."""


def log_file() -> Path:
    return Path(
        os.environ.get("FLICKERLAB_LOGS") or user_log_path("flickerlab", False), "flickerlab.log"
    )


def is_verbose() -> bool:
    return bool(os.environ.get(VERBOSE))


def start_logging(process: str) -> None:
    """Once in each process. From then on, an exception that nothing catches is logged."""
    handlers: list[logging.Handler] = [logging.StreamHandler()] if is_verbose() else []
    with suppress(OSError):
        log_file().parent.mkdir(parents=True, exist_ok=True)
        handlers.append(_Handler(log_file(), "a", _MAX_BYTES, _OLD_FILES, "utf-8"))
    for each in handlers:
        each.setFormatter(
            _Formatter(f"%(asctime)s %(levelname)s {process} %(process)d: %(message)s")
        )
    _log.handlers, _log.propagate = handlers or [logging.NullHandler()], False
    _log.setLevel(logging.INFO)
    _log.info("Started")
    sys.excepthook = lambda _, error, __: print(unexpected(error), file=sys.stderr)
    threading.excepthook = lambda e: print(unexpected(e.exc_value or Exception()), file=sys.stderr)
    with suppress(RuntimeError, OSError):  # There may be no standard error.
        faulthandler.enable()


def unexpected(error: BaseException) -> str:
    """Log the traceback, and return the line for the user."""
    _log.error("Unexpected error", exc_info=error)
    return f"Unexpected error ({_described(error)}); its traceback is in {log_file()}."


def _described(error: BaseException) -> str:
    files = (
        Path(each.filename).parts[-3:] for each in traceback.extract_tb(error.__traceback__)[-3:]
    )
    text = str(error).strip().partition("\n")[0]
    if not isinstance(error, _NAMING_CODE):
        text = "" if _WRITING.search(str(list(files))) else _DATA.sub("…", text)
    return f"{type(error).__name__}: {text[:200]}".rstrip(": .")
