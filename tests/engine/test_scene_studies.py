"""The three protocols with scenes, from end to end."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from imageio_ffmpeg import get_ffmpeg_exe

from flickerlab import open_session
from flickerlab.console.live.filtering import Band
from flickerlab.console.workers import sessions
from flickerlab.scene.bandit import Bandit
from tests.display.test_pixels import WITH_SPY
from tests.support.commands import logged, peek

SIZE = (320, 180)


def rehearsal(name, *changes):
    small = [f"display.size={list(SIZE)}", "display.refresh_rate=30", *changes]
    options = [word for each in small for word in ("--set", each)]
    return ["run", name, "--quick", "--source", "sim", "--headless", "--out", "s.h5", *options]


@pytest.mark.parametrize("name", ["luminance-study", "spacing-study"])
def test_each_study_varies_its_factor_alone(commands, tmp_path, name):
    brief = [f"phases.test.{each}" for each in ("text=1", "duration=0.5", "cue=0", "rest=0")]
    result = commands.json(*rehearsal(name, *brief), LP_NO_RAST="0")
    assert (len(result["conditions"]), result["n_trials"], result["bandits"]) == (9, 9, [])
    with open_session(tmp_path / "s.h5") as session:
        for trial in session.trials:
            layout, level = session.layouts[trial.index], float(trial.condition[:-1])
            light, room = (level / 100, 45) if name == "luminance-study" else (0.1, level)
            assert layout.luminance == pytest.approx([light] * 6, abs=0.005)
            assert layout.map == pytest.approx(np.full((24, 24), light), abs=0.005)
            assert layout.spacing == pytest.approx([room] * 6, abs=0.6)
            assert (layout.method, np.isnan(layout.objects).all()) == ("", True)
        spacings = {index: each.spacing.tolist() for index, each in session.layouts.items()}
    if name == "spacing-study":
        commands.json("replay", "s.h5", "--speed", 50, "--headless", "--out", "again.h5")
        with open_session(tmp_path / "again.h5") as again:
            assert {n: each.spacing.tolist() for n, each in again.layouts.items()} == spacings


def test_selection_in_still_and_moving_scenes(commands, tmp_path):
    stripes = "color=black:320x180:r=30:d=2,format=gray,geq=lum='40+20*mod(N,8)'"
    making = ["-v", "error", "-f", "lavfi", "-i", stripes, "-c:v", "png", tmp_path / "v.mov"]
    subprocess.run([get_ffmpeg_exe(), *making], check=True)
    changes = ["phases.test.text=25", "phases.test.duration=1.5", "decoder.window=1.5"]
    changes += ["stimulus.scene.learn=true", "conditions.none.stimulus.scene.file=v.mov"]
    path = tmp_path / "s.h5"
    running = commands.start(
        *rehearsal(
            "scene-selection", *changes, "condition_order=listed", "stimulus.pattern.speed=60"
        ),
        *["--seed", 5, "--json"],
        program=("-c", WITH_SPY),
        LP_NO_RAST="0",
        PIXELS=str(tmp_path / "pixels"),
        PYTHONPATH=os.pathsep.join(
            [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        ),
    )
    running.until(path.exists)
    feeder = running.descendant("display.scene_reader")
    # Once the last trial has been laid out, no video comes until its flicker is over.
    running.until(lambda: peek(path, lambda session: len(session.layouts) == 6))
    with suppress(psutil.NoSuchProcess):
        feeder.suspend()
        running.until(lambda: len(logged(path, "trial_end") or []) == 6)
        feeder.resume()
    result = running.finish()
    assert list(result["conditions"]) == ["joli", "loo", "none"]

    with open_session(path) as session:
        flips, trials, layouts = session.flips(), session.trials, session.layouts
        marks = [each for each in session.log if each.kind in ("cue", "feedback")]
    frames = np.fromfile(tmp_path / "pixels", np.uint8).reshape(-1, SIZE[1], SIZE[0])
    light = (frames / np.float32(255)) ** 2.2
    for trial in trials:
        layout, own = layouts[trial.index], flips.trial == trial.index
        assert layout.method == trial.condition
        assert np.array_equal(layout.objects, layouts[0].objects)
        boxes = layout.boxes(SIZE).astype(int)
        for (left, top, right, _), levels in zip(boxes, flips.levels[own].T, strict=True):
            lid = light[own, top + 2, (left + right) // 2]  # The top has the whole level.
            behind = (
                light[own, 0, 0] if trial.condition == "none" else lid.min() - 0.4 * levels.min()
            )
            assert np.abs(lid - behind - 0.4 * levels).max() < 0.03
        left, top, right, bottom = boxes[0]
        faces = light[own, (top + bottom) // 2 + 2, left:right] - light[own, :1, 0]
        if trial.condition == "none":  # The cube turns: its width changes.
            assert np.ptp((faces[flips.levels[own, 0] > 0.5] > 0.05).sum(axis=1)) >= 2
    for number, mark in enumerate(marks):
        x, y = (layouts[number // 2].objects[mark.data["target"]] * SIZE).astype(int)
        red = frames[np.searchsorted(flips.time, mark.time), y, x]
        assert red == {"cue": 255, "feedback": 0}[mark.kind]

    assert len(np.unique(frames[flips.trial == 4, 0, 0])) > 1
    assert np.array_equal(layouts[0].map, layouts[3].map)
    assert np.ptp(layouts[0].map) > 0.5
    assert layouts[4].luminance == pytest.approx([0.19] * 6, abs=0.015)  # The mean of its frames.
    assert layouts[4].positions == pytest.approx(layouts[4].objects, abs=0.005)
    with h5py.File(path) as file:
        assert file["layouts/map"].shape == (6, 24, 24)

    (kept,) = result["bandits"]
    before, after = Bandit.load().models["joli"], Bandit.load(tmp_path / kept).models["joli"]
    assert (before.trials, after.trials) == (0, 6)

    with open_session(path) as session:
        start = trials[3].onset - session.times[0]
    scene = sessions.excerpt(path, start, 2, Band())["scene"]
    sessions._opened(path, sessions._stamp(path)).close()
    assert (scene["layout"]["trial"], scene["cued"]) == (3, trials[3].target)
