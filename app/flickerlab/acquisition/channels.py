"""Which of a stream's channels are EEG, what they are called, and what their unit is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.profiles import profile_for
from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError, choices
from flickerlab.protocol.source import SourceSettings

_MICROVOLTS_PER = {
    **dict.fromkeys(("v", "volt", "0"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "-3"), 1e3),
    **dict.fromkeys(("uv", "μv", "microvolt", "-6"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "-9"), 1e-3),
}


@dataclass(frozen=True)
class ChannelMap:
    """One entry for each of a stream's channels."""

    labels: tuple[str, ...]
    kinds: tuple[str, ...]  # eeg, trigger, counter, motion, photodiode or other.
    scales: tuple[float, ...]  # Microvolts per stored unit; 1 for channels that are not EEG.
    ignored: tuple[str, ...] = ()  # EEG channels that are kept from decoders.
    reference: str = "none"
    profile: str = "generic"

    @classmethod
    def of_eeg(cls, labels: Sequence[str]) -> "ChannelMap":
        """For channels that are all EEG in microvolts."""
        return cls(distinct(labels), ("eeg",) * len(labels), (1.0,) * len(labels))

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "ChannelMap":
        """The inverse of ``vars``, after a trip through JSON or HDF5."""
        return cls(
            tuple(map(str, values["labels"])),
            tuple(map(str, values["kinds"])),
            tuple(map(float, values["scales"])),
            tuple(map(str, values["ignored"])),
            str(values["reference"]),
            str(values["profile"]),
        )

    @property
    def eeg(self) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind == "eeg"]

    @property
    def decoded(self) -> list[int]:
        return [index for index in self.eeg if self.labels[index] not in self.ignored]

    def ignoring(self, labels: Iterable[str]) -> "ChannelMap":
        """With these kept from decoders too."""
        new = (label for label in labels if label in self.names(self.eeg))
        return replace(self, ignored=tuple(dict.fromkeys([*self.ignored, *new])))

    def names(self, indices: Sequence[int]) -> list[str]:
        return [self.labels[index] for index in indices]

    def microvolts(self, samples: NDArray[Any], indices: Sequence[int] | None = None) -> Floats:
        """(channels, samples) from stored rows: the EEG channels, or those given."""
        picked = self.eeg if indices is None else list(indices)
        return np.multiply(samples.T[picked], np.array(self.scales)[picked, None], order="C")


def map_channels(stream: StreamDescription, settings: SourceSettings) -> ChannelMap:
    """The user's word goes first, then the device's profile, then what the stream declares."""
    profile = profile_for(stream, settings.profile)
    count = stream.n_channels

    def padded(values: Sequence[str]) -> list[str]:
        return [*values, *[""] * count][:count]

    declared = [
        own or known or f"ch{number}"
        for number, (own, known) in enumerate(
            zip(padded(stream.labels), padded(profile.labels), strict=True), 1
        )
    ]
    kinds = [profile.kind_of(*pair) for pair in zip(declared, padded(stream.types), strict=True)]
    labels = distinct(declared)
    if settings.labels is not None and len(settings.labels) == count:
        labels = distinct(settings.labels)
        kinds = [
            profile.kind_of(label, "") if kind == "eeg" else kind
            for label, kind in zip(labels, kinds, strict=True)
        ]
    if settings.eeg is not None:
        chosen = _indices(settings.eeg, labels, "eeg")
        kinds = [
            "eeg" if index in chosen else "other" if kind == "eeg" else kind
            for index, kind in enumerate(kinds)
        ]
    for index in _indices(settings.trigger, labels, "trigger"):
        kinds[index] = "trigger"
    if settings.photodiode is not None:
        kinds[_indices([settings.photodiode], labels, "photodiode")[0]] = "photodiode"
    if settings.labels is not None and len(settings.labels) != count:
        labels = _relabel_eeg(labels, kinds, settings.labels)

    def scale(declared_unit: str) -> float:
        units = (settings.unit, profile.unit, declared_unit, profile.default_unit)
        return next(filter(None, map(microvolts_per, units)), 1.0)

    scales = [
        scale(unit) if kind == "eeg" else 1.0
        for unit, kind in zip(padded(stream.units), kinds, strict=True)
    ]
    ignored = tuple(labels[index] for index in _indices(settings.ignore, labels, "ignore"))
    reference = settings.reference or profile.reference
    return ChannelMap(labels, tuple(kinds), tuple(scales), ignored, reference, profile.name)


def microvolts_per(unit: str | None) -> float | None:
    """The size of a unit as connectors spell it; None if it is not known."""
    return _MICROVOLTS_PER.get((unit or "").strip().casefold().removesuffix("s"))


def distinct(labels: Sequence[str]) -> tuple[str, ...]:
    """The labels, with a number after each one that repeats an earlier one."""
    seen: dict[str, None] = {}
    for label in labels:
        name, number = label, 1
        while name in seen:
            number += 1
            name = f"{label}-{number}"
        seen[name] = None
    return tuple(seen)


def _relabel_eeg(labels: Sequence[str], kinds: list[str], given: list[str]) -> tuple[str, ...]:
    if len(given) != kinds.count("eeg"):
        raise InputError(
            f"source.labels has {len(given)} labels; give one for each of the {len(labels)} "
            f"channels, or for each of the {kinds.count('eeg')} that are EEG."
        )
    new = iter(given)
    return distinct(
        [next(new) if kind == "eeg" else old for old, kind in zip(labels, kinds, strict=True)]
    )


def _indices(wanted: Sequence[str | int], labels: Sequence[str], key: str) -> list[int]:
    """Channels named by label, in any letter case, or by number from 1."""
    known: dict[str | int, int] = {label.casefold(): index for index, label in enumerate(labels)}
    known |= {label: index for index, label in enumerate(labels)}
    known |= {index + 1: index for index in range(len(labels))}
    indices = []
    for each in wanted:
        index = known.get(each, known.get(str(each).casefold()))
        if index is None:
            raise InputError(f"source.{key}: no channel {each!r}; {choices(str(each), labels)}")
        indices.append(index)
    return indices
