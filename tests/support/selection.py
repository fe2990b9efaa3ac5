"""The simulated participant in a protocol with scenes, off the clock and so the same every time.

The presenter draws each layout, and the participant responds to the pixels that it drew.
"""

import numpy as np

from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.experiment.placing import placers_for
from flickerlab.engine.experiment.scene_source import SceneSource
from flickerlab.messages.presenter import PRESENTER, DisplayReady, OpenDisplay, OpenScene
from flickerlab.pipeline.decide import build_decoders
from flickerlab.protocol.library import load_protocol
from flickerlab.simulation import vision
from flickerlab.simulation.brain import OVERSAMPLING, RATE, Brain

METHODS = ("best", "joli", "loo", "none")
EVERY_METHOD = "conditions=[{}]".format(
    ", ".join(f'{{name="{each}", stimulus.scene.method="{each}"}}' for each in METHODS)
)


def hidden_presenter(processes, protocol):
    presenter = processes.start(PRESENTER, OpenDisplay(protocol, processes.run_id, True, True))
    size = tuple(processes.wait_for(presenter, DisplayReady).display["size"])
    return (
        presenter,
        SceneSource(processes, presenter, OpenScene(size, protocol.display.gamma)),
        size,
    )


def hits(name, n_scenes, changes=()):
    """By condition, (scenes, targets): whether each was decoded.

    Each scene has a participant of its own, who has the same noise in every condition.
    """
    protocol = load_protocol(name, changes)
    code, seconds = protocol.stimulus.code_for(60), protocol.decoder.window or 4
    decoder = build_decoders(protocol.decoder, {"": code}, RATE, 50)[""]
    steps = np.arange(round(seconds * RATE * OVERSAMPLING))
    levels = code.frames(round(seconds * 60), 60)[steps * 60 // round(RATE * OVERSAMPLING)]
    found = {name: np.zeros((n_scenes, code.n_targets), bool) for name in protocol.stimuli}
    with ChildProcesses() as processes:
        _, source, size = hidden_presenter(processes, protocol)
        placers = placers_for(protocol, protocol.display.canvas(size, size[0]))
        for seed in range(n_scenes):
            for condition, placer in placers.items():
                layout, _ = placer.place(0, processes.wait(source.view(placer.scenery, seed)), seed)
                source.place(condition, layout)
                light, brain = (
                    processes.wait(source.measure_light(condition)),
                    Brain(seed, 50, protocol.simulation.response),
                )
                for target in range(code.n_targets):
                    parts = vision.weights(
                        light.dark, light.swing, placer.degrees_from(layout, target)
                    )
                    eeg = brain.respond(levels @ parts, np.zeros(len(levels)))
                    found[condition][seed, target] = decoder.predict([eeg.T])[0] == target
    return found
