"""Convert results, in the user's signs and units, to minimised objectives and a violation."""

import contextlib
import math
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from asktell._arrays import Floats
from asktell.errors import InputError, brief
from asktell.problem.formulas import Faults, Formula, Formulas, Linear, Values, numbers, to_python
from asktell.problem.space import Space
from asktell.problem.tolerances import Tolerances
from asktell.problem.variables import Choice, value_type

_HUGE = 1e300
"""Results are capped here, so that their differences are finite."""
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?"
_LIMIT = re.compile(rf"(<=|>=|==)\s*({_NUMBER})(?:\s*(?:\+-|\+/-|±)\s*({_NUMBER}))?")


class Criteria:
    """The objectives and constraints, and the layout of the result array `Y`.

    `Y` has a column for each of `names`: the objectives, the other constraints, and the further
    results that formulas use.
    """

    def __init__(
        self,
        objectives: Mapping[str, str],
        constraints: Mapping[str, str],
        formulas: Formulas,
        space: Space,
        declared: Collection[str] = (),
    ) -> None:
        """A name among the `declared` results is told, even if it looks like an expression."""
        self.formulas, self._space, self.n_obj = formulas, space, len(objectives)
        used = formulas.inputs(formulas.named) - space.column.keys()
        self.names = list(dict.fromkeys([*objectives, *constraints, *sorted(used)]))
        place = {name: column for column, name in enumerate(self.names)}
        self.signs = np.array([1.0 if sense == "min" else -1.0 for sense in objectives.values()])
        self.constrained = [place[name] for name in constraints]

        self.computed: dict[int, Formula] = {}
        """The columns that are computed from a formula instead of being told."""
        for column, name in enumerate(self.names):
            may_be_expression = name in constraints and name not in (*objectives, *declared)
            if formula := self._formula_for(name, may_be_expression):
                self.computed[column] = formula
        for column in self.computed:
            if (name := self.names[column]) in used:
                raise InputError(f"a formula uses the rule `{name}`. Leave out the backticks.")
        self.told = [name for column, name in enumerate(self.names) if column not in self.computed]
        self.told_columns = [place[name] for name in self.told]
        self.beforehand = [c for c, f in self.computed.items() if self._is_of_variables(f)]
        """The columns that follow from the variables alone."""
        self.rules = [i for i, column in enumerate(self.constrained) if column in self.beforehand]
        """The indices of the constraints that are rules."""
        self.further = [name for name in formulas.named if name not in place]
        self.untold = {*formulas.named, *(self.names[column] for column in self.computed)}
        self.mentioned: set[int] = set()
        """The computed columns already warned about, because a told value differed."""
        self._formula_order = formulas.needed(formulas.named)
        wanted = {name for column in self.beforehand for name in self.computed[column].names}
        self._before_simulating = formulas.needed(wanted), formulas.inputs(wanted)

        allowed = [parse_limit(name, text) for name, text in constraints.items()]
        self.limits = self.stated = np.array(allowed).reshape(-1, 2).T
        """Each constraint's least and greatest allowed value."""
        self.linear = {rule: self._linear(rule) for rule in self.rules}
        forms = {self.constrained[rule]: form for rule, form in self.linear.items() if form}
        terms = [[form.get(name, 0.0) for form in forms.values()] for name in [*space.names, ""]]
        self._linear_columns = list(forms), np.array(terms[:-1]), np.array(terms[-1])
        self.tolerances = Tolerances(
            space,
            formulas,
            [self.computed[self.constrained[rule]] for rule in self.rules],
            list(self.linear.values()),
            self.limits[0, self.rules] == self.limits[1, self.rules],
        )

    def minimised(self, Y: Floats) -> Floats:
        F: Floats = np.minimum(np.maximum(Y[:, : self.n_obj] * self.signs, -_HUGE), _HUGE) + 0.0
        return F

    def constraint_values(self, Y: Floats, X: Floats, *, on_grid: bool = False) -> Floats:
        """The constraints' columns of `Y`, ready to be compared with `limits`.

        A rule that misses its limit by no more than its tolerance at the design `X` gets the value
        of that limit. `on_grid` is that of `Tolerances.at`.
        """
        G = Y[:, self.constrained]
        if self.rules:
            values = G[:, self.rules]
            nearest = values.clip(*self.limits[:, self.rules])
            with np.errstate(over="ignore", invalid="ignore"):
                gaps = np.abs(values - nearest)
            near = (gaps > 0) & (gaps <= (self.tolerances.ceiling if on_grid else np.inf))
            if len(rows := np.flatnonzero(near.any(axis=1))):
                X, wanted = self._space.canonical(X[rows]), near.any(axis=0)
                tolerances = self.tolerances.at(X, on_grid=on_grid, wanted=wanted)
                values[rows] = np.where(gaps[rows] <= tolerances, nearest[rows], values[rows])
                G[:, self.rules] = values
        return G

    def excess(self, Y: Floats, X: Floats) -> Floats:
        """How far each constraint's value is beyond its limit; not above 0 where it is met."""
        G = np.minimum(np.maximum(self.constraint_values(Y, X), -_HUGE), _HUGE)
        return np.asarray(np.maximum(self.limits[0] - G, G - self.limits[1]))

    def before_simulating(self, X: Floats) -> Floats:
        """`evaluate` for designs from `Space.from_unit`, ready to be compared with `limits`."""
        Y = self.evaluate(X)
        Y[:, self.constrained] = self.constraint_values(Y, X, on_grid=True)
        return Y

    def evaluate(self, X: Floats, skipped: Collection[int] = ()) -> Floats:
        """`Y` as far as it follows from the variables, and NaN elsewhere.

        The `skipped` columns are not needed, and may be NaN too.
        """
        Y, (order, names) = np.full((len(X), len(self.names)), np.nan), self._before_simulating
        values = self._space.values(X, names)
        self.formulas.fill(order, values, len(X))
        columns, factors, constants = self._linear_columns
        Y[:, columns] = X @ factors + constants
        for column in set(self.beforehand).difference(columns, skipped):
            Y[:, column] = numbers(self.computed[column].evaluate(values, len(X)))
        return Y

    def complete(self, X: Floats, Y: Floats) -> Faults:
        """Fill in the computed columns of `Y`, and return the errors of their formulas."""
        faults: Faults = {}
        if self.computed or self.further:
            values = self._values(X, Y, faults)
            for column, formula in self.computed.items():
                own: Faults = {}
                result = formula.evaluate(values, len(X), own)
                Y[:, column] = numbers(result) + 0.0
                for row in np.flatnonzero(np.isnan(Y[:, column]) & (result == result)).tolist():
                    own[row] = "it is text, not a number"
                faults = {row: f"{self.names[column]}: {why}" for row, why in own.items()} | faults
        return faults

    def further_values(self, X: Floats, Y: Floats) -> dict[str, list[Any]]:
        """The formulas that are neither objectives nor constraints, as users see them."""
        if not self.further:
            return {}
        values, types = self._values(X, Y, None), self.types()
        return {name: to_python(values[name], types[name]) for name in self.further}

    def types(self) -> dict[str, type]:
        variables = dict(zip(self._space.names, map(value_type, self._space.kinds), strict=True))
        return self.formulas.types(dict.fromkeys(self.told, float) | variables)

    def _values(self, X: Floats, Y: Floats, faults: Faults | None) -> Values:
        values = self._space.values(self._space.canonical(X), self._space.names)
        told = Y[:, self.told_columns]
        values |= dict(zip(self.told, np.where(np.isfinite(told), told, np.nan).T, strict=True))
        self.formulas.fill(self._formula_order, values, len(X), faults)
        return values

    def _formula_for(self, name: str, may_be_expression: bool) -> Formula | None:
        if name in self.formulas.named or name in self._space.column:
            return Formula(name, [name])
        if not may_be_expression or name.isidentifier():
            return None
        # Any other name, such as "stress-max", is a result that the simulator tells.
        rule = None
        with contextlib.suppress(InputError):
            formula = Formula(f"({name})", self.formulas.known, hints=False)
            if formula.names and self._is_of_variables(formula):
                rule = formula
        return self.formulas.counted(rule) if rule else None

    def _is_of_variables(self, formula: Formula) -> bool:
        return self.formulas.inputs(formula.names) <= self._space.column.keys()

    def _linear(self, rule: int) -> Linear | None:
        """The rule as a weighted sum of variables that are numbers, if it is one."""
        space, formula = self._space, self.computed[self.constrained[rule]]
        columns = {name: space.column[name] for name in self.formulas.inputs(formula.names)}
        if any(isinstance(space.kinds[column], Choice) for column in columns.values()):
            return None
        fixed = {n: space.low[c] for n, c in columns.items() if space.low[c] == space.high[c]}
        with np.errstate(all="ignore"):
            form = self.formulas.linear(formula, fixed)
        return form if form and all(abs(factor) < 1e100 for factor in form.values()) else None


def parse_limit(name: str, text: object) -> tuple[float, float]:
    """The least and the greatest value that a constraint allows."""
    found = _LIMIT.fullmatch(text.strip()) if isinstance(text, str) and len(text) < 200 else None
    if found:
        # Decimal arithmetic, so that 0.9 meets "== 0.7 +- 0.2".
        relation, value, margin = found[1], Decimal(found[2]), Decimal(found[3] or 0)
        low, high = float(value - margin), float(value + margin)
        if math.isfinite(high - low) and margin >= 0 and (relation == "==" or not found[3]):
            return -math.inf if relation == "<=" else low, math.inf if relation == ">=" else high
    raise InputError(
        f'the limit on {name} must read like "<= 700", ">= 2" or "== 5 +- 0.01", not {brief(text)}.'
    )


def learn_scales(excess: Floats, scales: Floats) -> Floats:
    """Give each constraint that has no scale yet (0) the median of its violations.

    A scale is set once, when its constraint is first violated. So violations of different
    generations can be compared, and the constraint's unit does not matter.
    """
    scales = scales.copy()
    for column in np.flatnonzero((scales == 0) & (excess > 0).any(axis=0)):
        scales[column] = np.median(excess[excess[:, column] > 0, column])
    return scales


def violation(excess: Floats, scales: Floats) -> Floats:
    """The sum of the scaled violations of each row. It is 0 only for a feasible row."""
    with np.errstate(over="ignore"):
        shares = np.minimum(np.maximum(excess / np.where(scales > 0, scales, 1), 1e-300), _HUGE)
    total: Floats = np.where(excess > 0, shares, 0.0).sum(axis=1)
    return total
