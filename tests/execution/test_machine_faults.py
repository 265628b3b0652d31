"""A fault of the machine or of the set-up is never charged to a design."""

import shutil
import subprocess
from concurrent import futures

import pytest

import asktell
from asktell import Problem, Real, SimulationError, Simulator, StorageError
from asktell.simulation.tickets import Ticket

LINE = Problem({"x": Real(1, 9)}, {"y": "min"})
Y = {"y": {"file": "stdout", "after": "y ="}}


def solver(home, line, problem=LINE, **keys):
    keys = {"folder": home / "runs", "base": home, "outputs": Y, **keys}
    return Simulator(problem, ["sh", "-c", f"echo {{{{ id }}}} >> {home}/ran; {line}"], **keys)


def ran(home):
    return list(map(int, (home / "ran").read_text().split()))


def statuses(opt):
    return [row.status for row in opt.history]


@pytest.mark.parametrize(
    "words", ["no licence available", "FLEXlm error -15: cannot connect to license server"]
)
def test_a_licence_outage_stops_the_run_with_the_budget_intact(tmp_path, words):
    line = f"if [ {{{{ id }}}} -ge 5 -a -e ../../down ]; then echo {words}; exit 3; fi; echo y = 1"
    opt, simulator = asktell.create(LINE, "de", budget=8), solver(tmp_path, line)
    (tmp_path / "down").touch()
    with pytest.raises(SimulationError, match=f"{words}.*wait_if"):
        asktell.run(opt, simulator)
    assert statuses(opt) == ["ok"] * 4 + ["pending"]
    (tmp_path / "down").unlink()
    asktell.run(opt, simulator)
    assert statuses(opt) == ["ok"] * 8


def test_a_banner_about_the_licence_is_no_outage(tmp_path):
    line = "echo 'GNU Public License: there is no warranty'; echo 'error: singular'; exit 3"
    asktell.run(opt := asktell.create(LINE, budget=1), solver(tmp_path, line), max_failures=None)
    assert opt.history[0].reason == "exit status 3: error: singular"


def test_one_crash_over_and_over_stops_a_run_that_went_well(tmp_path):
    line = "if [ {{ id }} -gt 4 ]; then echo lost the server; exit 3; fi; echo y = 1"
    opt = asktell.create(LINE, "de", budget=40)
    with pytest.raises(SimulationError, match=r"(?s)lost the server.*--retry-failed"):
        asktell.run(opt, solver(tmp_path, line))
    assert opt.spent == 12


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "runs").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here")
    yield disk
    subprocess.run(["umount", disk], check=True)


def test_a_full_disk_leaves_the_row_pending(tmp_path, small_disk):
    line = "head -c 2000000 /dev/zero > scratch 2>/dev/null || { rm scratch; exit 1; }"
    with pytest.raises(StorageError, match="disk was full"):
        asktell.run(opt := asktell.create(LINE, budget=4), solver(tmp_path, line))
    assert statuses(opt) == ["pending"]


def test_a_result_that_was_written_before_the_disk_filled_is_collected(tmp_path, small_disk):
    line = "echo y = 1; head -c 2000000 /dev/zero > scratch 2>/dev/null; exit 0"
    asktell.run(opt := asktell.create(LINE, budget=1), solver(tmp_path, line))
    assert statuses(opt) == ["ok"] and ran(tmp_path) == [1]


def test_a_result_that_no_output_names_stops_the_run_after_one_simulation(tmp_path):
    problem, line = Problem(LINE.variables, {"y": "min", "z": "max"}), "echo y = 1 z = 2"
    opt = asktell.create(problem, "nsga2", budget=4)
    with pytest.raises(SimulationError, match="no output names z"):
        asktell.run(opt, solver(tmp_path, line, problem))
    outputs = Y | {"z": {"file": "stdout", "after": "z ="}}
    asktell.run(opt, solver(tmp_path, line, problem, outputs=outputs))
    assert statuses(opt) == ["ok"] * 4 and ran(tmp_path) == [1, 2, 3, 4]


@pytest.mark.parametrize("changed", [None, "solve.sh", "mesh", "big", "deck.in"])
def test_an_old_attempt_is_collected_only_if_its_inputs_are_the_same(tmp_path, changed):
    for name in ("solve.sh", "mesh", "big", "deck.in"):
        (tmp_path / name).write_text("echo y = 1\n")

    def attempt(resumed):
        keys = {"files": ["mesh"], "links": ["big"], "templates": {"deck": "deck.in"}, "outputs": Y}
        made = Simulator(LINE, ["sh", "solve.sh"], folder=tmp_path / "runs", base=tmp_path, **keys)
        return made.runner.simulate({"x": 1.0}, Ticket(1, str(resumed), resumed)).results["folder"]

    attempt(resumed=False)
    (tmp_path / (changed or "mesh")).write_text(f"echo y = {2 if changed else 1}\n")
    assert attempt(resumed=True).endswith("-2" if changed else "-1")


def test_an_executors_error_leaves_rows_pending():
    class Broken(futures.Executor):
        def submit(self, *call):
            (future := futures.Future()).set_exception(ModuleNotFoundError("asktell"))
            return future

    opt = asktell.create(LINE, budget=4)
    with pytest.raises(SimulationError, match=r"ModuleNotFoundError.*stay pending"):
        asktell.run(opt, lambda params: {"y": 1}, executor=Broken(), workers=2)
    assert statuses(opt) == ["pending"] * 2


def test_a_line_that_successful_runs_also_print_is_no_outage(tmp_path):
    line = "echo Demo license {{ id }}: no support; [ {{ id }} = 2 ] && exit 1; echo y = 1"
    asktell.run(opt := asktell.create(LINE, "de", budget=3), solver(tmp_path, line))
    assert statuses(opt) == ["ok", "failed", "ok"]


@pytest.mark.parametrize(("bad", "stops"), [(1, 1), (3, 2)])
def test_a_design_that_only_looks_like_an_outage_does_not_block_the_study(tmp_path, bad, stops):
    line = f"[ {{{{ id }}}} = {bad} ] && echo no licence for this && exit 1; echo y = 1"
    opt, simulator = asktell.create(LINE, "de", budget=3), solver(tmp_path, line)
    for _ in range(stops):
        with pytest.raises(SimulationError, match="no fault of its design"):
            asktell.run(opt, simulator)
    assert asktell.run(opt, simulator) == "budget spent"
    assert [row.id for row in opt.history if row.status != "ok"] == [bad]


def test_a_long_outage_costs_no_budget(tmp_path):
    opt, simulator = (
        asktell.create(LINE, "de", budget=9),
        solver(tmp_path, "echo no licence; exit 1"),
    )
    for _ in range(6):
        with pytest.raises(SimulationError, match="no fault of its design"):
            asktell.run(opt, simulator)
    assert statuses(opt) == ["pending"] * 4
