"""Between the speller and the process that runs a causal language model."""

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.system.encoding import Message
from flickerlab.system.link import Program


class LoadModel(Message, frozen=True):
    source: str
    opening: str


class AddWords(Message, frozen=True):
    """Lists are numbered in their order."""

    words: str  # One on each line.
    frequencies: Floats


class PredictWords(Message, frozen=True):
    expendable = True
    number: int
    contexts: list[str]


class WordsPredicted(Message, frozen=True):
    number: int
    context: str
    levels: Ints  # For each word of the list: minus the logarithm of its chance, in steps.
    marks: dict[str, float]


class ModelFailed(Message, frozen=True):
    cause: str


ModelCommand = LoadModel | AddWords | PredictWords
ModelReply = WordsPredicted | ModelFailed

LANGUAGE_MODEL: Program[ModelCommand, ModelReply] = Program(
    "language model", "flickerlab.speller.language.causal_process", ModelCommand, ModelReply
)
