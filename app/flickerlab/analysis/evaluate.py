"""Decoding recordings offline, with the code that decodes them live."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from flickerlab.analysis.inputs import Source, about_file, eeg_digest
from flickerlab.analysis.jobs import Progress, Runner
from flickerlab.analysis.validation.figures import Figures, extend, mean, pooled
from flickerlab.analysis.validation.folds import Fold, Method, RecordingInfo, folds
from flickerlab.analysis.validation.plan import Plan, ResultKey, carry_out
from flickerlab.analysis.validation.search import Search
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.registry import DESCRIPTIONS
from flickerlab.errors import InputError
from flickerlab.pipeline.decide import build_decoders, check_window, describe_decoder
from flickerlab.pipeline.saved_models import load_decoders, model_warnings, origin_of
from flickerlab.pipeline.scoring import DEFAULT_PAUSE, summarise
from flickerlab.storage.recording import open_recording, window_for
from flickerlab.storage.records import Decision

__all__ = ["Method", "evaluate", "evaluate_many"]


def evaluate(
    paths: Sequence[Path], method: Method, progress: Progress = lambda _: None
) -> dict[str, Any]:
    """Figures for each file under "files", and over all of them at the top; in this process.

    ``progress`` is called with the share that is done, and may raise to cancel.
    """
    return evaluate_many(paths, [method], runner=Runner(progress, jobs=1))[0]


def evaluate_many(
    paths: Sequence[Path],
    methods: Sequence[Method],
    windows: Sequence[float | None] | None = None,
    *,
    runner: Runner | None = None,
    optional: Collection[Path] = (),
    targets: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """A result for each method and window, the first method's first.

    A window of None is the whole trial. An ``optional`` file that cannot be decoded in some way is
    named under that result's "skipped". If no file is left, "files" is empty and there are no
    figures. ``targets`` are for MNE's epochs.
    """
    for method in methods:
        method.check()
    by_person = any(method.cv == "subject" for method in methods)
    unread: dict[Path, str] = {}
    infos: list[RecordingInfo] = []
    digests: dict[RecordingInfo, str] = {}
    for path in paths:
        with _skipping(path, optional, unread), open_recording(path, targets) as recording:
            recording.verify()
            info = RecordingInfo.of(recording, Source(path.resolve(), tuple(targets)))
            if by_person and path in optional:  # Or its damage would spoil everyone's training.
                for trial in recording.trials:
                    recording.epoch(trial, trial.duration)
            if by_person:
                digests[info] = eeg_digest(recording)
            infos.append(info)
    if digests:
        _check_people(digests)
    spare = {info.source for info in infos if info.path in optional}
    plans = [Plan(method, spare) for method in methods]
    results = [
        _Result(plan, window, infos, optional, dict(unread))
        for plan in plans
        for window in windows or [plan.method.decoder.window]
    ]
    for result in results:
        result.prepare()
    runner = runner or Runner()
    if any(each.decoder.name not in DESCRIPTIONS for each in methods):
        runner = replace(runner, store=None)  # A plug-in may be edited before the job goes on.
    carry_out(plans, runner)
    return [each.figures() for each in results]


def _check_people(digests: dict[RecordingInfo, str]) -> None:
    twice = len({info.source for info in digests}) < len(digests)
    if twice or len({info.person for info in digests}) < 2:
        raise InputError("--cv subject needs two files or more, of different people, each once.")
    originals: dict[str, RecordingInfo] = {}
    for info, digest in digests.items():
        if (first := originals.setdefault(digest, info)).person != info.person:
            raise InputError(
                f"{first.path} and {info.path} hold the same EEG, so --cv subject would test on "
                "what it trained on; leave one out."
            )


@contextmanager
def _skipping(path: Path, optional: Collection[Path], skipped: dict[Path, str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if path not in optional:
            raise InputError(about_file(path, str(error))) from None
        skipped[path] = str(error)


@dataclass
class _File:
    info: RecordingInfo
    name: str  # The decoder's.
    folds: list[tuple[str, Fold, ResultKey]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _Result:
    """One method in one window."""

    def __init__(
        self,
        plan: Plan,
        window: float | None,
        infos: list[RecordingInfo],
        optional: Collection[Path],
        skipped: dict[Path, str],
    ) -> None:
        self._plan, self._method, self._window = plan, plan.method, window
        self._infos, self._optional, self._skipped = infos, optional, skipped
        self._files: list[_File] = []
        self._search = Search(plan, infos) if plan.method.grid else None

    def prepare(self) -> None:
        for info in self._infos:
            with _skipping(info.path, self._optional, self._skipped):
                self._files.append(self._prepare(info))

    def figures(self) -> Figures:
        files, people = [], []
        for file in self._files:
            with _skipping(file.info.path, self._optional, self._skipped):
                files.append(self._figures(file))
                people.append(file.info.person)
        result = {
            "decoder": files[0]["decoder"] if files else self._method.decoder.name,
            "window": self._window,
            "files": files,
            "skipped": [{"file": str(path), "reason": why} for path, why in self._skipped.items()],
        }
        if len(files) < 2:
            return (files[0] if files else {}) | result
        result |= {key: any(each[key] for each in files) for key in ("calibrated", "simulated")}
        result["warnings"] = [
            f"{each['file']}: {text}" for each in files for text in each["warnings"]
        ]
        if self._search:
            on_test = mean(each["search"]["accuracy_on_test"] for each in files)
            result["search"] = {"n_points": len(self._method.grid), "accuracy_on_test": on_test}
        return pooled(files, people) | result

    def _decoders(self, info: RecordingInfo) -> dict[str, Decoder]:
        if self._method.model:
            return load_decoders(
                self._method.model, info.codes, info.sfreq, info.channels, self._method.decoder.name
            )
        return build_decoders(self._method.decoder, info.codes, info.sfreq, info.mains)

    def _prepare(self, info: RecordingInfo) -> _File:
        method, decoders = self._method, self._decoders(info)
        found = [
            (condition, fold)
            for condition, decoder in decoders.items()
            for fold in folds(info, condition, self._infos, decoder, method)
            if info.counted(fold.tested, method)
        ]
        durations = [t.duration for _, fold in found for t in info.counted(fold.tested, method)]
        if not durations and info.untested:
            raise InputError(
                f"{info.path} ended before its test, and a calibration does not stand in for that; "
                "go on with `flickerlab run --resume`."
            )
        if not durations:
            raise InputError(f"{info.path} has no attended trial to test; check its targets.")
        window = window_for(info, durations, self._window, stops=bool(method.decoder.stop))
        for condition, _ in found:
            check_window(decoders[condition], window)
        file = _File(info, describe_decoder(method.decoder, decoders, method.model)["name"])
        file.warnings += info.notes
        for condition, decoder in decoders.items() if method.model else ():
            now = origin_of(info.facts, info.reference, condition)
            file.warnings += model_warnings(decoder, now, info.mains)
        for condition, fold in found:
            if self._search:
                self._search.prepare(info, condition, decoders[condition], fold, window)
            result_key = self._plan.ask(info, condition, decoders[condition], fold, window)
            file.folds.append((condition, fold, result_key))
        return file

    def _figures(self, file: _File) -> Figures:
        info, method, search = file.info, self._method, self._search
        rows = [
            row
            for condition, fold, result_key in file.folds
            for row in self._plan.rows(result_key)[
                search.nested_choice(condition, fold) if search else 0
            ]
        ]
        rows.sort(key=lambda row: row[0])  # A trial's epochs stay in their order.
        decided = [
            (info.trials[index], Decision(index, prediction, seconds, (), reason))
            for index, prediction, seconds, reason, _ in rows
        ]
        warnings = {text: text for text in file.warnings}
        for index, *_, texts in rows:
            for text in texts:
                warnings.setdefault(text, f"Trial {index}: {text}")
        pause = info.facts.get("pause", DEFAULT_PAUSE) if method.pause is None else method.pause
        if method.pause is not None:
            decided = [(replace(trial, pause=pause), each) for trial, each in decided]
        n_targets, choice = info.codes[file.folds[0][0]].n_targets, method.decoder
        whole = summarise(decided, n_targets, pause, info.facts.get("labels"), idle=choice.idle)
        for name, figures in whole.get("conditions", {}).items():
            times = [each.window for trial, each in decided if trial.condition == name]
            whole["conditions"][name] = extend(figures, times, stops=bool(choice.stop))
            if search:
                own = [each for each in file.folds if each[0] == name]
                whole["conditions"][name]["search"] = search.figures(info, own)
        return {
            "file": str(info.path),
            **({"parts": list(map(str, info.parts))} if len(info.parts) > 1 else {}),
            "participant": info.facts.get("participant", ""),
            **extend(whole, [each.window for _, each in decided], stops=bool(choice.stop)),
            "decoder": file.name,
            "calibrated": bool(method.model) or any(fold.known for _, fold, _ in file.folds),
            "simulated": info.simulated,
            "warnings": list(warnings.values()),
            **({"search": search.figures(info, file.folds)} if search else {}),
        }
