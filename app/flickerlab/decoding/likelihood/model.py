"""Fitting the model: each sample is explained by the samples before it and by recent flashes."""

import numpy as np
from scipy import linalg, ndimage

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.autoregression import innovations_of, partial_out_past, with_past
from flickerlab.decoding.likelihood.settings import ModelSettings
from flickerlab.decoding.linalg import discriminants, lagged

# Kept beside those with a response, because they tell how the noise has changed.
_COMPONENTS = 8
_FIRST_RIDGE = 50.0  # A response is expected to be a seventh of the noise, sample for sample.
_ENVELOPE_SECONDS = 0.015
_ROUNDS = 4
_SHRINK = 10.0  # Samples for each channel, for which the channels are taken to be unrelated.


def add_to_gram(
    gram: Floats, eeg: Floats, events: Floats, weights: Floats, setup: ModelSettings
) -> None:
    """Add the products of one trial's EEG, past EEG and past events."""
    rows, size = with_past(eeg, setup.order).T * weights, setup.n_eeg
    gram[:size, :size] += rows @ rows.T
    # The onset and the fading events are the last kinds, and soon over. Single precision will do.
    active = np.abs(events[2:]).max(axis=0) > 1e-3
    over = int(np.flatnonzero(active).max(initial=0)) + setup.n_lags + 1 - setup.order
    flashes = lagged(events.astype(np.float32), 1, setup.n_lags + 1)[setup.order :].T
    over, rows, weights = max(over, 0), rows.astype(np.float32), weights.astype(np.float32)
    for kinds, part in ((len(events), slice(over)), (2, slice(over, None))):
        own = flashes[: kinds * setup.n_lags, part] * weights[part]
        columns, cross = slice(size, size + len(own)), own @ rows[:, part].T
        gram[columns, columns] += own @ own.T
        gram[columns, :size] += cross
        gram[:size, columns] += cross.T


def components_of(eeg: Floats, filters: Floats) -> Floats:
    """(..., components, samples - order), from (..., channels, samples) and ``solve``'s filters."""
    n_channels = eeg.shape[-2]
    past = filters[:, n_channels:].reshape(len(filters), n_channels, -1).transpose(2, 0, 1)
    return innovations_of(eeg, np.concatenate([filters[None, :, :n_channels], past]))


def solve(
    gram: Floats, count: float, setup: ModelSettings, ridges: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """The filters that turn a row of EEG into components of unit noise, their responses and ridges.

    They are (components, columns), (components, kinds of event, lags) and (components, weights).
    Only the first components have a response. Given ``ridges`` spare most of the work.
    """
    predictor, left = partial_out_past(gram, count, setup.n_channels, setup.order)
    eeg, events = slice(setup.n_channels), slice(setup.n_channels, None)
    cross, design = left[events, eeg], left[events, events]

    def fitted(ridge: Floats, wanted: Floats) -> Floats:
        root = linalg.cho_factor(design + np.diag(ridge), lower=True, check_finite=False)
        return np.asarray(linalg.cho_solve(root, wanted, check_finite=False))

    def spatial_filters(ridge: Floats) -> Floats:
        explained = cross.T @ fitted(ridge, cross)
        noise = (left[eeg, eeg] - explained) / count
        noise += np.diag(np.diag(noise)) * _SHRINK * setup.n_channels / count
        return discriminants(explained, noise)[:_COMPONENTS]

    if ridges is None:
        first = spatial_filters(np.full(len(design), _FIRST_RIDGE))[0]
        # The second time, the filters look only where the response was found.
        spatial = spatial_filters(_relevant_fit(design, cross @ first, setup)[1])
        fits = [_relevant_fit(design, cross @ each, setup) for each in spatial[: setup.n_responses]]
        responses, ridges = np.array(fits).transpose(1, 0, 2)
    else:
        spatial = spatial_filters(ridges[0])
        responses = np.array([fitted(r, cross @ e) for r, e in zip(ridges, spatial, strict=False)])
    past = spatial @ predictor[:, eeg].T
    past[: len(responses)] -= responses @ predictor[:, events].T
    by_lag = responses.reshape(len(responses), -1, setup.n_lags)
    return np.hstack([spatial, -past]), np.pad(by_lag, [(0, 0), (0, 0), (1, 0)]), ridges


def _relevant_fit(design: Floats, cross: Floats, setup: ModelSettings) -> tuple[Floats, Floats]:
    """One component's responses, and the ridge at each of their lags.

    The ridge is that of the greatest evidence (MacKay's rule), smoothed over neighbouring lags. It
    silences the lags, and whole components, that hold only noise.
    """

    def smooth(values: Floats) -> Floats:
        by_lag = values.reshape(-1, setup.n_lags)
        return np.ravel(ndimage.gaussian_filter1d(by_lag, _ENVELOPE_SECONDS * setup.rate))

    precision = np.full(len(design), _FIRST_RIDGE)
    for _ in range(_ROUNDS):
        root = linalg.cholesky(design + np.diag(precision), check_finite=False)
        inverse_root = linalg.lapack.dtrtri(root, overwrite_c=True)[0]
        response = inverse_root @ (cross @ inverse_root)
        determined = 1 - precision * (inverse_root**2).sum(axis=1)
        precision = (smooth(np.maximum(determined, 0)) + 1e-6) / (smooth(response**2) + 1e-9)
    return response, precision
