"""The simulated participant's process: an amplifier on a head that watches the flip stream."""

import time
from typing import Any

import numpy as np

from flickerlab.acquisition.network import configure, lsl, now, own_info
from flickerlab.messages.sources import PARTICIPANT, Gaze, SourceOpen, StartParticipant
from flickerlab.simulation import vision
from flickerlab.simulation.brain import LABELS, OVERSAMPLING, RATE, Array, Brain
from flickerlab.simulation.faults import Faults
from flickerlab.system.link import parent_link

NAME = "flickerlab-simulated"

_CLOCK_ERROR = 1.0002  # The amplifier's true rate over its nominal one.
_PACKET = 8
_USUAL_DELAY = 0.002
_HOLD_UP = (0.04, 0.05)  # The chance that the radio stalls at a packet, and for how long.
_DARK_AFTER = 1.0  # Seconds without a flip after which the screen is taken to stand still.


class Eyes:
    """The light that reaches the eyes over time, from the flip stream."""

    def __init__(self, inlet: Any) -> None:
        self._inlet = inlet
        self.gaze: dict[int, int] = {}
        self.weights: dict[int, Array] = {}  # Of each target, in the trials with a scene.
        self._seen = np.zeros((1, 3))  # Time, attended light, mean light.
        self._heard = -np.inf
        if inlet is not None:
            labels = inlet.info(30).get_channel_labels()
            self._trial, self._levels = labels.index("trial"), labels.index("level0")
            inlet.open_stream(30)

    def known_until(self) -> float:
        """Take in new flips. The light is known up to the time returned."""
        if self._inlet is not None:
            rows, times = self._inlet.pull_chunk(0.0, 1024, as_numpy=True)
            if len(times):
                self._heard = now()
                self._seen = np.vstack([self._seen, *map(self._look, rows, times)])
        return float(self._seen[-1, 0]) if now() - self._heard < _DARK_AFTER else now()

    def light(self, times: Array) -> tuple[Array, Array]:
        """Earlier times are forgotten."""
        rows = np.maximum(np.searchsorted(self._seen[:, 0], times, side="right") - 1, 0)
        light, self._seen = self._seen[rows], self._seen[rows[-1] :]
        return light[:, 1], light[:, 2]

    def _look(self, flip: Array, at: float) -> tuple[float, float, float]:
        target = self.gaze.get(int(flip[self._trial]))
        levels = np.nan_to_num(flip[self._levels :])
        if (weights := self.weights.get(int(flip[self._trial]))) is not None:
            return at, float(weights @ levels), 0.0
        return (at, 0.0, 0.0) if target is None else (at, levels[target], levels.mean())


def main() -> None:
    link = parent_link(PARTICIPANT, orphan_grace=1.0)
    if not isinstance(order := link.first(), StartParticipant):
        return
    configure(this_machine_only=True)
    info = lsl().StreamInfo(NAME, "EEG", len(LABELS), RATE, "float32", order.source_id)
    info.set_channel_labels(list(LABELS))
    info.set_channel_units("microvolts")
    info.desc().append_child_value("simulated", "true")
    eyes = Eyes(lsl().StreamInlet(own_info(order.flips)) if order.flips else None)
    outlet = lsl().StreamOutlet(info)
    link.send(SourceOpen(outlet.get_info().as_xml()))

    brain = Brain(order.seed, order.mains, order.response)
    faults = Faults(
        order.seed, order.mains, order.loose_electrode, order.loose_span, order.jaw_clenches
    )
    radio = np.random.default_rng([order.seed, 1])
    step = 1 / (RATE * _CLOCK_ERROR * OVERSAMPLING)
    times = now() + step * np.arange(_PACKET * OVERSAMPLING)
    delivery, reversing = times[-1], False
    while not link.ended.is_set():
        while gaze := link.take(Gaze):
            eyes.gaze[gaze.trial], reversing = gaze.target, gaze.reversing
            if gaze.view:
                eyes.weights[gaze.trial] = vision.weights(**gaze.view)
        known = eyes.known_until()
        while delivery <= known:
            # Stamped on delivery, as connectors do. The delay is drawn rather than suffered, so
            # that a busy computer does not change the data.
            eeg = faults.spoil(brain.respond(*eyes.light(times), reversing))
            outlet.push_chunk(eeg, delivery)
            times = times + step * len(times)
            held = _HOLD_UP[1] * (radio.random() < _HOLD_UP[0])
            delivery = max(delivery, times[-1] + radio.exponential(_USUAL_DELAY) + held)
        time.sleep(max(0.008, delivery - now()))


if __name__ == "__main__":
    main()
