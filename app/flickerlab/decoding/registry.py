"""Decoders by name."""

from importlib import import_module
from importlib.metadata import entry_points
from inspect import signature
from typing import Any

from flickerlab.coding.code import Code
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.plugin.decoder import OWN_SETTINGS, PlugIn
from flickerlab.errors import InputError, choices
from flickerlab.protocol.protocol import is_code

# Each one's module and class, loaded on first use, and what it is for.
_DECODERS = {
    "auto": ("auto:Auto", "Any code, with or without calibration; picks the best it allows"),
    "likelihood": ("likelihood.decoder:Likelihood", "Any code, by a model of EEG and flashes"),
    "rcca": ("cvep.rcca:Reconvolution", "Any code, by reconvolution"),
    "cvep-adaptive": ("cvep.adaptive:AdaptiveCVEP", "c-VEP, learning as it goes; no calibration"),
    "cvep-shift": ("cvep.shift:CircularShift", "c-VEP by circularly shifted templates"),
    "ssvep-adaptive": (
        "ssvep.adaptive:AdaptiveSSVEP",
        "SSVEP, learning as it goes; no calibration",
    ),
    "cca": ("ssvep.cca:CCA", "SSVEP by canonical correlation; no calibration"),
    "fbcca": ("ssvep.cca:FBCCA", "SSVEP by filter-bank canonical correlation; no calibration"),
    "mec": ("ssvep.mec:MEC", "SSVEP by minimum energy combination; no calibration"),
    "etrca": ("ssvep.etrca:EnsembleTRCA", "SSVEP by ensemble task-related components"),
    "tdca": ("ssvep.tdca:TDCA", "SSVEP by task-discriminant components"),
    "features-knn": ("learned.features:FeaturesKNN", "SSVEP by nearest neighbours on features"),
    "features-svm": ("learned.features:FeaturesSVM", "SSVEP by a support vector machine"),
    "features-ann": ("learned.features:FeaturesANN", "SSVEP by a small network on features"),
    "scu": ("learned.scu:SCU", "SSVEP by a convolutional network; needs torch"),
    "fuzzy": ("learned.fuzzy:Fuzzy", "SSVEP by a fuzzy attention network; needs torch"),
}
DESCRIPTIONS = {name: purpose for name, (_, purpose) in _DECODERS.items()}


def all_decoders() -> dict[str, str]:
    """With what each is for."""
    return DESCRIPTIONS | {name: f"A plug-in, {value}" for name, value in _registered().items()}


def _registered() -> dict[str, str]:
    found = entry_points(group="flickerlab.decoders")
    values = {each.name.lower(): f"{each.module}:{each.attr}" for each in found}
    return {name: value for name, value in values.items() if name not in _DECODERS}


def make_decoder(name: str, code: Code, sfreq: float, **settings: Any) -> Decoder:
    """A scikit-learn estimator that tells which target of ``code`` was attended.

    ``sfreq`` is the EEG's sampling rate in Hz. Every decoder takes ``mains`` (50 by default; None
    leaves line noise in) and ``timing``; the other settings are each decoder's own.

    ``X`` is (trials, channels, samples) in raw microvolts, with sample 0 at stimulus onset.
    ``flips`` holds a ``FlipLog`` for each trial; without it, the screen counts as perfect. To
    follow the wearer and a changed delay, call ``adapt`` after each ``predict``.
    """
    if not isinstance(code, Code):
        raise InputError(f"code must be a FrequencyCode or a SequenceCode, not {code!r}.")
    kind = decoder_class(name)
    if kind is PlugIn:
        own = {key: settings.pop(key) for key in OWN_SETTINGS if key in settings}
        factory, registered = (name, "") if is_code(name) else (_registered()[name], name)
        settings = own | {"factory": factory, "registered": registered, "options": settings}
    if not isinstance(code, kind.code_type):
        raise InputError(f"Decoder {name!r} cannot decode {code!r}; use 'auto'.")
    known = [key for key in signature(kind).parameters if key not in ("code", "sfreq")]
    spelled = {key.lower(): key for key in known}  # Files and --set give keys in lower case.
    settings = {spelled.get(key, key): value for key, value in settings.items()}
    for key in settings:
        if key not in known:
            raise InputError(f"Decoder {name!r} has no setting {key!r}; {choices(key, known)}")
    decoder = kind(code, sfreq, **settings)
    decoder.check_settings()
    return decoder


def decoder_class(name: str) -> type[Decoder]:
    """No plug-in is loaded by this, or by ``make_decoder``; only by its use."""
    if name not in _DECODERS:
        if is_code(str(name)) or name in _registered():
            return PlugIn
        raise InputError(f"Unknown decoder {name!r}; {choices(str(name), all_decoders())}")
    module, _, kind = _DECODERS[name][0].partition(":")
    found: type[Decoder] = getattr(import_module(f"flickerlab.decoding.{module}"), kind)
    return found
