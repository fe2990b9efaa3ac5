"""Decoding recordings offline, with the code that decodes them live."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from sklearn.base import clone

from flickerlab.decoding.base import Decoder
from flickerlab.engine.decide import (
    build_decoders,
    check_window,
    decide,
    describe_decoder,
    first_blocks,
    train,
)
from flickerlab.engine.results import DEFAULT_PAUSE, summarise
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.storage.epochs import Epoch
from flickerlab.storage.recording import Recording, codes_of, open_recording, window_for
from flickerlab.storage.records import NO_TARGET, Trial

Example = tuple[Trial, Epoch]
Fold = tuple[Callable[[], list[Example]], list[Trial]]  # What to train on, and what to test.

_AVERAGED = ("accuracy", "mean_time", "itr", "pause")
_JOINED = ("targets", "predictions", "reasons")


@dataclass(frozen=True)
class Method:
    """``cv`` is "block", "subject" or "none". ``train_blocks`` takes the place of "block"."""

    decoder: DecoderSettings
    cv: str = "block"
    train_blocks: int | None = None
    pause: float | None = None


def evaluate(paths: Sequence[Path], method: Method) -> dict[str, Any]:
    """Figures for each file under "files", and over all of them at the top."""
    if method.train_blocks is not None and method.cv != "block":
        raise InputError(f"--train-blocks and --cv {method.cv} exclude each other; drop one.")
    if method.cv == "subject" and len({path.resolve() for path in paths}) < max(2, len(paths)):
        raise InputError("--cv subject needs two files or more, one for each person, each once.")
    files = []
    for path in paths:
        with open_recording(path) as recording:
            others = [other for other in paths if other != path]
            files.append({"file": str(path), **_evaluate_one(recording, others, method)})
    if len(files) == 1:
        return files[0] | {"files": files}
    return {
        **{key: fmean(each[key] for each in files) for key in _AVERAGED},
        **{key: [value for each in files for value in each[key]] for key in _JOINED},
        "n_trials": sum(each["n_trials"] for each in files),
        "decoder": ", ".join(sorted({each["decoder"] for each in files})),
        "simulated": any(each["simulated"] for each in files),
        "files": files,
    }


def _evaluate_one(recording: Recording, others: list[Path], method: Method) -> dict[str, Any]:
    codes = codes_of(recording)
    decoders = build_decoders(method.decoder, codes, recording.sfreq, recording.mains)
    name = describe_decoder(method.decoder, codes)["name"]
    if method.cv == "none" and any(each.needs_calibration for each in decoders.values()):
        raise InputError(f"Decoder {name!r} needs labels; use --cv block or --train-blocks.")
    folds = [
        (decoder, examples, tested)
        for condition, decoder in decoders.items()
        for examples, tested in _folds(recording, condition, others, decoder, method)
        if tested
    ]
    durations = [trial.duration for _, _, tested in folds for trial in tested]
    if not durations:
        raise InputError(f"{recording.path} has no attended trial to test; check its targets.")
    window = window_for(recording, durations, method.decoder.window)
    decided = []
    for decoder, examples, tested in folds:
        check_window(decoder, window)
        fitted = clone(decoder)
        if fitted.needs_calibration:
            train(fitted, examples())
        decided += [
            (t, decide(fitted, t.index, recording.epoch(t, window), window)) for t in tested
        ]
    pause = recording.facts.get("pause", DEFAULT_PAUSE) if method.pause is None else method.pause
    scores = summarise(decided, folds[0][0].code.n_targets, pause, recording.facts.get("labels"))
    return scores | {"decoder": name, "simulated": recording.simulated}


def _folds(
    recording: Recording, condition: str, others: list[Path], decoder: Decoder, method: Method
) -> Iterator[Fold]:
    attended = [t for t in recording.trials if t.target != NO_TARGET and t.condition == condition]
    # With one target on screen there is nothing to choose, so such trials only ever train.
    testable = [trial for trial in attended if recording.offers_choice(trial)]
    if method.train_blocks is not None:
        training = first_blocks(recording.trials, method.train_blocks)
        yield (
            lambda: _whole(recording, [each for each in attended if each.index in training]),
            [each for each in testable if each.index not in training],
        )
    elif not decoder.needs_calibration:
        yield list, testable
    elif method.cv == "subject":
        yield (
            (lambda: [e for path in others for e in _borrow(path, recording, condition)]),
            testable,
        )
    elif testable:
        if len({trial.block for trial in attended}) < 2:
            raise InputError(f"{recording.path} has one block, so none can be left out to test.")
        examples = _whole(recording, attended)
        for block in sorted({trial.block for trial in testable}):
            rest = [each for each in examples if each[0].block != block]
            yield rest.copy, [each for each in testable if each.block == block]


def _whole(recording: Recording, trials: list[Trial]) -> list[Example]:
    """Calibration takes each trial at its full length, as a live run does."""
    return [(trial, recording.epoch(trial, trial.duration)) for trial in trials]


def _borrow(path: Path, tested: Recording, condition: str) -> list[Example]:
    def setup(each: Recording) -> tuple[object, ...]:
        return (
            each.codes.get(condition),
            each.sfreq,
            each.channel_map.names(each.channel_map.decoded),
        )

    with open_recording(path) as other:
        if setup(other) != setup(tested):
            raise InputError(
                f"{path} and {tested.path} differ in code, sampling rate or channels, so one "
                "cannot calibrate for the other; use --cv block."
            )
        return _whole(other, [each for each in other.trials if each.condition == condition])
