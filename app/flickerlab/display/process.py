"""The presenter's process, from its parent's first message to the last."""

import os
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING

from flickerlab.acquisition.network import configure
from flickerlab.acquisition.stimulus_streams import StimulusOutlets
from flickerlab.coding.serial import code_from_dict
from flickerlab.display.screens import use_true_pixels
from flickerlab.display.triggers import TriggerPort
from flickerlab.display.virtual import start_virtual_screen
from flickerlab.errors import InputError
from flickerlab.messages import presenter as messages
from flickerlab.protocol.protocol import Protocol
from flickerlab.system.link import parent_link

if TYPE_CHECKING:
    from flickerlab.display.renderer import StimulusRenderer
    from flickerlab.display.window import Window

_SWITCH_SECONDS = 0.0002  # The longest that the triggers' thread waits for its turn.


def main() -> None:
    link = parent_link(messages.PRESENTER, orphan_grace=2.0)
    use_true_pixels()
    with ExitStack() as cleanup:
        try:
            if isinstance(order := link.first(), messages.OpenDisplay):
                _present(link, order, cleanup)
        except InputError as error:
            link.send(messages.Refused(str(error)))
        link.ended.wait()  # The outlets stay open until the engine has taken all they hold.
    os._exit(0)  # PsychoPy's exit handlers would talk to a screen that may be gone.


def _present(link: messages.EngineLink, order: messages.OpenDisplay, cleanup: ExitStack) -> None:
    protocol, hidden = order.protocol, order.hidden
    configure(this_machine_only=order.simulated)
    outlets = StimulusOutlets(order.run_id, len(protocol.stimulus.labels))
    cleanup.callback(outlets.close)
    link.send(messages.StreamsOpen(*outlets.as_xml()))
    server = start_virtual_screen(protocol.display.size) if hidden else None
    if server is not None:
        cleanup.callback(server.wait)
        cleanup.callback(server.terminate)
    window, pictures = open_window(protocol, hidden=hidden, simulated=order.simulated)
    if hidden and server is None:
        window.hide()
    triggers = None
    if order.triggers and protocol.triggers.port:
        sys.setswitchinterval(_SWITCH_SECONDS)
        triggers = TriggerPort(
            protocol.triggers, outlets, lambda reason: link.send(messages.TriggerTrouble(reason))
        )
    link.send(messages.DisplayReady(window.facts()))
    from flickerlab.display.scene_commands import draw_unseen, time_frames

    while isinstance(step := link.first(), messages.BeforeStart):
        window.set_background(pictures[step.condition].background)
        if isinstance(step, messages.TimeFrames):
            link.send(time_frames(window, pictures[step.condition], step.seconds))
        else:
            draw_unseen(link, window, pictures[step.condition], step)
    if isinstance(step, messages.StartFrames):
        from flickerlab.display.presenter import Presenter

        if not hidden:
            window.take_focus()
        Presenter(
            link,
            window,
            {name: (pictures[name], code_from_dict(code)) for name, code in step.codes.items()},
            outlets,
            triggers,
            protocol.wording,
            skip_late=protocol.display.late_frames == "skip",
            needs_consent=not hidden,
        ).run()
    window.close()


def open_window(
    protocol: Protocol, *, hidden: bool, simulated: bool
) -> tuple["Window", dict[str, "StimulusRenderer"]]:
    """The window, and each condition's picture. OpenGL loads only here, once there is a screen."""
    try:
        import pyglet

        pyglet.options["debug_gl"] = False  # It checks for errors after every call.
        from flickerlab.display.backdrop import Backdrop
        from flickerlab.display.fonts import check_drawable
        from flickerlab.display.renderer import StimulusRenderer
        from flickerlab.display.window import Window

        for text in protocol.readable():
            check_drawable(text, protocol.stimulus.appearance.font)
        window = Window(protocol.display, protocol.simulation, hidden=hidden, simulated=simulated)
        gamma = protocol.display.gamma
        stimuli = protocol.stimuli.items()
        scene = Backdrop(window.size) if any(each.scene for _, each in stimuli) else None
        return window, {
            name: StimulusRenderer(each, window.canvas, gamma, scene) for name, each in stimuli
        }
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - Each platform's OpenGL fails in its own way.
        raise InputError(
            f"The stimulus window did not open ({type(error).__name__}: {error}); check that the "
            "display works and has a driver for OpenGL 2.1."
        ) from None
