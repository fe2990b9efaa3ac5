"""Which decoders and windows a study is decoded with, and the results pooled for each person."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from flickerlab.analysis.evaluate import Method, evaluate_many
from flickerlab.analysis.jobs import Runner
from flickerlab.analysis.report.options import WITH_SINES, Options, methods_for
from flickerlab.analysis.report.papers import Analysis
from flickerlab.analysis.report.parts import Progress, part
from flickerlab.analysis.report.study import Entry, Study
from flickerlab.analysis.report.tallies import Tallies, pool
from flickerlab.analysis.resume import Store
from flickerlab.analysis.validation.folds import testable_trials
from flickerlab.decoding.base import TIMINGS
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.storage.recording import open_recording
from flickerlab.storage.records import NO_TARGET
from flickerlab.system.paths import config_folder
from flickerlab.system.words import listed

# Accuracy levels off, so each window is about twice the last.
_SECONDS, _CYCLES = (0.25, 0.5, 1, 2, 4, 8, 16, 32), (1, 2, 3, 5, 10, 20, 50)
_MOST_WINDOWS = 6
_LONG_CYCLE = 1.5  # Seconds, within which most is already decided.


@dataclass
class Scores:
    """The first decoder of ``curves`` is the main one, and ``window`` the main window."""

    live: Tallies
    window: float = 0.0
    longest_window: float = 0.0
    decoded: list[Entry] = field(default_factory=list)  # Those that can be decoded again.
    cycle: float | None = None
    curves: dict[str, dict[float, Tallies]] = field(default_factory=dict)  # By decoder and window.
    timed: str = ""  # The decoder of ``timings``.
    timings: dict[str, dict[float, Tallies]] = field(default_factory=dict)
    methods: dict[str, Method] = field(default_factory=dict)  # Of all decoders that were tried.
    searched: dict[str, list[Any]] = field(default_factory=dict)  # Each person's chosen settings.
    calibrated: dict[str, set[bool]] = field(default_factory=dict)
    left_out: list[tuple[str, str]] = field(default_factory=list)

    @property
    def decoder(self) -> str:
        return next(iter(self.curves))

    @property
    def main(self) -> Tallies:
        """The main decoder's in the main window, or else the live decisions."""
        return self.curves[self.decoder][self.window] if self.curves else self.live


def score(study: Study, options: Options, progress: Progress, *, on_time: bool) -> Scores:
    """If all frames were ``on_time``, compensation is compared in the main window alone."""
    analysis = options.analysis_for(study)
    scores = Scores(pool(study, [(each, each.overview) for each in study.entries], analysis.pause))
    longest, cycles = _survey(study, scores)
    if not longest:
        return scores
    limit, entries = min(longest.values()), [e for e in study.entries if e.name in longest]
    scores.longest_window, scores.decoded = limit, entries
    if max(longest.values()) > 1.01 * limit:
        scores.left_out.append((f"Windows over {limit:.3g} s", "some trials are no longer"))
    for each in (options.window or 0, *options.further_windows):
        if each > limit + 1e-3:
            scores.left_out.append((f"The window of {each:g} s", f"trials last {limit:.3g} s"))
    usual = entries[0].facts.get("decoder", {}).get("window")
    scores.window = min(options.window or usual or limit, limit)
    given = [float(e) for e in options.further_windows or analysis.windows if e < limit + 1e-3]
    if given and not (options.window or usual):
        scores.window = min(given[-1], limit)
    windows = sorted({scores.window, *(given or _windows(cycles, limit, scores, analysis))})
    methods = methods_for(replace(study, entries=entries), options, analysis, scores.left_out)
    scores.methods = {each.decoder.name: each for each in methods}
    # What is calibrated learns some of the display's error, and so hides it.
    name = min(scores.methods, key=lambda each: (each not in WITH_SINES, each == "auto"))
    timed = scores.methods[name]
    own = timed.decoder.settings.get("timing", "flips")
    others = [each for each in _timings(entries, scores) if each != own]
    retimed = [
        replace(timed, decoder=DecoderSettings(**timed.decoder.model_dump() | {"timing": each}))
        for each in others
    ]
    decoding = _Decoding(study, entries, options.jobs)
    found = decoding.run(methods, windows, part(progress, 0, 0.8))
    compared = [scores.window] if on_time else windows
    retimed_results = decoding.run(retimed, compared, part(progress, 0.8, 1)) if others else []
    for decoder, results in zip(scores.methods, found, strict=True):
        at_main = results[scores.window]
        scores.left_out += decoding.skipped(decoder, at_main)
        if at_main["files"]:
            scores.curves[decoder] = decoding.curve(results, scores.window)
            scores.calibrated[decoder] = {each["calibrated"] for each in at_main["files"]}
            scores.searched[decoder] = decoding.chosen(at_main)
    if others and name in scores.curves:
        curves = [decoding.curve(each, scores.window) for each in retimed_results]
        curves.append({at: each for at, each in scores.curves[name].items() if at in compared})
        by_timing = dict(zip([*others, own], curves, strict=True))
        scores.timings = {each: by_timing[each] for each in TIMINGS if by_timing.get(each)}
        scores.timed = name
    elif others:
        scores.left_out.append(("Refresh-rate compensation", f"{name} could not be used"))
    return scores


class _Decoding:
    def __init__(self, study: Study, entries: list[Entry], jobs: int | None) -> None:
        self._study, self._jobs = study, jobs
        self._entries = {str(each.path): each for each in entries}

    def run(
        self, methods: list[Method], windows: list[float], progress: Progress
    ) -> list[dict[float, Any]]:
        """For each method, the results by window."""
        paths = [each.path for each in self._entries.values()]
        runner = Runner(progress, self._jobs, store=Store(config_folder() / "unfinished"))
        results = iter(evaluate_many(paths, methods, windows, runner=runner, optional=paths))
        return [{each: next(results) for each in windows} for _ in methods]

    def curve(self, results: dict[float, Any], main: float) -> dict[float, Tallies]:
        """Of the recordings that the main window has, in the windows that have them all."""
        needed, curve = {each["file"] for each in results[main]["files"]}, {}
        for window, result in results.items():
            files = [(self._entries[f["file"]], f) for f in result["files"] if f["file"] in needed]
            if len(files) == len(needed) > 0:
                curve[window] = pool(self._study, files)
        return curve

    def chosen(self, result: dict[str, Any]) -> list[Any]:
        """The settings that a search chose, with the person and the condition."""
        return [
            (self._entries[file["file"]].person, fold["condition"], fold["settings"])
            for file in result["files"]
            for fold in file.get("search", {}).get("folds", ())
        ]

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


def _windows(
    cycles: set[float | None], limit: float, scores: Scores, analysis: Analysis
) -> list[float]:
    """Whole cycles, where all recordings have the same cycle and a trial holds several."""
    cycle = cycles.pop() if len(cycles) == 1 else None
    count = int(limit / cycle + 0.01) if cycle else 0
    if cycle and count >= 3:
        scores.cycle = cycle
        numbers = [n for n in range(1, count) if analysis.every_cycle or n in _CYCLES]
        parts = [0.125, 0.25, 0.5] * (cycle > _LONG_CYCLE)
        usual = [min(limit, each * cycle) for each in [*parts, *numbers, count]]
    else:
        usual = [*(each for each in _SECONDS if each < 0.95 * limit), limit][-_MOST_WINDOWS:]
    return [each for each in usual if abs(each - scores.window) > 0.02]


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
