"""A pymoo problem as the simulator: the welded beam, with four constraints."""

from pymoo.problems import get_problem

import asktell

beam = get_problem("welded_beam")
problem = asktell.Problem.box(beam.xl, beam.xu, n_obj=beam.n_obj, n_con=beam.n_ieq_constr)
opt = asktell.create(problem, budget=80, seed=1)

while not opt.done:
    batch = opt.ask()
    F, G = beam.evaluate(batch.X, return_values_of=["F", "G"])
    opt.tell(batch.ids, F, G)

print(opt.front(5))
