"""The list of a draft's sections, and the buttons that add, move and remove them."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QMenu, QPushButton, QToolButton, QTreeWidget, QTreeWidgetItem, QWidget

from flickerlab.console import theme
from flickerlab.console.state.outline import FormSection
from flickerlab.console.widgets import column, having, row

_ADDITIONS = {
    "calibration": "Calibration phase",
    "spelling": "Spelling phase",
    "test": "Test phase",
    "break": "Break",
    "questionnaire": "Questionnaire",
    "question": "Question",
    "condition": "Condition",
}


class Outline(QWidget):
    chosen, added, moved, removed = Signal(), Signal(str), Signal(int), Signal()

    def __init__(self) -> None:
        super().__init__()
        self.tree = having(
            QTreeWidget(), headerHidden=True, indentation=14, accessibleName="Sections"
        )
        self.items: list[QTreeWidgetItem] = []
        self.add, menu = QPushButton("Add"), QMenu(self)
        self.additions = {name: menu.addAction(title) for name, title in _ADDITIONS.items()}
        self.add.setMenu(menu)
        self.up, self.down, self.remove = (
            having(QToolButton(), text=t) for t in ("↑", "↓", "Remove")
        )
        self.up.setToolTip("Move up")
        self.down.setToolTip("Move down")
        self.setLayout(
            column((self.tree, 1), row((self.add, 1), self.up, self.down, self.remove, spacing=3))
        )
        self.tree.currentItemChanged.connect(lambda *_: self.chosen.emit())
        for name, action in self.additions.items():
            action.triggered.connect(lambda _=False, name=name: self.added.emit(name))
        self.up.clicked.connect(lambda: self.moved.emit(-1))
        self.down.clicked.connect(lambda: self.moved.emit(1))
        self.remove.clicked.connect(lambda: self.removed.emit())
        self._depths: list[int] = []

    @property
    def current(self) -> int:
        item = self.tree.currentItem()
        return next((n for n, each in enumerate(self.items) if each is item), 0)

    def show_sections(self, sections: list[FormSection], faulty: set[int], current: int) -> None:
        with QSignalBlocker(self.tree):
            if [each.depth for each in sections] != self._depths:
                self._rebuild(sections)
            for number, (item, section) in enumerate(zip(self.items, sections, strict=True)):
                item.setText(0, "✖ " * (number in faulty) + section.title)
                item.setForeground(0, theme.colour("bad" if number in faulty else "text"))
            self.tree.setCurrentItem(self.items[current])
        for button in (self.up, self.down, self.remove):
            button.setEnabled(sections[current].entry is not None)

    def _rebuild(self, sections: list[FormSection]) -> None:
        self.tree.clear()
        self.items, self._depths = [], [each.depth for each in sections]
        parents = [self.tree.invisibleRootItem()]
        for section in sections:
            item = QTreeWidgetItem(parents[section.depth])
            parents[section.depth + 1 :] = [item]
            self.items.append(item)
        for item, section in zip(self.items, sections, strict=True):
            item.setExpanded(section.depth == 0)
