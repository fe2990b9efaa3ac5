"""Still pictures of a protocol's stimuli, drawn by the presenter itself. Nothing flickers."""

from pathlib import Path

from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.experiment.placing import placers_for
from flickerlab.engine.experiment.scene_source import SceneSource
from flickerlab.errors import InputError
from flickerlab.messages.presenter import PRESENTER, DisplayReady, OpenDisplay, OpenScene, SaveStill
from flickerlab.protocol.protocol import Protocol
from flickerlab.system.paths import check_new_file, file_stem


def save_stills(protocol: Protocol, frame: int, out: Path) -> list[Path]:
    """One frame of each condition as a PNG file. Several get their number and name added."""
    if out.suffix.lower() != ".png":
        raise InputError(f"A still is a PNG file; end its name in .png, unlike {out}.")
    paths = {
        name: out.with_stem(f"{out.stem}-{number}-{file_stem(name)}") if name else out
        for number, name in enumerate(protocol.stimuli, 1)
    }
    for path in paths.values():
        check_new_file(path)
    rate = protocol.display.refresh_rate
    codes = {name: each.code_for(rate) for name, each in protocol.stimuli.items()}
    with ChildProcesses() as processes:
        order = OpenDisplay(protocol, processes.run_id, simulated=True, hidden=True)
        presenter = processes.start(PRESENTER, order)
        display = processes.wait_for(presenter, DisplayReady).display
        canvas = protocol.display.canvas(tuple(display["size"]), display["screen_width"])
        source = SceneSource(processes, presenter, OpenScene(canvas.size, protocol.display.gamma))
        placers = placers_for(protocol, canvas)
        for name, path in paths.items():
            if placer := placers.get(name):
                view = processes.wait(source.view(placer.scenery, 0))
                source.place(name, placer.place(0, view, 0)[0])
            levels = codes[name].frames(frame + 1, rate)[frame]
            presenter.send(SaveStill(name, levels, frame / rate, path))
            processes.wait_for(presenter, SaveStill)
    return list(paths.values())
