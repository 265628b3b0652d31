"""`asktell run` with real processes, signals and kills."""

import contextlib
import json
import os
import pty
import random
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import pytest
from shell import Folder, alive, wait_until


def whole(folder, budget):
    history = folder.study.history
    assert [(row.id, row.status) for row in history] == [(i + 1, "ok") for i in range(budget)]
    assert history.F[:, 0].tolist() == (history.X[:, 0] * history.X[:, 1]).tolist()


def test_a_run_links_rows_to_folders_and_a_larger_budget_carries_on(tmp_path):
    folder = Folder(tmp_path, behaviour="print('hello')", simulator="workers = 3")
    assert folder("run") == "" and "12/12 done, 0 running, 0 failed, front" in folder.said
    folder.edit("budget = 12", "budget = 14")
    folder("run")
    folder("run", "--budget", 15)
    folder("run")
    whole(folder, 15)
    assert sorted(folder.notes("started")) == list(range(1, 16))
    for row in folder.study.history:
        assert json.loads(Path(row.folder, "params.json").read_text()) == row.params
        assert Path(row.folder, "stdout.log").read_text() == "hello\n"


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    process = Folder(tmp_path, budget=3).start(
        "run", stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    process.communicate()
    assert "━" in shown.decode() and b"3/3 done, 0 running, 0 failed, front" in shown


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_cleanly_and_the_same_command_resumes(tmp_path, number):
    folder = Folder(tmp_path, behaviour="if id_ > 3: hold()", simulator="workers = 2")
    process = folder.start("run")
    wait_until(lambda: len(folder.notes("held")) == 2)
    folder("run", status=2)
    assert "already being run" in folder.said
    process.send_signal(number)
    assert "Stopped" in process.communicate()[1] and process.returncode == 1
    assert not any(map(alive, folder.notes("held")))
    assert [row.status for row in folder.study.history] == ["ok"] * 3 + ["pending"] * 2
    (tmp_path / "go").touch()
    folder("run")
    whole(folder, 12)
    assert sorted(folder.notes("finished")) == list(range(1, 13))


def test_the_time_limit_ends_the_simulations_and_keeps_them_pending(tmp_path):
    folder = Folder(tmp_path, behaviour="hold()")
    folder("run", "--time-limit", 1)
    assert "Stopped: time limit" in folder.said and not any(map(alive, folder.notes("held")))
    assert [row.status for row in folder.study.history] == ["pending"]


def test_after_a_hard_kill_finished_and_running_attempts_are_collected(tmp_path):
    behaviour = "if attempt == 1 and id_ <= 3: note(f'pid{id_}', os.getpid()); hold()"
    folder = Folder(
        tmp_path, behaviour=behaviour + "\nif id_ == 3: time.sleep(3)", simulator="workers = 3"
    )
    process = folder.start("run")
    wait_until(lambda: len(folder.notes("held")) == 3)
    process.kill()
    process.communicate()
    os.kill(folder.notes("pid1")[0], signal.SIGKILL)
    (tmp_path / "go").touch()
    wait_until(lambda: 2 in folder.notes("finished"))
    folder("run")
    whole(folder, 12)
    assert sorted(folder.notes("started")) == [1, *range(1, 13)]


@pytest.mark.solvers
def test_thirty_kills_at_random_moments_lose_no_stored_result(tmp_path):
    folder, moments, stored = (
        Folder(tmp_path, 10_000, simulator="workers = 2"),
        random.Random(1),
        [],
    )
    folder("ask", "-n", 1)
    for kill in range(30):
        process = folder.start("run")
        if kill % 3:
            process.stderr.readline()  # the loop has begun
        time.sleep(moments.uniform(0, 0.4))
        process.kill()
        process.communicate()
        results = [row for row in folder.study.history if row.status == "ok"]
        assert all(row in results for row in stored)
        stored = results
    budget = len(folder.study.history) + 5
    folder("run", "--budget", budget)
    whole(folder, budget)
    assert sorted(folder.notes("started")) == list(range(1, budget + 1))


def test_a_broken_simulator_stops_the_run_and_shows_its_error(tmp_path):
    folder = Folder(tmp_path, 100, "sys.exit('no mesh for FEMPRO')", "retries = 1")
    folder("run", status=1)
    assert "exit status 1" in folder.said and "no mesh for FEMPRO" in folder.said
    assert (folder.study.spent, len(folder.notes("started"))) == (8, 16)
    assert "8 x exit status 1" in folder("status")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("timout = 5", "Did you mean 'timeout'"),
        ("templates = { deck = 'deck.in' }", "deck.in, line 2: the placeholder 'wbe' is unknown"),
        ("files = ['deck.inn']", "Did you mean 'deck.in'"),
        ("outputs.mas = { file = 'stdout', regex = '(.*)' }", "Did you mean 'mass'"),
        ("outputs.mass = { file = 'stdout', regex = 'mass' }", "one group"),
        ("templates = { '../deck' = 'solver.py' }", "inside the attempt's folder"),
        ("workers = 0", "workers must be at least 1"),
    ],
)
def test_a_mistake_is_caught_before_the_first_simulation(tmp_path, setting, message):
    (tmp_path / "deck.in").write_text("{{ web }}\n{{ wbe }}")
    folder = Folder(tmp_path, simulator=setting)
    folder("run", status=2)
    assert message in folder.said and not (tmp_path / "cover.asktell").exists()


@pytest.mark.solvers
def test_a_dask_cluster_that_loses_a_worker_loses_no_simulation(tmp_path):
    folder = Folder(tmp_path, behaviour="if id_ in (5, 6): hold()")
    contact = tmp_path / "scheduler.json"

    def launch(role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += [
            "--scheduler-file",
            contact,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen([*command, *flags], cwd=tmp_path, stderr=subprocess.DEVNULL)

    cluster = [launch("scheduler", "--port", "0")]
    cluster += [launch("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        process = folder.start(
            "run", "--dask", json.loads(contact.read_text())["address"], "--workers", 4
        )
        wait_until(lambda: len(folder.notes("held")) == 2)
        cluster[1].kill()
        (tmp_path / "go").touch()
        assert "Done: budget spent" in process.communicate(timeout=120)[1]
    finally:
        for member in cluster:
            member.kill()
            member.wait()
    whole(folder, 12)
    assert sorted(folder.notes("started")) == list(range(1, 13))


def test_a_wrong_regex_costs_no_simulation(tmp_path):
    wrong = "outputs.mass = { file = 'stdout', regex = 'M=(.+)' }"
    folder = Folder(
        tmp_path,
        4,
        "print(f'm={results[\"mass\"]}')\nif (id_, attempt) == (2, 1): sys.exit(1)",
        wrong,
    )
    folder("run", status=1)
    folder.edit("M=", "m=")
    folder("run", "--retry-failed")
    whole(folder, 4)
    assert sorted(folder.notes("started")) == [1, 2, 2, 3, 4]


def test_a_retry_reads_the_latest_attempt_and_shows_the_new_counts(tmp_path):
    wrong = "outputs.mass = { file = 'stdout', regex = 'M=(.+)' }"
    folder = Folder(tmp_path, 2, "print(f'm={attempt}')", wrong)
    folder("run", status=1)
    folder("run", status=1)
    assert "all 2 simulations have failed" in folder.said and "--retry-failed" in folder.said
    folder("run", "--retry-failed", status=1)
    folder.edit("M=", "m=")
    folder("run", "--retry-failed")
    assert [row.results["mass"] for row in folder.study.history] == [2, 2]
    assert len(folder.notes("started")) == 4 and "2/2 done, 0 running, 0 failed" in folder.said


def test_messages_say_when_a_budget_applies(tmp_path):
    folder = Folder(tmp_path, 3)
    folder("status")
    assert "There is no study" in folder.said
    folder("run")
    folder.edit("budget = 3", "budget = 5")
    folder("status")
    assert "raises the budget to 5" in folder.said
    folder("run", "--budget", 2)
    assert "is now 3, as so many are spent" in folder.said and "Lower the budget in" in folder.said
    folder("report", "-o", tmp_path / "report.pdf", status=2)


def test_a_deleted_studys_folders_are_not_collected(tmp_path):
    folder = Folder(tmp_path, 2)
    folder("run")
    (tmp_path / "cover.asktell/study.sqlite").unlink()
    folder("ask")
    folder("run")
    assert folder.notes("started") == [1, 2, 1, 2]


def test_a_stop_also_ends_what_a_killed_run_left_running(tmp_path):
    folder = Folder(tmp_path, behaviour="hold()", simulator="workers = 3")
    process = folder.start("run")
    wait_until(lambda: len(folder.notes("held")) == 3)
    process.kill()
    process.communicate()
    folder("run", "--workers", 1, "--time-limit", 1)
    assert not any(map(alive, folder.notes("held")))


def test_a_retry_that_fails_for_another_reason_has_the_new_reason_and_folder(tmp_path):
    folder = Folder(tmp_path, 1, "sys.exit(2 + attempt)")
    folder("run", status=1)
    folder("run", "--retry-failed", status=1)
    [row] = folder.study.history
    assert "exit status 4" in row.reason and row.folder.endswith("000001-2")


def test_a_short_trial_run_does_not_size_the_population(tmp_path):
    folder = Folder(tmp_path, 400)
    folder.edit('algorithm = "ar-moea"', "")
    folder.edit("population = 6", "")
    folder("run", "--budget", 1)
    assert "population 16" in folder.said
    assert (folder.study.budget, folder.study.spent) == (1, 1)


def test_a_run_says_whose_query_it_waits_for_and_stops_when_told(tmp_path):
    folder = Folder(tmp_path, behaviour="if id_ == 3: hold()")
    process = folder.start("run")
    wait_until(lambda: folder.notes("held"))
    with contextlib.closing(sqlite3.connect(tmp_path / "cover.asktell/study.sqlite")) as reader:
        cursor = reader.execute("SELECT * FROM evaluations")
        cursor.fetchone()
        (tmp_path / "go").touch()
        assert any(f"Waiting for process {os.getpid()}" in line for line in process.stderr)
        process.terminate()
        assert "Stopped" in process.communicate(timeout=60)[1]
        cursor.close()
    folder("run")
    assert folder.notes("started") == list(range(1, 13))


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("", ["--once"], "needs a [slurm] table"),
        ("[slurm]", ["--dask", "tcp://127.0.0.1:1"], "cannot run on --dask too"),
        ("[slurm]\noption = []", [], "options"),
        ("[slurm]\noptions = '--time=5'", [], "must be a list"),
        ("[slurm]\noptions = ['--time=5', 'job.sh']", [], "'job.sh' is no option"),
        ("[slurm]\noptions = ['--wait']", [], "cannot have --wait"),
        ("[slurm]\noptions = ['--arr=1-9']", [], "each attempt is one job"),
        ("[slurm]\noptions = ['-o log']", [], "asktell sets it"),
    ],
)
def test_a_wrong_slurm_table_is_refused_before_a_study_is_made(table, flags, message, tmp_path):
    (folder := Folder(tmp_path, simulator=table))("run", *flags, status=2)
    assert message in folder.said and not (tmp_path / "cover.asktell").exists()


def test_run_says_that_dask_has_no_workers_and_grows_with_the_cluster(tmp_path):
    from distributed import LocalCluster

    folder = Folder(tmp_path, 4, "hold()")
    options = {"processes": False, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", **options) as cluster:
        process = folder.start("run", "--dask", cluster.scheduler_address)
        said = [process.stderr.readline() for _ in range(3)]
        assert "Waiting for Dask workers" in said[1] and "0 running, 1 queued" in said[2]
        cluster.scale(3)
        wait_until(lambda: len(folder.notes("held")) == 3)
        (tmp_path / "go").touch()
        assert "Done: budget spent" in process.communicate(timeout=120)[1]
    whole(folder, 4)
