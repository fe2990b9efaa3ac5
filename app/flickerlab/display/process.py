"""The presenter's process, from the engine's first message to its last."""

import os
from contextlib import ExitStack

from flickerlab.acquisition.network import configure
from flickerlab.acquisition.stimulus_streams import StimulusOutlets
from flickerlab.coding.serial import code_from_dict
from flickerlab.display.virtual import start_virtual_screen
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import Protocol
from flickerlab.system.link import Link, Message, parent_link


def main() -> None:
    link = parent_link(orphan_grace=2.0)
    order = link.first()
    with ExitStack() as cleanup:
        try:
            if order is not None:
                _present(link, order, cleanup)
        except InputError as error:
            link.send("refused", reason=str(error))
        link.ended.wait()  # The outlets stay open until the engine has taken all they hold.
    os._exit(0)  # PsychoPy's exit handlers would talk to a screen that may be gone.


def _present(link: Link, order: Message, cleanup: ExitStack) -> None:
    protocol, hidden = Protocol.model_validate(order["protocol"]), order["hidden"]
    configure(this_machine_only=order["simulated"])
    outlets = StimulusOutlets(order["run_id"], len(protocol.stimulus.labels))
    cleanup.callback(outlets.close)
    server = start_virtual_screen(protocol.display.size) if hidden else None
    if server is not None:
        cleanup.callback(server.wait)
        cleanup.callback(server.terminate)
    try:
        import pyglet

        pyglet.options["debug_gl"] = False  # It checks for errors after every call.
        from flickerlab.display.picture import Picture
        from flickerlab.display.presenter import Presenter
        from flickerlab.display.window import Window

        background = protocol.stimulus.appearance.background
        window = Window(protocol.display, background, hidden=hidden, rehearsal=order["simulated"])
        picture = Picture(protocol.stimulus, window.size, protocol.display.gamma)
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - Each platform's OpenGL fails in its own way.
        raise InputError(
            f"The stimulus window did not open ({type(error).__name__}: {error}); check that the "
            "display works and has a driver for OpenGL 2.1."
        ) from None
    if hidden and server is None:
        window.hide()
    link.send("ready", display=window.facts())
    begin = link.first()
    if begin is not None and begin["kind"] == "begin":
        Presenter(
            link,
            window,
            picture,
            outlets,
            code_from_dict(begin["code"]),
            skip_late=protocol.display.late_frames == "skip",
            needs_consent=not hidden,
        ).run()
    window.close()
