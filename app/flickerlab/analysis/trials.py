"""A recording's trials as arrays, for use from Python."""

import io
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flickerlab.coding.arrays import Floats, Ints, as_floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.errors import InputError, choices
from flickerlab.storage.bundle import Bundle
from flickerlab.storage.formats.targets import deal_blocks
from flickerlab.storage.recording import codes_of, open_recording, window_for
from flickerlab.system.paths import check_new_file
from flickerlab.system.textfile import write_whole


class Trials:
    """Trials of one length, each from its stimulus's onset. Each argument is an attribute.

    Parameters
    ----------
    eeg : (trials, channels, samples)
        Microvolts.
    targets : (trials,)
        The index of each attended target in ``code``, or -1 for none.
    blocks : (trials,), optional
        By default each target's trials are dealt, in order, into up to five.
    flips : optional
        A ``FlipLog`` for each trial. By default the screen showed the code exactly.
    """

    def __init__(
        self,
        eeg: ArrayLike,
        targets: ArrayLike,
        code: Code,
        sfreq: float,
        *,
        blocks: ArrayLike | None = None,
        flips: Sequence[FlipLog | None] | None = None,
        channels: Sequence[str] | None = None,
        mains: float = 50.0,
    ) -> None:
        if not isinstance(code, Code):
            raise InputError(f"code must be a FrequencyCode or a SequenceCode, not {code!r}.")
        self.eeg: Floats = as_floats(eeg, "eeg", ("trials", "channels", "samples"))
        self.code, self.sfreq, self.mains = code, sfreq, mains
        self.channels = list(
            channels if channels is not None else (f"ch{n + 1}" for n in range(self.eeg.shape[1]))
        )
        self.targets: Ints = np.asarray(targets)
        is_listed = self.targets.ndim == 1
        self.blocks: Ints = np.asarray(
            deal_blocks(self.targets.tolist()) if blocks is None and is_listed else blocks
        )
        self.flips: list[FlipLog] = []
        given = {k: v for k, v in self._arrays().items() if k != "channels" or channels is not None}
        bundle = Bundle(Path("This"), given)  # It checks them.
        if flips is not None and len(flips) != len(self):
            raise InputError(f"flips must list one FlipLog for each of the {len(self)} trials.")
        self.flips = [
            bundle.logs[0] if each is None else each for each in flips or [None] * len(self)
        ]
        self.targets, self.blocks = self.targets.astype(np.int64), self.blocks.astype(np.int64)

    def __len__(self) -> int:
        return len(self.eeg)

    def __repr__(self) -> str:
        count, channels, samples = self.eeg.shape
        return (
            f"Trials({count} of {samples / self.sfreq:.3g} s, {channels} channels, {self.code!r})"
        )

    def to_mne(self) -> Any:
        """An ``mne.Epochs`` in volts. Events are named "target/N" and "idle"."""
        import mne
        import pandas as pd

        info = mne.create_info(self.channels, self.sfreq, "eeg")
        info["line_freq"] = self.mains
        onsets = np.arange(len(self)) * self.eeg.shape[2]
        return mne.EpochsArray(
            1e-6 * self.eeg,
            info,
            np.column_stack([onsets, 0 * onsets, self.targets + 1]),
            event_id={
                f"target/{n}" if n >= 0 else "idle": n + 1
                for n in sorted(set(self.targets.tolist()))
            },
            metadata=pd.DataFrame({"target": self.targets, "block": self.blocks}),
            verbose="error",
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a trial bundle (.npz), which every command takes. No file is overwritten."""
        check_new_file(Path(path))
        Bundle(Path(path), arrays := self._arrays())
        np.savez(content := io.BytesIO(), **arrays)
        write_whole(Path(path), content.getvalue(), "Choose another place.")

    def _arrays(self) -> dict[str, Any]:
        code = {
            "codes" if k == "bits" else k: v for k, v in self.code.to_dict().items() if k != "kind"
        }
        arrays = code | {"eeg": self.eeg, "target": self.targets, "block": self.blocks}
        arrays |= {"sfreq": self.sfreq, "channels": self.channels, "mains": self.mains}
        if self.flips:
            arrays["flip_times"] = np.concatenate([each.times for each in self.flips])
            arrays["flip_levels"] = np.concatenate([each.levels for each in self.flips])
            arrays["flip_trial"] = np.repeat(np.arange(len(self)), list(map(len, self.flips)))
        return {key: np.asarray(value) for key, value in arrays.items() if value is not None}


def load_trials(
    path: str | os.PathLike[str], window: float | None = None, *, condition: str | None = None
) -> Trials:
    """Those of a session, a trial bundle or MNE epochs, as a decoder gets them.

    ``window`` is the seconds from each onset; by default all of the shortest trial. A trial with a
    gap or a missing value is left out, with a warning. Conditions that differ in their code are
    loaded one ``condition`` at a time.
    """
    log = logging.getLogger(__name__)
    with open_recording(Path(path)) as recording:
        recording.verify()
        codes = codes_of(recording)
        if condition is not None and condition not in codes:
            raise InputError(f"{path} has no condition {condition!r}; {choices(condition, codes)}")
        if condition is None and len(set(codes.values())) > 1:
            raise InputError(
                f"The conditions of {path} differ in code; as condition, {choices('', codes)}"
            )
        trials = sorted(
            (e for e in recording.trials if condition in (None, e.condition)), key=lambda e: e.index
        )
        durations = [each.duration for each in trials] or [np.inf]
        longest = window_for(recording, durations, window)
        seconds = longest if window else min(durations)
        cut = []
        for trial in trials:
            short = trial.duration + 0.5 / recording.sfreq < seconds
            if short or (epoch := recording.epoch(trial, seconds)).problem:
                why = "it was stopped sooner" if short else epoch.problem
                log.warning("%s: trial %d is left out: %s.", path, trial.index, why)
            else:
                cut.append((trial, epoch))
        for note in recording.notes:
            log.warning("%s: %s", path, note)
        if not cut:
            raise InputError(f"{path} has no whole trial; see `flickerlab info`.")
        length, channels = min(epoch.eeg.shape[1] for _, epoch in cut), recording.channel_map
        return Trials(
            [epoch.eeg[:, :length] for _, epoch in cut],
            [trial.target for trial, _ in cut],
            codes[cut[0][0].condition],
            recording.sfreq,
            blocks=[trial.block for trial, _ in cut],
            flips=[epoch.flips for _, epoch in cut],
            channels=channels.names(channels.decoded),
            mains=recording.mains,
        )
