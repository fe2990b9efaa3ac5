"""What a run's spelling needs around it: the language model, the files of its texts, and speech."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, Self

from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import InputError
from flickerlab.messages.jobs import SIMULATED, RunJob
from flickerlab.protocol.phases import Spelling
from flickerlab.protocol.protocol import NO_LANGUAGE, Protocol
from flickerlab.speller.call_bell import ring
from flickerlab.speller.intent import fit
from flickerlab.speller.journal import Journal
from flickerlab.speller.keys import Action, Keyboard
from flickerlab.speller.phrases import Phrases, read_phrases
from flickerlab.speller.speech import Speech
from flickerlab.speller.writing import Writing
from flickerlab.system.paths import file_stem, unused_path
from flickerlab.system.textfile import read_text

if TYPE_CHECKING:
    from flickerlab.speller.language.model import Language

_LONGEST_DRAFT = 2**22


def check_speller(protocol: Protocol) -> None:
    """Refuse a text that the keys cannot write, and a language or model that is not there."""
    settings, language, phases = protocol.speller, protocol.speller_language, _spelling(protocol)
    if phases:
        _check_keys(Keyboard(protocol.stimulus.labels), phases)
    for phase in phases:
        with _blaming(f"The text of phase {phase.name!r}"):
            fit(phase.text, protocol.stimulus.labels)
    if phases and language != NO_LANGUAGE:
        from flickerlab.speller.language.causal import find_model
        from flickerlab.speller.language.lexicon import language_code

        with _blaming("speller"):
            language_code(language)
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
    if phases and protocol.speller_language != NO_LANGUAGE and (words := _own_file(job, "words")):
        from flickerlab.speller.language.own_words import read_words

        read_words(words)
    if phases and (phrases := _own_file(job, "phrases")):
        read_phrases(phrases)


def _check_keys(keyboard: Keyboard, phases: list[Spelling]) -> None:
    """The pages beside the keyboard use some of its keys."""
    has = {key.action for key in keyboard.keys}
    if any(each.gaze_start for each in phases) and Action.PAUSE not in has:
        raise InputError('gaze_start needs a key labelled "pause"; add one.')
    if Action.QUIT in has and len(keyboard.word_keys) < 2:
        raise InputError('The key "quit speller" needs two word keys, to confirm with; add them.')
    if Action.PHRASES in has and not has >= {
        Action.WORD,
        Action.BACKSPACE,
        Action.SPACE,
        Action.SPEAK,
    }:
        raise InputError('The key "phrase page" needs word keys, "backspace", "space" and "speak".')


def _spelling(protocol: Protocol) -> list[Spelling]:
    return [each for each in protocol.phases if isinstance(each, Spelling)]


def _own_file(job: RunJob, kind: str) -> Path | None:
    known = job.participant and job.source != SIMULATED
    return job.out.parent / f"{file_stem(job.participant)}_{kind}.txt" if known else None


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


class SpellerOutput:
    """Leaving the ``with`` block finishes the files and the speech, however the run ends."""

    def __init__(self, job: RunJob, session: LiveSession, restored: str = "") -> None:
        """``restored`` is the text with which the first page begins."""
        self._log, self._texts, self._restored = session.log, job.protocol.wording, restored
        self._draft_path, self._rings = _own_file(job, "draft"), not job.headless
        self._draft: Journal | None = None
        self.phrases = Phrases([])
        self._folder, self._stem = session.writer.path.parent, session.writer.path.stem
        self._complaints: SimpleQueue[str] = SimpleQueue()  # From other threads.
        self._closing = ExitStack()
        self._pages: list[tuple[Writing, Path]] = []
        self._sounds: list[Path] = []
        self._language: Language | None = None
        self._speech: Speech | None = None
        self._journal: Journal | None = None
        settings, language = job.protocol.speller, job.protocol.speller_language
        if not job.protocol.spells:
            return
        usual = self._texts("phrases").split("\n")
        self.phrases = Phrases(usual, _own_file(job, "phrases"), self._complaints.put)
        self._closing.callback(self.phrases.close)
        if language != NO_LANGUAGE:
            from flickerlab.speller.language import model

            self._language = self._closing.enter_context(
                model.Language(
                    language,
                    own_words=_own_file(job, "words"),
                    model=settings.model,
                    warn=self._complaints.put,
                )
            )
            Writing(job.protocol.stimulus.labels, self._language)  # The first takes a moment.
        gc.freeze()  # A collection that went through all the words would hold up a decision.
        spoken = self._texts.language if language == NO_LANGUAGE else language
        aloud = settings.aloud and not job.headless
        self._speech = self._closing.enter_context(
            Speech(self._complaints.put, spoken, aloud=aloud)
        )

    def new_page(self, labels: Sequence[str], *, own: bool) -> Writing:
        """Words are learned only from a text that is the participant's ``own``."""
        path = unused_path(self._folder, self._stem, ".txt")
        self._journal = self._closing.enter_context(Journal(path, self._complaints.put))
        text, self._restored = self._restored, ""
        self._end_draft()
        if own and self._draft_path:
            if self._draft_path.exists():
                text = text or read_text(self._draft_path, _LONGEST_DRAFT)
            self._draft = Journal(self._draft_path, self._complaints.put, text)
        if text:
            self._log.event("restored", text=text)
            self._log.confirm("The text that was being written has come back.")
        writing = Writing(labels, self._language, text, learn=own)
        self._closing.callback(writing.finish)
        self._pages.append((writing, path))
        return writing

    def save(self) -> None:
        """Keep the latest page as it now stands, and pass on what has gone wrong meanwhile."""
        for journal in filter(None, (self._journal, self._draft)):
            journal.write(self._pages[-1][0].text)
        while not self._complaints.empty():
            self._log.warn(self._complaints.get())

    def speak(self, text: str) -> None:
        assert self._speech is not None
        stem = f"{self._stem}_spoken{len(self._sounds) + 1}"
        self._sounds.append(unused_path(self._folder, stem, ".wav"))
        self._speech.say(text, self._sounds[-1])

    def call_for_help(self) -> None:
        self._log.alarm("help", "The participant calls for help.", again=True)

        def speak_instead() -> None:
            with Speech(self._complaints.put, self._texts.language) as speech:
                speech.say(self._texts("help_call"))

        if self._rings:
            ring(speak_instead)

    def _end_draft(self, *, keep: bool = False) -> None:
        """A draft that is there at the start of a run was left by one that crashed."""
        if self._draft:
            self._draft.close()
            with suppress(OSError):
                if not keep:
                    self._draft.path.unlink()
        self._draft = None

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

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.save()  # Ctrl-C may have come between a selection and its saving.
        self._end_draft(keep=not (error is None or str(error) == "stopped"))
        self._closing.close()
        self._journal = None
        self.save()
