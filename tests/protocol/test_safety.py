import pytest
from PIL import Image

from flickerlab.cli.main import invoke
from flickerlab.protocol.library import shipped_files
from tests.support.commands import in_process, refusal


@pytest.fixture
def exposure(capsys):
    def of(*changes):
        options = [word for each in changes for word in ("--set", f"stimulus.{each}")]
        return in_process(capsys, "safety", "wearable-2", *options)["conditions"][0]

    return of


def test_two_large_white_squares(exposure):
    found = exposure()
    assert (found["flashes_per_second"], found["contrast"]) == (12, 1)
    assert found["screen_share"] == pytest.approx(2 * 324**2 / (1920 * 1080))
    # Each is 8.9 cm wide at 60 cm, which nearly fills a field of 10 degrees, or 0.024 sr.
    assert 0.018 < found["steradians_in_10_degrees"] < 0.0222
    assert (found["exceeds_wcag"], found["exceeds_itu"], found["in_15_to_25_hz"]) == (
        True,
        False,
        False,
    )


@pytest.mark.parametrize(
    ("changes", "wcag", "itu"),
    [
        (["code.frequencies=[2,3]"], False, False),
        (["code.frequencies=[2,4]"], True, False),
        (["layout.size=0.15"], False, False),
        (["layout.size=0.5"], True, True),
        (["appearance.contrast=5"], False, False),
        (["appearance.contrast=5", "photodiode.size=0.25"], True, False),
        (["appearance.off=#e8e8e8", "appearance.label_size=0.9"], True, False),
        (["appearance.on=#600000"], True, False),
        (["appearance.on=#006000", "appearance.off=#003000"], False, False),
    ],
)
def test_each_limit_counts(exposure, changes, wcag, itu):
    found = exposure(*changes)
    assert (found["exceeds_wcag"], found["exceeds_itu"]) == (wcag, itu)
    assert found["saturated_red"] == ("#600000" in changes[0])


@pytest.mark.parametrize(
    ("spot", "red"), [("#e01010", True), ("#e0a010", False), ("#100000", False)]
)
@pytest.mark.parametrize("key", ["pattern.file", "appearance.background_image", "scene.file"])
def test_red_in_a_picture_counts_at_any_swing(exposure, tmp_path, key, spot, red):
    picture = Image.new("RGB", (80, 80), "grey")
    picture.paste(spot, (0, 0, 8, 8))
    picture.save(tmp_path / "p.png")
    faint = ["appearance.opacity={off=0, on=3}", "appearance.label_size=0"]
    if key == "pattern.file":
        faint = ["appearance.on=#404040", "appearance.label_size=0", "pattern.kind=image"]
    found = exposure(*faint, f"{key}={tmp_path / 'p.png'}")
    assert (found["saturated_red"], found["exceeds_wcag"]) == (red, red)
    assert not found["unchecked_video"]


def test_an_image_flashes_against_white(exposure):
    changes = ["appearance.off=#ffffff", "appearance.label_size=0"]
    assert exposure(*changes, "pattern={kind='image', file='valley'}")["exceeds_wcag"]


def test_a_camera_is_said_to_be_unchecked(exposure):
    found = exposure("scene.camera=0")
    assert found["unchecked_video"]
    assert "were not checked" in found["verdict"]


@pytest.mark.parametrize(
    ("colours", "milliseconds", "side", "flashes", "exceeds"),
    [
        (("black", "white"), 100, 64, 5, True),
        (("black", "white"), 200, 64, 2.5, False),
        (("black", "white"), 100, 2, 5, False),  # A speck.
        (("#202020", "#303030"), 100, 64, 0, False),
        (("#a00000", "#004040"), 100, 64, 5, True),  # Of about the same luminance.
    ],
)
def test_flashes_in_a_video_are_counted(
    exposure, tmp_path, colours, milliseconds, side, flashes, exceeds
):
    calm, other = (Image.new("RGB", (64, 36), colours[0]) for _ in range(2))
    other.paste(colours[1], (0, 0, side, side))
    times = [3000, *[milliseconds] * 19]
    calm.save(
        tmp_path / "v.gif", save_all=True, append_images=([other, calm] * 10)[:19], duration=times
    )
    found = exposure(f"scene.file={tmp_path / 'v.gif'}")
    assert (found["unchecked_video"], found["video_flashes_per_second"]) == (False, flashes)
    assert found["video_exceeds_at"] == (pytest.approx(3, abs=0.5) if exceeds else None)
    assert f"The video itself {'exceeds' if exceeds else 'is within'}" in found["verdict"]


@pytest.mark.parametrize("name", shipped_files("protocols"))
def test_no_stimulus_is_called_safe(capsys, name):
    assert invoke(["safety", name]) == 0
    printed = capsys.readouterr().out
    assert "WCAG 2.3.1" in printed
    assert "safe" not in printed.lower()


def test_a_fault_of_the_file_is_not_laid_to_a_setting(tmp_path, capsys):
    (path := tmp_path / "p.toml").write_text('name = "p"')
    told = refusal(capsys, "safety", path)
    assert ("stimulus" in told, "--set" in told) == (True, False)
