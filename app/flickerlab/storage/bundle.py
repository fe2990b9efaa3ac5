"""Trial bundles: one person's trials, already cut, in a NumPy .npz file."""

import zipfile
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.acquisition.mains import USUAL_MAINS
from flickerlab.acquisition.plausibility import without_markers
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.acquisition.timing.model import TimeModel
from flickerlab.coding.arrays import Ints, as_positive
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.sequence import MAX_BITS, SequenceCode
from flickerlab.errors import InputError
from flickerlab.storage.corrections import Correction
from flickerlab.storage.epochs import Epoch, window_samples
from flickerlab.storage.records import MAX_CHANNELS, MAX_RATE, Event, Trial
from flickerlab.system.textfile import check_readable

MAX_BYTES = 2**32  # Unpacked.
EPOCHS_ENDINGS = ("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")
_RATES, _LONGEST = (10, MAX_RATE), 3600
_MOST_TARGETS, _MOST_LEVELS = 2048, 2**26


class Bundle:
    """Seen as a recording in which the trials follow one another from time 0, block by block."""

    simulated, delay = False, 0.0

    def __init__(self, path: Path, arrays: dict[str, NDArray[Any]] | None = None) -> None:
        """``arrays`` take the place of the file's, where it has another format."""
        self.path = path
        self.facts: dict[str, Any] = {}
        self.events: list[Event] = []
        self.corrections: list[Correction] = []
        self.parts = [self]
        self._arrays = load_arrays(path) if arrays is None else arrays
        try:
            self._read()
        except InputError as error:
            raise InputError(f"{path} is not a valid trial bundle. {error}") from None

    def _read(self) -> None:
        eeg = self._array("eeg")
        if eeg.ndim != 3 or eeg.dtype.kind not in "fiu" or not eeg.size:
            raise InputError(
                f"eeg must be numbers shaped (trials, channels, samples): {eeg.shape}."
            )
        _check_axes(eeg, self._arrays.get("channels"))
        self._eeg = eeg if eeg.dtype == np.float32 else eeg.astype(np.float64)
        count, n_channels, self._length = eeg.shape
        self.n_samples: int = count * self._length
        self.sfreq = as_positive(self._scalar("sfreq"), "sfreq")
        if not _RATES[0] <= self.sfreq <= _RATES[1] or self._length / self.sfreq > _LONGEST:
            raise InputError(
                f"sfreq is {self.sfreq:g}. It must be in hertz, from {_RATES[0]} to {_RATES[1]:,}, "
                f"and a trial may last {_LONGEST:,} s."
            )
        self.mains = self._optional("mains") or USUAL_MAINS
        labels = self._arrays.get("channels", np.array([f"ch{n + 1}" for n in range(n_channels)]))
        if labels.shape != (n_channels,):
            raise InputError(f"channels must hold a label for each of the {n_channels} channels.")
        self.channel_map = ChannelMap.of_eeg(labels.astype(str).tolist())
        self.code: Code | None = self._read_code()
        self.codes = {"": self.code}
        targets = self._integers("target", count)
        if targets.min() < -1 or targets.max() >= self.code.n_targets:
            raise InputError(f"target must lie from -1 to {self.code.n_targets - 1}.")
        blocks = self._integers("block", count) if "block" in self._arrays else 0 * targets
        duration = self._length / self.sfreq
        self._order = np.argsort(blocks, kind="stable")
        self.trials = [
            Trial(index, place * duration, duration, int(targets[index]), int(blocks[index]))
            for place, index in enumerate(self._order.tolist())
        ]
        self.channel_map, self.notes = without_markers(self.channel_map, self.rows, self.n_samples)
        # A lamp has no frames. Its light is given at every sample.
        rate = self.code.refresh_rate or getattr(self.code, "bit_rate", self.sfreq)
        true_rate = self._optional("measured_refresh_rate") if self.code.refresh_rate else None
        if max(rate, true_rate or 0) > max(self.sfreq, 2000):
            raise InputError("Its refresh rate or bit rate must be at most 2000.")
        if "flip_times" in self._arrays:
            self.logs = self._read_flips(self.code.n_targets, count)
        elif duration * max(rate, true_rate or 0) * self.code.n_targets > _MOST_LEVELS:
            raise InputError("Its trials are too long for so many targets; cut them shorter.")
        else:
            self.logs = [self.code.steady_flips(duration, rate, true_rate)] * count

    def _read_flips(self, n_targets: int, count: int) -> list[FlipLog]:
        times, levels = self._array("flip_times"), self._array("flip_levels")
        trials = self._integers("flip_trial", times.size)
        if times.ndim != 1 or levels.shape != (len(times), n_targets):
            raise InputError("flip_levels must be shaped (flips, targets), as flip_times lists.")
        if not np.isin(np.arange(count), trials).all():
            raise InputError("flip_trial must name every trial.")
        return [FlipLog(times[trials == each], levels[trials == each]) for each in range(count)]

    def _read_code(self) -> Code:
        refresh_rate = self._optional("refresh_rate")
        sizes = [*np.shape(self._arrays.get("codes", self._arrays.get("frequencies", ()))), 0, 0]
        if sizes[0] > _MOST_TARGETS or sizes[1] > MAX_BITS:
            raise InputError(
                f"Its code may have {_MOST_TARGETS:,} targets and {MAX_BITS:,} bits, shaped "
                "(targets, bits); list one cycle of each."
            )
        if "codes" in self._arrays:
            return SequenceCode(self._arrays["codes"], self._scalar("bit_rate"), refresh_rate)
        if "frequencies" not in self._arrays:
            raise InputError("It needs frequencies, or codes and bit_rate.")
        waveform = self._scalar("waveform") if "waveform" in self._arrays else "sine"
        phases = self._arrays.get("phases")
        reversing = "reversing" in self._arrays and bool(self._scalar("reversing"))
        return FrequencyCode(
            self._arrays["frequencies"], phases, waveform, refresh_rate, reversing=reversing
        )

    def epoch(
        self, trial: Trial, window: float, delay: float | None = None, reference: str | None = None
    ) -> Epoch:
        """Its trials were cut and referenced by whoever made it, so the last two do nothing."""
        decoded = self.channel_map.decoded
        eeg = self._eeg[trial.index][decoded, : window_samples(window, self.sfreq)].astype(float)
        log = self.logs[trial.index].before(window)
        return Epoch.checked(eeg, log, self.channel_map.names(decoded))

    def unless_excluded(self) -> Self:
        return self

    def verify(self) -> None:
        """ZIP's own checksums were checked as it was read."""

    def offers_choice(self, trial: Trial) -> bool:
        return True

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        place, sample = np.divmod(np.arange(start, stop), self._length)
        return np.asarray(self._eeg[self._order[place], :, sample])

    @cached_property
    def clock(self) -> TimeModel:
        return TimeModel(np.arange(self.n_samples) / self.sfreq, self.sfreq)

    def flips(self, start: float = -np.inf, end: float = np.inf) -> Flips:
        first, last = np.searchsorted(self._flip_times, [start, end])
        frame = np.arange(first, last)
        starts = np.cumsum([0, *(len(self.logs[each]) for each in self._order)])
        place = np.searchsorted(starts, frame, side="right") - 1
        trial, rows = self._order[place], frame - starts[place]
        shown = [self.logs[each].levels[row] for each, row in zip(trial, rows, strict=True)]
        levels = np.reshape(shown, (len(frame), self.logs[0].levels.shape[1]))
        unknown = np.full(len(frame), np.nan)
        return Flips(self._flip_times[first:last], frame, trial, unknown, levels)

    @cached_property
    def _flip_times(self) -> NDArray[np.float64]:
        return np.concatenate(
            [e.onset + np.maximum(self.logs[e.index].times, 0) for e in self.trials]
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """A bundle holds no file open."""

    def _array(self, key: str) -> NDArray[Any]:
        if key not in self._arrays:
            raise InputError(f"It lacks the key {key!r}; add it.")
        return self._arrays[key]

    def _scalar(self, key: str) -> Any:
        array = self._array(key)
        if array.size != 1:
            raise InputError(f"{key} must be a single value.")
        return (array.astype(str) if array.dtype.kind == "S" else array).item()

    def _optional(self, key: str) -> float | None:
        return as_positive(self._scalar(key), key) if key in self._arrays else None

    def _integers(self, key: str, count: int) -> Ints:
        array = self._array(key)
        numeric = array.shape == (count,) and array.dtype.kind in "fiu"
        if not numeric or not ((np.abs(array) < 2**31) & (array == np.round(array))).all():
            raise InputError(f"{key} must hold a whole number for each of the {count} trials.")
        return array.astype(np.int64)


def _check_axes(eeg: NDArray[Any], labels: NDArray[Any] | None) -> None:
    _, channels, samples = eeg.shape
    is_labelled = labels is not None and labels.size == channels
    if channels > MAX_CHANNELS or (channels > samples and not is_labelled):
        raise InputError(
            f"eeg is shaped {eeg.shape}, which makes {channels:,} channels of {samples:,} samples. "
            "Its axes must be (trials, channels, samples); swap them, or name them with "
            "`flickerlab import --axes trial,sample,channel`."
        )


def load_arrays(path: Path) -> dict[str, NDArray[Any]]:
    check_readable(path, MAX_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > MAX_BYTES:
            raise InputError(f"{path} unpacks to over {MAX_BYTES >> 30} GiB; split it by block.")
        with np.load(path, allow_pickle=False) as arrays:
            return {key: np.asarray(arrays[key]) for key in arrays.files}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, OSError, MemoryError) as error:
        if "pickle" in str(error):
            raise InputError(
                f"{path} holds pickled objects, which are never loaded; save plain arrays."
            ) from None
        raise InputError(
            f"{path} is cut short or is no .npz file; save it again with numpy.savez."
        ) from None
