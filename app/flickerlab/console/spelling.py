"""The spelled text, under the text that was asked for."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QFontDatabase
from PySide6.QtWidgets import QGridLayout, QLabel, QLineEdit, QWidget

from flickerlab.console import theme
from flickerlab.console.run_model import RunModel


class Spelling(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.cued, self.spelled = _text_line("Cued text"), _text_line("Spelled text")
        self.cued.setStyleSheet(f"color: {theme.FAINT}; background: {theme.PANEL}")
        self.accuracy = QLabel()
        self.accuracy.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.accuracy.setMinimumWidth(150)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for row, (name, line) in enumerate((("Cued", self.cued), ("Spelled", self.spelled))):
            layout.addWidget(QLabel(name), row, 0)
            layout.addWidget(line, row, 1)
        layout.addWidget(self.accuracy, 0, 2, 2, 1)

    def show_run(self, model: RunModel) -> None:
        for line, text in ((self.cued, model.cued_text), (self.spelled, model.spelled_text)):
            if line.text() != text:
                line.setText(text)
        count = len(model.targets)
        tally = f"{model.correct} of {count} right ({model.correct / max(count, 1):.0%})"
        self.accuracy.setText((tally + "\nsimulated" * model.simulated) if count else "")


def _text_line(name: str) -> QLineEdit:
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setStyleHint(QFont.StyleHint.Monospace)
    font.setPointSize(16)
    line = QLineEdit(readOnly=True, frame=False)
    line.setFont(font)
    line.setAccessibleName(name)
    return line
