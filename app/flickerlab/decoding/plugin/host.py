"""The process in which plug-ins run. It answers each call twice: once loaded, and once done."""

import logging
import os
import random
import runpy
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from sklearn.utils import get_tags

from flickerlab.coding.fliplog import FlipLog
from flickerlab.coding.serial import code_from_dict
from flickerlab.decoding.plugin.calls import HOST, Answer, Call
from flickerlab.system.link import parent_link

_MOST_KEPT = 128
_UNLIKELY = 1e-12
_fitted: dict[str, Any] = {}  # The latest used come last.


def main() -> None:
    link = parent_link(HOST, orphan_grace=0.0)
    while call := link.first():
        try:
            sys.path += [each for each in call.search_path if each not in sys.path]
            factory = _load(call.factory, call.search_path[0])
            link.send(Answer())
            link.send(Answer(_carry_out(call, factory)))
        except (Exception, SystemExit) as error:
            logging.getLogger(__name__).exception("The decoder %s failed.", call.factory)
            link.send(Answer(error=_described(error)))
    os._exit(0)


def _described(error: BaseException) -> str:
    own = (e for e in traceback.extract_tb(error.__traceback__) if e.filename != __file__)
    places = [f" in {Path(e.filename).name}, line {e.lineno}" for e in own if e.line]
    text = " ".join(str(error).split())[:300].rstrip(".")
    where = "" if isinstance(error, ImportError | OSError) else "".join(places[:1])
    return f"raised {type(error).__name__}{where}: {text}"


@cache
def _load(name: str, folder: str) -> Callable[..., Any]:
    module, _, function = name.rpartition(":")
    if not module.endswith(".py"):
        return resolve_name(name)
    sys.path.append(str(Path(folder, module).parent))
    return runpy.run_path(str(Path(folder, module)))[function]


def _carry_out(call: Call, factory: Callable[..., Any]) -> Any:
    # So that a classifier that draws random numbers decides the same live and offline.
    random.seed(0)
    np.random.seed(0)
    if call.eeg is None:
        return _abilities(_make(call, factory))
    X = np.array(call.eeg)
    if call.targets is not None:
        classifier = _make(call, factory)
        classifier.fit(X, np.array(call.targets), **_flips_for(classifier.fit, call))
        _fitted[call.calibration] = classifier
        for old in list(_fitted)[:-_MOST_KEPT]:
            del _fitted[old]
        return True
    if not call.calibration:
        return _scores(_make(call, factory), X, call)
    if call.calibration not in _fitted:
        return None
    classifier = _fitted[call.calibration] = _fitted.pop(call.calibration)
    return _scores(classifier, X, call)


def _make(call: Call, factory: Callable[..., Any]) -> Any:
    spelled = {name.lower(): name for name in signature(factory).parameters}
    options = {spelled.get(key, key): value for key, value in call.options.items()}
    options |= {"mains": call.mains} if "mains" in spelled else {}
    return factory(code_from_dict(call.code), call.sfreq, **options)


def _abilities(classifier: Any) -> dict[str, bool]:
    if not any(hasattr(classifier, e) for e in ("predict_proba", "decision_function", "predict")):
        raise TypeError(f"it must return a classifier, and gave {type(classifier).__name__}")
    needs_fit = hasattr(classifier, "fit")
    with suppress(AttributeError):  # It need not descend from scikit-learn's classes.
        needs_fit = bool(get_tags(classifier).requires_fit)
    return {"probabilities": hasattr(classifier, "predict_proba"), "needs_fit": needs_fit}


def _flips_for(method: Callable[..., Any], call: Call) -> dict[str, Any]:
    if "flips" not in signature(method).parameters:
        return {}
    return {"flips": [each and FlipLog(*each) for each in call.flips]}


def _scores(classifier: Any, X: Any, call: Call) -> Any:
    """(targets,): log probabilities, or else the classifier's own scores."""
    name = next(
        e for e in ("predict_proba", "decision_function", "predict") if hasattr(classifier, e)
    )
    method, count = getattr(classifier, name), code_from_dict(call.code).n_targets
    given = np.asarray(method(X, **_flips_for(method, call)), np.float64)[0]
    classes = np.asarray(getattr(classifier, "classes_", range(count)), int)
    if name == "predict":
        given = (classes == given).astype(np.float64) if given in classes else np.empty(0)
    elif name == "decision_function" and not given.ndim:
        given = np.array([-given, given])
    if given.shape != classes.shape or np.isnan(given).any() or not np.isfinite(given.max()):
        raise ValueError(
            f"{name} must give a number for each of {len(classes)} targets, and no NaN"
        )
    if name == "predict_proba":
        given = np.log(np.maximum(given, _UNLIKELY))
    # A target that calibration lacked is never chosen.
    scores = np.full(count, np.log(_UNLIKELY) if name == "predict_proba" else given.min() - 1)
    scores[classes] = given
    return scores


if __name__ == "__main__":
    main()
