"""The Deep SSVEP Convolutional Unit, as Apicella et al. (2022) use it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from flickerlab.decoding.base import check_count
from flickerlab.decoding.filters import Bands
from flickerlab.decoding.learned.network_decoder import NetworkDecoder
from flickerlab.errors import InputError

if TYPE_CHECKING:
    from torch import nn

_BAND = (5.0, 25.0)


class SCU(NetworkDecoder):
    """A convolutional network on band-passed EEG. See ``NetworkDecoder`` for more settings.

    Parameters
    ----------
    band : (low, high), optional
        The pass band; 5 to 25 Hz, widened to hold every target.
    n_blocks : int
        Blocks of convolution, batch normalisation, pooling by two and ReLU.
    n_filters : int
        Filters in the first block; each later one has twice as many.
    kernel_size : int
        Samples that a filter spans.
    dense : int or list of int
        The neurons in each dense layer ahead of the output.
    """

    name = "scu"
    _usual_rate = 256.0

    band: Sequence[float] | None = None
    n_blocks: int = 1
    n_filters: int = 16
    kernel_size: int = 30
    dense: int | Sequence[int] = 60
    latency: float = 0.0
    dropout: float = 0.0
    validation_fraction: float = 0.2

    def check_settings(self) -> None:
        super().check_settings()
        check_count(self.n_blocks, "n_blocks", 7)
        check_count(self.n_filters, "n_filters", 1024)
        check_count(self.kernel_size, "kernel_size", 256)
        if self.n_filters * 2 ** (self.n_blocks - 1) > 1024:
            raise InputError(
                f"{self.n_filters} filters, doubled in each of {self.n_blocks} blocks, pass the "
                "limit of 1024; lower n_filters or n_blocks."
            )
        for neurons in self._dense():
            check_count(neurons, "dense", 10_000)

    def _dense(self) -> list[int]:
        return list(self.dense) if isinstance(self.dense, Sequence) else [self.dense]

    def _bands(self) -> Bands:
        return self._pass_bands(None if self.band is None else [self.band], [_BAND])

    def _build(self) -> "nn.Module":
        from flickerlab.decoding.learned.networks import convolutional_network

        filters = [self.n_filters * 2**block for block in range(self.n_blocks)]
        shape = (self.spatial_.shape[1], self.length_)
        return convolutional_network(
            shape, filters, self.kernel_size, self._dense(), self.dropout, len(self.seen_)
        )
