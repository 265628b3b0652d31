"""The problems, by source and name, and which half of them may be used for tuning."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from composite import COMPOSITES
from engineering import DESIGNS, actuator

import asktell

TUNING = {
    "smooth": "botorch:BraninCurrin botorch:CarSideImpact pymoo:osy pymoo:welded_beam "
    "biobj:2:5 biobj:1:20 biobj:41:10 own:zdt1",
    "rugged": "biobj:10:5 biobj:46:5 biobj:55:5 biobj:28:10 biobj:26:3 pymoo:kursawe own:glt1",
    "engineering": "design:tower-25 design:stepped-beam design:glider-airfoil modact:cs1",
    "mixed": "mixint:1:10 mixint:14:5 mixint:30:10",
    "single": "bbob:1:20 bbob:8:5 bbob:10:5 bbob:15:10 bbob:21:2 bbob:7:5",
    "small": "botorch:CarSideImpact pymoo:welded_beam biobj:2:5 own:rocket-injector",
    "long": "own:zdt1 own:glt1 own:wfg4 own:dtlz7",
    "composite": "composite:dtlz2 composite:welded-beam composite:ten-bar-truss composite:absorber "
    "composite:gas-oil composite:kursawe",
}
REPORTED = {
    "smooth": "botorch:VehicleSafety botorch:DiscBrake botorch:ConstrainedBraninCurrin "
    "botorch:C2DTLZ2 biobj:11:2 biobj:3:5 biobj:6:10 biobj:1:40",
    "rugged": "biobj:7:5 biobj:34:5 biobj:50:10 biobj:54:3 biobj:35:10 botorch:GMM "
    "botorch:DH1 pymoo:mw7",
    "engineering": "design:tower-72 design:bridge-37 design:cruise-airfoil modact:ct1 "
    "modact:cts1 modact:ctse1",
    "mixed": "mixint:2:5 mixint:6:10 mixint:33:5",
    "single": "bbob:2:10 bbob:6:5 bbob:9:2 bbob:14:20 bbob:17:5 bbob:22:5",
    "small": "botorch:VehicleSafety botorch:DiscBrake biobj:3:5 biobj:6:10",
    "long": "biobj:6:10 design:tower-72 botorch:DH1 botorch:VehicleSafety",
    "composite": "composite:zdt3 composite:poloni composite:fonseca composite:side-impact "
    "composite:speed-reducer composite:stepped-beam composite:spill composite:ladder-filter",
}
"""Fixed before any tuning. COCO's names are suite:function:variables, in instance 1."""
HALVES = {"tuning": TUNING, "reported": REPORTED}
_SIZES = {"C2DTLZ2": {"dim": 8, "num_objectives": 3}, "DH1": {"dim": 10}}
_PAIRED = (1, 2, 6, 8, 13, 14, 15, 17, 20, 21)
"""The bbob functions whose pairs are the first 55 of bbob-biobj."""


class Task(NamedTuple):
    """`function` takes rows of X and gives F, to minimise, and G, which is feasible up to 0."""

    function: Callable
    low: np.ndarray
    high: np.ndarray
    integers: int = 0
    """The first so many variables are whole numbers."""
    optima: tuple = ()
    """Designs known to be best in an objective. They only serve to make the reference."""

    def evaluate(self, X):
        with np.errstate(all="ignore"):
            F, G = self.function(np.asarray(X, dtype=float))
        return F, np.empty((len(F), 0)) if G is None else G

    def records(self, X):
        """The designs and their results, as `add` takes them."""
        F, G = self.evaluate(X)
        return _named("x", X), [f | g for f, g in zip(_named("f", F), _named("g", G), strict=True)]

    def sizes(self):
        return [part.shape[1] for part in self.evaluate([np.add(self.low, self.high) / 2])]

    def problem(self):
        variables = {
            f"x{i}": asktell.Integer(int(a), int(b)) if i < self.integers else asktell.Real(a, b)
            for i, (a, b) in enumerate(zip(self.low, self.high, strict=True))
        }
        n_obj, n_con = self.sizes()
        objectives = {f"f{i}": "min" for i in range(n_obj)}
        return asktell.Problem(variables, objectives, {f"g{i}": "<= 0" for i in range(n_con)})


def _named(letter, rows):
    return [{f"{letter}{i}": value for i, value in enumerate(row)} for row in rows.tolist()]


def _coco(kind, function, size):
    import cocoex

    name = {"bbob": "bbob", "biobj": "bbob-biobj", "mixint": "bbob-biobj-mixint"}[kind]
    suite = cocoex.Suite(name, "instances: 1", f"dimensions: {size} function_indices: {function}")
    source, optima = suite.get_problem(0), []
    if kind == "bbob":
        optima = [(function, 1)]
    elif kind == "biobj":
        pairs = [(a, b) for a in _PAIRED for b in _PAIRED if a <= b]
        optima = zip(pairs[function - 1], (2, 4), strict=True)
    optima = tuple(cocoex.BareProblem("bbob", f, size, i).best_parameter() for f, i in optima)

    def evaluate(X, _keep_alive=suite):
        return np.array([source(x) for x in X]).reshape(len(X), -1), None

    whole = source.number_of_integer_variables
    real = np.arange(size) >= whole  # the optima lie within 5, though bbob-biobj allows 100
    low, high = np.where(real, -5.0, source.lower_bounds), np.where(real, 5.0, source.upper_bounds)
    return Task(evaluate, low, high, whole, optima)


def _botorch(name):
    import torch
    from botorch.test_functions import multi_objective

    source = getattr(multi_objective, name)(**_SIZES.get(name, {})).double()

    def evaluate(X):
        X = torch.tensor(X).clamp(*source.bounds)
        limited = hasattr(source, "evaluate_slack_true")
        G = -source.evaluate_slack_true(X).numpy() if limited else None
        return source.evaluate_true(X).numpy(), G

    return Task(evaluate, *source.bounds.numpy())


def built_in(name):
    """One of asktell's benchmarks, as own:name or own:name:objectives:variables."""
    _, label, *sizes = name.split(":")
    return asktell.benchmarks.get(label, *map(int, sizes))


@functools.cache
def task(name):
    kind, *rest = name.split(":")
    if kind in ("bbob", "biobj", "mixint"):
        return _coco(kind, *map(int, rest))
    if kind == "botorch":
        return _botorch(*rest)
    if kind == "composite":
        source = COMPOSITES[rest[0]]
        return Task(source.evaluate, np.array(source.low), np.array(source.high))
    if kind == "pymoo":
        from pymoo.problems import get_problem

        source = get_problem(*rest)
        return Task(lambda X: source.evaluate(X, return_values_of=["F", "G"]), source.xl, source.xu)
    if kind == "own":
        source = built_in(name)
        low, high = np.array([(v.low, v.high) for v in source.problem.variables.values()]).T
        return Task(lambda X: (source.evaluate(X), None), low, high)
    function, low, high = actuator(*rest) if kind == "modact" else DESIGNS[rest[0]]
    return Task(function, np.array(low), np.array(high))
