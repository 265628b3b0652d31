"""Importing the results and designs in a user's file into a study, all or nothing."""

import contextlib
from collections import Counter
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from asktell.checks import located
from asktell.engine.calls import engine_of
from asktell.engine.machine import Engine
from asktell.engine.recording import Source, record
from asktell.errors import AskTellError, FormatError, InputError, suggest
from asktell.failures import Failure
from asktell.formats.text import fold
from asktell.ledger.additions import read_designs
from asktell.ledger.comparison import differ
from asktell.ledger.results import read_ids
from asktell.ledger.rows import OK, Rows
from asktell.ledger.tables import Table
from asktell.problem.problem import Problem
from asktell.sheets.cells import (
    check_variables,
    further_names,
    read_failure,
    read_results,
    read_status,
    read_variable,
    unrounded,
)
from asktell.sheets.matching import exported_row, id_by_design, read_id, required_variables
from asktell.sheets.opening import UNCHANGED, Upload, at_line, open_sheet
from asktell.sheets.sheet import Sheet
from asktell.storage.study import Study


@dataclass
class Receipt:
    counts: Counter[str]
    notes: list[str]


class _Entry(NamedTuple):
    """The results on one line of a sheet."""

    line: int
    id: int
    """The row that they are for; 0 for a design that is being added."""
    results: Any


def tell_file(study: Study, upload: Upload, *, correct: bool = False) -> Receipt:
    """Record each row's results under its id. A row with no results stays pending."""
    problem, engine = study.problem, engine_of(study)
    wanted = [] if correct else problem.told
    variables = required_variables(engine.schema.space) or ["id"]
    sheet = open_sheet(upload, problem, ["id", *wanted], [*variables, *wanted])
    receipt, unkept = Receipt(Counter(), []), set()
    if correct and not any(cells.keys() & {*problem.told, "status"} for _, cells in sheet.rows):
        raise InputError(f"{sheet.source} has no result to correct. {suggest('', problem.told)}")
    entries: dict[Source, list[_Entry]] = {Source.CORRECT: [], Source.REJECT: [], Source.TELL: []}
    with engine.transaction(write=True):
        stored, seen = _rows_meant(sheet, engine), set()
        for (line, cells), row in zip(sheet.rows, stored, strict=True):
            with at_line(sheet, line):
                check_variables(sheet, cells, row, problem)
                amends = correct and row.status in ("ok", "failed")
                results = read_results(sheet, cells, problem, row.results if amends else None)
                reason = read_status(sheet, cells, problem).reason
                failure = read_failure(sheet, cells, problem, reason) if reason else None
            if reason and amends and row.status == "ok" and row.id not in seen:
                entries[Source.REJECT].append(_Entry(line, row.id, Failure(reason)))
            elif failure:
                entries[Source.TELL].append(_Entry(line, row.id, failure))
            elif results is None:
                receipt.counts["left pending" if row.status == "pending" else "blank"] += 1
                unkept.update(further_names(cells, problem))
                continue
            else:
                source = Source.CORRECT if amends and row.id not in seen else Source.TELL
                entries[source].append(_Entry(line, row.id, unrounded(results, row)))
            seen.add(row.id)
        before = engine.take(sorted(seen))
        for source, some in entries.items():
            _record(engine, engine.take([entry.id for entry in some]), some, sheet, source)
        after = engine.table(before.ids)
    engine.advance()
    changed = differ(before, after.rows)
    for was, now in zip(before.status[changed], after.rows.status[changed], strict=True):
        words = ("corrected", "rejected") if was == OK and correct else ("recorded", "failed")
        receipt.counts[words[int(now != OK)]] += 1
    receipt.counts["known already"] = sum(map(len, entries.values())) - int(changed.sum())
    ordered = sorted((+receipt.counts).items(), key=lambda pair: pair[0] != "recorded")
    receipt.counts = Counter(dict(ordered))
    kept = {row.id: row.results for row in after if row.status == "ok"}
    for _, id_, results in entries[Source.TELL]:
        further = further_names(results, problem) if id_ in kept else ()
        unkept.update(name for name in further if str(kept[id_].get(name)) != str(results[name]))
    receipt.notes += _remarks(sheet, problem, unkept, "blank, unfinished or known rows")
    return receipt


def _record(
    engine: Engine, rows: Rows, entries: list[_Entry], sheet: Sheet, source: Source
) -> None:
    with located(f"{sheet.source},"):
        results = [entry.results for entry in entries]
        record(engine, rows, results, source=source, label=lambda n: sheet.place(entries[n].line))


def _rows_meant(sheet: Sheet, engine: Engine) -> Table:
    """The study's row for each line, by its id or, in a file without ids, by its variables."""
    history = None if any("id" in cells for _, cells in sheet.rows) else engine.table()
    ids = []
    for line, cells in sheet.rows:
        with at_line(sheet, line):
            if history is not None:
                ids.append(id_by_design(sheet, cells, history))
            elif "id" not in cells:
                raise InputError("the id is missing.")
            else:
                ids += read_ids(read_id(sheet, cells["id"]), engine.counters.rows, "").tolist()
    return engine.table(np.array(ids, dtype=np.int64))


def untold_ids(study: Study, upload: Upload) -> list[int]:
    """The pending ids for which a file has more than asktell wrote, under any title or unit."""
    pending, found = set(study.pending.ids.tolist()), []
    problem = replace(study.problem, units={})
    with contextlib.suppress(AskTellError):
        sheet = open_sheet(upload, problem, ["id"])
        for _, cells in sheet.rows:
            with contextlib.suppress(AskTellError, KeyError):
                filled = cells.keys() & {*problem.told, *further_names(cells, problem)}
                ended = filled or cells.get("status", "pending") != "pending"
                if ended and (id_ := read_id(sheet, cells["id"])) in pending:
                    found.append(id_)
    return found


def add_file(study: Study, upload: Upload, *, skip_invalid: bool = False) -> Receipt:
    """Add the rows that have results, and enqueue the others."""
    engine = engine_of(study)
    history = engine.table()
    problem = history.problem
    sheet = open_sheet(upload, problem, required_variables(history.schema.space))
    receipt, queued, unkept = Receipt(Counter(), []), [], set()
    added: list[_Entry] = []
    designs = []
    for line, cells in sheet.rows:
        try:
            params, results = _read_addition(sheet, cells, history)
        except (InputError, FormatError) as error:
            if not skip_invalid:
                with at_line(sheet, line):
                    raise
            receipt.counts["skipped"] += 1
            if receipt.counts["skipped"] <= 10:
                receipt.notes.append(f"Skipped {sheet.source}, {sheet.place(line)}: {error}")
            continue
        if results is not None:
            added.append(_Entry(line, 0, results))
            designs.append(params)
            continue
        unkept.update(further_names(cells, problem))
        if read_status(sheet, cells, problem).meaning == "cancelled":
            receipt.counts["cancelled"] += 1
        else:
            queued.append(params)
    if queued:
        receipt.notes += _missed_results(sheet, problem)
    with engine.transaction(write=True):
        before = engine.read()
        rows = Rows.blank(1, read_designs(designs, engine.schema.space), before.Y.shape[1])
        _record(engine, rows, added, sheet, Source.ADD)
        after = engine.read()
        answered = int(differ(before, after[: len(before)]).sum())
        new = receipt.counts["added"] = len(after) - len(before) + answered
        X = read_designs(queued, engine.schema.space)
        waiting = receipt.counts["enqueued"] = engine.enqueue(X)
    engine.advance()
    receipt.counts["known already"] = len(added) + len(queued) - new - waiting
    if len(after) > len(before) and any("id" in cells for _, cells in sheet.rows):
        receipt.notes.append("The new rows have ids of their own, not those of the column id.")
    receipt.notes += _remarks(sheet, problem, unkept, "rows without results")
    return receipt


def _read_addition(
    sheet: Sheet, cells: dict[str, Any], history: Table
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """A row's design, and its results or its failure if it has ended."""
    problem, schema = history.problem, history.schema
    if row := exported_row(sheet, cells, history):
        params = dict(row.params)
    else:
        given = (name for name in cells if name in problem.variables)
        params = {name: read_variable(sheet, name, cells[name], problem) for name in given}
    design = np.array(schema.space.design(params))
    status, reason, _ = read_status(sheet, cells, problem)
    if reason:
        return params, read_failure(sheet, cells, problem, reason)
    results = read_results(sheet, cells, problem)
    if results is None and status != "cancelled" and (rule := schema.region.broken(design)):
        raise InputError(f"it breaks the rule {rule}.")
    return params, unrounded(results, row) if results and row else results


def _missed_results(sheet: Sheet, problem: Problem) -> list[str]:
    """Refuse to have designs simulated whose results stand under other titles."""
    columns = dict.fromkeys(name for _, cells in sheet.rows for name in cells)
    others = [name for name in further_names(columns, problem) if name != "folder"]
    if not others or not problem.told or any(name in columns for name in problem.told):
        return []
    folded = [fold(name)[:200] for name in others]
    alike = all(
        get_close_matches(name, folded, cutoff=0.8) or any(t.startswith(name) for t in folded)
        for name in map(fold, problem.told)
    )
    said_ok = False
    with contextlib.suppress(InputError):
        said_ok = any(
            "status" in c and read_status(sheet, c, problem).meaning == "ok" for _, c in sheet.rows
        )
    name, hint = problem.told[0], suggest(problem.told[0], others, "Is it", "Its other columns")
    if alike or said_ok:
        raise InputError(
            f"{sheet.source} seems to hold results, but has no column {name}. {hint} Rename the "
            f"columns, or remove them to have the designs simulated.{UNCHANGED}"
        )
    return [f"{sheet.source} has no {name}, so its rows are to be run. {hint}"]


def _remarks(sheet: Sheet, problem: Problem, unkept: set[str], rows: str) -> list[str]:
    """Sentences on how the columns that are neither variables nor results were treated."""
    columns = dict.fromkeys(name for _, cells in sheet.rows for name in cells)
    computed = {*problem.formulas, *problem.constraints}.difference(problem.told, problem.variables)
    further = [name for name in further_names(columns, problem) if name != "folder"]
    with contextlib.suppress(InputError):
        if any(
            "reason" in cells and not read_status(sheet, cells, problem).reason
            for _, cells in sheet.rows
        ):
            sheet.notes["A reason is kept only with a status that says that the row failed."] = None
    lists = {
        "Ignored, as formulas give them": [name for name in columns if name in computed],
        "Read as further results": further,
        f"Not kept for {rows}": [name for name in columns if name in unkept],
    }
    return [*sheet.notes] + [
        f"{what}: {', '.join(names[:20])}{f' and {len(names) - 20} more' if names[20:] else ''}."
        for what, names in lists.items()
        if names
    ]
