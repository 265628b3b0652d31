"""An optimizer as plain data. docs/formats.md describes the format."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np

from asktell._arrays import Floats, Ints
from asktell.core import problem as problems
from asktell.core.answers import pack_extras
from asktell.core.books import Books, Stock
from asktell.core.ledger import ADDED, FAILED, OK, ORIGINS, PENDING, STATUSES, Rows
from asktell.core.state import Solutions
from asktell.core.tables import Schema
from asktell.errors import FormatError, InputError
from asktell.formats import envelope
from asktell.formats.records import freeze, from_plain, to_plain

if TYPE_CHECKING:
    from asktell.core.optimizer import Optimizer

FORMAT, VERSION = "asktell-checkpoint", 1
PARTS = {"books": "_books", "stock": "_stock", "state": "_state"}
"""The records that change during a run, and the optimizer's attributes that hold them."""

Create: TypeAlias = Callable[[problems.Problem, str, Mapping[str, Any]], "Optimizer[Any]"]


@dataclass(frozen=True)
class _Columns:
    status: Annotated[Ints, "rows"]
    origin: Annotated[Ints, "rows"]
    X: Annotated[Floats, "rows", "n_var"]
    Y: Annotated[Floats, "rows", "n_results"]


def describe(optimizer: "Optimizer[Any]") -> dict[str, Any]:
    """What does not change during a run."""
    if "name" not in vars(type(optimizer)):
        raise InputError(
            f"{type(optimizer).__name__} would not load as itself. Give it a `name` of its own, "
            "and pass it to asktell.register."
        )
    settings = optimizer.settings
    del settings["budget"]
    return {
        "algorithm": optimizer.name,
        "note": optimizer.note,
        "problem": problems.describe(optimizer.problem),
        "settings": settings,
    }


def dump(optimizer: "Optimizer[Any]") -> bytes:
    rows = optimizer._ledger.select()
    content = describe(optimizer)
    content |= {part: to_plain(getattr(optimizer, name)) for part, name in PARTS.items()}
    content["rows"] = to_plain(_Columns(rows.status, rows.origin, rows.X, rows.Y))
    content["reasons"], content["extras"] = rows.reasons.tolist(), rows.extras.tolist()
    return envelope.seal(FORMAT, VERSION, content)


def restore(data: bytes, create: Create) -> "Optimizer[Any]":
    """The optimizer that `dump` wrote. An error's message continues a sentence about the file."""
    content = envelope.unseal(FORMAT, VERSION, data)
    optimizer = from_description(content, create)
    for part in PARTS:
        load_part(optimizer, part, content.get(part))
    columns = from_plain(_Columns, content.get("rows"), _sizes(optimizer), "rows")
    count = len(columns.status)
    reasons, extras = (_texts(content.get(name), count, name) for name in ("reasons", "extras"))
    ids = np.arange(1, count + 1, dtype=np.int64)
    rows = Rows(ids, columns.status, columns.origin, columns.X, columns.Y, reasons, extras)
    check_rows(rows, optimizer._schema)
    _check_books(optimizer._books, rows)
    optimizer._ledger.append(rows, optimizer._schema.space.keys(rows.X))
    return optimizer


def from_description(content: Mapping[str, Any], create: Create) -> "Optimizer[Any]":
    """A new optimizer of the kind described, which `load_part` then brings up to date."""
    match content:
        case {
            "algorithm": str(name),
            "note": str(note),
            "problem": dict(problem),
            "settings": {"seed": int(), "population": int()} as settings,
        }:
            try:
                described = problems.from_description(problem)
                optimizer = create(described, name, {**settings, "budget": 1})
            except InputError as error:
                raise FormatError(str(error).rstrip(".")) from None
            optimizer.note = note
            return optimizer
    raise FormatError("its algorithm, problem or settings are missing")


def load_part(optimizer: "Optimizer[Any]", part: str, plain: Any) -> None:
    """Check and install one of `PARTS`. The books come first."""
    kind = type(getattr(optimizer, PARTS[part]))
    record = from_plain(kind, plain, _sizes(optimizer), part)
    sound: Any
    if isinstance(record, Books):
        counts = [value for value in vars(record).values() if isinstance(value, int)]
        sound = (
            all(0 <= count <= 2**62 for count in counts)
            and record.budget > 0
            and _known(record.buffer, record.rows)
            and (np.diff(record.buffer) > 0).all()
            and ((record.scales >= 0) & (record.scales < np.inf)).all()
        )
    elif isinstance(record, Stock):
        sound = optimizer._schema.space.legal(np.vstack((record.queue, record.brood))).all()
    else:
        books, started = optimizer._books, len(record.population) > 0
        sound = (
            started == (len(record.ideal) > 0) == (len(record.nadir) > 0) == (books.learned > 0)
            and 0 <= record.generation <= 2**62
            and _sound(record, books.rows)
            and optimizer._check_state(record)
        )
    if not sound:
        raise FormatError(f"{part} holds values that no run can produce")
    if isinstance(record, Books):
        optimizer._adopt(record)
    else:
        setattr(optimizer, PARTS[part], freeze(record))


def check_rows(rows: Rows, schema: Schema) -> None:
    sound = (
        np.isin(rows.status, range(len(STATUSES)))
        & np.isin(rows.origin, range(len(ORIGINS)))
        & schema.space.legal(rows.X)
        & ((rows.status != OK) | np.isfinite(rows.Y).all(axis=1))
    )
    for position in np.flatnonzero(rows.extras != None):  # noqa: E711
        try:
            pack_extras(json.loads(rows.extras[position]))
        except (ValueError, TypeError, AttributeError, RecursionError):
            sound[position] = False
    if not sound.all():
        raise FormatError(f"the row with id {rows.ids[sound.argmin()]} is not valid")


def _sizes(optimizer: "Optimizer[Any]") -> dict[str, int]:
    problem, schema = optimizer.problem, optimizer._schema
    return {
        "n_var": problem.n_var,
        "n_free": schema.space.n_free,
        "n_obj": problem.n_obj,
        "n_con": problem.n_con,
        "n_results": len(schema.criteria.names),
        "size": optimizer.population_size,
    }


def _texts(plain: Any, count: int, name: str) -> Any:
    if not isinstance(plain, list) or len(plain) != count:
        raise FormatError(f"{name} should be a list of {count}")
    if not all(item is None or isinstance(item, str) for item in plain):
        raise FormatError(f"{name} should hold text")
    return np.array(plain, dtype=object)


def _known(ids: Ints, count: int) -> bool:
    return bool(((ids >= 1) & (ids <= count)).all())


def _sound(record: Any, count: int) -> bool:
    """Whether a state has only finite numbers, and only solutions that the ledger has."""
    if isinstance(record, Solutions) and not (
        _known(record.ids, count)
        and ((record.U >= 0) & (record.U <= 1)).all()
        and (record.violation >= 0).all()
    ):
        return False
    if dataclasses.is_dataclass(record):
        return all(_sound(value, count) for value in vars(record).values())
    return not isinstance(record, np.ndarray) or bool((np.abs(record) < 1e305).all())


def _check_books(books: Books, rows: Rows) -> None:
    pending, answered = rows.status == PENDING, (rows.status == OK) | (rows.status == FAILED)
    if (
        books.rows != len(rows)
        or books.pending != pending.sum()
        or books.last_old_id > books.rows
        or books.out != pending[books.last_old_id :].sum()
        or books.spent != (answered & (rows.origin != ADDED)).sum()
        or not answered[books.buffer - 1].all()
    ):
        raise FormatError("its counts do not match its rows")
