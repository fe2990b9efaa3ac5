"""The sizes of a likelihood model, and how it reads a trial's EEG and flips."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.autoregression import order_for, thinned_rate
from flickerlab.decoding.events import nominal_log
from flickerlab.decoding.likelihood.front import FrontEnd
from flickerlab.decoding.references import evoked_time

N_KINDS = 4  # Of ``adapting_events``.


@dataclass(frozen=True)
class ModelSettings:
    code: Code
    sfreq: float
    mains: float | None
    n_channels: int
    memory: float  # Seconds of earlier EEG that predict a sample.
    response: float  # Seconds that the response to an event lasts.
    n_responses: int

    @cached_property
    def rate(self) -> float:
        return thinned_rate(self.sfreq)

    @cached_property
    def order(self) -> int:
        return order_for(self.memory, self.rate, self.n_channels)

    @cached_property
    def n_lags(self) -> int:
        return max(2, round(self.response * self.rate))

    @property
    def n_eeg(self) -> int:
        """Columns of EEG in a row of the design: one sample, and those before it."""
        return self.n_channels * (self.order + 1)

    @property
    def frequencies(self) -> Floats | None:
        return self.code.evoked_frequencies if isinstance(self.code, FrequencyCode) else None

    def front_end(self, *, settled: bool = True) -> FrontEnd:
        return FrontEnd(self.sfreq, self.mains, settled=settled)

    def shown(self, eeg: Floats, flips: FlipLog | None) -> FlipLog:
        return flips or nominal_log(self.code, eeg.shape[1] / self.sfreq, self.sfreq)

    def places(self, flips: FlipLog | None, samples: range) -> Floats | None:
        """How far through the code each sample is, in samples; None where there is no template."""
        if not isinstance(self.code, FrequencyCode):
            return None
        reached = evoked_time(self.code, flips, np.array(samples) / self.rate)
        return None if reached is None else reached * self.rate
