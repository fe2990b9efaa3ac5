"""Training and deciding. Live runs, replays and offline evaluation all come through here."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.coding.arrays import as_floats
from flickerlab.coding.code import Code
from flickerlab.decoding.bad_channels import dead_channels
from flickerlab.decoding.base import MIN_SAMPLES, Block, Decoder
from flickerlab.decoding.registry import make_decoder
from flickerlab.decoding.stopping import DynamicStopping, TrialEvidence
from flickerlab.errors import DecoderError, InputError
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.storage.epochs import Epoch
from flickerlab.storage.records import IDLE, NO_TARGET, Decision, Odds, Trial

Example = tuple[Trial, Epoch]

_SMALLEST_BLOCK = 8  # Trials. Fewer could not tell which of them is spoiled.


def build_decoders(
    choice: DecoderSettings, codes: Mapping[str, Code], sfreq: float, mains: float
) -> dict[str, Decoder]:
    """One for each condition, since each is calibrated by itself."""
    settings = {"mains": mains} | choice.settings
    for key in {"code", "sfreq"} & settings.keys():
        raise InputError(f"A decoder's {key} comes from the recording, and cannot be set.")
    decoders = {name: make_decoder(choice.name, c, sfreq, **settings) for name, c in codes.items()}
    for decoder in decoders.values():
        expect_window(decoder, choice.window)
    return decoders


def expect_window(decoder: Decoder, window: float | None) -> None:
    """Tell a decoder that trains for one length of window which one is coming."""
    if "window" in decoder.get_params():
        decoder.set_params(window=window)


def describe_decoder(
    choice: DecoderSettings, decoders: Mapping[str, Decoder], model: Path | None = None
) -> dict[str, Any]:
    """The choice as a session stores it."""
    if model is None:
        return choice.model_dump()
    name = next(iter(decoders.values())).name
    return choice.model_dump(include={"window", "stop", "idle"}) | {
        "name": name,
        "model": model.name,
    }


def usable(examples: Sequence[Example], *, robust: bool = False) -> list[Example]:
    """Those trials that are attended, and whole enough for the decoder. There must be one."""
    found = [each for each in examples if is_usable(*each, robust=robust)]
    if not found:
        why = next((f" ({epoch.problem})" for _, epoch in examples if epoch.problem), "")
        raise InputError(f"No calibration trial can be used{why}; calibrate again.")
    return found


def is_usable(trial: Trial, epoch: Epoch, *, robust: bool) -> bool:
    return trial.target != NO_TARGET and (epoch.has_eeg if robust else not epoch.problem)


def in_blocks(examples: Sequence[Example]) -> list[list[Example]]:
    """The trials in their order, with short blocks joined to the next."""
    blocks: list[list[Example]] = []
    for _, own in groupby(examples, lambda each: each[0].block):
        if not blocks or len(blocks[-1]) >= _SMALLEST_BLOCK:
            blocks.append([])
        blocks[-1] += own
    if len(blocks) > 1 and len(blocks[-1]) < _SMALLEST_BLOCK:
        blocks[-2:] = [blocks[-2] + blocks[-1]]
    return blocks


def block_of(examples: Sequence[Example]) -> Block:
    trials, epochs = zip(*examples, strict=True)
    return Block([e.eeg for e in epochs], [t.target for t in trials], [e.flips for e in epochs])


def train(decoder: Decoder, examples: Sequence[Example]) -> int:
    """Calibrate on the usable trials, and return how many they are."""
    found = usable(examples, robust=decoder.robust)
    decoder.fit_blocks([block_of(each) for each in in_blocks(found)])
    return len(found)


def decide(
    selector: DynamicStopping,
    trial: Trial,
    cut: Callable[[float], Epoch],
    window: float,
    odds: Odds,
) -> Decision:
    """Decide a recorded trial, and learn from it. Each look is ``cut`` to its own length."""
    attempt, problem = begin(selector, trial, window, odds), ""
    while not (attempt.over or problem):
        problem = look(attempt, cut(attempt.due))
    selector.conclude(attempt)
    return decision_of(attempt, trial.index, problem)


def begin(
    selector: DynamicStopping, trial: Trial, window: float | None, odds: Odds
) -> TrialEvidence:
    """Of the trial, only its length is passed on."""
    prior = None if odds.prior is None else as_floats(odds.prior, "A trial's prior", ("targets",))
    if prior is not None and not (
        len(prior) == selector.decoder.code.n_targets and (prior >= 0).all()
    ):
        raise InputError(f"The prior of trial {trial.index} is damaged; copy the session again.")
    # A window may reach half a sample past the trial, as rounding has it.
    fits = window is not None and window <= trial.duration + 0.5 / selector.decoder.sfreq
    longest = window if window and fits else trial.duration
    return selector.begin(longest, prior, paused=odds.paused)


def look(attempt: TrialEvidence, epoch: Epoch) -> str:
    """Take the look that is due. If it was the last and cannot be taken, say why."""
    if problem := fault(epoch, attempt.decoder):
        return problem if attempt.reject() else ""
    try:
        attempt.look(epoch.eeg, epoch.flips)
    except DecoderError as error:
        attempt.seen = None
        return str(error).replace("The", "the", 1)
    return ""


def fault(epoch: Epoch, decoder: Decoder) -> str:
    """Why it cannot be decided on, if it cannot."""
    if epoch.problem and not (decoder.robust and epoch.has_eeg):
        return epoch.problem
    if (~dead_channels(epoch.eeg, decoder.sfreq) if epoch.problem else np.ptp(epoch.eeg, 1)).any():
        return ""
    return epoch.problem or "every EEG channel is flat"


def decision_of(attempt: TrialEvidence, index: int, problem: str) -> Decision:
    if problem:
        return Decision(index, NO_TARGET, attempt.window, (np.nan,) * len(attempt.scores), problem)
    scores = tuple(attempt.scores.tolist())
    if attempt.choice is None:
        return Decision(index, NO_TARGET, attempt.seconds, scores, IDLE)
    return Decision(index, attempt.choice, attempt.seconds, scores)


def first_blocks(trials: Sequence[Trial], count: int) -> set[int]:
    """The indices of the trials in each condition's first blocks."""
    blocks = [
        sorted({trial.block for trial in trials if trial.condition == condition})
        for condition in {trial.condition for trial in trials}
    ]
    most = max(map(len, blocks))
    if not 0 <= count < most:
        raise InputError(
            f"There are {most} blocks, so --train-blocks must be from 0 to {most - 1}, not {count}."
        )
    chosen = {block for each in blocks for block in each[:count]}
    return {trial.index for trial in trials if trial.block in chosen}


def check_window(decoder: Decoder, window: float) -> None:
    shortest = (MIN_SAMPLES + 2) / decoder.sfreq + decoder.latency
    if window < shortest:
        raise InputError(f"A window of {window:g} s is too short; use {shortest:.2f} s or more.")
