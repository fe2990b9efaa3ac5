"""A decoder as a pipeline of MOABB, which names its classes by event and numbers them by name."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.registry import make_decoder
from flickerlab.errors import InputError


class MoabbClassifier(ClassifierMixin, BaseEstimator):
    """A decoder as a MOABB pipeline, for epochs that begin at the stimulus onset.

    ``events`` are the paradigm's, in the order of the targets of ``code``. Without a code, their
    names are their frequencies, so leave out "rest". ``settings`` are the decoder's.
    """

    def __init__(
        self,
        events: Sequence[str],
        sfreq: float,
        decoder: str = "auto",
        code: Code | None = None,
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.events, self.sfreq, self.decoder = events, sfreq, decoder
        self.code, self.settings = code, settings

    def fit(self, X: Any, y: Any) -> Self:
        events, y = [str(each) for each in self.events], np.asarray(y)
        self.classes_ = np.unique(y)
        names = sorted(events) if y.dtype.kind in "iu" else self.classes_.astype(str).tolist()
        if len(self.classes_) != len(events) or set(names) != set(events):
            raise InputError(
                f"The trials have {len(self.classes_)} classes; events must list just those, as "
                "the paradigm names them."
            )
        try:
            code = self.code or FrequencyCode([float(each) for each in events])
        except ValueError:
            raise InputError(
                f"Not all of {events} are frequencies; leave out the others, or give code."
            ) from None
        if code.n_targets != len(events):
            raise InputError(f"events must name each of the code's {code.n_targets} targets.")
        self.targets_ = np.array([events.index(each) for each in names])
        self.decoder_ = make_decoder(self.decoder, code, self.sfreq, **self.settings or {})
        self.decoder_.fit(_microvolts(X), self.targets_[np.searchsorted(self.classes_, y)])
        return self

    def predict_proba(self, X: Any) -> Floats:
        return self.decoder_.predict_proba(_microvolts(X))[:, self.targets_]

    def predict(self, X: Any) -> Any:
        scores = self.decoder_.decision_function(_microvolts(X))
        return self.classes_[scores[:, self.targets_].argmax(axis=1)]


def _microvolts(X: Any) -> Any:
    return X.get_data("eeg", units="uV") if hasattr(X, "get_data") else X
