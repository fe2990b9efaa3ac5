"""Decoders as a user would write them."""

import os
import time
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler


def spectral(code, sfreq, C=1.0):
    """It takes only the length that it was fitted to."""
    print("Libraries print.")
    spectrum = FunctionTransformer(lambda X: np.abs(np.fft.rfft(X)).mean(axis=1)[:, 2:70])
    return make_pipeline(spectrum, StandardScaler(), LogisticRegression(C=C))


def riemann(code, sfreq):
    from pyriemann.classification import MDM
    from pyriemann.estimation import ERPCovariances

    return make_pipeline(ERPCovariances(estimator="lwf"), MDM())


class Unruly:
    """A trial's first sample tells it what to do."""

    def __init__(self, code, sfreq, mark=None):
        if mark:
            Path(mark).touch()

    def fit(self, X, y):
        self.classes_ = np.unique(y)

    def decision_function(self, X):
        if X[0, 0, 0] == 1001:
            raise ZeroDivisionError("no good")
        if X[0, 0, 0] == 1002:
            time.sleep(9999)
        if X[0, 0, 0] == 1003:
            os._exit(3)
        return np.eye(len(self.classes_))[[1]] * (np.nan if X[0, 0, 0] == 1004 else 1)


class Unfit(Unruly):
    def fit(self, X, y):
        raise ValueError("cannot learn")
