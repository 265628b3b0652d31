"""The values that tables show for rows and designs, by column."""

import math
from typing import Any, TypeAlias

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.formats.extras import unpack_extras
from asktell.ledger.combining import Summary
from asktell.ledger.details import curves_of
from asktell.ledger.rows import OK, Rows, as_built, expected, scenarios_of, superseded
from asktell.problem.schema import Schema

Columns: TypeAlias = dict[str, list[Any]]


def params(rows: Rows, schema: Schema) -> list[dict[str, Any]]:
    """What the simulator gets for each row: the variables, further parameters and the seed."""
    found = schema.space.params(as_built(rows, schema))
    for one, details in zip(found, rows.details, strict=True) if schema.is_grouped else ():
        one |= schema.cases.inputs(details.scenario)
        one |= {"seed": details.seed} if schema.problem.noisy and details.seed else {}
    return found


def given(rows: Rows, design: Ints, schema: Schema) -> tuple[Columns, Columns]:
    """The columns that say which simulation a row is, and its inputs besides the variables."""
    if not schema.is_grouped:
        return {}, {}
    scenarios = [details.scenario for details in rows.details]
    labels = {
        "design": design.tolist(),
        "case": [one.case for one in scenarios],
        "fidelity": [one.fidelity for one in scenarios],
        "copy": [abs(d.copy) or None for d in rows.details],
    }
    tables = {one: schema.cases.inputs(one) for one in set(scenarios)}
    names = [name for name in schema.cases.parameters if not schema.cases.is_list(name)]
    inputs = {name: [tables[one].get(name) for one in scenarios] for name in names}
    inputs["seed"] = [details.seed for details in rows.details]
    return _only(labels, schema.given), _only(inputs, schema.given)


def results(rows: Rows, summary: Summary | None, schema: Schema) -> Columns:
    """The results and formulas. A design has them for each case, after its worst values."""
    criteria, formulas = schema.criteria, schema.criteria.formulas
    if summary is None or not schema.cases:
        return _of_rows(rows, schema, is_design=summary is not None)
    decisive = [*range(criteria.n_obj), *criteria.constrained]
    found = {criteria.names[column]: _cells(rows.Y[:, column]) for column in decisive}
    found |= schema.across.further(schema.space.canonical(rows.X), summary.M)
    each = [_of_rows(one, schema, is_design=True) for one in summary.cases]
    for name in each[0]:
        column = criteria.names.index(name) if name in criteria.names else None
        inputs = criteria.computed[column].names if column in criteria.computed else [name]
        if not formulas.across.varies(inputs):
            found.setdefault(name, _first_values([one[name] for one in each]))
            continue
        for place, case in enumerate(schema.cases.names):
            if column is None or schema.across.applies[place, column]:
                found[f"{name}.{case}"] = each[place][name]
    return {name: values for name, values in found.items() if name not in schema.space.column}


def further(rows: Rows, summary: Summary | None, schema: Schema) -> list[dict[str, Any]]:
    """The further results of each row. Those of a design have their case after their names."""
    shown = {*schema.criteria.overridable, *(schema.criteria.further if summary else ())}
    parts = (
        zip(schema.cases.names, summary.cases, strict=True)
        if summary and schema.cases
        else [("", rows)]
    )
    found: list[dict[str, Any]] = [{} for _ in range(len(rows))]
    for case, part in parts:
        for one, text in zip(found, part.extras, strict=True):
            one |= {
                f"{n}.{case}" if case else n: v
                for n, v in unpack_extras(text).items()
                if n not in shown
            }
    return found


def standard_errors(summary: Summary, schema: Schema) -> Columns:
    """The standard error of each simulated result of a design; that of the worst case for all."""
    criteria, found = schema.criteria, {}
    governing = schema.across.governing(summary.M)
    worst = np.take_along_axis(summary.errors, governing[:, None], axis=1)[:, 0]
    for column, name in enumerate(criteria.names):
        if column in criteria.beforehand or name in criteria.formulas.hidden:
            continue
        if not schema.cases or column < criteria.n_obj or column in criteria.constrained:
            found[name] = _cells(worst[:, column])
        for place, case in enumerate(schema.cases.names):
            if schema.across.expected[place, column]:
                found[f"{name}.{case}"] = _cells(summary.errors[:, place, column])
    return found


def of_designs(rows: Rows, summary: Summary | None, schema: Schema) -> Columns:
    """The columns that say what a design's values rest on."""
    found: Columns = {}
    if summary is None:
        return found
    if schema.problem.noisy:
        found = {f"{name} ±": values for name, values in standard_errors(summary, schema).items()}
        found["replicates"] = summary.replicates.tolist()
    if schema.deviations:
        found["pass_rate"] = _cells(summary.pass_rates[:, 1])
    pairs = zip(rows.ids.tolist(), summary.simulations, strict=True)
    if schema.is_grouped or any(members not in ((), (id_,)) for id_, members in pairs):
        found["simulations"] = [" ".join(map(str, members)) for members in summary.simulations]
    return found


def reasons(rows: Rows, schema: Schema) -> list[str | None]:
    """Why each row failed, or why it does not count."""
    gaps = (rows.status == OK)[:, None] & np.isnan(rows.Y) & expected(rows, schema)
    objections = schema.objections(rows.X, gaps)
    for row, details in enumerate(rows.details) if schema.former is not None else ():
        if details.case not in (None, *schema.cases.names):
            objections[row] = f"its case {details.case} is no longer in the problem"
        if details.fidelity not in (None, *schema.fidelities.names):
            objections[row] = f"its fidelity {details.fidelity} is no longer in the problem"
    for row in np.flatnonzero(superseded(rows)).tolist() if schema.former is not None else ():
        objections[row] = "superseded: it was simulated with an older set-up"
    return [reason or objections.get(row) for row, reason in enumerate(rows.reasons)]


def _of_rows(rows: Rows, schema: Schema, *, is_design: bool) -> Columns:
    """A rule on a variable is left out, as it would only repeat the variable."""
    criteria = schema.criteria
    left_out = {*schema.space.names, *criteria.formulas.hidden}
    left_out |= set() if is_design else {criteria.names[column] for column in criteria.across}
    found = {
        n: _cells(y) for n, y in zip(criteria.names, rows.Y.T, strict=True) if n not in left_out
    }
    curves = curves_of(rows.details)
    for row, own in enumerate(curves or ()):
        for name, values in (own or {}).items():
            found[name][row] = values.tolist()
    found |= criteria.further_values(
        as_built(rows, schema), rows.Y, curves, scenarios_of(rows, schema)
    )
    for row, text in enumerate(rows.extras) if is_design and criteria.further else ():
        for name, mean in unpack_extras(text).items():
            if name in criteria.further:
                found[name][row] = mean
    return found


def _cells(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _first_values(columns: list[list[Any]]) -> list[Any]:
    return [
        next((v for v in values if v is not None), None) for values in zip(*columns, strict=True)
    ]


def _only(columns: dict[str, Any], names: set[str]) -> Columns:
    return {name: values for name, values in columns.items() if name in names}
