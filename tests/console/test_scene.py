"""The preview and the mirror show what the presenter does."""

import numpy as np
from PIL import Image

from flickerlab.console.stimulus_view import StimulusView
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol

PROTOCOL = """
display.size = [480, 270]
phases = [{ name = "test", role = "test", duration = 1 }]
stimulus.labels = "ABCD"
stimulus.layout = { rows = 2, columns = 2 }
stimulus.code = { kind = "frequency", frequencies = [8, 10, 12, 14], phases = [0, 60, 180, 250] }
stimulus.appearance = { background = "#304050", on = "#ffe080", contrast = 80, label_size = 0 }
stimulus.photodiode = {}

[[conditions]]
name = "glass"
stimulus.appearance = { background_image = "valley", opacity = { off = 70, on = 30 } }

[[conditions]]
name = "checks"
stimulus.pattern = { kind = "checkerboard", checks = [3, 2] }
"""


def test_the_likeness_has_the_presenters_pixels(qtbot, commands, tmp_path):
    (tmp_path / "p.toml").write_text(PROTOCOL)
    stills = commands.json("still", "p.toml", "--out", "s.png", "--set", "display.size=[480,270]")
    scene = StimulusView("")
    qtbot.addWidget(scene)
    scene.resize(480, 270)
    stimuli = load_protocol(str(tmp_path / "p.toml")).stimuli.values()
    for stimulus, file in zip(stimuli, stills["files"], strict=True):
        scene.set_stimulus(stimulus, Canvas((480, 270)), 2.2)
        scene.levels = stimulus.code_for(60).frames(2, 60)[1]
        scene.grab().save(str(tmp_path / "likeness.png"))
        with Image.open(tmp_path / file) as real, Image.open(tmp_path / "likeness.png") as ours:
            # In blocks, since the two scale a photograph differently.
            pair = [np.array(each.convert("RGB").reduce(10), int) for each in (real, ours)]
        apart = np.abs(pair[0] - pair[1])[1:-1, 1:-1]
        assert (apart.max() < 20, apart.mean() < 2) == (True, True)
