"""Decoders by name."""

from inspect import signature
from typing import Any

from flickerlab.coding.code import Code
from flickerlab.coding.sequence import SequenceCode
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.cca import CCA, FBCCA
from flickerlab.decoding.cvep_shift import CircularShift
from flickerlab.errors import InputError, choices

DECODERS: dict[str, type[Decoder]] = {"cca": CCA, "fbcca": FBCCA, "cvep-shift": CircularShift}
DESCRIPTIONS = {
    "auto": "Picks fbcca for SSVEP and cvep-shift for c-VEP",
    "cca": "SSVEP by canonical correlation; no calibration",
    "fbcca": "SSVEP by filter-bank canonical correlation; no calibration",
    "cvep-shift": "c-VEP by circularly shifted templates; needs calibration",
}


def make_decoder(name: str, code: Code, sfreq: float, **settings: Any) -> Decoder:
    """A scikit-learn estimator that tells which target of ``code`` was attended.

    ``sfreq`` is the EEG's sampling rate in Hz. Every decoder takes ``mains`` (50 by default; None
    leaves hum in); the other settings are each decoder's own.
    """
    if not isinstance(code, Code):
        raise InputError(f"code must be a FrequencyCode or a SequenceCode, not {code!r}.")
    name = resolve_name(name, code)
    kind = DECODERS[name]
    if not isinstance(code, kind.code_type):
        raise InputError(
            f"Decoder {name!r} cannot decode {code!r}; use {resolve_name('auto', code)!r}."
        )
    known = [key for key in signature(kind).parameters if key not in ("code", "sfreq")]
    for key in settings:
        if key not in known:
            raise InputError(f"Decoder {name!r} has no setting {key!r}; {choices(key, known)}")
    decoder = kind(code, sfreq, **settings)
    decoder.check_settings()
    return decoder


def resolve_name(name: str, code: Code) -> str:
    """The decoder that ``name`` stands for with this code."""
    if name == "auto":
        return "cvep-shift" if isinstance(code, SequenceCode) else "fbcca"
    if name not in DECODERS:
        raise InputError(f"Unknown decoder {name!r}; {choices(str(name), DESCRIPTIONS)}")
    return name
