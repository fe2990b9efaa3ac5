"""Sessions and trial bundles, which evaluation and replay treat alike."""

import zipfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

from flickerlab.coding.code import Code
from flickerlab.errors import InputError
from flickerlab.storage.bundle import EPOCHS_ENDINGS, Bundle
from flickerlab.storage.joined import open_whole
from flickerlab.storage.records import Odds
from flickerlab.storage.session import Session

Recording = Session | Bundle


class Described(Protocol):
    """A recording, or what was noted of one."""

    @property
    def path(self) -> Path: ...
    @property
    def sfreq(self) -> float: ...
    @property
    def facts(self) -> dict[str, Any]: ...


def open_recording(path: Path, targets: Sequence[str] = ()) -> Recording:
    """To be analysed: with all its parts, and unless it is excluded."""
    return open_file(path, targets, whole=True).unless_excluded()


def open_file(path: Path, targets: Sequence[str] = (), *, whole: bool = False) -> Recording:
    """MNE's epochs open as a bundle, and ``targets`` say what their events stand for."""
    if path.name.lower().endswith(EPOCHS_ENDINGS):
        from flickerlab.storage.mne_epochs import epochs_arrays

        return Bundle(path, epochs_arrays(path, targets))
    is_bundle = path.suffix.lower() == ".npz" or (path.is_file() and _starts_as_zip(path))
    return Bundle(path) if is_bundle else open_whole(path) if whole else Session(path)


def codes_of(recording: Recording) -> dict[str, Code]:
    """Each condition's code, for a recording that has trials to decode."""
    if not recording.codes or not recording.trials:
        raise InputError(
            f"{recording.path} holds no trials. Record with `flickerlab run`, or say which "
            "markers are which targets with `flickerlab import --target`."
        )
    return recording.codes


def window_for(
    recording: Described, durations: list[float], window: float | None, *, stops: bool = False
) -> float:
    """The window to decode trials of these lengths with: all of the shortest, by default.

    Where a rule ``stops`` them, it is the longest trial allowed, and shorter trials end sooner.
    So it is too for a run whose trials were stopped as they were shown.
    """
    longest = max(durations) if stops else min(durations)
    if recording.facts.get("decoder", {}).get("stop") and "protocol" in recording.facts:
        return window or max(durations)
    if window is None:
        return longest
    if not 0 < window <= longest + 0.5 / recording.sfreq:
        raise InputError(
            f"The trials of {recording.path} last {longest:.4g} s; choose a window above 0 and no "
            f"longer than that, instead of {window:g}."
        )
    return window


def recorded_odds(recording: Recording) -> defaultdict[int, Odds]:
    """By trial."""
    log = recording.log if isinstance(recording, Session) else []
    starts = (each.data for each in log if each.kind == "trial_start")
    return defaultdict(Odds, {each.get("trial", -1): Odds.of(each) for each in starts})


def _starts_as_zip(path: Path) -> bool:
    return path.suffix.lower() != ".h5" and zipfile.is_zipfile(path)
