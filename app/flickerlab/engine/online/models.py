"""Each condition's decoder during a session: its calibration trials, training and model file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from sklearn.base import clone

from flickerlab.decoding.base import Decoder
from flickerlab.decoding.loading import match
from flickerlab.decoding.saving import SUFFIX
from flickerlab.decoding.stopping import DynamicStopping
from flickerlab.engine.control.tasks import in_thread
from flickerlab.engine.online.buffer import LiveSignal
from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import DecoderError, InputError
from flickerlab.pipeline.decide import Example, train
from flickerlab.pipeline.saved_models import SavedModel, delay_for, model_warnings, origin_of
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.storage.joined import open_whole
from flickerlab.storage.records import CALIBRATION, Trial
from flickerlab.system.paths import file_stem, unused_path


class ConditionModels:
    """Of ``choice``, the rules for stopping and idleness are used.

    The conditions that have a ``saved`` model are not trained again.
    """

    def __init__(
        self,
        session: LiveSession,
        signal: LiveSignal,
        decoders: Mapping[str, Decoder],
        choice: DecoderSettings,
        saved: Mapping[str, SavedModel],
    ) -> None:
        self._session, self._signal, self._choice, self._saved = session, signal, choice, saved
        self.selectors = {name: self._selector(each) for name, each in decoders.items()}
        self.examples: dict[str, list[Example]] = {name: [] for name in decoders}
        self.files: dict[str, Path] = {}
        first = next(iter(decoders.values()))
        self.delay = delay_for(first, origin_of(session.facts, signal.channels.reference))
        self.reference = first.origin.reference if first.origin else None
        self._untrained = {n for n, each in decoders.items() if not each.__sklearn_is_fitted__()}
        session.writer.models(list(dict.fromkeys(each.content for each in saved.values())))

    def __getitem__(self, condition: str) -> Decoder:
        return self.selectors[condition].decoder

    def warn_of_saved_model(self) -> None:
        """Once it has been matched to the channels."""
        facts, signal = self._session.facts, self._signal
        warnings = (
            model_warnings(self[n], origin_of(facts, signal.channels.reference, n), signal.mains)
            for n in self._saved
        )
        for warning in dict.fromkeys(text for own in warnings for text in own):
            self._session.log.warn(warning)

    def match_saved(self, labels: list[str]) -> None:
        """Raises ``InputError`` if a saved model cannot do with those channels."""
        for condition, model in self._saved.items():
            match(self[condition], str(model.path), None, None, labels)

    async def reload(self) -> None:
        """Take the calibration from the session's files, with the channels that are decoded now.

        What the decoders have learned from their own selections is dropped.
        """
        examples = await in_thread(self._stored_examples)
        for condition in self.selectors.keys() - self._saved.keys():
            self.selectors[condition] = self._selector(clone(self[condition]))
            self.examples[condition] = []
            self._untrained.add(condition)
        for example in examples:
            self.add_example(example)

    def _stored_examples(self) -> list[Example]:
        writer = self._session.writer
        with writer.held():
            writer.commit()
            session = open_whole(writer.path)
        with session:
            session.channel_map = self._signal.channels
            own = (
                e for e in session.trials if e.role == CALIBRATION and e.condition in self.examples
            )
            delay = self.delay if self._saved else None
            return [
                (each, session.epoch(each, each.duration, delay, self.reference)) for each in own
            ]

    def add_example(self, example: Example) -> None:
        """For a decoder that does not learn, a watching operator is still told how well it does."""
        condition = example[0].condition
        wanted = self[condition].learns or self._session.operator.watching
        if wanted and condition not in self._saved:
            self.examples[condition].append(example)
            self._untrained.add(condition)

    def discard(self, unwanted: Callable[[Trial], bool]) -> None:
        for condition, examples in self.examples.items():
            if any(unwanted(trial) for trial, _ in examples):
                examples[:] = [each for each in examples if not unwanted(each[0])]
                self._untrained.add(condition)

    def awaits_training(self, condition: str) -> bool:
        due = condition in self._untrained and self[condition].learns
        return due and bool(self.examples[condition] or self[condition].needs_calibration)

    async def train(self, condition: str) -> None:
        """Calibrate and save, unless that is done or needless."""
        if self.awaits_training(condition):
            decoder, examples = clone(self[condition]), list(self.examples[condition])
            try:
                n_trials = await in_thread(lambda: train(decoder, examples))
            except DecoderError as error:
                n_trials = 0
                self._session.log.alarm("decoder", f"{error}. The recording goes on without it.")
            self.selectors[condition] = self._selector(decoder)
            self._untrained.discard(condition)
            if n_trials:
                self._session.log.event("trained", trials=n_trials, condition=condition)
                self.save(condition)

    def save(self, condition: str) -> None:
        session, decoder = self._session.writer.path, self[condition]
        stem = f"{session.stem}_{file_stem(condition)}" if condition else session.stem
        path = self.files.get(condition) or unused_path(session.parent, stem, SUFFIX)
        reference = (decoder.origin or self._signal.channels).reference
        origin = origin_of(self._session.facts, reference, condition)
        decoder.origin = replace(origin, delay=self.delay)
        try:
            decoder.save(path, self._signal.decoded_labels)
            self.files[condition] = path
        except InputError as error:
            text = f"The model was not saved; the session can train it again. {error}"
            self._session.log.warn(text)

    def _selector(self, decoder: Decoder) -> DynamicStopping:
        return DynamicStopping(decoder, self._choice.stop, idle=self._choice.idle)
