"""Matching added designs with the rows that a run already has. Nothing here changes the ledger."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from asktell import checks
from asktell._arrays import Floats
from asktell.errors import InputError, brief, suggest
from asktell.ledger.comparison import HOW_TO_CHANGE, contradiction, same_result
from asktell.ledger.details import Details
from asktell.ledger.results import InvalidResult, as_list
from asktell.ledger.rows import FAILED, OK, PENDING, Ledger, Rows, lacking
from asktell.problem.cases import ParameterSets, Scenario
from asktell.problem.schema import Schema


class Additions(NamedTuple):
    ids: list[int]
    """The id of each design given."""
    new: Rows
    answered: Rows
    """Pending and failed rows, with the results that were given for their designs."""


def read_designs(params: Any, schema: Schema, *, allow_outside: bool = False) -> Floats:
    """One dict of variables or several, as rows of `X`."""
    designs, space = [], schema.space
    for number, item in enumerate(as_list(params), 1):
        try:
            if schema.given and isinstance(item, Mapping):
                item = {n: v for n, v in item.items() if n not in schema.given - {*schema.labels}}
            designs.append(space.design(item, allow_outside=allow_outside))
        except InputError as error:
            raise InputError(f"design {number}: {error} Nothing was recorded.") from None
    return np.array(designs, dtype=float).reshape(-1, len(space.names))


def read_additions(
    params: Any, results: Any, schema: Schema, *, allow_outside: bool = False
) -> Rows:
    """Blank rows for designs that are added, with their cases, fidelities and seeds."""
    items, details = as_list(params), []
    outcomes = as_list(results) if schema.is_grouped else []
    for number, (item, result) in enumerate(zip(items, outcomes, strict=False), 1):
        both = {
            n: v for part in (result, item) if isinstance(part, Mapping) for n, v in part.items()
        }
        with checks.located(f"design {number}:"):
            scenario, seed = scenario_of(both, schema), _seed_of(both, schema)
        details.append(Details(scenario.case, seed, fidelity=scenario.fidelity))
        if isinstance(item, Mapping):
            items[number - 1] = {n: v for n, v in item.items() if n not in scenario.labels}
    rows = Rows.blank(
        1, read_designs(items, schema, allow_outside=allow_outside), len(schema.criteria.names)
    )
    if len(outcomes) not in (0, len(rows)):
        raise InputError(f"expected {len(rows)} dicts of results, but got {len(outcomes)}.")
    rows.details[: len(details)] = details
    return rows


def scenario_of(values: Mapping[str, Any], schema: Schema) -> Scenario:
    """The case and the fidelity of an added row. Where nothing says otherwise, it is the last."""
    fidelities = schema.fidelities
    return Scenario(_set_of(values, schema.cases), _set_of(values, fidelities, fidelities.last))


def _set_of(
    values: Mapping[str, Any], sets: ParameterSets, default: str | None = None
) -> str | None:
    """The set that is named, or else the only one that has the parameters that are given."""
    noun, named = sets.column, values.get(sets.column)
    if not sets:
        return None
    if named is not None and str(named) not in sets.names:
        raise InputError(
            f"the {noun} {brief(named)} is unknown. {suggest(named, sets.names)} "
            "Nothing was recorded."
        )
    fitting = [
        name
        for name in (sets.names if named is None else [str(named)])
        if all(is_same_label(v, values[n]) for n, v in sets.params(name).items() if n in values)
    ]
    if default in fitting or len(fitting) == 1:
        return default if default in fitting else fitting[0]
    if named is None:
        raise InputError(
            f"its {noun} is missing: give one of {', '.join(sets.names)}. Nothing was recorded."
        )
    raise InputError(f"its parameters are not those of the {noun} {named}. Nothing was recorded.")


def is_same_label(parameter: Any, given: Any) -> bool:
    """Whether a case's name or parameter is what the user gave, apart from rounding."""
    try:
        return str(parameter).lower() == str(given).lower() or same_result(
            parameter, np.asarray(given, dtype=float).tolist()
        )
    except (TypeError, ValueError):
        return False


def _seed_of(values: Mapping[str, Any], schema: Schema) -> int | None:
    seed = values.get("seed") if schema.problem.noisy else None
    return None if seed is None or seed != seed else checks.whole("seed", seed, 0)


def _completes(given: Rows, twin: Rows, schema: Schema) -> bool:
    """Whether `given` has the results that `twin`, an earlier row of its design, still lacks."""
    if twin.status[0] == PENDING or given.status[0] != OK:
        return bool(twin.status[0] == PENDING)
    return twin.status[0] == FAILED or (
        lacking(twin, schema)[0] and not contradiction(twin, given, schema.criteria)
    )


def _same_simulation(given: Rows, twins: Rows, schema: Schema) -> Rows:
    """Of a noisy design's rows, the one with these results, or else one that awaits them."""
    seed = given.details[0].seed
    twins = twins[[seed is None or details.seed in (None, seed) for details in twins.details]]
    known = [n for n in range(len(twins)) if not contradiction(twins[[n]], given, schema.criteria)]
    same_seed = [n for n, details in enumerate(twins.details) if seed and details.seed == seed]
    return twins[[*known, *same_seed, *np.flatnonzero(twins.status == PENDING)][:1]]


def plan_additions(
    given: Rows,
    schema: Schema,
    ledger: Ledger,
    count: int,
    duplicates: bool,
    label: Callable[[int], str],
) -> Additions:
    """The rows that `add` will store in a ledger of `count` rows. `label` names a position."""
    criteria, given = schema.criteria, given.copy()
    keys, noisy = schema.keys(given.X)[1], schema.problem.noisy
    stored = {} if duplicates and not noisy else ledger.find(keys)
    matched: set[int] = set()  # with noise, the ids that rows of `given` have been taken for
    placed: dict[tuple[int, Scenario], int] = {}  # design and scenario -> best row in `given`
    new: list[int] = []
    answered: list[int] = []
    for row, design in enumerate(keys):
        twin, key = None, (design, given.details[row].scenario)
        if key in placed:
            twin = given[[placed[key]]]
        elif design in stored:
            twins = ledger.take(np.array(stored[design]))
            twins = twins[
                [not (d.superseded or d.copy) and d.scenario == key[1] for d in twins.details]
            ]
            if noisy:
                twins = _same_simulation(
                    given[[row]], twins[~np.isin(twins.ids, list(matched))], schema
                )
                matched.update(twins.ids.tolist())
            status, gaps = twins.status, lacking(twins, schema)
            for kind in (status == FAILED, gaps, status == PENDING, (status == OK) & ~gaps):
                twin = twins[kind][:1] if kind.any() else twin
        if given.status[row] == PENDING:
            if twin is None:
                raise InvalidResult(
                    "its status says that it has not ended. Leave it out, or `enqueue` it to have "
                    "it simulated.",
                    row,
                )
            given.ids[row] = twin.ids[0]
            continue
        if twin is None:
            new.append(row)
            given.ids[row] = count + len(new)
        elif _completes(given[[row]], twin, schema):
            earlier = placed.get(key, -1)
            if earlier in new:
                new[new.index(earlier)] = row
            else:
                answered = [*(one for one in answered if one != earlier), row]
            given.ids[row], given.origin[row] = twin.ids[0], twin.origin[0]
            given.X[row] = twin.X[0]
            given.details[row] = replace(
                given.details[row], seed=twin.details[0].seed, cost=twin.details[0].cost
            )
        else:
            clash = contradiction(twin, given[[row]], criteria)
            if clash and (given.status[row] == OK or key not in placed):
                other = label(placed[key]) if key in placed else f"id {twin.ids[0]}"
                raise InvalidResult(
                    f"it is the same as {other}, which has {clash}. Leave it out. {HOW_TO_CHANGE} "
                    "For a noisy simulator, set noisy to true.",
                    row,
                )
            given.ids[row] = twin.ids[0]
            continue
        if not (duplicates or noisy):
            placed[key] = row
    return Additions(given.ids.tolist(), given[new], given[answered])
