"""The curves of the designs that the page may pick, as data for its script."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints
from asktell.formats.extras import unpack_extras
from asktell.ledger import fronts
from asktell.ledger.details import curves_of
from asktell.ledger.tables import Table, minimised, with_unit
from asktell.problem.cases import Scenario
from asktell.problem.evaluation import Values, numbers
from asktell.problem.formulas import Formula
from asktell.report.designs import as_base64
from asktell.report.pairing import Series, pairings

_MOST_PLOTS = 8
_MOST_POINTS = 600
"""The number of points of one curve that are drawn."""
_MOST_VALUES = 400_000
"""The number of values of all curves: about 4 MB of page."""
_MOST_DESIGNS = 500
_LOG_SPAN = 100.0
"""An abscissa may get a log scale if its ends differ by at least this factor."""


def pack_curves(history: Table, first_ids: Sequence[int]) -> dict[str, Any]:
    """The plots, and their points for as many designs as fit: `first_ids`, then the best ones.

    A set of points is a pair of indices into `arrays`, so that designs share an abscissa.
    """
    designs = _by_priority(history, first_ids)
    cases = history.schema.cases.each if len(designs) else []
    sources = [_Source(designs, place, len(first_ids)) for place in range(len(cases))]
    titles = [title for source in sources for title in source.titles]
    plots: list[dict[str, Any]] = [
        {"x": x, "y": y, "data": data, "designs": {}} for x, y, data in titles[:_MOST_PLOTS]
    ]
    store = _Arrays()
    for row, id_ in enumerate(designs.ids.tolist() if plots else ()):
        if row >= len(first_ids) and store.size > _MOST_VALUES:
            break
        found = (parts for source in sources for parts in source.points(row))
        for plot, parts in zip(plots, found, strict=False):
            plot.setdefault("log", _is_logarithmic(parts["simulated"][0]))
            plot["designs"][id_] = {part: store.add(*points) for part, points in parts.items()}
    return {
        "plots": plots,
        "arrays": list(store.indices),
        "omitted": len(titles) - len(plots),
        "most": _MOST_POINTS if store.is_thinned else None,
    }


class _Source:
    """The plots of one load case, or of a problem without cases."""

    def __init__(self, designs: Table, place: int, sampled: int) -> None:
        """`place` is the case's. The first `sampled` designs show which results are lists."""
        self._schema = schema = designs.schema
        self._case = schema.cases.each[place]
        self._rows = designs.summary.cases[place] if designs.summary else designs.rows
        self._X, sample = designs.rows.X, self._rows[:sampled]
        told = dict.fromkeys(name for own in curves_of(sample.details) or () for name in own or ())
        self._paired = pairings(schema, told, self._case)
        self._further = dict.fromkeys(n for text in sample.extras for n in _further_lists(text))
        titles = [(one.x_title, one.y_title, one.data_title) for one in self._paired]
        titles += [("index", with_unit(name, schema.problem), "") for name in self._further]
        prefix = f"{self._case}: " if self._case else ""
        self.titles = [(x, prefix + y, data) for x, y, data in titles]

    def points(self, row: int) -> Iterator[dict[str, tuple[Floats, Floats]]]:
        """For each plot, the points of each of its parts."""
        rows = self._rows[[row]]
        known = self._X[[row]], rows.Y, curves_of(rows.details), [Scenario(self._case)]
        if self._paired:
            _, values = next(self._schema.criteria.evaluated(*known, lambda v, *_: v))
        for one in self._paired:
            parts = {"simulated": one.simulated, "measured": one.measured, "residual": one.residual}
            yield {name: _points(series, values) for name, series in parts.items() if series}
        lists = _further_lists(rows.extras[0]) if self._further else {}
        for name in self._further:
            yield {"simulated": _indexed(lists.get(name, np.empty(0)))}


class _Arrays:
    """Distinct arrays, as text."""

    def __init__(self) -> None:
        self.indices: dict[str, int] = {}
        self.size, self.is_thinned = 0, False

    def add(self, x: Floats, y: Floats) -> list[int]:
        kept = _outline(y)
        self.is_thinned |= len(kept) < len(y)
        texts = [as_base64(values[kept].astype("<f8")) for values in (x, y)]
        self.size += len(kept) * sum(text not in self.indices for text in texts)
        return [self.indices.setdefault(text, len(self.indices)) for text in texts]


def _by_priority(history: Table, first_ids: Sequence[int]) -> Table:
    """The designs with `first_ids`, then the front, then others that limits can make the pick."""
    designs = fronts.evaluated_designs(history)
    on_front = np.isin(designs.ids, fronts.front(designs).ids)
    ranks = minimised(designs).argsort(axis=0).argsort(axis=0).sum(axis=1).astype(float)
    # If the front does not fit, a random order leaves a sample of all its parts.
    ranks[on_front] = np.random.default_rng(0).random(on_front.sum()) - 1
    order = np.lexsort((ranks, ~designs.feasible, ~np.isin(designs.ids, first_ids)))
    is_wanted = designs.feasible[order] | (np.arange(len(order)) < len(first_ids))
    return designs[order[is_wanted][:_MOST_DESIGNS]]


def _points(series: Series, values: Values) -> tuple[Floats, Floats]:
    x, y = (
        numbers(Formula.from_tree(tree).evaluate(values, 1)).ravel()
        for tree in (series.x or series.y, series.y)
    )
    return (x, y) if series.x and len(x) == len(y) else _indexed(y)


def _indexed(y: Floats) -> tuple[Floats, Floats]:
    return np.arange(len(y), dtype=float), y


def _further_lists(extras: str | None) -> dict[str, Floats]:
    """The further results that are lists of numbers."""
    return {
        name: np.array(values, dtype=float)
        for name, values in unpack_extras(extras).items()
        if isinstance(values, list) and len(values) > 1
        if all(type(v) is float or (checks.is_number(v) and abs(v) < 1e308) for v in values)
    }


def _outline(y: Floats) -> Ints:
    """The indices to draw. Of a long curve, its ends and the extremes of each stretch."""
    if len(y) <= _MOST_POINTS:
        return np.arange(len(y))
    width = -(-len(y) // (_MOST_POINTS // 2 - 1))
    stretches = np.pad(np.nan_to_num(y), (0, -len(y) % width), "edge").reshape(-1, width)
    starts = np.arange(0, len(y), width)
    extremes = starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)
    return np.unique(np.concatenate(([0, len(y) - 1], *extremes)))


def _is_logarithmic(x: Floats) -> bool:
    """Whether the points are spaced evenly on a log scale, as those of a frequency sweep are."""
    if len(x) < 3 or not (x > 0).all() or x.max() < _LOG_SPAN * x.min():
        return False
    steps = np.abs(np.diff(np.log(x)))
    return bool(steps.max() < 3 * np.median(steps))
