"""The command line. Commands import what they need when they run, so that --help is quick."""

import io
import logging
import os
import signal
import sys

import typer

from asktell._version import __version__
from asktell.cli import (
    bench,
    changes,
    check,
    confirming,
    exchange,
    explaining,
    init,
    inspection,
    simulate,
)
from asktell.cli.printing import say
from asktell.errors import AskTellError, SimulationError, StorageError

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    init.init,
    check.check,
    simulate.run,
    exchange.ask,
    exchange.tell,
    exchange.add,
    exchange.fail,
    exchange.cancel,
    changes.revise,
    changes.reject,
    changes.reread,
    changes.log,
    inspection.status,
    inspection.front,
    inspection.history,
    inspection.pick,
    confirming.confirm,
    explaining.explain,
    explaining.predict,
    inspection.report,
    bench.bench,
):
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", help="Print the version."),
) -> None:
    """Multi-objective optimization of expensive simulations. A study is one TOML file."""
    if context.invoked_subcommand is None:
        print(f"asktell {__version__}" if version else context.get_help())


class _Interrupted(BaseException):
    """Typer would turn a KeyboardInterrupt into an exit status of its own."""


def _interrupt(number: int, frame: object) -> None:
    raise _Interrupted


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def main() -> None:
    """Exit with 0 on success, 2 if the user's input is at fault, and 1 otherwise."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    logging.getLogger("asktell").addHandler(_Notices())
    logging.getLogger("asktell").setLevel(logging.INFO)
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        app(prog_name="asktell")
    except AskTellError as error:
        say(f"error: {error}")
        sys.exit(1 if isinstance(error, SimulationError | StorageError) else 2)
    except _Interrupted:
        say("Stopped. What was stored is safe, and the same command carries on.")
        sys.exit(1)
    except OSError as error:
        say(f"error: {error}")
        os._exit(1)  # standard output may be what failed, and cannot be flushed
