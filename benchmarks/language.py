"""What the language models save a writer who makes no mistake, and how long they take.

python -m benchmarks.language [MODEL], where MODEL is a causal model such as distilgpt2.
"""

import string
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from benchmarks.sentences import SENTENCES
from benchmarks.setting import verdict
from flickerlab.speller.intent import fit, next_key
from flickerlab.speller.language.model import Language
from flickerlab.speller.writing import Writing

COMMANDS = ("space", "backspace", "delete word", "undo", "speak", "pause")
WORD_KEYS = ("word 1", "word 2", "word 3", "word 4")
LABELS = (*string.ascii_uppercase, *string.digits, *".,?'", *COMMANDS, *WORD_KEYS)


@dataclass
class Tally:
    characters: int = 0
    bits: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    waits: list[float] = field(default_factory=list)

    def __str__(self) -> str:
        return (
            f"{1 - len(self.bits) / self.characters:5.1%} of keys saved, "
            f"{np.mean(self.bits):.2f} bits a key, "
            f"{sum(self.bits) / self.characters:.2f} a character"
        )


def write(sentences: Sequence[str], language: Language | None, learn: bool = False) -> Tally:
    """Each sentence on an empty page. A causal model is waited for, off the clock."""
    tally = Tally()
    for sentence in sentences:
        goal, writing = fit(sentence, LABELS), Writing(LABELS, language, learn=learn)
        prior = writing.prior()
        while (key := next_key(goal, writing)) is not None:
            tally.bits.append(-np.log2(prior[key]))
            if language and language.causal:
                began = time.monotonic()
                if not language.causal.wait(300):
                    sys.exit("The causal model did not answer.")
                tally.waits.append(time.monotonic() - began)
            began = time.thread_time()
            writing.press(key)
            prior, _ = writing.prior(), writing.suggestions
            tally.seconds.append(time.thread_time() - began)
        tally.characters += len(goal)
    return tally


def speed(tally: Tally) -> bool:
    median, high = 1000 * np.percentile(tally.seconds, [50, 99])
    figure = f"press, prior and suggestions: {median:.2f} ms, 99 % within {high:.2f}; goal 50"
    return verdict(figure, high < 50)


def main() -> int:
    began = time.process_time()
    language = Language()
    Writing(LABELS, language)
    print(f"{len(LABELS)} keys, {len(SENTENCES)} sentences")
    print(f"loading took {time.process_time() - began:.2f} s of processor time")
    print(f"no model:          {write(SENTENCES, None)}")
    print(f"default:           {(tally := write(SENTENCES, language))}")
    print(f"default, learning: {write(SENTENCES, language, learn=True)}")
    print(f"the same again:    {write(SENTENCES, language)}")
    met = speed(tally)
    for name in sys.argv[1:]:
        with Language(model=name) as language:
            Writing(LABELS, language)
            language.causal.wait(300)
            print(f"{name}: {(tally := write(SENTENCES, language))}")
        median, high = 1000 * np.percentile(tally.waits, [50, 99])
        print(f"its answers came {median:.0f} ms after a key, 99 % within {high:.0f}")
        met &= speed(tally)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
