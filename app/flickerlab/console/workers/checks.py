"""The worker's tasks for the checklist and the editor. They check as a run does at its start."""

import os
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from flickerlab.checks import doctor, screen
from flickerlab.decoding.registry import all_decoders
from flickerlab.engine.jobs.preparation import prepare
from flickerlab.errors import InputError
from flickerlab.messages import workers as messages
from flickerlab.pipeline.decide import build_decoders, describe_decoder
from flickerlab.pipeline.saved_models import load_decoders, owner_warnings, saved_models
from flickerlab.protocol.phases import Questionnaire, Spelling
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.protocol.safety import worst_of
from flickerlab.storage.recording import open_recording
from flickerlab.system.paths import check_new_file, check_space, free_space

_USUAL_SFREQ = 250.0


def check(task: messages.CheckTask) -> Any:
    match task:
        case messages.ListDecoders():
            return all_decoders()
        case messages.CheckProtocol():
            return _protocol(task)
        case messages.CheckDisk():
            return _disk(task.folder.absolute())
        case messages.CheckScreen():
            return [vars(each) for each in screen.check_screen(task.protocol)[0]]
        case messages.FindScreens():
            return asdict(screen.find_screens(screen.PICK_SECONDS * task.pick))
        case messages.CheckReplay():
            return _replay(task)


def _protocol(task: messages.CheckProtocol) -> dict[str, Any]:
    given, file = task.protocol, next(iter(task.models), None)
    ready = prepare(
        given,
        given.display.canvas(task.size, task.screen_width),
        task.rate,
        task.sfreq or (saved_models(file)[0].decoder.sfreq if file else _USUAL_SFREQ),
        quick=task.quick,
        participant=task.participant,
        models=task.models,
        conditions=task.conditions,
        channels=task.channels,
        allowed=task.allowed,
    )
    plan, saved = ready.plan, ready.saved.items()
    owners = (w for name, e in saved for w in owner_warnings(e.decoder, task.participant, name))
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
        "warnings": ready.warnings + list(dict.fromkeys(owners)),
        "uncalibrated": ready.saved.keys() == ready.decoders.keys(),
    }


def _disk(path: Path) -> dict[str, Any]:
    """A folder that is not there yet is judged by the one that it would be made in."""
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder; choose another study folder.")
    probe = nearest / f".flickerlab-{os.getpid()}"
    check_new_file(probe)
    check_space(probe, 0)
    return {"ok": doctor.check_disk(nearest).ok, "free": free_space(probe)}


def _replay(task: messages.CheckReplay) -> dict[str, Any]:
    with open_recording(task.file) as recording:
        codes, sfreq, channels = recording.codes, recording.sfreq, recording.channel_map
        if task.model:
            load_decoders(task.model, codes, sfreq, channels.names(channels.decoded), task.decoder)
        else:
            build_decoders(DecoderSettings(name=task.decoder), codes, sfreq, recording.mains)
        return {
            "n_channels": len(recording.channel_map.eeg),
            "n_trials": len(recording.trials),
            "seconds": recording.n_samples / recording.sfreq,
        }
