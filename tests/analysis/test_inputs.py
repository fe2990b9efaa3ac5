import json
import shutil
from pathlib import Path

import h5py
import mne
import numpy as np
import pandas as pd
import pytest

from flickerlab.analysis.inputs import find_recordings
from flickerlab.analysis.validation.task import FoldEvaluation
from flickerlab.cli.main import invoke
from flickerlab.storage.recording import open_recording
from tests.support.commands import in_process, refusal
from tests.support.recordings import SIXTEEN_SHIFTS, plain_writer, save_bundle

SESSION = Path(__file__).parents[1] / "storage" / "released" / "version1.h5"


def test_what_a_folder_holds_in_vain_is_named_and_skipped(tmp_path, capsys):
    (tmp_path / "deep" / ".hidden").mkdir(parents=True)
    assert "holds no session" in refusal(capsys, "evaluate", tmp_path)
    cut = tmp_path / "cut.h5"
    cut.write_bytes(SESSION.read_bytes()[:3000])
    assert "cut short" in refusal(capsys, "evaluate", tmp_path)
    good = [save_bundle(tmp_path / name, seconds=0.6) for name in ("a.npz", "deep/b.npz")]
    save_bundle(tmp_path / "deep/.hidden/c.npz", seconds=0.6)
    other = save_bundle(tmp_path / "cvep.npz", SIXTEEN_SHIFTS)
    plain_writer(tmp_path / "rest.h5").close()
    assert (
        invoke(["evaluate", str(tmp_path), str(tmp_path / "deep"), "--decoder=cca", "--json"]) == 0
    )
    printed = capsys.readouterr()
    result, skipped = json.loads(printed.out), [cut, tmp_path / "rest.h5", other]
    assert [each["file"] for each in result["files"]] == list(map(str, good))
    assert [each["file"] for each in result["skipped"]] == list(map(str, skipped))
    assert [str(path) in printed.err for path in skipped] == [True] * 3
    assert "cut short" in refusal(capsys, "evaluate", good[0], cut)
    assert "last 0.6 s" in refusal(capsys, "evaluate", tmp_path / "deep", "--window", 9)


def test_a_person_is_left_out_with_all_of_their_sessions(tmp_path, capsys, monkeypatch):
    for number, name in enumerate(("a1", "a2", "b1")):
        with h5py.File(shutil.copyfile(SESSION, tmp_path / f"{name}.h5"), "r+") as file:
            file.attrs["participant"] = name[0]
            file["eeg/samples"][0, 0] += number
    run, seen = FoldEvaluation.run, []

    def noting(self, *arguments):
        parts = self.training, [each.part for each in self.tests]
        seen.append([[part.source.path.stem for part in each] for each in parts])
        return run(self, *arguments)

    monkeypatch.setattr(FoldEvaluation, "run", noting)
    result = in_process(capsys, "evaluate", tmp_path, "--cv", "subject")
    assert seen == [[["b1"], ["a1", "a2"]], [["a1", "a2"], ["b1"]]]
    assert [each["participant"] for each in result["files"]] == ["a", "a", "b"]
    own = tmp_path.glob("a*")
    assert "different people" in refusal(capsys, "evaluate", *own, "--cv", "subject")


def as_epochs(bundle, names, *, tmin=-0.2, description=None):
    """With a baseline before the onset, a trigger channel and a bad channel."""
    with np.load(bundle) as file:
        eeg, target, block = file["eeg"], file["target"], file["block"]
    info = mne.create_info([f"E{n}" for n in range(10)], 250, ["eeg"] * 9 + ["stim"])
    info["bads"], info["description"] = ["E8"], description
    events = np.stack([1000 * np.arange(1, 13), 0 * target, target + 1], axis=1)
    epochs = mne.EpochsArray(
        np.pad(1e-6 * eeg, [(0, 0), (0, 2), (50, 0)]),
        info,
        events,
        tmin,
        {name: number for number, name in enumerate(names, 1)},
        metadata=pd.DataFrame({"block": block}),
        on_missing="ignore",
        verbose="error",
    )
    epochs.save(path := bundle.with_name("s-epo.fif"), overwrite=True, verbose="error")
    return path


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["9Hz", "flicker/11", "13.0", "15 hz"], []),
        ("1234", [f"--target={n}={7 + 2 * n}" for n in range(1, 5)]),
    ],
)
def test_mne_epochs_decode_as_their_bundle(tmp_path, capsys, names, options):
    bundle = save_bundle(tmp_path / "b.npz", seconds=0.6, refresh_rate=None)
    as_epochs(bundle, names)
    plain, epochs = in_process(capsys, "evaluate", tmp_path, "--decoder=rcca", *options)["files"]
    assert epochs == plain | {"file": str(tmp_path / "s-epo.fif")}


def test_mne_epochs_bring_a_code_in_their_description(tmp_path):
    bundle = save_bundle(tmp_path / "b.npz", SIXTEEN_SHIFTS)
    facts = {"codes": SIXTEEN_SHIFTS.bits.tolist(), "bit_rate": 60, "refresh_rate": 60}
    path = as_epochs(bundle, "abcdefghijklmnop", description=json.dumps(facts))
    ours, theirs = open_recording(bundle), open_recording(path)
    assert (theirs.code, theirs.trials) == (ours.code, ours.trials)
    np.testing.assert_allclose(theirs.rows(0, 999), ours.rows(0, 999), rtol=1e-6)


def test_unclear_or_damaged_epochs_are_refused(tmp_path, capsys):
    bundle, names = save_bundle(tmp_path / "b.npz", seconds=0.6), ["9Hz", "11Hz", "13Hz", "rest"]
    assert "--target '1=12'" in refusal(capsys, "evaluate", as_epochs(bundle, "1234"))
    assert "stimulus onset" in refusal(capsys, "evaluate", as_epochs(bundle, names, tmin=0.2))
    path = as_epochs(bundle, names, description='{"frequencies": [9, 11]}')
    assert "one code or frequency for each" in refusal(capsys, "evaluate", path)
    assert "no event 'x'" in refusal(capsys, "evaluate", path, "--target", "x=9")
    assert (
        in_process(capsys, "evaluate", as_epochs(bundle, names), "--decoder=cca")["n_trials"] == 9
    )
    path.write_bytes(path.read_bytes()[:-5000])
    assert "cut short" in refusal(capsys, "evaluate", path)


def test_wildcards_are_expanded_where_the_shell_has_not(tmp_path, capsys):
    folder = tmp_path / "study [1]"
    folder.mkdir()
    made = [save_bundle(folder / name, seconds=0.6) for name in ("p1.npz", "p2.npz", "x?.npz")]
    save_bundle(folder / "x1.npz", seconds=0.6)
    assert find_recordings([folder / "p*.npz"]).paths == made[:2]
    assert find_recordings([folder / "x?.npz"]).paths == made[2:]
    assert "q*.npz" in refusal(capsys, "evaluate", folder / "q*.npz")


def test_a_marker_column_beside_pure_noise_is_not_decoded(capsys, tmp_path):
    rng, targets = np.random.default_rng(0), np.arange(40) % 4
    eeg = rng.normal(0, 10, (40, 4, 250))
    eeg[:, 3] = 0
    for trial, target in enumerate(targets):
        eeg[trial, 3, 30 * target + 10 :][:20] = 100
    bundle = tmp_path / "b.npz"
    np.savez(
        bundle,
        eeg=eeg,
        target=targets,
        block=np.arange(40) // 4,
        sfreq=250,
        frequencies=[9, 11, 13, 15],
    )
    in_process(capsys, "import", bundle, "--out", tmp_path / "s.h5")
    with h5py.File(tmp_path / "s.h5", "r+") as file:  # As the first release left it.
        del file.attrs["channels_checked"]
        file["eeg"].attrs["ignored"] = np.array([], h5py.string_dtype())
    for path in (bundle, tmp_path / "s.h5"):
        result = in_process(capsys, "evaluate", path, "--decoder", "etrca")
        assert result["accuracy"] < 0.5
        assert "not decoded: ch4" in result["warnings"][0]
        assert "not decoded: ch4" in in_process(capsys, "info", path)["warnings"][0]
