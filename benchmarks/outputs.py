"""How often outputs are read rightly, refused or misread. It writes results/outputs.csv."""

import argparse
import math
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from output_cases import ORDINARY, generate

from asktell import SimulationError
from asktell.simulation.outputs import Output
from asktell.simulation.parsing.takes import Trace
from asktell.simulation.scanning import Source

OUTCOMES = ("right", "right with warning", "refused", "wrong with warning", "wrong")


def outcome(case, folder):
    """One of `OUTCOMES`."""
    for name, text in case.files.items():
        (folder / name).write_bytes(text.encode())
    sources, trace = [Source(folder, name) for name in case.files], Trace()
    try:
        value = Output(case.output).read("y", *sources, trace=trace).number
    except SimulationError:
        return "refused"
    if not math.isfinite(value):  # the row fails
        return "refused"
    is_right = math.isclose(value, case.truth, rel_tol=1e-9, abs_tol=1e-12)
    return ("right" if is_right else "wrong") + " with warning" * bool(trace.warnings)


def main():
    from published import write_rows

    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--cases", type=int, default=100_000)
    arguments.add_argument("--first-seed", type=int, default=1_000_000)
    options = arguments.parse_args()
    counts, ordinary = defaultdict(Counter), {kind.__name__ for kind in ORDINARY}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first_seed, options.first_seed + options.cases):
            case = generate(seed)
            result = outcome(case, Path(folder))
            for group in (case.kind, "all ordinary" if case.kind in ordinary else "all doubtful"):
                counts[group][result] += 1
    rows = [
        {"kind": kind, "cases": count.total()} | {name: count[name] for name in OUTCOMES}
        for kind, count in sorted(counts.items())
    ]
    write_rows("results/outputs.csv", rows)
    print(f"{'':30}", *(f"{name:>19}" for name in OUTCOMES))
    for row in rows:
        print(f"{row['kind']:30}", *(f"{row[name] / row['cases']:19.2%}" for name in OUTCOMES))


if __name__ == "__main__":
    main()
