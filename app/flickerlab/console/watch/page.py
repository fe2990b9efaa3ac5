"""The panels in their docks, and the turns that they take to be drawn."""

import time
from itertools import pairwise

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QApplication, QDockWidget, QMainWindow, QTabBar, QTabWidget

from flickerlab.console.state.run import RunModel
from flickerlab.console.watch.calibration import CalibrationPanel
from flickerlab.console.watch.classifier import GrowthPanel, TargetsPanel
from flickerlab.console.watch.eeg import Eeg
from flickerlab.console.watch.layout import LayoutPanel
from flickerlab.console.watch.log import LogPanel
from flickerlab.console.watch.mirror import ParticipantPanel
from flickerlab.console.watch.panel import Grip, Panel
from flickerlab.console.watch.quality import Quality
from flickerlab.console.watch.spectra import SignalToNoise, Spectrogram, Spectrum
from flickerlab.console.watch.spelled import Spelled
from flickerlab.console.watch.timing import Timing
from flickerlab.console.widgets import having
from flickerlab.messages import console as events

_PANELS = (
    Eeg,
    Spelled,
    Spectrum,
    Spectrogram,
    SignalToNoise,
    Quality,
    TargetsPanel,
    GrowthPanel,
    Timing,
    ParticipantPanel,
    LayoutPanel,
    CalibrationPanel,
    LogPanel,
)
_FOR_ALL = {events.SignalInfo, events.SessionStarted, events.JobFinished, events.JobFailed}
_STATE_VERSION = 1

# Columns with their widths; in each, stacks of tabs with their heights.
Arrangement = tuple[tuple[int, tuple[tuple[int, str], ...]], ...]
COMPACT: Arrangement = (
    (44, ((58, "EEG Calibration"), (34, "Spectrum Spectrogram SNR"), (8, "Spelling"))),
    (28, ((50, "Targets"), (50, "Growth Timing"))),
    (28, ((50, "Participant Layout"), (50, "Quality Log"))),
)
SIDE_BY_SIDE: Arrangement = (
    (32, ((70, "EEG"), (22, "Timing"), (8, "Spelling"))),
    (22, ((34, "Spectrum"), (33, "Spectrogram"), (33, "SNR"))),
    (24, ((32, "Targets"), (26, "Growth"), (42, "Calibration"))),
    (22, ((30, "Participant Layout"), (48, "Quality"), (22, "Log"))),
)


class WatchPage(QMainWindow):
    def __init__(self, saved: str) -> None:
        """``saved`` is what ``arrangement`` gave on another day, or empty."""
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(self.DockOption.AllowNestedDocks | self.DockOption.AllowTabbedDocks)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.panels: dict[str, Panel] = {kind.title: kind() for kind in _PANELS}
        self.docks = {
            title: having(QDockWidget(title, self), objectName=title) for title in self.panels
        }
        for title, dock in self.docks.items():
            self.panels[title].setContentsMargins(4, 2, 4, 2)
            dock.setWidget(self.panels[title])
            for moved in (dock.dockLocationChanged, dock.topLevelChanged, dock.visibilityChanged):
                moved.connect(self._moved)
        self._grips = {title: Grip(dock) for title, dock in self.docks.items()}
        self._rearranged = True
        self._model: RunModel | None = None
        self._covered: list[QDockWidget] = []
        self._stale: set[str] = set()
        self._drawn = dict.fromkeys(self.panels, 0.0)
        self._saved, self._first, self._laid_out = saved, COMPACT, False

    def showEvent(self, _: QShowEvent) -> None:
        """Docks can be given their sizes only once the page has its own."""
        if not self._laid_out:
            self._laid_out = True
            self.arrange(self._first)
            if self._saved:
                self._hide_tabs()
                if not self.restoreState(
                    QByteArray.fromBase64(self._saved.encode()), _STATE_VERSION
                ):
                    self.arrange(COMPACT)

    def arrangement(self) -> str:
        if not self._laid_out:
            return self._saved
        return bytes(self.saveState(_STATE_VERSION).toBase64().data()).decode()

    def arrange(self, columns: Arrangement) -> None:
        if not self._laid_out:
            self._first, self._saved = columns, ""
            return
        for dock in self.docks.values():
            dock.setFloating(False)
            self.removeDockWidget(dock)
        self._hide_tabs()
        stacks = [
            [[self.docks[t] for t in tabs.split()] for _, tabs in each] for _, each in columns
        ]
        heads = [each[0][0] for each in stacks]
        for dock in heads:
            self.addDockWidget(Qt.DockWidgetArea.TopDockWidgetArea, dock, Qt.Orientation.Horizontal)
            dock.show()
        for each in stacks:
            for above, below in pairwise(each):
                self.splitDockWidget(above[0], below[0], Qt.Orientation.Vertical)
                below[0].show()
            for first, *others in each:
                for dock in others:
                    self.tabifyDockWidget(first, dock)
                    dock.show()
                first.raise_()
        widths = [share * self.width() // 100 for share, _ in columns]
        self.resizeDocks(heads, widths, Qt.Orientation.Horizontal)
        for (_, shares), each in zip(columns, stacks, strict=True):
            heights = [share * self.height() // 100 for share, _ in shares]
            self.resizeDocks([tabs[0] for tabs in each], heights, Qt.Orientation.Vertical)

    def bring_up(self, title: str) -> None:
        self.docks[title].show()
        self.docks[title].raise_()

    def _moved(self) -> None:
        self._rearranged = True

    def _retitle(self) -> None:
        """A panel whose tab names it has a grip for a title bar. Not during a drag, which a change
        of the title bar would end."""
        if not self._rearranged or QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            return
        self._rearranged = False
        for title, dock in self.docks.items():
            tabbed = any(not each.isHidden() for each in self.tabifiedDockWidgets(dock))
            grip = self._grips[title] if tabbed and not dock.isFloating() else None
            if dock.titleBarWidget() is not grip:
                dock.setTitleBarWidget(grip)  # type: ignore[arg-type]
                self._grips[title].setVisible(grip is not None)

    def _hide_tabs(self) -> None:
        """Qt leaves the tabs of an old arrangement standing, and shows again those it needs."""
        for bar in self.findChildren(QTabBar):
            bar.hide()

    def _follow_the_run(self, news: set[type]) -> None:
        """A calibration's worth comes to the front, and makes way again for the next trial."""
        if events.CalibrationReport in news:
            tabs = self.tabifiedDockWidgets(self.docks[CalibrationPanel.title])
            self._covered = [each for each in tabs if not each.visibleRegion().isEmpty()]
            self.bring_up(CalibrationPanel.title)
        elif events.TrialStarted in news and self._covered:
            self._covered.pop().raise_()

    def refresh(self, model: RunModel, news: set[type]) -> None:
        """Draw the EEG, and of the other panels the one that has waited longest."""
        anew, self._model = model is not self._model or news & _FOR_ALL, model
        self._stale |= {title for title, each in self.panels.items() if anew or each.news & news}
        self._follow_the_run(news)
        self._retitle()
        now = time.monotonic()
        due = [
            title
            for title in sorted(self._stale, key=self._drawn.__getitem__)
            if now - self._drawn[title] >= self.panels[title].every
            and not self.panels[title].visibleRegion().isEmpty()
        ]
        others = [title for title in due if title != Eeg.title]
        for title in [Eeg.title] * (Eeg.title in due) + others[:1]:
            self._stale.discard(title)
            self._drawn[title] = now
            self.panels[title].show_run(model)
