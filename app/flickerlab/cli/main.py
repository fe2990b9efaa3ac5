"""The commands, and the one place where errors become a line and an exit status."""

import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

import flickerlab
from flickerlab.cli import checks, compare, evaluate, formats, live, offline, report, scenes, study
from flickerlab.cli.common import emit, tell
from flickerlab.errors import InputError, RunError
from flickerlab.system import logs
from flickerlab.system.garbage import collect_seldom

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            raise typer.Abort from None  # Typer would end without a word, and without JSON.


app = typer.Typer(
    cls=_Commands, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command("demo")(live.demo)
app.command("run")(live.run)
app.command("record")(live.record)
app.command("replay")(live.replay)
app.command("study")(study.study)
app.command("correct")(study.correct)
app.command("withdraw")(study.withdraw)
app.command("salvage")(study.salvage)
app.command("evaluate")(evaluate.evaluate)
app.command("report")(report.report)
app.command("compare")(compare.compare)
app.command("import")(formats.import_file)
app.command("export")(formats.export_session)
app.command("info")(offline.info)
app.command("list")(offline.list_choices)
app.command("layout", cls=scenes.LayoutCommand)(scenes.layout)
app.command("fit-curves")(scenes.fit_curves)
app.command("train-bandit")(scenes.train_bandit)
app.command("safety")(checks.safety)
app.command("still")(checks.still)
app.command("photodiode")(checks.photodiode)
app.command("doctor")(checks.doctor)
app.command("shortcut")(checks.shortcut)


@app.callback(invoke_without_command=True)
def _console(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show the log as it is written, with any command.")
    ] = False,
) -> None:
    """SSVEP and c-VEP experiments. Without a command, the console opens."""
    if version:
        print(f"flickerlab {flickerlab.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        live.open_console(None)


def invoke(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        return app(list(arguments), "flickerlab", standalone_mode=False) or 0
    except InputError as error:
        status, message = BAD_INPUT, str(error)
    except typer.TyperException as error:
        status, message = BAD_INPUT, f"{error.format_message().rstrip('.')}. See --help."
    except RunError as error:
        status, message = FAILED, str(error)
        logging.getLogger(__name__).error(message)
    except (KeyboardInterrupt, typer.Abort):
        status, message = INTERRUPTED, "Interrupted."
    except Exception as error:  # noqa: BLE001 - Its traceback goes to the log.
        status, message = FAILED, logs.unexpected(error)
    message = " ".join(message.split())
    tell(f"flickerlab: {message}")
    if "--json" in arguments:
        emit({"error": message}, True, [])
    return status


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # For consoles with a legacy code page.
    collect_seldom()
    arguments = [each for each in sys.argv[1:] if each != "--verbose"]
    if arguments != sys.argv[1:]:
        os.environ[logs.VERBOSE] = "1"
    names = [each.name for each in app.registered_commands]
    logs.start_logging(next((each for each in arguments[:1] if each in names), "console"))
    logging.getLogger(__name__).info(
        "flickerlab %s, Python %s", flickerlab.__version__, sys.version
    )
    sys.exit(invoke(arguments))
