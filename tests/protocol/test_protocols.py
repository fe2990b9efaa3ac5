import numpy as np
import pytest

from flickerlab import InputError
from flickerlab.protocol.library import load_protocol, shipped_files
from flickerlab.protocol.plan import make_plan
from flickerlab.protocol.protocol import Protocol
from tests.support.commands import SHORT_PROTOCOL

TEXT = """description = "Café"
stimulus = "cvep-4x4"

[[phases]]
name = "test"
role = "test"
text = "ABC"
duration = 2.5
"""


@pytest.mark.parametrize(
    ("screen", "bit_rate"),
    [
        (60, 60),
        (75, 75),
        (119.5, 119.5),
        (120, 120),
        (144, 72),
        (165, 82.5),
        (240, 120),
        (360, 120),
    ],
)
def test_the_cvep_speller_is_the_papers_at_a_bit_rate_the_screen_can_show(screen, bit_rate):
    protocol = load_protocol("cvep-speller")
    code = protocol.stimulus.code_for(screen)
    assert (code.bit_rate, code.bits.shape) == (bit_rate, (16, 63))
    assert code.shift_families()[1].tolist() == list(range(0, 64, 4))
    calibration, test = make_plan(protocol, {"": code}, seed=0)
    assert [(each.block, each.target) for each in calibration.trials] == [
        (n // 5, 0) for n in range(15)
    ]
    assert [each.target for each in test.trials] == list(range(16))
    assert test.trials[0].duration == pytest.approx(630 / bit_rate)


def test_the_ssvep_speller_codes_by_frequency_and_phase():
    code = load_protocol("ssvep-speller").stimulus.code_for(60)
    assert code.frequencies == pytest.approx(np.linspace(8, 15.8, 40))
    assert code.phases[:5] == pytest.approx(np.pi * np.array([0, 0.5, 1, 1.5, 0]))


@pytest.mark.parametrize("name", shipped_files("protocols"))
def test_shipped_protocols_survive_storage_and_rehearse_briefly(name):
    protocol = load_protocol(name)
    assert Protocol.model_validate(protocol.model_dump(mode="json")) == protocol
    codes = {name: each.code_for(60) for name, each in protocol.stimuli.items()}
    whole, quick = (make_plan(protocol, codes, 0, quick=each) for each in (False, True))
    assert len(whole) == protocol.rounds * len(quick)
    assert [(p.phase.name, p.condition) for p in quick] == [
        (p.phase.name, p.condition) for p in whole[: len(quick)]
    ]
    assert sum(each.seconds for each in quick) < 150


def test_the_seed_decides_a_random_order():
    protocol = load_protocol("ssvep-speller")
    code = protocol.stimulus.code_for(60)
    orders = [
        [t.target for t in make_plan(protocol, {"": code}, seed)[0].trials] for seed in (1, 1, 2)
    ]
    assert orders[0] == orders[1] != orders[2]
    assert sorted(orders[2]) == list(range(40))


def test_set_reaches_every_key():
    changes = ["stimulus.code.bit_rate=30", "phases.test.duration=3", "phases.1.blocks=1"]
    protocol = load_protocol("cvep-speller", [*changes, "decoder=cvep-shift", "decoder.order=4"])
    assert protocol.stimulus.code_for(60).bit_rate == 30
    assert (protocol.phases[0].blocks, protocol.phases[1].duration) == (1, 3)
    assert (protocol.decoder.name, protocol.decoder.settings) == ("cvep-shift", {"order": 4})
    assert load_protocol("ssvep-speller", ["phases.test.text=42"]).phases[1].text == ["4", "2"]


def test_a_stimulus_file_is_found_beside_its_protocol(tmp_path):
    (tmp_path / "mine.toml").write_text(shipped_files("stimuli")["ssvep-40"].read_text())
    (tmp_path / "p.toml").write_text(TEXT.replace("cvep-4x4", "mine.toml"))
    assert len(load_protocol(str(tmp_path / "p.toml")).stimulus.labels) == 40


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("phases", "Phases").replace('role = "test"', 'ROLE = "Test"').encode(),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(tmp_path, content):
    path = tmp_path / "p.toml"
    path.write_text(TEXT, "utf-8")
    clean = load_protocol(str(path))
    path.write_bytes(content)
    assert load_protocol(str(path)) == clean


@pytest.mark.parametrize(
    "word", ["Привет".encode("cp1251"), "テスト".encode("cp932"), "é".encode() + b" \xe9"]
)
def test_a_code_page_that_would_be_misread_is_refused(tmp_path, word):
    (tmp_path / "p.toml").write_bytes(TEXT.encode().replace("Café".encode(), word))
    with pytest.raises(InputError, match=r"line 1.*save the file as UTF-8"):
        load_protocol(str(tmp_path / "p.toml"))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("2.5", "2,5", "line 8.*decimals with a point"),
        ('"ABC"', "“ABC”", "straight quotes"),
        ('"ABC"', "ABC", "text in quotes"),
        ("description", "My study\ndescription", "start the line with #"),
        ("duration", "durration", "phases.1.durration: unknown key; did you mean 'duration'"),
        ("2.5", "-1", "phases.1.duration: should be 0.25 or more; got -1"),
        ("2.5", "nan", "phases.1.duration"),
        ("2.5", "true", "phases.1: duration cannot be true"),
        ("2.5", "2.5\ncycles = 3", "either duration"),
        ('role = "test"\n', "", "phases.1: role is required"),
        ('role = "test"', 'role = "train"', "role must be one of 'calibration', 'test'"),
        ('role = "test"', 'role = "test"\nRole = "test"', "given twice"),
        ("ABC", "ABZ", "no target is labelled 'Z'"),
        ("Café", "x" * 2**20, "the limit"),
        ("Café", "\0", "not a text file"),
        ("2.5", "[" * 5000, "nested too deeply|not valid TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_reported_with_file_key_and_cure(tmp_path, old, new, complaint):
    (tmp_path / "p.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=rf"p\.toml.*({complaint})"):
        load_protocol(str(tmp_path / "p.toml"))


@pytest.mark.parametrize(
    ("name", "changes", "complaint"),
    [
        ("cvep-speler", [], "did you mean 'cvep-speller'"),
        (SHORT_PROTOCOL, ["oops"], "KEY=VALUE"),
        (SHORT_PROTOCOL, ["phases.nope.cue=1"], "no entry 'nope'"),
        ("demo", ["description.x=1"], "not a table"),
        (SHORT_PROTOCOL, ["stimulus.code.bit_rate=120"], "60 Hz screen cannot show 120 bits"),
        (SHORT_PROTOCOL, ["stimulus.code.bit_rate=45"], "whole frames"),
        (SHORT_PROTOCOL, ["stimulus.code.kind=golden"], "kind must be one of"),
        (SHORT_PROTOCOL, ["stimulus.code.lag=0"], r"stimulus\.code\.lag: should be 1 or more"),
        (SHORT_PROTOCOL, ["stimulus.layout.rows=3"], "do not fit"),
        (SHORT_PROTOCOL, ["stimulus.appearance.on=white"], "colour such as"),
        (SHORT_PROTOCOL, ["decoder.window=9"], "shorten the window"),
        ("ssvep-speller", ["stimulus.code.frequencies=[8,9]"], "one for each of 40"),
        ("ssvep-speller", ["stimulus.code.frequencies.step=0"], "'A' and 'E' would flicker alike"),
        ("ssvep-speller", ["stimulus.code.frequencies={start=30,step=-0.1}"], "would not flicker"),
    ],
)
def test_what_cannot_be_run_is_refused(name, changes, complaint):
    def prepare():
        protocol = load_protocol(name, changes)
        make_plan(protocol, {"": protocol.stimulus.code_for(60)}, 0)

    with pytest.raises(InputError, match=complaint):
        prepare()
