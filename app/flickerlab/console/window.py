"""The main window: it holds the pages, and hands them the news."""

from functools import partial
from typing import cast

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import (
    QActionGroup,
    QCloseEvent,
    QDragEnterEvent,
    QDropEvent,
    QGuiApplication,
    QKeySequence,
    QPaintEvent,
)
from PySide6.QtWidgets import (
    QMainWindow,
    QMenu,
    QMessageBox,
    QPushButton,
    QStackedWidget,
    QTabBar,
    QWidget,
)

from flickerlab.console import theme
from flickerlab.console.banners import Banners
from flickerlab.console.controls import Controls, NoteBar
from flickerlab.console.design.page import DesignPage
from flickerlab.console.review.page import ReviewPage
from flickerlab.console.setup.page import SetupPage
from flickerlab.console.state.checklist import obstacle
from flickerlab.console.state.controller import Controller
from flickerlab.console.state.review import Review
from flickerlab.console.state.saved_choices import SavedChoices
from flickerlab.console.state.setup import Setup
from flickerlab.console.state.wording import for_console
from flickerlab.console.status import StatusStrip
from flickerlab.console.study.page import StudyPage
from flickerlab.console.watch.page import COMPACT, SIDE_BY_SIDE, WatchPage
from flickerlab.console.watch.quality import Quality
from flickerlab.console.widgets import boxed, column, row
from flickerlab.errors import InputError
from flickerlab.messages import console as events
from flickerlab.messages.jobs import ReplayJob, RunJob
from flickerlab.messages.presenter import ShowStill
from flickerlab.system.interval import Interval

_TICK_MS = 25
_FIRST_TICK_MS = 1000  # And the pace of a window that opens minimised, until it is drawn.
_STEADY_NEWS = {
    events.Samples,
    events.ScoresSoFar,
    events.FlipTimes,
    events.Marker,
    ShowStill,
}  # These concern the panels alone.


class ConsoleWindow(QMainWindow):
    """``job`` is one that the controller has already started."""

    changed = Signal()

    def __init__(self, controller: Controller, job: RunJob | ReplayJob | None = None) -> None:
        super().__init__()
        self.controller, self.memory = controller, SavedChoices()
        self.setup = Setup(controller, self.memory)
        if job is not None:
            self.setup.reflect(job)
        self.setup_page, self.design = SetupPage(self.setup), DesignPage(self.setup)
        self.watch = WatchPage(self.memory.choices.panels)
        self.review = ReviewPage(Review(controller.exiting), self.setup)
        self.study = StudyPage(self.setup)
        self.note, self.banners = NoteBar(controller), Banners(controller)
        self.strip = StatusStrip()
        self.controls = Controls(controller, self.note)
        self.tabs, self.pages = QTabBar(drawBase=False, expanding=False), QStackedWidget()
        self.view = QPushButton("&View")
        self._lay_out()
        self._connect()
        theme.apply_theme(self.memory.choices.theme)
        self.banners.complain(self.memory.complaint)
        self._slow = Interval(0.5)
        self._timer = QTimer(self, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start(_FIRST_TICK_MS)
        self._arrived: QWidget | None = None
        self.turn_to(self.setup_page if job is None else self.watch)
        self.pages.setFocus()
        self.setAcceptDrops(True)
        self.refresh()

    def turn_to(self, page: QWidget) -> None:
        self.tabs.setCurrentIndex(self.pages.indexOf(page))

    def refresh(self) -> None:
        model, page = self.controller.model, self.pages.currentWidget()
        self.controls.refresh()
        self.setup_page.start.setEnabled(not self.controller.recording)
        self.banners.refresh(watching=page is self.watch)
        self.strip.refresh(self.controller)
        self.setWindowTitle("ALARM: flickerlab" if model.alarms else "flickerlab")
        if page is self.setup_page:
            self.setup_page.refresh()
        elif page is self.design and self.design.sections:
            self.design.show_summary()
        elif page is self.review:
            self.review.refresh(set())
        elif page is self.study:
            self.study.refresh()

    def paintEvent(self, _: QPaintEvent) -> None:
        """No process is started before the window has been drawn, so that none holds that up."""
        if self._timer.interval() != _TICK_MS:
            self._timer.setInterval(_TICK_MS)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        urls = event.mimeData().urls()
        if len(urls) == 1 and urls[0].isLocalFile() and not self.controller.recording:
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.turn_to(self.review)
        self.review.open(event.mimeData().urls()[0].toLocalFile())

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._timer.isActive() and not self._may_close():
            event.ignore()
        else:
            self.shut_down()

    def shut_down(self) -> None:
        """End every process, without a question. A session is closed first."""
        self._timer.stop()
        self.hide()
        self.note.submit()
        self.memory.choices.panels = self.watch.arrangement()
        self._remember()
        self.setup.close()
        self.review.review.close()
        self.controller.close()

    def _may_close(self) -> bool:
        buttons = QMessageBox.StandardButton
        recording = "A session is being recorded. Stop it and close? What was recorded is kept."
        export = "An export is under way. Call it off and close?"
        exporting = any(
            e.busy("export") for e in (self.review.review.processor, self.setup.study.worker)
        )
        report = "A report is being made. Call it off and close?"
        reporting = self.review.review.reporting.worker.busy()
        asked = [recording] * self.controller.recording + [export] * exporting
        for question in asked + [report] * reporting:
            answer = QMessageBox.question(
                self, "flickerlab", question, buttons.Yes | buttons.No, buttons.No
            )
            if answer != buttons.Yes:
                return False
        return self.design.may_leave()

    def _tick(self) -> None:
        if self._arrived is not self.pages.currentWidget():
            self._arrive()
        self.controls.listen_for_escape()
        if self.controller.escape_pressed.is_set():
            self.controller.escape_pressed.clear()
            self.design.preview.stop()
        starting = self.controller.starting
        news = self.controller.poll()
        if starting and events.JobFailed in news and not self.controller.model.path:
            self._refuse(self.controller.model.alarms.pop("failure"))
        news |= self.setup.poll(news)
        if (read := self.setup.answers.pop("interrupted", None)) and read.error:
            self.banners.complain(for_console(read.error))
        if news & {events.JobFinished, events.JobFailed} and self.controller.model.path:
            self.setup.interrupted = None
            if self.pages.currentWidget() is self.study:
                self.study.arrive()
        self.watch.refresh(self.controller.model, news)
        if reviewed := self.review.review.poll():
            self.review.refresh(reviewed)
        if news & {events.JobFinished, events.JobFailed} and self.note.isVisible():
            self._rescue_note()
        if self._slow.is_due():
            self._find_screens()
            self._remember()
            self.refresh()
        elif news - _STEADY_NEWS:
            self.refresh()
        if news - _STEADY_NEWS:
            self.changed.emit()

    def _arrive(self) -> None:
        """Done from the timer, so that the page is on screen before its processes start."""
        page = self._arrived = self.pages.currentWidget()
        self._find_screens()
        if page is self.setup_page:
            self.setup.activate()
        elif page is self.design:
            self.design.arrive()
        elif page is self.review:
            self.review.arrive()
        elif page is self.study:
            self.study.arrive()
        self.refresh()

    def _start(self) -> None:
        self.setup_page.form.commit()
        try:
            self.setup.update()
            if problem := self.design.unused_edits() or obstacle(self.setup):
                raise InputError(problem)
            self.controller.start(self.setup.job())
        except InputError as error:
            self._refuse(str(error))
        else:
            self.banners.complain("")
            self.design.preview.stop()
            self.turn_to(self.watch)
        self.refresh()

    def _refuse(self, reason: str) -> None:
        self.banners.complain(f"Not started. {reason}")
        self.turn_to(self.setup_page)

    def _rescue_note(self) -> None:
        if text := self.note.text.text().strip():
            self.banners.complain(f"The run ended before this note was added: {text}")
        self.note.hide()

    def _edit(self) -> None:
        self.turn_to(self.design)
        self.design.open_protocol(self.setup.choices.protocol)

    def _use(self, protocol: str) -> None:
        self.setup.choose(protocol=protocol)
        self.banners.complain("")
        self.turn_to(self.setup_page)

    def _reuse_model(self) -> None:
        assert self.controller.model.result is not None
        self.setup.model_file = "; ".join(self.controller.model.result["models"])
        self.turn_to(self.setup_page)

    def _resume_run(self) -> None:
        self.setup.go_on_with(self.controller.model.path)
        self.turn_to(self.setup_page)

    def _use_channel(self, wish: events.UseChannel) -> None:
        self.controller.send(wish)
        change = "taken back" if wish.used else "left out"
        self.controller.model.note(f"{wish.label} will be {change} before the next trial.")

    def _review_run(self) -> None:
        self.turn_to(self.review)
        self.review.open(self.controller.model.path)

    def _find_screens(self) -> None:
        screens = [
            {
                "size": [round(n * each.devicePixelRatio()) for n in each.size().toTuple()],
                "rate": float(round(each.refreshRate()) if each.refreshRate() >= 20 else 60),
                "has_console": each is self.screen(),
                "corner": (each.geometry().x(), each.geometry().y()),
            }
            for each in QGuiApplication.screens()
        ]
        self.setup.set_screens(screens)

    def _remember(self) -> None:
        try:
            self.memory.save()
        except InputError as error:
            self.banners.complain(str(error))

    def _set_theme(self, name: str) -> None:
        self.memory.choices.theme = name  # type: ignore[assignment]
        theme.apply_theme(name)

    def _lay_out(self) -> None:
        pages = {
            "Set up": self.setup_page,
            "Design": self.design,
            "Watch": self.watch,
            "Review": self.review,
            "Study": self.study,
        }
        for number, (title, page) in enumerate(pages.items(), 1):
            self.pages.addWidget(page)
            self.tabs.setTabToolTip(self.tabs.addTab(title), f"Ctrl+{number}")
            self.addAction(title, QKeySequence(f"Ctrl+{number}"), partial(self.turn_to, page))
        self.tabs.setObjectName("pages")
        self.tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        font = self.tabs.font()
        font.setBold(True)
        font.setPointSizeF(1.15 * font.pointSizeF())
        self.tabs.setFont(font)
        top = row(self.tabs, None, self.controls, self.view, margin=6, spacing=18)
        parts = (top, self.banners, self.note, (self.pages, 1), self.strip)
        self.setCentralWidget(boxed(column(*parts, spacing=0)))
        room = self.screen().availableSize()
        self.resize(min(1600, room.width() - 20), min(950, room.height() - 60))

    def _connect(self) -> None:
        self.tabs.currentChanged.connect(self.pages.setCurrentIndex)
        self.controls.start_wanted.connect(self._start)
        self.setup_page.start.clicked.connect(self._start)
        self.setup_page.form.edit_protocol.clicked.connect(self._edit)
        self.design.used.connect(self._use)
        self.banners.reuse.clicked.connect(self._reuse_model)
        self.banners.resume.clicked.connect(self._resume_run)
        self.study.chosen.connect(lambda: self.turn_to(self.setup_page))
        cast(Quality, self.watch.panels["Quality"]).asked.connect(self._use_channel)
        self.banners.review.clicked.connect(self._review_run)
        menu, themes = QMenu(self), QActionGroup(self)
        for name in ("dark", "light"):
            action = themes.addAction(
                menu.addAction(name.capitalize(), partial(self._set_theme, name))
            )
            action.setCheckable(True)
            action.setChecked(name == self.memory.choices.theme)
        menu.addSeparator()
        menu.addAction("Panels in tabs", lambda: self.watch.arrange(COMPACT))
        menu.addAction("Panels side by side", lambda: self.watch.arrange(SIDE_BY_SIDE))
        menu.addSeparator()
        panels = [dock.toggleViewAction() for dock in self.watch.docks.values()]
        menu.addActions(panels)

        def offer_panels() -> None:
            """On another page, Qt would call them all closed."""
            for action in panels:
                action.setVisible(self.watch.isVisible())

        menu.aboutToShow.connect(offer_panels)
        menu.addSeparator()
        menu.addMenu("Commands and shortcuts").addActions(list(self.controls.commands.values()))
        self.view.setMenu(menu)
        self.addAction("Quit", QKeySequence("Ctrl+Q"), self.close)
