"""From the options of `flickerlab run` to its job."""

import secrets
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import typer
from msgspec import structs

from flickerlab.cli.common import destination, tell
from flickerlab.errors import InputError, UntrustedCodeError, choices
from flickerlab.messages.jobs import EarlierCalibration, RunJob
from flickerlab.protocol.documents import parse_changes
from flickerlab.protocol.library import load_protocol, protocol_from, shipped_files
from flickerlab.protocol.protocol import DecoderSettings, decoder_name, is_code
from flickerlab.system.paths import data_folder
from flickerlab.system.words import person_key

_OWN = Path("own")


@dataclass(frozen=True)
class RunRequest:
    protocol: str | None
    source: str
    out: Path | None
    participant: str
    models: list[Path]
    conditions: list[str]
    changes: list[str]
    seed: int | None
    quick: bool


def new_run(asked: RunRequest) -> RunJob:
    if (name := asked.protocol) is None:
        raise InputError("Name a protocol or a study's folder, or a session with --resume.")
    is_study = name.lower() not in shipped_files("protocols") and Path(name).is_dir()
    wants_own = asked.models == [_OWN] and not _OWN.exists()
    folder, participant, models = Path(name) if is_study else None, asked.participant, asked.models
    if is_study or wants_own:
        from flickerlab.study.overview import StudyFolder

        study = StudyFolder.read(folder or (asked.out.parent if asked.out else data_folder()))
        if is_study and not (name := study.protocol_file):
            raise InputError(
                f"{folder} has no protocol; name it with `flickerlab study --protocol`."
            )
        participant = participant or study.next_code * is_study
        own = list(study.models_of(participant).values())
        if wants_own and not (models := own):
            raise InputError(f"{study.folder} holds no model of {participant!r}; drop --model.")
        notes = [f"The participant is {participant}.", *study.warnings()]
        notes += ["They have models; --model own would spare the calibration."] * bool(
            own and not models
        )
        for note in notes:
            tell(note)
    protocol = load_protocol(name, asked.changes)
    return RunJob(
        protocol=protocol,
        source=asked.source,
        out=destination(asked.out, participant, protocol.name, folder),
        participant=participant,
        seed=secrets.randbelow(2**31) if asked.seed is None else asked.seed,
        models=models,
        conditions=asked.conditions,
        quick=asked.quick,
        protocol_file=name,
        changes=asked.changes,
    )


def resumed_run(asked: RunRequest, path: Path, calibration: str) -> RunJob:
    """Options that the session brings may be given again, but not otherwise."""
    from flickerlab.pipeline.resuming import Interrupted

    ways = get_args(EarlierCalibration)
    way = next((each for each in ways if each == calibration.strip().lower()), None)
    if way is None:
        raise InputError(f"--calibration cannot be {calibration!r}; {choices(calibration, ways)}")
    earlier = Interrupted.read(path)
    facts, code = earlier.facts, earlier.facts.get("participant", "")
    others = {
        "--participant": person_key(asked.participant) not in ("", person_key(code)),
        "--seed": asked.seed not in (None, facts["seed"]),
        "--quick": asked.quick and not facts["quick"],
        "--model": asked.models,
        "--condition": asked.conditions,
    }
    for flag in (flag for flag, differs in others.items() if differs):
        raise InputError(f"A session goes on as it began, and {path} brings its own; drop {flag}.")
    if asked.protocol and not Path(asked.protocol).is_dir():  # Its pictures may have moved.
        protocol = load_protocol(asked.protocol, asked.changes)
    else:
        protocol = protocol_from(facts["protocol"], Path(), str(path), asked.changes)
    return RunJob(
        protocol=protocol,
        source=asked.source,
        out=destination(asked.out, code, protocol.name, earlier.parts[-1].parent),
        participant=code,
        seed=facts["seed"],
        quick=facts["quick"],
        resume=path,
        calibration=way,
        changes=asked.changes,
    )


def with_decoder(job: RunJob, named: str | None) -> RunJob:
    """Code that the command line names may run. If only a file names it, the user is asked."""
    own = job.protocol.decoder
    if named is not None and (named := decoder_name(named)) != own.name:
        if job.resume and is_code(named) and not is_code(own.name):
            return structs.replace(job, allowed=named)  # For a model that the session holds.
        if job.resume:
            raise InputError(f"A session goes on as it began, with {own.name}; drop --decoder.")
        changed = {key for key, _ in parse_changes(job.changes)}
        # The protocol's settings are another decoder's.
        kept = {k: v for k, v in own.settings.items() if f"decoder.{k}" in changed}
        own = DecoderSettings(name=named, window=own.window, stop=own.stop, idle=own.idle, **kept)
        job = structs.replace(job, protocol=job.protocol.model_copy(update={"decoder": own}))
    if not (job.models or is_code(own.name)):
        return job  # The console then opens without loading the decoders.
    from flickerlab.pipeline.saved_models import code_named_by

    code = code_named_by(job.protocol, job.models)
    if code and code != named and code not in (value for _, value in parse_changes(job.changes)):
        question = f"This would run the Python code {code} as the decoder. Do you trust it?"
        if not (sys.stdin and sys.stdin.isatty() and typer.confirm(question, err=True)):
            raise UntrustedCodeError(code, "The protocol or its model")
    return structs.replace(job, allowed=code)
