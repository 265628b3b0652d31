"""Fitting designs and results from elsewhere into the ledger. Nothing here changes it."""

from typing import Any, NamedTuple

import numpy as np

from asktell._arrays import Floats
from asktell.errors import InputError
from asktell.ledger import answers, consistency
from asktell.ledger.rows import ADDED, FAILED, OK, PENDING, Ledger, Rows, lacking, live_keys
from asktell.problem.schema import Schema
from asktell.problem.space import Space


class Additions(NamedTuple):
    ids: list[int]
    """The id of each design given."""
    new: Rows
    answered: Rows
    """Pending and failed rows, with the results that were given for their designs."""


def read_designs(params: Any, space: Space) -> Floats:
    designs = []
    for number, item in enumerate(answers.as_list(params), 1):
        try:
            designs.append(space.design(item))
        except InputError as error:
            raise InputError(f"design {number}: {error} Nothing was recorded.") from None
    return np.array(designs, dtype=float).reshape(-1, len(space.names))


def read_additions(params: Any, results: Any, schema: Schema) -> Rows:
    """Rows for designs and their results, numbered from 1."""
    given = Rows.blank(1, read_designs(params, schema.space), len(schema.criteria.names))
    results = consistency.checked(given, results, None, schema, "design")
    answers.fill_results(given, results, None, schema.criteria, "design")
    given.origin[:] = ADDED
    return given


def unsimulated(X: Floats, space: Space, ledger: Ledger, queued: Floats | None = None) -> Floats:
    """`X` without repeats, and without the designs that are simulated, pending or `queued`.

    Without `queued` they are the user's, who may ask again for a design that lacks a result.
    """
    keys = space.near_keys(X)
    known, first = live_keys(ledger, keys, whole=queued is None), {}
    known.update(() if queued is None else space.near_keys(queued))
    for row, key in enumerate(keys):
        if key not in known and key not in first:
            first[key] = row
    return X[list(first.values())]


def _answers(given: Rows, twin: Rows, names: list[str]) -> bool:
    """Whether a row has what an earlier row of the same design awaits."""
    if twin.status[0] == PENDING or given.status[0] != OK:
        return bool(twin.status[0] == PENDING)
    return twin.status[0] == FAILED or (
        lacking(twin)[0] and not answers.difference(twin, given, names)
    )


def plan_additions(
    given: Rows, schema: Schema, ledger: Ledger, count: int, duplicates: bool
) -> Additions:
    """What `add` will store in a ledger of `count` rows."""
    names, given = schema.criteria.names, given.copy()
    keys = schema.space.near_keys(given.X)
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
            status, gaps = twins.status, lacking(twins)
            for kind in (status == FAILED, gaps, status == PENDING, (status == OK) & ~gaps):
                twin = twins[kind][:1] if kind.any() else twin
        if given.status[row] == PENDING:
            if twin is None:
                raise InputError(
                    f"design {row + 1}: its status says that it has not ended. Leave it out, or "
                    "`enqueue` it to have it simulated. Nothing was recorded."
                )
            given.ids[row] = twin.ids[0]
            continue
        if twin is None:
            new.append(row)
            given.ids[row] = count + len(new)
        elif _answers(given[[row]], twin, names):
            earlier = placed.get(key, -1)
            if earlier in new:
                new[new.index(earlier)] = row
            else:
                answered = [*(one for one in answered if one != earlier), row]
            given.ids[row], given.origin[row] = twin.ids[0], twin.origin[0]
            given.X[row] = twin.X[0]
        else:
            clash = answers.difference(twin, given[[row]], names)
            if clash and (given.status[row] == OK or key not in placed):
                other = f"design {placed[key] + 1}" if key in placed else f"id {twin.ids[0]}"
                raise InputError(
                    f"design {row + 1}: it is the same as {other}, which has {clash}. Leave it "
                    f"out. {answers.HOW_TO_CHANGE} For a noisy simulator, set duplicates to true. "
                    "Nothing was recorded."
                )
            given.ids[row] = twin.ids[0]
            continue
        if not duplicates:
            placed[key] = row
    return Additions(given.ids.tolist(), given[new], given[answered])
