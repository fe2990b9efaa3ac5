"""The console's small widgets."""

from PySide6.QtGui import QPalette, QTextDocument

from flickerlab.console import theme
from flickerlab.console.widgets import TableWidget


def test_a_colour_given_before_the_first_showing_outlasts_the_style_sheet(launch):
    theme.apply_theme("dark")
    label = launch()[0].strip.frames
    label.say("On time", "good")
    assert label.palette().color(QPalette.ColorRole.WindowText) == theme.colour("good")


def test_a_tooltip_shows_markup_as_it_was_typed(qtbot):
    table, document = TableWidget("Notes", ["Note"], 0), QTextDocument()
    qtbot.addWidget(table)
    table.show_rows([["<img src=x> & <b>bold</b>"]])
    document.setHtml(table.item(0, 0).toolTip())
    assert document.toPlainText() == "<img src=x> & <b>bold</b>"
