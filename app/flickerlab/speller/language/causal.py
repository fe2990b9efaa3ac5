"""A causal language model in a process of its own. Nothing here waits for it, but `wait`."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import regex

from flickerlab.coding.arrays import Floats
from flickerlab.errors import InputError
from flickerlab.messages.language import (
    LANGUAGE_MODEL,
    AddWords,
    LoadModel,
    PredictWords,
    WordsPredicted,
)
from flickerlab.system.link import Child

STEPS_PER_NAT = 10  # An answer has one byte for each word: minus the logarithm of its chance.
_CHANCES = np.exp(-np.arange(256, dtype=np.float32) / STEPS_PER_NAT)
_NAMES = {"distilgpt2": "distilbert/distilgpt2", "gpt2": "openai-community/gpt2"}
# Put before the text, so that the model expects conversation rather than news.
_OPENINGS = {"en": 'She turned to me and said, "Oh, hello.'}
_KEPT = 64  # Answers.
_CONTEXT = 300  # Characters.


@dataclass(frozen=True)
class WordProbabilities:
    chances: Floats
    marks: dict[str, float]


def find_model(name: str) -> str:
    """A folder's full path, or a name on the Hugging Face hub. Refuses what cannot work."""
    if not (find_spec("transformers") and find_spec("torch")):
        raise InputError(
            f"The language model {name!r} needs transformers and torch; in flickerlab's folder, "
            'run: pip install ".[language]"'
        )
    folder = Path(name).expanduser()
    if folder.is_dir():
        if not (folder / "config.json").is_file() or not any(folder.glob("*.safetensors")):
            raise InputError(
                f"{folder} lacks config.json or weights in a .safetensors file; save the model "
                "there with save_pretrained. Other formats can hold code, and are not loaded."
            )
        return str(folder.resolve())
    if folder.exists() or not regex.fullmatch(r"\w[\w.-]*(/\w[\w.-]*)?", name, regex.ASCII):
        raise InputError(
            f"There is no folder {name}; name a model's folder, or a model such as distilgpt2."
        )
    return _NAMES.get(name, name)


class CausalModel:
    def __init__(self, name: str, code: str, warn: Callable[[str], None]) -> None:
        source = find_model(name)
        if source in _NAMES.values() and code != "en":
            raise InputError(f"{name} knows only English; name a model for {code!r}, or none.")
        self._name, self._warn = name, warn
        self._answers: dict[tuple[int, str], WordProbabilities] = {}
        self._asked: list[tuple[int, str]] = []
        self._lists = 0
        self._alive = True
        self._news = threading.Condition()  # Guards the above; never held for long.
        self.child = Child(
            LANGUAGE_MODEL,
            TOKENIZERS_PARALLELISM="false",
            HF_HUB_DISABLE_TELEMETRY="1",
            HF_HUB_DISABLE_PROGRESS_BARS="1",
        )
        self.child.send(LoadModel(source, _OPENINGS.get(code, "")))
        self._listener = threading.Thread(target=self._listen, name="flickerlab-lm", daemon=True)
        self._listener.start()

    def add_list(self, words: Sequence[str], frequencies: Floats) -> int:
        """Returns the number by which to ask for the chances of these words."""
        self.child.send(AddWords("\n".join(words), frequencies.astype(np.float32)))
        self._lists += 1
        return self._lists - 1

    def ask(self, number: int, texts: Sequence[str]) -> None:
        """Which word follows each text? This takes the place of questions not yet begun."""
        with self._news:
            self._asked = [(number, context) for context in dict.fromkeys(map(_context, texts))]
            for key in self._asked:  # These are the last to be forgotten.
                if key in self._answers:
                    self._answers[key] = self._answers.pop(key)
            contexts = [key[1] for key in self._asked if key not in self._answers]
        if self._alive and contexts:
            self.child.send(PredictWords(number, contexts))

    def answer(self, number: int, text: str) -> WordProbabilities | None:
        with self._news:
            return self._answers.get((number, _context(text)))

    def wait(self, seconds: float) -> bool:
        """Whether the last questions were all answered in this time. For measurements."""

        def answered() -> bool:
            return all(key in self._answers for key in self._asked)

        with self._news:
            self._news.wait_for(lambda: answered() or not self._alive, seconds)
            return answered()

    def close(self) -> None:
        if self._alive and not self._answers:
            self._warn(
                f"The language model {self._name} was not ready before the end, so only the "
                "default model was used. If it was still being fetched, get it beforehand with "
                "`hf download`."
            )
        self._alive = False
        self.child.close(0)
        self._listener.join()

    def _listen(self) -> None:
        while isinstance(message := self.child.first(), WordsPredicted):
            answer = WordProbabilities(_CHANCES.take(message.levels), message.marks)
            with self._news:
                self._answers[message.number, message.context] = answer
                for key in list(self._answers)[:-_KEPT]:
                    if key not in self._asked:
                        del self._answers[key]
                self._news.notify_all()
        if self._alive:
            cause = message.cause if message else f"has stopped ({self.child.cause_of_death()})"
            self._warn(
                f"The language model {self._name} {cause}. Writing goes on with the default model."
            )
        with self._news:
            self._alive = False
            self._news.notify_all()


def _context(text: str) -> str:
    """The last sentences. Cutting at steps keeps their start the same from one word to the next."""
    text = text.rstrip(" ")
    if len(text) <= _CONTEXT:
        return text
    step = _CONTEXT // 2
    return text[(len(text) // step - 1) * step :].split(" ", 1)[-1]
