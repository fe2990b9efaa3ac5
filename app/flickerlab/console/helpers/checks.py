"""The clerk's tasks for the checklist and the editor. They check as a run does at its start."""

import os
from pathlib import Path
from typing import Any

from flickerlab.decoding.models import load_decoder
from flickerlab.decoding.registry import DESCRIPTIONS
from flickerlab.engine import doctor
from flickerlab.engine.crew import Crew
from flickerlab.engine.decide import build_decoders, describe_decoder
from flickerlab.engine.models import load_decoders
from flickerlab.engine.operator import Operator
from flickerlab.engine.preparation import prepare
from flickerlab.errors import InputError
from flickerlab.protocol.phases import Questionnaire, Spelling
from flickerlab.protocol.protocol import DecoderSettings, Protocol
from flickerlab.protocol.safety import worst_of
from flickerlab.storage.recording import open_recording
from flickerlab.system.places import check_new_file, check_space, free_space

_USUAL_SFREQ = 250.0


def decoders() -> dict[str, str]:
    return dict(DESCRIPTIONS)


def protocol(
    protocol: dict[str, Any],
    size: tuple[int, int],
    screen_width: int,
    rate: float,
    sfreq: float | None = None,
    quick: bool = False,
    participant: str = "",
    model: str = "",
    channels: list[str] | None = None,
) -> dict[str, Any]:
    """What the protocol comes to in a window of that size and refresh rate."""
    given = Protocol.model_validate(protocol)
    file = Path(model) if model else None
    ready = prepare(
        given,
        given.display.canvas((size[0], size[1]), screen_width),
        rate,
        sfreq or (load_decoder(file).sfreq if file else _USUAL_SFREQ),
        quick=quick,
        participant=participant,
        model=file,
        channels=channels,
    )
    plan = ready.plan
    phases = [each.phase for each in plan]
    return {
        "seconds": sum(each.seconds for each in plan),
        "n_trials": sum(each.n_trials for each in plan),
        "writing": any(isinstance(p, Spelling) for p in phases),
        "open_ended": any(each.open_ended for each in plan),
        "self_paced": any(
            isinstance(p, Questionnaire) or (not isinstance(p, Spelling) and p.self_paced)
            for p in phases
        ),
        "decoder": describe_decoder(given.decoder, ready.decoders, file)["name"],
        "exposure": worst_of(ready.exposures.values()).verdict(),
        "warnings": ready.warnings,
    }


def disk(folder: str) -> dict[str, Any]:
    """A folder that is not there yet is judged by the one that it would be made in."""
    path = Path(folder).absolute()
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder; choose another study folder.")
    probe = nearest / f".flickerlab-{os.getpid()}"
    check_new_file(probe)
    check_space(probe, 0)
    return {"ok": doctor.check_disk(nearest).ok, "free": free_space(probe)}


def screen(screen: int) -> list[dict[str, Any]]:
    with Crew(Operator.nobody()) as crew:
        return [vars(each) for each in doctor.check_display(crew, screen)]


def replay(file: str, decoder: str, model: str) -> dict[str, Any]:
    with open_recording(Path(file)) as recording:
        codes, sfreq, channels = recording.codes, recording.sfreq, recording.channel_map
        if model:
            load_decoders(Path(model), codes, sfreq, channels.names(channels.decoded))
        else:
            build_decoders(DecoderSettings(name=decoder), codes, sfreq, recording.mains)
        return {
            "n_channels": len(recording.channel_map.eeg),
            "n_trials": len(recording.trials),
            "seconds": recording.n_samples / recording.sfreq,
        }
