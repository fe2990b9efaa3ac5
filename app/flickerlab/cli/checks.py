"""The commands that check a stimulus, or prepare a computer, before anyone sits down."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flickerlab.cli.common import AsJson, Settings, aligned, emit, tell
from flickerlab.cli.options import ProtocolName
from flickerlab.errors import InputError

if TYPE_CHECKING:
    from flickerlab.protocol.protocol import Protocol


def _at_full_hd(name: str, changes: list[str]) -> "Protocol":
    from flickerlab.protocol.library import load_protocol

    load_protocol(name, changes)  # So that a fault of the file is not laid to --set.
    return load_protocol(name, ["display.size=[1920,1080]", *changes])


def safety(protocol: ProtocolName, changes: Settings = None, as_json: AsJson = False) -> None:
    """Show how a protocol's flicker stands against guidance on photosensitive seizures."""
    from flickerlab.protocol import safety as guidance
    from flickerlab.protocol.protocol import ASSUMED_WIDTH_CM
    from flickerlab.scene.red_flash import examine
    from flickerlab.scene.video_flashes import video_flashes

    loaded = _at_full_hd(protocol, changes or [])
    display = loaded.display
    canvas = display.canvas(display.size, display.size[0])
    width = display.width_cm or ASSUMED_WIDTH_CM
    distance = width * display.eye_distance(canvas) / display.size[0]
    lines = [
        f"For a screen of {display.size[0]} x {display.size[1]} at {display.refresh_rate:g} Hz "
        f"and {display.luminance:g} cd/m², {width:g} cm wide, seen from {distance:.4g} cm."
    ]
    conditions = []
    for name, stimulus in loaded.stimuli.items():
        code, pictures = stimulus.code_for(display.refresh_rate), examine(stimulus, display.gamma)
        found = guidance.assess(stimulus, code, display, canvas, pictures)
        if pictures.moving and (scene := stimulus.scene) and scene.file:
            step = guidance.flash_step(display)
            video = video_flashes(Path(scene.file), display.gamma, step, scene.share)
            found = guidance.with_video(found, video, display, canvas)
        conditions.append({"name": name, **vars(found), "verdict": found.verdict()})
        swing = f"{found.luminance_swing:.0%} of white, contrast {found.contrast:.0%}"
        rows = [
            ("  Flashes", f"{found.flashes_per_second:g} a second", "limit 3"),
            ("  Swing", swing, "a flash from 10% (WCAG) or 20 cd/m² (ITU)"),
            ("  Area in 10°", f"{found.steradians_in_10_degrees:.4f} sr", "limit 0.006 (WCAG)"),
            ("  Area of screen", f"{found.screen_share:.0%}", "limit 25% (ITU)"),
            ("  Saturated red", "yes" if found.saturated_red else "no", ""),
        ]
        if (in_video := found.video_flashes_per_second) is not None:
            rows.append(
                ("  In the video", f"{in_video:g} a second, at its busiest spot", "limit 3")
            )
        lines += ["", name or loaded.name, *aligned(rows), f"  {found.verdict()}"]
    emit({"conditions": conditions}, as_json, lines)


def still(
    protocol: ProtocolName,
    out: Annotated[Path, typer.Option(metavar="FILE.png", help="The picture to make.")],
    frame: Annotated[int, typer.Option(min=0, max=9999, metavar="N", help="From onset.")] = 1,
    changes: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Save one frame of a protocol's stimulus, in each condition, as a picture."""
    from flickerlab.checks.stills import save_stills

    loaded = _at_full_hd(protocol, changes or [])
    files = [str(path) for path in save_stills(loaded, frame, out)]
    emit({"files": files}, as_json, [f"Wrote {path}" for path in files])


def photodiode(
    file: Annotated[Path, typer.Argument(help="A light trace (.npz), or a session.")],
    save: Annotated[bool, typer.Option("--save", help="Keep the delay for that display.")] = False,
    as_json: AsJson = False,
) -> None:
    """Report the frequency that a photodiode saw, and the delay from flip to light."""
    from flickerlab.analysis.photodiode import analyse_session, analyse_trace
    from flickerlab.storage.session import Session
    from flickerlab.system.delays import display_name, save_delay

    display = None
    if file.suffix.lower() == ".npz":
        result = analyse_trace(file)
    else:
        with Session(file) as session:
            result, display = analyse_session(session), session.facts.get("display")
    rows = []
    if "frequency" in result:
        asked = (
            f", asked for {result['asked_frequency']:g}" if result.get("asked_frequency") else ""
        )
        rows.append(("Frequency", f"{result['frequency']:.2f} Hz{asked}"))
        rows += [
            ("Harmonic", f"{h['frequency']:.2f} Hz, {h['amplitude']:.0%}")
            for h in result["harmonics"]
        ]
    if "delay" in result:
        rows.append(("Delay", f"{1000 * result['delay']:.1f} ms, over {result['n_edges']} edges"))
        rows.append(("Jitter", f"{1000 * result['jitter']:.1f} ms"))
    if save:
        if display is None or "delay" not in result:
            raise InputError("--save needs a session that `flickerlab run` recorded, with flips.")
        result["saved_for"] = display_name(display)
        save_delay(result["saved_for"], result["delay"])
        rows.append(("Saved for", result["saved_for"]))
    emit(result, as_json, aligned(rows))


def doctor(
    screen: Annotated[int | None, typer.Option(min=0, metavar="N", help="Counted from 0.")] = None,
    as_json: AsJson = False,
    pick: Annotated[
        bool, typer.Option("--pick", help="Show each screen's number on it, and click one.")
    ] = False,
    protocol: Annotated[
        str, typer.Option(metavar="NAME", help="Whose stimuli load the screen.")
    ] = "demo",
    changes: Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.zip", help="Also gather a bug report there.")
    ] = None,
) -> None:
    """Test a screen for ten seconds, check LSL, disk and speech, and say what to do."""
    from flickerlab.checks.bug_report import write_bug_report
    from flickerlab.checks.doctor import examine
    from flickerlab.checks.screen import PICK_SECONDS, find_screens
    from flickerlab.protocol.library import load_protocol
    from flickerlab.system.paths import check_new_file, data_folder

    load_protocol(protocol, changes or ())
    if out:
        if out.suffix.lower() != ".zip":
            raise InputError(f"A bug report is a ZIP file; end its name in .zip, unlike {out}.")
        check_new_file(out)
    if pick:
        tell("Each screen shows its number. Click the one for the stimuli.")
        if (screen := find_screens(PICK_SECONDS).picked) is None:
            raise InputError("No screen was picked; try again, or name one with --screen.")
    chosen = [f"display.screen={screen}"] * (screen is not None)
    checks, display = examine(load_protocol(protocol, [*(changes or ()), *chosen]), data_folder())
    lines = aligned(("ok" if c.ok else "FAILED", c.name, f"{c.finding} {c.cure}") for c in checks)
    result = {"ok": all(each.ok for each in checks), "checks": [vars(each) for each in checks]}
    if display.get("n_screens", 1) > 1 and screen is None:
        lines.append("To see which screen has which number, and test another, add --pick.")
    if out:
        write_bug_report(out, checks, display)
        lines.append(f"Wrote {out}")
    emit(result | {"display": display, "file": out and str(out)}, as_json, lines)


def shortcut(as_json: AsJson = False) -> None:
    """Put a shortcut to the console on the desktop, and in the Start menu or its like."""
    from flickerlab.system.shortcut import make_shortcuts

    files = [str(path) for path in make_shortcuts()]
    emit({"files": files}, as_json, [f"Wrote {path}" for path in files])
