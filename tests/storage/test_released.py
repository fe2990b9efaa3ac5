"""Sessions as released versions wrote them. Every later version must open these files whole.

Never write them again. They hold made-up EEG: 15 Hz in the first trial and 10 Hz in the second.
The killed one was copied in the middle of its last commit.
"""

from pathlib import Path

import numpy as np
import pytest

from flickerlab import open_session
from flickerlab.protocol.protocol import Protocol
from tests.support.commands import in_process

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize(
    ("name", "status"), [("version1.h5", "complete"), ("version1-killed.h5", "unfinished")]
)
def test_version_1(name, status, capsys):
    with open_session(RELEASED / name) as session:
        assert (session.sfreq, session.channels, session.mains) == (128, ["Oz", "O1"], 60)
        index = np.delete(np.arange(1024), range(800, 832))
        assert np.array_equal(session.rows(0, 992)[:, 3], index)
        assert session.read_eeg() == pytest.approx(session.rows(0, 992)[:, :2].T / 1000)
        assert session.times == pytest.approx(100 + index / 128, abs=1e-6)
        assert [(round(event.time, 3), event.label) for event in session.events] == [
            (100.5, "9"),
            (101, "trial_start"),
            (103, "trial_end"),
            (103.5, "trial_start"),
            (105.5, "trial_end"),
            (106.25, "gap"),
            (107, "blink"),
        ]
        assert session.flips().levels.shape == (240, 2)
        assert (
            Protocol.model_validate(session.facts["protocol"]).stimulus.code_for(60) == session.code
        )
    info = in_process(capsys, "info", RELEASED / name)
    assert (info["status"], info["participant"], info["spelled"]) == (status, "Zoë", "RL")
    assert in_process(capsys, "evaluate", RELEASED / name)["predictions"] == [1, 0]


def test_version_2(capsys):
    """A study: P01's session in two parts, of which the first was killed, with its corrections."""
    folder = RELEASED / "version2"
    (person,) = (study := in_process(capsys, "study", folder))["participants"]
    assert (study["reference"], study["warnings"], study["skipped"]) == ("Cz", [], [])
    assert (person["id"], person["complete"], person["fields"]) == ("P03", True, {"age": "24"})
    assert [each["n_trials"] for each in person["conditions"]] == [7, 8]
    result = in_process(capsys, "evaluate", folder, "--decoder=cca")
    assert (result["n_trials"], round(23 * result["accuracy"])) == (23, 15)
    for name, status in (("a.h5", "unfinished"), ("b.h5", "complete")):
        info = in_process(capsys, "info", folder / name)
        assert (info["status"], info["checksums"], info["ignored_channels"]) == (
            status,
            True,
            ["O1"],
        )
