"""Small problems and drivers that the tests share."""

import os
import tempfile

import numpy as np

import asktell
from asktell import Choice, Integer, Problem, Real
from asktell.algorithms.registry import ALGORITHMS

SWEEPS = ["sobol", "lhs", "grid"]
NAMES = [name for name in ALGORITHMS if name not in (*SWEEPS, "trust-region")]
"""With several objectives `trust-region` is `assisted`, so it has tests of its own."""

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

BRACKET = Problem(
    variables={
        "width": Real(20, 50, step=0.1),
        "hole": Real(5, 40),
        "gauge": Choice([0.8, 1.0, 1.5, 2.0], ordered=True),
        "finned": Choice([False, True]),
        "fins": Integer(2, 12, step=2, when="finned"),
    },
    objectives={"mass": "min", "deflection": "min"},
    constraints={"stress": "<= 350", "width - hole": ">= 6"},
    formulas={"mass": "7.85e-3 * gauge * (100 * width - pi * hole**2 / 4) + finned * fins"},
    units={"mass": "g", "width": "mm"},
    baseline={"width": 40, "hole": 10, "gauge": 1.5, "finned": False},
)


STRUT = Problem(
    variables={"area": Real(1, 4, tolerance=0.3), "length": Real(1, 2)},
    objectives={"mass": "min", "sag": "min"},
    constraints={"stress": "<= 6"},
    cases={"light": {"load": 4}, "heavy": {"load": 10}},
    formulas={"mass": "area * length"},
    noisy=True,
    min_pass_rate=0.9,
)


def strut(p):
    noise = np.random.default_rng(p["seed"]).normal(0, 0.02, 3)
    stress = p["load"] / p["area"]
    return {
        "sag": stress / p["length"] + noise[0],
        "stress": stress * np.array([0.5, 1]) + noise[1:],
    }


MESHES = Problem(
    variables={name: Real(0, 1) for name in "abc"},
    objectives={"drag": "min", "lift": "max"},
    constraints={"heat": "<= 1"},
    fidelities={"coarse": {"cells": 5, "cost": 0.1}, "fine": {"cells": 50}},
)


def meshes(p):
    """Each result has a smooth error that falls with the number of cells."""
    a, b, c = (p[name] for name in "abc")
    error, waves = 1 / p["cells"], (b - 0.3) ** 2 + np.sin(5 * c) ** 2 / 2
    return {"drag": a**2 + waves + error * b, "lift": a - waves - error, "heat": a + b - error}


def bracket(p):
    section = p["gauge"] * (p["width"] - p["hole"] / 2) * (1 + 0.1 * p["finned"] * p["fins"])
    return {"deflection": 100 / section, "stress": 5000 / section}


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


def folder_in_memory():
    """A temporary folder in which thousands of transactions need not wait for a disk."""
    return tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None)
