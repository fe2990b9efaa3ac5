"""The bridge's process, from its parent's first message to the last."""

from contextlib import closing
from typing import Any

from flickerlab.acquisition.network import configure
from flickerlab.acquisition.stimulus_streams import StimulusOutlets
from flickerlab.errors import InputError
from flickerlab.headset.access import Access
from flickerlab.headset.bridge import Bridge
from flickerlab.headset.flip_log import HeadsetFlipLog
from flickerlab.headset.manager import ConnectionManager, HaltRequested
from flickerlab.headset.messages import VERSION, Hello
from flickerlab.headset.stimulus import HeadsetStimulus
from flickerlab.messages import presenter as messages
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.protocol import Protocol
from flickerlab.system.link import parent_link


def main() -> None:
    link = parent_link(messages.BRIDGE, orphan_grace=2.0)
    if isinstance(order := link.first(), messages.OpenDisplay):
        configure(this_machine_only=order.simulated)
        serve(link, order)


def serve(link: messages.EngineLink, order: messages.OpenDisplay) -> None:
    protocol = order.protocol
    outlets = StimulusOutlets(order.run_id, len(protocol.stimulus.labels))
    link.send(messages.StreamsOpen(*outlets.as_xml()))
    try:
        with closing(ConnectionManager(link, Access.parse(order.address, order.token))) as manager:
            link.send(messages.Listening(str(manager.server.access)))
            peer = manager.connect(lambda hello: _objection(protocol, hello), lambda _: None)
            link.send(messages.DisplayReady(_facts(protocol, peer.hello)))
            log = HeadsetFlipLog(outlets, len(protocol.stimulus.labels), peer.hello.refresh_rate)
            Bridge(
                manager, peer, HeadsetStimulus(protocol, _canvas(protocol, peer.hello)), log
            ).run()
    except InputError as error:
        link.send(messages.Refused(str(error)))
    except HaltRequested:
        link.send(messages.Halted(0))
    link.ended.wait()  # The outlets stay open until the engine has taken all they hold.
    outlets.close()


def _canvas(protocol: Protocol, hello: Hello) -> Canvas:
    width, height = hello.size or protocol.display.size
    return protocol.display.canvas((width, height), width)


def _objection(protocol: Protocol, hello: Hello) -> str:
    """Why such a headset cannot show the protocol."""
    try:
        for stimulus in protocol.stimuli.values():
            stimulus.code_for(hello.refresh_rate)
            stimulus.boxes(_canvas(protocol, hello))
    except InputError as error:
        return str(error)[0].lower() + str(error)[1:].rstrip(".")
    return ""


def _facts(protocol: Protocol, hello: Hello) -> dict[str, Any]:
    size = _canvas(protocol, hello).size
    name = " ".join("".join(each for each in hello.name if each.isprintable()).split())
    doubts = {"vertical sync": hello.vsync, "frame times": hello.frame_times}
    lacking = " or ".join(what for what, given in doubts.items() if not given)
    return {
        "headset": {
            "name": name or "unnamed",
            "version": min(VERSION, hello.version),
            "camera": hello.camera,
        },
        "refresh_rate": hello.refresh_rate,
        "measured_refresh_rate": None,
        "synchronised": not lacking,
        "why_unsynchronised": lacking and f"the headset does not report {lacking}",
        "size": size,
        "screen_width": size[0],
    }
