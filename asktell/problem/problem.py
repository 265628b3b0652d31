"""A problem: variables, objectives and constraints. It is data, and holds no function."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell import checks, limits
from asktell.errors import InputError, brief, suggest
from asktell.problem import variables
from asktell.problem.across_cases import AcrossCases
from asktell.problem.arrays import Arrays
from asktell.problem.cases import COST, RESULTS, Cases
from asktell.problem.criteria import Criteria
from asktell.problem.formulas import Formulas
from asktell.problem.region import Region
from asktell.problem.space import Space
from asktell.problem.syntax import is_expression
from asktell.problem.variables import Label, Variable

PARTS = (
    "variables",
    "objectives",
    "constraints",
    "formulas",
    "results",
    "units",
    "baseline",
    "data",
    "cases",
    "fidelities",
    "ok_statuses",
    "noisy",
    "min_pass_rate",
)
VALUES = ("results", "ok_statuses", "noisy", "min_pass_rate")
"""The parts that are lists or single values. The others are tables."""
_ALWAYS_DESCRIBED = PARTS[:7]
RESERVED = ("id", "status", "reason", "folder")


class _Frozen(dict[str, Any]):
    """A dict that cannot be changed while a run uses it, and can still be pickled."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError("a Problem cannot be changed. Make a new one, and give it to revise().")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _Frozen, (dict(self),)


@dataclass(frozen=True)
class Problem:
    """What is to be optimized. Its `told` lists the results that a simulation must give.

    `id`, `status`, `reason` and `folder` cannot be names in it.

    Args:
        variables: A `Real`, `Integer` or `Choice` for each name.
        objectives: "min" or "max" for each name. One is enough.
        constraints: "<= 700", ">= 2" or "== 5 +- 0.01" for each name, which may be an objective's.
            One that follows from the variables alone, such as "width - hole", is a rule: no
            design that breaks it is handed out. A limit on a curve holds at every point.
        formulas: An expression for each name, over variables, results and other formulas. An
            objective or constraint of that name is computed; any other is a further column.
        results: The names of further results that the simulator gives, for formulas and units.
            A constraint that is listed here, such as "L/D", is a result and never a rule.
            A result that formulas or constraints use may be told as a list: a curve.
        units: A label for each name, for tables and plots. Nothing is converted.
        baseline: The present design. It is simulated first, and other results are compared with it.
        data: Named constants for formulas and templates: numbers, or lists such as a measured
            curve.
        cases: The load cases, each a dict of parameters for the simulator and for formulas. Every
            design is simulated in each, and an objective or constraint counts by its worst case.
            Formulas may take `lift.climb` or `cases(lift)`. A case may list the `results` it gives.
        fidelities: Models of the same design from coarse to fine, each a dict of parameters for
            the simulator and for formulas. The last is the truth and costs 1. Each other has a
            `cost` below that. The search chooses among them, and only the last reaches the front.
        noisy: Whether results vary between runs. `params` then has a `seed`, designs are repeated
            where it matters, and `designs`, `front()` and `pick` go by estimates of the mean.
        min_pass_rate: With tolerances on variables, the share of built copies that must meet all
            constraints for a design to be feasible. Without it, that share is only reported.
        ok_statuses: The values of a result's `status` that mean success, such as
            ["Solve_Succeeded", 0]. Any other value is then a failure, apart from "ok" and words
            such as "running". Without them, an unknown value is a success with a warning.

    Raises:
        InputError: For a name, a definition or a formula that cannot be used.

    >>> from asktell import Real
    >>> Problem(
    ...     {"width": Real(20, 50, step=0.5), "hole": Real(5, 40)},
    ...     {"mass": "min", "stiffness": "max"},
    ...     {"stress": "<= 350", "width - hole": ">= 6"},
    ...     formulas={"mass": "0.8 * width - 0.006 * hole**2"},
    ... )
    Problem(2 variables; min mass, max stiffness; stress <= 350, width - hole >= 6)
    """

    variables: Mapping[str, Variable]
    objectives: Mapping[str, str]
    constraints: Mapping[str, str] = field(default_factory=dict)
    _: KW_ONLY
    formulas: Mapping[str, str] = field(default_factory=dict)
    results: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    baseline: Mapping[str, Any] = field(default_factory=dict)
    data: Mapping[str, Any] = field(default_factory=dict)
    cases: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    fidelities: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    noisy: bool = False
    min_pass_rate: float | None = None
    ok_statuses: Sequence[Label] = ()
    told: tuple[str, ...] = field(init=False, compare=False)
    """The results that a simulation must give: all that no formula does."""
    _sizes: tuple[int, int] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        for part, least, most in (
            ("variables", 1, limits.VARIABLES),
            ("objectives", 1, limits.OBJECTIVES),
            ("constraints", 0, limits.CONSTRAINTS),
            ("formulas", 0, limits.FORMULAS),
            ("units", 0, 2 * limits.VARIABLES),
            ("baseline", 0, limits.VARIABLES),
            ("data", 0, limits.FORMULAS),
            ("cases", 0, limits.CASES),
            ("fidelities", 0, limits.FIDELITIES),
        ):
            object.__setattr__(self, part, _Frozen(_named(part, getattr(self, part), least, most)))
        given: object = self.results or ()
        if not isinstance(given, list | tuple) or not all(isinstance(n, str) for n in given):
            raise InputError(f"results must be a list of names, not {brief(given)}.")
        results = _named("results", dict.fromkeys(given), 0, limits.CONSTRAINTS)
        object.__setattr__(self, "results", tuple(results))
        object.__setattr__(self, "ok_statuses", _statuses(self.ok_statuses))
        object.__setattr__(self, "data", _Frozen({n: _data(n, v) for n, v in self.data.items()}))
        for part, kind in (("cases", "case"), ("fidelities", "fidelity")):
            tables = {n: _Frozen(_parameters(kind, n, t)) for n, t in getattr(self, part).items()}
            object.__setattr__(self, part, _Frozen(tables))
        _check_costs(self.fidelities)
        object.__setattr__(self, "noisy", checks.flag("noisy", self.noisy))
        _check_names(self)
        if self.min_pass_rate is not None:
            rate = checks.real("min_pass_rate", self.min_pass_rate, 0.01, 0.9999)
            object.__setattr__(self, "min_pass_rate", rate)
            if not has_tolerances(self):
                raise InputError("min_pass_rate needs a variable with a tolerance.")
        _check_own_columns(self)
        space, criteria, region = interpret(self, {})
        AcrossCases(criteria, space)  # which checks that the cases give what is needed
        object.__setattr__(self, "told", tuple(criteria.told))
        object.__setattr__(self, "_sizes", (len(space.names), len(criteria.constraints)))
        if self.baseline:
            with checks.located("baseline:"):
                design = np.array(space.design(self.baseline))
                if rule := region.broken(design):
                    raise InputError(f"it breaks the rule {rule}.")
            object.__setattr__(self, "baseline", _Frozen(space.params(design[None])[0]))

    @classmethod
    def box(cls, lower: ArrayLike, upper: ArrayLike, n_obj: int, n_con: int = 0) -> "Problem":
        """Real variables x1.., minimised objectives f1.., and constraints g1.. <= 0.

        Args:
            lower: Each variable's least value.
            upper: Each variable's greatest value.
            n_obj: The number of objectives.
            n_con: The number of constraints.
        """
        low, high = (np.atleast_1d(np.asarray(bound, dtype=object)) for bound in (lower, upper))
        if low.ndim != 1 or low.shape != high.shape:
            raise InputError(
                f"lower and upper must be lists of one length, not of shapes {low.shape} and "
                f"{high.shape}."
            )
        checks.whole("the number of variables", len(low), 1, limits.VARIABLES)
        n_obj = checks.whole("n_obj", n_obj, 1, limits.OBJECTIVES)
        n_con = checks.whole("n_con", n_con, 0, limits.CONSTRAINTS)
        bounds = {f"x{i + 1}": {"low": low[i], "high": high[i]} for i in range(len(low))}
        return from_description(
            {
                "variables": bounds,
                "objectives": {f"f{i + 1}": "min" for i in range(n_obj)},
                "constraints": {f"g{i + 1}": "<= 0" for i in range(n_con)},
            }
        )

    @property
    def n_var(self) -> int:
        """The number of variables, counting fixed ones and each element of an array."""
        return self._sizes[0]

    @property
    def n_obj(self) -> int:
        """The number of objectives."""
        return len(self.objectives)

    @property
    def n_con(self) -> int:
        """The number of constraints, counting rules and each element of a rule on an array."""
        return self._sizes[1]

    def __repr__(self) -> str:
        parts = [
            f"{self.n_var} variable{'s' if self.n_var > 1 else ''}",
            ", ".join(f"{sense} {name}" for name, sense in self.objectives.items()),
            ", ".join(f"{name} {text}" for name, text in self.constraints.items()),
        ]
        return f"Problem({'; '.join(filter(None, parts))})"


def _named(part: str, given: Any, least: int, most: int) -> dict[str, Any]:
    if given is None and not least:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{part} must map names to their definitions, not be {brief(given)}.")
    checks.whole(f"the number of {part}", len(given), least, most)
    longest = limits.FORMULA_LENGTH if part == "constraints" else limits.NAME_LENGTH
    for name in given:
        if not (
            isinstance(name, str)
            and 0 < len(name) <= longest
            and name.isprintable()
            and name == name.strip()
        ):
            raise InputError(
                f"{brief(name)} cannot name one of the {part}: a name is printable text of 1 to "
                f"{longest:,} characters with no space at either end."
            )
        if name in RESERVED:
            raise InputError(f"{name!r} names a column of every table. Choose another name.")
    return {str(name): value for name, value in given.items()}


def has_tolerances(problem: Problem) -> bool:
    return any(getattr(one, "tolerance", None) for one in problem.variables.values())


def cases_in(problem: Problem) -> Cases:
    return Cases(problem.cases, problem.fidelities)


def _parameters(kind: str, name: str, given: Any) -> dict[str, Any]:
    """The checked table of a case or a fidelity."""
    with checks.located(f"{kind} {name}:"):
        table = _named("parameters", given, 0, limits.FORMULAS)
        for key, value in table.items():
            if (kind, key) == ("fidelity", COST):
                table[key] = checks.real(COST, value, limits.LEAST_COST, 1)
            elif (kind, key) == ("case", RESULTS):
                if not isinstance(value, list | tuple) or not all(
                    isinstance(n, str) for n in value
                ):
                    raise InputError(f"results must be a list of names, not {brief(value)}.")
                table[key] = tuple(_named("results", dict.fromkeys(value), 0, limits.CONSTRAINTS))
            else:
                is_label = isinstance(value, str | bool | np.bool_)
                table[key] = (
                    variables.as_label(value) if is_label else _data(key, value, "parameter")
                )
    return table


def _check_costs(fidelities: Mapping[str, Mapping[str, Any]]) -> None:
    for place, (name, table) in enumerate(fidelities.items(), 1):
        if place == len(fidelities) and table.get(COST, 1) != 1:
            raise InputError(
                f"the last fidelity is the truth and costs 1, but {name} has cost = {table[COST]}. "
                "List the fidelities from coarse to fine, with costs as shares of the last."
            )
        if place < len(fidelities) and COST not in table:
            raise InputError(
                f"the fidelity {name} needs a cost, as a share of that of the last fidelity. "
                "Start with a guess, such as cost = 0.1, and `asktell check` measures it. List the "
                "fidelities from coarse to fine."
            )


def _check_own_columns(problem: Problem) -> None:
    """Refuse names that clash with a case's parameters, or with the columns that a feature adds."""
    cases = cases_in(problem)
    taken = {*_inputs(problem), *problem.formulas, *problem.data}
    for sets in (cases, cases.fidelities):
        noun = sets.column
        for one in sets.names:
            for name in (name for name in sets.own_parameters if name not in sets.params(one)):
                raise InputError(
                    f"the {noun} {one} lacks the parameter {name}, which another {noun} has."
                )
        for name in taken.intersection(sets.own_parameters):
            kind = "variable" if name in problem.variables else "result, formula or data"
            fix = "Remove the variable, or rename one" if kind == "variable" else "Rename one"
            raise InputError(f"{name} names both a {noun}'s parameter and a {kind}. {fix}.")
    for name in set(cases.own_parameters).intersection(cases.fidelities.own_parameters):
        raise InputError(f"{name} is a parameter of both a case and a fidelity. Rename one.")
    own = {"case": cases, "fidelity": cases.fidelities, "seed": problem.noisy}
    own["design"] = any(own.values()) or has_tolerances(problem)
    for name in (name for name in own if own[name] and name in {*taken, *cases.parameters}):
        raise InputError(f"{name!r} names a column of this problem's tables. Choose another name.")
    for name in set(cases.results).intersection([*problem.variables, *problem.formulas]):
        raise InputError(f"a case lists {name} under its results, but no simulation gives that.")


def _data(name: str, given: Any, kind: str = "data") -> float | tuple[float, ...]:
    """A number, or a tuple of them."""
    if not isinstance(given, list | tuple | range) and np.ndim(given) != 1:
        number = checks.real(f"{kind} {name}", given)
        return int(given) if isinstance(given, int | np.integer) and abs(number) < 2**53 else number
    checks.whole(f"the length of {kind} {name}", len(given), 1, limits.CURVE_LENGTH)
    if all(type(value) is float for value in given) and np.isfinite(given).all():
        return tuple(given)
    return tuple(checks.real(f"{kind} {name}[{i}]", value) for i, value in enumerate(given))


def _statuses(given: Any) -> tuple[Label, ...]:
    with contextlib.suppress(InputError):
        if given is None or isinstance(given, list | tuple):
            return tuple(map(variables.as_label, given or ()))
    raise InputError(f'ok_statuses must be a list such as ["converged", 0], not {brief(given)}.')


def _check_names(problem: Problem) -> None:
    for name, variable in problem.variables.items():
        if not isinstance(variable, Variable):
            raise InputError(
                f"variable {name} must be a Real, Integer or Choice, not {brief(variable)}."
            )
        if name in problem.objectives or name in problem.formulas or name in problem.results:
            raise InputError(
                f"{name} names both a variable and a result. Rename one. To optimize a variable "
                "itself, give it a second name by a formula."
            )
    count = sum(getattr(one, "size", None) or 1 for one in problem.variables.values())
    checks.whole("the number of variables", count, 1, limits.VARIABLES)
    taken = {*problem.variables, *problem.objectives, *problem.formulas, *problem.results}
    for names in variables.array_names(problem.variables).values():
        for name in taken.intersection(names):
            raise InputError(f"{name} is also an element of an array variable. Rename one.")
    for name in problem.data.keys() & {*taken, *problem.constraints}:
        raise InputError(f"{name} names both data and a variable or a result. Rename one.")
    for name, sense in problem.objectives.items():
        if not isinstance(sense, str) or sense not in ("min", "max"):
            raise InputError(f'objective {name} must be "min" or "max", not {brief(sense)}.')
    known = dict.fromkeys(
        [*_inputs(problem), *problem.formulas, *problem.data, *cases_in(problem).parameters]
    )
    for name, unit in problem.units.items():
        if name not in known:
            raise InputError(f"units: {brief(name)} is unknown. {suggest(name, known)}")
        if not isinstance(unit, str) or not unit.isprintable() or len(unit) > limits.NAME_LENGTH:
            raise InputError(f'the unit of {name} must be text, such as "mm", not {brief(unit)}.')


def _inputs(problem: Problem) -> list[str]:
    single = variables.flatten(problem.variables)
    return [
        *problem.variables,
        *single,
        *problem.objectives,
        *problem.constraints,
        *problem.results,
        *Cases(problem.cases).results,
    ]


def formulas_of(problem: Problem, more: Sequence[str] = ()) -> Formulas:
    """The problem's formulas, parsed. Others that are parsed with them may use `more` names."""
    given = {*problem.variables, *variables.flatten(problem.variables), *problem.formulas}
    results = {n: n not in problem.objectives for n in _inputs(problem) if n not in given}
    cases = cases_in(problem)
    results |= {name: cases.is_list(name) for name in cases.known}
    arrays = Arrays(variables.array_names(problem.variables), problem.data, results)
    # A formula that repeats a constraint's expression, such as "sum(t)", means that expression.
    known = {*_inputs(problem), *problem.formulas, *problem.data, *cases.known}
    repeated = problem.constraints.keys() - {*given, *problem.objectives, *problem.results}
    texts = {
        name: f"({text})"
        if isinstance(text, str)
        and text.strip() in repeated
        and is_expression(text, known, cases.names)
        else text
        for name, text in problem.formulas.items()
    }
    return Formulas(texts, [*more, *_inputs(problem)], arrays, cases)


def interpret(
    problem: Problem, former: Mapping[str, Sequence[Label]]
) -> tuple[Space, Criteria, Region]:
    formulas = formulas_of(problem)
    space = Space(problem.variables, formulas, former)
    criteria = Criteria(
        problem.objectives,
        problem.constraints,
        formulas,
        space,
        [*problem.results, *formulas.cases.results],
    )
    stated = [f"{name} {limit.strip()}" for name, limit in criteria.constraints.items()]
    return space, criteria, Region(space, criteria, stated)


def keep_told(problem: Problem, earlier: Problem) -> Problem:
    """`problem`, in which a name such as "L/D" that was a told result has not become a rule."""
    if not isinstance(problem, Problem):
        return problem
    defined = {*problem.told, *problem.formulas, *problem.variables}
    names = [name for name in earlier.told if name in problem.constraints and name not in defined]
    return replace(problem, results=[*problem.results, *names]) if names else problem


def describe(problem: Problem) -> dict[str, Any]:
    """A problem as it is written in a study's TOML file and in checkpoints."""
    tables = {part: _plain(getattr(problem, part)) for part in PARTS}
    tables["variables"] = {name: variables.describe(v) for name, v in problem.variables.items()}
    return {part: one for part, one in tables.items() if one or part in _ALWAYS_DESCRIBED}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(one) for name, one in value.items()}
    return list(value) if isinstance(value, tuple) else value


def from_description(tables: Mapping[str, Any]) -> Problem:
    checks.check_keys(tables, PARTS)
    described = _named("variables", tables.get("variables", {}), 1, limits.VARIABLES)
    for name, table in described.items():
        try:
            described[name] = variables.from_description(table)
        except InputError as error:
            raise InputError(f"variable {name}: {error}") from None
    return Problem(**{"objectives": {}, **tables, "variables": described})
