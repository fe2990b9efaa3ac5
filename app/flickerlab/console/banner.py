"""A strip across the console for what must not be missed."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QWidget


class Banner(QFrame):
    """Hidden while it has no text."""

    def __init__(self, colour: str, ink: str, *buttons: QWidget) -> None:
        super().__init__()
        self.label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.label.setStyleSheet(f"color: {ink}; font-weight: bold")
        self.setStyleSheet(f"Banner {{ background: {colour}; border-radius: 4px }}")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 6, 10, 6)
        layout.addWidget(self.label, 1)
        for button in buttons:
            layout.addWidget(button)
        self.hide()

    def say(self, text: str) -> None:
        self.label.setText(text)
        self.setVisible(bool(text))
