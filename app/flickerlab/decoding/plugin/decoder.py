"""A scikit-learn classifier behind the interface of a decoder."""

import hashlib
from dataclasses import field
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import MIN_SAMPLES, Decoder, Prepared, check_number, check_window
from flickerlab.decoding.plugin.calls import Call, HungError, ask, search_path
from flickerlab.errors import DecoderError, UntrustedCodeError

OWN_SETTINGS = ("mains", "timing", "window", "timeout")  # All others go to the factory.
_FITS_PER_ANSWER = 120  # A fit may take so many times the ``timeout``.
_SPARE_SAMPLES = 2  # By which an amplifier's clock can shorten a window.
_LENGTH_STEP = 0.25  # Seconds between the lengths that a classifier of one length is fitted for.


class PlugIn(Decoder):
    """``factory(code, sfreq, **options)`` makes the classifier.

    What it keeps and saves is the calibration's EEG, so that no model file holds a pickle. The
    classifier is fitted to that whenever its process lacks it.
    """

    code_type = Code

    factory: str = ""  # MODULE:FUNCTION.
    registered: str = ""  # The name of its entry point, if it has one.
    options: dict[str, Any] | None = None
    window: float | None = None
    timeout: float = 5.0  # Seconds for one answer.
    allowed: bool = True  # Not for one that came out of a file, until the user says so.
    eeg_: Floats = field(init=False)
    targets_: Ints = field(init=False)
    flips_: list[Any] = field(init=False)
    digest_: str = field(init=False)
    _failure: str = field(default="", init=False)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.registered or self.factory

    @property
    def needs_calibration(self) -> bool:  # type: ignore[override]
        return self._abilities["needs_fit"]

    @property
    def scale(self) -> Any:  # type: ignore[override]
        return "probability" if self._abilities["probabilities"] else "any"

    @property
    def robust(self) -> bool:
        return False

    def saved_settings(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in OWN_SETTINGS}
        return own | (self.options or {})

    def check_settings(self) -> None:
        super().check_settings()
        check_window(self.window)
        check_number(self.timeout, "timeout", 0.01, 86_400)

    @cached_property
    def _abilities(self) -> dict[str, bool]:
        return dict(ask(self._call(), _FITS_PER_ANSWER * self.timeout))

    def _call(self, **fields: Any) -> Call:
        if not self.allowed:
            raise UntrustedCodeError(self.name, "The model")
        own = (self.factory, self.code.to_dict(), self.sfreq, self.mains, self.options or {})
        return Call(*own, search_path(), **fields)

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        length = min(eeg.shape[1] for eeg, _ in trials)
        length = min(length, int(self.window * self.sfreq + 1e-6)) if self.window else length
        self.eeg_, self.targets_ = np.array([eeg[:, :length] for eeg, _ in trials]), targets
        self.flips_ = [log and [log.times, log.levels] for _, log in trials]
        self.n_channels_, self._failure = self.eeg_.shape[1], ""
        digest = hashlib.sha256(repr([self._call(), self.eeg_.shape]).encode())
        for array in (self.eeg_, targets, *(part for log in self.flips_ for part in log or ())):
            digest.update(array.tobytes())
        self.digest_ = digest.hexdigest()
        self._fit_for(length)

    def _fit_for(self, length: int) -> None:
        """One that fails on the whole window is not tried again for every trial."""
        if self._failure:
            raise DecoderError(self._failure)
        call = self._trials(self.eeg_[..., :length], self.flips_, length)
        try:
            ask(replace(call, targets=self.targets_), _FITS_PER_ANSWER * self.timeout)
        except DecoderError as error:
            self._failure = str(error) if length == self.eeg_.shape[2] else ""
            raise

    def _trials(self, eeg: Floats, flips: list[Any], fitted_length: int) -> Call:
        logs = (each and FlipLog(*each).before(eeg.shape[2] / self.sfreq) for each in flips)
        return self._call(
            calibration=f"{self.digest_} {fitted_length}" if fitted_length else "",
            eeg=eeg,
            flips=[None if log is None else [log.times, log.levels] for log in logs],
        )

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        if not self.needs_calibration:
            return self._answer(eeg, flips, 0)
        trained, count = self.eeg_.shape[2], eeg.shape[1]
        if count >= trained - _SPARE_SAMPLES:
            padded = np.pad(eeg, ((0, 0), (0, _SPARE_SAMPLES)), "edge")
            return self._answer(padded[:, :trained], flips, trained)
        try:
            return self._answer(eeg, flips, trained)
        except HungError:
            raise
        except DecoderError:  # Most classifiers take only the length that they were fitted to.
            step = max(MIN_SAMPLES, int(_LENGTH_STEP * self.sfreq))
            length = count // step * step or count
            return self._answer(eeg[:, :length], flips, length)

    def _answer(self, eeg: Floats, flips: FlipLog | None, fitted_length: int) -> Floats:
        call = self._trials(eeg[None], [flips and [flips.times, flips.levels]], fitted_length)
        while (scores := ask(call, self.timeout)) is None:
            self._fit_for(fitted_length)
        return np.array(scores)
