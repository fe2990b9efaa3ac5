"""An evaluation's results as tables: for people, and tidy for programs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from flickerlab.cli.common import aligned
from flickerlab.cli.wording import Result, figure

_FIGURES = ("n_trials", "n_targets", "accuracy", "chance", "chance_limit", "mean_time", "itr")
_TIDY = (
    *("file", "participant", "condition", "decoder", "window", "calibrated", "simulated"),
    *_FIGURES,
    *("pause", "interval_low", "interval_high", "false_selection_rate"),
    *("detection_time", "detection_time_sd", "accuracy_on_test"),
)


def tidy_table(results: Sequence[Result]) -> tuple[Sequence[str], list[list[Any]]]:
    """A row for each decoder, window, file and condition. No row sums up others."""
    rows = []
    for result in results:
        for file in result["files"]:
            for name, own in file.get("conditions", {"": file}).items():
                row = file | own | {"condition": name, "window": result["window"]}
                row["interval_low"], row["interval_high"] = own["interval"] or (None, None)
                timing = own.get("detection_time", {})
                row |= {"detection_time": timing.get("mean"), "detection_time_sd": timing.get("sd")}
                row["accuracy_on_test"] = own.get("search", {}).get("accuracy_on_test")
                rows.append([row.get(key) for key in _TIDY])
    return _TIDY, rows


def evaluation_lines(results: Sequence[Result], confusion: bool) -> Iterator[str]:
    from flickerlab.storage.records import IDLE

    results = [each for each in results if each["files"]]
    rows = [_cells(*each) for result in results for each in _rows(result)]
    header = list(dict.fromkeys(key for row in rows for key in row))
    yield from aligned([header, *([row.get(key, "") for key in header] for row in rows)])
    for result in results:
        name = result["decoder"] + (f" at {result['window']:g} s" if result["window"] else "")
        if reasons := [reason for reason in result["reasons"] if reason not in ("", IDLE)]:
            yield f"{name}: {len(reasons)} trials gave no selection; in the first, {reasons[0]}."
        if "search" in result:
            yield _search_line(name, result)
        if confusion:
            yield from ["", f"{name}: targets (rows) against selections", *_matrix(result)]
    yield from dict.fromkeys(line for result in results for line in _cautions(result))
    if "On test" in header:
        yield "Report Accuracy, which is nested. On test chose by the test folds, and flatters."


def _cautions(result: Result) -> Iterator[str]:
    """Where the table alone would mislead."""
    yield from result["warnings"]
    if len({file["n_targets"] for file in result["files"]}) > 1:
        yield "The files differ in their number of targets, so the mean mixes different tasks."
    for file in result["files"]:
        counts = [sum(row) for row in file["confusion"][: file["n_targets"]]]
        if file["calibrated"] and sum(counts) and max(counts) / sum(counts) > file["chance_limit"]:
            yield (
                f"{file['file']} has unbalanced targets: always selecting the commonest would give "
                f"{max(counts) / sum(counts):.1%}."
            )


def _rows(result: Result) -> Iterator[tuple[str, Result, str]]:
    for file in result["files"]:
        decoder = file["decoder"] + ", calibrated" * file["calibrated"]
        yield file["file"] + " (simulated)" * file["simulated"], file, decoder
        yield from ((f"  {name}", each, "") for name, each in file.get("conditions", {}).items())
    if len(result["files"]) > 1:
        yield "Mean" + " (simulated)" * result["simulated"], result, result["decoder"]


def _cells(name: str, each: Result, decoder: str) -> dict[str, object]:
    low, high = each["interval"] or (None, None)
    cells = {
        "File": name,
        "Decoder": decoder,
        "Trials": each["n_trials"],
        "Window": figure(each["mean_time"], "{:.3g} s"),
        "Accuracy": figure(each["accuracy"], "{:.1%}"),
        "95% interval": "-" if low is None else f"{100 * low:.1f}-{high:.1%}",
        "Chance": f"{each['chance']:.1%}",
        "bit/min": figure(each["itr"], "{:.1f}"),
        "Pause": f"{each['pause']:.3g} s",
    }
    if timing := each.get("detection_time"):
        spread = "" if timing["sd"] is None else f" (SD {timing['sd']:.2f})"
        cells["Detection time"] = figure(timing["mean"], "{:.2f} s") + spread
    if "false_selection_rate" in each:
        cells["Idle, selected"] = figure(each["false_selection_rate"], "{:.1%}")
    if "search" in each:
        cells["On test"] = figure(each["search"]["accuracy_on_test"], "{:.1%}")
    return cells


def _search_line(name: str, result: Result) -> str:
    chosen = Counter(
        ", ".join(f"{key}={value}" for key, value in fold["settings"].items())
        for file in result["files"]
        for fold in file["search"]["folds"]
    )
    ((settings, count),) = chosen.most_common(1)
    points = result["search"]["n_points"]
    return f"{name}: of {points} points, {count} of {chosen.total()} folds chose {settings}."


def _matrix(result: Result) -> list[str]:
    if (counts := result["confusion"]) is None:
        return ["The files differ in their number of targets; evaluate them apart."]
    numbers = range(len(counts[0]) - 1)
    rows = ([name, *row] for name, row in zip([*numbers, "idle"], counts, strict=False))
    return aligned([["", *numbers, "none"], *rows])
