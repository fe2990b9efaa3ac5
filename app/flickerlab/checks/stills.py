"""Still pictures of a protocol's stimuli, drawn by the presenter itself. Nothing flickers."""

from pathlib import Path

from flickerlab.checks.stimuli import StimulusWindow
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.errors import InputError
from flickerlab.messages.presenter import SaveStill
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
        window = StimulusWindow(processes, protocol, hidden=True)
        for name in window.conditions():
            levels = codes[name].frames(frame + 1, rate)[frame]
            window.presenter.send(SaveStill(name, levels, frame / rate, paths[name]))
            processes.wait_for(window.presenter, SaveStill)
    return list(paths.values())
