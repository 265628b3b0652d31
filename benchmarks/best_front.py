"""`auto` at each paper's budget, scored by `front(N)`, against the best published IGD.

This is no reproduction: `front(N)` chooses from all evaluations, whereas the papers score a final
population. It writes results/best_front.csv.
"""

import numpy as np
from published import outcomes, parser, read_rows, score, set_apart, trial, write_rows

SEEDS = (1, 2, 3)


def main():
    options, best = parser(__doc__).parse_args(), {}
    for row in read_rows():
        if row["indicator"] == "igd" and int(row["n_obj"]) <= 3 and not set_apart(row):
            rival = best.setdefault((row["paper"], row["problem"]), row)
            best[row["paper"], row["problem"]] = min(rival, row, key=lambda r: float(r["mean"]))
    runs = {
        key: [trial(row, "auto", seed, front=int(row["population"])) for seed in SEEDS]
        for key, row in best.items()
    }
    done, results = outcomes([one for group in runs.values() for one in group], options), []
    for key, row in best.items():
        ours = float(np.mean([score(row, done[one], options.fronts) for one in runs[key]]))
        results.append(
            {name: row[name] for name in ("paper", "problem", "n_obj", "population")}
            | {"best_published": row["algorithm"], "their_igd": row["mean"], "our_igd": ours}
            | {"ratio": ours / float(row["mean"])}
        )
    write_rows("results/best_front.csv", results)
    print(f"Better on {sum(row['ratio'] < 1 for row in results)} of {len(results)} rows")


if __name__ == "__main__":
    main()
