"""Using a saved model on another recording: what can be corrected, and what must be told."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from datetime import date
from pathlib import Path
from typing import Any

import h5py

from flickerlab.coding.code import Code
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.loading import channel_warnings, match, model_file, read_model
from flickerlab.decoding.origin import Origin
from flickerlab.decoding.saving import SUFFIX
from flickerlab.errors import InputError
from flickerlab.storage.session import Session
from flickerlab.system.delays import display_name
from flickerlab.system.textfile import check_readable

_SAME_DELAY = 0.0005


def saved_model(path: Path) -> bytes:
    """A model file, or the model that a session was run with."""
    check_readable(path, 2**63)
    if not h5py.is_hdf5(path):
        return model_file(path)
    with Session(path) as session:
        if session.model is None:
            raise InputError(f"{path} was not run with a saved model; choose a {SUFFIX} file.")
        return session.model


def load_decoders(
    path: Path, codes: Mapping[str, Code], sfreq: float, channels: Sequence[str] | None
) -> dict[str, Decoder]:
    """A copy of a saved model for each condition, since each may go on learning by itself."""
    model = read_model(saved_model(path), str(path))
    for code in codes.values():
        match(model, str(path), code, sfreq, channels)
    return {name: deepcopy(model) for name in codes}


def origin_of(facts: Mapping[str, Any], reference: str, condition: str = "") -> Origin:
    """Of a model that is trained today, on the recording that has these facts."""
    display, name = facts.get("display", {}), ""
    with suppress(KeyError):  # A recording from elsewhere does not describe its display.
        name = display_name(display)
    return Origin(
        participant=str(facts.get("participant", "")).strip(),
        condition=condition,
        date=date.today().isoformat(),
        reference=reference,
        display=name,
        delay=float(display.get("delay", 0.0)),
    )


def delay_for(decoder: Decoder, now: Origin) -> float:
    """The delay from flip to light with which to cut trials for a model.

    The model holds whatever part of the true delay its setting missed. So a new setting is taken
    only for another display, and only if both were measured.
    """
    then = decoder.origin
    if then is None or not (now.display or now.delay):
        return now.delay
    return now.delay if now.display != then.display and now.delay and then.delay else then.delay


def model_warnings(decoder: Decoder, now: Origin, mains: float) -> list[str]:
    """Each way in which the recording differs from the one that trained the model."""
    warnings, then = channel_warnings(decoder), decoder.origin
    if decoder.mains and decoder.mains != mains:
        warnings.append(
            f"The model removes line noise at {decoder.mains:g} Hz, and this recording has it at "
            f"{mains:g} Hz; calibrate again."
        )
    if then is None:
        if hasattr(decoder, "format_version_"):
            warnings.append(
                "The model is of format 1. It does not know its display, reference or participant, "
                "and does not cope with artifacts; replay its session to train it anew."
            )
        return warnings
    model = f"The model of {then.date}"
    if then.participant and now.participant.casefold() not in ("", then.participant.casefold()):
        effect = "gives way to the wearer" if decoder.adapts else "may fit poorly"
        warnings.append(f"{model} is {then.participant}'s, not {now.participant}'s, and {effect}.")
    if then.condition != now.condition:
        trained, used = (repr(each.condition) if each.condition else "none" for each in (then, now))
        warnings.append(f"{model} was trained in condition {trained}, and is used in {used}.")
    if then.reference != now.reference:
        warnings.append(
            f"{model} was trained with the reference {then.reference!r}, which decoding uses in "
            f"place of {now.reference!r}."
        )
    if then.display and now.display and then.display != now.display:
        warnings.append(
            f"{model} was trained on another display ({then.display}). Unless the delays of both "
            "were measured, its timing may be off."
        )
    if abs(then.delay - now.delay) > _SAME_DELAY:
        warnings.append(
            f"{model} was trained with a display delay of {1000 * then.delay:.0f} ms, and this "
            f"recording has {1000 * now.delay:.0f} ms. Decoding uses "
            f"{1000 * delay_for(decoder, now):.0f} ms."
        )
    return warnings
