"""Advice on a run, in sentences: active bounds and constraints, failures, and the outlook."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from asktell._arrays import Ints
from asktell.analysis.evidence import Evidence
from asktell.analysis.progress import recent_gain
from asktell.ledger import fronts
from asktell.ledger.rows import FAILED, OK, usable
from asktell.ledger.tables import Table, by_design, excess, show, unit_of
from asktell.problem.variables import Choice

_OFTEN = 0.3
"""The share of the front that must be at a bound or a limit for that to be worth saying."""
_AT_BOUND = 0.01
"""A value is at its bound within this share of the variable's range."""
_AT_LIMIT = 0.03
"""A constraint is active within this share of its limit."""
_UNIMPORTANT = 0.02
"""Variables whose importances add up to less barely matter."""
_BY_CHANCE = 0.01
"""The significance level for a cluster of failures."""
_SLOW_GAIN = 0.002
"""The recent relative gain below which more simulations are unlikely to pay."""
_LEAST_DESIGNS = 20
"""The number of feasible designs that advice needs."""
_MOST_OF_A_KIND = 5
"""The number of sentences about bounds, and about constraints."""


def advice(history: Table, importance: Mapping[str, Mapping[str, float]]) -> list[str]:
    """All advice on a run. `importance` is that of a `Model`, or empty."""
    unimportant, designs = _unimportant(history, importance), by_design(history)
    lines = limiting_factors(designs, unimportant)
    if unimportant:
        names = ", ".join(map(show, unimportant[:12])) + (
            " and others" if len(unimportant) > 12 else ""
        )
        lines.append(
            f"What barely matters: {names}, with under 2% of any result's variance in all."
        )
    return [*lines, *_failures(fronts.comparable(history)), *_outlook(designs)]


def limiting_factors(history: Table, unimportant: list[str] | None = None) -> list[str]:
    """Sentences on the constraints and bounds that are active on the front."""
    designs = by_design(history)
    if not len(front := fronts.front(designs)) or designs.feasible.sum() < _LEAST_DESIGNS:
        return []
    kinds = _active_constraints(front, designs), _active_bounds(front, unimportant or [])
    return [line for kind in kinds for _, line in sorted(kind, reverse=True)[:_MOST_OF_A_KIND]]


def _some_of(count: int, front: Table) -> str:
    if len(front) == 1:
        return "the best design"
    return f"{count:,} of the {len(front):,} designs on the front"


def _with_unit(name: str, value: Any, table: Table) -> str:
    return f"{show(value)} {show(unit_of(name, table.problem))}".strip()


def _active_bounds(front: Table, unimportant: list[str]) -> Iterator[tuple[int, str]]:
    space, X = front.schema.space, front.X
    U = space.to_unit(X)
    for gene, column in enumerate(space.free.tolist()):
        name, levels = space.names[column], space.levels[column]
        if space.genes.unordered[gene] or levels == 2 or name in unimportant:
            continue
        reach, kind = max(_AT_BOUND, 1 / levels if levels else 0), space.kinds[column]
        ends = (
            (kind.choices[0], kind.choices[-1])
            if isinstance(kind, Choice)
            else (kind.low, kind.high)
        )
        for side, gap, end in (("lower", U[:, gene], ends[0]), ("upper", 1 - U[:, gene], ends[1])):
            count = int(((gap < reach) & space.active(X, column)).sum())
            if count >= _OFTEN * len(front):
                bound = f"its {side} bound of {_with_unit(name, end, front)}"
                # A bound of 0 is usually physical: the quantity cannot change its sign.
                hint = "" if end == 0 else " Widening it may pay."
                yield count, f"{show(name)} is at {bound} in {_some_of(count, front)}.{hint}"


def _active_constraints(front: Table, history: Table) -> Iterator[tuple[int, str]]:
    criteria, seen = front.schema.criteria, history.G
    slack, governing = -excess(front), Evidence(front).governing
    has_margin = front.problem.noisy or front.problem.min_pass_rate
    for place, (name, limit) in enumerate(criteria.constraints.items()):
        low, high = criteria.stated[:, place]
        values = seen[np.isfinite(seen[:, place]), place].clip(-1e300, 1e300)
        spread = np.subtract(*np.quantile(values, (0.9, 0.1)))
        size = min(abs(high if np.isfinite(high) else low) or np.inf, high - low, 2 * spread)
        if low < high and spread:
            binds = slack[:, place] <= _AT_LIMIT * size
            if (count := int(binds.sum())) >= _OFTEN / 3 * len(front):
                text = f"{show(name)} {limit.strip()}{', with its margin,' if has_margin else ''}"
                where = _in_cases(governing[name][binds], front) if name in governing else ""
                yield count, f"{text} binds in {_some_of(count, front)}{where}."


def _in_cases(governing: Ints, front: Table) -> str:
    if not len(governing := governing[governing >= 0]):
        return ""
    counts = np.bincount(governing)
    often = "" if counts.max() == len(governing) else "most often "
    return f", {often}in the case {show(front.schema.cases.names[counts.argmax()])}"


def _unimportant(history: Table, importance: Mapping[str, Mapping[str, float]]) -> list[str]:
    problem, space = history.problem, history.schema.space
    named = {*problem.told, *problem.formulas}
    deciding = [name for name in (*problem.objectives, *problem.constraints) if name in named]
    if not all(importance.get(name) for name in deciding):
        return []
    ruled = space.free[history.schema.region.rules.involved]
    names = [space.names[column] for column in space.free if column not in ruled]
    shares = np.array([[importance[result][name] for result in deciding] for name in names])
    if not shares.size:
        return []
    order = np.argsort(shares.max(axis=1), kind="stable")
    is_unimportant = shares[order].cumsum(axis=0).max(axis=1) < _UNIMPORTANT
    return [names[place] for place in np.sort(order[is_unimportant])]


def _failures(history: Table) -> Iterator[str]:
    """A sentence on the threshold in one variable that best separates failures from results."""
    from scipy.stats import hypergeom

    rows, space = history.rows, history.schema.space
    ended = np.flatnonzero(np.isin(rows.status, (OK, FAILED)) & usable(rows, history.schema))
    # Replicates with the same outcome are no independent evidence, so they count once.
    outcomes = 2 * history.design_ids[ended] + (rows.status[ended] == FAILED)
    rows = rows[ended[np.unique(outcomes, return_index=True)[1]]]
    failed = rows.status == FAILED
    if failed.sum() < 3 or failed.all():
        return
    cuts: list[tuple[str, int, int]] = []
    for gene, column in enumerate(space.free[:200].tolist()):
        name, x = space.names[column], rows.X[:, column]
        labels = space.labels.get(column)
        if space.genes.unordered[gene]:
            parts = [("is", value, x == value) for value in np.unique(x)[:50]]
        else:
            edges = np.unique(np.quantile(x[failed], np.linspace(0, 1, 9), method="nearest"))
            parts = [("is at most", e, x <= e) for e in edges] + [
                ("is at least", e, x >= e) for e in edges
            ]
        for words, value, part in parts:
            shown = _with_unit(
                name, labels[int(value)] if labels else float(f"{value:.4g}"), history
            )
            cuts.append((f"{show(name)} {words} {shown}", int(part.sum()), int(failed[part].sum())))
    if not cuts:
        return
    _, sizes, hits = zip(*cuts, strict=True)
    chances = hypergeom.sf(np.array(hits) - 1, len(failed), failed.sum(), sizes)
    place, size, hit = cuts[chances.argmin()]
    if chances.min() * len(cuts) < _BY_CHANCE:
        yield (
            f"Failures gather where {place}: {hit:,} of {size:,} failed there, and "
            f"{failed.sum() - hit:,} of {len(failed) - size:,} elsewhere. A rule can keep them out."
        )
    else:
        yield f"No one variable explains the {failed.sum():,} failures."


def _outlook(designs: Table) -> Iterator[str]:
    if designs.feasible.sum() < _LEAST_DESIGNS or not (gain := recent_gain(designs)):
        yield "There are too few feasible designs to say whether more simulations will pay."
        return
    verdict = "are likely" if gain.share >= _SLOW_GAIN else "are unlikely"
    measure = "hypervolume" if designs.problem.n_obj > 1 else "improvement"
    yield (
        f"More simulations of this problem {verdict} to pay: the last {gain.window:,} feasible "
        f"designs added {gain.share:.2%} of the {measure}."
    )
