"""Runs the tests of each released commit against the current code. `make released` calls it.

Usage: python old_tests.py [COMMIT...] [-- PYTEST_ARGUMENTS]

This file is also the pytest plugin of those runs. differences.toml says where the internal names
that the old tests import are now, and which tests are expected to fail, and why. A test that is
listed but passes fails the run, so the list cannot go stale.
"""

import contextlib
import fnmatch
import importlib
import io
import os
import pkgutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import types
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = tomllib.loads((HERE / "differences.toml").read_text(encoding="utf-8"))


def pytest_configure():
    for old, new in RELEASES[os.environ["ASKTELL_RELEASE"]]["moved"].items():
        package, _, name = old.rpartition(".")
        thing = pkgutil.resolve_name(new)
        setattr(_module(package), name, thing)
        if isinstance(thing, types.ModuleType):
            sys.modules[old] = thing


def _module(name):
    with contextlib.suppress(ModuleNotFoundError):
        return importlib.import_module(name)
    return sys.modules.setdefault(name, types.ModuleType(name))


def pytest_collection_modifyitems(items):
    release = RELEASES[os.environ["ASKTELL_RELEASE"]]
    marks = {"expected": pytest.mark.xfail(strict=True), "skipped": pytest.mark.skip}
    for kind, mark in marks.items():
        for pattern, reason in release.get(kind, {}).items():
            for item in items:
                if fnmatch.fnmatchcase(item.name, pattern.replace("[", "[[]")):
                    item.add_marker(mark(reason=reason))


def _edit_tests(folder, release):
    """Replace the names that an alias cannot reach, and leave out later algorithms."""
    algorithms = f"NAMES = {release['algorithms']}"
    names = release["renamed"] | {"NAMES = list(ALGORITHMS)": algorithms}
    for path in folder.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        for old, new in names.items():
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")


def run_tests(commit, arguments):
    """The exit status of pytest, in a copy of that commit without its package."""
    root = HERE.parents[1]
    archive = subprocess.check_output(["git", "archive", commit, ":!asktell"], cwd=root)
    paths = os.pathsep.join(map(str, (root, HERE)))
    command = [sys.executable, "-m", "pytest", "-q", "-p", Path(__file__).stem, *arguments]
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        _edit_tests(Path(folder, "tests"), RELEASES[commit])
        environment = os.environ | {"PYTHONPATH": paths, "ASKTELL_RELEASE": commit}
        return subprocess.run(command, cwd=folder, env=environment).returncode


if __name__ == "__main__":
    words = [*sys.argv[1:], "--"]
    commits, arguments = words[: words.index("--")], words[words.index("--") + 1 : -1]
    sys.exit(max([run_tests(commit, arguments) for commit in commits or RELEASES]))
