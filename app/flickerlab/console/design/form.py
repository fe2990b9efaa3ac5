"""One section of the draft as a form, with each problem under its field."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from flickerlab.console.design.editors import Editor
from flickerlab.console.state.draft import Draft
from flickerlab.console.state.fields import Field
from flickerlab.console.state.outline import FormSection, edit, value_of
from flickerlab.console.widgets import Text, boxed, column, form, heading

_INTRODUCTIONS = {
    "phases": "Phases run in the order of the list. Add one with the button under it.",
    "conditions": "A condition is a variant of the stimulus. All phases run once in each, and "
    "each is calibrated by itself. Add one with the button under the list.",
    "texts": "What flickerlab itself shows to the participant. The translations are machine-made; "
    "have them checked, and replace any here.",
    "source": "What is chosen under Set up for a stream goes before this.",
}
_IN_A_CONDITION = "Only what differs from the protocol's own stimulus is saved here."


class SectionForm(QWidget):
    """``edited`` tells whether the edit has changed which fields there are."""

    edited = Signal(bool)

    def __init__(
        self, draft: Draft, section: FormSection, decoders: list[str], *extras: QWidget
    ) -> None:
        super().__init__()
        self._draft = draft
        self.editors: dict[str, Editor] = {}
        self.notes: dict[str, Text] = {}
        self.problem = Text("", "bad", optional=True)
        rows = []
        for field in section.fields:
            if field.key == "decoder.name" and decoders:
                field = replace(field, kind="choice", options=tuple(decoders))
            editor = self.editors[field.key] = Editor(field, value_of(draft, field))
            editor.edited.connect(lambda value, more, field=field: self._edit(field, value, more))
            note = self.notes[field.key] = Text("", "faint", scale=0.92, optional=True)
            label = Text(field.title, wrap=False)
            label.setToolTip(field.key)
            rows.append((label, boxed(column(editor, note, spacing=1))))
        varied = _IN_A_CONDITION if ".stimulus" in section.key else ""
        introduction = Text(_INTRODUCTIONS.get(section.key, varied), "faint", optional=True)
        top = (heading(section.title), introduction, self.problem, *extras)
        self.setLayout(column(*top, form(rows, 7), None, margin=4))

    def show_problems(self, problems: dict[str | None, str]) -> None:
        """By a field's key, or under None for the section as a whole."""
        self.problem.say(f"✖ {problems[None]}" if None in problems else "")
        for key, note in self.notes.items():
            field = self.editors[key].field
            hint = "" if field.kind == "switch" else field.hint
            note.say(*((f"✖ {problems[key]}", "bad") if key in problems else (hint, "faint")))

    def _edit(self, field: Field, value: Any, typing: bool) -> None:
        self.edited.emit(edit(self._draft, field, value, typing=typing))
        # Seconds and cycles replace one another, as do sequences and their file.
        for other in self.editors.values():
            emptied = other.field is not field and value_of(self._draft, other.field) is None
            if emptied and other.field.kind in ("value", "file") and not other.input.hasFocus():
                other.input.clear()
