"""File systems whose locks are local to a node, or absent. Both are staged."""

import errno
import fcntl
import shutil
import signal
import sqlite3
import subprocess
import sys
import time

import pytest

import asktell
from asktell import InputError, StorageError, Study
from asktell.storage import lease

# A run on a named node. Its flock succeeds without being visible to other processes.
NODE = """
import fcntl, socket, sys, asktell
from asktell.storage import lease
from asktell.storage.study import sole_runner
fcntl.flock, lease.RENEWAL = lambda *_: None, 0.05
if sys.argv[2]:
    socket.gethostname = lambda: sys.argv[2]
study = asktell.Study.open(sys.argv[1])
with sole_runner(study):
    print("running", flush=True)
    input()
    study.ask(1)
"""


@pytest.fixture
def study(tmp_path):
    optimizer = asktell.create(asktell.Problem.box([0], [1], n_obj=2), "nsga2", budget=4, seed=1)
    return Study.create(tmp_path / "study.sqlite", optimizer)


@pytest.fixture
def node(study):
    started = []

    def start(name):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", NODE, study.path, name]
        started.append(subprocess.Popen(command, text=True, **pipes))
        assert started[-1].stdout.readline() == "running\n"
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        for pipe in (process.stdin, process.stdout, process.stderr):
            pipe.close()


def run(study):
    return asktell.run(study, lambda p: {"f1": p["x1"], "f2": -p["x1"]})


def fail_with(number):
    def fail(*_):
        raise OSError(number, "staged")

    return fail


def test_a_run_on_another_node_excludes_every_access_but_not_to_a_copy(study, node, tmp_path):
    other = node("node7")
    for access in (run, lambda study: study.history, lambda study: study.ask(1)):
        with pytest.raises(InputError, match=r"already being run.*on node7"):
            access(study)
    copy = shutil.copytree(tmp_path, tmp_path / "copy")
    assert run(Study.open(copy / "study.sqlite")) == "budget spent"
    other.communicate("\n")
    assert run(study) == "budget spent"


def test_other_calls_are_allowed_where_locks_reach_all_nodes(study, node):
    node("node7")
    with open(f"{study.path}.lock", "ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert len(study.ask(1)) == 1


def test_a_silent_node_loses_the_study_and_cannot_write_afterwards(study, node, monkeypatch):
    other = node("node7")
    other.send_signal(signal.SIGSTOP)
    time.sleep(0.1)
    monkeypatch.setattr(lease, "RENEWAL", 0.05)
    monkeypatch.setattr(lease, "EXPIRY", 0.3)
    assert run(study) == "budget spent"
    other.send_signal(signal.SIGCONT)
    assert "no longer owns" in other.communicate("\n")[1]


@pytest.mark.skipif(sys.platform != "linux", reason="processes are identified through /proc")
def test_without_flock_a_run_works_warns_and_still_excludes_another(
    study, node, monkeypatch, caplog
):
    monkeypatch.setattr(fcntl, "flock", fail_with(errno.ENOSYS))
    other = node("")
    with pytest.raises(InputError, match=f"already being run.*process {other.pid}"):
        run(study)
    other.kill()
    other.wait()
    assert run(study) == "budget spent"
    assert caplog.text.count("without flock (ENOSYS") == 1 and "Waiting" not in caplog.text


def test_a_busy_study_without_locks_names_the_cause_instead_of_waiting(study, monkeypatch):
    """SQLite reports ENOLCK as a busy database."""
    blocker = sqlite3.connect(study.path, isolation_level=None)
    blocker.execute("BEGIN EXCLUSIVE")
    monkeypatch.setattr(fcntl, "lockf", fail_with(errno.ENOLCK))
    with pytest.raises(StorageError, match=r"without file locks \(ENOLCK"):
        study.ask(1)
    blocker.close()
