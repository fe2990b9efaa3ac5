"""flickerlab as a user runs it."""

import json
import os
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

from flickerlab import InputError, open_session
from flickerlab.cli.main import invoke

PATIENCE = 150

SHORT_PROTOCOL = str(Path(__file__).with_name("short.toml"))
SHORT_RUN = ("run", SHORT_PROTOCOL, "--source", "sim")


def until(condition, seconds=PATIENCE):
    """The first true value of ``condition``. One that is costly is asked less often."""
    deadline = time.monotonic() + seconds
    while True:
        began = time.thread_time()
        if value := condition():
            return value
        assert time.monotonic() < deadline, "Gave up waiting."
        time.sleep(min(0.3, 0.05 + 25 * (time.thread_time() - began)))


def peek(path, read):
    """Read from a session that is being recorded; None while it is not there yet."""
    with suppress(InputError), open_session(path) as session:
        return read(session)
    return None


def logged(path, kind):
    return peek(path, lambda session: [event for event in session.log if event.kind == kind])


def in_process(capsys, *arguments):
    """The JSON of a command that needs no LSL."""
    status = invoke([*map(str, arguments), "--json"])
    captured = capsys.readouterr()
    assert status == 0, captured.err
    return json.loads(captured.out)


def refusal(capsys, *arguments):
    """The one line with which such a command refuses bad input."""
    status = invoke(list(map(str, arguments)))
    captured = capsys.readouterr()
    assert (status, captured.out, captured.err.count("\n")) == (2, "", 1), captured
    return captured.err


def live_and_offline(commands, capsys, bundle, speed, *options):
    """The JSON of a replay into s.h5, which ``evaluate`` must equal for both files."""
    out = commands.folder / "s.h5"
    live = commands.json("replay", bundle, "--speed", speed, "--out", out, "--headless", *options)
    for file in (bundle, out):
        offline = in_process(capsys, "evaluate", file, *options)
        for key in ("targets", "predictions", "accuracy", "mean_time", "itr"):
            assert live[key] == offline[key], key
    return live


class Running:
    def __init__(self, process, stem):
        self.process, self._stem = process, stem

    @property
    def stderr(self):
        return self._stem.with_suffix(".err").read_text()

    @property
    def stdout(self):
        return self._stem.with_suffix(".out").read_text()

    def until(self, condition):
        def check():
            value = condition()
            assert value or self.process.poll() is None, self.stderr
            return value

        return until(check)

    def descendant(self, word):
        children = psutil.Process(self.process.pid).children(recursive=True)
        (found,) = (each for each in children if word in " ".join(each.cmdline()))
        return found

    def finish(self, status=0):
        """Wait for the end, and return the JSON if that was asked for."""
        assert self.process.wait(2 * PATIENCE) == status, self.stderr
        assert "Traceback" not in self.stderr
        return json.loads(self.stdout) if "--json" in self.process.args else None


class Commands:
    def __init__(self, folder):
        self.folder = folder
        self.tag = uuid.uuid4().hex
        self._started = []

    def start(self, *arguments, program=("-m", "flickerlab"), before=None, **environment):
        """Without DISPLAY among ``environment``, there is no display."""
        stem = self.folder / f"command{len(self._started)}"
        inherited = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
        if "--headless" in arguments:  # The software renderer is spared filling the pixels.
            inherited["LP_NO_RAST"] = "1"
        with stem.with_suffix(".out").open("w") as out, stem.with_suffix(".err").open("w") as err:
            process = subprocess.Popen(
                [sys.executable, *program, *map(str, arguments)],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=inherited | {"FLICKERLAB_TEST_TAG": self.tag} | environment,
                preexec_fn=before,
            )
        self._started.append(process)
        return Running(process, stem)

    def json(self, *arguments, **options):
        return self.start(*arguments, "--json", **options).finish()

    def refusal(self, *arguments, **options):
        running = self.start(*arguments, **options)
        running.finish(2)
        assert (running.stdout, running.stderr.count("\n")) == ("", 1), running.stderr
        return running.stderr

    def alive(self):
        """Every process that these commands started and that still runs."""
        for process in self._started:
            process.poll()
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):  # Wine shows no process's environment.
                tag = process.environ().get("FLICKERLAB_TEST_TAG")
                if tag == self.tag and process.pid != os.getpid():
                    found.append(process)
        return found

    def end_strays(self):
        with suppress(AssertionError):
            until(lambda: not self.alive(), 20)
        strays = []
        for process in self.alive():
            with suppress(psutil.Error):
                strays.append(process.cmdline())
                process.kill()
        for process in self._started:
            process.wait()
        return strays
