"""Calibrated SSVEP decoding by the filters, in space and time, that best tell targets apart."""

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import Prepared, check_count
from flickerlab.decoding.linalg import discriminants
from flickerlab.decoding.references import reference_bases
from flickerlab.decoding.ssvep.templates import TemplateDecoder, mean_trials

# Delays come in steps of about this many seconds, however fast the EEG is sampled.
_DELAY_STEP = 0.004


class TDCA(TemplateDecoder):
    """Task-discriminant component analysis (Liu et al. 2021).

    A trial is stacked with delayed copies of itself, and followed by its projection on a target's
    references. Discriminant analysis finds filters for all targets at once, and the score is the
    weighted sum over bands of the correlation with the target's mean.

    Parameters
    ----------
    n_delays : int
        Copies beside the trial itself, 4 ms apart. Beyond the window they are zero.
    n_components : int
        Filters in each band.
    """

    name = "tdca"

    n_harmonics: int = 5
    n_delays: int = 5
    n_components: int = 8

    def check_settings(self) -> None:
        super().check_settings()
        check_count(self.n_harmonics, "n_harmonics", 20)
        check_count(self.n_components, "n_components", 64)
        check_count(self.n_delays, "n_delays", 20, least=0)

    def _fit(self, trials: Prepared, targets: Ints) -> None:
        groups = self._by_target(trials, targets)
        bases = self._bases(groups[0].shape[-1])
        mean = mean_trials(groups)
        shares = (np.bincount(targets) / len(targets)).astype(mean.dtype)
        shifted = self._delayed(bases[..., ::-1])[..., ::-1].mT.copy()
        total = self._scatter(groups, shifted) / len(targets)
        weighted = np.sqrt(shares)[:, None, None] * mean
        between = self._scatter(np.split(weighted, len(bases), axis=1), shifted)
        on_bases = shares[:, None, None] * self._on_bases(mean, shifted)
        flat_bases = bases.reshape(-1, bases.shape[-1])
        projected = on_bases.swapaxes(1, 2).reshape(len(mean), -1, len(flat_bases)) @ flat_bases
        grand = self._delayed(np.tensordot(mean, shares, (1, 0)))
        common = grand @ grand.mT + projected @ projected.mT
        # Against the total scatter, the filters are those against the scatter within targets. The
        # total is also there when each target has a single trial.
        filters = discriminants(between - common, total - common)
        self.filters_ = filters[:, : self.n_components].astype(mean.dtype)
        self.templates_ = np.stack(
            [self.filters_ @ self._delayed(mean[:, k]) for k in self.classes_], axis=1
        )

    def _scatter(self, groups: list[Floats], shifted: Floats) -> Floats:
        """(bands, rows, rows): of all trials, with their copies and their projections.

        The copies are never made. But for the first few samples, the product of two of them
        depends only on the delay between them.
        """
        delays = self._delays()
        n_bands, _, n_channels, length = groups[0].shape
        lagged = np.zeros((len(delays), n_bands, n_channels, n_channels))
        for group in groups:
            for product, delay in zip(lagged, delays[delays < length], strict=False):
                product += (group[..., : length - delay] @ group[..., delay:].mT).sum(axis=1)
        apart = range(len(delays))
        whole = np.block(
            [[lagged[j - i] if j >= i else lagged[i - j].mT for j in apart] for i in apart]
        )
        firsts = np.concatenate([each[..., : delays[-1]] for each in groups], axis=1)
        before = self._delayed(np.pad(firsts, [(0, 0)] * 3 + [(delays[-1], 0)]))[..., : delays[-1]]
        on_bases = np.concatenate(
            [self._on_bases(*pair) for pair in zip(groups, shifted, strict=True)], axis=1
        )
        scatter: Floats = whole - _products(before) + _products(on_bases)
        return scatter

    def _on_bases(self, bank: Floats, shifted: Floats) -> Floats:
        """``_delayed(bank) @ bases.mT``, given the bases ``shifted`` the other way."""
        size = 2 * self.n_harmonics
        by_copy = (bank @ shifted).reshape(*bank.shape[:-1], -1, size).swapaxes(-3, -2)
        return by_copy.reshape(*bank.shape[:-2], -1, size)

    def _cut(self, length: int) -> tuple[Floats, Floats]:
        part, bases = self.templates_[..., :length], self._bases(length)
        part = part - part.mean(axis=-1, keepdims=True)
        on_basis = part @ bases.mT
        norms = np.sqrt((part**2).sum(axis=(2, 3)) + (on_basis**2).sum(axis=(2, 3)))
        joined = (part + on_basis @ bases).reshape(*part.shape[:2], -1)
        return joined / np.where(norms > 0, norms, 1)[..., None], bases.reshape(-1, length).T.copy()

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        projected = self.filters_ @ self._delayed(self._aligned(eeg[None], [flips])[:, 0])
        projected -= projected.mean(axis=-1, keepdims=True)
        n_bands, n_filters, length = projected.shape
        templates, bases = self._templates(length)
        flat = projected.reshape(n_bands, -1)
        on_bases = (projected.reshape(-1, length) @ bases).reshape(
            n_bands, n_filters, self.code.n_targets, -1
        )
        power = (flat**2).sum(axis=1)[:, None] + np.einsum("bftr,bftr->bt", on_bases, on_bases)
        products = (templates @ flat[..., None])[..., 0]
        return self._weigh(products / np.sqrt(np.where(power > 0, power, 1)))

    def _bases(self, length: int) -> Floats:
        times = np.arange(length) / self.sfreq
        return reference_bases(self.code.evoked_frequencies, times, self.n_harmonics, self.sfreq)

    def _delays(self) -> Ints:
        return max(1, round(_DELAY_STEP * self.sfreq)) * np.arange(self.n_delays + 1)

    def _delayed(self, bank: Floats) -> Floats:
        """(..., copies * channels, samples) from (..., channels, samples)."""
        *outer, n_channels, length = bank.shape
        copies = np.zeros((*outer, self.n_delays + 1, n_channels, length), bank.dtype)
        for index, delay in enumerate(self._delays().tolist()):
            copies[..., index, :, : max(0, length - delay)] = bank[..., delay:]
        return copies.reshape(*outer, (self.n_delays + 1) * n_channels, length)


def _products(trials: Floats) -> Floats:
    """(bands, rows, rows), summed over the trials of (bands, trials, rows, columns)."""
    joined = trials.swapaxes(1, 2).reshape(len(trials), trials.shape[2], -1)
    return joined @ joined.mT
