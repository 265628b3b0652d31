"""Taking results and designs from users' files, all or nothing."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.core import answers, checks
from asktell.core.problem import RESERVED, Problem, result_names
from asktell.core.tables import Row, Table
from asktell.core.variables import Choice, Integer, Label, Real
from asktell.errors import FormatError, InputError, brief, suggest
from asktell.formats import numbers
from asktell.formats.csv_writing import unescape
from asktell.formats.sheets import Sheet, read_sheet
from asktell.formats.text import decode, fold
from asktell.study.study import Study


@dataclass(frozen=True)
class Upload:
    """A file's bytes, and what the user said of them."""

    source: str
    data: bytes
    encoding: str | None = None
    decimal: str | None = None


@dataclass
class Receipt:
    counts: Counter[str]
    notes: list[str]


def tell_file(study: Study, upload: Upload) -> Receipt:
    """Record each row's results under its id. A row with no results stays pending."""
    problem = study.problem
    sheet, receipt = _read(upload, problem, ["id", *result_names(problem)])
    with study._transaction(write=True) as optimizer:
        ids = []
        for line, cells in sheet.rows:
            with _at(sheet, line):
                if "id" not in cells:
                    raise InputError("the id is missing.")
                id_ = checks.whole("the id", sheet.number("id", cells["id"]), 0)
                ids += answers.read_ids(id_, optimizer._books.rows).tolist()
        stored = Table(optimizer._schema, optimizer._ledger.take(np.array(ids, dtype=np.int64)))
        told: dict[int, tuple[int, dict[str, Any]]] = {}
        failed: dict[int, tuple[int, dict[str, Any]]] = {}
        for (line, cells), row in zip(sheet.rows, stored, strict=True):
            with _at(sheet, line):
                _check_variables(sheet, cells, row, problem)
                results = _results(sheet, cells, problem)
                if _says_failed(cells):
                    failed[row.id] = line, cells
                    receipt.counts["failed" if row.status != "failed" else "known already"] += 1
                elif results is None:
                    receipt.counts["left pending" if row.status == "pending" else "blank"] += 1
                elif _is_repeat(sheet, cells, results, row, told.get(row.id), problem):
                    receipt.counts["known already"] += 1
                else:
                    told[row.id] = line, results
                    finite = all(math.isfinite(results[name]) for name in result_names(problem))
                    receipt.counts["recorded" if finite else "failed"] += 1
        with optimizer._holding_steps():
            optimizer.tell(list(told), [results for _, results in told.values()])
            for id_, (line, cells) in failed.items():
                with _at(sheet, line):
                    optimizer.fail(id_, unescape(str(cells.get("reason", "failed"))))
    return receipt


def add_file(study: Study, upload: Upload, *, skip_invalid: bool = False) -> Receipt:
    """Add the rows that have results, and enqueue the others."""
    problem, space = study.problem, study._optimizer._schema.space
    sheet, receipt = _read(upload, problem, [space.names[column] for column in space.free])
    names, lines = result_names(problem), []
    added: list[tuple[dict[str, Any], dict[str, Any]]] = []
    queued = []
    for line, cells in sheet.rows:
        try:
            with _at(sheet, line):
                params = {
                    n: _variable(sheet, n, cells[n], problem) for n in space.names if n in cells
                }
                space.design(params)
                results = _results(sheet, cells, problem)
        except InputError as error:
            if not skip_invalid:
                raise
            receipt.counts["skipped"] += 1
            if receipt.counts["skipped"] <= 10:
                receipt.notes.append("Skipped " + str(error).removesuffix(_UNCHANGED))
            continue
        if _says_failed(cells):
            results = dict.fromkeys(names, math.nan)
        if results is not None:
            added.append((params, results))
            lines.append(line)
        elif _status(cells) == "cancelled":
            receipt.counts["cancelled"] += 1
        else:
            queued.append(params)
    if (
        queued
        and not added
        and (others := {n for _, c in sheet.rows for n in c} - {*space.names, *RESERVED})
    ):
        hint = suggest(names[0], sorted(others), "Is it", "Its other columns")
        receipt.notes.append(
            f"{sheet.source} gives no {names[0]}, so its rows are to be run. {hint}"
        )
    with study._transaction(write=True) as optimizer:
        before = optimizer._books.rows - optimizer._books.pending
        try:
            optimizer.add([params for params, _ in added], [results for _, results in added])
        except InputError as error:
            message = re.sub(r"design (\d+)", lambda m: f"line {lines[int(m[1]) - 1]}", str(error))
            raise InputError(f"{sheet.source}, {message}") from None
        receipt.counts["added"] = optimizer._books.rows - optimizer._books.pending - before
        receipt.counts["enqueued"] = optimizer.enqueue(queued)
    taken = receipt.counts["added"] + receipt.counts["enqueued"]
    receipt.counts["known already"] = len(added) + len(queued) - taken
    return receipt


_UNCHANGED = " Nothing was recorded."


@contextlib.contextmanager
def _at(sheet: Sheet, line: int) -> Iterator[None]:
    try:
        yield
    except (InputError, FormatError) as error:
        cause = str(error).removesuffix(_UNCHANGED)
        raise InputError(f"{sheet.source}, line {line}: {cause}{_UNCHANGED}") from None


def _read(upload: Upload, problem: Problem, needed: list[str]) -> tuple[Sheet, Receipt]:
    if upload.decimal not in (None, ".", ","):
        raise InputError(f'the decimal mark must be "." or ",", not {brief(upload.decimal)}.')
    known = [*RESERVED, *problem.variables, *result_names(problem)]
    labels = [
        str(c) for v in problem.variables.values() if isinstance(v, Choice) for c in v.choices
    ]
    text, guess = decode(upload.data, upload.source, known + labels, upload.encoding)
    sheet = read_sheet(text, upload.source, known, needed)
    sheet.decimal = upload.decimal
    note = f"{upload.source} is not UTF-8 and was read as {guess}. --encoding names another."
    return sheet, Receipt(Counter(), [note] if guess else [])


def _status(cells: dict[str, Any]) -> str:
    return fold(str(cells.get("status", "")))


def _says_failed(cells: dict[str, Any]) -> bool:
    return _status(cells) in ("failed", "fail", "failure", "error")


def _results(sheet: Sheet, cells: dict[str, Any], problem: Problem) -> dict[str, Any] | None:
    """A row's results and extras, or None if it has no results."""
    names = result_names(problem)
    if _says_failed(cells) or not any(name in cells for name in names):
        return None
    skipped = {"id", "status", "reason", *problem.variables}
    results = {
        name: sheet.number(name, cell) if name in names else sheet.value(name, cell)
        for name, cell in cells.items()
        if name not in skipped
    }
    values, _ = answers.read_dict(results, names)
    return results | dict(zip(names, values, strict=True))


def _is_repeat(
    sheet: Sheet,
    cells: dict[str, Any],
    results: dict[str, Any],
    row: Row,
    earlier: tuple[int, dict[str, Any]] | None,
    problem: Problem,
) -> bool:
    """Whether these results are known. A spreadsheet may have rounded them."""
    names = result_names(problem)
    if earlier is None and row.status != "ok":
        return row.status == "failed" and not all(math.isfinite(results[n]) for n in names)
    known = earlier[1] if earlier else row.results
    for name in names:
        was, now = known[name], results[name]
        slack = min(_rounding(sheet, name, cells[name]), 1e-5 * abs(was))
        if repr(was) != repr(now) and not abs(was - now) <= slack:
            raise InputError(f"id {row.id} already has {name} = {was}, but this row says {now}.")
    return True


def _rounding(sheet: Sheet, name: str, cell: Any) -> float:
    """How far a number may have been rounded to be written as it is."""
    return 0.5001 * numbers.last_place(sheet.numeral(name, str(cell)))


def _check_variables(sheet: Sheet, cells: dict[str, Any], row: Row, problem: Problem) -> None:
    for name, kind in problem.variables.items():
        if name not in cells:
            continue
        cell, true = cells[name], row.params[name]
        if isinstance(kind, Choice):
            same = true in _labels(sheet, name, cell, kind, loosely=True)
        elif (value := checks.real(name, sheet.number(name, cell))) == true:
            same = True
        else:
            # Rounding must not be so coarse that the design could be another.
            scale = abs(true) if isinstance(kind, Real) and kind.log else kind.high - kind.low
            slack = min(_rounding(sheet, name, cell), 0.02 * (scale or abs(true)))
            floor = 0 if isinstance(kind, Integer) else 1e-9 * min(abs(true), scale or math.inf)
            same = abs(value - true) <= max(slack, floor, 1e-14 * abs(true))
        if not same:
            raise InputError(
                f"id {row.id} has {name} = {true!r}, but this row says {str(cell).strip()[:80]}. "
                "Were the rows sorted without their ids?"
            )


def _variable(sheet: Sheet, name: str, cell: Any, problem: Problem) -> Any:
    kind = problem.variables[name]
    if not isinstance(kind, Choice):
        return sheet.number(name, cell)
    labels = _labels(sheet, name, cell, kind)
    if len(labels) > 1:
        raise InputError(f"{name} = {brief(cell)} could be any of {brief(labels)}.")
    return labels[0] if labels else cell


def _labels(
    sheet: Sheet, name: str, cell: Any, kind: Choice, *, loosely: bool = False
) -> list[Label]:
    """The labels that a cell may mean. A spreadsheet turns 007 into 7, and true into TRUE.

    An exact match is the only one, unless `loosely` and the cell is a number.
    """
    text = unescape(cell) if isinstance(cell, str) and sheet.delimiter else str(cell)
    exact = [label for label in kind.choices if str(label) == text]
    try:
        value = numbers.parse_number(sheet.numeral(name, text))
    except FormatError:
        value = None
    if exact and not (loosely and value is not None and text == f"{value:g}"):
        return exact
    return [
        label
        for label in kind.choices
        if fold(str(label)) == fold(text) or (value is not None and value == _as_number(label))
    ]


def _as_number(label: Label) -> float | None:
    return numbers.parse_number(label) if isinstance(label, str) else float(label)
