"""Cross-validating a calibration, and advising the operator on it."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.stats import binom
from sklearn.base import clone

from flickerlab.coding.code import Code
from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.progress import code_time
from flickerlab.decoding.base import MIN_SAMPLES, Decoder
from flickerlab.decoding.cvep.rcca import Reconvolution
from flickerlab.decoding.events import RISE
from flickerlab.decoding.posterior import folds_of
from flickerlab.errors import DecoderError, InputError
from flickerlab.messages.console import CalibrationReport
from flickerlab.pipeline.decide import Example, is_usable, train, usable
from flickerlab.storage.epochs import Epoch

_GOOD = 0.8


def _advice(hits: Sequence[bool], seconds: float, decoder: Decoder) -> tuple[bool, str]:
    """Whether to go on, by the accuracy in the window that the test will use."""
    if not hits:
        return False, "The trials are too few to cross-validate. Record more."
    count, right = len(hits), sum(hits)
    figure = f"Cross-validated: {right} of {count} right ({right / count:.0%}) in {seconds:.3g} s."
    if right / count >= _GOOD:
        return True, f"{figure} The run can go on."
    if binom.sf(right - 1, count, 1 / decoder.code.n_targets) > 0.05:
        check = "Check the electrodes and that the participant looks at the cue"
        return False, f"{figure} That may be chance. {check}; then record more."
    if not decoder.learns:
        cure = "Check the electrodes, or use longer trials or another decoder."
        return False, f"{figure} This decoder does not learn from more trials. {cure}"
    return False, f"{figure} Record more before going on."


def check_calibration(
    decoder: Decoder,
    examples: Sequence[Example],
    channels: Sequence[str],
    window: float,
    progress: Callable[[float], None] = lambda _: None,
) -> CalibrationReport:
    """``channels`` are those of the examples, ``window`` what the test will use.

    ``progress`` goes to 1.
    """
    examples = usable(examples, robust=decoder.robust)
    longest = min(window, *(epoch.eeg.shape[1] / decoder.sfreq for _, epoch in examples))
    shortest = decoder.latency + 2 * MIN_SAMPLES / decoder.sfreq
    windows = [each * longest for each in (0.25, 0.5, 0.75) if each * longest > shortest]
    windows.append(longest)
    fold_of = folds_of(np.array([trial.target for trial, _ in examples]))
    folds, hits = np.unique(fold_of), []
    for done, fold in enumerate(folds, 1):
        fitted: Decoder = clone(decoder)
        try:
            if fitted.learns:
                train(
                    fitted, [each for each, n in zip(examples, fold_of, strict=True) if n != fold]
                )
        except InputError:
            continue  # The other trials are too few for this decoder.
        finally:
            progress(done / (len(folds) + 1))
        for index in np.flatnonzero(fold_of == fold):
            trial, epoch = examples[index]
            cuts = [epoch.eeg[:, : round(each * decoder.sfreq)] for each in windows]
            flips = [_with_all_targets(decoder.code, epoch.flips)] * len(cuts)
            hits.append(fitted.predict(cuts, flips) == trial.target)
    model = Reconvolution(decoder.code, decoder.sfreq, mains=decoder.mains, timing=decoder.timing)
    train(model, [(trial, _without_broken_channels(epoch)) for trial, epoch in examples])
    progress(1.0)
    strongest = float(np.abs(model.pattern_).max()) or 1.0
    weights = model.filter_ / (np.abs(model.filter_).max() or 1)
    good, advice = _advice([each[-1] for each in hits], longest, decoder)
    return CalibrationReport(
        n_trials=len(examples),
        n_tested=len(hits),
        windows=windows,
        accuracy=np.mean(hits, axis=0).tolist() if hits else [],
        times=(np.arange(model.responses_.shape[1]) / model.rate).tolist(),
        response=(strongest * model.responses_[RISE]).tolist(),
        spatial_filter=dict(zip(channels, weights.tolist(), strict=True)),
        pattern=dict(zip(channels, (model.pattern_ / strongest).tolist(), strict=True)),
        good=good,
        advice=advice,
    )


def still_fits(decoder: Decoder, new: Sequence[Example], window: float) -> tuple[bool, str]:
    """Whether a trained decoder still fits, by trials that it has not seen; and the finding."""
    trials = [each for each in new if is_usable(*each, robust=decoder.robust)]
    cuts = [epoch.eeg[:, : round(window * decoder.sfreq)] for _, epoch in trials]
    try:
        found = decoder.predict(cuts, [e.flips for _, e in trials]).tolist() if trials else []
    except DecoderError as error:
        return False, f"The earlier calibration could not be checked. {error}."
    right = sum(bool(each == trial.target) for each, (trial, _) in zip(found, trials, strict=True))
    finding = f"The earlier calibration got {right} of {len(new)} new trials right."
    if right >= min(_GOOD * len(new), max(1, len(new) - 1)):
        return True, finding
    return False, f"{finding} Check the cap, and record more."


def _without_broken_channels(epoch: Epoch) -> Epoch:
    whole = np.isfinite(epoch.eeg).all(axis=1, keepdims=True)
    return Epoch(np.where(whole, epoch.eeg, 0), epoch.flips)


def _with_all_targets(code: Code, flips: FlipLog | None) -> FlipLog | None:
    """A target that was shown alone has to beat the others as they would have flickered.

    They get its very frames, late ones included, so that it is told from them by its code alone.
    """
    if flips is None or np.isfinite(flips.levels[0]).sum() > 1:
        return flips
    positions = code_time(code, flips, flips.times)
    return None if positions is None else FlipLog(flips.times, code.levels_at(positions + 1e-9))
