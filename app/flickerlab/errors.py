"""Errors that reach the user as one line."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A ``ValueError`` for bad input. The message names the cause and the cure."""


class DecoderError(InputError):
    """A plug-in has raised, hung or crashed."""


class UntrustedCodeError(InputError):
    """A file names a plug-in that the user has not agreed to run."""

    def __init__(self, name: str, what: str, cure: str = "") -> None:
        super().__init__(name, what, cure)
        self.name = name

    def __str__(self) -> str:
        name, what, cure = self.args
        cure = cure or f"add --decoder {name}"
        return f"{what} would run the Python code {name}. If you trust that, {cure}."


class RunError(RuntimeError):
    """A run cannot go on for a reason other than its input, such as a process that died."""


def choices(wrong: str, known: Iterable[str]) -> str:
    """The end of an error message: the likely intended name, or else all valid ones."""
    names = list(known)
    close = get_close_matches(wrong, names, n=1, cutoff=0.7)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}."
