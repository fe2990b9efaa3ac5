"""The facts of one recording, as `flickerlab info` gives them."""

from collections import Counter
from typing import Any

import numpy as np
from msgspec.structs import asdict

from flickerlab.acquisition.quality import Grade
from flickerlab.analysis.channel_quality import judge_channels
from flickerlab.analysis.remarks import doubts
from flickerlab.pipeline.scoring import DEFAULT_PAUSE, summarise, written_pages
from flickerlab.storage.parts import parts_of
from flickerlab.storage.recording import Recording
from flickerlab.storage.session import Session


def overview(recording: Recording) -> dict[str, Any]:
    facts, channels, clock = recording.facts, recording.channel_map, recording.clock
    first, end = clock.time_of(np.array([0.0, recording.n_samples]))
    between_parts = sum(each.lost for each in clock.breaks if each.resumed)
    result = {
        "file": str(recording.path),
        "participant": facts.get("participant", ""),
        "simulated": recording.simulated,
        "sfreq": recording.sfreq,
        "true_sfreq": clock.true_rate,
        "jitter": clock.jitter,
        "n_samples": recording.n_samples,
        "duration": float(end - first - between_parts),
        "channels": channels.names(channels.eeg),
        "other_channels": {
            label: kind
            for label, kind in zip(channels.labels, channels.kinds, strict=True)
            if kind != "eeg"
        },
        "gaps": [
            {"start": each.time - first, "duration": each.lost, "clock_jump": each.clock_jump}
            for each in clock.breaks
            if not each.resumed
        ],
        "n_targets": recording.code.n_targets if recording.code else 0,
        "trials": dict(Counter(trial.role for trial in recording.trials)),
        "warnings": list(recording.notes),
    }
    return result | _of_session(recording) if isinstance(recording, Session) else result


def signal_quality(recording: Recording) -> dict[str, Any]:
    """The fault of each decoded channel that is bad or doubtful for much of the recording."""
    judged = [each for each in judge_channels(recording) if each.decoded]
    return {
        f"{grade.name.lower()}_channels": {c.label: c.fault for c in judged if c.grade == grade}
        for grade in (Grade.BAD, Grade.DOUBTFUL)
    }


def _of_session(session: Session) -> dict[str, Any]:
    facts = session.facts
    result = {
        "format_version": facts["format_version"],
        "created": facts.get("created", ""),
        # Only a writer that got to close the file replaces "recording".
        "status": "unfinished" if facts["status"] == "recording" else facts["status"],
        "protocol": facts.get("protocol", {}).get("name"),
        "parts": [str(each) for each in parts_of(session.path)],
        "checksums": session.has_checksums,
        "ignored_channels": list(session.channel_map.ignored),
        "corrections": correction_list(session),
        "stream": session.stream_name,
        "profile": session.channel_map.profile,
        "other_streams": [str(group.attrs["name"]) for group in session.other_streams()],
        "synchronised": bool(facts.get("synchronised")),
        "headset": facts.get("display", {}).get("headset", {}).get("name"),
        "refresh_rate": facts.get("display", {}).get("measured_refresh_rate"),
        "n_flips": len(session.flip_times),
        "late_flips": sum(e.data.get("late", 0) for e in session.log if e.kind == "trial_end"),
        "answers": [event.data for event in session.log if event.kind == "answer"],
        "n_events": len(session.events),
        "warnings": session.notes
        + doubts(session)
        + [
            event.data.get("text", "")
            for event in session.log
            if event.kind in ("warning", "alarm", "failure")
        ],
    }
    return result | decoding_figures(session)


def correction_list(session: Session) -> list[dict[str, Any]]:
    """Each with the number by which it is undone."""
    return [
        {"number": number, "what": each.what, **asdict(each)}
        for number, each in enumerate(session.all_corrections, 1)
    ]


def decoding_figures(session: Session) -> dict[str, Any]:
    """Those of the decisions that were made while recording; empty if none was."""
    trials, facts = {trial.index: trial for trial in session.trials}, session.facts
    decided = [(trials[each.trial], each) for each in session.decisions if each.trial in trials]
    if not (decided and session.code):
        return {}
    pause = facts.get("pause", DEFAULT_PAUSE)
    idle = bool(facts.get("decoder", {}).get("idle"))
    figures = summarise(decided, session.code.n_targets, pause, facts.get("labels"), idle=idle)
    pages = written_pages(session.log)
    return figures | ({"text": "\n".join(pages)} if pages else {})
