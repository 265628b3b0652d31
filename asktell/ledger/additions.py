"""Matching added designs with the rows that a run already has. Nothing here changes the ledger."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from asktell._arrays import Floats
from asktell.errors import InputError
from asktell.ledger.comparison import HOW_TO_CHANGE, contradiction
from asktell.ledger.results import InvalidResult, as_list
from asktell.ledger.rows import FAILED, OK, PENDING, Ledger, Rows, lacking, superseded
from asktell.problem.criteria import Criteria
from asktell.problem.schema import Schema
from asktell.problem.space import Space


class Additions(NamedTuple):
    ids: list[int]
    """The id of each design given."""
    new: Rows
    answered: Rows
    """Pending and failed rows, with the results that were given for their designs."""


def read_designs(params: Any, space: Space, *, allow_outside: bool = False) -> Floats:
    """One dict of variables or several, as rows of `X`."""
    designs = []
    for number, item in enumerate(as_list(params), 1):
        try:
            designs.append(space.design(item, allow_outside=allow_outside))
        except InputError as error:
            raise InputError(f"design {number}: {error} Nothing was recorded.") from None
    return np.array(designs, dtype=float).reshape(-1, len(space.names))


def _completes(given: Rows, twin: Rows, criteria: Criteria) -> bool:
    """Whether `given` has the results that `twin`, an earlier row of its design, still lacks."""
    if twin.status[0] == PENDING or given.status[0] != OK:
        return bool(twin.status[0] == PENDING)
    return twin.status[0] == FAILED or (
        lacking(twin)[0] and not contradiction(twin, given, criteria)
    )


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
    keys = schema.keys(given.X)[1]
    stored = {} if duplicates else ledger.find(keys)
    placed: dict[int, int] = {}  # a design's key -> its best row in `given` so far
    new: list[int] = []
    answered: list[int] = []
    for row, key in enumerate(keys):
        twin = None
        if key in placed:
            twin = given[[placed[key]]]
        elif key in stored:
            twins = ledger.take(np.array(stored[key]))
            twins = twins[~superseded(twins)]
            status, gaps = twins.status, lacking(twins)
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
        elif _completes(given[[row]], twin, criteria):
            earlier = placed.get(key, -1)
            if earlier in new:
                new[new.index(earlier)] = row
            else:
                answered = [*(one for one in answered if one != earlier), row]
            given.ids[row], given.origin[row] = twin.ids[0], twin.origin[0]
            given.X[row] = twin.X[0]
        else:
            clash = contradiction(twin, given[[row]], criteria)
            if clash and (given.status[row] == OK or key not in placed):
                other = label(placed[key]) if key in placed else f"id {twin.ids[0]}"
                raise InvalidResult(
                    f"it is the same as {other}, which has {clash}. Leave it out. {HOW_TO_CHANGE} "
                    "For a noisy simulator, set duplicates to true.",
                    row,
                )
            given.ids[row] = twin.ids[0]
            continue
        if not duplicates:
            placed[key] = row
    return Additions(given.ids.tolist(), given[new], given[answered])
