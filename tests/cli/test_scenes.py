"""flickerlab layout and train-bandit."""

import numpy as np
import pytest
from PIL import Image

from flickerlab.cli.main import invoke
from flickerlab.cli.scenes import LayoutMethod
from flickerlab.scene import training
from flickerlab.scene.layout import METHODS
from tests.support.commands import in_process, refusal

HEAD = 'format = "flickerlab-curves"\nformat_version = 1\n'


@pytest.fixture(autouse=True)
def _photo(tmp_path, monkeypatch):
    """p.png is light grey, but for its dim top left quarter."""
    monkeypatch.chdir(tmp_path)
    pixels = np.full((450, 800), 160, np.uint8)
    pixels[:225, :400] = 20
    Image.fromarray(pixels).save("p.png")


def test_a_stimulus_moves_into_the_shade_and_is_drawn_there(capsys):
    result = in_process(capsys, "layout", "p.png", "--objects", "0.55,0.2", "--out", "o.png")
    (x, y), (width, _) = result["positions"][0], result["size"]
    assert 0.45 < x < 0.5 - width / 3
    assert y == pytest.approx(0.2)
    assert (result["method"], result["good"], result["spacing"]) == ("best", True, [None])
    with Image.open("o.png") as drawn:
        assert drawn.getpixel((800 * (x - 0.35 * width), 450 * y)) == (255, 255, 255)
        assert drawn.getpixel((800 * 0.525, 450 * y)) == (255, 255, 0)
        assert drawn.getpixel((10, 10)) == (20, 20, 20)


@pytest.mark.parametrize(
    "words",
    [
        ["p.png", "--objects", "0.2,0.3", ".8,0.6", "--method", "none"],
        ["--method", "NONE", "--objects", "0.2,0.3", "0.8,0.6", "p.png"],
        ["p.png", "--method=none", "--objects=0.2,0.3", "0.8,0.6"],
        ["p.png", "--method=none", "--objects", "0.2,0.3", "--objects", "0.8,0.6"],
        ["p.png", "--method=none", "--objects", "0.2,", "0.3", "0.8,", "0.6"],
        ["p.png", "--method=none", "--objects", "(0.2, 0.3), (0.8, 0.6)"],
    ],
)
def test_objects_as_people_type_them(capsys, words):
    assert in_process(capsys, "layout", *words)["positions"] == [[0.2, 0.3], [0.8, 0.6]]


def test_absolute_luminance_the_field_and_own_curves_count(capsys, tmp_path):
    command = ["layout", "p.png", "--objects", "0.5,0.8", "1,0.8", "--method", "none"]
    usual, absolute = in_process(capsys, *command), in_process(capsys, *command, "--absolute")
    assert usual["luminance"] == pytest.approx([1, 1], abs=1e-4)
    assert absolute["luminance"] == pytest.approx([(160 / 255) ** 2.2] * 2, abs=1e-4)
    assert in_process(capsys, *command, "--field", "40")["spacing"][0] == pytest.approx(18, abs=0.5)
    (tmp_path / "c.toml").write_text(f"{HEAD}[luminance]\nlevels = [0, 1]\naccuracy = [0.9, 0.9]")
    assert (usual["good"], in_process(capsys, *command, "--curves", "c.toml")["good"]) == (0, 1)


def test_people_are_told_when_no_layout_is_good(capsys):
    assert invoke(["layout", "p.png", "--objects", "0.9,0.9", "0.9,0.8"]) == 0
    out, err = capsys.readouterr()
    assert [word for word in ("positions", "0.900,0.800", "reward 0.") if word not in out] == []
    assert "No good layout was found" in err
    assert tuple(LayoutMethod) == METHODS


def test_a_bandit_is_trained_on_a_folder_as_it_is(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "ROUNDS", 40)
    (tmp_path / "photos/walk").mkdir(parents=True)
    with Image.open("p.png") as photo:
        photo.save("photos/walk/A.JPG")
        photo.rotate(90, expand=True).save("photos/b.png")
    for name in ("notes.txt", "._A.JPG", "broken.jpg"):
        (tmp_path / "photos" / name).write_text("no picture")
    assert invoke(["train-bandit", "photos", "--out", "b.toml"]) == 0
    assert capsys.readouterr().err.splitlines() == [
        "Skipped broken.jpg: It is not a still picture.",
        "Training on 2 scenes.",
    ]
    in_process(capsys, "train-bandit", "photos", "--out", "again.toml")
    assert (tmp_path / "again.toml").read_text() == (tmp_path / "b.toml").read_text()
    command = ["layout", "p.png", "--objects", "0.55,0.2", "--method", "joli", "--bandit", "b.toml"]
    assert in_process(capsys, *command)["luminance"][0] < 0.1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("layout p.png", "--objects"),
        ("layout p.png --objects 0.5", "takes X,Y"),
        ("layout p.png --objects 0,5,0,5", "decimal points"),
        ("layout p.png --objects 0.1,0.1 400,225", "Object 2 is at 400,225"),
        ("layout p.png --objects 0.1,0.1 -0.1,0.5", "Object 2 is at -0.1,0.5"),
        ("layout p.png --objects nan,0", "from 0 to 1"),
        ("layout p.png --objects 0,0 --method fast", "--method"),
        ("layout p.png --objects 0,0 --field 200", "1 to 170"),
        ("layout p.png --objects 0,0 --field 2", "widen the field"),
        ("layout p.png --objects 0,0 --out p.png", "never overwritten"),
        ("layout p.png --objects 0,0 --out o.doc", ".png or .jpg"),
        ("layout p.png --objects 0,0 --bandit c.toml", "uses no bandit"),
        ("layout p.png --objects 0,0 --method loo --bandit c.toml", "flickerlab-bandit"),
        ("layout absent.png --objects 0,0", "no file"),
        ("layout . --objects 0,0", "is a folder"),
        ("layout c.toml --objects 0,0", "not a picture or video"),
        ("layout notes.txt --objects 0,0", "not a picture or video"),
        ("layout cut.png --objects 0,0", "damaged"),
        ("layout camera:999 --objects 0,0", "amera 999"),
        ("train-bandit p.png --out b.toml", "not a folder"),
        ("train-bandit empty --out b.toml", "no photo"),
        ("train-bandit --out c.toml", "never overwritten"),
    ],
)
def test_bad_input_is_refused(capsys, tmp_path, arguments, complaint):
    (tmp_path / "c.toml").write_text(HEAD)
    (tmp_path / "notes.txt").write_text("A line of notes.\n" * 400)
    (tmp_path / "cut.png").write_bytes((tmp_path / "p.png").read_bytes()[:300])
    (tmp_path / "empty").mkdir()
    assert complaint in refusal(capsys, *arguments.split())
