"""The hatch cover: weight against the excess over its stress and deflection limits."""

import asktell

cover = asktell.benchmarks.get("hatch-cover")
opt = asktell.MOEADAMR(cover.problem, budget=5000, population=41, seed=1)

while not opt.done:
    batch = opt.ask()
    opt.tell(batch.ids, cover.evaluate(batch.X))

print(opt.front(8))
