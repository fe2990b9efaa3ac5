"""What decoding finds amiss with a recording, in words for the operator. Live and offline alike."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flickerlab.coding.arrays import Floats
from flickerlab.decoding.bad_channels import BadChannels
from flickerlab.decoding.base import Decoder, Lag
from flickerlab.decoding.stopping import DynamicStopping

_LEAST_LAG = 0.007  # Under a frame at 120 Hz, and over what a person's latency wanders by.
_MISFIT, _MISFIT_TRIALS = 0.9, 4
_LAG_CURE = "Check the display's delay, or calibrate again."


class Finding(NamedTuple):
    topic: str  # Empty if it is told and done with.
    text: str
    over: bool = False  # The fault of this topic has ended.


class Findings:
    """Each is given once, when it begins or ends."""

    def __init__(self, labels: Sequence[str], sfreq: float, mains: float | None) -> None:
        self._labels, self._channels = labels, BadChannels(sfreq, mains)
        self._lags: dict[str, tuple[float, bool]] = {}  # As last told, by condition.
        self._latest: dict[str, Lag | None] = {}
        self._misfits = Counter[str]()  # Trials in a row, by condition.

    def after(self, selector: DynamicStopping, condition: str) -> Iterator[Finding]:
        """Once the selector has concluded a trial."""
        if selector.latest is not None:
            yield from self.of_channels(selector.latest, selector.decoder)
            yield from self._of_timing(selector.decoder, condition)
            yield from self._of_fit(selector.decoder, condition)

    def of_channels(self, eeg: Floats, decoder: Decoder) -> Iterator[Finding]:
        before = set(self._channels.faults)
        self._channels.add(eeg)
        now = self._channels.faults
        result = "Decoding goes on without it" if decoder.robust else "It may mislead the decoder"
        for index in sorted(before ^ now.keys()):
            name = f"Channel {self._labels[index]}"
            if index in now:
                yield Finding(name, f"{name} {now[index]}. {result}; check its electrode.")
            else:
                yield Finding(name, f"{name} is good again.", over=True)

    def _of_fit(self, decoder: Decoder, condition: str) -> Iterator[Finding]:
        if self._misfits[condition] < _MISFIT_TRIALS:
            self._misfits[condition] = (self._misfits[condition] + 1) * (decoder.misfit > _MISFIT)
            if self._misfits[condition] == _MISFIT_TRIALS:
                yield Finding(
                    "",
                    "The EEG has under half of the response that the calibration found. Check "
                    "the cap and that the participant looks at a target, or calibrate again.",
                )

    def _of_timing(self, decoder: Decoder, condition: str) -> Iterator[Finding]:
        lag, before = decoder.lag, self._latest.get(condition)
        self._latest[condition] = lag
        if lag is None or before is None or abs(lag.seconds - before.seconds) >= _LEAST_LAG:
            return  # It must hold for two trials.
        told, doubted = self._lags.get(condition, (0.0, False))
        if abs(lag.seconds - told) < _LEAST_LAG and (doubted or not lag.ambiguous):
            return
        self._lags[condition] = lag.seconds, lag.ambiguous
        side = "later" if lag.seconds > 0 else "earlier"
        shift = f"The response comes {1000 * abs(lag.seconds):.0f} ms {side} than in calibration"
        if lag.ambiguous:
            text = (
                f"{shift}, as far as can be told. The targets are shifts of one sequence, so they "
                f"may be taken for their neighbours; try a cued trial. {_LAG_CURE}"
            )
        elif abs(lag.seconds) < _LEAST_LAG:
            text = "The response has the timing of the calibration again."
        else:
            text = f"{shift}, and decoding allows for that. {_LAG_CURE}"
        yield Finding("", text)
