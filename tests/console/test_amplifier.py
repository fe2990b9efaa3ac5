"""The console with an amplifier on the network, from finding it to closing mid-run."""

import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

from flickerlab import open_session
from tests.support.amplifier import counted_noise
from tests.support.hands import checklist, rows

YES, NO = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No


def faulty(index, n_channels):
    values = counted_noise(index, n_channels)
    values[:, 0] += 30 * np.sin(2 * np.pi * 12 * index / 250)
    values[:, 2] = 0
    return values


def test_an_amplifier_is_found_set_up_watched_recorded_and_remembered(amplifier, launch, tmp_path):
    window, hands = launch()
    page = window.setup_page
    hands.until(lambda: "firewall" in page.sources.advice.text())
    assert [row[0] for row in rows(page.sources.table)] == [
        "A board, through BrainFlow",
        "Simulated participant",
        "Replay a file",
    ]
    amp = amplifier(rows=faulty, label=["Oz", "O1", "O2", "Counter"])
    set_channels_up(window, hands, amp)
    watch_a_stall(window, hands, amp)
    assert not (tmp_path / "study").exists()
    mend_the_checklist(window, hands, tmp_path)
    hands.cell(page.channels.table, 1)
    hands.click(page.start)
    run_and_close(window, hands)
    (path,) = (tmp_path / "own").glob("P02_wearable-2_*.h5")
    with open_session(path) as session:
        assert (session.facts["status"], session.mains) == ("stopped", 60)
        assert (session.channels[:3], session.channel_map.decoded) == (["Oz", "POz", "O2"], [0, 2])
        alarms = [event.data for event in session.log if event.data.get("topic") == "quality"]
        assert alarms == [{"text": "Bad signal on O2 (flat).", "topic": "quality"}]
        assert "stop" in [event.kind for event in session.log]

    window, hands = launch()
    page, form = window.setup_page, window.setup_page.form
    hands.until(lambda: ["2", "POz"] in [row[:2] for row in rows(page.channels.table)])
    assert [form.participant.text(), form.protocol.value, form.decoder.value] == [
        "P02",
        "wearable-2",
        "cca",
    ]
    assert (window.setup.folder, form.overrides.text()) == (tmp_path / "own", "")
    assert window.palette().window().color().lightness() > 200
    hands.tab("Watch")
    hidden = [name for name, each in window.watch.panels.items() if each.visibleRegion().isEmpty()]
    assert hidden == ["Layout", "Log"]
    hands.tab("Set up")
    amp.close()
    hands.until(lambda: rows(page.sources.table)[0][:2] == [amp.name, "not found"])


def set_channels_up(window, hands, amp):
    channels = window.setup_page.channels
    hands.until(lambda: rows(window.setup_page.sources.table)[0][0] == amp.name)
    # In a shared building, a stream that turns up may be another lab's participant.
    assert (window.setup.choices.source, window.controller.job) == ("", None)
    hands.row(window.setup_page.sources.table, amp.name)
    hands.until(lambda: "O2 (flat)" in checklist(window)["Signal"])
    name, host, *facts = rows(window.setup_page.sources.table)[0]
    assert (name, bool(host), facts) == (amp.name, True, ["250 Hz", "4"])
    assert [row[3] for row in rows(channels.table)][:3] == ["✔ Good", "✔ Good", "✖ Bad: flat"]
    hands.retype_cell(channels.table, 1, 1, "oz")
    hands.until(lambda: "must differ" in channels.hint.text())
    hands.retype_cell(channels.table, 1, 1, "POz")
    hands.pick(channels.unit, "Unit: µV")
    hands.pick(channels.mains, "Mains: 60 Hz")


def watch_a_stall(window, hands, amp):
    panels, alarm = window.watch.panels, window.banners.alarm
    hands.tab("Watch")
    hands.until(lambda: ["POz", "✔ Good"] in rows(panels["Quality"].table))
    assert rows(panels["Quality"].table)[0] == ["O2", "✖ Bad: flat"]
    assert list(panels["Quality"].head.electrodes) == ["Oz", "POz", "O2"]
    hands.until(lambda: np.isfinite(panels["Spectrum"].curve.getData()[1]).any())
    hertz, level = panels["Spectrum"].curve.getData()
    assert hertz[np.nanargmax(level)] == pytest.approx(12, abs=0.3)
    amp.muted = True
    hands.until(alarm.isVisible)
    assert "has stalled" in alarm.label.text()
    assert window.windowTitle().startswith("ALARM")
    sheet = panels["EEG"].traces.view
    hands.until(lambda: np.isnan(sheet.rows[-50:]).all())
    amp.muted = False
    hands.until(lambda: alarm.isHidden() and any(mark.kind == "gap" for mark in sheet.marks))


def mend_the_checklist(window, hands, tmp_path):
    form = window.setup_page.form
    hands.press("Ctrl+Return")
    assert "Participant: There is no code" in window.banners.complaint.label.text()
    hands.type(form.participant, "P02")
    hands.pick(form.protocol, "wearable-2")
    hands.pick(form.decoder, "cvep-shift")
    hands.until(lambda: "cannot decode" in checklist(window)["Protocol"])
    hands.pick(form.decoder, "cca")
    (tmp_path / "file").touch()
    hands.type(form.folder, str(tmp_path / "file" / "study"))
    hands.until(lambda: "is not a folder" in checklist(window)["Disk"])
    hands.type(form.folder, str(tmp_path / "own"))
    hands.type(form.overrides, "display.scren=1")
    hands.until(lambda: "did you mean 'screen'" in checklist(window)["Protocol"])
    hands.type(form.overrides, "display.size=[320,240]")
    hands.click(form.test_screen)
    hands.until(lambda: checklist(window)["Display"].startswith("✖ Not synchronised"))
    hands.tick(form.switches["windowed"])
    hands.tick(form.switches["software_pacing"])
    length = "24 trials in 5 min 16 s, decoded by “cca”"
    hands.until(lambda: length in checklist(window)["Protocol"])


def run_and_close(window, hands):
    panels, banners = window.watch.panels, window.banners
    hands.click(banners.accept)
    hands.until(lambda: "Bad signal on O2 (flat)" in banners.alarm.label.text())
    hands.click(banners.dismiss)
    assert "Bad signal" not in banners.alarm.label.text()
    hands.tab("SNR")
    hands.until(lambda: sum(panels["SNR"].bars.opts["height"][1:]) > 15)
    assert panels["SNR"].bars.opts["height"][0] < 12
    hands.tab("Timing")
    rate = panels["Timing"].figures["True rate"]
    hands.until(lambda: window.controller.model.frames.n_flicker and "of 250 Hz" in rate.text())
    assert float(rate.text().split()[0]) == pytest.approx(250, abs=0.5)
    hands.menu(window.view, "Light")
    hands.menu(window.view, "Panels side by side")
    # The layout is only for scenes, and stays a tab behind the participant's screen.
    hands.until(lambda: [n for n, p in panels.items() if p.visibleRegion().isEmpty()] == ["Layout"])
    hands.menu(window.view, "Log")
    with hands.answering(NO) as asked:
        assert not window.close()
    assert "being recorded" in asked[0]
    assert window.controller.recording
    with hands.answering(YES):
        assert window.close()


def test_a_connector_that_sends_two_seconds_at_a_time_raises_no_alarm(amplifier, launch):
    amp = amplifier(chunk=500)
    window, hands = launch()
    hands.row(window.setup_page.sources.table, amp.name)
    hands.until(lambda: (scope := window.controller.model.scope) and scope.position >= 1500)
    assert not [each.text for each in window.controller.model.notices if each.alarm]
