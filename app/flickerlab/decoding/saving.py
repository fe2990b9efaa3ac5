"""Writing a model file: a decoder's settings as JSON, and what it has learned as plain arrays."""

import io
import json
import os
import zipfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from flickerlab.errors import InputError
from flickerlab.system.textfile import write_whole

FORMAT, FORMAT_VERSION, SUFFIX = "flickerlab-model", 2, ".model"
HEADER = "model.json"


def save_decoder(
    decoder: BaseEstimator, path: str | os.PathLike[str], channels: Sequence[str] | None
) -> None:
    """A file that is there already is replaced, once the new one is whole."""
    if not decoder.__sklearn_is_fitted__():
        raise InputError("This decoder has not been calibrated; call fit before saving it.")
    learned = decoder.learned()
    if channels is not None and not decoder.picks:
        count = learned.get("n_channels_", len(channels))
        if isinstance(channels, str) or len(channels) != count:
            raise InputError(f"channels must list a label for each of the {count} channels.")
        learned |= {"channels_": [str(each) for each in channels], "n_channels_": count}
    arrays: list[Any] = []
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "flickerlab": version("flickerlab"),
        "origin": decoder.origin and vars(decoder.origin),
    }
    header |= _pack_decoder(decoder, learned, arrays)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(HEADER, json.dumps(header, default=lambda value: value.tolist()))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w") as file:
                np.save(file, array, allow_pickle=False)
    write_whole(Path(path), buffer.getvalue(), "Choose another place.")


def _pack_decoder(
    decoder: BaseEstimator, learned: dict[str, Any], arrays: list[Any]
) -> dict[str, Any]:
    if "name" not in vars(type(decoder)):
        raise InputError(f"{type(decoder).__name__} is not flickerlab's, and cannot be saved.")
    return {
        "decoder": decoder.name,
        "code": decoder.code.to_dict(),
        "sfreq": decoder.sfreq,
        "settings": decoder.saved_settings(),
        "learned": {key: _pack(value, arrays) for key, value in learned.items()},
    }


def _pack(value: Any, arrays: list[Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, BaseEstimator):
        return _pack_decoder(value, value.learned(), arrays)
    if isinstance(value, dict):
        return {"items": {key: _pack(each, arrays) for key, each in value.items()}}
    return [_pack(each, arrays) for each in value] if isinstance(value, list | tuple) else value
