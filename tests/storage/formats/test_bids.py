import json

import mne_bids
import numpy as np
import pytest

from flickerlab import InputError
from flickerlab.storage.formats.exporting import export_recording
from tests.storage.formats.samples import START, noise, write_session

VALUES = noise(1000, 3)


@pytest.fixture
def add(tmp_path):
    def add(participant, **facts):
        path = write_session(
            tmp_path / f"{len(list(tmp_path.iterdir()))}.h5",
            VALUES,
            ["Oz", "O1", "AccX"],
            kinds=["eeg", "eeg", "motion"],
            onsets=[START + 1, START + 2.5],
            participant=participant,
            protocol={"name": "two lamps"},
            **facts,
        )
        return export_recording(path, "bids", tmp_path / "study").path

    return add


def test_mne_bids_reads_it_back(add, tmp_path):
    header = add("P-01", mains=60.0, simulated=True)
    assert header == tmp_path / "study/sub-P01/eeg/sub-P01_task-twolamps_run-01_eeg.vhdr"
    (found,) = mne_bids.find_matching_paths(tmp_path / "study", extensions=".vhdr")
    raw = mne_bids.read_raw_bids(found, verbose="warning")
    assert raw.get_channel_types() == ["eeg", "eeg", "misc"]
    np.testing.assert_allclose(raw.get_data() * [[1e6], [1e6], [1]], VALUES.T, atol=1e-4)
    assert [(a["onset"], a["duration"], a["description"]) for a in raw.annotations] == [
        (1, 1, "trial_start/0"),
        (2.5, 1, "trial_start/1"),
    ]
    sidecar = json.loads(header.with_suffix(".json").read_text())
    assert (
        sidecar.items()
        >= {
            "TaskName": "two lamps",
            "EEGReference": "n/a",
            "SamplingFrequency": 250,
            "PowerLineFrequency": 60,
            "SoftwareFilters": "n/a",
            "Simulated": True,
        }.items()
    )
    description = json.loads((tmp_path / "study/dataset_description.json").read_text())
    assert description["Name"] == "study"
    assert description["BIDSVersion"]


def test_more_sessions_change_nothing_but_the_list_of_participants(add, tmp_path):
    add("A")
    participants = tmp_path / "study/participants.tsv"
    participants.write_bytes(b"participant_id\tage\r\nsub-A\t31")
    files = [path for path in (tmp_path / "study").rglob("*.*") if path != participants]
    before = [path.read_bytes() for path in files]
    assert add("A").name == "sub-A_task-twolamps_run-02_eeg.vhdr"
    assert add("Zoë").name == "sub-Zoe_task-twolamps_run-01_eeg.vhdr"
    assert [path.read_bytes() for path in files] == before
    assert participants.read_bytes() == b"participant_id\tage\r\nsub-A\t31\r\nsub-Zoe\tn/a\r\n"


def test_names_in_other_scripts_stay_apart(add):
    subjects = {add(name).parents[1].name for name in ("李", "王", "..")}
    assert len(subjects) == 3
    assert all(each.isascii() and each.removeprefix("sub-").isalnum() for each in subjects)


def test_a_folder_of_other_things_is_refused(add, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/thesis.tex").touch()
    with pytest.raises(InputError, match="no BIDS data set"):
        add("A")
