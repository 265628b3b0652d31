"""A poll of 1,000 queued jobs. It writes results/slurm.csv.

Run it beside a Slurm of its own: tests/slurm/with-slurm python benchmarks/slurm.py
"""

import tempfile
import time

from published import write_rows

import asktell
from asktell.execution.slurm.commands import Settings
from asktell.execution.slurm.monitor import JobMonitor
from asktell.simulation.attempt import earlier_attempts

JOBS, TABLE = 1_000, {"options": ["--hold"]}


def main():
    problem, seconds = asktell.Problem.box([0] * 4, [1] * 4, 2), {}
    with tempfile.TemporaryDirectory() as folder:
        study = asktell.Study.create(f"{folder}/s", asktell.NSGA2(problem, budget=10 * JOBS))
        simulator = asktell.Simulator(problem, ["true"], folder=f"{folder}/runs")
        for measure in ("submitting", "run --once, with nothing to do"):
            start = time.perf_counter()
            asktell.run(study, simulator, workers=JOBS, slurm=TABLE, once=True)
            seconds[measure] = time.perf_counter() - start
        watch = JobMonitor(Settings.of(TABLE), lambda: False, once=True)
        for id_ in study.pending.ids:
            watch.follow(earlier_attempts(simulator.folder, id_)[-1])
        start = time.perf_counter()
        watch.step()
        seconds["one poll"] = time.perf_counter() - start
        assert sum(watch.activity().queued.values()) == JOBS
        watch.cancel()
    rows = [{"measure": f"1,000 jobs, {name}", "seconds": one} for name, one in seconds.items()]
    write_rows("results/slurm.csv", rows)
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()
