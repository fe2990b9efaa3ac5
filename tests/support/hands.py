"""An operator's hands: clicks and keys, on widgets that a person could reach."""

import time
from contextlib import contextmanager

from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit, QListView, QTabBar

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
_PATIENCE = 200


class Hands:
    def __init__(self, qtbot, window):
        self._qtbot, self.window = qtbot, window

    def until(self, condition):
        """Fails at once if the job has, instead of waiting in vain."""
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if error := self.window.controller.model.error:
                raise error
            assert time.monotonic() < deadline, "Gave up waiting."
            self._qtbot.wait(25)

    def click(self, widget, place=None):
        self.until(lambda: widget.isVisible() and widget.isEnabled())
        QTest.mouseClick(widget, LEFT, PLAIN, place or widget.rect().center())

    def tick(self, box):
        self.click(box, QPoint(8, box.height() // 2))

    def type(self, line, text, enter=True):
        self.click(line)
        QTest.keySequence(line, QKeySequence(QKeySequence.StandardKey.SelectAll))
        QTest.keyClick(line, Qt.Key.Key_Backspace)
        QTest.keyClicks(line, text)
        if enter:
            QTest.keyClick(line, Qt.Key.Key_Return)

    def press(self, keys):
        """A shortcut."""
        self.window.activateWindow()
        self.until(self.window.isActiveWindow)
        QTest.keySequence(self.window, QKeySequence(keys))

    def pick(self, box, text):
        self.until(lambda: box.findText(text) >= 0)
        self.click(box)
        self.until(box.view().isVisible)
        box.view().setCurrentIndex(box.model().index(box.findText(text), 0))
        QTest.keyClick(box.view(), Qt.Key.Key_Return)

    def tab(self, title):
        """Of a page, a panel or a view."""
        for bar in self.window.findChildren(QTabBar):
            for at in range(bar.count() * (not bar.visibleRegion().isEmpty())):
                if bar.tabText(at) == title:
                    self.click(bar, bar.tabRect(at).center())
                    return self._qtbot.wait(60)
        raise AssertionError(f"No tab {title}")

    def cell(self, table, row, column=0):
        """Click the left end of a cell, where its check box is if it has one."""
        area = table.visualItemRect(table.item(row, column))
        place = QPoint(area.left() + 9, area.center().y())
        self.click(table.viewport(), place)
        return place

    def row(self, table, text):
        self.until(lambda: any(text in row for row in rows(table)))
        self.cell(table, [text in row for row in rows(table)].index(True))

    def retype_cell(self, table, row, column, text):
        place = self.cell(table, row, column)
        QTest.mouseDClick(table.viewport(), LEFT, PLAIN, place)
        (line,) = (each for each in table.findChildren(QLineEdit) if each.isVisible())
        self.type(line, text)
        self.until(lambda: table.state() != table.State.EditingState)

    def branch(self, tree, title):
        item = tree.findItems(title, Qt.MatchFlag.MatchEndsWith | Qt.MatchFlag.MatchRecursive)[0]
        tree.scrollToItem(item)
        self.click(tree.viewport(), tree.visualItemRect(item).center())

    def menu(self, button, title):
        def choose(menu):
            (action,) = (each for each in menu.actions() if each.text() == title)
            QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())

        with self._when_shown(QApplication.activePopupWidget, [choose]):
            self.click(button)

    @contextmanager
    def answering(self, *answers):
        """For each dialog that opens: a button of a message box, or a path. Yields their texts."""
        texts = []

        def answer(dialog, given):
            if isinstance(dialog, QFileDialog):
                dialog.findChild(QListView, "listView").clearSelection()  # As typing would.
                line = dialog.findChild(QLineEdit, "fileNameEdit")
                line.setText(str(given))
                dialog.accept()
            else:
                texts.append(dialog.text())
                QTest.mouseClick(dialog.button(given), LEFT)

        steps = [lambda dialog, given=given: answer(dialog, given) for given in answers]
        with self._when_shown(QApplication.activeModalWidget, steps):
            yield texts

    @contextmanager
    def _when_shown(self, find, steps):
        def look():
            if steps and (widget := find()):
                steps.pop(0)(widget)

        timer = QTimer(interval=30)
        timer.timeout.connect(look)
        timer.start()
        try:
            yield
            self.until(lambda: not steps)
        finally:
            timer.stop()


def rows(table):
    columns = range(table.columnCount())
    return [[table.item(row, at).text() for at in columns] for row in range(table.rowCount())]


def checklist(window):
    views = [each for each in window.setup_page.items if each.isVisible()]
    return {v.title.text(): f"{v.sign.text()} {v.finding.text()} {v.cure.text()}" for v in views}
