"""Importing the results and designs in a user's file into a study, all or nothing."""

import contextlib
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from asktell.checks import located
from asktell.engine.calls import engine_of
from asktell.engine.machine import Engine
from asktell.engine.recording import Source, record
from asktell.errors import AskTellError, InputError, suggest
from asktell.failures import Failure
from asktell.ledger.additions import read_additions, read_designs
from asktell.ledger.comparison import differ
from asktell.ledger.results import read_ids
from asktell.ledger.rows import OK, Rows, superseded
from asktell.ledger.tables import Row, Table
from asktell.problem.cases import Scenario
from asktell.problem.schema import Schema
from asktell.sheets.lines import Line, lines_of, required_variables
from asktell.sheets.plausibility import (
    check_for_misnamed_results,
    column_notes,
    curve_notes,
    missing_result_notes,
    placeholder_notes,
    reason_notes,
    refuse_total,
)
from asktell.sheets.reading import InputFile, expected_columns, read_sheet
from asktell.sheets.sheet import UNCHANGED, Sheet
from asktell.storage.study import Study


@dataclass
class Summary:
    """The number of lines with each outcome, such as "recorded", and messages for the user."""

    counts: Counter[str]
    notes: list[str]


class _Entry(NamedTuple):
    """The results on one line of a sheet."""

    line: Line
    id: int
    """The row that they are for; 0 for a design that is being added."""
    results: Any


def tell_file(study: Study, file: InputFile, *, correct: bool = False) -> Summary:
    """Record each line's results under its id. A row with no results stays pending."""
    problem, engine = study.problem, engine_of(study)
    cases = engine.schema.cases
    in_every_case = [n for n in problem.told if all(cases.gives(one, [n]) for one in cases.each)]
    wanted = [] if correct else in_every_case
    variables = required_variables(engine.schema.space) or ["id"]
    sheet, lines = _read(file, engine.schema, ["id", *wanted], [*variables, *wanted])
    if correct and not any(line.cells.keys() & {*problem.told, "status"} for line in lines):
        raise InputError(f"{sheet.source} has no result to correct. {suggest('', problem.told)}")
    counts, dropped, seen = Counter[str](), set[str](), set[int]()
    entries: dict[Source, list[_Entry]] = {Source.CORRECT: [], Source.REJECT: [], Source.TELL: []}
    empty: dict[int, Line] = {}
    with engine.transaction(write=True):
        for line, row in zip(lines, _matching_rows(lines, engine), strict=True):
            replaces = correct and row.status in ("ok", "failed")
            with sheet.at(line.number):
                _check_variables(line, row)
                results: Any = line.results(row, partial=replaces)
                if results is None and row.status != "ok":
                    line.refuse_missing_results()
            if results is None:
                counts["left pending" if row.status == "pending" else "blank"] += 1
                dropped.update(line.further)
                if row.status == "pending":
                    empty[row.id] = line
                continue
            source = Source.TELL
            if replaces and row.id not in seen:
                if not line.status.reason:
                    source = Source.CORRECT
                elif row.status == "ok":
                    source, results = Source.REJECT, Failure(line.status.reason)
            entries[source].append(_Entry(line, row.id, results))
            seen.add(row.id)
        before = engine.take(sorted(seen))
        for source, some in entries.items():
            _record(engine, engine.take([entry.id for entry in some]), some, sheet, source)
        after = engine.table(before.ids)
    engine.advance()
    changed = differ(before, after.rows)
    for was, now in zip(before.status[changed], after.rows.status[changed], strict=True):
        words = ("corrected", "rejected") if was == OK and correct else ("recorded", "failed")
        counts[words[int(now != OK)]] += 1
    counts["known already"] = sum(map(len, entries.values())) - int(changed.sum())
    counts = Counter(dict(sorted((+counts).items(), key=lambda pair: pair[0] != "recorded")))
    kept = {row.id: row.results for row in after if row.status == "ok"}
    for line, id_, results in entries[Source.TELL]:
        further = line.further.keys() & results.keys() if id_ in kept else ()
        dropped.update(name for name in further if str(kept[id_].get(name)) != str(results[name]))
    notes = column_notes(lines, problem, dropped, "blank, unfinished or known rows")
    notes += missing_result_notes({i: line for i, line in empty.items() if i not in seen})
    return Summary(
        counts, [*sheet.notes, *notes, *curve_notes(after), *placeholder_notes(lines, after)]
    )


def add_file(
    study: Study, file: InputFile, *, skip_invalid: bool = False, allow_outside: bool = False
) -> Summary:
    """Add the lines that have results, and enqueue the others.

    Args:
        study: The study.
        file: The user's file.
        skip_invalid: Whether to leave out lines that cannot be used, instead of refusing the file.
        allow_outside: Whether lines with results may lie beyond the bounds or between the steps.
    """
    engine = engine_of(study)
    history = engine.table()
    problem = history.problem
    sheet, lines = _read(file, history.schema, required_variables(history.schema.space))
    counts, notes, dropped = Counter[str](), list[str](), set[str]()
    added, designs, queued = [], [], []
    for line in lines:
        try:
            with sheet.at(line.number, "" if skip_invalid else UNCHANGED):
                refuse_total(line, lines)
                params, results = _read_addition(line, history, allow_outside)
        except InputError as error:
            if not skip_invalid:
                raise
            counts["skipped"] += 1
            if counts["skipped"] <= 10:
                notes.append(f"Skipped {error}")
            continue
        if results is not None and _repeats_superseded(line, results, history):
            counts["superseded already"] += 1
            continue
        if results is not None:
            added.append(_Entry(line, 0, results))
            designs.append(params | line.labels())
            continue
        dropped.update(line.further)
        if line.status.meaning == "cancelled":
            counts["cancelled"] += 1
        else:
            queued.append(params)
    if queued:
        notes += check_for_misnamed_results(sheet, lines, problem)
    with engine.transaction(write=True):
        outcomes = [entry.results for entry in added]
        rows = read_additions(designs, outcomes, engine.schema, allow_outside=allow_outside)
        if outside := int((~engine.schema.space.inside(rows.X).all(axis=1)).sum()):
            engine.allow_outside()
            notes.append(
                f"{outside} of the rows are outside the bounds or steps. The models learn from "
                "them, but they cannot reach the front."
            )
        before = engine.read()
        ids = _record(engine, rows, added, sheet, Source.ADD)
        stored = engine.table(np.unique(np.array(ids, dtype=np.int64)))
        after = engine.read()
        answered = int(differ(before, after[: len(before)]).sum())
        counts["added"] = len(after) - len(before) + answered
        counts["enqueued"] = engine.enqueue(read_designs(queued, engine.schema))
    engine.advance()
    counts["known already"] = len(added) + len(queued) - counts["added"] - counts["enqueued"]
    if len(after) > len(before) and any("id" in line.cells for line in lines):
        notes.append("The new rows have ids of their own, not those of the column id.")
    notes += [*sheet.notes, *column_notes(lines, problem, dropped, "rows without results")]
    notes += reason_notes([entry.line for entry in added]) if counts["added"] else []
    return Summary(counts, notes + curve_notes(stored) + placeholder_notes(lines, stored))


def untold_ids(study: Study, file: InputFile) -> list[int]:
    """The pending ids whose lines in the file are filled in, so that overwriting loses them."""
    pending, found = set(study.pending.ids.tolist()), []
    schema = engine_of(study).schema
    problem, columns = schema.problem, replace(expected_columns(schema, ["id"]), units={})
    with contextlib.suppress(AskTellError):
        for line in lines_of(read_sheet(file, columns, schema.space), schema):
            with contextlib.suppress(AskTellError):
                filled = line.further or line.cells.keys() & problem.told
                ended = filled or line.cells.get("status", "pending") != "pending"
                if ended and line.id in pending:
                    found.append(line.id)
    return found


def _read(file: InputFile, schema: Schema, *needed: list[str]) -> tuple[Sheet, list[Line]]:
    sheet = read_sheet(file, expected_columns(schema, *needed), schema.space)
    return sheet, lines_of(sheet, schema)


def _record(
    engine: Engine, rows: Rows, entries: list[_Entry], sheet: Sheet, source: Source
) -> list[int]:
    results = [entry.results for entry in entries]
    places = [sheet.place(entry.line.number) for entry in entries]
    with located(f"{sheet.source},"):
        return record(engine, rows, results, source=source, label=places.__getitem__)


def _matching_rows(lines: list[Line], engine: Engine) -> Table:
    """The study's row for each line, by its id or, in a file without ids, by its variables."""
    history = None if any("id" in line.cells for line in lines) else engine.table()
    ids = []
    for line in lines:
        with line.sheet.at(line.number):
            id_ = line.id if history is None else line.id_by_variables(history)
            ids += read_ids(id_, engine.counters.rows, "").tolist()
    return engine.table(np.array(ids, dtype=np.int64))


def _check_variables(line: Line, row: Row) -> None:
    if name := line.mismatch(row):
        asked = (
            Scenario(row.case, row.fidelity).labels
            | row.params
            | line.schema.space.flat(row.params)
        )[name]
        given = str((line.cells | line.variables)[name]).strip()[:80]
        raise InputError(
            f"id {row.id} has {name} = {asked!r}, but this row says {given}. Were the rows sorted "
            "without their ids? If the file has what was really run, record it with `asktell add`, "
            f"and then `asktell cancel` id {row.id}."
        )


def _repeats_superseded(line: Line, results: dict[str, Any], history: Table) -> bool:
    """Whether a line is an exported copy of a superseded row, which must not count again."""
    row = line.exported_row(history) if "reason" in line.cells else None
    if row is None or not superseded(history.rows[[row.id - 1]])[0]:
        return False
    return all(results.get(name) == row.results.get(name) for name in history.problem.told)


def _read_addition(
    line: Line, history: Table, allow_outside: bool
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """A line's design, and its results or its failure if it has ended."""
    row = line.exported_row(history)
    space, given = history.schema.space, history.schema.given
    params = {n: v for n, v in row.params.items() if n not in given} if row else line.params()
    if "copy" in given and "copy" in line.cells:
        raise InputError("it is a copy within tolerances, which only `tell` takes, by its id.")
    design = np.array(space.design(params, allow_outside=True))
    results = line.results(row)
    if results is None or not allow_outside:
        try:
            space.design(params)
        except InputError as error:
            hint = "" if results is None else " --allow-outside keeps such results for the models."
            raise InputError(f"{error}{hint}") from None
    if results is None and not (row and row.status == "ok"):
        line.refuse_missing_results()
    is_to_be_run = results is None and line.status.meaning != "cancelled"
    if is_to_be_run and (rule := history.schema.region.broken(design)):
        raise InputError(f"it breaks the rule {rule}.")
    return params, results
