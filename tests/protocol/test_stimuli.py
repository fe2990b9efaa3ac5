import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flickerlab import InputError, make_decoder
from flickerlab.protocol.codefile import read_code_file
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol
from flickerlab.simulation.brain import Brain

FULL_HD = Canvas((1920, 1080))


def four(*changes):
    """A stimulus of four targets, with changes to its keys."""
    keys = [each if each.startswith("display") else f"stimulus.{each}" for each in changes]
    return load_protocol("refresh-study-4", keys).stimulus


@pytest.mark.parametrize("pattern", ["on-off", "checkerboard"])
@pytest.mark.parametrize(
    "code",
    [
        'kind="frequency", frequencies=[7, 9, 10, 12], waveform="square", whole_frames=true',
        'kind="m-sequence", taps=[5, 3], seed="10000", bit_rate=30',
        'kind="p-ary", base=3, order=4',
        'kind="gold", order=5',
        'kind="burst"',
        'kind="listed", sequences=[[1,0,0,1,1,0,1,0,1,1,1,1,0,0,0]], lag=3, bit_rate=15',
    ],
    ids=lambda code: code.split('"')[1],
)
def test_every_code_in_either_pattern_is_decoded(code, pattern):
    stimulus = four(f"code={{{code}}}", f"pattern.kind={pattern}")
    code, brain, targets = stimulus.code_for(60), Brain(0, 50, 2), [0, 1, 2, 3] * 3
    light = code.steady_flips(4.4, 60).held(np.arange(4400) / 1000)
    X = [brain.respond(light[:, n], light.mean(axis=1), stimulus.reversing).T for n in targets]
    decoder = make_decoder("auto", code, 250).fit(X[:8], targets[:8])
    assert decoder.predict(X[8:]).tolist() == targets[8:]


def test_a_checkerboard_is_decoded_at_twice_its_frequency():
    code = four("code.frequencies=[6,12,7,9]", "pattern.kind=checkerboard").code_for(60)
    X = np.sin(2 * np.pi * 12 * np.arange(500) / 250) + np.random.default_rng(0).normal(
        size=(1, 2, 500)
    )
    assert make_decoder("cca", code, 250, n_harmonics=1).predict(X) == [0]


def test_whole_frames_give_every_period_the_same_frames():
    code = four("code.frequencies=[8.6,10.9,15,20]", "code.whole_frames=true").code_for(240)
    assert 240 / code.frequencies == pytest.approx([28, 22, 16, 12])
    assert (code.frames(28 * 5000, 240)[:, 0].reshape(-1, 28) == [1] * 14 + [0] * 14).all()


def test_a_grid_crosses_frequencies_with_phases():
    code = four("code.cross=true", "code.frequencies=[8,9]", "code.phases=[0,180]").code_for(60)
    assert code.frequencies.tolist() == [8, 8, 9, 9]
    assert code.phases == pytest.approx([0, np.pi, 0, np.pi])


def test_a_harmonic_that_is_another_targets_frequency_is_warned_of():
    stimulus = four("code.frequencies=[7,10,14,23]")
    (warning,) = stimulus.warnings(stimulus.code_for(60))
    assert "2 x 7 Hz of '1' is the frequency of '3'" in warning
    assert four().warnings(four().code_for(60)) == []


def test_reversals_too_fast_for_the_screen_are_warned_of():
    stimulus = four("pattern.kind=checkerboard")
    assert "30 reversals a second" in stimulus.warnings(stimulus.code_for(60))[0]
    assert stimulus.warnings(stimulus.code_for(120)) == []


def test_positions_in_pixels_screen_shares_and_degrees():
    corners = "layout.positions=[[0,0],[{x},0],[0,{y}],[-{x},-{y}]]"
    pixels = four(corners.format(x=480, y=270), "layout.size=108", "layout.units=pixels")
    shares = four(corners.format(x=0.25, y=0.25), "layout.size=0.1")
    assert pixels.boxes(FULL_HD)[:3].tolist() == [
        [906, 486, 1014, 594],
        [1386, 486, 1494, 594],
        [906, 216, 1014, 324],
    ]
    assert np.array_equal(shares.boxes(FULL_HD), pixels.boxes(FULL_HD))
    screen = ["display.width_cm=48", "display.distance_cm=57.29"]
    degrees = four(corners.format(x=20, y=5), "layout.size=2", "layout.units=degrees", *screen)
    canvas = load_protocol("demo", screen).display.canvas((1920, 1080), 1920)
    # At 57.29 cm a degree is a centimetre, or 40 pixels; at 20 degrees out it is 13 % more.
    assert degrees.boxes(canvas)[:2].tolist() == [[920, 500, 1000, 580], [1749, 500, 1840, 580]]
    spaced = four("layout.size=[100,50]", "layout.spacing=200", "layout.units=pixels")
    assert spaced.boxes(FULL_HD)[1].tolist() == [1010, 415, 1110, 465]


@given(
    st.integers(1, 12),
    st.integers(2, 12),
    st.floats(0.3, 0.9),
    st.integers(320, 3840),
    st.integers(240, 2160),
)
def test_any_grid_gives_equal_squares_clear_of_the_caption(rows, columns, fill, width, height):
    layout = four().layout.model_copy(update={"rows": rows, "columns": columns, "fill": fill})
    boxes = layout.boxes(list(map(str, range(rows * columns))), Canvas((width, height)))
    assert len(np.unique(boxes[:, 2:] - boxes[:, :2])) == 1
    assert boxes[:, 1].min() >= layout.caption_box(Canvas((width, height)))[3]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (["code.frequencies=[8,14.5,15.5,20]", "code.whole_frames=true"], "both become 15 Hz"),
        (["code.cross=true", "code.phases=[0,90]"], "4 x 2 targets"),
        (
            ["code.frequencies=[8,8,9,10]", "code.phases=[0,180,0,0]", "pattern.kind=checkerboard"],
            "alike",
        ),
        (['code={kind="listed", sequences=[[0,1],[1,0]]}'], "one for each of 4"),
        (
            ["layout.positions=[[0,0],[0.01,0],[0.3,0],[-0.3,0]]", "layout.size=0.1"],
            "'1' overlaps '2'",
        ),
        (
            ["layout.positions=[[0,0],[0.2,0],[0.5,0],[-0.3,0]]", "layout.size=0.1"],
            "'3' does not fit",
        ),
        (["layout.positions=[[0,0]]", "layout.size=0.1"], "one for each of 4"),
        (["layout.positions=[[0,0]]"], "need size"),
        (["layout.size=0.3", "layout.spacing=[0.8,0.6]", "photodiode.size=0.2"], "photodiode"),
        (["layout.units=degrees"], "width_cm and distance_cm"),
        (["appearance.opacity={on=0, off=0}"], "nothing would flicker"),
        (
            ["appearance.opacity.on=150"],
            r"appearance\.opacity\.on: should be 100 or less",
        ),
        (["appearance.background_image=absent.png"], "no file"),
        (["symbols=ab"], "one for each of 4"),
    ],
)
def test_what_cannot_be_shown_is_refused(changes, complaint):
    def prepare():
        stimulus = four(*changes)
        return stimulus.code_for(60), stimulus.boxes(FULL_HD)

    with pytest.raises(InputError, match=complaint):
        prepare()


@pytest.mark.parametrize(
    "text",
    [
        "021\n120",
        "0,1,5E-01\n0.5 1 0",
        "My codes\n\n0;1;0,5;\r\n0,5;1;0;\r\n;;;\r\n",
        "\ufeff# two\n0\t2\t1\n1\t2\t0  # the second\n",
    ],
)
def test_a_code_file_as_people_save_it(tmp_path, text):
    (tmp_path / "c.txt").write_bytes(text.encode())
    assert read_code_file(tmp_path / "c.txt") == [[0, 1, 0.5], [0.5, 1, 0]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("01\n011", "line 2: 3 levels"),
        ("0 1\n1 -1", "line 2: '-1'"),
        ("NaN,1,0\n0,1,1", "line 1: 'NaN'"),
        ("#DIV/0!,1,0\n0,1,1", "line 1: '#DIV/0!'"),
        (",1,0\n0,1,1", "line 1: ''"),
        ("", "no sequence"),
        ("0 2.5", "2.5"),
    ],
)
def test_a_bad_code_file_is_refused(tmp_path, text, complaint):
    (tmp_path / "c.txt").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_code_file(tmp_path / "c.txt")


def test_a_code_file_goes_into_the_protocol_itself(tmp_path):
    (tmp_path / "c.txt").write_text("0011\n0101\n0110\n0001\n")
    stimulus = four("code.kind=listed", f"code.file={tmp_path / 'c.txt'}")
    assert stimulus.model_dump()["code"]["sequences"][2] == [0, 1, 1, 0]
