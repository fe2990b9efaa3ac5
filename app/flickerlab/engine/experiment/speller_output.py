"""What a run's spelling needs around it: the language model, the files of its texts, and speech."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, Self

from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import InputError
from flickerlab.messages.jobs import SIMULATED, RunJob
from flickerlab.protocol.phases import Spelling
from flickerlab.protocol.protocol import NO_LANGUAGE, Protocol
from flickerlab.speller.intent import fit
from flickerlab.speller.journal import Journal
from flickerlab.speller.speech import Speech
from flickerlab.speller.writing import Writing
from flickerlab.system.paths import file_stem, unused_path

if TYPE_CHECKING:
    from flickerlab.speller.language.model import Language


def check_speller(protocol: Protocol) -> None:
    """Refuse a text that the keys cannot write, and a language or model that is not there."""
    settings, phases = protocol.speller, _spelling(protocol)
    for phase in phases:
        with _blaming(f"The text of phase {phase.name!r}"):
            fit(phase.text, protocol.stimulus.labels)
    if phases and settings.language != NO_LANGUAGE:
        from flickerlab.speller.language.causal import find_model
        from flickerlab.speller.language.lexicon import language_code

        with _blaming("speller"):
            language_code(settings.language)
            if settings.model:
                find_model(settings.model)
    elif phases and settings.model:
        raise InputError('speller.model needs a language; drop it, or language = "none".')


def check_writer(job: RunJob) -> None:
    """Refuse a simulated participant's text, or a real one's list of words, that is of no use."""
    protocol, phases = job.protocol, _spelling(job.protocol)
    if job.source == SIMULATED and not all(each.text for each in phases):
        with _blaming("simulation.text"):
            fit(protocol.simulation.text, protocol.stimulus.labels)
    if phases and protocol.speller.language != NO_LANGUAGE and (words := _own_words(job)):
        from flickerlab.speller.language.own_words import read_words

        read_words(words)


def _spelling(protocol: Protocol) -> list[Spelling]:
    return [each for each in protocol.phases if isinstance(each, Spelling)]


def _own_words(job: RunJob) -> Path | None:
    known = job.participant and job.source != SIMULATED
    return job.out.parent / f"{file_stem(job.participant)}_words.txt" if known else None


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


class SpellerOutput:
    """Leaving the ``with`` block finishes the files and the speech, however the run ends."""

    def __init__(self, job: RunJob, session: LiveSession) -> None:
        self._log = session.log
        self._folder, self._stem = session.writer.path.parent, session.writer.path.stem
        self._complaints: SimpleQueue[str] = SimpleQueue()  # From other threads.
        self._closing = ExitStack()
        self._pages: list[tuple[Writing, Path]] = []
        self._sounds: list[Path] = []
        self._language: Language | None = None
        self._speech: Speech | None = None
        self._journal: Journal | None = None
        settings = job.protocol.speller
        if not _spelling(job.protocol):
            return
        if settings.language != NO_LANGUAGE:
            from flickerlab.speller.language import model

            self._language = self._closing.enter_context(
                model.Language(
                    settings.language,
                    own_words=_own_words(job),
                    model=settings.model,
                    warn=self._complaints.put,
                )
            )
            Writing(job.protocol.stimulus.labels, self._language)  # The first takes a moment.
        gc.freeze()  # A collection that went through all the words would hold up a decision.
        spoken = "en" if settings.language == NO_LANGUAGE else settings.language
        aloud = settings.aloud and not job.headless
        self._speech = self._closing.enter_context(
            Speech(self._complaints.put, spoken, aloud=aloud)
        )

    def new_page(self, labels: Sequence[str], *, own: bool) -> Writing:
        """Words are learned only from a text that is the participant's ``own``."""
        path = unused_path(self._folder, self._stem, ".txt")
        self._journal = self._closing.enter_context(Journal(path, self._complaints.put))
        writing = Writing(labels, self._language, learn=own)
        self._closing.callback(writing.finish)
        self._pages.append((writing, path))
        return writing

    def save(self) -> None:
        """Keep the latest page as it now stands, and pass on what has gone wrong meanwhile."""
        if self._journal is not None:
            self._journal.write(self._pages[-1][0].text)
        while not self._complaints.empty():
            self._log.warn(self._complaints.get())

    def speak(self, text: str) -> None:
        assert self._speech is not None
        stem = f"{self._stem}_spoken{len(self._sounds) + 1}"
        self._sounds.append(unused_path(self._folder, stem, ".wav"))
        self._speech.say(text, self._sounds[-1])

    def summary(self) -> dict[str, Any]:
        if not self._pages:
            return {}
        return {
            "text": "\n".join(writing.text.rstrip(" ") for writing, _ in self._pages),
            "text_files": [str(path) for _, path in self._pages if path.exists()],
            "sound_files": [str(path) for path in self._sounds if path.exists()],
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.save()  # Ctrl-C may have come between a selection and its saving.
        self._closing.close()
        self._journal = None
        self.save()
