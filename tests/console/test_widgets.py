"""The console's small widgets."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette, QTextDocument
from PySide6.QtTest import QTest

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


def test_a_panel_is_named_once_by_its_tab_or_by_its_title(launch):
    window, hands = launch()
    hands.tab("Watch")
    docks = window.watch.docks

    def titled():
        return {name for name, dock in docks.items() if not dock.titleBarWidget()}

    hands.until(lambda: titled() == {"Targets", "Spelling"})
    grip = docks["Growth"].titleBarWidget()
    QTest.mouseDClick(grip, Qt.MouseButton.LeftButton)
    QTest.mouseRelease(grip, Qt.MouseButton.LeftButton)
    hands.until(lambda: titled() == {"Targets", "Spelling", "Growth", "Timing"})
    assert docks["Growth"].isFloating()
    docks["Growth"].setFloating(False)
