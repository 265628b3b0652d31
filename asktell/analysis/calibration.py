"""The standard errors at the best design of a least-squares fit, as data and in words."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from asktell._arrays import Floats
from asktell.analysis.linearisation import BADLY_SPREAD, NoEstimate, linearise, positions, ranges
from asktell.analysis.standard_errors import AT_BOUND, Errors, standard_errors
from asktell.ledger import fronts
from asktell.ledger.tables import Table, show, with_unit
from asktell.operators.threads import one_thread
from asktell.problem.structure import is_least_squares
from asktell.problem.variables import Choice

_FINE_STEPS = 100
"""A variable with at least this many steps is treated as continuous."""
_NOTES = {
    "bound": "at a bound",
    "discrete": "not continuous",
    "inactive": "not in use",
    "no effect": "barely affects the fit",
    "collinear": "cannot be told from others",
    "uncertain": "its slopes are not known well enough",
}
"""Each parameter's `note`, and its words in a table."""


@dataclass(frozen=True)
class Parameter:
    value: Any
    standard_error: float | None = None
    note: str | None = None
    """A key of `_NOTES`."""


@dataclass(frozen=True)
class Calibration:
    """The estimated standard errors at the best design. `explain --json` prints these fields."""

    id: int | None = None
    parameters: dict[str, Parameter] = field(default_factory=dict)
    indistinguishable: list[list[str]] = field(default_factory=list)
    """Groups of parameters that the data cannot tell apart."""
    withheld: str | None = None
    """Why there is no standard error at all."""

    def noted(self, note: str) -> list[str]:
        return [name for name, one in self.parameters.items() if one.note == note]


@one_thread()
def calibration(history: Table) -> Calibration | None:
    """The standard errors at the best design, or None if the objective is not least squares."""
    space = history.schema.space
    if not is_least_squares(history.schema) or not space.n_free:
        return None
    if not len(best := fronts.front(history)[:1]):
        return Calibration(withheld="there is no feasible result yet")
    names, values = [space.names[column] for column in space.free], space.columns(best.X)
    notes = _notes_without_slopes(best)
    parameters = {
        name: Parameter(values[space.column[name]][0], note=notes.get(gene))
        for gene, name in enumerate(names)
    }
    plain = Calibration(int(best.ids[0]), parameters)
    fixed = [gene for gene, note in notes.items() if note != "bound"]
    try:
        if len(notes) == space.n_free:
            raise NoEstimate("no parameter is continuous and inside its bounds")
        linear = linearise(history, best, fixed, [gene for gene in notes if gene not in fixed])
        position = positions(space, best.X)[0, linear.genes]
        errors = standard_errors(linear.residuals, linear.jacobian, position)
    except NoEstimate as error:
        return replace(plain, withheld=str(error))
    if not errors.is_converged:
        held = ", or a constraint holds it back" * bool(history.problem.constraints)
        return replace(plain, withheld=f"the fit has not converged{held}")
    units = ranges(space) * np.where(space.logarithmic, best.X[0, space.free], 1)
    return _with_errors(plain, errors, [names[gene] for gene in linear.genes], units[linear.genes])


def error_table(found: Calibration, history: Table) -> list[list[str]]:
    """The titles and a row for each parameter, or nothing if all errors are withheld."""
    rows = [["parameter", f"value (id {found.id})", "estimated standard error", ""]]
    for name, one in found.parameters.items():
        error = "?" if one.standard_error is None else show(float(f"{one.standard_error:.2g}"))
        note = _NOTES.get(one.note or "", "")
        rows.append([with_unit(name, history.problem), show(one.value), error, note])
    return [] if found.withheld else rows


def remarks(found: Calibration) -> list[str]:
    """The sentences that go with `error_table`."""
    lines = [
        f"There are no standard errors: {found.withheld}."
        if found.withheld
        else "The standard errors are estimates from the simulations near the best design. They "
        "assume a correct model, and independent errors of equal size in the weighted residuals."
    ]
    lines += [
        f"The data cannot tell {_listed(group)} apart: a change in one can be made up by the rest. "
        "Fix one of them, or add other data."
        for group in found.indistinguishable
    ]
    if names := found.noted("no effect"):
        lines.append(f"The data say almost nothing about {_listed(names)}.")
    if names := found.noted("bound"):
        lines.append(f"At a bound, where a standard error does not hold: {_listed(names)}.")
    return lines


def _listed(names: list[str]) -> str:
    *first, last = map(show, names)
    return f"{', '.join(first)} and {last}" if first else last


def _notes_without_slopes(best: Table) -> dict[int, str]:
    """A note for each free variable that the best design alone shows to have no standard error."""
    space, notes = best.schema.space, {}
    for gene, (column, position) in enumerate(
        zip(space.free, positions(space, best.X)[0], strict=True)
    ):
        if not space.active(best.X, int(column))[0]:
            notes[gene] = "inactive"
        elif isinstance(space.kinds[column], Choice) or 0 < space.levels[column] < _FINE_STEPS:
            notes[gene] = "discrete"
        elif min(position, 1 - position) < AT_BOUND:
            notes[gene] = "bound"
    return notes


def _with_errors(
    plain: Calibration, errors: Errors, names: list[str], units: Floats
) -> Calibration:
    """`errors` are those of the parameters with these `names`, as shares of `units`."""
    groups = [[names[place] for place in group] for group in errors.groups]
    parameters = dict(plain.parameters)
    for place, (name, error) in enumerate(
        zip(names, (errors.values * units).tolist(), strict=True)
    ):
        applies = {
            "no effect": errors.is_flat[place],
            "bound": errors.at_bound[place],
            "collinear": any(name in group for group in groups),
            "uncertain": math.isnan(error),
        }
        note = next((note for note, holds in applies.items() if holds), None)
        is_given = not (errors.is_exact or errors.at_bound[place] or math.isnan(error))
        parameters[name] = Parameter(parameters[name].value, error if is_given else None, note)
    withheld = None
    if errors.is_exact:
        withheld = "the model matches the data almost exactly, so there is no scatter to judge by"
    elif all(parameters[name].note == "uncertain" for name in names):
        withheld = BADLY_SPREAD
    return Calibration(plain.id, parameters, groups, withheld)
