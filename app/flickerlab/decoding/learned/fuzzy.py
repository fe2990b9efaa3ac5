"""The two-band fuzzy attention decoder of Cao et al. (2026)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from flickerlab.coding.arrays import Floats
from flickerlab.coding.fliplog import FlipLog
from flickerlab.decoding.base import check_count
from flickerlab.decoding.filters import Bands
from flickerlab.decoding.learned.base import check_choice, check_flag
from flickerlab.decoding.learned.network_decoder import NetworkDecoder
from flickerlab.decoding.learned.segments import cut
from flickerlab.decoding.learned.spatial import artifact_remover, average_reference

if TYPE_CHECKING:
    from torch import nn

_BANDS = ((6.0, 40.0), (35.0, 45.0))


class Fuzzy(NetworkDecoder):
    """Fuzzy attention over time and then channels in each band, and a perceptron on all of them.

    See ``NetworkDecoder`` for more settings.

    Parameters
    ----------
    bands : [(low, high), ...], optional
        The pass bands; 6 to 40 Hz, widened to hold every target, and 35 to 45 Hz.
    reference : "average" or "recorded"
    ica : bool
        Whether to remove the independent components that look like blinks or muscle in calibration.
    n_rules : int
        Fuzzy rules in each attention layer.
    n_neurons : int
        The size of the perceptron's hidden layer.
    """

    name = "fuzzy"
    _usual_rate = 128.0

    bands: Sequence[Sequence[float]] | None = None
    reference: str = "average"
    ica: bool = False
    n_rules: int = 5
    n_neurons: int = 128
    latency: float = 0.14
    dropout: float = 0.25
    validation_fraction: float = 0.0

    def check_settings(self) -> None:
        super().check_settings()
        check_choice(self.reference, "reference", ("average", "recorded"))
        check_flag(self.ica, "ica")
        check_count(self.n_rules, "n_rules", 100)
        check_count(self.n_neurons, "n_neurons", 10_000)

    def firing_strengths(self, eeg: Floats, flips: FlipLog | None) -> Floats:
        """(rules, samples at ``rate_``): those of the temporal attention in the first band."""
        import torch

        trial = self._input(eeg, flips)
        band = torch.from_numpy(cut(trial, 0, trial.shape[-1])[0])
        with torch.no_grad():
            strengths: Floats = self._trained().temporal[0].firing(band.mT).mT.numpy()
        return strengths

    def _bands(self) -> Bands:
        return self._pass_bands(self.bands, _BANDS)

    def _cleaner(self, trials: list[Floats]) -> Floats:
        matrix = (
            average_reference(trials) if self.reference == "average" else super()._cleaner(trials)
        )
        if self.ica:
            matrix = (
                artifact_remover([matrix @ eeg for eeg in trials], self.sfreq, self.seed) @ matrix
            )
        return matrix

    def _build(self) -> "nn.Module":
        from flickerlab.decoding.learned.networks import FuzzyNetwork

        shape = (*self.spatial_.shape[:2], self.length_)
        return FuzzyNetwork(shape, self.n_rules, self.n_neurons, self.dropout, len(self.seen_))
