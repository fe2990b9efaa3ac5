"""Where this trial's targets stand in the scene's luminance."""

from flickerlab.console.layout_map import LayoutMap
from flickerlab.console.state.run import RunModel
from flickerlab.console.watch.panel import Panel
from flickerlab.console.widgets import Text, column
from flickerlab.messages import console as events
from flickerlab.messages.presenter import ShowStill


class LayoutPanel(Panel):
    title, news = "Layout", frozenset({events.LayoutChosen, ShowStill, events.TrialStarted})

    def __init__(self) -> None:
        super().__init__()
        self.view = LayoutMap("In a scene, each trial's layout and luminance map appear here.")
        self.warning = Text("", "doubtful", optional=True)
        self.setLayout(column((self.view, 1), self.warning, spacing=4))

    def show_run(self, model: RunModel) -> None:
        width, height = model.display.get("size", (16, 9))
        labels = list(model.spelling.labels)
        scene = model.scene
        layout, cued = (scene.layout, scene.target) if scene else (None, None)
        self.view.show_layout(layout, labels, width / height, cued)
        self.warning.say(f"▲ {scene.warning}" if scene and scene.warning else "")
