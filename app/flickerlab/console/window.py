"""The main window: it lays the views out, and shows them the model as it changes."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QMainWindow,
    QMessageBox,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from flickerlab.console import theme
from flickerlab.console.banner import Banner
from flickerlab.console.controller import Controller
from flickerlab.console.run_model import RunModel
from flickerlab.console.scores import Scores
from flickerlab.console.setup import SetupForm
from flickerlab.console.spectrum import Spectrum
from flickerlab.console.spelling import Spelling
from flickerlab.console.traces import Traces
from flickerlab.display.warning import WARNING
from flickerlab.engine.job import Job, RunJob
from flickerlab.errors import InputError

_TICK_MS = 50
_SPECTRUM_EVERY = 5  # Ticks.
_SIMULATED = "SIMULATED EEG. This shows that the parts work together, not how a person would do."


class ConsoleWindow(QMainWindow):
    changed = Signal()

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller = controller
        self.form = SetupForm()
        self.watch, self.start = QPushButton("&Watch signal"), QPushButton("S&tart")
        self.stop, self.accept = QPushButton("Stop (Esc)"), QPushButton()
        self.pause = QPushButton("Pa&use after this trial")
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.progress = QProgressBar(format="Trial %v of %m")
        self.notices = QPlainTextEdit(readOnly=True, placeholderText="Notices appear here")
        self.alarm = Banner(theme.ALARM, "white")
        self.consent = Banner(theme.CUE, "black", self.accept)
        self.simulated = Banner(theme.CONTROL, theme.TEXT)
        self.traces, self.spectrum = Traces(), Spectrum()
        self.scores, self.spelling = Scores(), Spelling()
        self._lay_out()

        self.form.search.clicked.connect(self.search)
        self.watch.clicked.connect(lambda: self._begin(self.form.watch_job))
        self.start.clicked.connect(lambda: self._begin(self.form.run_job))
        self.stop.clicked.connect(controller.stop)
        self.accept.clicked.connect(controller.accept)
        self.pause.clicked.connect(controller.pause)
        QShortcut(QKeySequence(Qt.Key.Key_Escape), self).activated.connect(controller.stop)
        self._ticks = 0
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self.refresh()

    def search(self) -> None:
        self.controller.search()
        self.refresh()

    def refresh(self) -> None:
        controller, model = self.controller, self.controller.model
        for widget in (self.form, self.watch, self.start):
            widget.setEnabled(not controller.recording)
        self.stop.setEnabled(controller.job is not None)
        self.form.search.setEnabled(not controller.searching)
        self.status.setText(model.status)
        self.progress.setVisible(model.n_trials > 0)
        self.progress.setMaximum(max(1, model.n_trials))
        self.progress.setValue(model.trials_begun)
        self.alarm.say("\n".join(model.alarms.values()))
        warning = f"{WARNING}\nThis stimulus: " if model.needs_consent else ""
        self.consent.say(model.prompt and warning + model.prompt)
        self.accept.setText("Accept and begin" if model.needs_consent else "Go on")
        self.pause.setEnabled(isinstance(controller.job, RunJob) and not model.prompt)
        self.simulated.say(_SIMULATED if model.simulated else "")
        notices = "\n\n".join(reversed(model.notices))
        if notices != self.notices.toPlainText():
            self.notices.setPlainText(notices)
        doing = "Recording to" if controller.recording else "Saved as"
        self.statusBar().showMessage(f"{doing} {model.path}" if model.path else "")
        self.traces.show_signal(model.signal)
        for view in (self.spectrum, self.scores, self.spelling):
            view.show_run(model)

    def closeEvent(self, event: QCloseEvent) -> None:
        question = "A session is being recorded. Stop it and close? What was recorded is kept."
        yes = QMessageBox.StandardButton.Yes
        if self.controller.recording and QMessageBox.question(self, "flickerlab", question) != yes:
            event.ignore()
            return
        self._timer.stop()
        self.controller.close()

    def _begin(self, make_job: Callable[[], Job]) -> None:
        try:
            self.controller.start(make_job())
        except InputError as error:
            if self.controller.job is None:
                self.controller.model = RunModel(status="Not started")
            self.controller.model.alarms["input"] = str(error)
        self.refresh()

    def _tick(self) -> None:
        news, model = self.controller.poll(), self.controller.model
        self._ticks += 1
        if "streams" in news:
            self.form.show_streams(self.controller.streams, self.controller.search_advice)
        if news - {"eeg", "scores"}:
            self.refresh()
            self.changed.emit()
            return
        if "scores" in news:
            self.scores.show_run(model)
        if "eeg" in news:
            self.traces.show_signal(model.signal)
        if self.controller.job is not None and self._ticks % _SPECTRUM_EVERY == 0:
            self.spectrum.show_run(model)

    def _lay_out(self) -> None:
        self.setWindowTitle("flickerlab")
        self.resize(1280, 720)
        self.status.setStyleSheet("font-weight: bold")
        buttons = QHBoxLayout()
        for button in (self.watch, self.start, self.stop):
            buttons.addWidget(button)
        side = QWidget()
        side.setFixedWidth(max(320, buttons.sizeHint().width()))
        left = QVBoxLayout(side)
        left.setContentsMargins(0, 0, 6, 0)
        left.addWidget(self.form)
        left.addLayout(buttons)
        for widget in (self.pause, self.status, self.progress):
            left.addWidget(widget)
        left.addWidget(self.notices, 1)

        lower = QHBoxLayout()
        lower.addWidget(self.spectrum, 1)
        lower.addWidget(self.scores, 1)
        right = QVBoxLayout()
        for banner in (self.alarm, self.consent, self.simulated):
            right.addWidget(banner)
        right.addWidget(self.traces, 1)
        right.addLayout(lower, 1)
        right.addWidget(self.spelling)

        central = QWidget()
        self.setCentralWidget(central)
        whole = QHBoxLayout(central)
        whole.addWidget(side)
        whole.addLayout(right, 1)
