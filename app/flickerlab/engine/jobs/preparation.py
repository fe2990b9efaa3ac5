"""What a protocol comes to on a given screen and amplifier. A run and the console check alike."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flickerlab.acquisition.mains import USUAL_MAINS
from flickerlab.coding.code import Code
from flickerlab.decoding.base import Decoder
from flickerlab.engine.experiment.placing import Placer, placers_for
from flickerlab.engine.experiment.speller_output import check_speller
from flickerlab.errors import InputError, UntrustedCodeError, choices
from flickerlab.pipeline.decide import build_decoders, check_window, expect_window
from flickerlab.pipeline.saved_models import SavedModel, by_condition, matched_decoders
from flickerlab.protocol.codes import off_the_papers_rate
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.phases import Spelling, Trials
from flickerlab.protocol.plan import PlannedPhase, make_plan
from flickerlab.protocol.protocol import Protocol, is_code
from flickerlab.protocol.safety import Exposure, assess
from flickerlab.scene.red_flash import examine
from flickerlab.storage.records import CALIBRATION
from flickerlab.system.words import listed


@dataclass(frozen=True)
class Prepared:
    """The mappings are by condition."""

    codes: dict[str, Code]
    plan: list[PlannedPhase]
    decoders: dict[str, Decoder]
    exposures: dict[str, Exposure]
    warnings: list[str]
    placers: dict[str, Placer]  # Of those with a scene.
    saved: dict[str, SavedModel]  # Of those that are not calibrated.
    only: list[str]


def prepare(
    protocol: Protocol,
    canvas: Canvas,
    refresh_rate: float,
    sfreq: float,
    *,
    seed: int = 0,
    quick: bool = False,
    participant: str = "",
    models: Sequence[Path] = (),
    conditions: Sequence[str] = (),
    channels: Sequence[str] | None = None,
    allowed: str = "",
) -> Prepared:
    """Raises ``InputError`` for what cannot be run. ``conditions`` are to be run alone.

    ``allowed`` is the MODULE:FUNCTION that the user has agreed to run as a decoder.
    """
    stimuli = protocol.stimuli
    check_speller(protocol)
    codes = {name: each.code_for(refresh_rate) for name, each in stimuli.items()}
    only = [_condition(each, list(stimuli)) for each in conditions]
    run = {name: code for name, code in codes.items() if name in only or not only}
    saved = by_condition(models, run)
    plan = make_plan(
        protocol, codes, seed, quick=quick, participant=participant, only=only, trained=saved
    )
    if not any(each.trials for each in plan):
        raise InputError("This protocol only calibrates, so a saved model leaves it no trial.")
    new = {name: code for name, code in run.items() if name not in saved}
    decoders = matched_decoders(saved, codes, sfreq, channels, allowed)
    if new and is_code(protocol.decoder.name) and protocol.decoder.name != allowed:
        raise UntrustedCodeError(protocol.decoder.name, "The protocol")
    decoders |= build_decoders(protocol.decoder, new, sfreq, protocol.source.mains or USUAL_MAINS)
    doubts = _check_plan(plan, decoders, protocol, saved) | _design_doubts(protocol, canvas)
    if saved and new:
        doubts.add(f"No saved model is for {listed(new)}, so that is calibrated as planned.")
    doubts |= {w for name, each in stimuli.items() for w in each.warnings(codes[name])}
    if protocol.analysis == "martin-fernandez":
        doubts |= set(filter(None, map(off_the_papers_rate, codes.values())))
    display = protocol.display
    if display.field_of_view and not (display.width_cm and display.distance_cm):
        widths = display.eye_distance(canvas) / canvas.size[0]
        doubts.add(
            f"Degrees hold with the eyes {widths:.2f} window widths from the screen. For another "
            "distance, set display.width_cm and display.distance_cm."
        )
    exposures = {
        name: assess(each, codes[name], display, canvas, examine(each, display.gamma))
        for name, each in stimuli.items()
    }
    placers = placers_for(protocol, canvas)
    return Prepared(codes, plan, decoders, exposures, sorted(doubts), placers, saved, only)


def _condition(name: str, known: list[str]) -> str:
    if known == [""]:
        raise InputError(f"This protocol has no conditions, so {name!r} cannot be run alone.")
    alike = [each for each in known if each.casefold() == name.strip().casefold()]
    if name not in known and not alike:
        raise InputError(f"The protocol has no condition {name!r}; {choices(name, known)}")
    return name if name in known else alike[0]


def _design_doubts(protocol: Protocol, canvas: Canvas) -> set[str]:
    shown = [p for p in protocol.phases if isinstance(p, Spelling | Trials) and _has_trials(p)]
    doubts = set()
    if (
        shown[-1].role == CALIBRATION
        and {p.role for p in shown} != {CALIBRATION}
        and protocol.rounds == 1
    ):
        doubts.add(
            f"The calibration {shown[-1].name!r} comes after the test, which it cannot help."
        )
    if any(isinstance(each, Spelling) or each.caption != "none" for each in shown):
        for stimulus in protocol.stimuli.values():
            for label in stimulus.layout.under_caption(stimulus.labels, canvas)[:1]:
                doubts.add(f"Target {label!r} covers the caption; move it, or set layout.caption.")
    return doubts


def _has_trials(phase: Trials | Spelling) -> bool:
    return isinstance(phase, Spelling) or phase.blocks > 0


def _check_plan(
    plan: list[PlannedPhase],
    decoders: Mapping[str, Decoder],
    protocol: Protocol,
    trained: Collection[str],
) -> set[str]:
    """Refuse a plan that the decoders cannot follow; of one that they can, return any warnings."""
    calibrated: dict[str | None, list[int]] = {name: [] for name in decoders}
    warnings = set()
    for each in (each for each in plan if each.trials):
        decoder, duration = decoders[each.condition or ""], each.trials[0].duration
        targets = calibrated[each.condition]
        if each.phase.role == CALIBRATION:
            targets += [trial.target for trial in each.trials]
            if duration < decoder.shortest_calibration - 1e-6:
                raise InputError(
                    f"The trials of phase {each.phase.name!r} must last at least "
                    f"{decoder.shortest_calibration:.4g} s for this decoder; lengthen them."
                )
            continue
        check_window(decoder, protocol.decoder.window or duration)
        if each.condition in trained:
            continue
        expect_window(decoder, protocol.decoder.window or duration)
        if decoder.needs_calibration and not targets:
            raise InputError(
                f"The decoder needs calibration before phase {each.phase.name!r}; put a phase with "
                'role = "calibration" first.'
            )
        for target in decoder.uncalibrated(np.array(targets, int)):
            raise InputError(
                f"Target {protocol.stimulus.labels[target]!r} is not calibrated enough for this "
                "decoder; add it to the text of the calibration, or add a block."
            )
        if not (targets and decoder.learns) and decoder.code.has_shifted_twins:
            warnings.add(
                "Some targets differ only in phase or shift. Without calibration they are easily "
                "taken for one another."
            )
    return warnings
