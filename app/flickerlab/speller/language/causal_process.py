"""The process that runs a causal language model.

The model is only ever given whole words, since a word cut short splits into tokens that the whole
word lacks. One pass gives the chance of each first token of the next word. The words that share
that token divide its chance by their frequencies, so one answer serves every letter of the word.
"""

import copy
import os
from collections.abc import Sequence
from contextlib import suppress
from inspect import signature
from typing import Any

import numpy as np

from flickerlab.coding.arrays import Floats
from flickerlab.messages import language as messages
from flickerlab.speller.editing import sentence_case, shared_start
from flickerlab.speller.language.causal import STEPS_PER_NAT
from flickerlab.system.link import Link, parent_link

_MARKS = ".?!,"


class Model:
    def __init__(self, source: str, opening: str) -> None:
        import torch
        import transformers

        torch.set_num_threads(1)
        torch.set_grad_enabled(False)
        self._opening = opening

        def load(**options: Any) -> None:
            options["trust_remote_code"] = False
            self._network = transformers.AutoModelForCausalLM.from_pretrained(
                source, use_safetensors=True, dtype=torch.float32, **options
            ).eval()
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(source, **options)

        try:  # What has been fetched once needs no network.
            load(local_files_only=True)
        except OSError:
            load()
        self._stem: list[int] = []
        self._cache: Any = None  # The network's state after the stem.
        arguments = signature(self._network.forward).parameters  # transformers 5 renamed it.
        self._cache_name = "cache" if "cache" in arguments else "past_key_values"
        self._marks = self.first_tokens(_MARKS, gap="")

    def first_tokens(self, words: Sequence[str], gap: str = " ") -> list[int]:
        """Tokenised after another word, as some tokenisers treat the start of a text apart."""
        skip = len(self._encode(["a"])[0])
        return [
            tokens[min(skip, len(tokens) - 1)]
            for start in range(0, len(words), 5000)
            for tokens in self._encode([f"a{gap}{word}" for word in words[start : start + 5000]])
        ]

    def marks(self, chances: Floats) -> dict[str, float]:
        return dict(zip(_MARKS, chances[self._marks].tolist(), strict=True))

    def next_tokens(self, contexts: Sequence[str]) -> Floats:
        """(contexts, tokens). What the contexts share is computed once, and kept for the next."""
        import torch

        start = [] if self._tokenizer.bos_token_id is None else [self._tokenizer.bos_token_id]
        texts = [f"{self._opening} {sentence_case(context)}".strip() or "." for context in contexts]
        room = getattr(self._network.config, "max_position_embeddings", None) or 1024
        rows = [(start + tokens)[-room:] for tokens in self._encode(texts)]
        stem = rows[0][: shared_start([row[:-1] for row in rows])]
        if stem[: len(self._stem)] != self._stem:
            self._stem, self._cache = [], None
        if new := stem[len(self._stem) :]:
            given = {self._cache_name: self._cache}
            output = self._network.base_model(torch.tensor([new]), use_cache=True, **given)
            self._stem, self._cache = stem, getattr(output, self._cache_name)
        cache = copy.deepcopy(self._cache)
        if cache is not None:
            cache.batch_repeat_interleave(len(rows))
        tails = [row[len(stem) :] for row in rows]
        longest = max(map(len, tails))
        # Padding comes after the token that is read, which cannot see it.
        batch = torch.tensor([tail + tail[-1:] * (longest - len(tail)) for tail in tails])
        logits = self._network(batch, **{self._cache_name: cache}).logits
        last = logits[range(len(tails)), [len(tail) - 1 for tail in tails]]
        chances: Floats = last.double().softmax(-1).numpy()
        return chances

    def _encode(self, texts: list[str]) -> list[list[int]]:
        encoded = self._tokenizer(texts, add_special_tokens=False, return_attention_mask=False)
        return list(encoded["input_ids"])


class WordList:
    """Each word's first token, in lower case and capitalised, and its share of that token."""

    def __init__(self, model: Model, words: list[str], frequencies: Floats) -> None:
        self._tokens = np.array(
            [model.first_tokens(words), model.first_tokens([word.capitalize() for word in words])]
        )
        weights = np.tile(frequencies + 1e-12, (2, 1))
        self._shares = weights / np.bincount(self._tokens.ravel(), weights.ravel())[self._tokens]

    def chances(self, tokens: Floats) -> Floats:
        chances: Floats = (tokens[self._tokens] * self._shares).sum(axis=0)
        return chances / chances.sum()


def serve(link: Link[messages.ModelReply, messages.ModelCommand], model: Model) -> None:
    lists: list[WordList] = []
    while first := link.first():
        asked = None
        for message in (first, *link.receive()):
            if isinstance(message, messages.AddWords):
                lists.append(WordList(model, message.words.split("\n"), message.frequencies))
            elif isinstance(message, messages.PredictWords):
                asked = message  # The text has moved on from earlier ones.
        if asked is None:
            continue
        for context, tokens in zip(asked.contexts, model.next_tokens(asked.contexts), strict=True):
            levels = -STEPS_PER_NAT * np.log(lists[asked.number].chances(tokens) + 1e-30)
            steps = levels.round().clip(0, 255).astype(np.uint8)
            link.send(messages.WordsPredicted(asked.number, context, steps, model.marks(tokens)))


def main() -> None:
    link = parent_link(messages.LANGUAGE_MODEL, orphan_grace=0)
    with suppress(AttributeError, OSError):
        os.nice(19)  # The flicker and the decoder come first.
    stage = "could not be loaded"
    try:
        if isinstance(order := link.first(), messages.LoadModel):
            model = Model(order.source, order.opening)
            stage = "has failed"
            serve(link, model)
    except Exception as error:  # noqa: BLE001  A stranger's model may fail in any way.
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0].split(". ")[0]
        cause = cause.rstrip(".: ")
        link.send(messages.ModelFailed(f"{stage}: {cause}"))
        link.hang_up()


if __name__ == "__main__":
    main()
