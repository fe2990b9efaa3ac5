"""Trials from Python, other people's decoders, and ours in MOABB."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest

import flickerlab
from flickerlab import InputError, Trials, load_trials
from flickerlab.cli.runs import with_decoder
from flickerlab.decoding.plugin.calls import end_host
from flickerlab.messages.jobs import RunJob
from flickerlab.protocol.library import load_protocol
from tests.support.commands import SHORT_RUN, in_process, live_and_offline, refusal
from tests.support.plugins import riemann, spectral
from tests.support.recordings import FOUR_SINES, RATE, save_bundle, screen_log, watch

ROOT = Path(__file__).parents[2]
PLUGINS = f"{ROOT / 'tests/support/plugins.py'}:"
EXAMPLE = f"{ROOT / 'examples/own_decoder.py'}:make"


@pytest.fixture(autouse=True)
def _no_host_left():
    yield
    end_host()


@pytest.fixture
def bundle(tmp_path):
    return save_bundle(tmp_path / "b.npz", blocks=4)


def test_trials_keep_their_flips_through_a_bundle_and_become_epochs(tmp_path):
    logs = [screen_log(FOUR_SINES, 2, true_rate=52, seed=n) for n in range(8)]
    targets = [0, 1, 2, 3] * 2
    made = Trials(watch(logs, targets, 2), targets, FOUR_SINES, RATE, flips=logs)
    made.save(tmp_path / "t.npz")
    back = load_trials(tmp_path / "t.npz", window=1)
    np.testing.assert_array_equal(back.eeg, made.eeg[:, :, : round(RATE)])
    np.testing.assert_array_equal(back.flips[5].times, logs[5].before(1).times)
    assert (back.code, back.blocks.tolist()) == (FOUR_SINES, [0] * 4 + [1] * 4)
    np.testing.assert_allclose(back.to_mne()["target/2"].get_data() * 1e6, back.eeg[[2, 6]])
    assert flickerlab.evaluate(made, "fbcca")["accuracy"] == 1
    assert flickerlab.evaluate(made, "fbcca", timing="nominal")["accuracy"] < 0.6
    with pytest.raises(InputError, match="exists"):
        made.save(tmp_path / "t.npz")
    with pytest.raises(InputError, match="axes must"):
        Trials(made.eeg.transpose(0, 2, 1), targets, FOUR_SINES, RATE)
    with pytest.raises(InputError, match="target must"):
        Trials(made.eeg, [9] * 8, FOUR_SINES, RATE)


def test_a_report_from_python(tmp_path):
    bundle = save_bundle(tmp_path / "b.npz", blocks=2, seconds=0.6)
    done = flickerlab.report(bundle, tmp_path / "r", decoders=[PLUGINS + "spectral"])
    assert "plugins.py:spectral" in Path(done["path"]).read_text("utf-8")


def test_a_plug_in_decides_and_stops_live_as_offline(bundle, commands, capsys):
    options = (
        "--decoder",
        PLUGINS + "spectral",
        "--set",
        "C=10",
        "--train-blocks",
        3,
        "--stop",
        0.6,
    )
    live = live_and_offline(commands, capsys, bundle, 30, *options)
    assert live["mean_time"] < 2.1
    end_host()
    (model,) = live["models"]
    assert "would run the Python code" in refusal(capsys, "evaluate", bundle, "--model", model)
    again = in_process(capsys, "evaluate", bundle, "--model", model, *options[:2])
    trials = load_trials(bundle)
    own = spectral(trials.code, RATE, C=10).fit(
        trials.eeg[trials.blocks < 3], trials.targets[trials.blocks < 3]
    )
    assert again["predictions"] == own.predict(trials.eeg).tolist()


def test_a_plug_in_that_raises_hangs_or_crashes_costs_that_trial(bundle):
    trials = load_trials(bundle)
    last = np.flatnonzero(trials.blocks > 1)
    trials.eeg[last[:4], 0, 0] = [1001, 1002, 1003, 1004]
    result = flickerlab.evaluate(trials, PLUGINS + "Unruly", train_blocks=2, timeout=4)
    assert result["predictions"] == [-1] * 4 + [1] * 4
    for cause in ("ZeroDivisionError in plugins.py", "no answer in 4 s", "crashed", "no NaN"):
        assert cause in str(result)


def test_a_plug_in_that_hangs_in_a_live_run_costs_one_trial(bundle, commands):
    trials = load_trials(bundle)
    trials.eeg[np.flatnonzero(trials.blocks > 2)[1], 0, 0] = 1002
    trials.save(commands.folder / "t.npz")
    options = ("--decoder", PLUGINS + "Unruly", "--train-blocks", 3, "--set", "timeout=4")
    live = commands.json("replay", "t.npz", "--speed", 50, "--out", "s.h5", "--headless", *options)
    assert (live["status"], live["predictions"]) == ("complete", [1, -1, 1, 1])
    np.testing.assert_allclose(load_trials(commands.folder / "s.h5").eeg, trials.eeg, atol=1e-3)


def test_a_plug_in_is_searched_but_never_run_by_a_grid_alone(bundle, tmp_path, capsys):
    name = PLUGINS + "spectral"
    (grid := tmp_path / "g.toml").write_text(f"['{name}']\nC = [-1, 10]")
    search = ("evaluate", bundle, "--search", grid, "--train-blocks", 3)
    assert "would run the Python code" in refusal(capsys, *search)
    assert "Got -1 instead" in refusal(capsys, *search, "--decoder", name)
    grid.write_text(f"['{name}']\nC = [10, 10.0]")
    fixed = in_process(capsys, *search[:2], *search[4:], "--decoder", name, "--set", "C=10")
    assert in_process(capsys, *search, "--decoder", name)["predictions"] == fixed["predictions"]


@pytest.mark.parametrize("answer", ["y", "n"])
def test_a_terminal_asks_before_a_protocols_code_runs(answer, monkeypatch, tmp_path):
    protocol = load_protocol(SHORT_RUN[1], [f"decoder.name={EXAMPLE}"])
    job = RunJob(protocol=protocol, source="sim", out=tmp_path / "s.h5", participant="", seed=0)
    monkeypatch.setattr(sys, "stdin", typed := io.StringIO(f"{answer}\n"))
    typed.isatty = lambda: True
    if answer == "y":
        assert with_decoder(job, None).allowed == EXAMPLE
    else:
        with pytest.raises(InputError, match="would run the Python code"):
            with_decoder(job, None)


def test_a_plug_in_that_cannot_be_fitted_costs_no_recording(bundle, commands, capsys):
    options = ("--decoder", PLUGINS + "Unfit", "--train-blocks", 3)
    live = commands.json("replay", bundle, "--speed", 50, "--out", "s.h5", "--headless", *options)
    assert (live["status"], live["predictions"]) == ("complete", [-1] * 4)
    assert len(load_trials(commands.folder / "s.h5")) == 16
    assert "cannot learn" in refusal(capsys, "evaluate", bundle, *options)


def test_no_file_runs_code_by_being_opened(bundle, tmp_path, capsys, monkeypatch):
    trials, mark, name = load_trials(bundle), tmp_path / "ran", PLUGINS + "Unruly"
    decoder = flickerlab.make_decoder(name, trials.code, RATE, mark=str(mark))
    decoder.fit(trials.eeg, trials.targets).save(model := tmp_path / "m.model")
    mark.unlink()
    with pytest.raises(InputError, match="pass allow="):
        flickerlab.load_decoder(model)
    settings = f"[decoder]\nname = '{name}'\nmark = '{mark}'\n"
    (protocol := tmp_path / "p.toml").write_text(Path(SHORT_RUN[1]).read_text() + settings)
    monkeypatch.setattr(sys, "stdin", None)
    for run in (("run", protocol, "--source", "sim"), (*SHORT_RUN, "--model", model)):
        assert f"add --decoder {name}" in refusal(capsys, *run, "--headless")
    assert not mark.exists()
    end_host()
    assert flickerlab.load_decoder(model, allow=name).predict(trials.eeg[:1]) == [1]
    assert mark.exists()


def test_pyriemann_through_an_entry_point(bundle, tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[flickerlab.decoders]\nmdm = tests.support.plugins:riemann"
    )
    monkeypatch.syspath_prepend(tmp_path)
    result = flickerlab.evaluate(bundle, "mdm", train_blocks=3)
    trials = load_trials(bundle)
    known = trials.blocks < 3
    own = riemann(trials.code, RATE).fit(trials.eeg[known], trials.targets[known])
    assert (result["decoder"], result["predictions"]) == (
        "mdm",
        own.predict(trials.eeg[~known]).tolist(),
    )


MOABB = """
import flickerlab, mne, numpy as np
from moabb.datasets.fake import FakeDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import SSVEP

class Flickering(FakeDataset):
    def _generate_raw(self, *arguments, **options):
        raw = super()._generate_raw(*arguments, **options)
        names, times = {n: float(name) for name, n in self.event_id.items()}, np.arange(384) / 128
        for start, _, number in mne.find_events(raw, verbose=False):
            piece = raw._data[0, start : start + 384]
            wave = np.sin(2 * np.pi * names[number] * times)
            piece += 5 * raw._data[1].std() * wave[: len(piece)]
        return raw

events = ["9", "13", "11"]
sizes = {"n_subjects": 1, "n_sessions": 1, "n_runs": 1, "n_events": 30}
data = Flickering(events, paradigm="ssvep", stim=True, annotations=False, **sizes)
pipelines = {name: flickerlab.MoabbClassifier(events, 128, name) for name in ("cca", "etrca")}
paradigm = SSVEP(events=events, n_classes=3)
evaluation = WithinSessionEvaluation(paradigm=paradigm, datasets=[data], hdf5_path=".")
print(evaluation.process(pipelines).score.min())
"""


def test_decoders_are_moabb_pipelines(commands):
    home = str(commands.folder)
    running = commands.start(
        program=("-c", MOABB), HOME=home, _MNE_FAKE_HOME_DIR=home, MNE_DATA=home
    )
    running.finish()
    assert float(running.stdout.split()[-1]) > 0.9


def test_the_examples(commands):
    steering = commands.start(2, program=(ROOT / "examples/steer_by_selections.py",))
    short = ("--set", "phases.calibration.text=AFK", "--set", "phases.test.text=HEL")
    live = commands.json(*SHORT_RUN, *short, "--headless", "--out", "s.h5", "--decoder", EXAMPLE)
    steering.finish()
    assert (live["decoder"], steering.stdout.split()) == (EXAMPLE, list(live["spelled"][:2]))
    plotting = commands.start("s.h5", "s.png", program=(ROOT / "examples/session_in_mne.py",))
    plotting.finish()
    assert "target/7: 1 trials" in plotting.stdout
    assert (commands.folder / "s.png").stat().st_size > 5000
