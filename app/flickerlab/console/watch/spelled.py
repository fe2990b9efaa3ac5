"""The spelled text under the text that was asked for, with accuracy and transfer rate."""

from PySide6.QtGui import QFont, QFontDatabase
from PySide6.QtWidgets import QGridLayout, QLineEdit

from flickerlab.console.state.run import RunModel
from flickerlab.console.watch.panel import Panel
from flickerlab.console.widgets import Text
from flickerlab.messages import console as events


class Spelled(Panel):
    title, news = (
        "Spelling",
        frozenset({events.DecisionMade, events.TrialsDiscarded, events.TextWritten}),
    )

    def __init__(self) -> None:
        super().__init__()
        self.cued, self.spelled = _text_line("Cued text"), _text_line("Spelled text")
        self.accuracy, self.rate = Text(bold=True, wrap=False), Text("", "faint", wrap=False)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(1)
        lines = (("Cued", self.cued, self.accuracy), ("Spelled", self.spelled, self.rate))
        for number, (name, *widgets) in enumerate(lines):
            for place, widget in enumerate([Text(name, "faint", wrap=False), *widgets]):
                layout.addWidget(widget, number, place)
        self.setMaximumHeight(self.sizeHint().height())

    def show_run(self, model: RunModel) -> None:
        spelling = model.spelling
        for line, text in ((self.cued, spelling.cued_text), (self.spelled, spelling.spelled_text)):
            if line.text() != text:
                line.setText(text)
        self.cued.setPlaceholderText("Nothing: the writing is free" if spelling.page else "")
        count, right = len(spelling.selections), spelling.n_right
        tally = f"{right} of {count} right ({right / max(count, 1):.0%})"
        self.accuracy.setText(tally if count else "")
        simulated = ", simulated" * model.simulated
        figures = spelling.figures
        self.rate.setText(f"{figures['itr']:.1f} bit/min{simulated}" if count else "")
        self.rate.setToolTip(f"By Wolpaw's formula, with {figures['pause']:g} s between trials")


def _text_line(name: str) -> QLineEdit:
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setStyleHint(QFont.StyleHint.Monospace)
    font.setPointSize(13)
    line = QLineEdit(readOnly=True, frame=False)
    line.setFont(font)
    line.setAccessibleName(name)
    return line
