"""Text files in the layouts of amplifiers' own programs, and what files say of themselves."""

import numpy as np
import pandas as pd
import pytest

from flickerlab.storage.formats.importing import import_recording
from tests.storage.formats.samples import markers, noise

N = 1500
EEG, ROW = noise(N, 8), np.arange(N)
CODES = np.where(ROW == 300, 1, 0) + np.where(ROW == 900, 2, 0)
MOTION = noise(N, 6, seed=1) / 100
STAMPS = 1.7e9 + ROW / 250


def text(*columns, head="", sep=","):
    table = pd.concat(map(pd.DataFrame, columns), axis=1)
    return head + table.to_csv(header=False, index=False, sep=sep, lineterminator="\n")


def mind_monitor():
    times = pd.to_datetime(1.7e9 + ROW / 256, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f").str[:-3]
    lines = text(list(times), MOTION[:, :2], EEG[:, :5] + 800, 0 * ROW + 1).splitlines()
    for row in (900, 300):
        lines.insert(row, f"{times[row]},,,,,,,,,/Marker/{CODES[row]}")
    names = "TimeStamp,Delta_TP9,Mellow,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,HeadBandOn"
    return "\n".join([f"{names},Elements", f"{times[0]},,,,,,,,,", *lines, ""])


UNICORN = (EEG, MOTION, 0 * ROW + 93.3, ROW + 1, 0 * ROW + 1, CODES)
UNICORN_NAMES = [f"EEG {n}" for n in range(1, 9)]
UNICORN_NAMES += [f"{s} {a}" for s in ("Accelerometer", "Gyroscope") for a in "XYZ"]
BRAINFLOW = (ROW % 256, EEG, MOTION[:, :3], np.abs(noise(N, 10, seed=2)).round(), STAMPS, CODES)
FILES = {
    "brainflow.csv": (text(*BRAINFLOW, sep="\t"), 8, 250, 0),
    "brainflow by pandas.csv": (
        text(*BRAINFLOW, head=",".join(map(str, range(24))) + "\n"),
        8,
        250,
        0,
    ),
    "unicorn.csv": (text(*UNICORN), 8, 250, 0),
    "unicorn named.csv": (
        text(
            *UNICORN,
            head=",".join(UNICORN_NAMES) + ",Battery Level,Counter,Validation Indicator,Trigger\n",
        ),
        8,
        250,
        0,
    ),
    "emotiv.csv": (
        text(
            1.7e9 + ROW / 128,
            ROW % 128,
            EEG[:, :2] + 4200,
            MOTION[:, :3],
            (CODES > 0) * ROW,
            CODES,
            head="title:a, start timestamp:1.7e9, sampling rate:eeg_128;mot_32, samples:1500\n"
            "Timestamp,EEG.Counter,EEG.O1,EEG.O2,EEG.RawCq,CQ.O1,PM.Focus,"
            "MarkerIndex,MarkerValueInt\n",
        ),
        2,
        128,
        4200,
    ),
    "old emotiv.csv": (
        text(
            ROW % 128,
            EEG[:, :2] + 4200,
            MOTION[:, 0],
            CODES,
            head="title:a, sampling:128, subject:b, labels:COUNTER O1 O2 RAW_CQ MARKER, chan:5\n",
        ),
        2,
        128,
        4200,
    ),
    "enobio.easy": (text(EEG * 1000, MOTION[:, :3], CODES, 1.5e12 + 2 * ROW, sep="\t"), 8, 500, 0),
    "dsi.csv": (
        text(
            (ROW / 300).round(4),
            EEG[:, :4],
            CODES,
            MOTION[:, 0],
            ROW % 256,
            head="# Mains_Frequency_(Hz) =,60\n# Sample_Frequency_(Hz) =,300\n"
            "Time,O1,O2,CM,X1,Trigger,Time_Offset,ADC_Sequence\n",
        ),
        2,
        300,
        0,
    ),
    "mind monitor.csv": (mind_monitor(), 4, 256, 800),
    "openvibe.csv": (
        text(
            ROW / 256,
            ROW // 32,
            EEG[:, :2],
            *(np.where(CODES, each.astype(str), "") for each in (CODES, ROW / 256, 0 * ROW)),
            head="Time:256Hz,Epoch,O1,O2,Event Id,Event Date,Event Duration\n",
        ),
        2,
        256,
        0,
    ),
    "stated.csv": (
        text(EEG[:, :2] / 1000, CODES, head="# fs = 200 Hz\n# units: mV\nO1,O2,marker\n"),
        2,
        200,
        0,
    ),
    "brackets.csv": (
        text(ROW / 250, EEG[:, :2], CODES, head="t,O1,O2,MARKERS['a','b']\n"),
        2,
        250,
        0,
    ),
    "outputs.csv": (
        text(
            ROW / 250,
            EEG[:, :2],
            ROW // 100,
            ROW * 7919 % 3,
            ROW // 70 % 3,
            CODES,
            head="t,1,2,3,4,5,6\n",
        ),
        2,
        250,
        0,
    ),
}
FILES["openvibe in capitals.csv"] = (FILES["openvibe.csv"][0].upper(), *FILES["openvibe.csv"][1:])


@pytest.mark.parametrize("name", FILES)
def test_it_opens_with_no_options(name, tmp_path, load):
    content, count, rate, offset = FILES[name]
    (tmp_path / name).write_text(content)
    session, notes = load(tmp_path / name)
    channels = session.channel_map
    assert (len(channels.decoded), session.sfreq) == (count, rate), notes
    eeg = channels.microvolts(session.rows(0, N), channels.decoded)
    np.testing.assert_allclose(eeg - offset, EEG[:, :count].T, atol=1e-6)
    assert [(at, label[-1]) for at, label in markers(session)] == [(300, "1"), (900, "2")]
    assert session.mains == (60 if name == "dsi.csv" else 50)
    assert "guess" not in notes


def test_the_summary_says_what_each_column_was_taken_for(tmp_path):
    (tmp_path / "r.csv").write_text(FILES["outputs.csv"][0])
    found = import_recording(tmp_path / "r.csv", None)
    assert found.channels == ["1", "2"]
    assert list(found.columns.values()) == [
        "time",
        "eeg",
        "eeg",
        "ignored",
        "other",
        "other",
        "trigger",
    ]


def test_a_sidecar_gives_rate_unit_and_mains(tmp_path, load):
    (tmp_path / "r.csv").write_text(text(EEG[:, :2] * 1000))
    (tmp_path / "r.json").write_text(
        '{"SamplingFrequency": 512, "units": "nV", "PowerLineFrequency": 60}'
    )
    session, notes = load(tmp_path / "r.csv")
    assert "beside it: rate 512.0, unit nV" in notes
    assert (session.sfreq, session.mains) == (512, 60)
    np.testing.assert_allclose(session.read_eeg(), EEG[:, :2].T)


def test_a_rate_from_uneven_times_is_a_guess_and_is_checked_against_line_noise(tmp_path, load):
    row = np.arange(6000)
    kept = row % 50 < 44
    hum = noise(6000, 2) + 200 * np.sin(2 * np.pi * 60 * row / 250)[:, None]
    (tmp_path / "r.csv").write_text(text((row // 50 / 5)[kept], hum[kept], head="time,O1,O2\n"))
    notes = load(tmp_path / "r.csv")[1]
    assert "220 Hz is a guess" in notes
    assert "in doubt: at 220 Hz, line noise lies at 5" in notes


def test_stamps_that_leap_by_days_are_a_clock_jump(tmp_path, load):
    (tmp_path / "r.csv").write_text(
        text(STAMPS + 3 * 86400 * (ROW > 600), EEG[:, 0], CODES, head="time,Oz,marker\n")
    )
    session, notes = load(tmp_path / "r.csv")
    assert notes == "Clock jumps in the EEG: 1."
    assert markers(session) == [(300, "1"), (900, "2")]
