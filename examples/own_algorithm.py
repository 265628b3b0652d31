"""An algorithm of your own. Ids, budget, duplicates, checkpoints and studies come with it."""

from dataclasses import dataclass, replace

import numpy as np

import asktell


@dataclass(frozen=True)
class ShrinkingState(asktell.State):
    radius: float  # fields may be numbers, text, arrays or asktell.Solutions


@asktell.register
class ShrinkingSteps(asktell.Optimizer[ShrinkingState]):
    """Gaussian steps that shrink, from the designs that the fewest others dominate."""

    name = "shrinking-steps"
    decay: float = 0.95  # an annotated attribute is a setting

    def start(self, blank):
        return ShrinkingState(**vars(blank), radius=0.2)

    def propose(self, state, ids, rng):
        parents = rng.choice(state.population.U, len(ids))  # in the unit box
        return parents + rng.normal(0, state.radius, parents.shape)

    def step(self, state, offspring, rng):
        pool = state.population + offspring
        beaten_by = (pool.F[:, None] >= pool.F).all(axis=2).sum(axis=1)
        order = np.lexsort((rng.random(len(pool)), beaten_by, pool.violation))
        kept = pool[order[: self.population_size]]
        ideal, nadir, radius = kept.F.min(axis=0), kept.F.max(axis=0), state.radius * self.decay
        return replace(state, population=kept, ideal=ideal, nadir=nadir, radius=radius)


injector = asktell.benchmarks.get("rocket-injector")
opt = asktell.create(injector.problem, "shrinking-steps", budget=600, decay=0.9, seed=1)
while not opt.done:
    batch = opt.ask()
    opt.tell(batch.ids, injector.evaluate(batch.X))
    opt = asktell.from_bytes(opt.to_bytes())

print(f"radius {opt.state.radius:.3f}")
print(opt.front(5))
