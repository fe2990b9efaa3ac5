"""The layouts of the public SSVEP data sets, whose files hold little but an array."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.coding.frequency import FrequencyCode

_QUIK_CAP = (
    "Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T7 C5 C3 "
    "C1 Cz C2 C4 C6 T8 M1 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 M2 P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 "
    "PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz O2 CB2"
)


@dataclass(frozen=True)
class PublicSet:
    name: str
    array: str
    axes: tuple[str, ...]
    lengths: Mapping[int, float]  # An epoch's samples, and the seconds of flicker in it.
    rate: float
    prestimulus: float
    mains: float
    channels: str
    frequencies: Floats
    phases: Floats

    @property
    def code(self) -> FrequencyCode:
        return FrequencyCode(self.frequencies, self.phases % (2 * np.pi), refresh_rate=60)

    def fits(self, arrays: Mapping[str, Any]) -> bool:
        shape = np.shape(arrays.get(self.array, ()))
        sizes = dict(zip(self.axes, shape, strict=False))
        return (
            len(shape) == len(self.axes)
            and sizes["channel"] == len(self.channels.split())
            and sizes["target"] == len(self.frequencies)
            and sizes["sample"] in self.lengths
        )


# Both Tsinghua sets step by 0.2 Hz and a quarter of a turn from 8 Hz, in different orders.
_BENCHMARK, _BETA = np.arange(40).reshape(8, 5).T.ravel(), np.roll(np.arange(40), -3)
_NAKANISHI = np.arange(12).reshape(3, 4).T.ravel()
SETS = (
    PublicSet(
        "the Tsinghua Benchmark (Wang et al. 2017)",
        "data",
        ("channel", "sample", "target", "block"),
        {1500: 5.0},
        250.0,
        0.5,
        50.0,
        _QUIK_CAP,
        np.round(8 + 0.2 * _BENCHMARK, 1),
        np.pi / 2 * _BENCHMARK,
    ),
    PublicSet(
        "BETA (Liu et al. 2020)",
        "data.EEG",
        ("channel", "sample", "block", "target"),
        {750: 2.0, 1000: 3.0},
        250.0,
        0.5,
        50.0,
        _QUIK_CAP,
        np.round(8 + 0.2 * _BETA, 1),
        np.pi / 2 * _BETA,
    ),
    PublicSet(
        "Nakanishi et al. (2015)",
        "eeg",
        ("target", "channel", "sample", "block"),
        {1114: 4.0},
        256.0,
        38 / 256,
        60.0,
        "PO7 PO3 POz PO4 PO8 O1 Oz O2",
        9.25 + 0.5 * _NAKANISHI,
        np.pi / 2 * _NAKANISHI,
    ),
)


def public_set(arrays: Mapping[str, Any]) -> PublicSet | None:
    """What a file says of its own stimulus, as BETA's do, goes before the table."""
    if (found := next((each for each in SETS if each.fits(arrays)), None)) is None:
        return None
    frequencies, phases = (arrays.get(f"data.suppl_info.{key}", ()) for key in ("freqs", "phases"))
    if np.size(frequencies) != len(found.frequencies):
        return found
    frequencies = np.ravel(np.asarray(frequencies, np.float64))
    radians = np.pi / 2 * np.round((frequencies - 8) / 0.2)
    if np.size(phases) == len(frequencies):
        radians = np.ravel(np.asarray(phases, np.float64))
        radians = radians * (np.pi if radians.max() <= 2 else 1)
    return replace(found, frequencies=frequencies, phases=radians)
