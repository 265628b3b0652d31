"""Small problems and drivers that the tests share."""

import numpy as np

import asktell
from asktell import Choice, Integer, Problem, Real
from asktell.algorithms.registry import ALGORITHMS

NAMES = list(ALGORITHMS)

MIXED = Problem(
    variables={
        "web": Real(0.5, 4),
        "gap": Real(1e-3, 10, log=True),
        "ribs": Integer(2, 9),
        "alloy": Choice(["Ti", "007", "steel"]),
        "rho": Real(7.8, 7.8),
    },
    objectives={"mass": "min", "stiffness": "max"},
    constraints={"stress": "<= 700"},
)
BOX = Problem.box([0] * 4, [1] * 4, n_obj=2)


def simulate(params):
    factor = {"Ti": 0.6, "007": 0.8, "steel": 1.0}[params["alloy"]]
    return {
        "mass": params["web"] * params["ribs"] * factor + abs(np.log10(params["gap"])),
        "stiffness": params["web"] ** 0.5 * params["ribs"] * factor,
        "stress": 4000 / (params["web"] * params["ribs"]),
    }


def curve(X):
    """Its front is f2 = 1 - f1, where all variables but the first are 0.5."""
    distance = ((X[:, 1:] - 0.5) ** 2).sum(axis=1)
    return np.column_stack((X[:, 0] + distance, 1 - X[:, 0] + distance))


def make(name, problem=MIXED, budget=60, population=8, seed=1, **settings):
    return asktell.create(
        problem, name, budget=budget, population=population, seed=seed, **settings
    )


def finish(opt, evaluate=simulate):
    """The plain loop, a dict at a time."""
    while not opt.done:
        for candidate in opt.ask():
            opt.tell(candidate.id, evaluate(candidate.params))
    return opt


def finish_arrays(opt, objectives=curve, constraints=lambda X: None):
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch.ids, objectives(batch.X), constraints(batch.X))
    return opt


def distinct(table):
    return len(np.unique(table.X, axis=0))
