"""What is in the real window, frame by frame, is what the flip log says."""

from pathlib import Path

import numpy as np
import pytest

from flickerlab import open_session
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.protocol import Protocol

SIZE = (400, 300)
WITH_SPY = """
from flickerlab.cli.main import main
from flickerlab.messages.presenter import PRESENTER
vars(PRESENTER)["module"] = "tests.display.spy"
main()
"""
PROTOCOL = """
stimulus = "{stimulus}"
display = {{ size = [400, 300] }}
[[phases]]
name = "one"
role = "calibration"
instruction = "Ready"
instruction_time = 0.2
text = "F"
show = "cued"
duration = 2.1
[[phases]]
name = "all"
role = "test"
text = "C"
duration = 2
"""


@pytest.mark.parametrize(
    ("stimulus", "changes", "gamma"),
    [
        ("cvep-4x4", ["display.late_frames=continue", "simulation.late_frames=0.2"], 2.2),
        ("ssvep-40", ["simulation.late_frames=0.2"], 2.2),
        ("ssvep-40", ["stimulus.code.waveform=square", "display.refresh_rate=240"], 1.0),
    ],
    ids=["m-sequence", "sine", "square"],
)
def test_pixels_match_the_flip_log(commands, tmp_path, stimulus, changes, gamma):
    (tmp_path / "p.toml").write_text(PROTOCOL.format(stimulus=stimulus))
    options = [word for each in [*changes, f"display.gamma={gamma}"] for word in ("--set", each)]
    commands.json(
        *["run", "p.toml", "--source", "sim", "--out", "s.h5", "--headless", *options],
        program=("-c", WITH_SPY),
        LP_NO_RAST="0",
        PIXELS=str(tmp_path / "pixels"),
        PYTHONPATH=str(Path(__file__).parents[2]),
    )
    with open_session(tmp_path / "s.h5") as session:
        flips, code = session.flips(), session.code
        protocol = Protocol.model_validate(session.facts["protocol"])
        ends = [event for event in session.log if event.kind == "trial_end"]
        feedback = [event for event in session.log if event.kind == "feedback"]
    frames = np.fromfile(tmp_path / "pixels", np.uint8).reshape(-1, SIZE[1], SIZE[0])
    assert len(frames) == len(flips.time)
    collecting, objects = np.loadtxt(tmp_path / "pixels.gc")[flips.trial == 1].T
    assert not collecting.any()
    assert np.median(np.diff(objects)) < 5  # Python refilling its free lists counts for two.

    boxes = protocol.stimulus.boxes(Canvas(SIZE)).astype(int)
    showing = np.isfinite(flips.levels)
    for column, row in ((boxes[:, 0], boxes[:, 1]), (boxes[:, 2] - 1, boxes[:, 3] - 1)):
        corners = frames[:, row, column].astype(float)
        assert np.abs(corners - 255 * flips.levels ** (1 / gamma))[showing].max() <= 1
        background = int(protocol.stimulus.appearance.background[1:3], 16)
        alone = flips.trial == 0
        assert (np.abs(corners[alone][~showing[alone]] - background) <= 1).all()
    assert showing[alone].sum(axis=1).max() == 1

    # The log, in turn, holds the code: every frame of it, or those that were due.
    shown, times = flips.levels[flips.trial == 1], flips.time[flips.trial == 1]
    planned = code.frames(round(2 * code.refresh_rate), code.refresh_rate)
    assert np.ptp(shown, axis=0).min() > 0.5
    late = np.sum(np.diff(times) * code.refresh_rate > 1.5)
    assert late == ends[1].data["late"] >= 50 * protocol.simulation.late_frames
    if protocol.display.late_frames == "continue":
        assert np.array_equal(shown, planned)
    else:
        due = np.round((times - times[0]) * code.refresh_rate).astype(int)
        positions = [0]
        for tick in due[:-1]:
            positions.append(max(positions[-1], tick) + 1)
        assert np.allclose(shown, planned[positions], atol=1e-6)

    def rim(frame, target):
        return frames[frame, boxes[target, 1] - 1, boxes[target, 0] - 1]

    onset = np.flatnonzero(flips.trial == 1)[0]
    assert (rim(onset - 1, 2), rim(onset, 2)) == pytest.approx((0xFF, background), abs=1)
    left, top, right, bottom = boxes[2]
    assert np.ptp(frames[onset - 1, top:bottom, left:right]) > 40  # Its label.
    at = np.searchsorted(flips.time, feedback[0].time)
    assert rim(at, feedback[0].data["target"]) == pytest.approx(0x20, abs=1)
