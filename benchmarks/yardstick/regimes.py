"""The ways in which asktell is run."""

import functools
from typing import NamedTuple

import numpy as np
from composite import COMPOSITES
from problems import task
from scoring import reference_front

import asktell


def _finish(opt, evaluate):
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch.ids, *evaluate(batch.X))
    return opt.front().X


def plain(name, budget, seed, algorithm="auto"):
    opt = asktell.create(task(name).problem(), algorithm, budget=budget, seed=seed)
    return _finish(opt, task(name).evaluate)


@functools.cache
def _longest(name, seed):
    opt = asktell.create(task(name).problem(), budget=20_000, seed=seed)
    _finish(opt, task(name).evaluate)
    return opt.history.X


def beginning(name, budget, seed):
    """The start of one long run, which the tests show to equal a run with this budget."""
    return _longest(name, seed)[:budget]


def extended(name, budget, seed):
    """A run of 200, extended to the budget."""
    opt = asktell.create(task(name).problem(), budget=200, seed=seed)
    _finish(opt, task(name).evaluate)
    opt.extend(budget - 200)
    return _finish(opt, task(name).evaluate)


def noisy(name, budget, seed):
    """Each objective has normal noise with a deviation of 5% of the front's range."""
    rng, deviation = np.random.default_rng(seed), 0.05 * np.ptp(reference_front(name), axis=0)

    def evaluate(X):
        F, G = task(name).evaluate(X)
        return F + deviation * rng.standard_normal(F.shape), G

    opt = asktell.create(task(name).problem(), budget=budget, seed=seed, duplicates=True)
    return _finish(opt, evaluate)


def _warm(name, budget, seed, U):
    one = task(name)
    opt = asktell.create(one.problem(), budget=budget, seed=seed)
    X = one.low + U * (one.high - one.low)
    opt.add(*one.records(X))
    return _finish(opt, one.evaluate)


def after_sweep(name, budget, seed):
    """16 added results that sweep the first variable, with the others at 90% of their range."""
    U = np.full((16, len(task(name).low)), 0.9)
    U[:, 0] = np.linspace(0, 1, 16)
    return _warm(name, budget, seed, U)


def after_cluster(name, budget, seed):
    """40 added results in a random box, a tenth as wide as the space."""
    U = np.random.default_rng(seed).random((41, len(task(name).low)))
    return _warm(name, budget, seed, 0.9 * U[0] + 0.1 * U[1:])


def after_corner(name, budget, seed):
    """20 added results within 0.04 of a corner: of 16 random ones, the farthest from the ideal."""
    one, front, rng = task(name), reference_front(name), np.random.default_rng(seed)
    corners = rng.integers(2, size=(16, len(one.low)))
    F = one.evaluate(one.low + np.abs(corners - 0.02) * (one.high - one.low))[0]
    corner = corners[
        np.linalg.norm((F - front.min(axis=0)) / np.ptp(front, axis=0), axis=1).argmax()
    ]
    return _warm(name, budget, seed, np.abs(corner - 0.04 * rng.random((20, len(corner)))))


def eight_workers(name, budget, seed):
    """Each asks for one design when it is free. Simulations take from 0.1 to 1."""
    opt = asktell.create(task(name).problem(), budget=budget, seed=seed)
    rng, running, now = np.random.default_rng(seed), {}, 0.0
    while not opt.done:
        while len(running) < 8 and len(batch := opt.ask(1)):
            running[now + rng.uniform(0.1, 1)] = batch
        batch = running.pop(now := min(running))
        opt.tell(batch.ids, *task(name).evaluate(batch.X))
    return opt.front().X


def with_formulas(name, budget, seed):
    """The simulator's results are told, and the objectives are formulas of them."""
    source = COMPOSITES[name.removeprefix("composite:")]
    opt = asktell.create(source.problem(), budget=budget, seed=seed)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch.ids, [source.simulate(x) for x in batch.X])
    return opt.front().X


class Regime(NamedTuple):
    problems: str
    budgets: tuple
    run: object = plain


REGIMES = {
    "smooth": Regime("smooth", (100,)),
    "rugged": Regime("rugged", (100, 200, 300)),
    "engineering": Regime("engineering", (200,)),
    "mixed": Regime("mixed", (100,)),
    "single": Regime("single", (100,)),
    "tiny": Regime("small", (24, 48)),
    "sweep": Regime("small", (48,), after_sweep),
    "cluster": Regime("small", (48,), after_cluster),
    "corner": Regime("small", (48,), after_corner),
    "workers": Regime("small", (100,), eight_workers),
    "noise": Regime("small", (160,), noisy),
    "objectives": Regime("composite", (60,)),
    "formulas": Regime("composite", (60,), with_formulas),
    "ladder": Regime("long", (20_000, 5_000, 2_001, 2_000, 500, 200), beginning),
    "long": Regime("long", (20_000,)),
    "extended": Regime("long", (5_000,), extended),
}
