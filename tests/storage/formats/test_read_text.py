import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flickerlab.storage.formats.read import table
from flickerlab.storage.formats.read.numbers import to_number
from tests.storage.formats.samples import markers, noise

EEG = noise(400, 2) + np.array([0, 4200])
EVENTS = {10: "left", 350: "Tür auf"}
HEADER = "time,Oz,Größe,marker"
ROWS = [f"{n / 250:.3f},{a:.2f},{b:.2f},{EVENTS.get(n, '')}" for n, (a, b) in enumerate(EEG)]
CLEAN = "\n".join([HEADER, *ROWS, ""])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def quoted(text, delimiter):
    lines = (line.split(delimiter) for line in text.splitlines())
    return "".join(",".join(f'"{cell}"' for cell in cells) + "\n" for cells in lines)


SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "decimal commas": EUROPEAN.encode(),
    "thousands": re.sub(r";4(\d{3},)", r";4.\1", EUROPEAN).encode(),
    "quoted decimal commas": quoted(EUROPEAN, ";").encode(),
    "sep line": f"sep=;\n{EUROPEAN}".encode(),
    "title": f"Pilot 3, left eye\n2024\n\n{CLEAN}".encode(),
    "padded title": f"Pilot;3;;\n;;;\n{EUROPEAN};;;\n".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "capitals": CLEAN.replace("time", "TIME").replace("marker", "Marker").encode(),
    "row of units": CLEAN.replace("marker\n", "marker\ns,uV,µV,\n").encode(),
    "row of dashes": CLEAN.replace("marker\n", "marker\n-,-,-,\n").encode(),
    "no first time": CLEAN.replace("\n0.000,", "\nNaN,").encode(),
    "header repeated": "\n".join([HEADER, *ROWS[:320], HEADER, *ROWS[320:]]).encode(),
    "empty last column": CLEAN.replace("\n", ",\n").encode(),
    "empty cells dropped": CLEAN.replace(",\n", "\n").encode(),
    "header as a comment": f"# {CLEAN}".encode(),
    "typographic minus": CLEAN.replace("-", "\u2212").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "recording.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


def table_of(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""]).lstrip()


@pytest.mark.parametrize("how", SAVED)
def test_every_way_of_saving_reads_alike(how, saved, load):
    session, _ = load(saved(SAVED[how]))
    assert (session.channels, session.sfreq) == (["Oz", "Größe"], 250)
    np.testing.assert_allclose(session.read_eeg(), EEG.T, atol=1e-9)
    np.testing.assert_allclose(session.times, np.arange(400) / 250, atol=1e-9)
    assert markers(session) == list(EVENTS.items())


def test_a_code_page_is_found_late_in_the_file_and_named(saved, load):
    text = table_of("time,Oz,event", np.arange(9000) / 250, noise(9000, 1)[:, 0], [""] * 9000)
    session, notes = load(saved(f"{text}36.0,1.5,Tür\n".encode("cp1252")))
    assert markers(session) == [(9000, "Tür")]
    assert "Windows-1252" in notes


def with_line(number, line):
    lines = CLEAN.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (HEADER + "\n", "no rows of numbers"),
        ("Dear colleague,\nthe data follow next week.\n", "no rows of numbers"),
        (bytes(range(256)) * 4, "no format that can be imported"),
        (b"PK\x03\x04" + bytes(100), "save the sheet as CSV"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        (with_line(2, "0.000,oops,3.25,"), "line 2, column Oz: 'oops'"),
        (with_line(380, "1.512,#VALUE!,3,"), "line 380, column Oz: '#VALUE!'"),
        (with_line(9, "#DIV/0!,1.5,2.5,"), "line 9, column time: '#DIV/0!'"),
        (CLEAN.replace("time,Oz,Größe,marker", "time,n,Oz,marker,O1"), "names may be shifted"),
        ("oops,1.5,2.5\n" + table_of("", EEG[:, 0], *EEG.T), "line 1, column 1: 'oops'"),
        (with_line(50, "0.192,1.5"), "line 50: 2 values"),
        (CLEAN.replace(".", ","), "commas also mark decimals"),
        (EUROPEAN.replace("1,500;", "1.500;"), "line 377, column time: '1.500' has another"),
        ("time\tOz\n" + "".join(f"{n}\t1,{n + 200}\n" for n in range(50)), "decimals or thousands"),
        ("\n".join([HEADER, *reversed(ROWS)]), "runs backwards"),
        (table_of("time,Oz", range(0, 400, 4), EEG[:100, 0]), '"time (ms)"'),
        (table_of("time,Oz", ["1.55794E+12"] * 400, EEG[:, 0]), "--rate"),
        (table_of("time,Oz", ["01/02/2024 10:00"] * 400, EEG[:, 0]), "is not a time"),
        (table_of("Oz,O1", *EEG.T), "--rate"),
        (",".join(["1.5"] * 5000) + "\n", "limit is 4,096"),
        ("1.5," * table.MAX_LINE, "one row for each sample"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "file",
)
def test_a_doubtful_file_is_refused_with_its_cause(content, cause, saved, refusal):
    assert cause in refusal(saved(content))


def test_a_file_past_the_limit_is_refused_unread(saved, refusal, monkeypatch):
    monkeypatch.setattr(table, "MAX_BYTES", 1000)
    assert "limit" in refusal(saved(CLEAN))


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time (ms)", 4 * np.arange(400)),
        ("Time_us", 4000 * np.arange(400)),
        ("timestamp", 1_700_000_000_000 + 4 * np.arange(400)),
        ("Timestamp", [f"2024-01-31 12:00:{n / 250:06.3f}" for n in range(400)]),
        (
            "time",
            [
                f"23:59:59.{4 * n:03}" if n < 250 else f"00:00:00.{4 * n - 1000:03}"
                for n in range(400)
            ],
        ),
    ],
)
def test_times_in_other_units(name, times, saved, load):
    session, _ = load(saved(table_of(f"{name},Oz", times, EEG[:, 0])))
    assert session.sfreq == 250
    np.testing.assert_allclose(session.times - session.times[0], np.arange(400) / 250, atol=1e-5)


@pytest.mark.parametrize(("rate", "digits"), [(256, 3), (500.6, 9), (251, 9), (173.61, 9)])
def test_the_rate_comes_from_the_times(rate, digits, saved, load):
    times = (np.arange(400) / rate).round(digits)
    assert load(saved(table_of("t,Oz", times, EEG[:, 0])))[0].sfreq == rate


def test_missing_rows_are_a_gap_and_empty_cells_are_nan(saved, load):
    session, notes = load(saved("\n".join([HEADER, *ROWS[:200], "0.840,,1,", *ROWS[211:]])))
    (gap,) = (event for event in session.events if event.kind == "gap")
    assert (session.sfreq, gap.data["duration"]) == (250, pytest.approx(0.04))
    assert np.argwhere(np.isnan(session.read_eeg())).tolist() == [[0, 200]]
    assert "0.040 s lost" in notes


def test_a_bare_matrix_needs_only_its_rate(saved, load):
    session, _ = load(saved(table_of("", *EEG.T).replace(",", "  ")), rate=128)
    assert (session.channels, session.sfreq) == (["ch1", "ch2"], 128)
    np.testing.assert_array_equal(session.read_eeg(), EEG.T)


def test_units_and_kinds_come_from_the_header_and_yield_to_the_user(saved, load):
    codes = np.zeros(400, int)
    codes[[30, 31, 90]] = 7, 7, 2
    columns = (range(400), np.arange(400) / 250, EEG[:, 0] / 1000, EEG[:, 1], codes, ["a"] * 400)
    path = saved(table_of(",time,Oz [mV],AccX,Trigger,who", *columns))
    session, notes = load(path)
    assert session.channel_map.kinds == ("counter", "eeg", "motion", "trigger")
    np.testing.assert_allclose(session.read_eeg()[0], EEG[:, 0])
    assert markers(session) == [(30, "7"), (90, "2")]
    assert "left out: who" in notes
    session, _ = load(path, "source.unit=uV", "source.mains=60")
    np.testing.assert_allclose(session.read_eeg()[0], EEG[:, 0] / 1000)
    assert session.mains == 60


@pytest.mark.parametrize(("hum", "mains"), [(60, 60), (50, 50), (55, 50), (0, 50)])
def test_the_mains_is_found_from_its_hum(hum, mains, saved, load):
    times = np.arange(2000) / 250
    eeg = noise(2000, 1)[:, 0] + 4200 + 30 * np.sin(2 * np.pi * hum * times)
    path = saved(table_of("time,Oz", times, eeg))
    assert load(path)[0].mains == mains
    assert load(path, "source.mains=16.7")[0].mains == 16.7


def test_volts_are_recognised(saved, load):
    session, notes = load(saved(table_of("time,Oz", np.arange(400) / 250, EEG[:, 0] * 1e-6)))
    np.testing.assert_allclose(session.read_eeg()[0], EEG[:, 0])
    assert "read as volts" in notes


@pytest.mark.parametrize("labels", [("1", "2"), ("up", "down")])
def test_a_label_on_every_row_marks_each_change(labels, saved, load):
    column = np.repeat([*labels, labels[0]], [100, 100, 200])
    session, _ = load(saved(table_of("time,Oz,label", np.arange(400) / 250, EEG[:, 0], column)))
    assert markers(session) == [(0, labels[0]), (100, labels[1]), (200, labels[0])]


def test_muse_keeps_its_bursty_unix_stamps(saved, load):
    true = 1.7e9 + np.arange(2400) / 256
    stamps = (true + np.random.default_rng(1).exponential(0.004, 200).repeat(12)).round(3)
    eeg, codes = noise(2400, 5), np.where(np.arange(2400) == 700, 2, 0)
    header = "TIMESTAMPS,tp9,af7,af8,tp10,right aux,marker0"
    session, _ = load(saved(table_of(header, stamps, *eeg.T, codes)))
    assert (session.channels, session.sfreq) == (["TP9", "AF7", "AF8", "TP10"], 256)
    np.testing.assert_array_equal(session.rows(0, 2400)[:, :5], eeg)
    assert np.abs(session.times - true).max() < 0.003
    assert markers(session) == [(700, "2")]


OPENBCI_NAMES = (
    "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Accel Channel 1, "
    "Accel Channel 2, Other, Timestamp, Marker Channel, Timestamp (Formatted)\n"
)


@pytest.mark.parametrize(
    ("above", "end"),
    [
        ("", "{clock}"),
        ("%Number of channels = 2\n", "{clock}, {unix}"),
        ("%Number of channels = 2\n" + ",".join(["0.0"] * 9) + "\n", "192.0, {unix}, {clock}"),
        (OPENBCI_NAMES, "192.0, {unix}, 0, {clock}"),
    ],
    ids=["3", "4", "5", "6"],
)
def test_each_generation_of_openbci(above, end, saved, load):
    text = f"%OpenBCI Raw EEG Data\n%Sample Rate = 200.0 Hz\n{above}"
    for n, (a, b) in enumerate(EEG):
        times = end.format(clock=f"12:00:{n / 200:06.3f}", unix=1_600_000_000_000 + 5 * n)
        text += f"{n % 256}, {a}, {b}, 0.04, 0.42, 0.23, {times}\n"
    session, _ = load(saved(text))
    assert (session.channels, session.sfreq) == (["EXG Channel 0", "EXG Channel 1"], 200)
    np.testing.assert_array_equal(session.read_eeg(), EEG.T)
    assert session.times[-1] % 100 == pytest.approx(399 / 200, abs=1e-5)
    assert session.times[0] > 40000


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(-1e9, 1e9), st.sampled_from([".,", ",.", ", ", ".'", ",\u00a0"]))
def test_numbers_in_the_spelling_of_any_country(value, marks):
    decimal, group = marks
    text = f"{value:_.2f}".replace(".", decimal).replace("_", group)
    assert to_number(text, decimal, grouped=False) == float(f"{value:.2f}")


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (CLEAN[: CLEAN.index("1.500,") + 8], 375),
        (CLEAN[: CLEAN.index("1.500,") + 8] + "\0" * 999, 375),
        ("\n".join(["time,Oz", *(row.rsplit(",", 2)[0] for row in ROWS)])[:-1], 399),
    ],
    ids=["within a cell", "in zeros", "within the last number"],
)
def test_a_last_line_that_is_cut_is_left_out_with_a_note(content, count, tmp_path, load):
    (tmp_path / "r.csv").write_text(content, "utf-8")
    session, notes = load(tmp_path / "r.csv")
    np.testing.assert_allclose(session.read_eeg()[0], EEG[:count, 0])
    assert "cut short" in notes
