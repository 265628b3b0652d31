"""The command line in the tests' own process, which saves starting Python and importing SciPy."""

import contextlib
import io
import logging
import signal
import sys
from unittest import mock

import typer

import asktell.cli

APP = typer.main.get_command(asktell.cli.app)
"""Typer would build this anew for each call."""


def asktell_command(*words, stdin=""):
    """The exit status, standard output and standard error, as those of a process."""
    streams = {
        name: io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", write_through=True)
        for name, text in (("stdin", stdin), ("stdout", ""), ("stderr", ""))
    }
    logger, status = logging.getLogger("asktell"), 0
    with contextlib.ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.getsignal(number))
        stack.callback(logger.setLevel, logger.level)
        stack.enter_context(mock.patch.object(logger, "handlers", []))
        stack.enter_context(mock.patch.multiple(sys, argv=["asktell", *map(str, words)], **streams))
        stack.enter_context(mock.patch.object(asktell.cli, "app", APP))
        stack.enter_context(mock.patch("os._exit", sys.exit))
        try:
            asktell.cli.main()
        except SystemExit as end:
            status = end.code or 0
    for stream in streams.values():
        stream.seek(0)
    return status, streams["stdout"].read(), streams["stderr"].read()
