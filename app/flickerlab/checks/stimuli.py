"""A protocol's stimuli in a window, outside any run. Nothing flickers."""

from collections.abc import Iterator
from typing import Any

from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.experiment.placing import placers_for
from flickerlab.engine.experiment.scene_source import SceneSource
from flickerlab.messages.presenter import PRESENTER, DisplayReady, OpenDisplay, OpenScene
from flickerlab.protocol.protocol import Protocol


class StimulusWindow:
    """It opens on any screen, synchronised or not. ``display`` holds its facts."""

    def __init__(self, processes: ChildProcesses, protocol: Protocol, *, hidden: bool) -> None:
        self._processes, self._protocol = processes, protocol
        order = OpenDisplay(protocol, processes.run_id, simulated=True, hidden=hidden)
        self.presenter = processes.start(PRESENTER, order)
        self.display: dict[str, Any] = processes.wait_for(self.presenter, DisplayReady).display

    def conditions(self) -> Iterator[str]:
        """Each in turn, with its scene showing and its targets in their places."""
        protocol, display, processes = self._protocol, self.display, self._processes
        canvas = protocol.display.canvas(tuple(display["size"]), display["screen_width"])
        window = OpenScene(canvas.size, protocol.display.gamma)
        source = SceneSource(processes, self.presenter, window)
        placers = placers_for(protocol, canvas)
        for name in protocol.stimuli:
            if placer := placers.get(name):
                view = processes.wait(source.view(placer.scenery, 0))
                source.place(name, placer.place(0, view, 0)[0])
            yield name
