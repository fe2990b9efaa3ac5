"""Each connector's stream, through a real outlet and inlet, comes out as EEG in microvolts."""

import sys
import uuid

import numpy as np
import pylsl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flickerlab import InputError
from flickerlab.acquisition import boards, network
from flickerlab.acquisition.channels import map_channels
from flickerlab.acquisition.description import StreamDescription
from flickerlab.acquisition.discovery import FoundStream
from flickerlab.acquisition.inlet import Inlet
from flickerlab.acquisition.plausibility import check_channels
from flickerlab.protocol.source import source_settings
from flickerlab.storage.epochs import for_decoding
from tests.support.amplifier import stream_info
from tests.support.commands import until

MUSE = ["TP9", "AF7", "AF8", "TP10"]
UNICORN = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
BACK = ["O1", "Oz", "O2"]


def declared(name, labels, unit="microvolts", **options):
    options |= {"label": labels, "unit": [unit] * len(labels)}
    return lambda: stream_info(name, len(labels), 250, **options)


def bare(name, count, **options):
    return lambda: stream_info(name, count, 250, **options)


def neuroelectrics():
    info = stream_info("LSLOutletStreamName-EEG", 3, 500)
    for label in BACK:
        info.desc().append_child("channel").append_child_value("name", label)
    return info


# The stream; its profile; which channels are EEG, and their labels; stored units per microvolt.
CONNECTORS = {
    "muse-lsl": (declared("Muse", [*MUSE, "Right AUX"]), "muse", 0, MUSE, 1),
    "BlueMuse": (
        declared("Muse-1A2B (00:55:da) EEG", [*MUSE, "Secondary Timestamp"], form="double64"),
        *("muse", 0, MUSE, 1),
    ),
    "Unicorn": (bare("Unicorn", 17, kind="Data"), "unicorn", 0, UNICORN, 1),
    "Unicorn split": (bare("Unicorn_EEG", 8), "unicorn-split", 0, UNICORN, 1),
    "OpenBCI": (bare("obci_eeg1", 2, source_id="openbcigui"), "openbci-gui", 0, ["ch1", "ch2"], 1),
    "eego": (declared("eegoSports 0042", ["Ch0", "Ch1"]), "eego", 0, ["Ch0", "Ch1"], 1e-6),
    "eego fork": (
        declared("eegoSports 0042", [*BACK, "TRIGGER"], "uV", form="double64"),
        *("generic", 0, BACK, 1),
    ),
    "BioSemi": (
        declared("BioSemi", ["Trig1", "A1", "A2", "EX1", "EX8", "AUX1"]),
        *("biosemi", 1, ["A1", "A2"], 1),
    ),
    "Emotiv": (
        declared(
            "EmotivDataStream-EEG",
            ["Timestamp", "Counter", "Interpolate", *BACK, "HardwareMarker", "Markers"],
            type=["EEG"] * 8,
        ),
        *("emotiv", 3, BACK, 1),
    ),
    "LiveAmp": (
        declared("LiveAmpSN-0542", [*BACK, "AUX_1", "ACC_X", "SampleCounter", "DeviceTrigger"]),
        *("brain-products", 0, BACK, 1),
    ),
    "LiveAmp with STE": (declared("LiveAmpSN-1", [*BACK, "STESync"]), "brain-products", 0, BACK, 1),
    "DSI-24": (
        declared("WS-default", ["X3", "X2", *BACK, "X1", "TRG"]),
        *("wearable-sensing", 2, BACK, 1),
    ),
    "actiCHamp": (declared("actiCHamp-1", [*BACK, "Markers"]), "brain-products", 0, BACK, 1),
    "g.USBamp": (declared("g.USBamp-1", BACK), "gusbamp", 0, BACK, 1),
    "g.NEEDaccess": (declared("UB-2016.05.03", [*BACK, "4", "5"], "uV"), "gneedaccess", 0, BACK, 1),
    "Neuroelectrics": (neuroelectrics, "neuroelectrics", 0, BACK, 1000),
    "mne-lsl in volts": (
        declared("MNE-LSL-Player", [*BACK, "X"], "0", kind="", type=["eeg"] * 3 + ["stim"]),
        *("mne-lsl", 0, BACK, 1e-6),
    ),
    "mne-lsl in microvolts": (declared("MNE-LSL-Player", BACK, "-6"), "mne-lsl", 0, BACK, 1),
    "unknown, with old and odd labels": (
        declared("Büro", ["T5", "T5", "", "Ø 1"], "µV"),
        *("generic", 0, ["T5", "T5-2", "ch3", "Ø 1"], 1),
    ),
}


@pytest.mark.parametrize("connector", CONNECTORS)
def test_connector(connector):
    make_info, profile, first, labels, per_microvolt = CONNECTORS[connector]
    outlet = pylsl.StreamOutlet(make_info())
    (info,) = pylsl.resolve_byprop("uid", outlet.get_info().uid(), 1, 30)
    inlet = Inlet(FoundStream.of(info))
    eeg = np.random.default_rng(0).normal(4200, 15, (250, len(labels)))
    sent = np.zeros((250, outlet.channel_count))
    sent[:, first : first + len(labels)] = eeg * per_microvolt
    if connector == "g.NEEDaccess":
        sent[:, -2] = np.arange(250)
    outlet.push_chunk(sent)
    parts = []
    until(
        lambda: (
            parts.extend(filter(None, [inlet.pull()])) or sum(len(p.stamps) for p in parts) == 250
        )
    )
    received = np.concatenate([part.samples for part in parts])

    settings = source_settings([])
    channels, _ = check_channels(map_channels(inlet.description, settings), received, 250, settings)
    assert (channels.profile, channels.names(channels.eeg)) == (profile, labels)
    assert channels.microvolts(received) == pytest.approx(eeg.T, rel=1e-6)
    referenced = np.allclose(for_decoding(received, channels, 250).mean(axis=0), 0)
    assert referenced == (connector == "BioSemi")


def test_the_user_overrules_profile_and_stream():
    stream = StreamDescription("Unicorn", 17, 250, type="Data")
    changes = ["eeg=7,po8,AccX", "labels=a,b,c", "unit=mV", "ignore=b", "reference=average"]
    channels = map_channels(stream, source_settings([*changes, "photodiode=16"]))
    assert (channels.eeg, channels.decoded) == ([6, 7, 8], [6, 8])
    assert (channels.names(channels.eeg), channels.kinds[15]) == (["a", "b", "c"], "photodiode")
    assert channels.microvolts(np.ones((1, 17))).tolist() == [[1000]] * 3
    assert len(map_channels(stream, source_settings(["profile=generic"])).eeg) == 17


def test_an_unlabelled_counter_is_kept_from_decoders():
    samples = np.random.default_rng(0).normal(0, 10, (500, 3))
    samples[:, 1] = np.arange(500) % 256
    settings = source_settings([])
    mapped = map_channels(StreamDescription("x", 3, 250), settings)
    channels, (note,) = check_channels(mapped, samples, 250, settings)
    assert channels.decoded == [0, 2]
    assert "ch2" in note


def judged(column, label="", changes=()):
    """The map and notes for two channels of noise and that one."""
    samples = np.column_stack([np.random.default_rng(0).normal(0, 10, (len(column), 2)), column])
    stream, settings = (
        StreamDescription("x", 3, 250, labels=("", "", label)),
        source_settings(changes),
    )
    return check_channels(map_channels(stream, settings), samples, 250, settings)


@given(
    rest=st.sampled_from([0, -1, 255, -6815744]),
    codes=st.lists(st.sampled_from([1, 2, 8.57, 200]), min_size=1, max_size=20),
    width=st.integers(1, 100),
    label=st.sampled_from(["", "Channel 9", "Oz"]),
)
def test_markers_are_told_from_eeg_by_their_values_whatever_their_label(rest, codes, width, label):
    column = np.full((len(codes), 250), float(rest))
    column[:, 100 : 100 + width] += np.array(codes)[:, None]
    channels, (note,) = judged(column.ravel(), label)
    assert (channels.kinds[2], channels.decoded) == ("trigger", [0, 1])
    assert channels.labels[2] in note


def test_a_channel_that_may_be_a_trigger_yet_to_fire_is_not_decoded_but_a_flat_electrode_is():
    channels, (note,) = judged(np.zeros(250))
    assert (channels.decoded, "source.trigger" in note) == ([0, 1], True)
    assert judged(np.zeros(250), "", ["trigger=3"])[0].kinds[2] == "trigger"
    assert judged(np.zeros(250), "", ["eeg=1,2,3"])[0].decoded == [0, 1, 2]
    leaves_the_rail = np.minimum(np.random.default_rng(1).normal(187400, 5, 250), 187500)
    leaves_the_rail[:235] = 187500
    coarse = np.random.default_rng(1).normal(0, 1, 250).round()
    for column, label in [(np.zeros(250), "Oz"), (leaves_the_rail, ""), (coarse, "")]:
        channels, notes = judged(column, label)
        assert (channels.decoded, notes) == ([0, 1, 2], [])


def test_a_cap_with_every_channel_at_the_rail_gets_a_warning():
    settings = source_settings([])
    mapped = map_channels(StreamDescription("x", 3, 250), settings)
    channels, (note,) = check_channels(mapped, np.full((250, 3), 187500), 250, settings)
    assert (channels, note.startswith("Every EEG channel is flat")) == (mapped, True)


def test_a_stream_that_pylsl_cannot_read_here_is_refused_before_it_is_pulled(monkeypatch):
    monkeypatch.setattr("flickerlab.acquisition.inlet.READS_INT64", False)
    with pytest.raises(InputError, match="64-bit integers"):
        Inlet(FoundStream.of(stream_info("wide", 1, 0, "int64")))


def test_a_host_name_that_is_not_utf8_is_read_leniently():
    name = uuid.uuid4().hex
    xml = stream_info(name, 1, 250).as_xml().replace("<hostname>", "<hostname>Zoë-PC\x01")
    assert StreamDescription.from_xml(xml).host.startswith("Zoë-PC")
    # The same bytes, in Latin-1, as they come over the network.
    handle = pylsl.lib.lib.lsl_create_streaminfo(
        b"Zo\xeb", b"EEG", 1, pylsl.lib.ctypes.c_double(250), 1, name.encode()
    )
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(handle=handle))
    (info,) = pylsl.resolve_byprop("uid", outlet.get_info().uid(), 1, 30)
    assert Inlet(FoundStream.of(info)).description.name == "Zoë"


def test_a_missing_liblsl_names_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match="pip install --force-reinstall pylsl"):
        network.lsl()


def test_simulated_runs_keep_to_this_machine_whatever_the_users_configuration(
    monkeypatch, tmp_path
):
    config = tmp_path / "lab.cfg"
    config.write_text("[multicast]\nResolveScope = site\n[lab]\nSessionID = room-2\n")
    monkeypatch.setenv("LSLAPICFG", str(config))
    sent = []
    monkeypatch.setattr(pylsl, "set_config_content", sent.append)
    network.configure(this_machine_only=True)
    network.configure(this_machine_only=False)
    assert "ResolveScope = machine" in sent[0]
    assert "SessionID = room-2" in sent[0]
    assert "site" not in sent[0]
    assert sent[1].startswith(config.read_text())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_all_of_a_boards_rows_pushed_without_labels_give_its_eeg_alone(dtype):
    shim, settings = boards.shim(), source_settings([])
    board = shim.BoardShim(-1, shim.BrainFlowInputParams())
    board.prepare_session()
    board.start_stream()
    until(lambda: board.get_board_data_count() >= 60)
    rows = board.get_board_data().T.astype(dtype)
    board.release_session()
    mapped = map_channels(StreamDescription("x", 32, 250), settings)
    channels, notes = check_channels(mapped, rows, 250, settings)
    assert (channels.eeg, channels.kinds[31]) == (list(range(1, 17)), "trigger")
    assert "BrainFlow" in notes[0]
    rows[:, 0] = rows[:, 1]  # Without the counter, it is some other device with a clock.
    assert "BrainFlow" not in str(check_channels(mapped, rows, 250, settings)[1])


def test_brainamps_exg_inputs_are_not_eeg():
    stream = StreamDescription("BrainAmpSeries-Dev_1", 3, 500, labels=("Oz", "ExG 1", "EXG2"))
    assert map_channels(stream, source_settings([])).kinds == ("eeg", "other", "other")
