import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

from flickerlab import (
    FrequencyCode,
    InputError,
    SequenceCode,
    load_decoder,
    make_decoder,
    open_session,
)
from flickerlab.decoding.cvep.shapes import latencies, usual_shapes
from flickerlab.decoding.origin import Origin
from flickerlab.decoding.registry import DESCRIPTIONS
from tests.support.commands import in_process, refusal
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, save_bundle, screen_log, watch

Y = np.arange(12) % 4
QUICK = {"scu": {"n_steps": 5}, "fuzzy": {"n_steps": 5}, "features-ann": {"n_epochs": 5}}
LABELS = ["Oz", "O1", "O2"]
ORIGIN = Origin("P01", "dim", "2026-01-31", "none", "screen 0", 0.02)
RELEASED = Path(__file__).parent / "released"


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


@pytest.mark.parametrize("name", ["auto", "rcca", "fbcca", "tdca"])
def test_channels_may_be_reordered_and_one_may_be_missing(name, tmp_path, caplog):
    y, labels = np.arange(24) % 4, list("ABCDEFGH")
    X = watch([screen_log(FOUR_SINES, 1.2)] * len(y), y, 1.2, response=2)
    decoder = make_decoder(name, FOUR_SINES, 250).fit(X[:16], y[:16])
    decoder.save(tmp_path / "m", labels)
    reordered = load_decoder(tmp_path / "m", channels=labels[::-1])
    assert reordered.decision_function(X[:, ::-1]) == pytest.approx(decoder.decision_function(X))
    assert not caplog.text
    short = load_decoder(tmp_path / "m", channels=["X", *labels[:0:-1]])
    assert short.score(np.hstack([1e6 * X[16:, :1], X[16:, :0:-1]]), y[16:]) == 1
    assert "lacks the model's A" in caplog.text
    assert "does not know 1 of" in caplog.text
    with pytest.raises(InputError, match="8 channels, and not for 5"):
        load_decoder(tmp_path / "m", channels=labels[:5])


def test_a_model_that_has_taught_itself_holds_sums_and_no_eeg(tmp_path):
    code = SequenceCode(np.random.default_rng(0).integers(0, 2, (8, 120)), 60)
    y = np.arange(40) % 8
    X = watch([screen_log(code, 2)] * len(y), y, 2, response=2)
    decoder, shapes = make_decoder("auto", code, 250), []
    for half in (X[:20], X[20:]):
        decoder.adapt(half).save(tmp_path / "m")
        with np.load(tmp_path / "m") as arrays:
            shapes.append([arrays[name].shape for name in arrays if name != "model.json"])
    assert decoder.members_[0].needs_calibration
    assert shapes[0] == shapes[1]
    assert not any(X.shape[2] in shape for shape in shapes[1])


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
        (lambda header: header.update(decoder="os:system"), "would run the Python code os:system"),
        (lambda header: header.update(decoder="system"), "Unknown decoder"),
        (lambda header: header["learned"].pop("filter_"), "damaged"),
        (lambda header: header["learned"].update(n_channels_=5), "damaged"),
        (lambda header: header["learned"].update(__class__=1), "damaged"),
        (lambda header: header.update(origin={"delay": 0.02}), "damaged"),
        (lambda header: header.update(origin=vars(ORIGIN) | {"delay": "20 ms"}), "damaged"),
        (lambda header: header.update(origin=vars(ORIGIN) | {"reference": "Cz"}), "damaged"),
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
        assert session.models == [model.read_bytes()]
    other = save_bundle(tmp_path / "c.npz", SIXTEEN_SHIFTS, channels=list("ABCDEFGH"))
    for arguments, complaint in [
        ([other, "--model", model], "not for A B C"),
        ([first, "--model", model, "--decoder", "rcca"], "brings its decoder"),
        ([first, "--model", model, "--train-blocks", 1], "not trained again"),
        ([first, "--model", first], "no flickerlab model"),
        ([first, "--model", tmp_path / "a.h5"], "not run with a saved model"),
    ]:
        assert complaint in refusal(capsys, "evaluate", *arguments)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", DESCRIPTIONS)
def test_released_models_score_as_they_did(name, version):
    """Never write these files again. They were trained on made-up EEG."""
    decoder = load_decoder(RELEASED / f"version{version}-{name}.model")
    assert decoder.origin == (ORIGIN if version > 1 else None)
    with np.load(RELEASED / f"version{version}-scores.npz") as known:
        scores = decoder.decision_function(known["eeg"])
        assert scores == pytest.approx(known[name], rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_model_that_taught_itself_goes_on_and_can_be_saved_again(version, tmp_path):
    decoder = load_decoder(RELEASED / f"version{version}-auto-taught.model")
    y = np.arange(24) % 4
    X = watch([screen_log(decoder.code, 2)] * len(y), y, 2, response=2)[:, :3]
    with np.load(RELEASED / f"version{version}-auto-taught-scores.npz") as known:
        eeg, expected = known["eeg"], pytest.approx(known["scores"], rel=1e-3, abs=1e-3)
    decoder.save(tmp_path / "m")
    assert load_decoder(tmp_path / "m").decision_function(eeg) == expected
    assert decoder.decision_function(eeg) == expected
    assert "clear_" not in decoder.learned()
    assert decoder.adapt(X[:16]).score(X[16:], y[16:]) == 1


@pytest.mark.parametrize("name", ["auto-taught", "auto", "cvep-adaptive", "ssvep-adaptive"])
def test_a_model_does_not_depend_on_the_signs_of_a_computers_eigenvectors(name, monkeypatch):
    eigh, svd = np.linalg.eigh, np.linalg.svd

    def scores():
        for cached in (usual_shapes, latencies):
            cached.cache_clear()
        decoder = load_decoder(RELEASED / f"version2-{name}.model")
        eeg = np.random.default_rng(0).normal(size=(2, 3, 300))
        return decoder.adapt(eeg[:1]).decision_function(eeg[1:])

    def flipped(values):
        found = eigh(values)
        return found[0], found[1] * (-1) ** np.arange(values.shape[-1])

    def negated(*arguments, **options):
        left, sizes, right = svd(*arguments, **options)
        return -left, sizes, -right

    with monkeypatch.context() as patch:
        patch.setattr(np.linalg, "eigh", flipped)
        patch.setattr(np.linalg, "svd", negated)
        elsewhere = scores()
    assert scores() == pytest.approx(elsewhere, rel=1e-4, abs=1e-4)
