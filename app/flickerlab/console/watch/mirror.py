"""What the participant sees, held still."""

from flickerlab.console.state.run import RunModel
from flickerlab.console.stimulus_view import StimulusView
from flickerlab.console.watch.panel import Panel
from flickerlab.console.widgets import ElidedLabel, column
from flickerlab.messages import console as events
from flickerlab.messages.presenter import ShowStill

_NOTHING = "The participant's screen appears here during a run."


class ParticipantPanel(Panel):
    title, news = (
        "Participant",
        frozenset({ShowStill, events.TrialStarted, events.Marker, events.LayoutChosen}),
    )

    def __init__(self) -> None:
        super().__init__()
        self.scene, self.state = StimulusView(_NOTHING), ElidedLabel("", "faint")
        self.setLayout(column(self.state, (self.scene, 1), spacing=4))

    def show_run(self, model: RunModel) -> None:
        self.scene.still = model.screen
        chosen = model.scene
        self.scene.trial_layout, self.scene.picture = (
            (chosen.layout, chosen.picture) if chosen else (None, b"")
        )
        if model.protocol is None or model.stimulus is None or model.ended:
            self.scene.stimulus, self.scene.notice = None, _NOTHING
            self.scene.update()
        else:
            self.scene.set_stimulus(model.stimulus, model.canvas, model.protocol.display.gamma)
        state = "Flickering there; held still here" if model.flickering else "Steady"
        self.state.setText(state if self.scene.stimulus else "")
