"""The small widgets and layouts that the pages share."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPalette, QShowEvent, QWheelEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from flickerlab.console import theme

Widget = TypeVar("Widget", bound=QWidget)
# A part of a layout: a widget or layout, maybe with its stretch; or None for a spring.
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


class Text(QLabel):
    """Plain text in a colour of the theme. With ``optional``, it is hidden while it is empty."""

    def __init__(
        self,
        text: str = "",
        role: str = "text",
        *,
        bold: bool = False,
        scale: float = 1.0,
        wrap: bool = True,
        optional: bool = False,
    ) -> None:
        super().__init__(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
        font = self.font()
        font.setBold(bold)
        font.setPointSizeF(font.pointSizeF() * scale)
        self.setFont(font)
        self._role, self._optional = role, optional
        self.restyle()
        if optional and not text:
            self.hide()

    def say(self, text: str, role: str | None = None) -> None:
        self.setText(text)
        if self._optional:
            self.setVisible(bool(text))
        if role not in (None, self._role):
            self._role = role or ""
            self.restyle()

    def restyle(self) -> None:
        palette = self.palette()
        for part in (QPalette.ColorRole.WindowText, QPalette.ColorRole.Text):
            palette.setColor(part, theme.colour(self._role))
        self.setPalette(palette)

    def showEvent(self, _: QShowEvent) -> None:
        self.restyle()  # At first, the style sheet puts an earlier palette back.


class ElidedLabel(Text):
    """One line that gives way, with an ellipsis, instead of widening the window."""

    def __init__(self, text: str = "", role: str = "text", *, bold: bool = False) -> None:
        super().__init__(text, role, bold=bold, wrap=False)

    def minimumSizeHint(self) -> QSize:
        return QSize(20, super().minimumSizeHint().height())

    def paintEvent(self, _: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        self.setToolTip(tooltip(self.text() * (text != self.text())))
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


class Banner(QFrame):
    """A strip across the window for what must not be missed. Hidden while it has no text."""

    def __init__(self, fill: str, ink: str, *buttons: QWidget, scale: float = 1.0) -> None:
        super().__init__()
        self.label, self._fill = Text("", ink, bold=True, scale=scale), fill
        self.setLayout(row((self.label, 1), *buttons, margin=6))
        self.hide()

    def say(self, text: str) -> None:
        self.label.setText(text)
        self.setVisible(bool(text))

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.colour(self._fill))


class Primary(QPushButton):
    """The button that a view is there for."""

    def __init__(self, text: str, role: str = "action") -> None:
        super().__init__(text)
        self._role = role
        self.restyle()

    def restyle(self) -> None:
        fill, off = theme.colour(self._role), theme.colour("control").name()
        self.setStyleSheet(
            f"QPushButton {{ background: {fill.name()}; color: white; font-weight: bold;"
            f" border: 1px solid {fill.darker(130).name()}; border-radius: 3px;"
            " padding: 4px 14px }"
            f"QPushButton:hover, QPushButton:focus {{ background: {fill.lighter(115).name()} }}"
            f"QPushButton:disabled {{ background: {off}; color: {theme.colour('disabled').name()};"
            f" border-color: {theme.colour('line').name()} }}"
        )


class Choice(QComboBox):
    """``chosen`` tells the value that a person has picked."""

    chosen = Signal(object)

    def __init__(
        self, name: str, options: Iterable[tuple[str, Any]] = (), value: Any = None
    ) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._options: list[tuple[str, Any]] = []
        self.offer(options, value)
        self.activated.connect(lambda index: self.chosen.emit(self._options[index][1]))

    @property
    def value(self) -> Any:
        return self._options[self.currentIndex()][1] if self._options else None

    def offer(self, options: Iterable[tuple[str, Any]], value: Any) -> None:
        if (options := list(options)) != self._options:
            self._options = options
            self.clear()
            self.addItems([text for text, _ in options])
        self.pick(value)

    def pick(self, value: Any) -> None:
        self.setCurrentIndex(next((n for n, o in enumerate(self._options) if o[1] == value), 0))

    def narrow(self, characters: int = 8) -> "Choice":
        """Long options then do not widen the page."""
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(characters)
        return self

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scrolling past it must not change it.

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 30)
        super().showPopup()


class TableWidget(QTableWidget):
    """Rows of text. One column takes the room that the others leave."""

    def __init__(self, name: str, titles: Sequence[str], wide: int) -> None:
        super().__init__(0, len(titles))
        self.setAccessibleName(name)
        self.setHorizontalHeaderLabels(titles)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        if wide >= 0:
            header.setSectionResizeMode(wide, QHeaderView.ResizeMode.Stretch)
        header.setResizeContentsPrecision(100)
        self._wide, self._titles = wide, list(titles)
        self._shown: list[tuple[Sequence[str], Sequence[str]]] = []

    def show_rows(self, rows: Sequence[Sequence[str]], roles: Sequence[Sequence[str]] = ()) -> None:
        """``roles`` has each cell's colour. Only the rows that have changed are touched."""
        new = [
            (cells, roles[n] if roles else ["text"] * len(cells)) for n, cells in enumerate(rows)
        ]
        changed = [n for n, each in enumerate(new) if self._shown[n : n + 1] != [each]]
        self._shown = new
        with QSignalBlocker(self):
            self.setRowCount(len(new))
            for number in changed:
                self._fill(number)
        for column in range(self.columnCount()) if changed else ():
            if column != self._wide:
                needed = max(
                    self.sizeHintForColumn(column), self.horizontalHeader().sectionSizeHint(column)
                )
                self.setColumnWidth(column, needed + 8)

    def set_titles(self, titles: Sequence[str]) -> None:
        if list(titles) != self._titles:
            self._titles, self._shown = list(titles), []
            with QSignalBlocker(self):
                self.clearContents()
                self.setColumnCount(len(titles))
                self.setHorizontalHeaderLabels(titles)

    def forget(self) -> None:
        """Make ``show_rows`` write every cell anew, as after a person has edited one."""
        self._shown = []

    def cell(self, number: int, column: int) -> QTableWidgetItem:
        item = self.item(number, column)
        if item is None:
            item = QTableWidgetItem()
            self.setItem(number, column, item)
        return item

    def restyle(self) -> None:
        with QSignalBlocker(self):
            for number in range(len(self._shown)):
                self._fill(number)

    def _fill(self, number: int) -> None:
        for column, (text, role) in enumerate(zip(*self._shown[number], strict=True)):
            item = self.cell(number, column)
            item.setText(text)
            item.setForeground(theme.colour(role))
            if column == self._wide:
                item.setToolTip(tooltip(text))


class TaskBar(QWidget):
    """The progress of work in the background, and the button that calls it off."""

    def __init__(self) -> None:
        super().__init__()
        self.label, self.bar, self.cancel = Text(wrap=False), QProgressBar(), QPushButton("Cancel")
        self.setLayout(row(self.label, (self.bar, 1), self.cancel))
        self.hide()

    def show_task(self, title: str, share: float | None) -> None:
        """No title hides it. Without a share, the bar only shows that work goes on."""
        self.setVisible(bool(title))
        self.label.setText(title)
        self.bar.setMaximum(0 if share is None and title else 100)
        self.bar.setValue(round(100 * (share or 0)))


def tooltip(text: str) -> str:
    """Qt would take a user's angle brackets for markup."""
    return text and f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>"


def message(
    parent: QWidget,
    text: str,
    buttons: QMessageBox.StandardButton = QMessageBox.StandardButton.Ok,
    default: QMessageBox.StandardButton = QMessageBox.StandardButton.NoButton,
) -> int:
    """A dialog in plain text, and the button that ended it."""
    asks = buttons != QMessageBox.StandardButton.Ok
    icon = QMessageBox.Icon.Question if asks else QMessageBox.Icon.Warning
    box = QMessageBox(icon, "flickerlab", text, buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(default)
    answer = box.exec()
    box.deleteLater()
    return answer


def having(widget: Widget, **properties: object) -> Widget:
    """The widget, with those of Qt's properties set."""
    for name, value in properties.items():
        known = widget.setProperty(name, value)
        assert known, name
    return widget


def heading(text: str) -> Text:
    return Text(text, bold=True, scale=1.15, wrap=False)


def row(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, margin, spacing)


def form(rows: Iterable[tuple[Text, QWidget]], spacing: int) -> QFormLayout:
    """Each label is level with the first line of its field."""
    layout = QFormLayout(verticalSpacing=spacing)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for label, field in rows:
        label.setFixedHeight(label.fontMetrics().height() + 8)
        layout.addRow(label, field)
    return layout


def boxed(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(widget)
    return area


def _filled(layout: QBoxLayout, parts: Sequence[Part], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout
