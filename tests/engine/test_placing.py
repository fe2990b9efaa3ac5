"""Each trial's layout in whole pixels, and what the bandit takes from a trial."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flickerlab import InputError
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.experiment.placing import Placer, placers_for
from flickerlab.engine.experiment.scenes import SceneTrials
from flickerlab.messages.presenter import SceneView
from flickerlab.protocol.layout import patch_box
from flickerlab.protocol.library import load_protocol
from flickerlab.protocol.plan import PlannedTrial
from flickerlab.scene.bandit import Bandit
from flickerlab.scene.curves import Curve, Curves
from flickerlab.storage.records import Decision, Trial

HALVES = np.array([[0.9] * 12 + [0.1] * 12] * 24)


def placed(*changes, size=(960, 540)):
    protocol = load_protocol("scene-selection", changes)
    canvas = protocol.display.canvas(size, size[0])
    return protocol, canvas, placers_for(protocol, canvas)


@settings(max_examples=25)
@given(
    st.sampled_from(["best", "joli", "loo", "none"]),
    st.tuples(st.integers(400, 1400), st.integers(200, 600)),
    st.integers(0, 1000),
)
def test_targets_keep_clear_of_one_another_the_edges_the_caption_and_the_patch(method, size, seed):
    changes = [f"conditions.1.stimulus.scene.method={method}", "phases.test.caption=progress"]
    changes += ["stimulus.photodiode.corner=bottom-right"]
    protocol, canvas, placers = placed(*changes, size=size)
    random, stimulus = np.random.default_rng(seed), protocol.stimulus
    huddled = (random.integers(0, 2, 2) + random.normal(0, 0.05, (6, 2))).clip(0, 1)
    light = random.random((24, 24))
    boxes = placers["joli"].place(0, SceneView(light, light, huddled), seed)[0].boxes(size)
    assert ((boxes[:, :2] >= 0) & (boxes[:, 2:] <= size)).all()
    taken = [stimulus.layout.caption_box(canvas), patch_box(stimulus.photodiode, canvas)]
    every = np.vstack([boxes, *taken])
    ahead = (every[:, None, :2] < every[None, :, 2:]).all(axis=2)
    assert np.array_equal(ahead & ahead.T, np.eye(8))


def test_a_labs_own_curves_steer_the_layout(tmp_path):
    Curves(luminance=Curve((0.0, 1.0), (0.9, 0.9))).save(tmp_path / "flat.toml")
    objects = np.array([[0.45, y] for y in (0.1, 0.5, 0.9)] + [[0.9, y] for y in (0.1, 0.5, 0.9)])

    def luminance(*changes):
        placer = placed("conditions.1.stimulus.scene.method=best", *changes)[2]["joli"]
        return placer.place(0, SceneView(HALVES, HALVES, objects), 0)[0].luminance[:3].mean()

    assert luminance() < 0.2 < 0.6 < luminance(f"stimulus.scene.curves={tmp_path / 'flat.toml'}")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("stimulus.scene.file=missing.mp4", "There is no file"),
        ("stimulus.scene={file='valley', camera=0}", "only one of file, camera and luminance"),
        ("stimulus.scene.see_through=100", "95 or less"),
        ("stimulus.scene.see_through=true", "cannot be true or false"),
        ("stimulus.appearance.background_image=valley", "give that as scene.file"),
        ("conditions.1.stimulus.scene.method=worst", "'best', 'joli', 'loo' or 'none'"),
        ("stimulus.scene.bandit=protocols/demo.toml", "flickerlab-bandit"),
    ],
)
def test_mistakes_in_a_scene(change, complaint, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath)
    with pytest.raises(InputError, match=complaint):
        placed(change)


def test_the_bandit_learns_from_the_trials_that_count_and_goes_on_in_the_next_run(tmp_path):
    protocol, canvas, placers = placed("conditions.none.stimulus.scene.learn=true")
    idle, decided = lambda *_, **__: None, []
    session = SimpleNamespace(
        writer=SimpleNamespace(layout=idle, path=tmp_path / "s.h5"),
        operator=SimpleNamespace(send=idle),
        log=SimpleNamespace(warn=idle),
        simulated=False,
    )

    async def view(*_):
        return SceneView(HALVES, HALVES)

    parts = session, SimpleNamespace(catch_up=view), SimpleNamespace(decided=decided)
    source = SimpleNamespace(view=view, place=idle)
    story = ["hit", "repeated", "miss", "lost", "elsewhere", "miss"]
    with SceneTrials(*parts, source, placers, 1) as scenes:
        for index, outcome in enumerate(story):
            condition = "loo" if outcome == "elsewhere" else "none"
            ChildProcesses().wait(scenes.set_up(PlannedTrial(index, 0, 2, 4.0), condition))
            scores = (np.nan if outcome == "lost" else 0.0,) * 6
            decision = Decision(index, {"hit": 2, "lost": -1}.get(outcome, 3), 3.0, scores)
            decided += [(Trial(index, 0, 4, 2, 0), decision)] * (outcome != "repeated")
    assert scenes.bandits == {None: tmp_path / "s_bandit.toml"}

    expected = Bandit.load()
    seed = int(np.random.default_rng([1, 0]).integers(2**62))
    _, found = Placer(protocol, "none", canvas).place(0, SceneView(HALVES, HALVES), seed)
    for hit in (True, False, False):
        expected.learn(found.factors, 2, hit)
    later = placed(f"stimulus.scene.bandit={tmp_path / 's_bandit.toml'}")[2]["joli"]
    for bandit in (later.bandit, placers["joli"].bandit):
        assert bandit.models["joli"].trials == 3
        assert bandit.models["joli"].b == pytest.approx(expected.models["joli"].b, abs=1e-5)
