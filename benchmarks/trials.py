"""Deciding a bundle's trials in their order, with the code that a live run uses."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flickerlab import make_decoder
from flickerlab.coding.arrays import Bools, Floats
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.stopping import DynamicStopping
from flickerlab.pipeline.decide import Example, decide, train
from flickerlab.pipeline.diagnostics import Findings
from flickerlab.storage.bundle import Bundle
from flickerlab.storage.epochs import Epoch, window_samples
from flickerlab.storage.records import NO_TARGET, Odds


class Outcomes(NamedTuple):
    """Of the attended trials, and what the operator was told."""

    hits: Bools
    seconds: Floats
    confidence: Floats
    told: list[str]


def files_of(folder: Path, data: str) -> list[Path]:
    if not (files := sorted((folder / data).glob("*.npz"))):
        raise SystemExit(f"{folder / data} holds no trial bundles.")
    return files


def blocks_of(bundle: Bundle) -> tuple[int, ...]:
    return tuple(sorted({each.block for each in bundle.trials}))


def examples_of(
    bundle: Bundle,
    blocks: Sequence[int] | None = None,
    change: Callable[[Floats], Floats] = np.asarray,
    seconds: float | None = None,
) -> list[Example]:
    """``change`` is applied to the (trials, channels, samples) of the first ``seconds``."""
    trials = [each for each in bundle.trials if blocks is None or each.block in blocks]
    epochs = [bundle.epoch(each, seconds or each.duration) for each in trials]
    X, labels = change(np.array([each.eeg for each in epochs])), list(bundle.channel_map.labels)
    return [
        (trial, Epoch.checked(eeg, epoch.flips, labels))
        for trial, eeg, epoch in zip(trials, X, epochs, strict=True)
    ]


def trained(bundle: Bundle, examples: Sequence[Example] = (), name: str = "auto") -> Decoder:
    decoder = make_decoder(name, bundle.code, bundle.sfreq, mains=bundle.mains)
    if examples:
        train(decoder, examples)
    return decoder


def decided(
    bundle: Bundle,
    decoder: Decoder,
    examples: Sequence[Example],
    window: float,
    stop: float | None = None,
) -> Outcomes:
    """The decoder is left as it was."""

    def cut(epoch: Epoch, seconds: float) -> Epoch:
        eeg = epoch.eeg[:, : window_samples(seconds, bundle.sfreq)]
        return Epoch.checked(eeg, epoch.flips and epoch.flips.before(seconds), labels)

    labels, rows, told = list(bundle.channel_map.labels), [], []
    selector = DynamicStopping(deepcopy(decoder), stop)
    findings = Findings(labels, bundle.sfreq, bundle.mains)
    for trial, epoch in examples:
        made = decide(selector, trial, partial(cut, epoch), window, Odds())
        told += [each.text for each in findings.after(selector, "") if not each.over]
        if trial.target != NO_TARGET:
            rows.append((made.prediction == trial.target, made.window, selector.confidence))
    hits, seconds, confidence = np.array(rows, float).T
    return Outcomes(hits > 0, seconds, confidence, told)


def percent(outcomes: Sequence[Outcomes]) -> float:
    return float(100 * np.concatenate([each.hits for each in outcomes]).mean())
