import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

from flickerlab import FrequencyCode, InputError, load_decoder, make_decoder, open_session
from flickerlab.decoding.registry import DESCRIPTIONS
from tests.support.commands import in_process, refusal
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, save_bundle, screen_log, watch

Y = np.arange(12) % 4
QUICK = {"scu": {"n_steps": 5}, "fuzzy": {"n_steps": 5}, "features-ann": {"n_epochs": 5}}
LABELS = ["Oz", "O1", "O2"]


def trained(name):
    code = SIXTEEN_SHIFTS if name.startswith("cvep") else FOUR_SINES
    X = watch([screen_log(code, 1.2)] * len(Y), Y, 1.2)[:, :3]
    return make_decoder(name, code, 250, mains=60, **QUICK.get(name, {})).fit(X, Y).adapt(X[:2]), X


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "a.model"
    trained("rcca")[0].save(path, LABELS)
    return path


@pytest.mark.parametrize("name", DESCRIPTIONS)
def test_a_loaded_model_scores_and_adapts_as_the_saved_one(name, tmp_path, monkeypatch):
    decoder, X = trained(name)
    monkeypatch.setattr(pickle, "dump", None)
    monkeypatch.setattr(pickle, "load", None)
    decoder.save(tmp_path / "m", LABELS)
    loaded = load_decoder(tmp_path / "m", code=decoder.code, sfreq=250, channels=["OZ", "o1", "O2"])
    assert loaded.mains == 60
    for each in (decoder, loaded):
        each.adapt(X[2:4])
    assert loaded.decision_function(X) == pytest.approx(decoder.decision_function(X), abs=1e-5)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"sfreq": 256}, "EEG at 250 Hz, and not for 256 Hz"),
        ({"channels": ["Oz"]}, "3 channels, and not for 1"),
        ({"channels": ["O1", "Cz", "Pz"]}, "Oz O1 O2, and not for O1 Cz Pz"),
        ({"code": FrequencyCode([9, 11, 14, 15], refresh_rate=60)}, "differs in frequencies"),
        ({"code": SIXTEEN_SHIFTS}, "differs in kind"),
    ],
)
def test_a_mismatch_is_named(saved, given, complaint):
    with pytest.raises(InputError, match=complaint):
        load_decoder(saved, **given)


def rewritten(source, path, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        header = json.loads(old.read("model.json"))
        change(header)
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "model.json" else old.read(name))
    return path


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda header: header.update(format_version=3), "upgrade flickerlab"),
        (lambda header: header.update(decoder="os:system"), "Unknown decoder"),
        (lambda header: header["learned"].pop("filter_"), "damaged"),
        (lambda header: header["learned"].update(n_channels_=5), "damaged"),
        (lambda header: header["learned"].update(__class__=1), "damaged"),
    ],
)
def test_a_model_that_cannot_work_is_refused_on_loading(saved, tmp_path, change, complaint):
    with pytest.raises(InputError, match=complaint):
        load_decoder(rewritten(saved, tmp_path / "m", change))


def test_no_damaged_byte_changes_a_score_unnoticed(saved, tmp_path):
    content, X = saved.read_bytes(), np.random.default_rng(0).normal(size=(1, 3, 250))
    expected, refused = load_decoder(saved).decision_function(X), 0
    for place in range(0, len(content), len(content) // 100):
        for damaged in (content[:place], content[:place] + b"\xff" + content[place + 1 :]):
            (tmp_path / "m").write_bytes(damaged)
            try:
                assert np.array_equal(load_decoder(tmp_path / "m").decision_function(X), expected)
            except InputError:
                refused += 1
    assert refused > 150


def test_what_cannot_be_saved_is_refused_and_leaves_the_old_file(saved, tmp_path):
    before = saved.read_bytes()
    for call, complaint in [
        (lambda: make_decoder("rcca", FOUR_SINES, 250).save(saved), "not been calibrated"),
        (lambda: load_decoder(saved).save(saved, ["Oz"]), "each of the 3 channels"),
        (lambda: load_decoder(saved).save(tmp_path / "absent" / "m"), "Cannot write"),
    ]:
        with pytest.raises(InputError, match=complaint):
            call()
    assert saved.read_bytes() == before


def test_a_replay_saves_its_model_and_a_session_keeps_the_one_it_used(commands, tmp_path, capsys):
    first, second = (save_bundle(tmp_path / f"{n}.npz", SIXTEEN_SHIFTS, blocks=4) for n in "ab")
    replay = ["replay", "--speed", 100, "--headless", "--out"]
    (model,) = commands.json(*replay, "a.h5", first, "--train-blocks", 3)["models"]
    model = tmp_path / model
    assert model == tmp_path / "a.model"
    live = commands.json(*replay, "b.h5", second, "--model", model)
    assert (live["n_trials"], live["models"]) == (16, [])
    assert live["accuracy"] > 0.9
    for file, used in [(second, model), (tmp_path / "b.h5", tmp_path / "b.h5")]:
        offline = in_process(capsys, "evaluate", file, "--model", used)
        assert offline["predictions"] == live["predictions"]
    commands.json(*replay, "c.h5", "b.h5", "--model", "b.h5")
    with open_session(tmp_path / "c.h5") as session:
        assert session.model == model.read_bytes()
    other = save_bundle(tmp_path / "c.npz", SIXTEEN_SHIFTS, channels=list("ABCDEFGH"))
    for arguments, complaint in [
        ([other, "--model", model], "not for A B C"),
        ([first, "--model", model, "--decoder", "rcca"], "brings its decoder"),
        ([first, "--model", model, "--train-blocks", 1], "not trained again"),
        ([first, "--model", first], "no flickerlab model"),
        ([first, "--model", tmp_path / "a.h5"], "not run with a saved model"),
    ]:
        assert complaint in refusal(capsys, "evaluate", *arguments)


@pytest.mark.parametrize("name", DESCRIPTIONS)
def test_models_of_version_1_score_as_they_did(name):
    """Never write these files again. They were trained on made-up EEG."""
    folder = Path(__file__).parent / "released"
    with np.load(folder / "version1-scores.npz") as known:
        scores = load_decoder(folder / f"version1-{name}.model").decision_function(known["eeg"])
        assert scores == pytest.approx(known[name], rel=1e-3, abs=1e-3)
