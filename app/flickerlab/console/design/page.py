"""The editor: the sections of a protocol, one section's form, and what it all comes to."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFontDatabase, QKeySequence
from PySide6.QtWidgets import QMenu, QPlainTextEdit, QPushButton, QSplitter, QTabWidget, QWidget

from flickerlab.console.design import files
from flickerlab.console.design.form import SectionForm
from flickerlab.console.design.outline import Outline
from flickerlab.console.design.preview import Preview
from flickerlab.console.state import outline
from flickerlab.console.state.checklist import run_length
from flickerlab.console.state.draft import Draft, starters
from flickerlab.console.state.setup import Setup
from flickerlab.console.widgets import (
    ElidedLabel,
    Primary,
    Text,
    boxed,
    column,
    having,
    row,
    scrolling,
)
from flickerlab.protocol.library import Folder, shipped_files


class DesignPage(QWidget):
    """``used`` gives the name or path of a protocol that is to be run."""

    used = Signal(str)

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self._setup = setup
        self.draft = Draft("demo")
        self._chosen = ""  # What was set up when this page was last turned to.
        self.sections: list[outline.FormSection] = []
        self.outline, self.preview = Outline(), Preview()
        self.form: SectionForm | None = None
        self.title = ElidedLabel(bold=True)
        self.open, self.undo = QPushButton("Open"), QPushButton("Undo")
        self.new = QPushButton("New")
        self.save, self.save_as = QPushButton("Save"), QPushButton("Save as…")
        self.use = Primary("Use for the run")
        self.toml = having(QPlainTextEdit(readOnly=True), accessibleName="TOML")
        self.toml.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.length, self.remarks = Text(bold=True), Text("", "faint")
        self.tabs = QTabWidget()
        self._area = scrolling(QWidget())
        self._lay_out()

        self.open.setMenu(self._library_menu("protocols", self.open_protocol))
        self.new.setMenu(QMenu(self))
        for title, path in starters().items():
            self.new.menu().addAction(title, partial(self.open_protocol, str(path)))
        self.save.setShortcut(QKeySequence.StandardKey.Save)
        self.save.clicked.connect(lambda: self._save(anew=False))
        self.save_as.clicked.connect(lambda: self._save(anew=True))
        self.undo.clicked.connect(self._undo)
        self.use.clicked.connect(self._use)
        self.tabs.currentChanged.connect(lambda _: self._show_text())
        self.outline.chosen.connect(self._show_section)
        self.outline.added.connect(
            lambda what: self._go_to(outline.add(self.draft, what, self.section))
        )
        self.outline.moved.connect(
            lambda step: self._go_to(outline.move(self.draft, self.section, step))
        )
        self.outline.removed.connect(self._remove)

    @property
    def section(self) -> outline.FormSection:
        return self.sections[self.outline.current]

    @property
    def _reference(self) -> str:
        return str(self.draft.path or self.draft.name)

    def arrive(self) -> None:
        """A protocol that has newly been set up is the one to edit, unless edits are unsaved."""
        chosen = self._setup.choices.protocol
        new = chosen != self._chosen and self._setup.protocol and not self.draft.modified
        if not self.sections or (new and chosen != self._reference):
            self.open_protocol(chosen if self._setup.protocol else "demo")
        self._chosen = chosen

    def open_protocol(self, name: str) -> None:
        def load() -> None:
            self.draft = Draft(name)
            self.preview.show_nothing()

        if self.may_leave():
            files.attempt(self, load)
        self._go_to("")

    def may_leave(self) -> bool:
        return files.may_leave(self, self.draft, self._folder())

    def unused_edits(self) -> str:
        """A complaint if a run that began now would not be the one that is being edited."""
        chosen = self._reference == self._setup.choices.protocol
        if self.draft.modified and (self.isVisible() or chosen):
            return "The edits under Design are not saved; press Use for the run there, or Undo."
        if self.isVisible() and not chosen:
            return (
                "The protocol under Design is not the one that is set up; press Use for the run "
                "there, or Start here."
            )
        return ""

    def restyle(self) -> None:
        if self.sections:
            self._show_problems(self.outline.current)

    def show_summary(self) -> None:
        """What the worker has made of the draft, on the screen that is set up."""
        answer = self._setup.answers.get("design")
        self.preview.flicker.setEnabled(not self._setup.controller.recording)
        if self.draft.protocol is None:
            key, problem = next(iter(self.draft.problems.items()))
            self.length.say("✖ This protocol cannot be run yet", "bad")
            self.remarks.say(f"{key}: {problem}" if key else problem, "text")
        elif answer is None:
            self.length.say("Checking…", "text")
            self.remarks.say("")
        elif answer.error:
            self.length.say("✖ This protocol cannot be run yet", "bad")
            self.remarks.say(answer.error, "text")
        else:
            found, (width, height) = (
                answer.result,
                self._setup.expected_window(self.draft.protocol)["size"],
            )
            self.length.say(f"Total length: {run_length(found)}", "text")
            lines = [f"▲ {each}" for each in found["warnings"]]
            lines.append(f"At {width} x {height} pixels: {found['exposure']}")
            self.remarks.say("\n".join(lines), "faint")

    def _lay_out(self) -> None:
        self.tabs.addTab(boxed(column(self.preview, margin=6)), "Preview")
        self.tabs.addTab(self.toml, "TOML")
        self.remarks.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.remarks.setMinimumHeight(4 * self.remarks.fontMetrics().height())
        parts = QSplitter(childrenCollapsible=False, handleWidth=12)
        result = boxed(column((self.tabs, 1), self.length, self.remarks))
        for widget in (self.outline, self._area, result):
            parts.addWidget(widget)
        parts.setSizes([1750, 3650, 4600])
        tools = row(
            self.new, self.open, self.save, self.save_as, self.undo, (self.title, 1), self.use
        )
        self.setLayout(column(tools, (parts, 1), margin=12, spacing=10))

    def _library_menu(self, folder: Folder, take: Callable[[str], None]) -> QMenu:
        menu = QMenu(self)

        def browse() -> None:
            if path := files.choose(self, "Open a file", self._folder()):
                take(path)

        menu.addAction("A file…", browse)
        menu.addSeparator()
        for name in shipped_files(folder):
            menu.addAction(name, partial(take, name))
        return menu

    def _go_to(self, key: str) -> None:
        self.sections = outline.outline(self.draft)
        self._show_problems(outline.home_of(key, self.sections, fields=False)[0])
        self._show_section()

    def _show_section(self) -> None:
        extras = [self._stimulus_tools()] if self.section.key == "stimulus" else []
        old, self.form = (
            self._area.takeWidget(),
            SectionForm(self.draft, self.section, list(self._setup.decoders), *extras),
        )
        old.deleteLater()  # It may be in the midst of a signal.
        self.form.edited.connect(self._edited)
        self._area.setWidget(self.form)
        phase = self.draft.get(".".join(self.section.key.split(".")[:2]))
        asks = isinstance(phase, dict) and phase.get("role") == "questionnaire"
        self.outline.additions["question"].setEnabled(asks)
        self._edited(False)

    def _stimulus_tools(self) -> QWidget:
        take, keep = QPushButton("Take another"), QPushButton("Save as a file of its own…")
        tools = boxed(row(take, keep, None))
        menu = self._library_menu("stimuli", self._take_stimulus)
        menu.setParent(tools, menu.windowFlags())
        take.setMenu(menu)
        keep.clicked.connect(self._save_stimulus)
        return tools

    def _edited(self, reshaped: bool) -> None:
        title, key = self.section.title, self.section.key
        self.sections = outline.outline(self.draft)
        if reshaped:
            same = (n for n, s in enumerate(self.sections) if (s.key, s.title) == (key, title))
            self._show_problems(next(same, outline.home_of(key, self.sections, fields=False)[0]))
            self._show_section()
            return
        self._show_problems(self.outline.current)
        draft, protocol = self.draft, self.draft.protocol
        origin = "new" if draft.is_new else "ships with flickerlab"
        where = draft.path.name if draft.path else f"{draft.name} ({origin})"
        self.title.setText(f"  {where}{', not saved' * draft.modified}")
        self.undo.setEnabled(draft.can_undo)
        self.preview.stop()
        if protocol is not None:
            stage = self._setup.check_draft(protocol)
            stimulus = protocol.stimulus
            if self.section.condition or not protocol.conditions:
                stimulus = list(protocol.stimuli.values())[(self.section.condition or 1) - 1]
            canvas = protocol.display.canvas(tuple(stage["size"]), stage["screen_width"])
            self.preview.show_protocol(protocol, stimulus, canvas)
        self._show_text()
        self.show_summary()

    def _show_problems(self, current: int) -> None:
        homes = [
            (*outline.home_of(key, self.sections), text)
            for key, text in self.draft.problems.items()
        ]
        self.outline.show_sections(self.sections, {number for number, _, _ in homes}, current)
        if self.form is not None:
            own = {(f.key if f else None): text for number, f, text in homes if number == current}
            self.form.show_problems(own)

    def _show_text(self) -> None:
        if self.toml.isVisible():
            place = self.toml.verticalScrollBar().value()
            self.toml.setPlainText(self.draft.text())
            self.toml.verticalScrollBar().setValue(place)

    def _undo(self) -> None:
        self.draft.undo()
        self._edited(True)

    def _remove(self) -> None:
        key = self.section.key
        self.draft.set(key, None)
        self._go_to(key)

    def _take_stimulus(self, name: str) -> None:
        files.attempt(self, lambda: self.draft.use_stimulus(name))
        self._go_to("stimulus")

    def _save_stimulus(self) -> None:
        suggestion = self._folder() / f"{self.draft.name}-stimulus.toml"
        if path := files.choose_new(self, "Save the stimulus", suggestion):
            files.attempt(self, lambda: self.draft.save_stimulus(path))
            self._edited(False)

    def _save(self, *, anew: bool) -> bool:
        saved = files.save(self, self.draft, self._folder(), anew=anew)
        self._setup.update()
        self._edited(False)
        return saved

    def _use(self) -> None:
        if not (self.draft.modified or self.draft.is_new) or self._save(anew=False):
            self.used.emit(self._reference)

    def _folder(self) -> Path:
        return self.draft.path.parent if self.draft.path else self._setup.folder
