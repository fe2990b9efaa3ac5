"""The console, driven by clicks, with the real engine behind it."""

import numpy as np
import psutil
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox

from flickerlab import open_session
from flickerlab.console.controller import Controller
from flickerlab.console.theme import apply_theme
from flickerlab.console.window import ConsoleWindow
from flickerlab.engine.job import ReplayJob
from tests.support.amplifier import counted_noise
from tests.support.recordings import save_bundle

PATIENCE = {"timeout": 200_000}
SMALL = "display.size=[320,240]"


@pytest.fixture
def window(qapp, qtbot, tmp_path, monkeypatch):
    before = psutil.Process().children()
    apply_theme(qapp)
    window = ConsoleWindow(Controller())
    window.form.folder.setText(str(tmp_path))
    window.show()
    yield window
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    assert window.close()
    window.deleteLater()
    assert psutil.Process().children() == before


@pytest.fixture
def click(qtbot):
    return lambda button: qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def test_from_launch_to_spelled_text(window, qtbot, click, tmp_path):
    window.form.protocol.setCurrentText("demo")
    qtbot.keyClicks(window.form.participant, "../P 01")
    qtbot.keyClicks(
        window.form.changes, f"phases.test.text=FACE; phases.calibration.text=AFKP; {SMALL}"
    )
    click(window.start)
    qtbot.waitUntil(window.consent.isVisible, **PATIENCE)
    assert "seizures" in window.consent.label.text()
    assert window.simulated.isVisible()
    assert "WCAG" in window.consent.label.text()
    assert not window.start.isEnabled()
    click(window.accept)
    qtbot.waitUntil(lambda: window.progress.value() >= 1, **PATIENCE)
    click(window.pause)
    qtbot.waitUntil(
        lambda: window.status.text() == "Paused" and window.consent.isVisible(), **PATIENCE
    )
    click(window.accept)

    def scores_before_any_decision():
        return np.any(window.scores.bars.opts["height"]) and not window.spelling.spelled.text()

    qtbot.waitUntil(
        lambda: bool(scores_before_any_decision()) or window.start.isEnabled(), **PATIENCE
    )
    assert len(window.scores.bars.opts["height"]) == 16
    assert not window.start.isEnabled()
    qtbot.waitUntil(window.start.isEnabled, **PATIENCE)
    assert (window.status.text(), window.spelling.spelled.text()) == ("Finished", "FACE")
    assert "simulated" in window.spelling.accuracy.text()
    assert len(window.traces.curves) == 8
    (path,) = tmp_path.glob("P-01_demo_*.h5")
    with open_session(path) as session:
        assert (session.facts["participant"], len(session.decisions)) == ("../P 01", 4)


def test_an_amplifier_is_found_watched_and_recorded_until_stop(
    window, qtbot, click, amplifier, tmp_path
):
    def rows(index, n_channels):
        values = counted_noise(index, n_channels)
        values[:, 0] += 30 * np.sin(2 * np.pi * 23 * index / 250)
        values[index % 250 == 0, 1] = np.nan
        return values

    amp = amplifier(rows=rows)
    click(window.form.search)
    qtbot.waitUntil(lambda: window.form.stream.currentData() == amp.name, **PATIENCE)
    click(window.watch)

    def peak():
        frequencies, decibels = window.spectrum.curve.getData()
        return frequencies[np.nan_to_num(decibels).argmax()] if frequencies is not None else 0

    qtbot.waitUntil(lambda: bool(abs(peak() - 23) < 0.2), **PATIENCE)
    assert not window.simulated.isVisible()
    assert [text for _, text in window.traces.plot.getAxis("left")._tickLevels[0]][1] == "O1 NaN"
    amp.muted = True
    qtbot.waitUntil(window.alarm.isVisible, **PATIENCE)
    amp.muted = False
    qtbot.waitUntil(window.alarm.isHidden, **PATIENCE)
    assert not list(tmp_path.iterdir())

    window.form.protocol.setCurrentText("ssvep-speller")
    click(window.start)
    assert "participant" in window.alarm.label.text()
    window.form.participant.setText("P02")
    window.form.changes.setText(f"display.pacing=software; display.fullscreen=false; {SMALL}")
    click(window.start)
    qtbot.waitUntil(window.consent.isVisible, **PATIENCE)
    click(window.accept)
    qtbot.waitUntil(lambda: window.progress.value() == 1, **PATIENCE)
    assert set(window.spectrum.marks.getData()[0]) == set(np.round(np.linspace(8, 15.8, 40), 9))
    click(window.stop)
    qtbot.waitUntil(window.start.isEnabled, **PATIENCE)
    with open_session(next(tmp_path.iterdir())) as session:
        assert (session.facts["status"], session.facts["synchronised"]) == ("stopped", False)
        assert (session.flips().trial >= 0).any()


def test_a_replay_is_named_as_such_and_its_scores_go_with_their_own_cue(
    window, qtbot, click, tmp_path
):
    bundle = save_bundle(tmp_path / "b.npz", blocks=1, seconds=4, target=np.arange(4))
    job = ReplayJob(file=bundle, out=tmp_path / "s.h5", speed=2)
    window.form.show_job(job)
    window.controller.start(job)
    model, cues = window.controller.model, []

    def watch():
        if model.scores and model.selection == -1:
            cues.append((model.cue, len(model.targets)))
        return model.ended

    qtbot.waitUntil(watch, **PATIENCE)
    assert cues
    assert [cue for cue, _ in cues] == [decided for _, decided in cues]
    assert (window.form.stream.currentText(), window.form.stream.placeholderText()) == (
        "",
        "Replay of b.npz",
    )
    click(window.start)
    assert window.alarm.label.text() == "Choose a stream and a protocol."


def test_bad_input_and_a_dead_engine_are_shown_and_the_console_lives_on(
    window, qtbot, click, monkeypatch
):
    window.form.changes.setText("display.scren=1")
    click(window.start)
    assert "did you mean 'screen'" in window.alarm.label.text()
    window.form.changes.setText(SMALL)
    click(window.start)
    qtbot.waitUntil(window.consent.isVisible, **PATIENCE)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.No)
    assert not window.close()
    (engine,) = (p for p in psutil.Process().children() if "flickerlab.engine" in p.cmdline())
    helpers = engine.children()
    engine.kill()
    qtbot.waitUntil(window.start.isEnabled, **PATIENCE)
    assert "engine ended unexpectedly" in window.alarm.label.text()
    open_session(window.controller.model.path).close()
    _, alive = psutil.wait_procs(helpers, 30)
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
