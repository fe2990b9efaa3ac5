"""Results as lines for people."""

from typing import Any

from flickerlab.cli.common import aligned

Result = dict[str, Any]

_SIMULATED = "SIMULATED EEG: this shows that the parts work together, not how a person would do."


def job_lines(result: Result) -> list[str]:
    if "session" not in result:
        return ["Stopped before anything was recorded."]
    rows = [
        *_decoding_rows(result),
        ("Session", f"{result['session']} ({result['status']})"),
    ]
    if result["status"] != "complete" and "seed" in result:
        rows.append(("To go on", f"flickerlab run --resume {result['session']} --source ..."))
    rows += [("Text", path) for path in result.get("text_files", ())]
    rows += [("Speech", path) for path in result.get("sound_files", ())]
    rows += [("Model", path) for path in result.get("models", ())]
    rows += [("Bandit", path) for path in result.get("bandits", ())]
    return [*([_SIMULATED] if result["simulated"] else []), *aligned(rows)]


def overview_lines(result: Result) -> list[str]:
    gaps = result["gaps"]
    lost = sum(each["duration"] for each in gaps)
    pace = "synchronised" if result.get("synchronised") else "not synchronised"
    unfinished = result.get("status") == "unfinished"
    rows = {
        "File": result["file"],
        "Status": "unfinished: cut short, or still recording"
        if unfinished
        else result.get("status"),
        "Parts": len(parts := result.get("parts", ())) > 1 and ", ".join(parts),
        "Created": result.get("created"),
        "Participant": result["participant"],
        "Protocol": result.get("protocol"),
        "Stream": "stream" in result and f"{result['stream']} (profile {result['profile']})",
        "EEG": f"{result['duration']:.1f} s, {result['n_samples']} samples",
        "Rate": f"{result['true_sfreq']:.2f} Hz (declared {result['sfreq']:g}), "
        f"stamp jitter {1000 * result['jitter']:.1f} ms",
        "Gaps": f"{len(gaps)}, {lost:.3f} s in all, the first at {gaps[0]['start']:.2f} s"
        if gaps
        else "none",
        "Channels": " ".join(result["channels"]) or "none is EEG",
        "Not decoded": " ".join(result.get("ignored_channels", ())),
        "Bad signal": _annotated(result["bad_channels"]),
        "Doubtful signal": _annotated(result["doubtful_channels"]),
        "Not EEG": _annotated(result["other_channels"]),
        "Other streams": ", ".join(result.get("other_streams", ())),
        "Display": result.get("headset") and f"a headset ({result['headset']})",
        "Flips": result.get("n_flips")
        and f"{result['n_flips']}, {result['late_flips']} late in trials, {pace} to a screen",
        "Trials": ", ".join(f"{count} {role}" for role, count in result["trials"].items()),
        "Events": result.get("n_events"),
    }
    filled = [(name, value) for name, value in rows.items() if value]
    warnings = [("Warning", text) for text in result.get("warnings", ())[:10]]
    lines = aligned([*filled, *_decoding_rows(result), *correction_rows(result), *warnings])
    return [*([_SIMULATED] if result["simulated"] else []), *lines]


def correction_rows(result: Result) -> list[tuple[str, str]]:
    return [
        (
            f"Correction {each['number']}",
            each["what"]
            + f": {each['text']}" * bool(each["text"])
            + " (undone)" * bool(each["undone"]),
        )
        for each in result.get("corrections", ())
    ]


def choice_lines(result: Result, why_no_streams: str) -> list[str]:
    streams = [
        (s["source"], f"{s['type']}, {s['n_channels']} channels, {s['sfreq']:g} Hz, on {s['host']}")
        for s in result["streams"]
    ]
    sections = {
        "Protocols": aligned(result["protocols"].items()),
        "Stimuli": [", ".join(result["stimuli"])],
        "Decoders": aligned(result["decoders"].items()),
        "Device profiles": [", ".join(result["profiles"])],
        "BrainFlow boards": [", ".join(result["boards"])],
        "Serial ports": aligned(each.values() for each in result["serial_ports"]) or ["None."],
        "LSL streams": aligned(streams) or [f"None found. {why_no_streams}"],
    }
    return [each for name, lines in sections.items() for each in [name, *(f"  {x}" for x in lines)]]


def figure(value: float | None, style: str) -> str:
    return "-" if value is None else style.format(value)


def _annotated(channels: dict[str, str]) -> str:
    return ", ".join(f"{name} ({what})" for name, what in channels.items())


def _share_right(result: Result) -> str:
    attended = sum(target >= 0 for target in result["targets"])
    return f"{figure(result['accuracy'], '{:.1%}')} of {attended}"


def _decoding_rows(result: Result) -> list[tuple[str, str]]:
    false = result.get("false_selection_rate")
    rows = [] if false is None else [("Idle", f"{false:.1%} of the idle trials gave a selection")]
    rows = [("Written", page) for page in result.get("text", "").splitlines()] + rows
    if result.get("accuracy") is None:
        return rows
    shown = [key for key in ("cued", "spelled") if key in result and "text" not in result]
    rows = [*((key.capitalize(), result[key]) for key in shown), *rows]
    chance = 1 / result["n_targets"]
    return [
        *rows,
        *((name, _share_right(each)) for name, each in result.get("conditions", {}).items()),
        ("Accuracy", f"{_share_right(result)} (chance {chance:.1%})"),
        (
            "Transfer",
            f"{result['itr']:.1f} bit/min, at {result['mean_time']:.3g} s of EEG and "
            f"{result['pause']:.3g} s of pause a selection",
        ),
    ]
