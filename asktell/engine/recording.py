"""The one function through which every result and every failure enters a run."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np

from asktell._arrays import Ints
from asktell.engine.follow_ups import best_to_complete, missing_cases
from asktell.engine.machine import Engine
from asktell.errors import InputError, suggest
from asktell.formats.extras import unpack_extras
from asktell.ledger.additions import plan_additions
from asktell.ledger.comparison import (
    HOW_TO_CHANGE,
    contradiction,
    corrections,
    differ,
    told_results,
)
from asktell.ledger.consistency import check_consistency
from asktell.ledger.details import Details
from asktell.ledger.results import InvalidResult, as_items, with_results
from asktell.ledger.rows import ADDED, FAILED, OK, PENDING, Rows, lacking


class Source(Enum):
    """The call that brought the results. It decides what they may replace."""

    TELL = "tell"
    """They answer rows that are pending, cancelled or failed. A repeat is ignored."""
    RUN = "run"
    """Likewise, but they come from a new simulation, so they replace any failure."""
    ADD = "add"
    """Their rows have no ids yet. A design that the run already has is treated as for TELL."""
    CORRECT = "correct"
    """They replace recorded results. So do those of REJECT and REREAD."""
    REJECT = "reject"
    REREAD = "reread"


class ResultRefused(InputError):
    """A result cannot be used. `cause` says why, without naming its row."""

    cause = ""


def record(
    engine: Engine,
    rows: Rows,
    results: Any,
    G: Any = None,
    *,
    source: Source = Source.TELL,
    details: Sequence[Details] | None = None,
    label: Callable[[int], str] | None = None,
) -> list[int]:
    """Check results and store them, all or nothing, and return the id of each row.

    Call it inside a write transaction, and call `engine.advance()` after that.

    Args:
        engine: The run.
        rows: The rows as they are stored. For `Source.ADD`, blank rows with the designs.
        results: As for `tell`. A list may also hold a `Failure` for a row.
        G: As for `tell`.
        source: Where the results come from.
        details: For each row, the details that replace its own.
        label: Gives the words by which a message names the row at a position, such as its line.

    Raises:
        ResultRefused: If a result cannot be used.
        InputError: If it contradicts the one that is recorded.
    """

    def name(position: int) -> str:
        noun = "design" if source is Source.ADD else "id"
        return label(position) if label else f"{noun} {rows.ids[position]}"

    try:
        new = checked(engine, rows, results, G, source, details)
        if source is Source.ADD:
            return _add(engine, new, name)
    except InvalidResult as error:
        refusal = ResultRefused(f"{name(error.position)}: {error.cause} Nothing was recorded.")
        refusal.cause = error.cause
        raise refusal from None
    if source in (Source.TELL, Source.RUN):
        _answer(engine, rows, new, source, label)
    else:
        _replace(engine, rows, new, source)
    ids: list[int] = rows.ids.tolist()
    return ids


def checked(
    engine: Engine,
    rows: Rows,
    results: Any,
    G: Any,
    source: Source,
    details: Sequence[Details] | None = None,
) -> Rows:
    """The rows as `record` would store them. Raises `InvalidResult`, and changes nothing."""
    schema, told = engine.schema, engine.schema.criteria.told
    items = as_items(results, G, told)
    replaces = source in (Source.CORRECT, Source.REJECT, Source.REREAD)
    if replaces:
        _check_replaceable(engine, rows, items, source)
    # Nobody is there to fix a simulator's odd further result, and its other results must be kept.
    lenient = source in (Source.RUN, Source.REREAD)
    base = rows if details is None else replace(rows, details=np.array(details, dtype=object))
    new = with_results(base, items, G, schema, merge=replaces, lenient=lenient)
    has_more = isinstance(items, list) and any(
        isinstance(item, Mapping) and (replaces or len(item) > len(told)) for item in items
    )
    if has_more or hasattr(results, "axes") or hasattr(G, "axes"):
        check_consistency(
            rows, (results, G), items, schema, engine.read, has_ids=source is not Source.ADD
        )
    if source not in (Source.TELL, Source.ADD):
        for position in np.flatnonzero(new.status == PENDING).tolist():
            raise InvalidResult("its status says that it has not ended.", position)
    return new


def _answer(
    engine: Engine, old: Rows, new: Rows, source: Source, label: Callable[[int], str] | None
) -> None:
    """Store the results that differ from those already recorded, in id order."""
    if not old.status.any() and new.status.all() and (new.ids[1:] > new.ids[:-1]).all():
        engine.update(old, new)  # the usual case: first answers, in order
        return
    ended = np.flatnonzero(new.status != PENDING)
    ids, first = np.unique(new.ids[ended], return_index=True)
    changed: Ints = ended[first]
    earlier = [(old, position, position) for position in ended[old.status[ended] == OK]]
    if len(ids) < len(ended):
        twins = changed[np.searchsorted(ids, new.ids[ended])]
        earlier += [(new, twin, position) for twin, position in zip(twins, ended, strict=True)]
    for rows, twin, position in earlier:
        if clash := contradiction(rows[[twin]], new[[position]], engine.schema.criteria):
            raise InputError(
                f"{f'{label(position)}: ' if label else ''}id {new.ids[position]} already has "
                f"{clash}. {HOW_TO_CHANGE} Nothing was recorded."
            )
    old, new = old[changed], new[changed]
    if old.status.any():
        if source is Source.RUN:  # a second failure replaces the first, and changes nothing else
            again = (old.status == FAILED) & (new.status == FAILED)
            engine.log_rows("late", None, old[again], new[again])
            engine.ledger.update(new[again])
        keep = (old.status != new.status) | lacking(old, engine.schema)
        old, new = old[keep], new[keep]
    _store(engine, old, new, source)


def _store(engine: Engine, old: Rows, new: Rows, source: Source) -> None:
    """Store first answers, and those that replace a failure or supply a missing result."""
    if old.status.any():
        criteria = engine.schema.criteria
        found = {} if source is Source.RUN else corrections(engine.ledger, new.ids.tolist())
        keep = [
            not (id_ in found and found[id_].is_repeated_by(told_results(new, row, criteria)))
            for row, id_ in enumerate(new.ids.tolist())
        ]
        old, new = old[keep], new[keep]
        known = (old.status == OK)[:, None] & np.isfinite(old.Y)
        new.Y[known] = old.Y[known]  # the copy may be rounded
        late = (old.status == OK) | (old.status == FAILED)
        engine.log_rows("late", None, old[late], new[late])
    engine.update(old, new)


def _add(engine: Engine, given: Rows, name: Callable[[int], str]) -> list[int]:
    given.origin[:] = ADDED
    duplicates, count = engine.algorithm.duplicates, engine.counters.rows
    plan = plan_additions(given, engine.schema, engine.ledger, count, duplicates, name)
    _store(engine, engine.ledger.take(plan.answered.ids), plan.answered, Source.ADD)
    if len(plan.new):
        engine.append(plan.new, bred=False)
        engine.requeue(engine.queue.enqueued)
        if engine.schema.cases:
            engine.follow_up(best_to_complete(engine.designs_of(plan.new.X), engine.unspent))
        rows = plan.new[plan.new.status == OK]
        broken = rows[~engine.schema.region.rules.allow(engine.schema.space.canonical(rows.X))]
        if len(broken):
            others = f" The same goes for {len(broken) - 1} more of these designs." * (
                len(broken) > 1
            )
            why = engine.schema.region.explain(broken.X[0])
            logging.getLogger("asktell").warning("id %s: %s%s", broken.ids[0], why, others)
    return plan.ids


def _replace(engine: Engine, old: Rows, new: Rows, source: Source) -> None:
    """Change recorded results, and rebuild the algorithm's state without the old ones."""
    if source is Source.REJECT:
        old, new = old[old.status == OK], new[old.status == OK]
    changed = differ(old, new)
    blank = engine.first_state() if changed.any() else None
    engine.ledger.update_details(new[~changed & (old.details != new.details)])
    if changed.any():
        if source is not Source.REREAD:
            _mention_other_rows(engine, old.ids[changed], source)
        engine.log_rows(source.value, time.time(), old[changed], new[changed])
        engine.ledger.update(new[changed])
        if engine.schema.cases:
            revived = new[changed & (old.status == FAILED) & (new.status == OK)]
            engine.follow_up(missing_cases(engine.designs_of(revived.X)))
        engine.rebuild(blank)


def _check_replaceable(engine: Engine, old: Rows, items: Any, source: Source) -> None:
    for id_ in old.ids[(old.status != OK) & (old.status != FAILED)]:
        instead = "fail" if source is Source.REJECT else "tell"
        raise InputError(f"id {id_} has no result. Use {instead}. Nothing was changed.")
    if len(np.unique(old.ids)) < len(old):
        raise InputError("an id is given twice. Nothing was changed.")
    criteria = engine.schema.criteria
    for position, item in enumerate(items[: len(old)] if source is Source.CORRECT else ()):
        # A dict with all results may bring a new further result. In a partial one it is a typo.
        if isinstance(item, Mapping) and not item.keys() >= set(criteria.told):
            known = {*criteria.names, *criteria.untold, *unpack_extras(old.extras[position])}
            for name in item.keys() - known:
                hint = suggest(name, criteria.told)
                raise InvalidResult(f"{name} is not a result. {hint}", position)


def _mention_other_rows(engine: Engine, ids: Ints, source: Source) -> None:
    """Warn if the user may have meant a design, of which an id is only one row."""
    given = set(ids.tolist())
    for design in engine.designs_of(engine.ledger.take(ids).X):
        if design.id in given and (others := set(design.simulations or ()) - given):
            logging.getLogger("asktell").warning(
                "Only the row with id %s is %sed. Its design also has the results of id %s.",
                design.id,
                source.value,
                ", ".join(map(str, sorted(others))),
            )
