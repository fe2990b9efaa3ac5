"""Using a saved model on another recording: what can be corrected, and what must be told."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import h5py

from flickerlab.coding.code import Code
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.loading import channel_warnings, match, model_file, permit, read_model
from flickerlab.decoding.origin import Origin
from flickerlab.decoding.saving import SUFFIX
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import Protocol, is_code
from flickerlab.storage.session import Session
from flickerlab.system.delays import display_name
from flickerlab.system.textfile import check_readable

ALL_CONDITIONS = "*"  # In the origin of a model that was trained across them.
_SAME_DELAY = 0.0005


@dataclass(frozen=True)
class SavedModel:
    path: Path
    content: bytes
    decoder: Decoder


def saved_models(path: Path) -> list[SavedModel]:
    """That of a model file, or those that a session was run with."""
    check_readable(path, 2**63)
    if not h5py.is_hdf5(path):
        contents = [model_file(path)]
    else:
        with Session(path) as session:
            contents = session.models
    if not contents:
        raise InputError(f"{path} was not run with a saved model; choose a {SUFFIX} file.")
    return [SavedModel(path, each, read_model(each, str(path))) for each in contents]


def by_condition(
    paths: Sequence[Path], codes: Mapping[str, Code], *, everywhere: bool = False
) -> dict[str, SavedModel]:
    """A model serves its own condition. One that has none of these serves all that are left."""
    models = [each for path in paths for each in saved_models(path)]
    own: dict[str | None, SavedModel] = {}
    for model in models:
        name = model.decoder.origin.condition if model.decoder.origin else None
        if own.setdefault(name := name if name in codes else None, model) is not model:
            raise InputError(
                f"{own[name].path} and {model.path} would serve the same condition; drop one."
            )
    spare = own.get(None, models[0] if everywhere else None)
    return {name: chosen for name in codes if (chosen := own.get(name, spare))}


def matched_decoders(
    models: Mapping[str, SavedModel],
    codes: Mapping[str, Code],
    sfreq: float,
    channels: Sequence[str] | None,
    allowed: str,
) -> dict[str, Decoder]:
    """A copy for each condition, since each may go on learning by itself."""
    decoders = {name: deepcopy(each.decoder) for name, each in models.items()}
    for name, decoder in decoders.items():
        permit(decoder, allowed, str(models[name].path))
        match(decoder, str(models[name].path), codes[name], sfreq, channels)
    return decoders


def code_named_by(protocol: Protocol, models: Sequence[Path]) -> str:
    """The MODULE:FUNCTION that a run would call, if any."""
    names = [each.decoder.name for path in models for each in saved_models(path)]
    return next(filter(is_code, [*names, protocol.decoder.name]), "")


def load_decoders(
    path: Path,
    codes: Mapping[str, Code],
    sfreq: float,
    channels: Sequence[str] | None,
    allowed: str,
) -> dict[str, Decoder]:
    """For every condition. ``allowed`` is the decoder that the user has named."""
    return matched_decoders(
        by_condition([path], codes, everywhere=True), codes, sfreq, channels, allowed
    )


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


def owner_warnings(decoder: Decoder, participant: str, condition: str) -> list[str]:
    """If it was trained on another person, or in another condition."""
    if (then := decoder.origin) is None:
        return []
    warnings, model = [], f"The model of {then.date}"
    if then.participant and participant.casefold() not in ("", then.participant.casefold()):
        effect = "gives way to the wearer" if decoder.adapts else "may fit poorly"
        warnings.append(f"{model} is {then.participant}'s, not {participant}'s, and {effect}.")
    if then.condition not in (condition, ALL_CONDITIONS):
        trained, used = (repr(each) if each else "none" for each in (then.condition, condition))
        warnings.append(f"{model} was trained in condition {trained}, and is used in {used}.")
    return warnings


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
    warnings += owner_warnings(decoder, now.participant, now.condition)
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
