"""Cubes, scenes and added light, in pixels read back from the real window."""

import numpy as np
import pytest
from PIL import Image

from flickerlab import InputError
from flickerlab.console.stimulus_view import StimulusView
from flickerlab.display.scene_reader import SceneReader
from flickerlab.display.shared_frames import SharedFrames
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.experiment.placing import placers_for
from flickerlab.engine.experiment.scene_source import SceneSource
from flickerlab.messages.presenter import OpenScene, SaveStill
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol
from flickerlab.protocol.look import Scenery
from flickerlab.scene import video
from tests.support.selection import hidden_presenter

SIZE, GAMMA = (640, 360), 2.0
GALLERY = """
display = { size = [640, 360], gamma = 2.0 }
phases = [{ name = "test", role = "test", duration = 1, caption = "none" }]
[stimulus]
labels = "ab"
layout = { positions = [[-160, 0], [160, 0]], size = 120, units = "pixels" }
code = { kind = "frequency", frequencies = [7, 8] }
pattern.kind = "cube"
appearance = { label_size = 0, symbol = "#0000ff" }
scene = { file = "photo.png", see_through = 60 }
[[conditions]]
name = "glass"
[[conditions]]
name = "flat"
stimulus.pattern.kind = "on-off"
[[conditions]]
name = "opaque"
stimulus.scene = { file = "", luminance = 0.3, see_through = 0 }
[[conditions]]
name = "placed"
stimulus.layout.size = 40
stimulus.scene = { file = "", method = "best" }
"""
BOXES = [np.s_[120:240, 100:220], np.s_[120:240, 420:540]]


class Studio:
    """A presenter that draws what it is told to, and shows nobody."""

    def __init__(self, processes, folder):
        self.photo = np.zeros((*SIZE[::-1], 3), np.uint8)
        self.photo[:180, :320], self.photo[180:, :320] = (255, 255, 255), (200, 100, 0)
        self.photo[:, 320:] = 40
        Image.fromarray(self.photo).save(folder / "photo.png")
        (folder / "p.toml").write_text(GALLERY)
        self.protocol, self.processes, self.folder = (
            load_protocol(str(folder / "p.toml")),
            processes,
            folder,
        )
        self.presenter, self.source, _ = hidden_presenter(processes, self.protocol)
        self.placers = placers_for(self.protocol, Canvas(SIZE))

    def shoot(self, name, levels, seconds=0.0):
        self.view = self.processes.wait(self.source.view(self.placers[name].scenery, 4))
        self.layout, _ = self.placers[name].place(0, self.view, 4)
        self.source.place(name, self.layout)
        path = self.folder / "shot.png"
        self.presenter.send(SaveStill(name, np.array(levels, float), seconds, path))
        self.processes.wait_for(self.presenter, SaveStill)
        with Image.open(path) as image:
            return np.asarray(image, float)


@pytest.fixture(scope="module")
def studio(tmp_path_factory):
    with ChildProcesses() as processes:
        yield Studio(processes, tmp_path_factory.mktemp("studio"))


def pixels(light):
    return 255 * light ** (1 / GAMMA)


def test_a_see_through_target_adds_its_light_to_the_scenes(studio):
    light = 0.6 * (studio.photo / 255) ** 2.2
    for box, level in zip(BOXES, (1, 0.25), strict=True):
        light[box] += 0.4 * level
    assert np.abs(studio.shoot("flat", [1, 0.25]) - pixels(light)).max() <= 1.5
    behind = [
        (1 + 0.2126 * (200 / 255) ** 2.2 + 0.7152 * (100 / 255) ** 2.2) / 2,
        (40 / 255) ** 2.2,
    ]
    assert studio.layout.luminance == pytest.approx(behind, abs=1e-3)
    seen = studio.processes.wait(studio.source.measure_light("flat"))
    assert seen.dark == pytest.approx(0.6 * np.array(behind), abs=0.005)
    assert seen.swing == pytest.approx([0.4, 0.4], abs=0.005)


def test_every_face_of_a_cube_follows_the_level_in_light_and_its_edges_stay(studio):
    dark, part, full = ((studio.shoot("glass", [n, n]) / 255) ** GAMMA for n in (0, 0.3, 1))
    assert np.abs(part - (0.7 * dark + 0.3 * full)).max() < 0.012
    added = (full - dark)[BOXES[1]]
    assert added[15, 60] == pytest.approx([0.4] * 3, abs=0.01)  # The top.
    assert 0.24 < added[70, 20, 0] < added[70, 80, 0] < 0.4  # The side, and the front.
    assert not added[0, 0].any()
    scene = 0.6 * (40 / 255) ** 2.2
    assert dark[BOXES[1]].max(axis=(0, 1)) == pytest.approx([scene, scene, scene + 0.4], abs=0.01)


@pytest.mark.parametrize("seconds", [0, 0.5, 1, 3.5])
def test_cubes_turn_left_and_right_at_30_degrees_a_second_within_their_boxes(studio, seconds):
    shot = studio.shoot("opaque", [0, 0], seconds)
    for box, way in zip(BOXES, (-1, 1), strict=True):
        row = shot[box][70]
        outline = np.flatnonzero(row[:, 0] < 70) + 0.5
        edges = np.flatnonzero(row[:, 2] > 200) + 0.5
        nearest = edges[(edges > outline[0] + 5) & (edges < outline[-1] - 5)].mean()
        # The upright edges lie on a circle. At onset the nearest has 15 degrees to go to the front.
        angle = np.radians((30 * seconds - 15 + 45) % 90 - 45)
        radius = 60 * 2**0.5 / 1.4234
        assert nearest - 60 == pytest.approx(way * radius * np.sin(angle), abs=1.5)
        assert np.ptp(outline) == pytest.approx(2 * radius * np.cos(angle), abs=2)
    shot[BOXES[0]] = shot[BOXES[1]] = pixels(0.3)
    assert np.abs(shot - pixels(0.3)).max() <= 1


def test_placed_cubes_are_linked_to_their_objects_and_the_mirror_agrees(studio, qtbot):
    shot, layout = studio.shoot("placed", [1, 0.4], 0.7), studio.layout
    centres, objects = layout.positions * SIZE, layout.objects * SIZE
    apart = np.linalg.norm(objects - centres, axis=1)
    far = apart.argmax()
    assert apart[far] > 45
    for back, colour in ((0, [255, 255, 255]), (13, [255, 224, 0])):
        x, y = (objects[far] + back * (centres - objects)[far] / apart[far]).astype(int)
        assert shot[y, x] == pytest.approx(colour, abs=1)
    changed = (shot != studio.shoot("placed", [0, 0], 0.7)).any(axis=2)
    for left, top, right, bottom in layout.boxes(SIZE).astype(int):
        assert changed[top:bottom, left:right].mean() > 0.6
        changed[top:bottom, left:right] = False
    assert not changed.any()

    mirror = StimulusView("")
    qtbot.addWidget(mirror)
    mirror.resize(*SIZE)
    mirror.set_stimulus(studio.protocol.stimuli["placed"], Canvas(SIZE), GAMMA)
    mirror.trial_layout, mirror.picture = layout, studio.view.picture
    mirror.levels, mirror.seconds = np.array([1, 0.4]), 0.7
    assert_alike(mirror, shot, studio.folder)
    mirror.set_stimulus(studio.protocol.stimuli["glass"], Canvas(SIZE), GAMMA)
    mirror.trial_layout, mirror.picture = None, b""  # As in the editor.
    assert_alike(mirror, studio.shoot("glass", [1, 0.4], 0.7), studio.folder)


def assert_alike(widget, shot, folder):
    widget.grab().save(str(folder / "likeness.png"))
    with Image.open(folder / "likeness.png") as ours:
        pair = (ours.convert("RGB"), Image.fromarray(shot.astype(np.uint8)))
    apart = np.abs(np.subtract(*(np.array(each.reduce(10), int) for each in pair)))[1:-1, 1:-1]
    assert apart.max() < 32
    assert apart.mean() < 2


@pytest.fixture
def ring():
    made = SharedFrames.create((64, 36))
    yield made
    made.path.unlink()


def test_a_camera_feeds_the_screen_and_the_survey_until_it_stops(ring, monkeypatch):
    lit_left = "color=black:64x36:r=30:d=2,format=rgb24,drawbox=w=32:c=0x808080:t=fill"
    monkeypatch.setattr(video, "camera_input", lambda _: ["-f", "lavfi", "-i", lit_left])
    feed = SceneReader(ring, Scenery(camera=0), 0, (64, 36), 2.2)
    found = feed.survey()
    assert ring.count == 30
    assert SharedFrames(ring.path).picture(30)[18, [5, 60], 0] == pytest.approx([128, 0], abs=2)
    assert np.array(found.map)[12, [2, 21]] == pytest.approx([1, 0], abs=0.02)
    assert np.array(found.absolute)[12, [2, 21]] == pytest.approx([0.22, 0], abs=0.02)
    with pytest.raises(InputError, match="Camera 0 gives no picture"):
        [feed.advance() for _ in range(60)]


def test_a_file_that_is_no_scene_is_refused_and_the_ring_is_removed(tmp_path):
    (tmp_path / "notes.mp4").write_text("no video")
    with ChildProcesses() as processes:
        source = SceneSource(processes, None, OpenScene((64, 36), 2.2))
        with pytest.raises(InputError, match=r"notes\.mp4 is not a picture or video"):
            processes.wait(source.try_out([Scenery(), Scenery(file=str(tmp_path / "notes.mp4"))]))
    assert not source._frames.exists()
