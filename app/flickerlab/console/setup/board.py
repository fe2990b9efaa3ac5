"""Choosing a BrainFlow board, and how to reach it."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QPushButton, QWidget

from flickerlab.acquisition.boards import BoardSource
from flickerlab.console.state.setup import Setup
from flickerlab.console.widgets import Choice, column, having, row

_PORT = "serial_port"


class BoardForm(QWidget):
    chosen = Signal(str)  # The source.

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self._setup = setup
        self.board, self.port = Choice("Board").narrow(), Choice("Serial port").narrow()
        hint = "Options, such as mac_address=00:55:DA:B0:00:01"
        self.options = having(QLineEdit(placeholderText=hint), accessibleName="The board's options")
        self.options.setToolTip("BrainFlow's input parameters, with commas between")
        self.connect_button = QPushButton("Connect")
        lines = row((self.board, 1), (self.port, 1)), row((self.options, 1), self.connect_button)
        self.setLayout(column(*lines))
        self.board.chosen.connect(self._choose_board)
        for signal in (self.port.chosen, self.options.returnPressed, self.connect_button.clicked):
            signal.connect(self._choose)
        self._shown: BoardSource | None = None

    def refresh(self) -> None:
        source, search = self._setup.board, self._setup.search
        self.setVisible(source is not None)
        if source is None or self.board.view().isVisible() or self.port.view().isVisible():
            return
        names = dict.fromkeys(filter(None, [*search.boards, source.board]))
        self.board.offer([("Choose a board", ""), *((each, each) for each in names)], source.board)
        port = source.options.get(_PORT, "")
        ports = {each["port"]: f"{each['port']}: {each['description']}" for each in search.ports}
        ports = {"": "Port: find its dongle"} | ports
        ports.setdefault(port, f"{port}: not listed")
        self.port.offer([(text, name) for name, text in ports.items()], port)
        self.port.setEnabled(source.needs_port)
        if source != self._shown:
            others = ("=".join(pair) for pair in source.options.items() if pair[0] != _PORT)
            self.options.setText(", ".join(others))
        self._shown = source

    def _choose_board(self, name: str) -> None:
        self.chosen.emit(str(BoardSource(name)))

    def _choose(self, *_: object) -> None:
        port = {_PORT: self.port.value} if self.port.value else {}
        parts = (str(BoardSource(self.board.value, port)), self.options.text().strip())
        self.chosen.emit(",".join(filter(None, parts)))
