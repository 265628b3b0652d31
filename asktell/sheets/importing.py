"""Taking results and designs from users' files, all or nothing."""

import contextlib
import re
from collections import Counter
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from asktell.engine.calls import engine_of
from asktell.engine.machine import Engine
from asktell.engine.warm_start import read_additions, read_designs
from asktell.errors import AskTellError, InputError, suggest
from asktell.formats.text import fold
from asktell.ledger import answers
from asktell.ledger.corrections import corrected, differ, rejected
from asktell.ledger.rows import OK
from asktell.ledger.tables import Table
from asktell.problem.problem import Problem
from asktell.sheets.cells import (
    check_variables,
    further_names,
    is_repeat,
    read_failure,
    read_further,
    read_results,
    read_status,
    read_variable,
    unrounded,
)
from asktell.sheets.matching import exported_row, id_by_design, read_id, telling_variables
from asktell.sheets.opening import UNCHANGED, Upload, at_line, open_sheet
from asktell.sheets.sheet import Sheet
from asktell.storage.study import Study


@dataclass
class Receipt:
    counts: Counter[str]
    notes: list[str]


def tell_file(study: Study, upload: Upload, *, correct: bool = False) -> Receipt:
    """Record each row's results under its id. A row with no results stays pending."""
    problem, engine = study.problem, engine_of(study)
    wanted = [] if correct else problem.told
    variables = telling_variables(engine.schema.space) or ["id"]
    sheet = open_sheet(upload, problem, ["id", *wanted], [*variables, *wanted])
    receipt, unkept = Receipt(Counter(), []), set()
    if correct and not any(cells.keys() & {*problem.told, "status"} for _, cells in sheet.rows):
        raise InputError(f"{sheet.source} has no result to correct. {suggest('', problem.told)}")
    with engine.transaction(write=True):
        stored = _rows_meant(sheet, engine)
        told: dict[int, dict[str, Any]] = {}
        mended: dict[int, dict[str, Any]] = {}
        failed: dict[int, tuple[int, dict[str, Any]]] = {}
        for (line, cells), row in zip(sheet.rows, stored, strict=True):
            with at_line(sheet, line):
                check_variables(sheet, cells, row, problem)
                amends = correct and row.status in ("ok", "failed")
                results = read_results(sheet, cells, problem, row.results if amends else None)
                earlier = told.get(row.id) or mended.get(row.id)
                if reason := read_status(sheet, cells)[1]:
                    failed[row.id] = line, read_failure(sheet, cells, problem, reason)
                elif results is None:
                    receipt.counts["left pending" if row.status == "pending" else "blank"] += 1
                    unkept.update(further_names(cells, problem))
                elif amends and not earlier:
                    mended[row.id] = unrounded(sheet, cells, results, row, problem)
                elif is_repeat(sheet, cells, results, row, earlier, problem):
                    receipt.counts["known already"] += 1
                    known, further = earlier or row.results, read_further(sheet, cells, problem)
                    unkept.update(n for n, v in further.items() if str(known.get(n)) != str(v))
                elif row.status == "ok":  # it lacked a result
                    told[row.id] = unrounded(sheet, cells, results, row, problem)
                else:
                    told[row.id] = results
        before = engine.take([*{**told, **mended, **failed}])
        old = engine.take(list(told))
        engine.record(old, answers.answered(old, list(told.values()), None, engine.schema))
        old = engine.take(list(mended))
        engine.replace("correct", old, corrected(old, list(mended.values()), None, engine.schema))
        for id_, (line, failure) in failed.items():
            with at_line(sheet, line):
                if correct and (old := engine.take(id_)).status[0] == OK:
                    engine.replace("reject", old, rejected(old, failure["reason"]))
                old = engine.take(id_)
                engine.record(old, answers.answered(old, failure, None, engine.schema))
        after = engine.take(before.ids)
    engine.advance()
    for was, now, changed in zip(before.status, after.status, differ(before, after), strict=True):
        words = ("corrected", "rejected") if was == OK and correct else ("recorded", "failed")
        receipt.counts[words[int(now != OK)] if changed else "known already"] += 1
    receipt.counts = Counter(
        dict(sorted(receipt.counts.items(), key=lambda pair: pair[0] != "recorded"))
    )
    receipt.notes += _remarks(sheet, problem, unkept, "blank, unfinished or known rows")
    return receipt


def _rows_meant(sheet: Sheet, engine: Engine) -> Table:
    """By their ids or, in a file that has none, by their variables."""
    history = None if any("id" in cells for _, cells in sheet.rows) else engine.table()
    ids = []
    for line, cells in sheet.rows:
        with at_line(sheet, line):
            if history is not None:
                ids.append(id_by_design(sheet, cells, history))
            elif "id" not in cells:
                raise InputError("the id is missing.")
            else:
                ids += answers.read_ids(read_id(sheet, cells["id"]), engine.counters.rows).tolist()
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


class _Known(NamedTuple):
    line: int
    params: dict[str, Any]
    results: dict[str, Any]


def add_file(study: Study, upload: Upload, *, skip_invalid: bool = False) -> Receipt:
    """Add the rows that have results, and enqueue the others."""
    engine = engine_of(study)
    history = engine.table()
    problem = history.problem
    sheet = open_sheet(upload, problem, telling_variables(history.schema.space))
    receipt, queued, unkept = Receipt(Counter(), []), [], set()
    added: list[_Known] = []
    for line, cells in sheet.rows:
        try:
            with at_line(sheet, line):
                params, results = _read_addition(sheet, cells, history)
        except InputError as error:
            if not skip_invalid:
                raise
            receipt.counts["skipped"] += 1
            if receipt.counts["skipped"] <= 10:
                receipt.notes.append("Skipped " + str(error).removesuffix(UNCHANGED))
            continue
        if results is not None:
            added.append(_Known(line, params, results))
            continue
        unkept.update(further_names(cells, problem))
        if read_status(sheet, cells)[0] == "cancelled":
            receipt.counts["cancelled"] += 1
        else:
            queued.append(params)
    if queued:
        receipt.notes += _missed_results(sheet, problem)
    with engine.transaction(write=True):
        new = receipt.counts["added"] = _add(engine, added, sheet)
        X = read_designs(queued, engine.schema.space)
        waiting = receipt.counts["enqueued"] = engine.enqueue(X)
    engine.advance()
    receipt.counts["known already"] = len(added) + len(queued) - new - waiting
    if len(study.history) > len(history) and any("id" in cells for _, cells in sheet.rows):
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
    status, reason = read_status(sheet, cells)
    if reason:
        return params, read_failure(sheet, cells, problem, reason)
    results = read_results(sheet, cells, problem)
    if results is None and status != "cancelled" and (rule := schema.region.broken(design)):
        raise InputError(f"it breaks the rule {rule}.")
    return params, unrounded(sheet, cells, results, row, problem) if results and row else results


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
        said_ok = any("status" in c and read_status(sheet, c)[0] == "ok" for _, c in sheet.rows)
    name, hint = problem.told[0], suggest(problem.told[0], others, "Is it", "Its other columns")
    if alike or said_ok:
        raise InputError(
            f"{sheet.source} seems to hold results, but has no column {name}. {hint} Rename the "
            f"columns, or remove them to have the designs simulated.{UNCHANGED}"
        )
    return [f"{sheet.source} has no {name}, so its rows are to be run. {hint}"]


def _add(engine: Engine, known: list[_Known], sheet: Sheet) -> int:
    """Returns how many of them were news."""
    try:
        params, results = [one.params for one in known], [one.results for one in known]
        plan = engine.add(read_additions(params, results, engine.schema))
    except InputError as error:
        lines = {f"design {number}": sheet.place(one.line) for number, one in enumerate(known, 1)}
        message = re.sub(r"design \d+", lambda found: lines.get(found[0], found[0]), str(error))
        raise InputError(f"{sheet.source}, {message}") from None
    return len(plan.new) + len(plan.answered)


def _remarks(sheet: Sheet, problem: Problem, unkept: set[str], rows: str) -> list[str]:
    """What became of each column that is no variable and no result."""
    columns = dict.fromkeys(name for _, cells in sheet.rows for name in cells)
    computed = {*problem.formulas, *problem.constraints}.difference(problem.told, problem.variables)
    further = [name for name in further_names(columns, problem) if name != "folder"]
    with contextlib.suppress(InputError):
        if any("reason" in cells and not read_status(sheet, cells)[1] for _, cells in sheet.rows):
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
