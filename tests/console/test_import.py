"""A file dropped on the console, and a protocol that names code."""

import os
from pathlib import Path

import numpy as np
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication

import flickerlab
from tests.storage.formats.samples import noise
from tests.support.hands import LEFT, PLAIN, checklist, rows


def test_a_dropped_file_is_shown_corrected_and_imported(launch, tmp_path):
    codes = np.where(np.arange(3000) % 500 == 100, 1 + np.arange(3000) // 500 % 2, 0)
    table = np.column_stack([noise(3000, 3), codes])
    np.savetxt(path := tmp_path / "r.csv", table, "%g", ",", header="O1,Oz,ear,cue", comments="")
    window, hands = launch()
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(path))])
    for kind in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(
            window, kind(QPointF(9, 9), Qt.DropAction.CopyAction, dropped, LEFT, PLAIN)
        )
    form = window.review.importer
    hands.until(lambda: "sampling rate is unknown" in form.notes.text())
    hands.type(form.rate, "250")
    hands.until(lambda: rows(form.markers) == [["1", "3", ""], ["2", "3", ""]])
    hands.pick(form.channels.cellWidget(2, 1), "Not decoded")
    for row, frequency in enumerate(("10", "12")):
        form.markers.item(row, 2).setText(frequency)
    hands.until(lambda: "2 channels at 250 Hz · 5 trials" in form.facts.text())
    window.grab().save(os.environ.get("SHOT", str(tmp_path / "a.png")))
    hands.click(form.go)
    hands.until(lambda: window.review.review.session)
    trials = flickerlab.load_trials(tmp_path / "study/r.h5")
    assert (trials.channels, trials.code.frequencies.tolist()) == (["O1", "Oz"], [10, 12])

    name = f"{Path(__file__).parents[1] / 'support/plugins.py'}:Unruly"
    window.turn_to(window.setup_page)
    mark = tmp_path / "ran"
    window.setup.choose(protocol="demo", overrides=f"decoder.name='{name}'; decoder.mark='{mark}'")
    allow = window.setup_page.form.allow
    hands.until(allow.isVisible)
    assert "would run the Python code" in str(checklist(window))
    assert not mark.exists()
    hands.click(allow)
    hands.until(lambda: mark.exists() and not allow.isVisible())
