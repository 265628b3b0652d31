"""Commands in forked processes, which spares each of them the time to import the package."""

import contextlib
import importlib
import multiprocessing
import os
import pkgutil
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import asktell.cli

FORK = multiprocessing.get_context("fork")


def import_everything():
    for module in pkgutil.walk_packages(asktell.__path__, "asktell."):
        with contextlib.suppress(ImportError, asktell.AskTellError):  # it needs an extra
            if not module.name.startswith(("asktell.adapters", "asktell.__main__")):
                importlib.import_module(module.name)
    for name in ("linalg", "optimize", "spatial", "special", "stats"):
        importlib.import_module(f"scipy.{name}")


def command(log, *words):
    """Do what `asktell WORDS > log 2>&1` does, and exit. It is for a forked process."""
    with open(log, "w") as stream:
        os.dup2(stream.fileno(), 1)
        os.dup2(stream.fileno(), 2)
    sys.argv = ["asktell", *map(str, words)]
    asktell.cli.main()


def start(function, *arguments):
    process = FORK.Process(target=function, args=arguments)
    process.start()
    return process
