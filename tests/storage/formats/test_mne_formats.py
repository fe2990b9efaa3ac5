"""The formats that MNE reads for us, each on a file that is written here in its layout."""

import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from mffpy.bin_writer import BinWriter
from mffpy.writer import Writer

from tests.storage.formats.samples import markers, noise

RATE, NAMES, EVENTS = 250, ["O1", "Oz", "O2"], [(300, 1), (700, 2)]
DIGITS = np.round(4 * noise(1000, 3)).astype("<i2")
EEG = DIGITS / 4


def each(form, value):
    return struct.pack(f"<3{form}", *[value] * 3)


def gdf(path, version=2, unit=b"uV", code=4275, size=1, records=4):
    head = bytearray(f"GDF {'1.25' if version == 1 else '2.20'}".encode().ljust(256, b"\0"))
    struct.pack_into("<q", head, 184, 1024 if version == 1 else 4)
    struct.pack_into("<qIII", head, 236, records, 1, 1, 3)
    head += b"".join(name.encode().ljust(16) for name in NAMES) + bytes(240)
    head += unit.ljust(8) * 3 if version == 1 else unit.ljust(6) * 3 + each("H", code)
    head += each("d", -1000 / size) + each("d", 1000 / size)
    head += b"".join(each("q" if version == 1 else "d", end) for end in (-4000, 4000))
    head += bytes(240) + each("i", RATE) + each("i", 3) + bytes(96)
    table = (RATE << 8 | 1, 2) if version == 1 else (2 << 8 | 1, RATE)
    events = struct.pack("<II" if version == 1 else "<If", *table)
    events += struct.pack("<2I2H", *(at + 1 for at, _ in EVENTS), 1, 2)
    path.write_bytes(head + DIGITS.reshape(4, RATE, 3).transpose(0, 2, 1).tobytes() + events)


def neuroscan(path, width="<i2", count=1000):
    data, head = DIGITS.astype(width).tobytes(), bytearray(900 + 75 * 3)
    head[:11], head[225:243] = b"Version 3.0", b"01/02/24\0\x0010:00:00"
    struct.pack_into("<H4xH", head, 370, 3, RATE)
    struct.pack_into("<i", head, 864, count)
    struct.pack_into("<i", head, 886, len(head) + len(data))
    for at, name in enumerate(NAMES):
        struct.pack_into("<10s9xff32xf8xf", head, 900 + 75 * at, name.encode(), at, 9, 204.8, 0.25)
    places = [(code, len(head) + (at + 1) * len(data) // 1000) for at, code in EVENTS]
    events = b"".join(struct.pack("<H2xl11x", *place) for place in places)
    path.write_bytes(head + data + struct.pack("<Bll", 2, len(events), 0) + events)


def egi(path, whole=False):
    lines = np.zeros((1000, 2))
    for at, code in EVENTS:
        lines[at : at + 3, code - 1] = 1
    facts = (RATE, 3, 1, *((14, 4096) if whole else (0, 0)), 1000, 2)
    head = struct.pack(">i6hi5hih", 2 if whole else 4, 2024, 1, 2, 10, 0, 0, 0, *facts)
    rows = np.column_stack([DIGITS if whole else EEG, lines]).astype(">i2" if whole else ">f4")
    path.write_bytes(head + b"DIN1DIN2" + rows.tobytes())


def mff(path):
    start, samples, writer = datetime(2024, 1, 2, tzinfo=UTC), BinWriter(RATE), Writer(str(path))
    samples.add_block(np.pad(np.tile(EEG, 11)[:, :32], ((0, 0), (0, 1))).T.astype("f4"))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    moment = lambda at: datetime.fromtimestamp(start.timestamp() + at / RATE, UTC)  # noqa: E731
    listed = [{"beginTime": moment(at), "duration": 1, "code": f"DIN{n}"} for at, n in EVENTS]
    writer.addxml("eventTrack", "Events_DIN.xml", name="DIN", trackType="EVNT", events=listed)
    writer.write()


def nedf(path):
    montage = "".join(f"<Channel>{name}</Channel>" for name in NAMES)
    head = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3"
        "</NumberOfChannelsOfAccelerometer><EEGSettings><TotalNumberOfChannels>3"
        f"</TotalNumberOfChannels><EEGSamplingRate>{RATE}</EEGSamplingRate><NumberOfRecordsOfEEG>"
        f"1000</NumberOfRecordsOfEEG><EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    )
    counts = np.round(EEG * 6 * 8388607 / 2.4e6).astype(">i4").view("u1").reshape(1000, 3, 4)
    codes = np.array([dict(EVENTS).get(at, 0) for at in range(1000)], ">i4").view("u1")
    rows = np.column_stack([counts[..., 1:].reshape(1000, 9), codes.reshape(1000, 4)])
    blocks = np.pad(rows.reshape(200, -1), ((0, 0), (6, 0)))
    path.write_bytes(head.encode().ljust(10240, b"\0") + blocks.tobytes())


def curry(path):
    def listed(name, lines):
        start = f"{name} START\nListNrRows = {len(lines)}\n{name} END\n{name} START_LIST\n"
        return f"{start}{chr(10).join(lines)}\n{name} END_LIST\n"

    facts = {"NumSamples": 1000, "NumChannels": 3, "NumTrials": 1, "SampleFreqHz": RATE}
    facts |= {"TriggerOffsetUsec": 0, "DataFormat": "FLOAT", "DataSampOrder": "SAMP"}
    facts |= {"DataByteOrder": "INTEL", "AmplifierInfo": ""}
    facts |= {"SampleTimeUsec": 4000, "StartYear": 2024, "StartMonth": 1, "StartDay": 2}
    facts |= dict.fromkeys(["StartHour", "StartMin", "StartSec", "StartMillisec"], 0)
    head = "DATA_PARAMETERS START\n" + "".join(f"{key} = {value}\n" for key, value in facts.items())
    head += "DATA_PARAMETERS END\nDEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 3\n"
    head += "DEVICE_PARAMETERS END\n" + listed("LABELS", NAMES)
    head += listed("IMPEDANCE_VALUES", ["5 5 5"])
    head += listed("SENSORS", [f"{x}\t90\t40" for x in (30, 0, -30)])
    path.with_suffix(".cdt.dpa").write_text(head)
    lines = ["\t".join(map(str, [at, 0, code, -1, at, at, 0, 0, 0, 0, 0])) for at, code in EVENTS]
    path.with_suffix(".cdt.cef").write_text(
        listed("NUMBER_LIST", lines) + listed("REMARK_LIST", [" "] * 2)
    )
    path.write_bytes(EEG.astype("<f4").tobytes())


FILES = {
    "GDF 2": (".gdf", gdf, {}),
    "GDF 2 in millivolts": (".gdf", gdf, {"unit": b"mV", "code": 4274, "size": 1e3}),
    "GDF 2 without a unit's code": (".gdf", gdf, {"code": 0}),
    "GDF 1": (".gdf", gdf, {"version": 1}),
    "GDF 1 with the micro sign": (".gdf", gdf, {"version": 1, "unit": b"\xb5V"}),
    "GDF 1 in millivolts": (".gdf", gdf, {"version": 1, "unit": b"mV", "size": 1e3}),
    "Neuroscan": (".cnt", neuroscan, {}),
    "Neuroscan in 32 bits": (".CNT", neuroscan, {"width": "<i4"}),
    "Neuroscan without a count": (".cnt", neuroscan, {"count": 0}),
    "Neuroscan with a wrong count": (".cnt", neuroscan, {"width": "<i4", "count": 640}),
    "EGI": (".raw", egi, {}),
    "EGI in whole numbers": (".raw", egi, {"whole": True}),
    "EGI's folder": (".mff", mff, {}),
    "NEDF": (".nedf", nedf, {}),
    "Curry": (".cdt", curry, {}),
}


@pytest.mark.parametrize("name", FILES)
def test_microvolts_and_each_marker_once(name, tmp_path, load):
    ending, write, options = FILES[name]
    write(path := tmp_path / f"r{ending}", **options)
    session, _ = load(path)
    np.testing.assert_allclose(session.read_eeg()[:3].T, EEG, atol=0.05)
    prefix = "DIN" * name.startswith("EGI")
    assert markers(session) == [(at, f"{prefix}{code}") for at, code in EVENTS]
    assert (session.sfreq, session.channels[:3]) == (RATE, ["E1", "E2", "E3"] if prefix else NAMES)


@pytest.mark.parametrize("name", ["Neuroscan", "EGI", "NEDF", "Curry"])
def test_a_file_that_is_cut_short_is_refused(name, tmp_path, refusal):
    ending, write, _ = FILES[name]
    write(path := tmp_path / f"r{ending}")
    path.write_bytes(path.read_bytes()[:-2500])
    assert "cut short" in refusal(path)


@pytest.mark.parametrize(("version", "records"), [(1, 4), (2, 4), (2, -1)])
def test_gdf_is_read_as_far_as_it_is_whole(version, records, tmp_path, load):
    gdf(path := tmp_path / "r.gdf", version, records=records)
    path.write_bytes(path.read_bytes()[:-2500])
    session, notes = load(path)
    np.testing.assert_allclose(session.read_eeg().T, EEG[:500], atol=1e-6)
    assert (markers(session), "table of events" in notes) == ([], True)
