"""How often MaOEADRA drifts away from MaF6's arc, with our departures and as the paper prints it.

The arc is at a distance of 1 from the origin. Writes results/maf6.csv.
"""

from dataclasses import replace

import numpy as np
from published import write_rows
from reproduce import FIRST_SEED

import asktell
from asktell.algorithms.maoeadra import prune_archive, select_survivors, update_references
from asktell.algorithms.references import ideal_and_span
from asktell.engine.state import best_of
from asktell.operators.distances import scaled, spans

POPULATIONS = {8: 156, 10: 275}
GENERATIONS = 100
SEEDS = range(FIRST_SEED, FIRST_SEED + 20)
ADRIFT = 2.0  # the median distance of a population that has left the arc


class AsPrinted(asktell.MaOEADRA):
    """Random mating, and an archive by plain dominance."""

    name = "maoeadra-as-printed"

    def mate(self, state, count, rng):
        return rng.integers(len(state.population), size=count)

    def step(self, state, offspring, rng):
        pool, archive = state.population + offspring, best_of(state.archive + offspring)
        ideal, nadir = ideal_and_span(state, offspring, pool)[0], archive.F.max(axis=0)
        A, Z = (scaled(F, ideal, spans(ideal, nadir, pool.F)) for F in (archive.F, pool.F))
        references, scores = update_references(state, A, self.interval, self.discount)
        return replace(
            state,
            population=select_survivors(pool, Z, references, self.population_size, self.theta),
            archive=archive[prune_archive(A, 2 * self.population_size)],
            references=references,
            scores=scores,
            ideal=ideal,
            nadir=nadir,
        )


def distance(algorithm, n_obj, seed):
    benchmark, size = asktell.benchmarks.get("maf6", n_obj), POPULATIONS[n_obj]
    opt = algorithm(benchmark.problem, budget=size * GENERATIONS, population=size, seed=seed)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch.ids, benchmark.evaluate(batch.X))
    return np.median(np.linalg.norm(opt.state.population.F, axis=1))


def main():
    rows = []
    for n_obj in POPULATIONS:
        for algorithm in (asktell.MaOEADRA, AsPrinted):
            adrift = sum(distance(algorithm, n_obj, seed) > ADRIFT for seed in SEEDS)
            rows.append(
                {"algorithm": algorithm.name, "n_obj": n_obj, "seeds": len(SEEDS), "adrift": adrift}
            )
    write_rows("results/maf6.csv", rows)


if __name__ == "__main__":
    main()
