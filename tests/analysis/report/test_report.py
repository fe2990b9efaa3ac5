"""Reports of made-up sessions whose right figures are known."""

import base64
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from flickerlab.analysis.report.build import make_report
from flickerlab.analysis.report.options import Options
from flickerlab.pipeline.scoring import transfer_rate
from tests.support.commands import in_process, refusal
from tests.support.recordings import plain_writer, save_bundle
from tests.support.reports import Page, table
from tests.support.studies import save_session

ODD_NAME, ODD_CONDITION = "=1+1 <i>$\\x$", "_<b>$a_$ 李"
REMARK = '=HYPERLINK("a") <script>alert(1)</script> {{ 7 * 7 }} & é'


def words(svg):
    return "".join(ElementTree.parse(svg).getroot().itertext())


@pytest.fixture(scope="module")
def study(once):
    return once("report", report_of_a_study)


def report_of_a_study(folder):
    """Three people, of whom P1 came twice. The second condition misleads, and tires less."""
    sittings = [("P1", 1, 8, 3), ("p1 ", 3, 6, 1), ("P2", 3, 9, 5), (ODD_NAME, 6, 5, None)]
    for n, (person, wrong, tired, less) in enumerate(sittings):
        answers = [("fatigue", "plain", tired), ("fatigue", ODD_CONDITION, less)]
        answers += [("hard", "", 2), ("fun", "", 5 - n), ("best", "", "Other")]
        answers += [("remark", "", REMARK)] * (n == 2)
        misled = {"plain": 0, ODD_CONDITION: wrong}
        save_session(folder / f"s{n}.h5", person, misled=misled, answers=answers, seed=n)
    shutil.copy(folder / "s2.h5", folder / "s2_backup.h5")
    (folder / "torn.h5").write_bytes((folder / "s0.h5").read_bytes()[:4000])
    shares = []
    result = make_report(
        [folder], folder / "out", Options(["cca", "cvep-shift"], jobs=1), shares.append
    )
    assert shares == sorted(shares)
    assert 0.98 < shares[-1] <= 1
    return result


def test_sessions_are_pooled_by_person_and_the_unfit_are_named(study):
    (found,) = study["studies"]
    assert found["people"] == [ODD_NAME, "P1", "P2"]
    skipped = {Path(each["file"]).name: each["reason"] for each in study["skipped"]}
    assert skipped.keys() == {"torn.h5", "s2_backup.h5"}
    assert "same EEG as s2.h5" in skipped["s2_backup.h5"]
    assert "torn.h5 is damaged" in Page(study["path"]).text
    assert any(each["what"].startswith("cvep-shift on ") for each in found["left_out"])
    accuracy = [float(row[ODD_CONDITION]) for row in table(study, "accuracy")]
    assert accuracy == pytest.approx([0, 100 * 8 / 12, 50])
    rates = [float(row[ODD_CONDITION]) for row in table(study, "transfer-rate")]
    assert rates == pytest.approx([transfer_rate(3, each / 100, 1.5) for each in accuracy])
    assert {row["Accuracy (%)"] for row in table(study, "live")} == {"100.0"}
    misled = [row for row in table(study, "confusion") if row["Condition"] == ODD_CONDITION]
    assert [[int(row[each]) for each in "XYZ"] for row in misled] == [
        [3, 5, 0],
        [0, 4, 4],
        [4, 0, 4],
    ]


def test_answers_are_summarised_and_tested_with_one_value_a_person(study):
    fatigue = {row["Person"]: (row["plain"], row[ODD_CONDITION]) for row in table(study, "fatigue")}
    assert fatigue == {"'" + ODD_NAME: ("5.0", ""), "P1": ("7.0", "2.0"), "P2": ("9.0", "5.0")}
    assert [float(row["Score"]) for row in table(study, "asked-score")] == [3, 4.25, 3.5]
    assert table(study, "best") == [
        {"Option": "One", "People": "0"},
        {"Option": "Other", "People": "3"},
    ]
    signed, *_ = table(study, "tests-ratings-of-fatigue")
    assert (signed["n"], signed["p"], signed["Effect"]) == ("2", "0.5", "1.0")
    assert "Too few" in signed["Note"]
    assert [row["n"] for row in table(study, "fatigue-against-accuracy")] == ["2", "3", "2"]


def test_the_page_needs_no_other_file_and_text_stays_text(study):
    page, folder = Page(study["path"]), Path(study["path"]).parent
    assert all(each in page.text for each in (REMARK, ODD_NAME, ODD_CONDITION))
    assert not page.tags & {"script", "i", "link", "iframe"}
    assert not {"nan", "inf", "None"} & set(page.text.split())
    inline = [each.partition(",")[2] for each in page.addresses if each.startswith("data:")]
    assert list(map(base64.b64decode, inline)) == [Path(f).read_bytes() for f in study["figures"]]
    links = {str(folder / each) for each in page.addresses if not each.startswith(("data:", "#"))}
    assert links == {
        *study["figures"],
        *study["pdf_figures"],
        *study["tables"],
        study["references"],
    }
    drawn = {Path(each).stem: words(each) for each in study["figures"]}
    assert all(each in drawn["accuracy-by-person"] for each in (ODD_NAME, ODD_CONDITION))
    assert "Simulated" not in page.text + "".join(drawn.values())
    assert table(study, "comments")[0]["Answer"] == "'" + REMARK


def test_figures_have_a_journals_widths_and_embedded_type(study):
    for svg, pdf in zip(study["figures"], study["pdf_figures"], strict=True):
        content = Path(pdf).read_bytes()
        points = float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", content)[1])
        assert round(points / 72 * 25.4) in (88, 180)
        assert (b"/FontFile2" in content, b"/Type3" in content) == (True, False)
        sizes = re.findall(r"font(?:-size)?: (?:\d+ )?([\d.]+)px", Path(svg).read_text("utf-8"))
        assert min(map(float, sizes)) >= 6


def test_the_methods_tell_what_was_run(study):
    text = Page(study["path"]).text
    for fact in (
        "4 recordings of 3 participants, under the protocol “tiny”",
        "2 channels (Oz and O1) at 128 Hz",
        "sine waves at 8, 11 and 15 Hz",
        "6 to 12 test trials of 1 s in each condition",
        "cca (n_harmonics = 1) scored targets by canonical correlation",
        "Benjamini-Hochberg",
    ):
        assert fact in text


def test_a_fast_display_is_shown_with_and_without_compensation(tmp_path, capsys):
    path = save_session(tmp_path / "s.h5", true_rate=78.0, simulated=True)
    result = in_process(capsys, "report", path, "--out", tmp_path / "a" / "b", "--decoder", "cca")
    (row,) = table(result, "simulated-compensation")
    assert float(row["not compensated"]) < 70
    assert (row["by the mean rate"], row["by every frame"]) == ("100.0", "100.0")
    assert result["studies"][0]["recordings"][0]["reasons"] == [
        "The display ran at 78.0 Hz instead of 60."
    ]
    assert all("Simulated EEG" in words(each) for each in result["figures"])
    assert "no person took part" in Page(result["path"]).text


def test_the_speller_is_told_by_what_was_written(tmp_path):
    keys = [(12.0, 0, "H"), (14.0, 0, "x"), (16.0, 1, ""), (18.0, 0, "ello")]
    events = [(t, "key", {"trial": 0, "key": "?", "removed": n, "added": a}) for t, n, a in keys]
    start = {"name": "free", "role": "spelling", "condition": ""}
    events = [(6.0, "phase", start), *events]
    events.append((20.0, "written", {"text": "Hello", "goal": "", "seconds": 10.0}))
    events += [(30.0, "phase", start), (36.0, "key", {"removed": 0, "added": "Oh "})]  # A crash.
    path = save_session(tmp_path / "s.h5", events=events, decoder={"name": "auto", "stop": 0.95})
    result = make_report([path], tmp_path, Options())
    row, cut = table(result, "written")
    assert (cut["Written"], cut["Characters a minute"]) == ("Oh", "20.0")
    assert (row["Written"], row["Selections"], row["Characters"]) == ("Hello", "4", "5")
    assert float(row["Characters a minute"]) == pytest.approx(30)
    assert "trials ended at their decision" in Page(result["path"]).text


def test_a_bundle_and_a_plain_recording_get_what_they_allow(tmp_path, capsys):
    shutil.copy(save_bundle(tmp_path / "s01.npz", seconds=1.25, blocks=1), tmp_path / "s02.npz")
    with plain_writer(tmp_path / "rest.h5") as writer:
        eeg = 5 * np.random.default_rng(0).standard_normal((1000, 2))
        writer.samples("eeg", eeg.astype(np.float32), np.arange(1000) / 250)
    arguments = "--decoder", "cca,mec", "--window", 1, "--correction", "bonferroni"
    result = in_process(capsys, "report", tmp_path, "--out", tmp_path / "out", *arguments)
    assert "same EEG as s01.npz" in result["skipped"][0]["reason"]
    rest, bundle = ({each["what"] for each in s["left_out"]} for s in result["studies"])
    assert {"Decoding rest.h5 again", "Frame timing of rest"} <= rest
    assert {"Gaps and frame timing", "Refresh-rate compensation", "Tests"} <= bundle
    text = Page(result["path"]).text
    assert "with cca at 1 s, on 4 targets" in text
    assert "Detection time (s)" in text


def test_bad_input_is_refused_and_a_cancelled_report_leaves_nothing(tmp_path, capsys):
    path, out = save_session(tmp_path / "s.h5"), tmp_path / "out"
    (tmp_path / "empty").mkdir()
    (torn := tmp_path / "torn.h5").write_bytes(path.read_bytes()[:4000])
    for arguments, cause in [
        ((path, tmp_path / "typo.h5", "--out", out), "typo.h5"),
        ((tmp_path / "empty", "--out", out), "holds no session"),
        ((torn, "--out", out), "damaged"),
        ((path, "--out", torn / "inside"), "is a file"),
        ((path, "--out", out, "--decoder", "ccca"), "Unknown decoder"),
        ((path, "--out", out, "--window", "nan"), "--window"),
        ((path, "--out", out, "--correction", "holm"), "holm"),
    ]:
        assert cause in refusal(capsys, "report", *arguments)

    def cancel(share):
        if share > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        make_report([path], out, Options(jobs=1), cancel)
    assert {each.name for each in tmp_path.iterdir()} == {"s.h5", "torn.h5", "empty"}
