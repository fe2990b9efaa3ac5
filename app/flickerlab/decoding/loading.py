"""Reading a model file, and matching it to a recording."""

import io
import json
import logging
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.coding.code import Code
from flickerlab.coding.serial import code_from_dict
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.montage import MISSING
from flickerlab.decoding.origin import Origin
from flickerlab.decoding.plugin.decoder import PlugIn
from flickerlab.decoding.registry import DESCRIPTIONS, make_decoder
from flickerlab.decoding.saving import FORMAT, FORMAT_VERSION, HEADER
from flickerlab.errors import InputError, UntrustedCodeError
from flickerlab.protocol.protocol import is_code
from flickerlab.system.textfile import check_readable

_MAX_BYTES = 2**30
_RATE_TOLERANCE = 1e-3
_MOST_MISSING = 0.25  # Of a model's channels, though one always may be.


def load_decoder(
    path: str | os.PathLike[str],
    *,
    code: Code | None = None,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    allow: str = "",
) -> Decoder:
    """The decoder that ``save`` wrote.

    Any ``code`` and ``sfreq`` given must be those that it was trained for. It then takes EEG with
    the ``channels`` given, which may be in another order, and lack one or a few of its own. A
    plug-in's model is refused unless ``allow`` names the MODULE:FUNCTION that it would run.
    """
    decoder = read_model(model_file(Path(path)), str(path))
    permit(decoder, allow, str(path), f"pass allow={decoder.name!r}")
    match(decoder, str(path), code, sfreq, channels)
    for warning in channel_warnings(decoder):
        logging.getLogger(__name__).warning(warning)
    return decoder


def model_file(path: Path) -> bytes:
    check_readable(path, _MAX_BYTES)
    return path.read_bytes()


def read_model(content: bytes, name: str) -> Decoder:
    """``name`` says in errors where the bytes came from."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it is too large")
            header = json.loads(archive.read(HEADER))
            if header["format"] != FORMAT:
                raise ValueError("it has another format")
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"Its format version is {header['format_version']}, and this flickerlab reads "
                    f"up to {FORMAT_VERSION}; upgrade flickerlab."
                )
            decoder = _unpack_decoder(header, archive)
        if header["format_version"] == 1:
            decoder.upgrade_format_1()
        elif header["origin"] is not None:
            decoder.origin = Origin(**header["origin"])
        # Arrays that are missing or do not fit one another would otherwise fail in mid-session.
        size = (1, getattr(decoder, "n_channels_", 1), round(2 * decoder.sfreq))
        if isinstance(decoder, PlugIn):
            decoder.allowed = not is_code(decoder.name)
        else:
            decoder.predict(np.random.default_rng(0).normal(size=size))
    except InputError as error:
        raise InputError(f"{name} cannot be used. {error}") from None
    except Exception as error:  # Damaged bytes can trip zip, zlib, JSON, NumPy or the decoder.
        raise InputError(
            f"{name} is damaged, or is no flickerlab model; copy it again, or calibrate again."
        ) from error
    return decoder


def permit(decoder: Decoder, allowed: str, name: str, cure: str = "") -> None:
    """Raise ``InputError`` if the model would run code other than the ``allowed``."""
    if isinstance(decoder, PlugIn) and not decoder.allowed:
        if decoder.name != allowed:
            raise UntrustedCodeError(decoder.name, name, cure)
        decoder.allowed = True


def match(
    decoder: Decoder,
    name: str,
    code: Code | None,
    sfreq: float | None,
    channels: Sequence[str] | None,
) -> None:
    """Raise ``InputError`` unless the decoder suits each of those given, and pick its channels."""

    def refuse(trained: str, given: str) -> InputError:
        return InputError(
            f"{name} was trained for {trained}, and not for {given}; use the same set-up, or "
            "calibrate again."
        )

    if code is not None and code != decoder.code:
        own, other = decoder.code.to_dict(), code.to_dict()
        key = next(key for key in own if own[key] != other.get(key))
        raise refuse(repr(decoder.code), f"{code!r}, which differs in {key}")
    if sfreq is not None and not abs(sfreq / decoder.sfreq - 1) < _RATE_TOLERANCE:
        raise refuse(f"EEG at {decoder.sfreq:g} Hz", f"{sfreq:g} Hz")
    if channels is None:
        return
    count, labels = (
        getattr(decoder, "n_channels_", len(channels)),
        getattr(decoder, "channels_", []),
    )
    wanted, given = ([each.casefold() for each in names] for names in (labels, channels))
    if count == len(channels) and wanted in ([], given):
        decoder.picks = None
        return
    picks = [given.index(each) if each in given else MISSING for each in wanted]
    can_fill = decoder.robust or not decoder.learns or hasattr(decoder, "channel_covariance_")
    most = min(max(1, _MOST_MISSING * count), count - 1) if can_fill else 0
    if labels and len(set(wanted)) == count and picks.count(MISSING) <= most:
        decoder.picks = picks, len(channels)
    elif count != len(channels):
        raise refuse(f"{count} channels", str(len(channels)))
    else:
        raise refuse(f"the channels {' '.join(labels)}", " ".join(channels))


def channel_warnings(decoder: Decoder) -> list[str]:
    """Of a decoder that has been matched to a recording."""
    if not decoder.picks:
        return []
    (picks, count), labels = decoder.picks, decoder.learned()["channels_"]
    lost = [label for label, index in zip(labels, picks, strict=True) if index == MISSING]
    warnings = [f"The recording lacks the model's {' '.join(lost)}; the other channels fill in."]
    unused = count - len(picks) + len(lost)
    spare = [f"The model does not know {unused} of the recording's channels, and leaves them out."]
    return warnings * bool(lost) + spare * bool(unused)


def _unpack_decoder(packed: dict[str, Any], archive: zipfile.ZipFile) -> Decoder:
    code = code_from_dict(packed["code"])
    decoder = make_decoder(packed["decoder"], code, packed["sfreq"], **packed["settings"])
    for key, value in packed["learned"].items():
        if key.startswith("_") or not key.endswith("_"):
            raise ValueError(key)
        setattr(decoder, key, _unpack(value, archive))
    return decoder


def _unpack(packed: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(packed, list):
        return [_unpack(each, archive) for each in packed]
    if not isinstance(packed, dict):
        return packed
    if "array" in packed:
        return np.load(io.BytesIO(archive.read(f"{packed['array']}.npy")), allow_pickle=False)
    if "items" in packed:
        return {key: _unpack(each, archive) for key, each in packed["items"].items()}
    if packed["decoder"] not in DESCRIPTIONS:  # Its owner would use it without leave.
        raise ValueError("a plug-in is part of another decoder")
    return _unpack_decoder(packed, archive)
