"""The strip along the bottom: what is going on, how far it has come, and whether all is well."""

from pathlib import Path

from PySide6.QtWidgets import QProgressBar, QWidget

from flickerlab.acquisition.quality import Grade
from flickerlab.console import theme
from flickerlab.console.state.controller import Controller
from flickerlab.console.state.run import RunModel
from flickerlab.console.state.wording import clock
from flickerlab.console.widgets import ElidedLabel, Text, row, tooltip

_LATE_SHARES = (0.01, 0.05)  # From which the frames count as doubtful, and as bad.


class StatusStrip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.status, self.progress = ElidedLabel(bold=True), QProgressBar(format="Trial %v of %m")
        self.progress.setFixedWidth(200)
        self.time_left, self.signal, self.frames, self.recording = (
            Text(wrap=False, optional=True) for _ in range(4)
        )
        self.simulated = Text("", "doubtful", bold=True, wrap=False, optional=True)
        self.simulated.setToolTip(
            "This shows that the parts work together, not how a person would do"
        )
        self.published = Text("", "faint", wrap=False, optional=True)
        parts = (
            self.progress,
            self.time_left,
            self.signal,
            self.frames,
            self.published,
            self.simulated,
            self.recording,
        )
        self.setLayout(row((self.status, 1), *parts, margin=6, spacing=18))
        self.setFixedHeight(self.progress.sizeHint().height() + 12)

    def refresh(self, controller: Controller) -> None:
        model, progress = controller.model, controller.model.progress
        self.status.setText(model.status)
        written = model.ended and model.spelling.page  # The count is of the other trials alone.
        self.progress.setVisible(progress.total > 0 and not (progress.writing or written))
        self.progress.setMaximum(max(1, progress.total))
        self.progress.setValue(progress.done)
        self.time_left.say(_time_left(model) if controller.recording else "")
        _show(self.signal, *(_signal(model) if controller.job else (None, "")))
        frames = model.frames
        share = frames.n_late / max(frames.n_flicker, 1)
        late = Grade(sum(share >= each for each in _LATE_SHARES))
        _show(self.frames, late, f"Frames: {share:.1%} late" if frames.n_flicker else "")
        self.simulated.say("SIMULATED EEG" * model.simulated)
        recording = controller.recording and bool(model.path)
        spells = model.protocol if recording and model.protocol and model.protocol.spells else None
        published = "published on LSL" if spells and spells.speller.publish else "private"
        self.published.say(f"Text: {published}" if spells else "")
        self.recording.say(
            "● Recording" if recording else "Not recording", "bad" if recording else "faint"
        )
        self.recording.setToolTip(tooltip(Path(model.path).name))


def _time_left(model: RunModel) -> str:
    left, progress = model.time_left(), model.progress
    if left is None:
        return ""
    if not progress.open_ended:
        return f"{'About ' * progress.writing}{clock(left)} left"
    if progress.writing or not progress.total:
        return "No time limit"
    return f"{clock(left)} left, and the writing"


def _signal(model: RunModel) -> tuple[Grade | None, str]:
    if "stall" in model.alarms:
        return Grade.BAD, "No signal"
    if model.verdicts is None or not model.verdicts.current:
        return None, ""
    return model.verdicts.worst(), f"Channels: {model.verdicts.tally()}"


def _show(label: Text, grade: Grade | None, text: str) -> None:
    label.say(text and f"{theme.SIGNS[grade]} {text}", theme.role_of(grade))
