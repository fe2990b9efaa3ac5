"""Replays, long tasks that are called off, and processes that die."""

import numpy as np
import psutil
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QSignalSpy, QTest
from PySide6.QtWidgets import QApplication, QDialog, QMenu

from flickerlab import open_session
from flickerlab.console.live.filtering import Band
from flickerlab.console.state.workers import ExitingChildren, Worker
from flickerlab.console.workers import sessions
from flickerlab.messages.jobs import ReplayJob, RunJob
from flickerlab.messages.workers import CheckDisk, ExportSession
from flickerlab.protocol.library import load_protocol
from tests.support.commands import until
from tests.support.hands import checklist
from tests.support.recordings import plain_writer, save_bundle


def test_a_replay_is_steered_like_a_run_and_a_dead_engine_leaves_the_console_alive(
    launch, tmp_path
):
    bundle = save_bundle(tmp_path / "b.npz", blocks=1, seconds=4, target=np.arange(4))
    (tmp_path / "config").mkdir()
    (tmp_path / "config/console.json").write_text("{")
    window, hands = launch(ReplayJob(file=bundle, out=tmp_path / "s.h5", speed=2))
    assert "console.json" in window.banners.complaint.label.text()
    model, cues = window.controller.model, []

    def watch():
        if model.spelling.growth and model.spelling.choice is None:
            cues.append((model.spelling.cue, len(model.spelling.selections)))
        return model.ended

    hands.until(watch)
    assert cues
    assert [cue for cue, _ in cues] == [decided for _, decided in cues]
    assert model.spelling.cued_text == "9Hz 11Hz 13Hz 15Hz"

    hands.tab("Set up")
    sources = window.setup_page.sources
    hands.type(sources.file, str(tmp_path / "config/console.json"))
    hands.until(lambda: checklist(window).get("Recording", " ")[0] == "✖")
    with hands.answering(bundle):
        hands.click(sources.browse)
    hands.until(lambda: "8 channels, 4 trials; takes 8 s" in checklist(window)["Recording"])
    hands.pick(sources.speed, "Speed 1")
    hands.click(window.setup_page.start)
    hands.until(lambda: window.controller.recording and window.controller.model.path)
    assert window.controller.commands() == {"stop", "note"}
    (engine,) = (p for p in psutil.Process().children() if "flickerlab.engine" in p.cmdline())
    engine.kill()
    hands.until(lambda: window.controller.model.error)
    assert "engine ended unexpectedly" in window.banners.alarm.label.text()
    assert window.controls.buttons["start"].isEnabled()
    open_session(window.controller.model.path).close()


def test_an_export_tells_its_progress_and_leaves_nothing_when_it_is_called_off(tmp_path):
    with plain_writer(tmp_path / "s.h5", [f"E{n}" for n in range(64)], 1000.0) as writer:
        noise = np.random.default_rng(0).normal(0, 10, (150_000, 64)).astype(np.float32)
        writer.samples("eeg", noise, np.arange(len(noise)) / 1000)
    exiting = ExitingChildren()
    worker = Worker(exiting)
    worker.ask("export", ExportSession(tmp_path / "s.h5", "csv", tmp_path))
    assert until(lambda: worker.poll() or worker.progress) < 0.9
    assert len(list(tmp_path.iterdir())) == 2
    worker.cancel()
    exiting.reap(wait=True)
    assert [each.name for each in tmp_path.iterdir()] == ["s.h5"]

    worker.ask("disk", CheckDisk(tmp_path))
    (process,) = (p for p in psutil.Process().children() if "workers.process" in p.cmdline()[-1])
    process.kill()
    assert "ended unexpectedly" in until(worker.poll)["disk"].error
    exiting.reap(wait=True)


def test_an_excerpt_keeps_to_the_clock_across_a_gap(tmp_path):
    times = np.delete(np.arange(2500), np.s_[1000:1250]) / 250
    with plain_writer(tmp_path / "s.h5") as writer:
        writer.samples("eeg", np.column_stack([times, -times]).astype(np.float32), times + 100)
    eeg = sessions.excerpt(tmp_path / "s.h5", 2, 10, Band(0, 0, False))["rows"].T
    expected = 2 + np.arange(2500) / 250
    expected[((expected >= 4) & (expected < 5)) | (expected >= 10)] = np.nan
    assert (np.isnan(eeg[0]) != np.isnan(expected)).sum() <= 3
    assert np.nanmax(np.abs(eeg[0] - expected)) < 0.005
    (gap,) = sessions.describe(tmp_path / "s.h5")["events"]
    assert gap[:2] == pytest.approx((4, 1), abs=0.005)


@pytest.mark.parametrize("kind", [QDialog, QMenu])
def test_escape_in_a_dialog_or_menu_stops_the_flicker_too(launch, monkeypatch, tmp_path, kind):
    window, hands = launch()
    sent, controller = [], window.controller
    job = RunJob(protocol=load_protocol("demo"), source="sim", seed=0, out=tmp_path / "s.h5")
    window.activateWindow()
    hands.until(window.isActiveWindow)
    on_top = kind(window)
    if kind is QDialog:
        on_top.open()
        hands.until(on_top.isActiveWindow)
    else:
        on_top.addAction("Anything")
        on_top.popup(window.pos())
    ticks = QSignalSpy(window.changed)
    hands.until(ticks.count)
    with monkeypatch.context() as patch:
        patch.setattr(controller, "job", job)
        patch.setattr(controller, "tell", sent.append)
        QTest.keyClick(QApplication.focusWindow(), Qt.Key.Key_Escape)
    assert (sent, on_top.isVisible()) == (["stop"], False)
