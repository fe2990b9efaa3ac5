"""Stimuli, recording and decoding for SSVEP and c-VEP brain-computer interfaces.

The names in ``__all__`` are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flickerlab.analysis.interface import evaluate, report
    from flickerlab.analysis.trials import Trials, load_trials
    from flickerlab.coding.fliplog import FlipLog
    from flickerlab.coding.frequency import FrequencyCode
    from flickerlab.coding.sequence import SequenceCode
    from flickerlab.decoding.loading import load_decoder
    from flickerlab.decoding.moabb import MoabbClassifier
    from flickerlab.decoding.registry import make_decoder
    from flickerlab.errors import InputError
    from flickerlab.storage.session import open_session

__all__ = [
    "FlipLog",
    "FrequencyCode",
    "InputError",
    "MoabbClassifier",
    "SequenceCode",
    "Trials",
    "evaluate",
    "load_decoder",
    "load_trials",
    "make_decoder",
    "open_session",
    "report",
]

# Loaded on first use: each of a run's processes imports this package, and needs little of it.
_HOMES = {
    "FlipLog": "coding.fliplog",
    "FrequencyCode": "coding.frequency",
    "InputError": "errors",
    "MoabbClassifier": "decoding.moabb",
    "SequenceCode": "coding.sequence",
    "Trials": "analysis.trials",
    "evaluate": "analysis.interface",
    "load_decoder": "decoding.loading",
    "load_trials": "analysis.trials",
    "make_decoder": "decoding.registry",
    "open_session": "storage.session",
    "report": "analysis.interface",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
