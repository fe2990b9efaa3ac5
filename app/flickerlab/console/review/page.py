"""The study's sessions, and one of them opened."""

from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QPushButton, QSplitter, QTabWidget, QWidget

from flickerlab.console.review.browser import Browser
from flickerlab.console.review.corrections import Corrections
from flickerlab.console.review.importing import ImportForm
from flickerlab.console.review.reports import Reports
from flickerlab.console.review.tasks import Tasks
from flickerlab.console.review.viewer import Viewer
from flickerlab.console.state.review import Review
from flickerlab.console.state.setup import Setup
from flickerlab.console.state.wording import length
from flickerlab.console.widgets import ElidedLabel, Text, boxed, column, row
from flickerlab.system.words import counted


class ReviewPage(QWidget):
    def __init__(self, review: Review, setup: Setup) -> None:
        super().__init__()
        self.review, self._setup = review, setup
        self.browser, self.viewer, self.tasks = Browser(review), Viewer(review), Tasks(review)
        self.reports = Reports(review, self.browser)
        self.corrections, self.tabs = Corrections(review), QTabWidget(documentMode=True)
        self.tabs.addTab(self.tasks, "Decode and export")
        self.tabs.addTab(self.corrections, "Corrections")
        self.corrections.changed.connect(lambda: self.refresh(set()))
        self.title, self.facts = ElidedLabel(bold=True), Text("", "faint")
        self.written, self.salvage = ElidedLabel(), QPushButton("Salvage")
        self.salvage.setToolTip("Repair it, or copy what is whole in it, into a new session")
        self.salvage.clicked.connect(review.salvage)
        parts = QSplitter(childrenCollapsible=False, handleWidth=12)
        parts.addWidget(boxed(column((self.browser, 1), self.reports)))
        about = (self.title, row((self.facts, 1), self.salvage), self.written)
        self.importer, self._opened = (
            ImportForm(review),
            boxed(column(*about, (self.viewer, 1), self.tabs)),
        )
        parts.addWidget(boxed(column((self._opened, 1), (self.importer, 1))))
        self.importer.hide()
        self.importer.changed.connect(lambda: self.refresh(set()))
        parts.setSizes([3500, 6500])
        self.setLayout(column(parts, margin=12))
        self.browser.opened.connect(self.open)
        self.tasks.changed.connect(lambda: self.refresh(set()))

    def arrive(self) -> None:
        self.review.browse(self._setup.folder)
        self._setup.list_decoders()
        self.refresh({"sessions", "excerpt"})

    def open(self, path: str) -> None:
        """A file of another program is offered for import."""
        if not path.lower().endswith(".h5"):
            self.importer.begin(Path(path))
        else:
            self.review.importing.begin(None)
            self.review.open(path)
        self.refresh({"sessions", "session"})

    def refresh(self, news: set[str]) -> None:
        review = self.review
        self._opened.setVisible(review.importing.path is None)
        self.importer.setVisible(review.importing.path is not None)
        if "import" in news:
            self.importer.show_found()
        self.importer.refresh()
        if "sessions" in news:
            self.browser.refresh()
        if "session" in news:
            self.viewer.show_session()
        if "excerpt" in news:
            self.viewer.show_excerpt()
        self.title.setText(Path(review.path).name or "No session is open")
        if review.error:
            self.facts.say(f"✖ {review.error}", "bad")
        else:
            self.facts.say(_facts(review.session) if review.session else "", "faint")
        text = " ".join((review.session or {}).get("text", "").split())
        self.written.setText(f"Written: {text}")
        self.written.setVisible(bool(text))
        self.salvage.setVisible("damaged" in review.error)
        self.salvage.setEnabled(not review.processor.busy())
        self.corrections.refresh()
        self.reports.refresh()
        self.tasks.refresh(list(self._setup.decoders))


def _facts(session: dict[str, Any]) -> str:
    channels = f"{counted(len(session['channels']), 'channel')} at {session['true_sfreq']:.2f} Hz"
    facts = [
        "SIMULATED EEG" * session["simulated"],
        session["status"].capitalize(),
        f"one of {len(session['parts'])} parts" * (len(session["parts"]) > 1),
        length(session["duration"]),
        channels,
        counted(sum(session["trials"].values()), "trial"),
        counted(len(session["gaps"]), "gap"),
        counted(session["late_flips"], "late frame") * bool(session["n_flips"]),
        f"on the headset “{session['headset']}”"
        if session["headset"]
        else "paced in software" * (bool(session["n_flips"]) and not session["synchronised"]),
    ]
    return " · ".join(filter(None, facts))
