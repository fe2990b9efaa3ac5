"""SSVEP decoding without calibration, by the combination of channels with the least noise."""

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import check_number
from flickerlab.decoding.references import harmonic_references, progress, reference_bases
from flickerlab.decoding.ssvep.cca import CCA

_ROUNDING = 1e-10  # Of the strongest direction's power.


class MEC(CCA):
    """Minimum energy combination (Chailloux Peguero et al. 2023, equations 7 to 12).

    For each target, the references are projected out, and the spatial filters that leave the least
    energy are scaled to unit noise. The score is their mean power at the references; the paper's
    equation 12 lacks that square.

    Parameters
    ----------
    noise_share : float
        Filters are taken until they hold over this share of the noise's energy. The paper leaves
        their number open; 0.1 is the rule of Friman et al. (2007), whom it follows.
    """

    name = "mec"

    noise_share: float = 0.1

    def check_settings(self) -> None:
        super().check_settings()
        check_number(self.noise_share, "noise_share", 0, 1)

    def _score(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        (band,), times = self._bank(eeg)
        waves = (*progress(self.code, flips, times), self.n_harmonics, self.sfreq)
        band = band[..., None, :, :]  # An axis for the targets.
        explained, total = reference_bases(*waves) @ band.mT, band @ band.mT
        energies, filters = np.linalg.eigh(total - explained.mT @ explained)
        real = energies > _ROUNDING * np.einsum("...ii", total)[..., None]
        before = np.cumsum(energies, axis=-1) - energies
        first = np.cumsum(real, axis=-1) == 1
        kept = real & (first | (before <= self.noise_share * energies.sum(axis=-1, keepdims=True)))
        power = ((harmonic_references(*waves) @ band.mT @ filters) ** 2).sum(axis=-2)
        scaled = (kept * power / np.where(kept, energies, 1)).sum(axis=-1)
        scores: Floats = scaled / (np.maximum(kept.sum(axis=-1), 1) * self.n_harmonics)
        return scores

    def log_odds(self, scores: Floats, seconds: Floats) -> Floats:
        return scores
