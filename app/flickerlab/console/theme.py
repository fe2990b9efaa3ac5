"""The console's colours. It is dark, so as not to light up the participant's room."""

import pyqtgraph as pg
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

WINDOW, PANEL, CONTROL = "#1d2127", "#14171b", "#2d333c"
TEXT, FAINT = "#e4e7eb", "#8d96a3"
ACCENT, CUE, CHOSEN, ALARM = "#4da3ff", "#ffb000", "#20c070", "#c0392b"


def apply_theme(app: QApplication) -> None:
    app.setStyle("Fusion")
    palette = QPalette(QColor(CONTROL), QColor(WINDOW))
    role = QPalette.ColorRole
    for part, colour in {
        role.Base: PANEL,
        role.Highlight: ACCENT,
        role.PlaceholderText: FAINT,
    }.items():
        palette.setColor(part, QColor(colour))
    for part in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(part, QColor(TEXT))
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(FAINT))
    app.setPalette(palette)
    pg.setConfigOptions(background=PANEL, foreground=FAINT)


def still_plot(title: str) -> pg.PlotWidget:
    """A plot that a stray scroll or drag cannot upset."""
    plot = pg.PlotWidget()
    plot.setTitle(title, color=TEXT, size="10pt")
    plot.setMouseEnabled(False, False)
    plot.setMenuEnabled(False)
    plot.hideButtons()
    return plot
