"""Converting an engine to plain data, and back. `asktell.storage` describes the format.

The messages of FormatError continue a sentence about the file.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.engine.counters import Counters, Queue, savings
from asktell.engine.machine import Engine
from asktell.engine.search import check_state
from asktell.errors import FormatError, InputError
from asktell.formats import envelope, records
from asktell.formats.extras import unpack_extras
from asktell.ledger import details
from asktell.ledger.curves import Curves
from asktell.ledger.further_results import pack_extras
from asktell.ledger.log import from_entry, to_entry
from asktell.ledger.rows import ADDED, FAILED, OK, ORIGINS, PENDING, STATUSES, Rows, expected
from asktell.ledger.setups import Setup
from asktell.problem.problem import describe
from asktell.problem.schema import Schema
from asktell.problem.variables import as_label

FORMAT, VERSION = "asktell-checkpoint", 3
_CHECKED_TEXT = 4_096
"""Longer further results, such as lists, are not parsed until they are needed."""
PARTS = ("counters", "queue", "state")
"""The engine's records that change during a run, in the order in which they are loaded."""


@dataclass(frozen=True)
class _Columns:
    status: Annotated[Ints, "rows"]
    origin: Annotated[Ints, "rows"]
    X: Annotated[Floats, "rows", "n_var"]
    Y: Annotated[Floats, "rows", "n_results"]


def definition_of(engine: Engine) -> dict[str, Any]:
    """The algorithm, its settings and its problem, from which a new optimizer can be made."""
    algorithm = engine.algorithm
    if "name" not in vars(type(algorithm)):
        raise InputError(
            f"{type(algorithm).__name__} would not load as itself. Give it a `name` of its own, "
            "and pass it to asktell.register."
        )
    former = engine.schema.former
    return described(engine) | {
        "former_choices": former and {n: list(v) for n, v in former.items()}
    }


def described(engine: Engine) -> dict[str, Any]:
    algorithm = engine.algorithm
    settings = {name: records.to_plain(value) for name, value in algorithm.settings.items()}
    del settings["budget"]
    return {
        "algorithm": getattr(algorithm, "name", type(algorithm).__name__),
        "note": algorithm.note,
        "is_automatic": algorithm.is_automatic,
        "problem": describe(algorithm.problem),
        "settings": settings,
    }


def to_bytes(engine: Engine) -> bytes:
    with engine.transaction():
        rows, content = engine.ledger.select(), definition_of(engine)
        content |= {part: records.to_plain(getattr(engine, part)) for part in PARTS}
        content["changes"] = list(map(to_entry, engine.ledger.changes()))
    content["rows"] = records.to_plain(_Columns(rows.status, rows.origin, rows.X, rows.Y))
    content["reasons"], content["extras"] = rows.reasons.tolist(), rows.extras.tolist()
    special = rows[rows.details != details.NO_DETAILS]
    content["details"] = list(
        zip(special.ids.tolist(), map(details.to_json, special.details), strict=True)
    )
    content["setups"] = list(map(asdict, details.setups_of(special.details).values()))
    if curves := details.curves_of(special.details):
        content["curves"] = [one.to_bytes() for one in dict.fromkeys(filter(None, curves))]
    return envelope.seal(FORMAT, VERSION, content)


def restore(engine: Engine, content: Mapping[str, Any], migrate: Callable[[Rows], None]) -> None:
    """Bring a new engine, made from the same definition, to the state that `to_bytes` saved."""
    for part in PARTS:
        load_part(engine, part, content.get(part))
    columns = records.from_plain(_Columns, content.get("rows"), "rows")
    records.check(columns, _Columns, engine.schema.sizes, "rows")
    count = len(columns.status)
    reasons, extras = (_texts(content.get(name), count, name) for name in ("reasons", "extras"))
    ids = np.arange(1, count + 1, dtype=np.int64)
    rows = Rows(
        ids,
        columns.status,
        columns.origin,
        columns.X,
        columns.Y,
        reasons,
        extras,
        _details(content, count),
    )
    migrate(rows)
    check_rows(rows, engine.schema)
    _check_counts(engine.counters, rows, grouped=engine.schema.is_grouped)
    engine.ledger.append(rows, *engine.schema.keys(rows.X))
    if not isinstance(entries := content.get("changes"), list):
        raise FormatError("its log is missing")
    engine.ledger.log(list(map(from_entry, entries)))


def load_former_choices(engine: Engine, former: Any) -> None:
    """Let a new engine take the rows of a problem that has been revised."""
    if former is not None:
        try:
            labels = {name: list(map(as_label, all_)) for name, all_ in former.items()}
        except (InputError, AttributeError, TypeError):
            raise FormatError("its former choices are not valid") from None
        engine.schema = Schema(engine.schema.problem, labels)


def load_part(engine: Engine, part: str, plain: Any) -> None:
    """Check and install one of `PARTS`."""
    kind = type(getattr(engine, part))
    record = records.from_plain(kind, plain, part)
    if part == "state":
        check_state(record, kind, engine.algorithm, engine.schema, engine.counters.rows)
    else:
        records.check(record, kind, engine.schema.sizes, part)
        if not _is_valid(record, engine.schema, engine.counters.rows):
            raise FormatError(f"{part} holds values that no run can produce")
    setattr(engine, part, records.freeze(record))


def check_rows(rows: Rows, schema: Schema) -> None:
    valid = (
        np.isin(rows.status, range(len(STATUSES)))
        & np.isin(rows.origin, range(len(ORIGINS)))
        & schema.space.readable(rows.X)
    )
    if schema.former is None and valid.all():
        valid &= schema.space.inside(rows.X).all(axis=1)
        valid &= (rows.status != OK) | (np.isfinite(rows.Y) | ~expected(rows, schema)).all(axis=1)
    for position in np.flatnonzero(rows.extras != None):  # noqa: E711
        try:
            text = rows.extras[position]
            if len(text) < _CHECKED_TEXT or text[0] + text[-1] != "{}":
                pack_extras(unpack_extras(text))
        except (ValueError, TypeError, AttributeError, RecursionError):
            valid[position] = False
    if not valid.all():
        raise FormatError(f"the row with id {rows.ids[valid.argmin()]} is not valid")


def _is_valid(record: Counters | Queue, schema: Schema, rows: int) -> bool:
    if isinstance(record, Queue):
        coarsest = len(schema.fidelities.each) - 1
        most = [rows, len(schema.cases.each) - 1, 2**62 * bool(schema.deviations), coarsest]
        return bool(
            ((record.follow_ups >= [1, 0, -1, 0]) & (record.follow_ups <= most)).all()
            and len(record.coarseness) == (len(record.offspring) if schema.fidelities else 0)
            and np.isin(record.coarseness, range(coarsest + 1)).all()
            and schema.space.inside(record.designs).all()
        )
    counts = [value for value in vars(record).values() if isinstance(value, int)]
    return bool(
        all(0 <= count <= 2**62 for count in counts)
        and record.budget > 0
        and ((record.buffer >= 1) & (record.buffer <= record.rows)).all()
        and (np.diff(record.buffer) > 0).all()
        and ((record.scales >= 0) & (record.scales < np.inf)).all()
    )


def _texts(plain: Any, count: int, name: str) -> Any:
    if not isinstance(plain, list) or len(plain) != count:
        raise FormatError(f"{name} should be a list of {count}")
    if not all(item is None or isinstance(item, str) for item in plain):
        raise FormatError(f"{name} should hold text")
    return np.array(plain, dtype=object)


def _details(content: Mapping[str, Any], count: int) -> Any:
    column = np.full(count, details.NO_DETAILS)
    try:
        setups = {setup.digest: setup for setup in map(Setup.from_plain, content["setups"])}
        curves = {one.digest: one for one in map(Curves.from_bytes, content.get("curves", ()))}
        for id_, text in content["details"]:
            column[range(1, count + 1).index(id_) if type(id_) is int else count] = (
                details.from_json(text, setups, curves.__getitem__)
            )
    except (LookupError, TypeError, ValueError):
        raise FormatError("the details of its rows are not valid") from None
    return column


def _check_counts(counters: Counters, rows: Rows, *, grouped: bool) -> None:
    pending, answered = rows.status == PENDING, (rows.status == OK) | (rows.status == FAILED)
    if (
        counters.rows != len(rows)
        or counters.pending != pending.sum()
        or counters.last_old_id > counters.rows
        or counters.out
        != (
            counters.count_out(counters.started)
            if grouped
            else pending[counters.last_old_id :].sum()
        )
        or counters.spent != (charged := answered & (rows.origin != ADDED)).sum()
        or counters.saved != (saved := savings(rows))[charged].sum()
        or counters.saved_pending != saved[pending].sum()
        or not (grouped or answered[counters.buffer - 1].all())
    ):
        raise FormatError("its counts do not match its rows")
