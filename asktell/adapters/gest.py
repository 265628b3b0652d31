"""asktell's optimizers as `gest_api` generators, which libEnsemble, Xopt and Optimas drive."""

import copy
import math
import warnings
from typing import Any, Self

import numpy as np

from asktell import checks
from asktell.adapters.gest_points import read_points
from asktell.adapters.ranges import limit_of
from asktell.algorithms.registry import create
from asktell.engine.calls import engine_of
from asktell.errors import InputError, missing_extra
from asktell.ledger.tables import Candidate
from asktell.problem.differences import differences
from asktell.problem.problem import Problem, has_tolerances
from asktell.problem.variables import Choice, Integer, Real, Variable
from asktell.storage.study import Run

try:
    from gest_api import vocs as terms
    from gest_api.generator import Generator
except ImportError:
    raise missing_extra("gest", "asktell.adapters.gest") from None


class AskTellGenerator(Generator):  # type: ignore[misc]
    """A generator for libEnsemble, Xopt and Optimas. Its `optimizer` has the results.

    A deep copy, which Xopt makes, has the same optimizer.

    - Xopt 3.2 takes it as `Xopt(generator=generator, ..., strict=False)`, or in `AsynchronousXopt`.
      Its `remove_data` removes nothing from the optimizer, so use `reject`.
    - Optimas 0.10 takes it as `ExternalGenerator(ext_gen=generator, vocs=vocs)`. List each
      simulated constraint among the `observables` too, or Optimas does not pass it on.
    - libEnsemble takes it as its generator.

    A point without results, or with NaN, is a failure. Earlier data may be handed in again after a
    restart: what is known is ignored, and the rest is matched by its variables or added. A study's
    pending points are handed out first. `suggest(n)` raises `ValueError` if the budget leaves fewer
    than `n`.

    Args:
        vocs: The variables, objectives and constraints.
        optimizer: An algorithm's name, or an optimizer or study of `problem_of(vocs)`. Its
            problem may add features that a VOCS lacks, such as steps, formulas and further rules.
        **settings: With a name: `budget`, which is required, and that algorithm's keywords.

    Raises:
        InputError: For a VOCS that asktell cannot take, or that contradicts the optimizer, and for
            a problem with load cases, fidelities, noise or tolerances.
    """

    returns_id = True

    def __init__(self, vocs: Any, optimizer: str | Run = "auto", **settings: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        if isinstance(optimizer, str):
            optimizer = create(problem_of(vocs), optimizer, **settings)
        elif settings:
            raise InputError("settings go with an algorithm's name, not with an optimizer.")
        elif changes := _contradictions(_supported(optimizer.problem), vocs):
            raise InputError(f"the VOCS differs from the optimizer's problem: {'; '.join(changes)}")
        self.optimizer = optimizer
        self._unanswered = list(optimizer.pending)
        self._ran_out = False
        """Whether `generate` last returned no points, and no result has arrived since."""

    def _validate_vocs(self, vocs: Any) -> None:
        problem_of(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or a ValueError. Those pending at the start come first."""
        again, new = self._ask(num_points)
        if num_points is not None and len(again) + len(new) < num_points:
            self.optimizer.cancel([one.id for one in new])
            self.optimizer.enqueue([one.params for one in new])
            raise _too_few(num_points, len(again) + len(new))
        return self._hand_out(again, new)

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Record evaluated points. One without an `_id` of this run is matched by its variables.

        A point among the `results` that has no values, or NaN, is a failure. One that is known
        already is ignored.
        """
        with (engine := engine_of(self.optimizer)).transaction():
            points = read_points(results, engine, self.vocs.output_names)
        if ours := [point for point in points if point.id]:
            ids = [point.id for point in points if point.id]
            self.optimizer.tell(ids, [point.results for point in ours])
        if others := [point for point in points if not point.id]:
            self.optimizer.add([one.params for one in others], [one.results for one in others])
        self._ran_out &= not len(results)

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """Up to `n_candidates` points, for AsynchronousXopt.

        Unlike `suggest` it may return fewer, as an error would discard the running simulations.
        """
        again, new = self._ask(n_candidates)
        ran_out = n_candidates > 0 and not (again or new)
        if ran_out and (self._ran_out or not self.optimizer.pending):
            raise _too_few(n_candidates, 0)
        self._ran_out = ran_out
        return self._hand_out(again, new)

    def add_data(self, new_data: Any) -> None:
        """`ingest` for a DataFrame, `new_data`, as `Xopt(data=...)` gives it."""
        if new_data is not None:
            self.ingest(new_data.to_dict("records"))

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "data":  # Xopt's remove_data and reset_data
            message = "asktell keeps every result. generator.optimizer.reject(ids) excludes some."
            warnings.warn(message, stacklevel=3)
        super().__setattr__(name, value)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A new Xopt has nothing running, so it gets the pending points again."""
        duplicate = copy.copy(self)
        duplicate.__dict__.update(_unanswered=list(self.optimizer.pending), _ran_out=False)
        return duplicate

    def _ask(self, count: int | None) -> tuple[list[Candidate], list[Candidate]]:
        """Candidates that were pending at the start, and new ones."""
        _supported(self.optimizer.problem)  # it may have been revised
        if self._unanswered:
            pending = set(self.optimizer.pending.ids.tolist())
            self._unanswered = [one for one in self._unanswered if one.id in pending]
        if count is None:
            return self._unanswered[:], [] if self._unanswered else list(self.optimizer.ask())
        again = self._unanswered[: checks.whole("the number of points", count, 0)]
        return again, list(self.optimizer.ask(count - len(again)))

    def _hand_out(self, again: list[Candidate], new: list[Candidate]) -> list[dict[str, Any]]:
        del self._unanswered[: len(again)]
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [{**one.params, **constants, "_id": one.id} for one in again + new]


def _supported(problem: Problem) -> Problem:
    """The problem, unless its simulations need inputs that a VOCS cannot describe."""
    for has, what in (
        (problem.cases, "load cases"),
        (problem.fidelities, "fidelities"),
        (problem.noisy, "seeds of a noisy problem"),
        (has_tolerances(problem), "copies within tolerances"),
    ):
        if has:
            raise InputError(
                f"a VOCS has no place for the {what}. Use asktell.run, or ask and tell."
            )
    return problem


def _too_few(wanted: int, left: int) -> InputError:
    return InputError(
        f"{wanted} points were asked for, but the budget and the space leave {left}. "
        "optimizer.extend() raises the budget."
    )


def problem_of(vocs: Any) -> Problem:
    """The asktell problem that `vocs` describes. Its strict limits become inclusive ones.

    A constraint whose name is a variable, or an expression of variables, is a rule.
    """
    senses = {terms.MinimizeObjective: "min", terms.MaximizeObjective: "max"}
    return Problem(
        {name: _variable(name, variable) for name, variable in vocs.variables.items()},
        {name: senses.get(type(o), type(o).__name__) for name, o in vocs.objectives.items()},
        {name: limit for name, one in vocs.constraints.items() if (limit := _limit(one))},
    )


def _variable(name: str, variable: Any) -> Variable:
    if isinstance(variable, terms.DiscreteVariable):
        values = sorted(variable.values, key=lambda value: (isinstance(value, str), value))
        if all(type(v) is int for v in values) and values[-1] - values[0] == len(values) - 1:
            return Integer(values[0], values[-1])
        return Choice(values)
    if type(variable) is not terms.ContinuousVariable or np.dtype(variable.dtype).shape:
        raise InputError(f"the variable {name} is not a continuous or discrete scalar.")
    whole = np.issubdtype(np.dtype(variable.dtype), np.integer)
    return Integer(*variable.domain) if whole else Real(*variable.domain)


def _limit(constraint: Any) -> str | None:
    if isinstance(constraint, terms.BoundsConstraint):
        return limit_of(*constraint.range)
    if isinstance(constraint, terms.LessThanConstraint):
        return limit_of(-math.inf, constraint.value)
    return limit_of(constraint.value, math.inf)


def _contradictions(problem: Problem, vocs: Any) -> list[str]:
    """The differences between a problem and a VOCS, ignoring features that a VOCS lacks."""
    stated = problem_of(vocs)
    variables = {
        name: stated.variables[name] if _narrows(one, stated.variables.get(name)) else one
        for name, one in problem.variables.items()
    }
    constraints = {
        name: limit
        for name, limit in problem.constraints.items()
        if name in stated.constraints or name in problem.told
    }
    return differences(Problem(variables, problem.objectives, constraints), stated) or [
        f"{name} is not among its observables"
        for name in problem.told
        if name not in vocs.output_names
    ]


def _narrows(ours: Variable, stated: Variable | None) -> bool:
    """Whether `ours` equals `stated`, apart from steps, order, a log scale or a condition."""
    if isinstance(ours, Choice):
        return isinstance(stated, Choice) and set(ours.choices) == set(stated.choices)
    if isinstance(stated, Choice) or stated is None:
        return False
    fits = isinstance(ours, Integer) or isinstance(stated, Real)
    return fits and (ours.low, ours.high) == (stated.low, stated.high)
