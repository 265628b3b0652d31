"""How time and memory go with the length of a run, and how quick the command line is.

Each measurement has a fresh process. It writes results/scale.csv.
"""

import argparse
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from published import write_rows

import asktell
from asktell.benchmarks.trials import worker_pool

DTLZ2 = asktell.benchmarks.get("dtlz2", 3, 30)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def generation(run, benchmark=DTLZ2):
    batch = run.ask()
    run.tell(batch.ids, benchmark.evaluate(batch.X))


def growth(run):
    """The time for evaluations 90,000 to 100,000 over that for 5,000 to 15,000."""
    times = [timed(generation, run) for _ in range(1_000)]
    return sum(times[900:]) / sum(times[50:150]), 1e4 * statistics.mean(times)


def in_memory(work):
    opt = asktell.ARMOEA(DTLZ2.problem, budget=100_000, population=100, seed=1)
    ratio, each = growth(opt)
    yield "in memory: growth of the time per evaluation", ratio, 1.3
    yield "in memory: microseconds per evaluation", each, ""
    yield "front(100) of 100,000 evaluations: s", timed(opt.front, 100), 2
    opt.save(work / "run.msgpack")
    yield "in memory: peak MB, with front(100) and a save", peak_mb(), 300
    yield "report of 100,000 rows: s", timed(asktell.report.write_report, opt, work / "r.html"), ""
    yield "report of 100,000 rows: MB", (work / "r.html").stat().st_size / 1e6, ""


def in_a_study(work):
    opt = asktell.ARMOEA(DTLZ2.problem, budget=100_000, population=100, seed=1)
    study = asktell.Study.create(work / "study.sqlite", opt)
    ratio, each = growth(study)
    yield "in a study: growth of the time per evaluation", ratio, 1.3
    yield "in a study: microseconds per evaluation", each, ""
    study.front(100)
    yield "in a study: peak MB, with front(100)", peak_mb(), 300


def large_population(work):
    benchmark = asktell.benchmarks.get("dtlz2", 10)
    for name in ("ar-moea", "moea-crl", "moead-amr", "maoeadra", "nsga3"):
        opt = asktell.create(benchmark.problem, name, budget=16_000, population=2_000, seed=1)
        while not opt.done:
            generation(opt, benchmark)
    yield "population 2,000 with 10 objectives: peak MB", peak_mb(), 2_000


def dense_fronts(work):
    for n_obj in (3, 10):
        F = np.random.default_rng(1).dirichlet(np.ones(n_obj), 100_000)
        opt = asktell.NSGA2(asktell.Problem.box([0], [1], n_obj), budget=len(F), population=1_000)
        opt.tell(opt.ask(len(F)).ids, F)
        yield f"front(100) of 100,000 non-dominated, M = {n_obj}: s", timed(opt.front, 100), 2


def assisted_batch(work):
    opt, X = (
        asktell.Assisted(DTLZ2.problem, budget=100, seed=1),
        np.random.default_rng(1).random((500, 30)),
    )
    opt.add([dict(zip(DTLZ2.problem.variables, x, strict=True)) for x in X], DTLZ2.evaluate(X))
    seconds = statistics.median(timed(generation, opt) for _ in range(7))
    yield "assisted: ask and tell of a batch, 500 results of 30 variables: s", seconds, 1


def command_line(work):
    def command(*words, **options):
        program = Path(sys.executable).with_name("asktell")
        return subprocess.run(
            [program, *words], cwd=work, check=True, capture_output=True, **options
        )

    variables = "".join(f"{name} = {{ low = 0, high = 1 }}\n" for name in DTLZ2.problem.variables)
    objectives = "".join(f'{name} = "min"\n' for name in DTLZ2.problem.objectives)
    text = '[optimizer]\nalgorithm = "ar-moea"\nbudget = 20000\n'
    text += f"[variables]\n{variables}[objectives]\n{objectives}"
    (work / "s.toml").write_text(text)
    command("ask", "s.toml", "-n", "0")
    study, asks, tells = asktell.Study.open(work / "s.asktell/study.sqlite"), [], []
    while study.spent < 10_000:
        generation(study)
    for _ in range(7):
        asks.append(timed(command, "ask", "s.toml"))
        rows = np.column_stack((study.pending.ids, DTLZ2.evaluate(study.pending.X))).tolist()
        sheet = "id,f1,f2,f3\n" + "".join(",".join(map(repr, row)) + "\n" for row in rows)
        tells.append(timed(command, "tell", "s.toml", "-", input=sheet.encode()))
    yield "asktell --help: s", statistics.median(timed(command, "--help") for _ in range(7)), 0.4
    yield "asktell ask of a generation, 10,000 rows: s", statistics.median(asks), 1
    yield "asktell tell of a generation, 10,000 rows: s", statistics.median(tells), 1


def busy_workers(work):
    """Simulations sleep for 1 to 10 units. The unit matters where models are fitted."""
    for name, unit in (("ar-moea", 0.1), ("assisted", 0.1), ("assisted", 1)):
        busy, lengths = [], random.Random(1)

        def evaluate(params, busy=busy, lengths=lengths, unit=unit):
            busy.append(timed(time.sleep, unit * lengths.uniform(1, 10)))
            return dict(zip(("f1", "f2", "f3"), DTLZ2.evaluate([*params.values()])[0], strict=True))

        opt = asktell.create(DTLZ2.problem, name, budget=400, seed=1)
        study = asktell.Study.create(work / f"{name}-{unit}", opt)
        seconds = timed(asktell.run, study, evaluate, workers=8)
        yield (
            f"8 workers on a study, {name}, units of {unit} s: % of the time busy",
            100 * sum(busy) / (8 * seconds),
            90,
        )


def measure(part):
    with tempfile.TemporaryDirectory() as work:
        return [
            dict(zip(("measure", "value", "target"), row, strict=True)) for row in part(Path(work))
        ]


if __name__ == "__main__":
    parts = [
        in_memory,
        in_a_study,
        large_population,
        dense_fronts,
        assisted_batch,
        command_line,
        busy_workers,
    ]
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--only", choices=[part.__name__ for part in parts], nargs="+")
    only, results = arguments.parse_args().only, []
    for part in (part for part in parts if part.__name__ in (only or [part.__name__])):
        with worker_pool(1) as pool:
            for row in pool.submit(measure, part).result():
                results.append(row)
                print("{measure}: {value:.3g} ({target})".format(**row), flush=True)
    if not only:
        write_rows("results/scale.csv", results)
