"""The speller with the simulated brain, faster than real time: no window, LSL or engine loop."""

import numpy as np

from flickerlab import FlipLog, make_decoder
from flickerlab.decoding.stopping import DynamicStopping
from flickerlab.pipeline.decide import decide
from flickerlab.protocol.library import load_protocol
from flickerlab.simulation.brain import OVERSAMPLING, RATE, Brain
from flickerlab.speller.intent import fit
from flickerlab.speller.state import SpellerState
from flickerlab.speller.typist import Typist
from flickerlab.speller.writing import Writing
from flickerlab.storage.epochs import Epoch
from flickerlab.storage.records import NO_TARGET, Odds, Trial

SSVEP = "stimulus.code={kind='frequency', frequencies={start=8, step=0.15}}"


class Person:
    """Sits before `free-spelling` with the given --set changes. ``seconds`` is the time taken."""

    def __init__(self, seed=0, response=1.0, changes=()):
        protocol = load_protocol("free-spelling", changes)
        self.labels, self.phase = protocol.stimulus.labels, protocol.phases[-1]
        self.code, choice = protocol.stimulus.code_for(60), protocol.decoder
        decoder = make_decoder(choice.name, self.code, RATE)
        self.selector = DynamicStopping(decoder, choice.stop, idle=choice.idle)
        self.seconds, self._brain = 0.0, Brain(seed, 50, response)
        self._log = self.code.steady_flips(self.phase.duration, 60)

    def calibrate(self, count=8):
        targets = np.arange(count) * 7 % len(self.labels)
        self.selector.decoder.fit([self.watch(each) for each in targets], targets)
        return self

    def trial(self, gaze, prior=None, only=None):
        """The key selected, if any. A gaze of None is on the text, with the keys at its edge."""
        log = self._log
        if only is not None:
            hidden = np.where(np.arange(len(self.labels)) == only, 0, np.nan)
            log = FlipLog(log.times, log.levels + hidden)
        eeg = self.watch(gaze, log)

        def cut(seconds):
            return Epoch(eeg[:, : int(seconds * RATE + 1e-6)], log.before(seconds))

        longest = self.phase.duration
        odds = Odds(prior, only is not None)
        decision = decide(self.selector, Trial(0, 0, longest, NO_TARGET, 0), cut, longest, odds)
        selected = decision.prediction != NO_TARGET
        self.seconds += decision.window + (self.phase.rest if selected else 0.25)
        return decision.prediction if selected else None

    def write(self, text, language=None):
        """Write on a new page, mending mistakes, and return the page."""
        typist = Typist(fit(text, self.labels))
        speller = SpellerState(Writing(self.labels, language, learn=False), self.labels)
        for _ in range(12 * len(text)):
            if (wanted := typist.wanted(speller)) is None:
                break
            if (key := self.trial(wanted, speller.prior(), speller.only)) is not None:
                speller.select(key, self.selector.confidence)
        return speller.writing.text.rstrip()

    def watch(self, gaze, log=None):
        log = log or self._log
        times = np.arange(int(self.phase.duration * RATE) * OVERSAMPLING) / (RATE * OVERSAMPLING)
        light = np.nan_to_num(log.held(times))
        attended = 0 * times if gaze is None else light[:, gaze]
        self._brain.respond(np.zeros(400), np.zeros(400))
        return self._brain.respond(attended, light.mean(axis=1)).T
