"""Choosing a board and a screen."""

from flickerlab.messages.workers import WorkDone
from tests.support.hands import checklist, rows


def test_a_board_is_chosen_watched_and_refused_with_its_cure(launch, tmp_path):
    window, hands = launch()
    page = window.setup_page
    form = page.sources.board
    hands.row(page.sources.table, "A board, through BrainFlow")
    hands.until(lambda: form.board.count() > 40 and "No board" in checklist(window)["Signal"])
    hands.pick(form.board, "synthetic")
    hands.until(lambda: ["2", "Fz", "EEG"] in [row[:3] for row in rows(page.channels.table)])
    assert not form.port.isEnabled()
    hands.pick(form.board, "playback-file")
    hands.type(form.options, f"master_board=cyton, file={tmp_path}/none.csv")
    hands.until(lambda: "There is no file" in checklist(window)["Signal"])
    window.setup.choose(source=f"brainflow:cyton,serial_port={tmp_path}/port")
    hands.until(lambda: "There is no serial port" in checklist(window)["Signal"])
    assert (form.port.isEnabled(), form.port.currentText()) == (
        True,
        f"{tmp_path}/port: not listed",
    )


def test_screens_are_numbered_as_the_presenter_numbers_them(launch, monkeypatch):
    window, _ = launch()
    setup, asked = window.setup, []
    monkeypatch.setattr(setup.worker, "ask", lambda slot, task: asked.append(slot))
    laptop = {"size": [1280, 800], "rate": 60.0, "has_console": True, "corner": (0, 0)}
    monitor = {"size": [1920, 1080], "rate": 144.0, "has_console": False, "corner": (-1920, 0)}
    setup.set_screens([laptop, monitor])
    answer = WorkDone({"corners": [[-1920, 0], [0, 0]], "picked": 0})
    monkeypatch.setattr(setup.worker, "poll", lambda: {"screens": answer})
    setup.poll(set())
    setup.set_screens([laptop, monitor])
    assert (setup.screens, asked.count("screens")) == ([monitor, laptop], 1)
    assert setup.expected_window(setup.protocol)["rate"] == 144
    assert setup.choices.screen == 0
