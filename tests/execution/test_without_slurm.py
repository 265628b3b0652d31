"""Tests of the Slurm back end with stand-in commands. Those in tests/slurm use a real Slurm."""

import itertools
import os
import sys
import types

import numpy as np
import pytest

import asktell
from asktell.execution.slurm import commands, monitor
from asktell.simulation.attempt import Attempt

RUN_JOB = 'for script; do :; done; SLURM_JOB_ID=7 bash "$script" >/dev/null 2>&1; echo 7'
CANCELLED = "slurmstepd: error: *** STEP 7.0 ON n1 CANCELLED AT 2026-01-01T00:00:00 ***"


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Replaces Slurm's commands by shell lines. By default they print nothing."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    monkeypatch.delenv("SBATCH_CLUSTERS", raising=False)

    def replace(**scripts):
        for name, lines in scripts.items():
            log = f'echo "$@" >> "{tmp_path}/{name}.calls"'
            (folder / name).write_text(f'#!/bin/bash\n{log}\ncd "{tmp_path}"\n{lines}\n')
            (folder / name).chmod(0o755)

    replace(sbatch="", squeue="", scancel="", scontrol="", srun="")
    return replace


def run(path, first_attempt="", once=False, **table):
    """One design, whose true result is 10. Returns the study."""
    problem, file = asktell.Problem.box([0], [1], n_obj=1), path / "study.sqlite"
    if not file.exists():
        asktell.Study.create(file, asktell.create(problem, "de", budget=1, seed=1))
    script = f'case "$PWD" in *-1) {first_attempt} ;; esac; echo f 10'
    outputs = {next(iter(problem.objectives)): {"file": "stdout", "after": "f"}}
    simulator = asktell.Simulator(
        problem, ["sh", "-c", script], folder=path / "runs", outputs=outputs
    )
    study = asktell.Study.open(file)
    asktell.run(study, simulator, slurm={"poll": 0.1} | table, once=once, time_limit=60)
    return study


def calls(path, name):
    return (path / f"{name}.calls").read_text().splitlines()


@pytest.mark.parametrize(("table", "shortest", "longest"), [({}, 5, 30), ({"poll": 90}, 90, 90)])
def test_polls_start_at_the_set_interval_and_back_off_while_jobs_succeed(
    table, shortest, longest, tmp_path, monkeypatch, stand_in
):
    now, polls = 0.0, []
    folders = [tmp_path / f"{id_:06}-1" for id_ in range(1, 31)]

    def squeue(should_stop, clusters):
        polls.append(now)
        return {str(folder): [commands.Entry("7", "RUNNING", "None")] for folder in folders}

    monkeypatch.setattr(monitor, "time", types.SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(commands, "squeue", squeue)
    jobs = monitor.JobMonitor(commands.Settings.of(table), lambda: False, once=False)
    for folder in folders:
        folder.mkdir()
        (folder / ".slurm.id").write_text("7\n")
        jobs.follow(Attempt(folder))
    for folder in folders:
        ended = now
        Attempt(folder).set_record({"steps": [{"code": 0}], "preempted": False})
        while not jobs.step():
            now += 0.5
        assert now - ended <= 10
        for _ in range(20):
            now += 0.5
            jobs.step()
    gaps = np.diff(polls)
    assert gaps[0] == shortest and gaps[-1] == longest and (np.diff(gaps) >= 0).all()


def test_a_squeue_that_hangs_is_no_answer(tmp_path, monkeypatch):
    (tmp_path / "squeue").write_text(f"#!{sys.executable}\nimport time\ntime.sleep(100)\n")
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(commands, "_TIMEOUT", 0.1)
    with pytest.raises(commands.Unavailable):
        commands.squeue(lambda: False)


@pytest.mark.parametrize(
    ("first_attempt", "scripts"),
    [
        (f"echo '{CANCELLED}' >&2; echo f 73; exit 0", {}),
        ("echo f 73; exit 0", {"squeue": 'echo "7|PREEMPTED|None|$PWD/runs/000001-1"'}),
        ("exit 143", {}),
    ],
    ids=["the step's log", "the state", "a forgotten job"],
)
def test_a_preemption_is_noticed_even_if_the_node_cannot_ask_the_controller(
    first_attempt, scripts, tmp_path, stand_in
):
    stand_in(sbatch=RUN_JOB, **scripts)
    [row] = run(tmp_path, first_attempt).history
    assert row.results["f1"] == 10 and len(calls(tmp_path, "sbatch")) == 2


@pytest.mark.parametrize(
    ("first_attempt", "reason"),
    [
        (f"echo '{CANCELLED}' >&2; exit 9", "exit status 9"),
        ("echo slurmstepd: error: Detected 1 oom_kill event >&2; exit 137", "lack of memory"),
        (f"echo '{CANCELLED[:-3]}DUE TO TIME LIMIT ***' >&2; echo f 73; exit 0", "time limit"),
    ],
)
def test_a_step_that_aborts_or_reaches_a_limit_fails(first_attempt, reason, tmp_path, stand_in):
    stand_in(sbatch=RUN_JOB)
    with pytest.raises(asktell.SimulationError, match=f"failed. The last: .*{reason}"):
        run(tmp_path, first_attempt)


@pytest.mark.parametrize("answer", ["7;west", "Submitted batch job 7 on cluster west"])
def test_a_job_is_looked_for_on_its_cluster(answer, tmp_path, stand_in):
    listed = 'echo "CLUSTER: west"; echo "7|PENDING|Priority|$PWD/runs/000001-1"'
    stand_in(sbatch=f"echo '{answer}'", squeue=f'if [[ "$*" = *=west* ]]; then {listed}; fi')
    for _ in range(3):
        run(tmp_path, once=True)
    assert len(calls(tmp_path, "sbatch")) == 1


@pytest.mark.parametrize(
    ("scripts", "table", "count", "message"),
    [
        ({"sbatch": "echo 7"}, {}, 3, "squeue does not list job 7"),
        ({"sbatch": "echo thanks"}, {}, 3, "gave no id"),
        (
            {"sbatch": "echo 7", "squeue": 'for d in $PWD/runs/*; do echo "7|CANCELLED||$d"; done'},
            {"max_resubmissions": 4},
            5,
            "max_resubmissions",
        ),
    ],
)
def test_resubmissions_are_bounded(scripts, table, count, message, tmp_path, stand_in):
    stand_in(**scripts)
    with pytest.raises(asktell.SimulationError, match=message):
        run(tmp_path, **table)
    assert len(calls(tmp_path, "sbatch")) == count
    stand_in(sbatch=RUN_JOB, squeue="")
    assert run(tmp_path).history[0].status == "ok"


def test_resubmissions_are_counted_across_short_runs(tmp_path, stand_in):
    stand_in(sbatch="echo 7")
    with pytest.raises(asktell.SimulationError, match="3 jobs in a row"):
        for _ in range(10):
            run(tmp_path, once=True)
    assert len(calls(tmp_path, "sbatch")) == 3


@pytest.mark.parametrize(
    ("message", "error"),
    [
        *zip(
            [
                "Rate limit exceeded, please retry later",
                "Unexpected missing socket error",
                "System submissions disabled",
                "MaxJobCount limit reached",
                "Communication connection failure",
                "Slurm backup controller in standby mode",
            ],
            itertools.repeat(commands.Unavailable),
        ),
        ("QOSMaxSubmitJobPerUserLimit", commands.SubmitLimit),
        ("Invalid account or account/partition combination specified", asktell.InputError),
        ("QOSMaxWallDurationPerJobLimit (job submit limit, user's size", asktell.InputError),
    ],
)
def test_only_temporary_errors_of_sbatch_are_retried(message, error, tmp_path, stand_in):
    stand_in(sbatch=f'echo "sbatch: error: {message}" >&2; exit 1')
    with open(tmp_path / "id", "wb") as output, pytest.raises(error):
        commands.sbatch(tmp_path / "job.sh", [], output, lambda: False)


@pytest.mark.parametrize(("others", "allowed"), [("", 60), ("5|RUNNING|None|/elsewhere", 1800)])
def test_a_submit_limit_stops_the_run_after_a_while(others, allowed, tmp_path, stand_in):
    stand_in(sbatch="echo AssocMaxSubmitJobLimit >&2; exit 1", squeue=f"echo '{others}'")

    def run_after(seconds):
        marker = tmp_path / "runs/000001-1/.slurm.refused"
        os.utime(marker, (marker.stat().st_mtime - seconds,) * 2)
        run(tmp_path, once=True)

    run(tmp_path, once=True)
    run_after(allowed / 2)
    with pytest.raises(asktell.SimulationError, match="AssocMaxSubmitJobLimit"):
        run_after(allowed / 2 + 1)
    assert run(tmp_path, once=True).history[0].status == "pending"
