"""Giving a decoder one trial after another, as a run does."""

from copy import deepcopy

import numpy as np

from flickerlab.storage.bundle import Bundle


def attempt_on(selector, eeg, logs=None, **options):
    rate = selector.decoder.sfreq
    attempt = selector.begin(eeg.shape[1] / rate, **options)
    while not attempt.over:
        attempt.look(eeg[:, : round(attempt.due * rate)], logs and logs.before(attempt.due))
    selector.conclude(attempt)
    return attempt


def in_turn(decoder, X):
    """(trials, targets) probabilities. It learns from each trial after deciding it, as in a run."""
    shares = []
    for eeg in X:
        shares.append(decoder.predict_proba([eeg])[0])
        decoder.adapt([eeg])
    return np.array(shares)


def accuracy(decoder, X, y):
    return np.mean(in_turn(deepcopy(decoder), X).argmax(axis=1) == y)


def real(path, seconds):
    """A bundle, and the EEG and targets of its attended trials."""
    bundle = Bundle(path)
    trials = [each for each in bundle.trials if each.target >= 0]
    X = np.array([bundle.epoch(each, seconds).eeg for each in trials])
    return bundle, X, np.array([each.target for each in trials])
