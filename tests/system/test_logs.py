"""The log: where tracebacks go, and what stays out of it."""

import sys

import pytest

from flickerlab.system import logs

FAILING = """
from flickerlab.analysis import overview
def fail(session):
    raise {error}
overview.overview = fail
from flickerlab.cli.main import main
main()
"""


@pytest.fixture
def info(commands, tmp_path, request):
    """`flickerlab info`, which meets an error; and the log."""
    session = request.config.rootpath / "tests/storage/released/version1.h5"

    def run(error, *options, **environment):
        program = ("-c", FAILING.format(error=error))
        environment = {"FLICKERLAB_LOGS": str(tmp_path / "logs")} | environment
        running = commands.start("info", session, *options, program=program, **environment)
        assert running.process.wait(100) == 1
        return running, "".join(each.read_text("utf-8") for each in tmp_path.rglob("*.log"))

    return run


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux lets a test move the usual place.")
def test_an_unexpected_error_gives_one_line_and_its_traceback_goes_to_the_usual_place(
    info, tmp_path
):
    running, log = info(
        "RuntimeError('out of order')", FLICKERLAB_LOGS="", XDG_STATE_HOME=str(tmp_path)
    )
    (line,) = running.stderr.splitlines()
    assert "RuntimeError: out of order" in line
    assert str(tmp_path / "flickerlab/log/flickerlab.log") in line
    assert all(each in log for each in ("Traceback", "in fail", "out of order", "Python 3"))


def test_verbose_shows_the_log(info):
    running, log = info("RuntimeError('out of order')", "--verbose", "--json")
    assert all(each in running.stderr for each in log.splitlines())
    assert running.stdout.startswith('{"error": "Unexpected error')


@pytest.mark.parametrize(
    "error",
    [
        "KeyError('sec' + 'ret')",
        """ValueError(f'No word {"it" + chr(39) + "s sec" + "ret"!r}')""",
        "ValueError(f'Got {session.read_eeg() * 0 + 12.345}')",
        "ValueError('Got ' + '12.345 ' * 9)",
    ],
)
def test_no_eeg_and_no_words_reach_the_log(info, error):
    _, log = info(error)
    assert "in fail" in log
    assert "secret" not in log
    assert "12.345" not in log


def test_an_error_within_the_speller_keeps_its_message_to_itself(monkeypatch):
    code = compile("raise ValueError('my ' + 'secret')", "flickerlab/speller/writing.py", "exec")
    with pytest.raises(ValueError, match="secret") as raised:
        exec(code)
    assert logs.unexpected(raised.value).startswith("Unexpected error (ValueError);")


def test_the_log_rotates_and_one_that_cannot_be_written_stops_nothing(commands, tmp_path):
    program = "from flickerlab.system import logs\nlogs.start_logging('test')\n"
    program += "for _ in range(80): logs._log.info('x' * 100_000)"
    (tmp_path / "file").touch()
    for folder in ("logs", "file/inside"):
        running = commands.start(program=("-c", program), FLICKERLAB_LOGS=str(tmp_path / folder))
        running.finish()
        assert running.stderr == ""
    sizes = [each.stat().st_size for each in tmp_path.glob("logs/flickerlab.log*")]
    assert (len(sizes), max(sizes) < 1.2 * 2**20) == (5, True)
