"""Times a batch of 8 after 300 results, with 10 variables and curves of 2,000 points.

It writes the processor seconds of the tell and the next ask to results/curve_batches.csv.
"""

import time
from pathlib import Path

import numpy as np

import asktell

T = np.linspace(0, 10, 2_000)
MISFIT = "sum((y - measured) ** 2)"
CASES = {
    "least squares": ({"f": MISFIT}, {}),
    "least squares of an interpolated curve": (
        {"f": "sum((interp(times, t, y) - measured) ** 2)"},
        {},
    ),
    "least squares with a limit on the curve": ({"f": MISFIT}, {"y": "<= 2"}),
    "the greatest error": ({"f": "max(abs(y - measured))"}, {}),
    "two objectives and a limit on the curve": ({"f": MISFIT, "g": "max(y)"}, {"y": ">= -1"}),
}


def simulate(x):
    return {"t": T, "y": np.exp(-((T[:, None] - 10 * x[5:]) ** 2) / 4) @ x[:5]}


def seconds(formulas, constraints):
    rng, names = np.random.default_rng(1), [f"x{i}" for i in range(10)]
    problem = asktell.Problem(
        dict.fromkeys(names, asktell.Real(0, 1)),
        dict.fromkeys(formulas, "min"),
        constraints,
        results=["t", "y"],
        data={"times": T.tolist(), "measured": simulate(rng.random(10))["y"].tolist()},
        formulas=formulas,
    )
    opt, X = asktell.create(problem, budget=100, seed=1), rng.random((300, 10))
    opt.add([dict(zip(names, x, strict=True)) for x in X], list(map(simulate, X)))
    times = []
    for _ in range(5):
        start = time.process_time()
        batch = opt.ask(8)
        opt.tell(batch.ids, list(map(simulate, batch.X)))
        times.append(time.process_time() - start)
    return opt.name, f"{np.median(times):.2f}", f"{max(times):.2f}"


if __name__ == "__main__":
    lines = ["case,algorithm,median of 5 batches,slowest"]
    lines += [",".join((name, *seconds(*case))) for name, case in CASES.items()]
    print(*lines, sep="\n")
    (Path(__file__).parent / "results" / "curve_batches.csv").write_text("\n".join(lines) + "\n")
