"""The sentences of the methods paragraph that describe the decoders and their validation."""

from collections.abc import Iterator

from flickerlab.analysis.report.scores import Scores
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.validation.folds import Method
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.registry import decoder_class
from flickerlab.system.words import listed, span

_LIKELIHOOD = (
    "a likelihood ratio under a multichannel autoregressive model of the background EEG, with the "
    "response predicted from the logged flashes by reconvolution (Thielen et al. 2015)"
)
_HARMONICS = (
    "a likelihood ratio under a Gaussian model of each harmonic in autoregressively whitened EEG, "
    "whose spatial patterns and phases were updated after each trial without its label"
)
_UNLABELLED = (
    "reconvolution in autoregressively whitened EEG, fitted under each candidate target and "
    "updated without labels (after Thielen et al. 2021)"
)
_CLEANED = (
    ", once bad channels had been interpolated and artifacts removed by a generalised "
    "eigendecomposition against clean EEG (similar to Mullen et al. 2015)"
)
_FEATURES = "on the power and canonical correlation at each spectral peak (Apicella et al. 2022)"
_DESCRIPTIONS = {
    "likelihood": _LIKELIHOOD + _CLEANED,
    "ssvep-adaptive": _HARMONICS + _CLEANED,
    "cvep-adaptive": _UNLABELLED + _CLEANED,
    "rcca": "canonical correlation with templates from reconvolution (Thielen et al. 2015)",
    "cvep-shift": "a filter bank, canonical spatial filters and circularly shifted templates "
    "(Martín-Fernández et al. 2025)",
    "cca": "canonical correlation with sines and cosines (Lin et al. 2006)",
    "fbcca": "filter-bank canonical correlation (Chen et al. 2015)",
    "mec": "the minimum energy combination (Friman et al. 2007)",
    "etrca": "ensemble task-related component analysis (Nakanishi et al. 2018)",
    "tdca": "task-discriminant component analysis (Liu et al. 2021)",
    "features-knn": f"nearest neighbours {_FEATURES}",
    "features-svm": f"a support vector machine {_FEATURES}",
    "features-ann": f"a network with one hidden layer {_FEATURES}",
    "scu": "a convolutional network (Apicella et al. 2022)",
    "fuzzy": "a fuzzy attention network on two bands (Cao et al. 2026)",
}
_ALWAYS_TOLD = ("n_harmonics", "n_bands")


def description(name: str, study: Study, *, calibrated: bool) -> str:
    """What the decoder does, to follow "scored targets by"."""
    if name != "auto":
        return _DESCRIPTIONS.get(name, "a plug-in classifier")
    if not all(isinstance(each, FrequencyCode) for each in study.codes.values()):
        return (_LIKELIHOOD if calibrated else _UNLABELLED) + _CLEANED
    blend = f", added with a cross-validated weight to {_LIKELIHOOD}"
    return _HARMONICS + blend * calibrated + _CLEANED


def decoding_methods(study: Study, scores: Scores) -> Iterator[str]:
    windows, main = list(scores.curves[scores.decoder]), scores.methods[scores.decoder]
    where = "that followed one another through each trial" if main.all_epochs else "from the onset"
    yield f"Offline, trials were decoded in windows of {span(windows, '.3g')} s {where}."
    for name in scores.curves:
        method, flags = scores.methods[name], scores.calibrated[name]
        by = description(name, study, calibrated=True in flags)
        trained = _training(method, flags)
        yield f"The decoder {name}{_settings(method)} scored targets by {by}; {trained}."
    pauses = (p for people in scores.main.values() for each in people.values() for p in each.pauses)
    yield (
        "A trial without a selection counted as wrong. Information transfer rates (Wolpaw et al. "
        f"2002) include a pause of {span(pauses, '.3g')} s between trials."
    )


def _settings(method: Method) -> str:
    kind, own = decoder_class(method.decoder.name), method.decoder.settings
    skipped = {key for point in method.grid for key in point}
    skipped |= {"n_bands"} if "bands" in own or getattr(kind, "n_bands", 1) == 1 else set()
    usual = {key: getattr(kind, key) for key in _ALWAYS_TOLD if hasattr(kind, key)}
    told = [f"{key} = {value}" for key, value in (usual | own).items() if key not in skipped]
    return f" ({', '.join(told)})" * bool(told)


def _training(method: Method, calibrated: set[bool]) -> str:
    if calibrated == {False}:
        return "it used no labels"
    if method.cv == "subject":
        how = "on all other participants, leaving one out at a time"
    elif method.across_conditions:
        how = "on each recording's conditions together, leaving out one block of each at a time"
    else:
        how = "for each recording and condition, leaving one block out at a time"
    how += " where there were several" * (False in calibrated)
    if not method.grid:
        return f"it was calibrated {how}"
    keys = listed(key for point in method.grid for key in point)
    return f"{keys} were chosen among {len(method.grid)} combinations {how}"
