"""The values that `fit` models, and how all results follow from them, case by case."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from asktell import checks
from asktell._arrays import Floats
from asktell.formats.extras import unpack_extras
from asktell.ledger.details import curves_of
from asktell.ledger.rows import Rows, scenarios_of
from asktell.ledger.tables import Table, summary_of
from asktell.problem.cases import Scenario
from asktell.problem.schema import Schema

Key: TypeAlias = tuple[str, str | None]
"""A result's name and its case."""

_COUNTERS = frozenset({"%eval_id", "eval_id", "number"})
"""The columns in which Dakota and Optuna number their evaluations."""


def responses(table: Table) -> dict[Key, Floats]:
    """The simulated numbers of a table, those that decide first. With cases it has designs."""
    schema, criteria = table.schema, table.schema.criteria
    told, further = dict[Key, Floats](), dict[Key, Floats]()
    parts = summary_of(table).cases if schema.cases else [table.rows]
    for case, rows in zip(schema.cases.each, parts, strict=True):
        own = dict(zip(criteria.told, rows.Y[:, criteria.told_columns].T, strict=True))
        curves = {name for one in curves_of(rows.details) or () for name in one or ()}
        own = _reduced_curves(rows, curves, schema) | {n: own[n] for n in own if n not in curves}
        told |= {(n, case): y for n, y in own.items() if case is None or np.isfinite(y).all()}
        further |= {(name, case): y for name, y in _further_numbers(rows, schema).items()}
    return told | further


def results_from(modelled: Mapping[Key, Floats], X: Floats, schema: Schema) -> dict[str, Floats]:
    """The results and formulas of designs `X`, under the names of the columns of `designs`."""
    criteria, across = schema.criteria, schema.across
    each = [_in_case(modelled, X, case, schema) for case in schema.cases.each]
    if not schema.cases:
        return each[0][1]
    M, X = np.stack([Y for Y, _ in each], axis=1), schema.space.canonical(X)
    across.fill(X, M)
    Y, named = across.worst(M), {*criteria.told, *schema.problem.formulas}
    deciding = [*range(criteria.n_obj), *criteria.constrained]
    found = {criteria.names[c]: Y[:, c] for c in deciding if criteria.names[c] in named}
    for name, column in across.further(X, M).items():
        if all(value is None or checks.is_number(value) for value in column):
            found[name] = np.array(column, dtype=float)
    for case, (_, results) in zip(schema.cases.names, each, strict=True):
        for name in (name for name in results if name not in criteria.formulas.hidden):
            varies = name not in named or criteria.formulas.across.varies([name])
            found.setdefault(f"{name}.{case}" if varies else name, results[name])
    return found


def _in_case(
    modelled: Mapping[Key, Floats], X: Floats, case: str | None, schema: Schema
) -> tuple[Floats, dict[str, Floats]]:
    """`Y` in one case, and its results by name."""
    criteria, cases = schema.criteria, None if case is None else [Scenario(case)] * len(X)
    own = {name: values for (name, of), values in modelled.items() if of == case}
    Y = np.full((len(X), len(criteria.names)), np.nan)
    for name, column in zip(criteria.told, criteria.told_columns, strict=True):
        Y[:, column] = own.get(name, np.nan)
    criteria.complete(X, Y, None, cases)
    for column in (column for column in criteria.computed if criteria.names[column] in own):
        Y[:, column] = own[criteria.names[column]]
    named = {*criteria.told, *schema.problem.formulas}
    found = {name: Y[:, column] for column, name in enumerate(criteria.names) if name in named}
    for name, values in criteria.further_values(X, Y, None, cases).items():
        if criteria.types()[name] in (int, float) and not any(isinstance(v, list) for v in values):
            found[name] = np.array(values, dtype=float)
    return Y, found | own


def _reduced_curves(rows: Rows, curves: set[str], schema: Schema) -> dict[str, Floats]:
    """The numbers that are computed from curves, which are modelled as if they were told."""
    if not curves:
        return {}
    criteria = schema.criteria
    found = {n: rows.Y[:, criteria.names.index(n)] for n in curves if n in criteria.constraints}
    for column, formula in criteria.computed.items():
        if criteria.formulas.inputs(formula.names) & curves:
            found[criteria.names[column]] = rows.Y[:, column]
    further = criteria.further_values(
        rows.X, rows.Y, curves_of(rows.details), scenarios_of(rows, schema)
    )
    for name, values in further.items():
        if criteria.formulas.inputs([name]) & curves and all(map(checks.is_number, values)):
            found[name] = np.array(values, dtype=float)
    return dict(sorted(found.items(), key=lambda pair: pair[0] not in schema.problem.objectives))


def _further_numbers(rows: Rows, schema: Schema) -> dict[str, Floats]:
    """The further results that every row has, and that vary."""
    extras, found = [unpack_extras(text) for text in rows.extras], {}
    # The mean of replicates keeps its further formulas here too.
    others = {*schema.space.column, *_COUNTERS}
    others |= {*schema.criteria.further} if schema.is_grouped else set()
    for name in (name for name in extras[0] if name not in others):
        values: list[Any] = [row.get(name) for row in extras]
        is_number = all(checks.is_number(value) and abs(value) < 1e300 for value in values)
        if is_number and len(set(values)) > 1:
            found[name] = np.array(values, dtype=float)
    return found
