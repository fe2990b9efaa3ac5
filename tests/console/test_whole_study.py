"""A study from its design to its report and export, by clicks and keys alone."""

import csv
import json
from collections import Counter, defaultdict

import h5py
import mne_bids
import psutil
import pytest
from PIL import Image, ImageDraw
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from flickerlab.protocol.library import load_protocol
from tests.support.hands import checklist, rows

ARROWS = {"oben": 0, "links": 90, "rechts": 270, "unten": 180}


@pytest.mark.timeout(800)
def test_three_people_one_crash_and_a_bad_channel(launch, tmp_path):
    window, hands = launch()
    folder = tmp_path / "study"

    def picture(name):
        window.grab().save(str(tmp_path / f"{name}.png"))

    design(window, hands, folder, picture)
    hands.row(window.setup_page.sources.table, "Simulated participant")
    for person in (first, second, third):
        hands.tab("Study")
        hands.until(lambda: not window.setup.study.worker.busy())
        hands.click(window.study.next)
        start(window, hands)
        person(window, hands, picture)
    correct(window, hands, picture)
    truth = decided_live(folder)
    overview(window, hands, truth, picture)
    report(window, hands, folder, truth)
    export(window, hands, tmp_path)


def design(window, hands, folder, picture):
    page = window.design
    folder.mkdir(exist_ok=True)
    for label, angle in ARROWS.items():
        arrow = Image.new("RGB", (100, 100), "white")
        corners = [(50, 8), (90, 52), (64, 52), (64, 92), (36, 92), (36, 52), (10, 52)]
        ImageDraw.Draw(arrow).polygon(corners, "#205080")
        arrow.rotate(angle).save(folder / f"{label}.png")

    def fill(section, **values):
        if section:
            hands.branch(page.outline.tree, section)
        for key, text in values.items():
            field = page.form.editors[f"{page.section.key}.{key}".lstrip(".")].input
            (hands.pick if hasattr(field, "findText") else hands.type)(field, text)

    hands.tab("Design")
    hands.menu(page.new, "Frequency tagging")
    fill("Protocol", language="de", condition_order="counterbalanced")
    fill("Stimulus", labels=", ".join(ARROWS))
    fill("Flicker code", frequencies="7,5; 8,57; 10 Hz; 12")
    fill("Pattern", kind="image")
    fill(None, **{f"files.{n}": str(folder / f"{each}.png") for n, each in enumerate(ARROWS, 1)})
    picture("design")
    for phase in ("calibration", "test"):
        fill(phase, blocks="1", duration="1 s", cue="0,1", rest="100 ms", instruction_time="0,1")
    hands.menu(page.outline.add, "Questionnaire")
    fill(None, when="end")
    fill("Display", size="320, 240")
    for name in ("voll", "schwach"):
        hands.menu(page.outline.add, "Condition")
        fill(None, name=name)
    page.draft.set("conditions.2.stimulus.appearance.contrast", 40)
    hands.branch(page.outline.tree, "Protocol")
    hands.until(lambda: "Total length: 16 trials" in page.length.text())
    read = []
    while not read or page.preview.step.value:
        hands.click(page.preview.on)
        read.append(page.preview.scene.still.message)
        if len(read) == 1:
            picture("warning")
    assert read[0].startswith("Flackerndes Licht")
    assert (read[-3].split("?")[0], read[-2]) == (
        "Wie müde sind Ihre Augen jetzt",
        "Fertig. Vielen Dank.",
    )
    with hands.answering(folder / "pfeile.toml"):
        hands.click(page.use)
    assert load_protocol(str(folder / "pfeile.toml")).stimulus.code.frequencies == [
        7.5,
        8.57,
        10,
        12,
    ]
    assert 'files = ["oben.png", "links.png"' in (folder / "pfeile.toml").read_text()


def start(window, hands):
    hands.until(lambda: all(text[0] in "✔▲" for text in checklist(window).values()))
    hands.click(window.setup_page.start)
    hands.until(window.watch.isVisible)
    hands.tab("Design")  # Drawing the traces would be a quarter of this test's work.


def go_on(window, hands, until):
    """Past the warning and each calibration."""
    accept, answered = window.banners.accept, [None]

    def is_asked():
        """A prompt may go on by itself, and a click that waited would then answer the next."""
        prompt = window.controller.model.prompt
        return (
            prompt.text and prompt is not answered[0] and accept.isVisible() and accept.isEnabled()
        )

    while True:
        hands.until(lambda: until() or is_asked())
        if until():
            return
        if is_asked():
            answered[0] = window.controller.model.prompt
            hands.click(accept)


def finish(window, hands, answer):
    banners = window.banners
    go_on(window, hands, lambda: window.controller.model.prompt.answers)
    if answer:
        hands.pick(banners.options, answer)
    hands.click(banners.answer if answer else banners.skip)
    hands.until(lambda: window.controller.model.result)
    assert window.controller.model.result["status"] == "complete"


def first(window, hands, picture):
    """The last block is redone, though the next phase has begun."""
    model = window.controller.model
    go_on(window, hands, lambda: model.prompt.answers)
    picture("question")
    hands.click(window.controls.buttons["redo"])
    hands.until(lambda: not model.prompt.answers)
    finish(window, hands, "3")
    assert model.result["n_trials"] == 8


def second(window, hands, picture):
    """The engine is killed in the second condition's test."""
    model = window.controller.model
    go_on(window, hands, lambda: model.progress.done >= 13)
    psutil.Process(window.controller._engine.process.pid).kill()
    hands.until(lambda: model.error)
    hands.tab("Study")
    model.error = None
    hands.row(window.study.table, "P02")
    hands.until(lambda: rows(window.study.table)[1][1].startswith("partial"))
    picture("partial")
    hands.click(window.study.resume)
    hands.pick(window.setup_page.form.calibration, "Check it with a few trials")
    hands.until(lambda: "It goes on in “test” of “voll”" in checklist(window)["Protocol"])
    picture("continue")
    start(window, hands)
    finish(window, hands, "7")
    assert any("of 4 new trials right" in each.text for each in window.controller.model.notices)


def third(window, hands, picture):
    """A channel is left out after the first calibration."""
    model = window.controller.model
    hands.tab("Watch")
    go_on(window, hands, lambda: model.progress.done >= 5)
    hands.menu(window.watch.panels["Quality"].channels, "PO8")
    hands.until(lambda: model.channel_map.ignored == ("PO8",))
    picture("watch")
    weights = window.watch.panels["Calibration"]
    weights.show_run(model)  # Its map is of the channels that were calibrated.
    assert "PO8" in weights.head.weights
    finish(window, hands, None)
    assert set(model.result["reasons"]) == {""}


def correct(window, hands, picture):
    page = window.review
    hands.tab("Review")
    hands.row(page.browser.table, "P03")
    hands.tab("Corrections")
    hands.type(page.corrections.typed, "O1")
    hands.type(page.corrections.reason, "Gel dried out")
    hands.click(page.corrections.add)
    hands.until(
        lambda: rows(page.corrections.table) == [["Channel O1 is excluded", "Gel dried out", ""]]
    )
    picture("corrections")


def decided_live(folder):
    """Whether each test trial was right, by person and condition, read without flickerlab."""
    hits = defaultdict(list)
    for path in sorted(folder.glob("*.h5")):
        with h5py.File(path, locking=False) as file:
            events = zip(file["events/kind"].asstr(), file["events/data"].asstr(), strict=True)
            redone = [
                n for kind, data in events if kind == "discard" for n in json.loads(data)["blocks"]
            ]
            chosen = dict(zip(file["decisions/trial"], file["decisions/prediction"], strict=True))
            trials = file["trials"]
            for at, role in enumerate(trials["role"].asstr()):
                if role == "test" and trials["block"][at] not in redone:
                    key = file.attrs["participant"], trials["condition"].asstr()[at]
                    hits[key].append(chosen[trials["index"][at]] == trials["target"][at])
    assert [len(each) for each in hits.values()] == [4] * 6
    return {key: 25.0 * sum(each) for key, each in hits.items()}


def overview(window, hands, truth, picture):
    page = window.study
    hands.tab("Study")
    hands.type(page.field, "Alter")
    hands.type(page.reference, "Cz")
    hands.until(lambda: page.table.columnCount() == 5 and not window.setup.study.worker.busy())
    hands.retype_cell(page.table, 1, 1, "31")
    hands.until(lambda: (window.setup.study.participant("P02") or {})["fields"] == {"Alter": "31"})
    hands.until(lambda: not window.setup.study.worker.busy())
    QTest.keyClick(page.table, Qt.Key.Key_Down)
    picture("study")
    for row, order in zip(
        rows(page.table), ["voll, schwach", "schwach, voll", "voll, schwach"], strict=True
    ):
        shown = [cell.split(" of 4")[0] for cell in row[2:4]]
        assert shown == [f"done, {truth[row[0], name]:.0f}%" for name in ("voll", "schwach")]
        assert row[4] == order
    assert page.following.text() == "Next is P04, who gets schwach, then voll."


def report(window, hands, folder, truth):
    def table(name):
        with (folder / "report" / "tables" / f"simulated-{name}.csv").open(
            encoding="utf-8-sig"
        ) as file:
            return list(csv.DictReader(file))

    hands.tab("Review")
    hands.until(lambda: len(rows(window.review.browser.table)) == 4)
    hands.click(window.review.reports.make)
    hands.until(lambda: window.review.reports.outcome.text())
    assert window.review.reports.outcome.text() == "Wrote report.html in the folder “report”."
    live = {(each["Person"], each["Condition"]): each for each in table("live")}
    assert {key: float(each["Accuracy (%)"]) for key, each in live.items()} == pytest.approx(truth)
    assert {each["Trials"] for each in live.values()} == {"4"}
    # Offline, the calibration counts too, and P02's check of it.
    assert [list(each.values()) for each in table("trials")] == [
        ["P01", "8", "8"], ["P02", "12", "8"], ["P03", "8", "8"],
    ]  # fmt: skip
    assert [(each["Person"], each["Answer"]) for each in table("answers")] == [
        ("P01", "3"),
        ("P02", "7"),
    ]
    told = [
        (each["Recording"], each["What"].split(" at ")[0]) for each in table("exclusions-and-notes")
    ]
    assert set(told) >= {
        ("P01", "1 block shown again"), ("P02", "Recorded in 2 parts"), ("P03", "PO8 left out"),
        ("P03", "Channel O1 is excluded"), ("P03", "The operator skipped a question"),
    }  # fmt: skip


def export(window, hands, tmp_path):
    hands.tab("Study")
    with hands.answering(tmp_path):
        hands.click(window.study.export)
    hands.until(lambda: window.study.outcome.text().startswith("Wrote"))
    root, found = tmp_path / "study-bids", {}
    assert (root / "participants.tsv").read_text().split() == [
        "participant_id", "alter", "sub-P01", "n/a", "sub-P02", "31", "sub-P03", "n/a",
    ]  # fmt: skip
    for run in mne_bids.find_matching_paths(root, extensions=".vhdr"):
        with run.fpath.with_name(run.fpath.name.replace("eeg.vhdr", "events.tsv")).open() as file:
            events = list(csv.DictReader(file, delimiter="\t"))
        raw = mne_bids.read_raw_bids(run, verbose="error")
        counted = Counter(each["target"] for each in events if each["target"] != "n/a")
        found[run.subject] = set(counted.values()), raw.info["bads"]
    assert found == {"P01": ({4}, []), "P02": ({5}, []), "P03": ({4}, ["O1", "PO8"])}
