"""Convert results, in the user's signs and units, to minimised objectives and a violation."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias, TypeVar

import numpy as np

from asktell import checks, limits
from asktell._arrays import Floats, Ints
from asktell.errors import InputError, brief
from asktell.problem.arrays import NUMBER, UNKNOWN, element, has_arrays
from asktell.problem.cases import Scenario
from asktell.problem.curve_use import compared_with_data
from asktell.problem.evaluation import Faults, Values, numbers
from asktell.problem.formulas import Formula, Formulas, Linear, to_python
from asktell.problem.grouping import Curves, evaluate_in_groups
from asktell.problem.space import Space
from asktell.problem.syntax import is_expression
from asktell.problem.tolerances import Tolerances
from asktell.problem.variables import Choice, value_type

T = TypeVar("T")
Scenarios: TypeAlias = Sequence[Scenario] | None

_HUGE = 1e300
"""Results are capped here, so that their differences are finite."""
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?"
_LIMIT = re.compile(rf"(<=|>=|==)\s*({_NUMBER})(?:\s*(?:\+-|\+/-|±)\s*({_NUMBER}))?")


class Criteria:
    """The objectives and constraints, and the layout of the result array `Y`.

    `Y` has a column for each of `names`: the objectives, the other constraints, and the further
    results that formulas use. A curve is kept apart. Its column has the point that is nearest to
    breaking its limit if it is a constraint, and otherwise its last point.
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
        self.constraints: dict[str, str] = {}
        """The limit of each. A rule on an array of variables is one rule for each element."""
        defined = {name: self._formula_for(name, may_be_expression=False) for name in objectives}
        for name, limit in constraints.items():
            if name not in defined:
                defined[name] = self._formula_for(name, may_be_expression=name not in declared)
            own = {} if name in objectives else self._each_case(name, defined[name])
            own = {
                n: f
                for pair in (own or {name: defined[name]}).items()
                for n, f in self._elements(*pair).items()
            }
            self.constraints |= dict.fromkeys(own, limit)
            defined |= own
        checks.whole("the number of constraints", len(self.constraints), 0, limits.CONSTRAINTS)
        for name in objectives:
            if (formula := defined[name]) and formula.length not in (NUMBER, UNKNOWN):
                raise InputError(f"the objective {name} is an array, but must be one number.")
        expressions = [name for formula in filter(None, defined.values()) for name in formula.names]
        used = formulas.inputs([*formulas.named, *expressions]) - space.column.keys()
        used -= {*formulas.cases.known, *formulas.across.references}
        shared = self._shared_across([*formulas.named.values(), *filter(None, defined.values())])
        self.names = list(dict.fromkeys([*objectives, *self.constraints, *sorted(used), *shared]))
        place = {name: column for column, name in enumerate(self.names)}
        self.signs = np.array([1.0 if sense == "min" else -1.0 for sense in objectives.values()])
        self.constrained = [place[name] for name in self.constraints]

        for name in sorted(name for name in used if defined.get(name)):
            raise InputError(f"a formula uses the rule `{name}`. Leave out the backticks.")
        defined |= {n: Formula(n, [n]) for n in shared if n in formulas.named}
        self.computed = {c: f for c, name in enumerate(self.names) if (f := defined.get(name))}
        """The columns that are computed from a formula instead of being told."""
        self.across = [c for c, f in self.computed.items() if formulas.across.is_across(f.names)]
        """Those that need several cases, so that only a design has a value for them."""
        self.shared = [place[name] for name in shared]
        """The columns that formulas across cases use."""
        self.single = {*range(self.n_obj), *self.shared}
        """The columns that cannot be curves."""
        self.told = [name for column, name in enumerate(self.names) if column not in self.computed]
        self.told_columns = [place[name] for name in self.told]
        self.beforehand = [c for c, f in self.computed.items() if self._is_of_variables(f)]
        """The columns that follow from the variables alone."""
        self.rules = [i for i, column in enumerate(self.constrained) if column in self.beforehand]
        """The indices of the constraints that are rules."""
        further = [n for n in formulas.named if n not in place and n not in constraints]
        self.further_across = [name for name in further if formulas.across.is_across([name])]
        self.further = [name for name in further if name not in self.further_across]
        self.untold = {*formulas.named, *(self.names[column] for column in self.computed)}
        self.overridable = {
            name: column
            for column, name in enumerate(self.names)
            if column in self.computed.keys() - self.beforehand - {*self.across}
            and name not in formulas.named
        }
        """Expressions of results, such as "z - y". A result that is told under that name counts."""
        self.untold -= self.overridable.keys()
        every = [*formulas.named.values(), *self.computed.values()]
        self.takes_arrays = any(has_arrays(formula.tree) for formula in every)
        """Whether any formula uses an array, an index or a function of arrays."""
        has_data = self.takes_arrays and self.told
        self.likely_curves = compared_with_data(every, formulas, self.told) if has_data else set()
        """Sets of results, of which one each is expected to be a curve."""
        order = formulas.needed(formulas.named)
        self._row_formulas = {
            n: formulas.named[n] for n in order if not formulas.across.is_across([n])
        }
        wanted = {name for column in self.beforehand for name in self.computed[column].names}
        self._before_simulating = formulas.needed(wanted), formulas.inputs(wanted)

        allowed = [parse_limit(name, text) for name, text in self.constraints.items()]
        self.limits = self.stated = np.array(allowed).reshape(-1, 2).T
        """Each constraint's least and greatest allowed value."""
        self._limits_of = dict(zip(self.constrained, self.limits.T.tolist(), strict=True))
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
            Y[:, column] = self.reduced(column, self.computed[column].evaluate(values, len(X)))
        return Y

    def complete(
        self, X: Floats, Y: Floats, curves: Curves = None, cases: Scenarios = None
    ) -> Faults:
        """Fill in the columns of `Y` for formulas and curves, and return why rows have no value."""
        faults: Faults = {}
        for row, own in enumerate(curves or ()):
            for name, curve in (own or {}).items():
                column, bad = self.names.index(name), np.flatnonzero(~np.isfinite(curve))
                if len(bad):
                    faults.setdefault(row, f"{name} is {curve[bad[0]]} at index {bad[0]}")
                elif not len(curve):
                    faults.setdefault(row, f"{name} is an empty list")
                Y[row, column] = np.nan if len(bad) else self.reduced(column, curve[:, None])[0]
        if self.computed or self.further:
            for rows, (columns, found) in self.evaluated(
                X, Y, curves, cases, self._computed_columns
            ):
                for column, values in columns.items():
                    Y[rows, column] = values + 0.0
                faults = {int(rows[row]): reason for row, reason in found.items()} | faults
        return faults

    def further_values(
        self, X: Floats, Y: Floats, curves: Curves = None, cases: Scenarios = None
    ) -> dict[str, list[Any]]:
        """The formulas that are neither objectives nor constraints, as users see them."""
        found: dict[str, list[Any]] = {name: [None] * len(X) for name in self.further}
        types = self.types() if found else {}
        for rows, values in self.evaluated(X, Y, curves, cases, lambda v, *_: v) if found else ():
            for name, column in found.items():
                for row, value in zip(
                    rows.tolist(), to_python(values[name], types[name]), strict=True
                ):
                    column[row] = value
        return found

    def evaluated(
        self,
        X: Floats,
        Y: Floats,
        curves: Curves,
        cases: Scenarios,
        use: Callable[[Values, int, Faults], T],
    ) -> Iterator[tuple[Ints, T]]:
        told = Y[:, self.told_columns]
        inputs = self._space.values(self._space.canonical(X), self._space.names)
        inputs |= dict(zip(self.told, np.where(np.isfinite(told), told, np.nan).T, strict=True))
        inputs |= dict.fromkeys(self.formulas.across.references, np.full(len(X), np.nan))
        return evaluate_in_groups(
            self._row_formulas, inputs, curves, use, self.formulas.cases, cases
        )

    def reduced(self, column: int, values: Any) -> Floats:
        """One number for each row. Of an array, that which stands for it in this column of `Y`."""
        values = numbers(values)
        if values.ndim < 2:
            return np.asarray(values)
        if column in self.single or not len(values):
            return np.full(values.shape[1], np.nan)
        if column not in self._limits_of:
            return np.asarray(values[-1])
        return self.nearest_to_breaking(column, values)

    def nearest_to_breaking(self, column: int, values: Floats) -> Floats:
        """Of each column of `values`, the worst for the constraint in this column of `Y`."""
        low, high = self._limits_of[column]
        least, most = values.min(axis=0), values.max(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(np.where(low - least > most - high, least, most))

    def _computed_columns(
        self, values: Values, count: int, faults: Faults
    ) -> tuple[dict[int, Floats], Faults]:
        columns = {}
        for column, formula in self.computed.items():
            if column in self.across:
                columns[column] = np.full(count, np.nan)
                continue
            own: Faults = {}
            result = formula.evaluate(values, count, own)
            columns[column] = self.reduced(column, result)
            is_lost = np.isnan(columns[column]) & np.atleast_2d(result == result).all(axis=0)
            why = "it is text, not a number"
            if result.ndim == 2 and result.dtype != object:
                why = f"it has {len(result)} values" + ", not one" * (column in self.single)
            own |= dict.fromkeys(np.flatnonzero(is_lost).tolist(), why)
            faults = {row: f"{self.names[column]}: {why}" for row, why in own.items()} | faults
        return columns, faults

    def types(self) -> dict[str, type]:
        variables = dict(zip(self._space.names, map(value_type, self._space.kinds), strict=True))
        return self.formulas.types(
            dict.fromkeys(self.told, float)
            | variables
            | self.formulas.cases.types()
            | dict.fromkeys(self.formulas.across.references, float)
        )

    def _formula_for(self, name: str, *, may_be_expression: bool) -> Formula | None:
        """The formula that gives an objective or a constraint, or None if it is told."""
        formulas = self.formulas
        if name in formulas.named or name in self._space.column or name in self._space.arrays:
            return Formula(name, [name], arrays=formulas.arrays)
        if not (may_be_expression and is_expression(name, formulas.known, formulas.cases.names)):
            return None
        with checks.located(f"constraint {name}:"):
            formula = formulas.parse(f"({name})")
        is_quoted = any(name in other.names for other in formulas.named.values())
        return None if is_quoted and not self._is_of_variables(formula) else formula

    def _each_case(self, name: str, formula: Formula | None) -> dict[str, Formula | None]:
        """A rule that uses parameters as a rule for each case or fidelity; otherwise nothing."""
        formulas, variables = self.formulas, self._space.column.keys()
        inputs = formulas.inputs(formula.names) if formula else set()
        if not formula or inputs <= variables or not inputs <= {*variables, *formulas.cases.known}:
            return {}
        rules: dict[str, Formula | None] = {}
        stem = name if name.isidentifier() else f"({name})"
        for scenario in formulas.cases.distinct_for(inputs):
            tree, length = formulas.arrays.resolve(
                formulas.across.with_constants(formula.tree, scenario)
            )
            rules[".".join([stem, *scenario.labels.values()])] = rule = Formula.from_tree(tree)
            rule.length = length
        return rules

    def _shared_across(self, every: list[Formula]) -> list[str]:
        """The results and formulas of single rows that formulas across cases use."""
        across, cases = self.formulas.across, self.formulas.cases
        names = [column for column, _ in across.references.values()]
        for formula in every if names else ():
            if across.is_across(formula.names):
                own = sorted(formula.names.difference(cases.known))
                names += [n for n in own if across.varies([n]) and not across.is_across([n])]
        return list(dict.fromkeys(names))

    def _elements(self, name: str, formula: Formula | None) -> dict[str, Formula | None]:
        """A rule on an array of known length as a rule for each element; anything else as it is."""
        if formula is None or formula.length < 0 or not self._is_of_variables(formula):
            return {name: formula}
        checks.whole(f"the length of the rule {name}", formula.length, 1, limits.CONSTRAINTS)
        stem = name if re.fullmatch(r"\w+(\([^()]*\))?", name) else f"({name})"
        trees = (element(formula.tree, index) for index in range(formula.length))
        return {f"{stem}[{index}]": Formula.from_tree(tree) for index, tree in enumerate(trees)}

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
