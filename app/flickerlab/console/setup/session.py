"""Choosing the participant, the study folder, the protocol, the screen and the decoder."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFileDialog, QLineEdit, QMenu, QPushButton, QWidget

from flickerlab.console.state.setup import REPLAY, Setup
from flickerlab.console.state.wording import short_path
from flickerlab.console.widgets import Choice, Text, boxed, column, form, heading, row
from flickerlab.protocol.library import shipped_files
from flickerlab.system.paths import data_folder
from flickerlab.system.words import listed

_HEADSET = "A headset"
_CALIBRATIONS = (
    ("Keep the calibration", "keep"),
    ("Check it with a few trials", "check"),
    ("Repeat the calibration", "repeat"),
)


class SessionForm(QWidget):
    changed = Signal()

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self._setup = setup
        self.participant = QLineEdit(placeholderText="A code, such as P01")
        self.folder = QLineEdit(placeholderText=short_path(data_folder()))
        self.overrides = QLineEdit(placeholderText="Such as phases.calibration.blocks=2")
        self.overrides.setToolTip("Changes to the protocol for this run, with semicolons between")
        self.model = QLineEdit(placeholderText="None: calibrate anew", clearButtonEnabled=True)
        self.address = QLineEdit(placeholderText="Port, or address:port")
        self.address.setToolTip("Where to listen. A port alone is for this computer only")
        self.token = QLineEdit(placeholderText="Token, if any")
        self.token.setToolTip("A secret that the headset must know. It is never saved")
        self.token.setEchoMode(QLineEdit.EchoMode.Password)
        self.address.setAccessibleName("Where to listen for the headset")
        self.token.setAccessibleName("The headset's token")
        self._headset = boxed(row(Text("Port", wrap=False), (self.address, 3), (self.token, 2)))
        self.protocol, self.screen_choice = Choice("Protocol").narrow(), Choice("Screen").narrow()
        self.decoder = Choice("Decoder").narrow()
        self.description, self.purpose = (Text("", "faint", optional=True) for _ in range(2))
        self.switches = {
            "windowed": QCheckBox("In a window, not full screen"),
            "software_pacing": QCheckBox("Accept inexact timing"),
            "screening": QCheckBox("Ask the screening question first"),
            "quick": QCheckBox("Rehearsal, with few trials"),
            "publish": QCheckBox("Publish what is written on LSL"),
        }
        self.switches["software_pacing"].setToolTip("Pace frames in software, not by the screen")
        self.choose_folder, self.open_protocol = QPushButton("Choose…"), QPushButton("Open…")
        self.edit_protocol, self.test_screen = QPushButton("Edit"), QPushButton("Test")
        self.choose_model, self.allow = QPushButton("Choose…"), QPushButton()
        self.own_models, self.conditions = QPushButton(), QPushButton()
        self.conditions.setMenu(QMenu(self))
        self.conditions.menu().aboutToShow.connect(self._offer_conditions)
        self.resumed, self.anew = Text(bold=True), QPushButton("Start anew")
        self.calibration = Choice("Calibration", _CALIBRATIONS).narrow()
        self._resuming = boxed(column(self.resumed, row((self.calibration, 1), self.anew)))
        self.pick_screen = QPushButton("Identify")
        self.pick_screen.setToolTip("Show each screen's number on it, and click the one to use")
        self.test_screen.setToolTip("Draw the protocol there for ten seconds, without flicker")
        self._lay_out()

        self.participant.textEdited.connect(lambda text: self._choose(participant=text))
        self._lines = {"folder": self.folder, "overrides": self.overrides, "model_file": self.model}
        self._lines |= {"headset": self.address, "token": self.token}
        for line in self._lines.values():
            line.editingFinished.connect(self.commit)
        self.model.textChanged.connect(lambda text: None if text else self.commit())
        self.protocol.chosen.connect(lambda name: self._choose(protocol=name))
        self.screen_choice.chosen.connect(self._choose_screen)
        self.decoder.chosen.connect(lambda name: self._choose(decoder=name))
        for name, switch in self.switches.items():
            switch.clicked.connect(lambda on, name=name: self._choose(**{name: on}))
        self.choose_folder.clicked.connect(self._browse_folder)
        self.open_protocol.clicked.connect(self._browse_protocol)
        self.choose_model.clicked.connect(self._browse_model)
        self.own_models.clicked.connect(lambda: self._choose(model_file="; ".join(self._own())))
        self.calibration.chosen.connect(lambda way: self._choose(calibration=way))
        self.allow.clicked.connect(lambda: self._choose(allowed=setup.code_to_allow))
        self.anew.clicked.connect(lambda: self._choose(interrupted=None))
        self.test_screen.clicked.connect(setup.test_screen)
        self.pick_screen.clicked.connect(setup.pick_screen)
        for button in (self.test_screen, self.pick_screen):
            button.clicked.connect(self.changed)

    def commit(self) -> None:
        """Take what has been typed, though its field has not been left."""
        typed = {name: line.text().strip() for name, line in self._lines.items()}
        if changes := {name: text for name, text in typed.items() if text != self._value(name)}:
            self._choose(**changes)

    def refresh(self) -> None:
        setup, choices = self._setup, self._setup.choices
        for name, line in (self._lines | {"participant": self.participant}).items():
            if not line.hasFocus() and line.text() != self._value(name):
                with_signals = line.blockSignals(True)
                line.setText(self._value(name))
                line.blockSignals(with_signals)
        for name, switch in self.switches.items():
            switch.setChecked(self._value(name))
        own = [] if choices.protocol in shipped_files("protocols") else [choices.protocol]
        protocols = [
            *((Path(each).name, each) for each in own),
            *((n, n) for n in shipped_files("protocols")),
        ]
        screens = [(f"{n}: {_screen_name(**each)}", n) for n, each in enumerate(setup.screens)]
        if (choices.screen or 0) >= len(screens):
            screens.append((f"{choices.screen}: not connected", choices.screen or 0))
        decoders = dict.fromkeys(filter(None, [*setup.decoders, choices.decoder]))
        usual = "Automatic" if choices.source == REPLAY else "As in the protocol"
        for box, options, value in (
            (self.protocol, protocols, choices.protocol),
            (
                self.screen_choice,
                [("As in the protocol", None), *screens, (_HEADSET, _HEADSET)],
                _HEADSET if choices.on_headset else choices.screen,
            ),
            (
                self.decoder,
                [(usual, ""), *((n, n) for n in decoders)],
                choices.decoder,
            ),
        ):
            if not box.view().isVisible():
                box.offer(options, value)
        self.description.say(setup.protocol.description if setup.protocol else "")
        self.purpose.say(setup.decoders.get(choices.decoder, ""))
        self.allow.setVisible(bool(setup.code_to_allow))
        self.allow.setText(f"Trust and run {setup.code_to_allow[-40:]}".replace("&", "&&"))
        self.decoder.setEnabled(not setup.model_file)
        self.test_screen.setEnabled(bool(setup.protocol) and not setup.worker.busy("screen"))
        self.pick_screen.setEnabled(not setup.worker.busy("screens"))
        self._headset.setVisible(choices.on_headset)
        for widget in self._of_a_screen:
            widget.setVisible(not choices.on_headset)
        for widget in self._of_a_run:
            widget.setEnabled(choices.source != REPLAY)
        self._refresh_study()

    def _refresh_study(self) -> None:
        setup, earlier, protocol = self._setup, self._setup.interrupted, self._setup.protocol
        self._resuming.setVisible(bool(earlier))
        for widget in self._of_a_new_session:
            self._form.setRowVisible(widget, not earlier)
        if earlier:
            self.resumed.setText(f"{setup.participant} goes on from {Path(earlier['path']).name}")
            self.calibration.setEnabled(earlier["calibrated"])
            self.calibration.pick(setup.calibration)
        self.conditions.setVisible(bool(protocol and protocol.conditions))
        only = f"Only {listed(setup.conditions, 3)}" if setup.conditions else "All conditions"
        self.conditions.setText(only.replace("&", "&&"))
        self.switches["publish"].setVisible(bool(protocol and protocol.spells))
        self.own_models.setVisible(bool(self._own()) and not setup.model_file)
        self.own_models.setText(f"Use {setup.participant[:16]}'s own".replace("&", "&&"))

    def _own(self) -> list[str]:
        """The participant's models, if the study's protocol is the one that is set up."""
        setup, study = self._setup, self._setup.study
        same = setup.protocol and (study.overview or {}).get("protocol") == setup.protocol.name
        known = (
            study.participant(setup.participant) if same and study.folder == setup.folder else None
        )
        return list(known["models"].values()) if known else []

    def _offer_conditions(self) -> None:
        menu, setup = self.conditions.menu(), self._setup
        names = list(setup.protocol.stimuli) if setup.protocol else []

        def toggle(name: str) -> None:
            chosen = [e for e in names if (e in (setup.conditions or names)) != (e == name)]
            self._choose(conditions=[] if chosen == names else chosen)

        menu.clear()
        for name in names:
            action = menu.addAction(name.replace("&", "&&"), partial(toggle, name))
            action.setCheckable(True)
            action.setChecked(name in (setup.conditions or names))

    def _lay_out(self) -> None:
        switches = list(self.switches.values())
        protocol = row((self.protocol, 1), self.open_protocol, self.edit_protocol)
        screen = row((self.screen_choice, 1), self.pick_screen, self.test_screen)
        self._of_a_screen: list[QWidget] = [self.pick_screen, self.test_screen, *switches[:2]]
        rows: dict[str, tuple[QWidget, QWidget]] = {
            "P&articipant": (self.participant, self.participant),
            "Study &folder": (self.folder, boxed(row((self.folder, 1), self.choose_folder))),
            "&Protocol": (
                self.protocol,
                boxed(column(protocol, self.description, self.conditions, *switches[2:])),
            ),
            "&Screen": (self.screen_choice, boxed(column(screen, self._headset, *switches[:2]))),
            "&Decoder": (self.decoder, boxed(column(self.decoder, self.purpose))),
            "Saved &model": (
                self.model,
                boxed(column(row((self.model, 1), self.choose_model), self.own_models)),
            ),
            "&Overrides": (self.overrides, self.overrides),
        }
        labels = [Text(title, wrap=False) for title in rows]
        for label, (buddy, _) in zip(labels, rows.values(), strict=True):
            label.setBuddy(buddy)
        self._form = layout = form(
            zip(labels, (widget for _, widget in rows.values()), strict=True), 12
        )
        either = (self.folder, self.decoder, self.model)
        self._of_a_run = [widget for buddy, widget in rows.values() if buddy not in either]
        kept = (self.screen_choice, self.overrides)
        self._of_a_new_session = [widget for buddy, widget in rows.values() if buddy not in kept]
        self.setLayout(column(heading("2  Session"), self._resuming, layout, self.allow, None))

    def _value(self, name: str) -> Any:
        choices = self._setup.choices
        return getattr(choices if name in type(choices).model_fields else self._setup, name)

    def _choose(self, **changes: Any) -> None:
        self._setup.choose(**changes)
        self.changed.emit()

    def _choose_screen(self, screen: int | str | None) -> None:
        on_headset = screen == _HEADSET
        self._choose(on_headset=on_headset, screen=None if on_headset else screen)

    def _browse_folder(self) -> None:
        if path := QFileDialog.getExistingDirectory(self, "Study folder", str(self._setup.folder)):
            self.folder.setText(short_path(Path(path)))
            self.commit()

    def _browse_protocol(self) -> None:
        start = str(self._setup.folder)
        if path := QFileDialog.getOpenFileName(
            self, "Open a protocol", start, "Protocols (*.toml)"
        )[0]:
            self._choose(protocol=path)

    def _browse_model(self) -> None:
        start = str(self._setup.folder)
        if paths := QFileDialog.getOpenFileNames(
            self, "Use saved models", start, "Models (*.model);;All files (*)"
        )[0]:
            self.model.setText("; ".join(paths))
            self.commit()


def _screen_name(size: list[int], rate: float, has_console: bool, **_: object) -> str:
    return f"{size[0]} x {size[1]}, {rate:g} Hz{', this one' * has_console}"
