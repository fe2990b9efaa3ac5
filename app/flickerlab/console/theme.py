"""The console's colours, by role. Dark is the default, to keep the participant's room dim."""

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from flickerlab.acquisition.quality import Grade

# Each role in the dark and in the light theme.
_COLOURS = {
    "window": ("#252a31", "#eef0f3"),
    "panel": ("#14171b", "#ffffff"),
    "control": ("#323943", "#f7f8fa"),
    "line": ("#3d4550", "#c5cbd3"),
    "text": ("#e4e7eb", "#1b1f24"),
    "faint": ("#9aa3b0", "#59636f"),
    "disabled": ("#68717d", "#98a0aa"),
    "accent": ("#5aabff", "#0b5fc4"),
    "leader": ("#2f7fd6", "#62a8f2"),  # A dashed line of text's colour must show on it.
    "second": ("#7fd8d0", "#0a7570"),
    "selection": ("#24588f", "#c9e0fb"),
    "shade": ("#1f2a38", "#e8f0fa"),
    "good": ("#3fcf86", "#137a44"),
    "doubtful": ("#ffb829", "#8f5b00"),
    "bad": ("#ff7b72", "#c0221a"),
    "alarm": ("#c0261c", "#c0261c"),
    "attention": ("#ffb829", "#ffc94d"),
    "action": ("#1f6fd0", "#0b5fc4"),
    "white": ("#ffffff", "#ffffff"),
    "black": ("#000000", "#000000"),
}
# A shape goes with each grade, so that colour is never the only cue.
SIGNS = {Grade.GOOD: "✔", Grade.DOUBTFUL: "▲", Grade.BAD: "✖", None: "…"}

# What the Fusion style would leave too faint to see.
_STYLE = """
QCheckBox::indicator:unchecked, QTableView::indicator:unchecked {
    width: 12px; height: 12px; border: 1px solid %(faint)s; background: %(panel)s }
QTabBar#pages::tab {
    padding: 5px 16px; color: %(faint)s; border: none; border-bottom: 3px solid transparent }
QTabBar#pages::tab:selected { color: %(text)s; border-bottom-color: %(accent)s }
QTabBar#pages::tab:hover, QTabBar#pages::tab:focus:selected { background: %(control)s }
"""

_light = False


def colour(role: str) -> QColor:
    return QColor(_COLOURS[role][_light])


def role_of(grade: Grade | None) -> str:
    return "faint" if grade is None else grade.name.lower()


def apply_theme(name: str) -> None:
    """Widgets with colours of their own have a method ``restyle``."""
    global _light
    _light, part = name == "light", QPalette.ColorRole
    if QApplication.style().name() != "fusion":
        QApplication.setStyle("Fusion")
    palette = QPalette(colour("control"), colour("window"))
    inks = (part.WindowText, part.Text, part.ButtonText, part.HighlightedText, part.ToolTipText)
    for each, role in {
        **dict.fromkeys(inks, "text"),
        part.Base: "panel",
        part.AlternateBase: "window",
        part.ToolTipBase: "control",
        part.Highlight: "selection",
        part.Accent: "accent",
        part.PlaceholderText: "faint",
    }.items():
        palette.setColor(each, colour(role))
    for each in (*inks, part.PlaceholderText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, colour("disabled"))
    QApplication.setPalette(palette)
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    app.setStyleSheet(_STYLE % {role: colour(role).name() for role in _COLOURS})
    for widget in QApplication.allWidgets():
        if restyle := getattr(widget, "restyle", None):
            restyle()
        QWidget.update(widget)  # In older PySide6, an item view's own needs an index.
