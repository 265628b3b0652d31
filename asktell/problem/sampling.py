"""Random legal designs, spread over the region and over its separate parts."""

import numpy as np

from asktell._arrays import Bools, Floats, Rng
from asktell.problem.branches import Branches
from asktell.problem.repair import Repair

_DRAWN_VALUES = 250_000
"""The random values in one round of rejection sampling."""
_DRAWS = 4
"""Rounds of rejection sampling, or of drawing branches."""
_STARTS = 128
"""The random designs that are repaired if rejection sampling finds too few."""
_WALK_STEPS = 30
"""The steps of a random walk. One that must cross the region takes 3 more for each variable."""
_MOST_WALK_STEPS = 200
"""The most steps of a random walk, however many variables there are."""
_SHRINKS = 4
"""Attempts to find a legal point on a line, each on a shorter interval."""


def find_legal(repair: Repair, count: int, anchors: Floats, rng: Rng) -> Floats:
    """At least `count` legal designs by rejection sampling, or else fewer by repair."""
    rules, space, found = repair.rules, repair.rules.space, []
    has_equality = ((rules.low == rules.high) & rules.is_continuous).any()
    for _ in range(1 if has_equality or len(rules.equalities[0]) else _DRAWS):
        U = rng.random((max(_DRAWN_VALUES // max(space.n_free, 10), 2), space.n_free))
        found.append(space.on_steps(U[rules.legal(U)]))
        if sum(map(len, found)) >= count:
            return np.vstack(found)
    # The least violating are the likeliest to be repaired, and random ones are better spread.
    starts = np.vstack((U[np.argsort(rules.violation(U))[: _STARTS // 4]], U[:_STARTS]))
    repaired = repair(starts, anchors, rng)
    return np.vstack((*found, rng.permutation(repaired[rules.legal(repaired)])))[: count - 1]


def sample_region(repair: Repair, count: int, anchors: Floats, rng: Rng) -> Floats:
    """`count` legal designs that are about uniform over the region, or none."""
    rules, found = repair.rules, find_legal(repair, count, anchors, rng)
    if len(found) >= count or not len(found):
        return found[:count]
    if _is_curved(repair):  # no straight line stays legal, so a random walk cannot spread them
        more = repair(rng.random((count - len(found), found.shape[1])), found, rng)
        return np.vstack((found, more[rules.legal(more)], found[np.arange(count) % len(found)]))[
            :count
        ]
    U = found[np.arange(count) % len(found)]
    # Repaired designs lie in corners, where a walk hardly moves. Their means do not.
    means = sum(rng.permutation(U) for _ in range(7)) / 8 + U / 8
    U = np.where(rules.legal(means)[:, None], means, U)
    steps = min(_WALK_STEPS + 3 * int(rules.involved.sum()), _MOST_WALK_STEPS)
    return _hit_and_run(repair, U, repair.alternatives.whole_box(count), steps, rng)


def sample_branches(repair: Repair, count: int, rng: Rng) -> tuple[Floats, Branches]:
    """Up to `count` legal designs, each in a random branch however small, and their branches."""
    space, parts = repair.rules.space, []
    for _ in range(_DRAWS):
        U: Floats = rng.random((count, space.n_free))
        branches = repair.alternatives.choose(U, np.ones(count, dtype=bool), rng)
        lower = branches.lower - space.cell_widths(branches.lower) / 2
        upper = branches.upper + space.cell_widths(branches.upper) / 2
        U, legal = repair.into(branches, space.on_steps(lower + U * (upper - lower)), rng)
        parts.append([one[legal] for one in (U, branches.lower, branches.upper, branches.active)])
        if 2 * sum(len(part[0]) for part in parts) >= count:
            break
    U, *arrays = (np.vstack(part)[:count] for part in zip(*parts, strict=True))
    branches = Branches(*arrays)
    return _hit_and_run(repair, U, branches, _WALK_STEPS, rng), branches


def _is_curved(repair: Repair) -> bool:
    """Whether some equality is not linear in `U`."""
    rules, space = repair.rules, repair.rules.space
    equalities = (rules.low == rules.high) & rules.is_continuous & ~repair.alternatives.replaced
    logarithmic = space.free[space.logarithmic]
    return bool((equalities & ~rules.is_linear).any() or rules.equalities[0][:, logarithmic].any())


def _hit_and_run(repair: Repair, U: Floats, branches: Branches, steps: int, rng: Rng) -> Floats:
    """Random walks by hit-and-run (Smith 1984), which spread each row over its branch."""
    rules, space, rows = repair.rules, repair.rules.space, np.arange(len(U))
    if not len(U) or not rules.involved.any() or _is_curved(repair):
        return U
    lower = branches.lower - space.cell_widths(branches.lower) * 0.499
    upper = branches.upper + space.cell_widths(branches.upper) * 0.499
    movable: Bools = rules.involved & (branches.lower < branches.upper)
    A = (rules.equalities[0] * (space.high - space.low))[:, space.free]
    A = A * np.where(space.genes.levels > 1, 1 + 1 / np.maximum(space.genes.levels - 1, 1), 1)
    A /= np.maximum(np.abs(A).max(axis=1, keepdims=True), 1e-300)
    inverse = None
    for step in range(steps):
        free = movable & ~space.genes.inactive(U) if space.genes.inactive else movable
        if len(A) and (space.genes.inactive or not step):
            inverse = np.linalg.pinv((A * free[:, None]) @ A.T, 1e-12, hermitian=True)
        # Along one variable or trading two, projected so that the linear equalities stay met.
        first, second = (rng.random((2, *U.shape)) * free).argmax(axis=2)
        line = np.zeros(U.shape)
        line[rows, second] = -1.0 * (rng.random(len(U)) < 0.7)
        line[rows, first] = 1.0
        line *= free
        if inverse is not None:
            line = ((line - (inverse @ (line @ A.T)[..., None])[..., 0] @ A) * free).round(14)
        with np.errstate(all="ignore"):
            ends = np.stack((lower - U, upper - U)) / line
        ends = np.where(line != 0, ends, np.array([-2, 2])[:, None, None])
        back, forth = ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
        tries = rng.random((_SHRINKS, len(U)))
        for t in tries:
            t[:] = back + t * (forth - back)
            back, forth = np.where(t < 0, t, back), np.where(t > 0, t, forth)
        moved = (U + tries[..., None] * line).clip(lower, upper)
        legal = rules.legal(moved.reshape(-1, space.n_free)).reshape(tries.shape)
        if branches.active.any():
            distances = repair.alternatives.distances(moved.reshape(-1, space.n_free))
            legal &= ~((distances.reshape(*tries.shape, -1) > 0) & branches.active).any(axis=2)
        U = np.where(np.asarray(legal.any(axis=0))[:, None], moved[legal.argmax(axis=0), rows], U)
    return space.on_steps(U)
