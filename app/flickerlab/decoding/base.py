"""The estimator interface that all decoders share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError

from flickerlab.coding.arrays import Floats, Ints, as_floats, as_positive
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.progress import at_mean_pace
from flickerlab.decoding import montage
from flickerlab.decoding.origin import Origin
from flickerlab.decoding.saving import save_decoder
from flickerlab.errors import InputError, choices

Trials = ArrayLike | Sequence[Floats]
FlipLogs = Sequence[FlipLog | None] | None
Prepared = list[tuple[Floats, FlipLog | None]]
# Gives the (targets,) scores of one trial from its (channels, samples) and flips so far.
Follower = Callable[[Floats, FlipLog | None], Floats]
Found = TypeVar("Found")

MIN_SAMPLES = 16
TIMINGS = ("nominal", "mean", "flips")
_LARGEST = 1e100  # Beyond this a sample's square would overflow, and it counts as missing.


@dataclass
class Block:
    """Calibration trials that were recorded together.

    A decoder may keep its ``sums`` over them here, and spare that work when the next fold of a
    cross-validation has the same block.
    """

    X: Trials
    y: ArrayLike
    flips: FlipLogs = None
    sums: dict[str, Any] = field(default_factory=dict)


class Lag(NamedTuple):
    """By how much the response now comes later than in calibration."""

    seconds: float
    ambiguous: bool  # Another lag, with other targets, could explain the same EEG.


class PreparedBlock(NamedTuple):
    """A block's attended trials, checked, and the place for one decoder's sums over them."""

    trials: Prepared
    targets: Ints
    sums: dict[object, Any]

    def kept(self, key: object, work: Callable[[], Found]) -> Found:
        """What ``work`` gave the first time that it was asked for under this key."""
        if key not in self.sums:
            self.sums[key] = work()
        found: Found = self.sums[key]
        return found


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(field,))
class _Estimator(ClassifierMixin, BaseEstimator):
    """A subclass with fields is a dataclass, and they are its scikit-learn parameters."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__annotations__:
            dataclass(kw_only=True, eq=False, repr=False)(cls)


class Decoder(_Estimator, ABC):
    """Scores each target of a code against trials of EEG.

    ``X`` is (trials, channels, samples) in raw microvolts, with sample 0 at stimulus onset; a list
    of trials that differ in length works too. ``flips`` holds one ``FlipLog`` for each trial.
    Without it, the screen is taken to have shown the code exactly.

    ``timing`` says how much of a log is used: "flips" follows every frame, "mean" corrects for the
    screen's mean rate in the window (Angrisani et al. 2026), and "nominal" trusts the code.

    What a decoder learns is in attributes that end in an underscore. They hold arrays, numbers,
    text, other decoders, or lists and dicts of those, so that a model is saved without pickle.
    """

    name: ClassVar[str]  # In the registry, and in model files.
    code_type: ClassVar[type[Code]]
    needs_calibration: ClassVar[bool] = False
    # A score is the log of how much likelier the EEG is than with no target attended ("ratio"), or
    # a log probability, or on any scale.
    scale: ClassVar[Literal["ratio", "probability", "any"]] = "any"
    # The attended target's response also moves the other targets' scores. On any scale, that makes
    # their spread look this much wider than the noise is.
    cross_talk: ClassVar[float] = 1.0

    code: Any = field(kw_only=False)
    sfreq: float = field(kw_only=False)
    mains: float | None = 50.0
    timing: str = "flips"
    latency: float = field(default=0.0, init=False)  # Seconds skipped at the start of a trial.
    format_version_: int = field(init=False)  # Only for a model file of an earlier format.
    origin: Origin | None = field(default=None, init=False)  # Of a saved model.
    # For a saved model on other channels: where each of its own is among them, and their number.
    picks: tuple[list[int], int] | None = field(default=None, init=False)
    _latest: tuple[object, Any] | None = field(default=None, init=False)

    @property
    def classes_(self) -> Ints:
        return np.arange(self.code.n_targets)

    @property
    def learns(self) -> bool:
        """Whether calibration is of use, needed or not."""
        return self.needs_calibration

    @property
    def adapts(self) -> bool:
        """Whether ``adapt`` is of use."""
        return False

    @property
    def robust(self) -> bool:
        """Whether it removes artifacts, and does without channels that are bad or hold NaN."""
        return self.scale == "ratio" and not hasattr(self, "format_version_")

    @property
    def needs_onset(self) -> bool:
        """Whether a window must begin where the flicker does."""
        return True

    def trained_window(self, window: float) -> float | None:
        """The length that it would train for; None if one calibration serves for others too."""
        return window if "window" in self.get_params() else None

    @property
    def lag(self) -> Lag | None:
        """What ``adapt`` has found, once it is fairly sure."""
        return None

    @property
    def misfit(self) -> float:
        """The probability that the EEG has little of the response that calibration found."""
        return 0.0

    @property
    def shortest_calibration(self) -> float:
        """The seconds that a calibration trial must last."""
        return self.latency + (MIN_SAMPLES + 1) / self.sfreq

    def fit(self, X: Trials, y: ArrayLike | None = None, flips: FlipLogs = None) -> Self:
        """Calibrate on trials whose targets are ``y``. Idle trials, marked -1, are passed over."""
        if y is None and not self.needs_calibration:
            self._prepare(X, flips, fresh=True)
            self._forget()
            return self.adapt(X, flips)
        return self.fit_blocks([Block(X, [] if y is None else y, flips)])

    def fit_blocks(self, blocks: Sequence[Block]) -> Self:
        """``fit`` to the trials of all the blocks."""
        parts = [self._attended(each) for each in blocks]
        if self.learns:
            if not (parts := [each for each in parts if each.trials]):
                raise InputError("Calibration needs at least one trial with an attended target.")
            self._forget()
            self._fit_parts(parts)
            self.n_channels_ = len(parts[0].trials[0][0])
            if not self.robust:
                trials = [eeg for each in parts for eeg, _ in each.trials]
                self.channel_covariance_ = montage.channel_covariance(trials, self.sfreq)
        return self

    def adapt(self, X: Trials, flips: FlipLogs = None) -> Self:
        """Learn from trials whose targets are unknown, in order, on top of all learned so far."""
        for eeg, log in self._prepare(X, flips) if self.adapts else ():
            self.learn_from(eeg, log, np.zeros(self.code.n_targets), 1.0)
        return self

    def learn_from(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> None:
        """``adapt`` to one trial, given its targets' prior and the chance that any was attended."""
        if self.adapts:
            ((eeg, log),) = self._prepare([eeg], [flips])
            eeg = self._arranged(eeg)
            if (np.ptp(eeg, axis=1) > 0).any():
                self._adapt(*self._timed(eeg, log), log_prior + self._log_prior(log), attended)
                self.n_channels_ = len(eeg)

    def decision_function(self, X: Trials, flips: FlipLogs = None) -> Floats:
        """(trials, targets): higher is likelier; -inf for a target that was not on screen."""
        trials = self._prepare(X, flips)
        scores = np.empty((len(trials), self.code.n_targets))
        for row, (eeg, log) in zip(scores, trials, strict=True):
            row[:] = self._score(*self._timed(self._arranged(eeg), log)) + self._log_prior(log)
        return scores

    def predict(self, X: Trials, flips: FlipLogs = None) -> Ints:
        """(trials,): the index of the likeliest target."""
        return best_targets(self.decision_function(X, flips))

    def predict_proba(self, X: Trials, flips: FlipLogs = None) -> Floats:
        """(trials, targets): each row sums to 1."""
        seconds = np.array([eeg.shape[1] / self.sfreq for eeg, _ in self._prepare(X, flips)])
        odds = self.log_odds(self.decision_function(X, flips), seconds)
        probabilities: Floats = softmax(odds, axis=1)
        return probabilities

    def log_odds(self, scores: Floats, seconds: Floats) -> Floats:
        """Scores on the scale of log probabilities, for trials of the given lengths."""
        return scores

    def follow(self) -> Follower:
        """For scoring one trial again and again as it grows.

        A decoder that can, keeps what it has worked out and looks only at what is new.
        """
        if (follower := self._follow()) is None:
            return lambda eeg, flips: self.decision_function([eeg], [flips])[0]
        return lambda eeg, flips: follower(self._arranged(_within_range(eeg)), flips)

    def save(self, path: str | PathLike[str], channels: Sequence[str] | None = None) -> None:
        """Write a model file for ``load_decoder``. ``channels`` are the labels of the EEG."""
        save_decoder(self, path, channels)

    def check_settings(self) -> None:
        """Raise ``InputError`` if the parameters cannot work together."""
        as_positive(self.sfreq, "sfreq")
        if self.mains is not None:
            as_positive(self.mains, "mains")
        if self.timing not in TIMINGS:
            raise InputError(
                f"Unknown timing {self.timing!r}; {choices(str(self.timing), TIMINGS)}"
            )

    def uncalibrated(self, targets: Ints) -> Ints:
        """The targets that could not be decoded after calibration trials with these targets."""
        return self.classes_[:0]

    def upgrade_format_1(self) -> None:
        """For a model that was saved in format 1, so that it goes on deciding as it did."""
        self.format_version_ = 1

    def saved_settings(self) -> dict[str, Any]:
        """Those with which ``make_decoder`` makes it again."""
        return {k: v for k, v in self.get_params(deep=False).items() if k not in ("code", "sfreq")}

    def learned(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k.endswith("_") and not k.startswith("_")}

    def __sklearn_is_fitted__(self) -> bool:
        return not self.needs_calibration or hasattr(self, "n_channels_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.needs_calibration
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _attended(self, block: Block) -> PreparedBlock:
        key = repr([type(self), self.get_params(deep=False)])
        if key not in block.sums:
            trials = self._prepare(block.X, block.flips, fresh=True)
            targets = as_floats(block.y, "y", ("trials",))
            if len(targets) != len(trials) or not np.isin(targets, [-1, *self.classes_]).all():
                raise InputError(
                    f"y must hold a target from 0 to {self.code.n_targets - 1}, or -1 for none, "
                    f"for each of the {len(trials)} trials."
                )
            attended = np.flatnonzero(targets >= 0) if self.learns else np.arange(0)
            timed = [self._timed(*trials[index]) for index in attended]
            block.sums.clear()  # Of other settings.
            block.sums[key] = PreparedBlock(timed, targets[attended].astype(int), {})
        part: PreparedBlock = block.sums[key]
        return part

    def _fit_parts(self, parts: list[PreparedBlock]) -> None:
        """A decoder that keeps sums for each block defines this, and any other ``_fit``."""
        trials = [trial for each in parts for trial in each.trials]
        self._fit(trials, np.concatenate([each.targets for each in parts]))

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        """Learn from attended trials. Only a decoder that ``learns`` defines it."""
        raise NotImplementedError

    def _adapt(
        self, eeg: Floats, flips: FlipLog | None, log_prior: Floats, attended: float
    ) -> Floats:
        """Learn from one trial without its label, and return its scores from before that."""
        raise NotImplementedError

    @abstractmethod
    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        """(targets,): the scores of one trial of (channels, samples)."""

    def _follow(self) -> Follower | None:
        return None

    def _recall(self, eeg: Floats, flips: FlipLog | None, work: Callable[[], Found]) -> Found:
        """What ``work`` gives for this trial. Adapting to one mostly follows its scoring."""
        trial = [eeg] if flips is None else [eeg, flips.times, flips.levels]
        content = [(each.shape, each.tobytes()) for each in trial]
        if (latest := self._latest) is None or latest[0] != content:
            latest = self._latest = content, work()
        found: Found = latest[1]
        return found

    def _forget(self) -> None:
        for name in self.learned():
            delattr(self, name)
        self.origin = self.picks = self._latest = None

    def _timed(self, eeg: Floats, log: FlipLog | None) -> tuple[Floats, FlipLog | None]:
        if log is None or self.timing == "flips":
            return eeg, log
        seconds = eeg.shape[-1] / self.sfreq
        return eeg, at_mean_pace(self.code, log, seconds) if self.timing == "mean" else None

    def _log_prior(self, log: FlipLog | None) -> Floats:
        return log_prior_of(log, self.code.n_targets)

    def _arranged(self, eeg: Floats) -> Floats:
        """With the channels and the reference of the calibration."""
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"{type(self).__name__} needs calibration; call fit first.")
        count = self.picks[1] if self.picks else getattr(self, "n_channels_", len(eeg))
        if len(eeg) != count:
            raise InputError(
                f"The decoder was {'loaded for' if self.picks else 'calibrated on'} {count} "
                f"channels, and got {len(eeg)}; pass the same channels, or calibrate again."
            )
        if self.picks:
            eeg = montage.picked(eeg, self.picks[0])
        if self.origin and self.origin.reference == "average":
            eeg = montage.average_reference(eeg, self.sfreq)
        if self.robust or not self.picks or montage.MISSING not in self.picks[0]:
            return eeg
        if not self.learns:
            return eeg[np.not_equal(self.picks[0], montage.MISSING)]
        return montage.interpolated(eeg, self.channel_covariance_)

    def _prepare(self, X: Trials, flips: FlipLogs, *, fresh: bool = False) -> Prepared:
        """``fresh`` trials are for a new calibration, whatever has been learned so far."""
        self.check_settings()
        if isinstance(X, list | tuple):
            trials = [as_floats(each, "Each trial", ("channels", "samples")) for each in X]
        else:
            trials = list(as_floats(np.asarray(X), "X", ("trials", "channels", "samples")))
        if isinstance(flips, FlipLog) or (flips is not None and len(flips) != len(trials)):
            raise InputError(f"flips must list one FlipLog for each of the {len(trials)} trials.")
        if len({len(eeg) for eeg in trials}) > 1:
            raise InputError("All trials must have the same number of channels.")
        logs = [None] * len(trials) if flips is None else flips
        robust = self.scale == "ratio" if fresh else self.robust
        pairs = enumerate(zip(trials, logs, strict=True))
        return [self._checked(index, *pair, robust=robust) for index, pair in pairs]

    def _checked(
        self, index: int, eeg: Floats, log: FlipLog | None, *, robust: bool
    ) -> tuple[Floats, FlipLog | None]:
        if not len(eeg) or eeg.shape[1] < MIN_SAMPLES:
            raise InputError(
                f"Trial {index} has {len(eeg)} channels and {eeg.shape[1]} samples; decoding needs "
                f"a channel and {MIN_SAMPLES} samples or more. Use a longer window."
            )
        broken = np.isnan(eeg := _within_range(eeg)).any(axis=1)
        if broken.all() if robust else broken.any():
            raise InputError(f"Trial {index} holds NaN or infinite values; leave it out.")
        if log is None:
            return eeg, None
        if not isinstance(log, FlipLog) or log.levels.shape[1] != self.code.n_targets:
            raise InputError(f"Trial {index} needs a FlipLog with {self.code.n_targets} targets.")
        log = log.before(eeg.shape[1] / self.sfreq)
        if np.isnan(log.levels).all():
            raise InputError(
                f"The flip log of trial {index} shows no target during the trial; its times must "
                "be seconds from stimulus onset."
            )
        return eeg, log


def log_prior_of(log: FlipLog | None, n_targets: int) -> Floats:
    """(targets,): zero, or -inf for a target that was not on screen."""
    prior = np.zeros(n_targets)
    if log is not None:
        absent = np.flatnonzero(np.isnan(log.levels[:1]).all(axis=0))  # At first, that is.
        prior[absent[np.isnan(log.levels[:, absent]).all(axis=0)]] = -np.inf
    return prior


def _within_range(eeg: Floats) -> Floats:
    known = np.abs(eeg) < _LARGEST
    return eeg if known.all() else np.where(known, eeg, np.nan)


def best_targets(scores: Floats) -> Ints:
    """The best target along the last axis. Of those that tie but for rounding, the first."""
    best: Ints = (scores >= scores.max(axis=-1, keepdims=True) - 1e-7).argmax(axis=-1)
    return best


def check_count(value: Any, name: str, most: int, least: int = 1) -> None:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not (whole and least <= value <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")


def check_number(value: Any, name: str, least: float, most: float) -> None:
    if not isinstance(value, int | float | np.number) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")


def check_window(window: float | None) -> None:
    if window is not None:
        check_number(window, "window", 0.05, 3600)


def check_calibrated(missing: Ints) -> None:
    if len(missing):
        raise InputError(
            f"Target {missing[0]} has no calibration that this decoder can use; include it in "
            "the calibration, or use 'auto'."
        )
