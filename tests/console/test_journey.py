"""From launch to a spelling participant, and on to the export, by clicks and keys alone."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from flickerlab import open_session
from flickerlab.protocol.library import load_protocol
from flickerlab.system.resources import shipped
from tests.support.commands import SHORT_PROTOCOL
from tests.support.hands import checklist, rows

BUTTONS = QMessageBox.StandardButton


def test_a_study_is_designed_run_reviewed_and_exported(launch, tmp_path):
    window, hands = launch()
    protocol = design(window, hands, tmp_path)
    assert [(each.name, each.blocks) for each in load_protocol(str(protocol)).phases] == [
        ("calibration", 1),
        ("test", 2),
    ]
    hands.row(window.setup_page.sources.table, "Simulated participant")
    hands.type(window.setup_page.form.participant, "../P 01")
    hands.until(lambda: all(text[0] in "✔▲" for text in checklist(window).values()))
    assert "WCAG" in checklist(window)["Photosensitivity"]
    hands.click(window.setup_page.start)
    calibrate(window, hands)
    appraise(window, hands)
    spell(window, hands)
    (path,) = (tmp_path / "study").glob("P-01_mine_*.h5")
    check_the_log(path)
    review(window, hands, path, tmp_path)
    use_the_model(window, hands, path)


def design(window, hands, tmp_path):
    page, tree = window.design, window.design.outline.tree

    def fill(section, **values):
        hands.branch(tree, section)
        for key, text in values.items():
            hands.type(page.form.editors[f"{page.section.key}.{key}"].input, text)

    hands.tab("Design")
    hands.until(lambda: "6 trials and writing for about 1 min 29 s" in page.length.text())
    page.open_protocol(str(shutil.copy(SHORT_PROTOCOL, tmp_path / "short.toml")))
    hands.until(lambda: "16 trials in 56 s" in page.length.text())
    fill("test", text="FAZE")
    assert "No target is labelled 'Z'" in page.form.notes["phases.2.text"].text()
    assert page.length.text().startswith("✖")
    fill("test", text="FACE", blocks="2", cue="0.3", rest="0.3")
    hands.tick(page.form.editors["phases.2.self_paced"].input)
    fill("calibration", text="AFKP", duration="2.1", cue="0.3", instruction_time="0.2")
    fill("Display", size="320, 240")
    hands.until(lambda: "12 trials in 33 s" in page.length.text())

    hands.branch(tree, "Background and opacity")
    picture = shutil.copy(shipped("assets") / "backgrounds/valley.jpg", tmp_path / "view.jpg")
    with hands.answering(picture):
        hands.click(page.form.editors["stimulus.appearance.background_image"].button)
    before = page.preview.scene.grab().toImage()
    slider = page.form.editors["stimulus.appearance.opacity.off"].input
    for _ in range(5):
        QTest.keyClick(slider, Qt.Key.Key_PageDown)
    still = page.preview.scene.grab().toImage()
    assert still != before
    with hands.answering(BUTTONS.No) as asked:
        hands.click(page.preview.flicker)
    assert "seizures" in asked[0]
    QTest.qWait(100)
    assert page.preview.scene.grab().toImage() == still
    with hands.answering(BUTTONS.Yes):
        hands.click(page.preview.flicker)
    hands.until(lambda: page.preview.scene.grab().toImage() != still)
    hands.press("Esc")
    assert page.preview.scene.grab().toImage() == still

    hands.click(window.controls.buttons["start"])
    assert "not saved" in window.banners.complaint.label.text()
    hands.tab("Design")
    with hands.answering(BUTTONS.Cancel) as asked:
        assert not window.close()
    assert "Save the changes" in asked[0]
    with hands.answering(tmp_path / "mine"):
        hands.click(page.save_as)
    assert (tmp_path / "short.toml").read_text() == Path(SHORT_PROTOCOL).read_text()
    assert page.title.text().strip() == "mine.toml"
    hands.click(window.controls.buttons["start"])
    assert "is not the one that is set up" in window.banners.complaint.label.text()
    hands.tab("Design")
    hands.click(page.use)
    assert window.banners.complaint.isHidden()
    text = (tmp_path / "mine.toml").read_text()
    assert 'background_image = "view.jpg"\nopacity = {off = 50}' in text
    return tmp_path / "mine.toml"


def calibrate(window, hands):
    model, banners, buttons = window.controller.model, window.banners, window.controls.buttons
    mirror = window.watch.panels["Participant"].scene
    hands.until(banners.prompt.isVisible)
    assert "seizures" in banners.prompt.label.text()
    assert "SIMULATED" in window.strip.simulated.text()
    assert not buttons["start"].isEnabled()
    hands.click(banners.accept)
    hands.until(lambda: model.flickering)
    hands.press("Ctrl+P")
    hands.until(lambda: model.status == "Paused" and "Paused" in mirror.still.message)
    assert "left" in window.strip.time_left.text()
    hands.press("Ctrl+T")
    hands.type(window.note.text, "sneezed")
    hands.press("Ctrl+R")
    hands.until(lambda: buttons["repeat"].text() == "Will repeat…")
    hands.press("Ctrl+G")
    hands.until(lambda: window.strip.progress.maximum() == 13)


def appraise(window, hands):
    model, banners, panel = (
        window.controller.model,
        window.banners,
        window.watch.panels["Calibration"],
    )
    hands.click(banners.task.cancel)
    hands.until(lambda: "was cancelled" in banners.prompt.label.text())
    hands.click(banners.more)
    hands.until(lambda: "by itself" in model.prompt.text)
    hands.press("Ctrl+P")
    hands.until(lambda: model.prompt.text.endswith("The run can go on.") and panel.head.weights)
    assert "of 8 right" in panel.advice.text()
    assert panel.hits.getData()[1][-1] >= 80
    times, wave = panel.wave.getData()
    assert 80 < times[wave.argmax()] < 130
    hands.pick(panel.kind, "Pattern")
    assert abs(panel.head.weights["Oz"]) > 3 * abs(panel.head.weights["Fpz"])
    hands.click(banners.accept)


def spell(window, hands):
    model, panels = window.controller.model, window.watch.panels
    hands.until(lambda: "before a block" in model.prompt.text)
    hands.press("Ctrl+K")
    hands.until(lambda: window.strip.progress.maximum() == 13 and model.prompt.text)
    hands.click(window.controls.buttons["accept"])
    hands.until(lambda: model.spelling.choice is None and len(model.spelling.growth) > 1)
    hands.until(lambda: len(panels["Growth"].cued.getData()[0]) > 1)
    middles = panels["Targets"].map.boxes.reshape(4, 4, 2, 2).mean(axis=2)
    assert (np.diff(middles[..., 0], axis=1) > 0).all()
    assert (np.diff(middles[..., 1], axis=0) > 0).all()
    hands.until(
        lambda: window.banners.outcome.isVisible() and len(panels["Spelling"].spelled.text()) == 4
    )
    assert (panels["Spelling"].cued.text(), panels["Spelling"].spelled.text()) == ("FACE", "FACE")
    assert panels["Spelling"].rate.text() == f"{model.result['itr']:.1f} bit/min, simulated"
    assert window.strip.progress.value() == 13


def check_the_log(path):
    with open_session(path) as session:
        commands = ("start", "pause", "note", "resume", "repeat", "more_calibration", "skip")
        logged = [each for each in session.events if each.kind in commands]
        assert tuple(each.kind for each in logged) == commands
        _, pause, note, resume, repeat, _, skip = logged
        assert (note.label, skip.data["trials"]) == ("sneezed", 4)
        assert (session.flips(pause.time, resume.time).trial == -1).all()
        assert repeat.data["trial"] not in [trial.index for trial in session.trials]
        labels = session.facts["labels"]
        assert "".join(labels[trial.target] for trial in session.trials) == "AFKPAFKPFACE"


def review(window, hands, path, tmp_path):
    page = window.review
    (path.parent / "torn.h5").write_bytes(path.read_bytes()[:3000])
    hands.click(window.banners.review)
    hands.until(lambda: len(rows(page.browser.table)) == 2)
    hands.row(page.browser.table, "torn.h5")
    hands.until(lambda: "damaged" in page.facts.text())
    hands.click(page.salvage)
    hands.until(lambda: "cannot be salvaged" in page.tasks.outcome.text())
    hands.row(page.browser.table, "../P 01")
    viewer, tasks = page.viewer, page.tasks
    hands.until(lambda: page.review.excerpt)
    at = [each[4] for each in viewer.listed.rows].index("Note: sneezed")
    hands.click(
        viewer.events.viewport(), viewer.events.visualRect(viewer.listed.index(at)).center()
    )
    hands.until(lambda: page.review.excerpt.start > 0)
    (note,) = (each for each in viewer.traces.view.marks if each.kind == "note")
    assert note.start == pytest.approx(page.review.excerpt.start + 2, abs=0.1)
    assert viewer.traces.view.rows.shape == (2500, 8)

    hands.type(tasks.settings, "nonsense=1")
    hands.click(tasks.decode)
    hands.until(lambda: "no setting 'nonsense'" in tasks.outcome.text())
    hands.type(tasks.settings, "")
    hands.pick(tasks.split, "Train on 2 blocks")
    tasks.seconds.setValue(1.5)
    hands.click(tasks.decode)
    hands.until(lambda: len(rows(tasks.results)) == 2)
    assert [(row[1], row[2][-4:]) for row in rows(tasks.results)] == [
        ("2.10 s", "of 4"),
        ("1.50 s", "of 4"),
    ]
    hands.pick(tasks.form, "EDF")
    (tmp_path / "out").mkdir()
    with hands.answering(tmp_path / "out"):
        hands.click(tasks.export)
    hands.until(lambda: tasks.outcome.text().startswith(f"Wrote {path.stem}.edf"))
    assert "sneezed" in next((tmp_path / "out").glob("*events.tsv")).read_text()


def use_the_model(window, hands, path):
    hands.tab("Watch")
    hands.click(window.banners.reuse)
    saved = path.with_suffix(".model").name
    hands.until(lambda: f"{saved}, without calibration" in checklist(window).get("Protocol", ""))
    assert "8 trials" in checklist(window)["Protocol"]
    hands.click(window.controls.buttons["start"])
    hands.click(window.banners.accept)
    model = window.controller.model
    hands.until(lambda: "before a block" in model.prompt.text and not model.prompt.consent)
    hands.click(window.banners.accept)
    hands.until(lambda: model.spelling.selections)
    hands.press("Esc")
    hands.until(lambda: model.ended)
    assert (model.status, model.spelling.spelled_text[0]) == ("Stopped", "F")
    with open_session(model.path) as session:
        assert {trial.role for trial in session.trials} == {"test"}
        assert session.models == [path.with_suffix(".model").read_bytes()]
