"""A trial's layout and luminance map, live and in the review."""

import io

import numpy as np

from flickerlab.console import theme
from flickerlab.console.review.viewer import Viewer
from flickerlab.console.state.review import Excerpt, Review
from flickerlab.console.state.run import RunModel
from flickerlab.console.state.workers import ExitingChildren
from flickerlab.console.watch.layout import LayoutPanel
from flickerlab.messages.console import ENGINE, LayoutChosen
from flickerlab.storage.layouts import TrialLayout
from flickerlab.system.encoding import encode, read_messages

LAYOUT = TrialLayout(
    trial=7,
    method="joli",
    reward=0.712,
    positions=np.array([[0.2, 0.5], [0.8, 0.5]]),
    sizes=np.full((2, 2), 0.2),
    objects=np.array([[0.2, 0.15], [0.6, 0.5]]),
    luminance=np.array([0.0, 0.25]),
    spacing=np.array([31.0, 31.0]),
    map=np.array([[0.0, 0.25], [0.0, 1.0]]),
)


def check(view):
    assert view.figures.text() == "joli, reward 0.71 · cued “b”: luminance 0.25, 31° to the next"
    view.map.setFixedSize(400, 200)
    image = view.map.grab().toImage()

    def at(x, y):
        return image.pixelColor(round(400 * x), round(200 * y)).name()

    assert [at(0.05, 0.9), at(0.95, 0.1), at(0.95, 0.9)] == ["#000000", "#888888", "#ffffff"]
    assert [at(0.2, 0.15), at(0.2, 0.3)] == ["#ffffff", "#ffe000"]
    assert [at(0.12, 0.5), at(0.88, 0.5)] == [theme.colour(r).name() for r in ("action", "alarm")]


def test_the_panel_shows_the_engines_message(qtbot):
    model, panel = RunModel(display={"size": [800, 400]}), LayoutPanel()
    model.spelling.labels = ["a", "b"]
    qtbot.addWidget(panel)
    sent = io.BytesIO(encode(LayoutChosen(LAYOUT, 1, warning="Not good.")))
    model.apply(next(read_messages(sent, ENGINE.replies)))
    panel.show_run(model)
    check(panel.view)
    assert panel.warning.text() == "▲ Not good."


def test_the_review_shows_it_only_where_there_is_one(qtbot):
    review = Review(ExitingChildren())
    viewer = Viewer(review)
    qtbot.addWidget(viewer)
    scene = {"layout": LAYOUT.plain(), "labels": ["a", "b"], "aspect": 2.0, "cued": 1}
    review.excerpt = Excerpt(0, 2, np.zeros((2, 1)), scene)
    viewer.show_excerpt()
    check(viewer.scene)
    assert not viewer.scene.isHidden()
    review.excerpt = Excerpt(0, 2, np.zeros((2, 1)))
    viewer.show_excerpt()
    assert viewer.scene.isHidden()
