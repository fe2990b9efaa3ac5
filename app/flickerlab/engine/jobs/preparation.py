"""What a protocol comes to on a given screen and amplifier. A run and the console check alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flickerlab.acquisition.mains import USUAL_MAINS
from flickerlab.coding.code import Code
from flickerlab.decoding.base import Decoder
from flickerlab.engine.experiment.placing import Placer, placers_for
from flickerlab.engine.experiment.speller_output import check_speller
from flickerlab.errors import InputError
from flickerlab.pipeline.decide import build_decoders, check_window, expect_window
from flickerlab.pipeline.saved_models import load_decoders
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.plan import PlannedPhase, make_plan
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.safety import Exposure, assess
from flickerlab.scene.red_flash import examine
from flickerlab.storage.records import CALIBRATION


@dataclass(frozen=True)
class Prepared:
    """The mappings are by condition."""

    codes: dict[str, Code]
    plan: list[PlannedPhase]
    decoders: dict[str, Decoder]
    exposures: dict[str, Exposure]
    warnings: list[str]
    placers: dict[str, Placer]  # Of those with a scene.


def prepare(
    protocol: Protocol,
    canvas: Canvas,
    refresh_rate: float,
    sfreq: float,
    *,
    seed: int = 0,
    quick: bool = False,
    participant: str = "",
    model: Path | None = None,
    channels: Sequence[str] | None = None,
) -> Prepared:
    """Raises ``InputError`` for what cannot be run. A ``model`` replaces all calibration."""
    stimuli = protocol.stimuli
    check_speller(protocol)
    codes = {name: each.code_for(refresh_rate) for name, each in stimuli.items()}
    plan = make_plan(protocol, codes, seed, quick=quick, participant=participant)
    if model:
        decoders = load_decoders(model, codes, sfreq, channels)
        plan = [each for each in plan if each.phase.role != CALIBRATION]
        if not any(each.trials for each in plan):
            raise InputError("This protocol only calibrates, so a saved model leaves it no trial.")
    else:
        mains = protocol.source.mains or USUAL_MAINS
        decoders = build_decoders(protocol.decoder, codes, sfreq, mains)
    doubts = _check_plan(plan, decoders, protocol, trained=bool(model))
    doubts |= {w for name, each in stimuli.items() for w in each.warnings(codes[name])}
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
    return Prepared(codes, plan, decoders, exposures, sorted(doubts), placers_for(protocol, canvas))


def _check_plan(
    plan: list[PlannedPhase],
    decoders: Mapping[str, Decoder],
    protocol: Protocol,
    *,
    trained: bool = False,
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
        if trained:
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
