"""Which decoders and windows a study is decoded with, and the results pooled for each person."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flickerlab.analysis.evaluate import Method, evaluate_many
from flickerlab.analysis.jobs import Runner
from flickerlab.analysis.report.parts import Progress, part
from flickerlab.analysis.report.study import Entry, Study
from flickerlab.analysis.report.tallies import Tallies, pool
from flickerlab.analysis.resume import Store
from flickerlab.analysis.validation.folds import testable_trials
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.base import TIMINGS
from flickerlab.protocol.protocol import DecoderSettings, is_code
from flickerlab.storage.recording import open_recording
from flickerlab.storage.records import NO_TARGET
from flickerlab.system.paths import config_folder
from flickerlab.system.words import listed

_SECONDS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 7.5, 10, 15, 20, 30, 60)
_MOST_WINDOWS = 10
_LONG_CYCLE = 1.5  # Seconds, within which most is already decided.
_NOT_SETTINGS = ("window", "stop", "idle", "model")
_SLIDING = ("cca", "fbcca", "mec")  # The decoders whose detection time Chailloux Peguero gives.
_FIRST_AGREEMENT = 1.1  # Seconds.


@dataclass(frozen=True)
class Options:
    decoders: Sequence[str] = ()  # The first is the main one. By default they suit the study.
    window: float | None = None
    correction: str = "bh"
    jobs: int | None = None  # The most cores to use.


@dataclass
class Scores:
    """The first decoder of ``curves`` is the main one, and ``window`` the main window."""

    live: Tallies
    window: float = 0.0
    cycle: float | None = None
    curves: dict[str, dict[float, Tallies]] = field(default_factory=dict)  # By decoder and window.
    timed: str = ""  # The decoder of ``timings``.
    timings: dict[str, dict[float, Tallies]] = field(default_factory=dict)
    detection: dict[str, Tallies] = field(default_factory=dict)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    calibrated: dict[str, set[bool]] = field(default_factory=dict)
    left_out: list[tuple[str, str]] = field(default_factory=list)

    @property
    def decoder(self) -> str:
        return next(iter(self.curves))

    @property
    def main(self) -> Tallies:
        """The main decoder's in the main window, or else the live decisions."""
        return self.curves[self.decoder][self.window] if self.curves else self.live


def score(study: Study, options: Options, progress: Progress) -> Scores:
    scores = Scores(pool(study, [(each, each.overview) for each in study.entries]))
    longest, cycles = _survey(study, scores)
    if not longest:
        return scores
    limit, entries = min(longest.values()), [e for e in study.entries if e.name in longest]
    if max(longest.values()) > 1.01 * limit:
        scores.left_out.append((f"Windows over {limit:.3g} s", "some trials are no longer"))
    if options.window and options.window > limit + 1e-3:
        scores.left_out.append(
            (f"The window of {options.window:g} s", f"trials last {limit:.3g} s")
        )
    usual = entries[0].facts.get("decoder", {}).get("window")
    scores.window = min(options.window or usual or limit, limit)
    windows = _windows(cycles, limit, scores)
    choices = _choices(study, entries[0], options.decoders)
    live = entries[0].facts.get("decoder", {}).get("name", "")
    if is_code(live) and not options.decoders:
        scores.left_out.append((f"The decoder {live}", "code is run only if --decoder names it"))
    # What is calibrated learns some of the display's error, and so hides it.
    timed = min(choices, key=lambda each: (each.name not in _SLIDING, each.name == "auto"))
    own = timed.settings.get("timing", "flips")
    others = [each for each in _timings(entries, scores) if each != own]
    retimed = [DecoderSettings(**timed.model_dump() | {"timing": each}) for each in others]
    sliding = [each for each in choices if each.name in _SLIDING and limit > _FIRST_AGREEMENT]
    agreeing = [each.model_copy(update={"stop": "agree"}) for each in sliding]
    split, decoding = 0.7 if agreeing else 1.0, _Decoding(study, entries, options.jobs)

    found = decoding.run(choices + retimed, windows, part(progress, 0, split))
    for choice, results in zip(choices, found, strict=False):
        at_main = results[scores.window]
        scores.left_out += decoding.skipped(choice.name, at_main)
        if at_main["files"]:
            scores.curves[choice.name] = decoding.curve(results, scores.window)
            scores.settings[choice.name] = choice.settings
            scores.calibrated[choice.name] = {each["calibrated"] for each in at_main["files"]}
    if others and timed.name in scores.curves:
        curves = [decoding.curve(each, scores.window) for each in found[len(choices) :]]
        by_timing = dict(zip(others, curves, strict=True)) | {own: scores.curves[timed.name]}
        scores.timings = {each: by_timing[each] for each in TIMINGS if by_timing.get(each)}
        scores.timed = timed.name
    elif others:
        scores.left_out.append(("Refresh-rate compensation", f"{timed.name} could not be used"))
    if agreeing:
        found = decoding.run(agreeing, [limit], part(progress, split, 1))
        for choice, results in zip(agreeing, found, strict=True):
            if stopped := decoding.curve(results, limit):
                scores.detection[choice.name] = stopped[limit]
    return scores


class _Decoding:
    def __init__(self, study: Study, entries: list[Entry], jobs: int | None) -> None:
        self._study, self._jobs = study, jobs
        self._entries = {str(each.path): each for each in entries}

    def run(
        self, choices: list[DecoderSettings], windows: list[float], progress: Progress
    ) -> list[dict[float, Any]]:
        """For each choice, the results by window."""
        paths, methods = [e.path for e in self._entries.values()], list(map(Method, choices))
        runner = Runner(progress, self._jobs, store=Store(config_folder() / "unfinished"))
        results = iter(evaluate_many(paths, methods, windows, runner=runner, optional=paths))
        return [{each: next(results) for each in windows} for _ in choices]

    def curve(self, results: dict[float, Any], main: float) -> dict[float, Tallies]:
        """Of the recordings that the main window has, in the windows that have them all."""
        needed, curve = {each["file"] for each in results[main]["files"]}, {}
        for window, result in results.items():
            files = [(self._entries[f["file"]], f) for f in result["files"] if f["file"] in needed]
            if len(files) == len(needed) > 0:
                curve[window] = pool(self._study, files)
        return curve

    def skipped(self, decoder: str, result: dict[str, Any]) -> list[tuple[str, str]]:
        names = defaultdict(list)
        for each in result["skipped"]:
            reason = each["reason"].replace(each["file"], "the recording").partition("; use --")[0]
            names[reason].append(self._entries[each["file"]].name)
        return [(f"{decoder} on {listed(each)}", reason) for reason, each in names.items()]


def _survey(study: Study, scores: Scores) -> tuple[dict[str, float], set[float | None]]:
    """The longest window of each recording that can be decoded again, and their codes' cycles."""
    longest, cycles, unfit = {}, set[float | None](), defaultdict(list)
    for entry, recording in study.recordings(lambda _: None):
        tests = (t for t in testable_trials(recording)[0] if t.target != NO_TARGET)
        durations = [each.duration for each in tests]
        if not durations:
            unfit["no test trial has a known target and a choice"].append(entry.name)
        elif entry.facts.get("decoder", {}).get("stop"):
            why = "trials ended at their decision, so there is no EEG for longer windows"
            unfit[why].append(entry.name)
        else:
            longest[entry.name] = min(durations)
            cycles |= {code.cycle for code in recording.codes.values()}
    scores.left_out += [(f"Decoding {listed(names)} again", why) for why, names in unfit.items()]
    return longest, cycles


def _windows(cycles: set[float | None], limit: float, scores: Scores) -> list[float]:
    """Whole cycles, where all recordings have the same cycle and a trial holds several."""
    cycle = cycles.pop() if len(cycles) == 1 else None
    count = int(limit / cycle + 0.01) if cycle else 0
    if cycle and count >= 3:
        scores.cycle = cycle
        numbers = np.unique(np.linspace(1, count, min(count, _MOST_WINDOWS)).round())
        parts = [0.125, 0.25, 0.5] * (cycle > _LONG_CYCLE)
        usual = [min(limit, each * cycle) for each in parts + numbers.tolist()]
    else:
        usual = [*(each for each in _SECONDS if each < 0.95 * limit), limit][-_MOST_WINDOWS:]
    return sorted({scores.window, *(w for w in usual if abs(w - scores.window) > 0.02)})


def _choices(study: Study, entry: Entry, names: Sequence[str]) -> list[DecoderSettings]:
    """The protocol's decoder with its settings, or else "auto"; then baselines that suit."""
    own = {k: v for k, v in entry.facts.get("decoder", {}).items() if k not in _NOT_SETTINGS}
    codes = list(study.codes.values())
    if not all(isinstance(each, FrequencyCode) for each in codes):
        baselines: Sequence[str] = ("rcca",)
    elif any(each.has_shifted_twins for each in codes):
        baselines = ("etrca", "tdca")
    else:
        baselines = ("fbcca", "cca", "mec")
    usual = own.get("name", "auto")
    names = names or ["auto" if is_code(usual) else usual, *baselines]
    return [
        DecoderSettings(**own) if name == own.get("name") else DecoderSettings(name=name)
        for name in dict.fromkeys(names)
    ]


def _timings(entries: list[Entry], scores: Scores) -> Sequence[str]:
    """Those that can differ."""
    if any(each.overview.get("n_flips") for each in entries):
        return TIMINGS
    for entry in entries:
        with open_recording(entry.path) as recording:
            claimed = recording.code and recording.code.refresh_rate
            times = recording.flips(end=recording.trials[0].duration).time
            if claimed and len(times) > 1 and abs((times[1] - times[0]) * claimed - 1) > 1e-6:
                return "nominal", "flips"
    why = "no flip log and no measured refresh rate tells that the display strayed from the code"
    scores.left_out.append(("Refresh-rate compensation", why))
    return ()
