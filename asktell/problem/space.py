"""The three views of a design: `params` for users, `X` in tables, `U` for algorithms.

`X` has every variable as a float, a choice as its index. `U` has only the variables that are not
fixed, each scaled to [0, 1].
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from asktell import checks
from asktell._arrays import Bools, Floats, Ints, Rng
from asktell.errors import InputError, brief, suggest
from asktell.operators.variation import Genes, snap
from asktell.problem.arrays import NUMBER, UNKNOWN
from asktell.problem.evaluation import Values, is_true
from asktell.problem.formulas import Formula, Formulas, in_order
from asktell.problem.keys import Keys
from asktell.problem.precision import choices_near, single_precision_error
from asktell.problem.variables import (
    Choice,
    Integer,
    Label,
    Real,
    Variable,
    array_names,
    axis_of,
    flatten,
)

_GRID = 2.0**40
"""Real values are rounded to 1/_GRID of their range, so that rounding errors make no new design.
If the range starts at 0, it is 1/_GRID of the value, so that the search can come very near 0."""
_REPAIRED_GRID = 2.0**22
"""A coarser grid to detect duplicates after repair: two repairs to one corner differ by 1e-9."""
_ROUNDING = 1e-9
"""How far a user's value may be from a step, in steps."""
_LAST_DIGITS = 1e-15
"""The relative tolerance at a bound, for arithmetic such as 0.1 + 0.2."""


class Space:
    """The variables of a problem, and conversions between `params`, `X` and `U`."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        formulas: Formulas,
        former: Mapping[str, Sequence[Label]],
    ) -> None:
        """`former` has labels that only old rows use. They get the indices after the choices."""
        self.variables, self.arrays = flatten(variables), array_names(variables)
        """The single variables; and for each array variable, the names of its elements."""
        self.names, self.kinds = list(self.variables), list(self.variables.values())
        self._declared, self._formulas = list(variables), formulas
        self.column = {name: column for column, name in enumerate(self.names)}
        self.labels: dict[int, list[Label]] = {
            column: [*kind.choices, *former.get(self.names[column], ())]
            for column, kind in enumerate(self.kinds)
            if isinstance(kind, Choice)
        }
        self._indices = {c: {v: i for i, v in enumerate(all_)} for c, all_ in self.labels.items()}
        self._label_values = {c: _as_values(labels) for c, labels in self.labels.items()}
        self.keys = Keys(self.names, self.labels)

        axes = np.array([axis_of(kind) for kind in self.kinds], dtype=float).T
        self.low, self.high, self.levels, self._first, self._step, self._scale = axes[:6]
        self.free = free = np.flatnonzero(self.low < self.high)
        self.n_free, self.continuous = len(free), self.levels[free] == 0
        """Which columns of `U` have no steps."""
        self.logarithmic = logarithmic = axes[6, free] > 0
        """Which columns of `U` have a log scale."""
        self._discrete = ~self.continuous & ~logarithmic
        self._log_integers = np.flatnonzero(~self.continuous & logarithmic)
        """Their value v has the cell from log(v) to log(v + 1). The cells differ in width, so
        algorithms see these columns as continuous."""
        self._bounds = low, high = self.low[free], self.high[free]
        self._log = np.flatnonzero(self.continuous & logarithmic)
        self._start, end = low.copy(), high.copy()
        self._start[self._log], end[self._log] = np.log(low[self._log]), np.log(high[self._log])
        self._width = np.maximum(end - self._start, 1e-320)
        self._from_zero = (low == 0) & ~self._discrete
        if len(genes := self._log_integers):
            self._width[genes] = np.log1p((high[genes] + 1 - low[genes]) / low[genes])
        self._exact: dict[tuple[int, float], float] = {}
        """Values that `from_unit` gives exactly, by their column of `U` and their grid point."""

        self.repaired: Ints = np.empty(0, dtype=np.int64)
        """The continuous columns of `U` that rules depend on."""
        self.conditions = self._read_conditions()
        """For each column that has a `when`, in dependency order: the named formulas that the
        condition needs, the variables that it needs, and the condition."""
        inactive = self._inactive_genes if self.conditions else None
        self.genes = Genes(self.levels[free] * self._discrete, axes[7, free] > 0, inactive)
        self.genes.levels.flags.writeable = self.genes.unordered.flags.writeable = False

    def to_unit(self, X: Floats, *, clipped: bool = True) -> Floats:
        return self._encode(self.canonical(X), clipped=clipped)

    def _encode(self, X: Floats, *, clipped: bool) -> Floats:
        U = X.take(self.free, axis=1)
        if len(self._log):
            U[:, self._log] = np.log(np.maximum(U[:, self._log], 1e-320))
        U -= self._start
        U /= self._width
        if self._discrete.any():
            columns = self.free[self._discrete]
            U[:, self._discrete] = (self._step_index(X, columns) + 0.5) / self.levels[columns]
        if len(genes := self._log_integers):
            U[:, genes] = self._cell_centres(X[:, self.free[genes]])
        return np.minimum(np.maximum(U, 0.0, out=U), 1.0, out=U) if clipped else U

    def from_unit(self, U: Floats, relaxed: Bools | None = None) -> Floats:
        """The designs nearest to `U`. With `relaxed`, those columns may lie between their steps."""
        return self.canonical(self.decode(U, relaxed))

    def decode(self, U: Floats, relaxed: Bools | None = None, *, exact: bool = True) -> Floats:
        """`from_unit` without regard to `when`. With `exact`, it applies `keep_exact`."""
        low, high = self._bounds
        snapped = self._snap(U) if relaxed is None else U
        values = self._start + snapped * self._width
        if len(self._log):
            values[:, self._log] = np.exp(values[:, self._log])
            values = np.where(snapped <= 0, low, values)
        if self._discrete.any():
            number = np.floor(U * self.genes.levels)
            if relaxed is not None:
                number = np.where(relaxed, U * self.genes.levels - 0.5, number)
            values = np.where(self._discrete, self.value(number, self.free), values)
        if len(genes := self._log_integers):
            real = low[genes] * np.exp(U[:, genes] * self._width[genes])
            between = np.sqrt(real**2 + 0.25) - 0.5  # the inverse of `_cell_centres`
            is_relaxed = False if relaxed is None else relaxed[genes]
            values[:, genes] = np.where(is_relaxed, between, np.floor(real))
            snapped = np.where(self.continuous, snapped, U)
        if exact and self._exact:
            grid = snapped if relaxed is None else self._snap(U)
            for (gene, position), value in self._exact.items():
                values[grid[:, gene] == position, gene] = value
        values = np.where(snapped >= 1, high, np.minimum(np.maximum(values, low), high)) + 0.0
        if self.n_free < len(self.names):
            X = np.tile(self.low, (len(U), 1))
            X[:, self.free] = values
            values = X
        return np.asarray(values)

    def position(self, gene: int, value: float) -> float:
        """The position of a value in a column of `U`, clipped to the bounds."""
        column, X = self.free[gene], self.low[None].copy()
        X[0, column] = min(max(value, self.low[column]), self.high[column])
        return float(self._encode(X, clipped=True)[0, gene])

    def keep_exact(self, gene: int, value: float) -> None:
        """Make `from_unit` give exactly this value near its position, as `x == 0` needs."""
        if 0 < (position := self.position(gene, value)) < 1:
            grid_point = self._snap(np.full((1, self.n_free), position))[0, gene]
            self._exact[gene, float(grid_point)] = value

    def is_pinned(self, U: Floats) -> Bools:
        """Which values are on a bound, or on a value that was given to `keep_exact`."""
        pinned: Bools = (U <= 0) | (U >= 1)
        grid = self._snap(U)
        for gene, position in self._exact:
            pinned[:, gene] |= grid[:, gene] == position
        return pinned

    def resolution(self, X: Floats) -> Floats:
        """The spacing of the grid to which `from_unit` rounds each continuous value."""
        values, spacing = np.abs(X[:, self.free]), np.zeros(X.shape)
        scale = np.where(self._from_zero, values, self._width)
        scale[:, self._log] *= values[:, self._log]
        spacing[:, self.free] = scale * self.continuous / _GRID
        return spacing

    def on_steps(self, U: Floats) -> Floats:
        """`U` with each discrete variable at the centre of its value's cell."""
        U = snap(U, self.genes)
        if len(genes := self._log_integers):
            U = U.copy()
            U[:, genes] = self._cell_centres(self.decode(U)[:, self.free[genes]])
        return U

    def cell_widths(self, U: Floats) -> Floats:
        """The width in `U` of each value's cell, or 0 for a continuous variable."""
        widths = np.tile(self._discrete / np.maximum(self.genes.levels, 1), (len(U), 1))
        if len(genes := self._log_integers):
            widths[:, genes] = (
                np.log1p(1 / self.decode(U)[:, self.free[genes]]) / self._width[genes]
            )
        return widths

    def random(self, count: int, rng: Rng) -> Floats:
        """Random rows of `U`, in which all values of a discrete variable are equally likely."""
        U = rng.random((count, self.n_free))
        if len(genes := self._log_integers):
            columns = self.free[genes]
            values = self.value(np.floor(U[:, genes] * self.levels[columns]), columns)
            U[:, genes] = self._cell_centres(values)
        return U

    def value(self, number: Any, columns: Any) -> Floats:
        """The values at these step indices, counted from 0, in discrete columns."""
        values = (self._first[columns] + number * self._step[columns]) / self._scale[columns]
        return np.asarray(np.minimum(values, self.high[columns]))

    def near_keys(self, X: Floats) -> list[int]:
        """Keys after rounding to the grid, so that designs that differ by rounding share one."""
        U = self.to_unit(X)
        U[:, self.repaired] = np.rint(U[:, self.repaired] * _REPAIRED_GRID) / _REPAIRED_GRID
        return self.keys(self.canonical(self.decode(U, exact=False)))

    def canonical(self, X: Floats) -> Floats:
        """`X` with each variable whose `when` is false at its `low` or its first choice."""
        if self.conditions:
            X = X.copy()
            for column in self.conditions:
                X[~self.active(X, column), column] = self.low[column]
        return X

    def active(self, X: Floats, column: int) -> Bools:
        """The rows in which a variable's `when` is true. Its inputs must be canonical already."""
        if column not in self.conditions:
            return np.ones(len(X), dtype=bool)
        order, names, when = self.conditions[column]
        values = self.values(X, names)
        self._formulas.fill(order, values, len(X))
        return is_true(when.evaluate(values, len(X)))

    def values(self, X: Floats, names: Iterable[str]) -> Values:
        """These variables, as formulas take them."""
        values = {}
        for name in names:
            column = self.column[name]
            labels = self._label_values.get(column)
            values[name] = X[:, column] if labels is None else labels[X[:, column].astype(int)]
        return values

    def inside(self, X: Floats) -> Bools:
        """Which values are within their bounds and on their steps."""
        inside: Bools = (self.low <= X) & (self.high >= X)
        if len(columns := np.flatnonzero(self.levels)):
            inside[:, columns] &= (
                self.value(np.rint(self._step_index(X, columns)), columns) == X[:, columns]
            )
        return inside

    def readable(self, X: Floats) -> Bools:
        """Which rows have a number or a label for each variable."""
        valid = np.abs(X) <= 1e308
        for column, labels in self.labels.items():
            valid[:, column] = np.isin(X[:, column], range(len(labels)))
        return np.asarray(valid.all(axis=1))

    def columns(self, X: Floats) -> list[list[Any]]:
        """Each variable's values as users see them: floats, ints and labels."""
        columns: list[list[Any]] = X.T.tolist()
        for column, kind in enumerate(self.kinds):
            if isinstance(kind, Choice):
                columns[column] = [self.labels[column][int(v)] for v in columns[column]]
            elif isinstance(kind, Integer):
                columns[column] = [int(v) if v.is_integer() else v for v in columns[column]]
        return columns

    def from_columns(self, columns: list[Any]) -> Floats:
        """The inverse of `columns`. An unknown label becomes NaN."""
        X = np.empty((len(columns[0]), len(columns)))
        for column, values in enumerate(columns):
            index = self._indices.get(column)
            X[:, column] = [index.get(value) for value in values] if index else values
        return X

    def params(self, X: Floats) -> list[dict[str, Any]]:
        """The `params` of each design, in which an array variable is a list."""
        columns = self.columns(X)
        if self.arrays:
            by_name = dict(zip(self.names, columns, strict=True))
            for name, names in self.arrays.items():
                by_name[name] = list(map(list, zip(*map(by_name.__getitem__, names), strict=True)))
            columns = [by_name[name] for name in self._declared]
        return [dict(zip(self._declared, row, strict=True)) for row in zip(*columns, strict=True)]

    def flat(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """`params` with the list of each array variable replaced by its elements."""
        return flat_params(params, self.arrays)

    def design(self, params: Any, *, allow_outside: bool = False) -> list[float]:
        """A row of `X` from a user's params. Fixed and inactive variables may be left out."""
        if not isinstance(params, Mapping):
            raise InputError(f"params must map variables to values, not be {brief(params)}.")
        params = self.flat(params)
        for name in params.keys() - self.names:
            raise InputError(f"{brief(name)} is not a variable. {suggest(name, self.names)}")
        row = self.low.tolist()
        for column in [*(c for c in range(len(row)) if c not in self.conditions), *self.conditions]:
            if column in self.conditions and not self.active(np.array([row]), column)[0]:
                continue
            if (name := self.names[column]) in params:
                row[column] = self._read(column, params[name], allow_outside) + 0.0
            elif self.low[column] < self.high[column]:
                raise InputError(f"the variable {name} is missing.")
        return list(row)

    def _read_conditions(self) -> dict[int, tuple[list[str], set[str], Formula]]:
        conditions = {}
        for name, kind in zip(self.names, self.kinds, strict=True):
            if kind.when is not None:
                with checks.located(f"variable {name}: when:"):
                    when = self._formulas.parse(kind.when)
                    if when.length not in (NUMBER, UNKNOWN):
                        raise InputError("it must be one condition, not an array.")
                    names = self._formulas.inputs(when.names)
                    for other in sorted(names - self.column.keys()):
                        raise InputError(f"{other} is not known before the simulation.")
                conditions[name] = self._formulas.needed(when.names), names, when
        order = in_order({name: one[1] for name, one in conditions.items()}, "conditions")
        return {self.column[name]: conditions[name] for name in order}

    def _inactive_genes(self, U: Floats) -> Bools:
        X = self.from_unit(U)
        inactive = np.zeros(X.shape, dtype=bool)
        for column in self.conditions:
            inactive[:, column] = ~self.active(X, column)
        return inactive[:, self.free]

    def _step_index(self, X: Floats, columns: Any) -> Floats:
        """Each value's step index, which is a whole number if the value is on a step."""
        scaled, step = X[:, columns] * self._scale[columns], self._step[columns]
        number = (scaled - self._first[columns]) / step
        near = np.abs(number - np.rint(number)) <= _ROUNDING + _LAST_DIGITS / 4 * np.abs(
            scaled / step
        )
        return np.asarray(np.where(near, np.rint(number), number))

    def _cell_centres(self, values: Floats) -> Floats:
        """The positions in `U` of the values of the logarithmic integers."""
        genes, values = self._log_integers, np.maximum(values, 0.5)
        low = self._bounds[0][genes]
        logs = np.log1p((values - low) / low) + np.log1p(1 / values) / 2
        return np.asarray(logs / self._width[genes])

    def _snap(self, U: Floats) -> Floats:
        fraction, exponent = np.frexp(U)
        relative = np.ldexp(np.rint(fraction * _GRID) / _GRID, exponent)
        return np.where(self._from_zero, relative, np.rint(U * _GRID) / _GRID) + 0.0

    def _read(self, column: int, value: Any, allow_outside: bool) -> float:
        name, kind = self.names[column], self.kinds[column]
        if isinstance(kind, Choice):
            try:
                return range(len(kind.choices))[self._indices[column][value]]
            except (LookupError, TypeError):
                if len(near := choices_near(kind, value)) == 1:
                    return near[0]
                raise InputError(
                    f"{name} = {brief(value)} is not one of the choices {brief(kind.choices)}."
                ) from None
        number = checks.real(name, value)
        nearest = min(max(number, kind.low), kind.high)
        error = single_precision_error(value) if isinstance(kind, Real) else 0.0
        if abs(number - nearest) > error + _LAST_DIGITS * (abs(nearest) or kind.high - kind.low):
            if allow_outside:
                return number
            raise InputError(f"{name} = {value} is outside the bounds [{kind.low}, {kind.high}].")
        if not self.levels[column]:
            return nearest
        step = self._step_index(np.full((1, len(self.names)), nearest), [column]).item()
        if kind.step and abs(step - round(step)) * kind.step <= error < kind.step / 4:
            step = float(round(step))
        if allow_outside and not step.is_integer():
            return number
        if isinstance(kind, Integer) and not (number.is_integer() or step.is_integer()):
            raise InputError(f"{name} must be a whole number, not {value}.")
        if not step.is_integer():
            raise InputError(f"{name} = {value} is not {kind.low} plus a multiple of {kind.step}.")
        return float(self.value(step, column))


def flat_params(params: Mapping[str, Any], arrays: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """`params` with the list of each of the `arrays` replaced by its elements."""
    flat = dict(params)
    for name in arrays.keys() & params.keys():
        given, names = flat.pop(name), arrays[name]
        is_list = isinstance(given, list | tuple) or np.ndim(given) == 1
        if not is_list or len(given) != len(names):
            raise InputError(f"{name} must be a list of {len(names)} values, not {brief(given)}.")
        for element, value in zip(names, given, strict=True):
            if flat.setdefault(element, value) != value:
                raise InputError(f"{element} is given twice, with different values.")
    return flat


def _as_values(labels: list[Label]) -> Any:
    if any(isinstance(label, str) for label in labels):
        return np.array([v if isinstance(v, str) else float(v) for v in labels], dtype=object)
    return np.array(labels, dtype=float)
