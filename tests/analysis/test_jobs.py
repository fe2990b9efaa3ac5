import json
import os
import warnings
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import psutil
import pytest

from flickerlab.analysis import jobs, resume
from flickerlab.analysis.evaluate import Method, evaluate_many
from flickerlab.analysis.jobs import Runner
from flickerlab.analysis.validation.task import FoldEvaluation
from flickerlab.cli import progress
from flickerlab.cli.main import INTERRUPTED, invoke
from flickerlab.protocol.protocol import DecoderSettings
from tests.support.commands import in_process, until
from tests.support.recordings import save_bundle


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setenv("FLICKERLAB_CONFIG", str(tmp_path / "config"))
    return [save_bundle(tmp_path / f"{n}.npz", seconds=0.6, seed=n) for n in range(3)]


@pytest.mark.parametrize(
    ("change", "redone"), [("nothing", 1), ("file", 2), ("setting", 3), ("program", 3), ("torn", 3)]
)
def test_a_job_resumes_and_never_from_stale_results(study, capsys, monkeypatch, change, redone):
    run, calls, kept = FoldEvaluation.run, [], study[0].parent / "config" / "unfinished"

    def interrupted(self, *arguments):
        calls.append(self)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run(self, *arguments)

    monkeypatch.setattr(FoldEvaluation, "run", interrupted)
    arguments = ["evaluate", *map(str, study), "--decoder", "cca"]
    assert invoke(arguments) == INTERRUPTED
    if change == "file":
        before = study[0].stat()
        save_bundle(study[0], seconds=0.6, seed=9)
        os.utime(study[0], ns=(before.st_atime_ns, before.st_mtime_ns))
    elif change == "setting":
        arguments += ["--set", "n_harmonics=1"]
    elif change == "program":
        monkeypatch.setattr(resume, "program_digest", lambda: "another")
    elif change == "torn":
        for path in kept.iterdir():
            path.write_bytes(path.read_bytes()[:20])
    capsys.readouterr()
    assert invoke([*arguments, "--json"]) == 0
    printed = capsys.readouterr()
    assert (len(calls) - 3, "Resuming" in printed.err) == (redone, redone < 3)
    assert json.loads(printed.out) == in_process(capsys, *arguments)
    assert len(calls) - 3 == redone + 3  # A finished job keeps nothing.


def test_progress_goes_to_standard_error(study, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0)
    assert invoke(["evaluate", str(study[0]), "--decoder", "cca", "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.err.startswith("Evaluating: 8% after")
    assert json.loads(printed.out)["n_trials"] == 12


@dataclass
class Nothing:
    slow: bool = False
    lenient: bool = False
    series: object = None
    files: list = field(default_factory=list)

    def run(self, shelf, progress):
        return "here"


@pytest.mark.parametrize(
    ("seconds", "slow", "here"), [(0.1, False, 10), (1, False, 1), (0.1, True, 0)]
)
def test_only_a_long_job_calls_on_other_cores(monkeypatch, seconds, slow, here):
    monkeypatch.setattr(jobs.time, "monotonic", count(0, seconds).__next__)
    monkeypatch.setattr(jobs, "_elsewhere", lambda tasks, cores: ((n, cores) for n in tasks))
    results = Runner(jobs=4).run([Nothing(slow)] * 10)
    monkeypatch.undo()
    assert results == ["here"] * here + [4] * (10 - here)


def test_workers_give_the_same_figures_and_end_when_called_off(study):
    methods = [Method(DecoderSettings(name=name)) for name in ("cca", "rcca")]
    others = set(psutil.Process().children())

    def workers():
        own = set(psutil.Process().children()) - others
        return [each for each in own if "LokyProcess" in " ".join(each.cmdline())]

    def cancel(share):
        raise KeyboardInterrupt

    shares = []
    runner = Runner(shares.append, jobs=2, start_seconds=0)
    alone = evaluate_many(study[:1], methods, [0.4, 0.6], runner=Runner(jobs=1))
    assert evaluate_many(study[:1], methods, [0.4, 0.6], runner=runner) == alone
    assert (len(workers()), shares[-1], sorted(shares)) == (2, 1, shares)
    runner.progress = cancel
    with pytest.raises(KeyboardInterrupt):
        evaluate_many(study, methods, np.linspace(0.4, 0.6, 20).tolist(), runner=runner)
    until(lambda: not workers())


def test_a_dask_cluster_gives_the_same_figures(study, capsys, monkeypatch):
    distributed = pytest.importorskip("distributed")
    arguments = ["evaluate", study[0], "--decoder", "fbcca,rcca", "--search", "angrisani"]
    alone = in_process(capsys, *arguments)
    with (
        warnings.catch_warnings(action="ignore", category=ResourceWarning),
        distributed.LocalCluster(
            host="127.0.0.1",
            protocol="tcp://",
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
    ):
        arguments += ["--cluster", cluster.scheduler_address]
        assert in_process(capsys, *arguments) == alone
        assert sum(each.state.executed_count for each in cluster.workers.values()) >= 1 + 3
        monkeypatch.setattr(jobs, "program_digest", map(str, count()).__next__)
        assert invoke(list(map(str, arguments))) == 2
        assert "another version" in capsys.readouterr().err
