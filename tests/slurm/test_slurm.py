"""On a real Slurm, which `make slurm` starts."""

import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from manual import follow
from shell import Folder, alive, wait_until

import asktell
from asktell.execution.slurm import job as jobs
from asktell.execution.slurm import monitor

HOME = os.environ.get("ASKTELL_TEST_SLURM")
pytestmark = pytest.mark.skipif(not HOME, reason="no Slurm: `make slurm` starts one")
needs_accounting = pytest.mark.skipif(
    "ASKTELL_TEST_ACCOUNTING" not in os.environ, reason="slurmdbd and MariaDB are not installed"
)


def slurm(*command):
    return subprocess.check_output(command, text=True).split()


def queue(*filters):
    return slurm("squeue", "--noheader", "--format=%i", *filters)


def jobs_of(folder):
    """All that Slurm has ever accepted for a study, by its own log and memory."""
    listed = slurm("squeue", "--noheader", "--states=all", "--format=%Z")
    return [one for one in listed if one.startswith(f"{folder.path}/")]


def partition(state):
    slurm("scontrol", "update", "PartitionName=main", f"State={state}")


def make(path, budget, workers, behaviour="", simulator="", table=""):
    return Folder(path, budget, behaviour, f"workers = {workers}\n{simulator}\n[slurm]\n{table}\n")


def finish(process, status=0):
    said = process.communicate(timeout=200)[1]
    assert process.returncode == status and "Traceback" not in said, said
    return said


def statuses(folder):
    return [row.status for row in folder.study.history]


def assert_whole(folder, budget):
    assert statuses(folder) == ["ok"] * budget
    assert sorted(folder.notes("finished")) == list(range(1, budget + 1))
    for row in folder.study.history:
        assert row.results["mass"] == row.params["web"] * row.params["ribs"]
    wait_until(lambda: not queue())


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    slurm("scancel", "--me")
    partition("UP")
    wait_until(lambda: not queue())


@pytest.fixture
def shim(tmp_path, monkeypatch):
    """Puts shell lines before one of Slurm's commands, which they know as $real."""
    (folder := tmp_path / "bin").mkdir()
    path = os.environ["PATH"]
    monkeypatch.setenv("PATH", f"{folder}:{path}")

    def put(name, lines):
        real = shutil.which(name, path=path)
        script = f'#!/bin/bash\ncd "{tmp_path}"\nreal={real}\n{lines}\nexec $real "$@"\n'
        (folder / name).write_text(script)
        (folder / name).chmod(0o755)

    return put


def test_200_designs_and_20_kills_make_exactly_200_jobs(tmp_path):
    folder, rng = make(tmp_path, 200, 16, "time.sleep(2)"), random.Random(1)
    runs = tmp_path / "cover.asktell/runs"
    for kill in range(20):
        process = folder.start("run")
        wait_until(lambda kill=kill: len(list(runs.glob("*"))) > 8 * kill)
        time.sleep(rng.choice((0.02, 0.2, 1.5)) * rng.random())
        assert process.poll() is None
        process.kill()
        process.communicate()
    folder("run")
    assert_whole(folder, 200)
    assert len(jobs_of(folder)) == len(folder.notes("started")) == 200


@pytest.mark.parametrize(
    "lines",
    [
        'kill -9 $PPID; sleep 2; $real "$@"; exit',  # only `run` dies, while sbatch is at work
        '$real "$@" >/dev/null; kill -9 $PPID; exit',  # the login node dies with the id unwritten
        "kill -9 $PPID; exit 1",  # it dies before the job is sent
    ],
)
def test_a_kill_in_the_midst_of_sbatch_submits_nothing_twice(lines, tmp_path, shim):
    folder = make(tmp_path, 2, 2, "time.sleep(1)")
    shim("sbatch", f"if mkdir once 2>/dev/null; then {lines}; fi")
    finish(folder.start("run"), status=-9)
    folder("run")
    assert_whole(folder, 2)
    assert len(jobs_of(folder)) == 2


def test_time_in_the_queue_is_no_timeout_and_status_says_why_it_waits(tmp_path):
    folder = make(tmp_path, 3, 3, "if id_ == 3: hold()", "timeout = 3")
    partition("DOWN")
    with open(log := tmp_path / "run.log", "w") as stream:
        process = folder.start("run", stderr=stream)
    wait_until(lambda: "0 running, 3 queued (PartitionDown)" in log.read_text())
    time.sleep(4)  # longer than the timeout
    assert "Slurm jobs: 0 running, 3 queued (PartitionDown)." in folder("status")
    partition("UP")
    process.communicate(timeout=200)
    assert process.returncode == 0, log.read_text()
    assert statuses(folder) == ["ok", "ok", "failed"]
    assert folder.study.history[2].reason == "timed out after 3 s"


def test_a_restart_of_the_controller_loses_nothing(tmp_path):
    folder = make(tmp_path, 8, 4, "if id_ > 1: hold()", table="options = ['-c 6']")
    process = folder.start("run")
    wait_until(lambda: len(folder.notes("held")) == 2 and len(queue()) == 4)
    os.kill(pid := int(Path(HOME, "slurmctld.pid").read_text()), signal.SIGTERM)
    try:
        wait_until(lambda: not alive(pid))
        (tmp_path / "go").touch()
        wait_until(lambda: statuses(folder).count("ok") == 3)
    finally:
        slurm("slurmctld")
    assert "Slurm does not answer" in finish(process)
    assert_whole(folder, 8)
    assert len(jobs_of(folder)) == 8


def test_ctrl_c_cancels_the_jobs_and_a_lost_login_does_not(tmp_path):
    folder = make(tmp_path, 3, 3, "hold()", table="options = ['--cpus-per-task=8']")
    process = folder.start("run")
    wait_until(lambda: len(folder.notes("held")) == 2 and len(queue()) == 3)
    process.send_signal(signal.SIGHUP)
    assert "The jobs go on" in process.communicate()[1] and len(queue()) == 3

    process = folder.start("run")
    assert "running" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert "Cancelled 3" in finish(process, 1)
    wait_until(lambda: not queue() and not any(map(alive, folder.notes("held"))))
    assert statuses(folder) == ["pending"] * 3

    (tmp_path / "go").touch()
    folder("run")
    assert_whole(folder, 3)
    assert "no result" not in folder.said


def test_once_drives_a_study_from_cron_or_from_a_job(tmp_path, shim, monkeypatch):
    folder = make(tmp_path, 6, 3, "hold()")
    shim("squeue", "echo 1 >> polls")
    monkeypatch.setenv("SQUEUE_NAMES", "other")
    for name, value in {"SLURM_JOB_ID": "1", "SLURM_HINT": "nonsense"}.items():
        monkeypatch.setenv(name, value)
    for _ in range(2):
        folder("run", "--once")
        assert "Slurm has the jobs" in folder.said and statuses(folder) == ["pending"] * 3
    assert len(folder.notes("polls")) == 2
    monkeypatch.undo()
    wait_until(lambda: len(folder.notes("held")) == 3)
    assert json.loads(folder("status", "--json"))["jobs"]["running"] == 3
    (tmp_path / "go").touch()
    for done in (3, 6):
        wait_until(lambda: not queue())
        assert "3 ended" in folder("status")
        folder("run", "--once")
        assert statuses(folder).count("ok") == done
    assert "Done: budget spent" in folder.said and len(jobs_of(folder)) == 6
    assert_whole(folder, 6)


def test_once_stops_when_everything_fails(tmp_path):
    folder = make(tmp_path, 40, 2, "sys.exit('no mesh')", "max_failures = 4")
    for status in (0, 0, 1, 1):
        folder("run", "--once", status=status)
        wait_until(lambda: not queue())
    assert "4 simulations in a row failed" in folder.said and len(jobs_of(folder)) == 4


@pytest.mark.parametrize("event", ["scancel", "preemption", "node failure"])
def test_a_job_that_is_taken_away_is_no_failure(event, tmp_path):
    folder = make(tmp_path, 2, 2, "if attempt == 1: hold()", table="options = ['-c', '16']")
    process = folder.start("run")
    wait_until(lambda: folder.notes("held") and len(queue()) == 2)
    folder.behave("if attempt == 1: hold()")
    if event == "scancel":
        slurm("scancel", "--me")
    elif event == "preemption":
        slurm("sbatch", "-p", "urgent", "-c", "16", "-o", os.devnull, "--wrap", "true")
    else:
        slurm("scontrol", "update", "NodeName=localhost", "State=DOWN", "Reason=test")
        # This fails if the node has already returned to service by itself.
        subprocess.run(["scontrol", "update", "NodeName=localhost", "State=RESUME"], check=False)
    wait_until(lambda: not alive(folder.notes("held")[0]))
    (tmp_path / "go").touch()
    assert "gave no result. Its design is submitted again" in finish(process)
    assert_whole(folder, 2)


TRAP = """
if attempt == 1:
    import signal
    def stop(*_):
        (here / "results.json").write_text(json.dumps(results | {"mass": 73}))
        os._exit(0)
    signal.signal(signal.SIGTERM, stop)
    hold()
"""


@pytest.fixture
def preempt():
    """Returns a function that has the running job chosen for preemption, with a grace time."""

    def preempt():
        [id_] = queue()
        slurm("sbatch", "-p", "urgent", "-c", "16", "-o", os.devnull, "--wrap", "true")
        wait_until(lambda: "PreemptTime=None" not in slurm("scontrol", "show", "job", id_))

    slurm("scontrol", "update", "PartitionName=main", "GraceTime=120")
    yield preempt
    slurm("scontrol", "update", "PartitionName=main", "GraceTime=0")


@pytest.mark.parametrize("launcher", ["'srun'", """'sh', '-c', 'srun "$@" 2>/dev/null', 'sh'"""])
def test_a_solver_that_exits_0_in_the_grace_time_is_run_again(launcher, tmp_path, preempt):
    folder = make(tmp_path, 1, 1, TRAP)
    folder.edit("command = [", f"command = [{launcher}, ")
    process = folder.start("run")
    wait_until(lambda: folder.notes("held"))
    preempt()
    assert "gave no result" in finish(process)
    assert '"mass": 73' in (tmp_path / "cover.asktell/runs/000001-1/results.json").read_text()
    assert_whole(folder, 1)


def test_a_solver_that_finishes_undisturbed_in_the_grace_time_counts(tmp_path, preempt):
    folder = make(tmp_path, 1, 1, "hold()")
    process = folder.start("run")
    wait_until(lambda: folder.notes("held"))
    preempt()
    (tmp_path / "go").touch()
    finish(process)
    assert_whole(folder, 1)
    assert len(jobs_of(folder)) == 1


def test_a_preempted_job_that_squeue_has_forgotten_is_no_failure(tmp_path, preempt, shim):
    folder = make(tmp_path, 1, 1, "if attempt == 1: hold()")
    folder.edit("command = [", "command = ['srun', ")
    folder("run", "--once")
    wait_until(lambda: folder.notes("held"))
    preempt()
    wait_until(lambda: not queue())
    shim("squeue", '$real "$@" | grep -v 000001-1; exit 0')
    folder("run", "--once")
    assert statuses(folder) == ["pending"] and len(jobs_of(folder)) == 1  # the second is listed
    folder("run")
    assert_whole(folder, 1)


def test_a_solver_that_exits_0_at_a_signal_from_its_user_gets_a_warning(tmp_path):
    folder = make(tmp_path, 1, 1, TRAP)
    folder.edit("command = [", "command = ['srun', ")
    process = folder.start("run")
    wait_until(lambda: folder.notes("held"))
    slurm("scancel", "--signal=TERM", *queue())
    assert "the results may be unfinished" in finish(process)


@pytest.fixture
def submit_limit():
    def limit(count):
        slurm("sacctmgr", "-i", "modify", "user", "root", "set", f"MaxSubmitJobs={count}")

    yield limit
    limit(-1)


@needs_accounting
def test_a_submit_limit_is_waited_out_unless_it_allows_no_job(tmp_path, submit_limit, monkeypatch):
    folder = make(tmp_path, 4, 4, "time.sleep(1)")
    submit_limit(0)
    monkeypatch.setattr(monitor, "_LIMIT_WAIT", 2)
    command, runs = [sys.executable, "-S", "solver.py"], tmp_path / "cover.asktell/runs"
    folder("run", "--once")
    simulator = asktell.Simulator(folder.study.problem, command, folder=runs, base=tmp_path)
    with pytest.raises(asktell.SimulationError, match=r"(?s)none in the queue.*AssocMaxSubmitJob"):
        asktell.run(folder.study, simulator, workers=4, slurm={"poll": 1})
    submit_limit(2)
    folder("run")
    assert folder.said.count("AssocMaxSubmitJobLimit") == 1
    assert_whole(folder, 4)
    assert len(jobs_of(folder)) == 4


@needs_accounting
def test_jobs_on_another_cluster_are_followed_and_cancelled_there(tmp_path, monkeypatch):
    folder = make(tmp_path, 2, 2, "hold()", table="options = ['-c', '16']")

    def other(*filters):
        return [word for word in queue("--clusters=other", *filters) if word.isdigit()]

    with monkeypatch.context() as patch:
        patch.setenv("SBATCH_CLUSTERS", "other")
        folder("run", "--once")
    wait_until(lambda: folder.notes("held"))
    assert "1 running, 1 queued" in folder("status") and not queue()
    [waiting] = other("--states=PENDING")
    slurm("scontrol", "--clusters=other", "hold", waiting)  # so that only scancel can end it
    process = folder.start("run")
    assert "running" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert "Cancelled" in finish(process, 1)
    wait_until(lambda: not other())
    assert waiting in other("--states=CANCELLED")

    (tmp_path / "go").touch()
    monkeypatch.setenv("SBATCH_CLUSTERS", "other")
    folder("run")
    assert_whole(folder, 2)
    assert len(other("--states=all")) == 4


def test_a_job_that_reaches_its_time_limit_fails_with_that_reason(tmp_path):
    folder = make(tmp_path, 2, 2, "if id_ == 2: hold()", table="options = ['--time=5']")
    process = folder.start("run")
    wait_until(lambda: folder.notes("held") and folder.notes("finished"))
    [id_] = queue("--name=asktell-000002-1")
    slurm("scontrol", "update", f"JobId={id_}", "EndTime=now+2")
    finish(process)
    assert [row.reason for row in folder.study.history] == [
        None,
        "Slurm ended the job at its time limit",
    ]


def test_a_job_that_runs_out_of_memory_fails_with_that_reason(tmp_path, shim):
    """This Slurm has no control groups, so the kill and the state are staged."""
    folder = make(tmp_path, 2, 2, "if id_ == 2: os.kill(os.getpid(), 9)")
    shim("squeue", '$real "$@" | sed "/000002-1$/s/COMPLETED/OUT_OF_MEMORY/"; exit')
    folder("run", "--once")
    wait_until(lambda: not queue())
    folder("run", "--once")
    assert folder.study.history[1].reason == "Slurm ended the job for lack of memory"


@pytest.mark.parametrize(
    ("table", "status", "message"),
    [
        ("options = ['--partition=nowhere']", 2, "invalid partition specified: nowhere"),
        ("setup = ['true', 'module load x']", 1, "this line of setup failed: module load x"),
    ],
)
def test_a_wrong_table_stops_the_run_with_the_budget_intact(table, status, message, tmp_path):
    folder = make(tmp_path, 4, 2, table=table)
    folder("run", status=status)
    assert message in folder.said and statuses(folder) == ["pending"] * 2
    folder.edit(table, "")
    folder("run")
    assert_whole(folder, 4)


def test_a_submit_limit_and_a_failing_squeue_are_waited_out(tmp_path, shim):
    """The refusal is staged, so that this runs without an accounting database."""
    folder = make(tmp_path, 4, 4, "time.sleep(1)")
    refusal = "sbatch: error: QOSMaxSubmitJobPerUserLimit"
    listed = f"{shutil.which('squeue')} -h | wc -l"
    shim("sbatch", f"[ $({listed}) -lt 2 ] || {{ echo '{refusal}' >&2; exit 1; }}")
    shim("squeue", "echo 1 >> polls; (($(wc -l < polls) % 2)) || { echo error >&2; exit 1; }")
    folder("run")
    assert folder.said.count(refusal) == folder.said.count("Slurm does not answer") == 1
    shim("squeue", "")
    assert_whole(folder, 4)
    assert len(jobs_of(folder)) == 4


def test_files_that_show_late_are_waited_for(tmp_path, monkeypatch):
    folder = make(tmp_path, 3, 3)
    folder("run", "--once")
    wait_until(lambda: not queue())
    runs = tmp_path / "cover.asktell/runs"
    late = [runs / "000001-1/results.json", runs / "000002-1/.exit.json"]
    late += [runs / "000003-1/results.json"]
    contents = [path.read_bytes() for path in late]
    late[0].unlink(), late[1].write_bytes(b" "), late[2].write_bytes(contents[2][:-4] + b"}")
    folder("run", "--once")
    assert statuses(folder) == ["pending"] * 3

    for path, content in zip(late[1:], contents[1:], strict=True):
        path.write_bytes(content)
    monkeypatch.setattr(jobs, "FILE_DELAY", 0)
    command = [sys.executable, "-S", "solver.py"]
    simulator = asktell.Simulator(folder.study.problem, command, folder=runs, base=tmp_path)
    with pytest.raises(asktell.SimulationError, match="still lacks files"):
        asktell.run(folder.study, simulator, workers=3, slurm={})
    late[0].write_bytes(contents[0])
    assert asktell.run(folder.study, simulator, workers=3, slurm={}) == "budget spent"
    assert_whole(folder, 3)
    assert len(jobs_of(folder)) == 3


def test_check_is_a_job_with_its_setup_in_a_folder_of_any_name(tmp_path):
    (path := tmp_path / "100%j_'sure'_$x|y").mkdir()
    behaviour = "results['job'] = os.environ['SLURM_JOB_ID'] + os.environ['LOADED']"
    folder = make(path, 2, 2, behaviour, table="setup = ['export LOADED=x  # a module', 'cd /']")
    folder.edit(sys.executable, "python3")
    assert re.search(r"job +\d+x", folder("check"))
    folder("run")
    assert statuses(folder) == ["ok"] * 2 and len(jobs_of(folder)) == 2


def test_a_queued_job_of_a_changed_script_or_an_illegal_design_is_cancelled(tmp_path):
    folder = make(tmp_path, 6, 6)
    partition("DOWN")
    folder("run", "--once")
    old = queue()
    folder.behave("pass")
    folder("run", "--once")
    assert len(queue()) == 6 and not set(old) & set(queue())
    illegal = [one.id for one in folder.study.pending if one.params["web"] > 2]
    folder.edit("high = 4.0", "high = 2.0")
    folder("revise")
    folder("run", "--once")
    assert illegal and len(queue()) == 6
    partition("UP")
    folder("run")
    assert statuses(folder).count("ok") == 6 and not set(illegal) & set(folder.notes("started"))


def test_the_page_on_clusters_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [best] = follow("clusters.md")
    assert best.results["sag"] == pytest.approx(30 / best.params["depth"] ** 3)
    assert "OMP_NUM_THREADS=2" in Path(best.folder, ".slurm.sh").read_text()


def test_the_documented_dask_jobqueue_lines_replace_a_job_and_leave_the_threads(tmp_path):
    page = (Path(__file__).parents[2] / "docs/clusters.md").read_text()
    [lines] = re.findall(r"```py\n(from dask_jobqueue.*?)```", page, re.DOTALL)
    behaviour = "results['threads'] = os.environ.get('MKL_NUM_THREADS', 'unset')\nhold()"
    folder = Folder(tmp_path, 6, behaviour)
    loopback = {"DASK_JOBQUEUE__SLURM__INTERFACE": "lo"}
    env = {k: v for k, v in os.environ.items() if k != "MKL_NUM_THREADS"} | loopback
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-uc", lines], cwd=tmp_path, env=env, **pipes
    ) as cluster:
        process = folder.start("run", "--dask", cluster.stdout.readline().strip(), "--workers", 2)
        wait_until(lambda: len(folder.notes("held")) == 2)
        slurm("scancel", "--me")
        wait_until(lambda: not any(map(alive, folder.notes("held")[:2])))
        (tmp_path / "go").touch()
        finish(process)
        cluster.communicate("\n", timeout=60)
    assert_whole(folder, 6)
    assert {row.results["threads"] for row in folder.study.history} == {"unset"}


def test_each_case_is_a_job_and_a_kill_between_them_repeats_none(tmp_path):
    behaviour = "results['mass'] *= p['load']\nif id_ == 2: hold()"
    folder = make(tmp_path, 6, 2, behaviour, table="[cases.snow]\nload = 1\n[cases.wind]\nload = 3")
    process = folder.start("run")
    wait_until(lambda: folder.notes("held") and 1 in folder.notes("finished"))
    process.kill()
    process.communicate()
    (tmp_path / "go").touch()
    folder("run")
    assert sorted(folder.notes("started")) == [1, 2, 3, 4, 5, 6] and len(jobs_of(folder)) == 6
    assert [row.case for row in folder.study.history] == ["snow", "wind"] * 3
    for design in folder.study.designs:
        assert design.results["mass"] == design.params["web"] * design.params["ribs"] * 3
