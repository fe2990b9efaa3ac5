"""Calibrated SSVEP decoding by the spatial filters under which trials best repeat."""

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import Prepared
from flickerlab.decoding.linalg import discriminants, products
from flickerlab.decoding.ssvep.templates import TemplateDecoder, mean_trials, unit


class EnsembleTRCA(TemplateDecoder):
    """Ensemble task-related component analysis (Nakanishi et al. 2018).

    In each band, a target's filter maximises the covariance between its trials. A trial and each
    target's mean trial are passed through all targets' filters and correlated. The score is the
    weighted sum over bands of the squared correlations, with their signs.
    """

    name = "etrca"

    def uncalibrated(self, targets: Ints) -> Ints:
        """Repetition takes two trials."""
        return np.flatnonzero(np.bincount(targets, minlength=self.code.n_targets) < 2)

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        groups = self._by_target(trials, targets)
        means = mean_trials(groups)
        total = np.stack([products(each).sum(axis=1) for each in groups], axis=1)
        # The covariance between trials is that of their sum less the total, with the same filter.
        filters = discriminants(products(means), total)[:, :, 0]
        # Only the span and metric of the ensemble matter, which never take more rows than channels.
        self.filters_ = np.linalg.qr(filters).R.astype(means.dtype)
        self.templates_ = self.filters_[:, None] @ means  # (bands, targets, filters, samples)

    def _cut(self, length: int) -> Floats:
        part = self.templates_[..., :length]
        return unit((part - part.mean(axis=-1, keepdims=True)).reshape(*part.shape[:2], -1))

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        projected = self.filters_ @ self._aligned(eeg[None], [flips])[:, 0]
        flat = unit(projected.reshape(len(projected), -1))
        correlations = (self._templates(projected.shape[-1]) @ flat[..., None])[..., 0]
        return self._weigh(correlations * np.abs(correlations))
