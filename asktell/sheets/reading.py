"""Reading a user's file of any format into a `Sheet`. JSON is parsed here."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from asktell.errors import FormatError, InputError, brief
from asktell.formats.text import JSON, decode
from asktell.problem.problem import RESERVED, Problem
from asktell.problem.variables import Choice
from asktell.sheets.columns import Columns
from asktell.sheets.sheet import Sheet
from asktell.sheets.text_files import read_text_table
from asktell.sheets.workbooks import is_workbook, read_workbook

_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]|(?:#|//)[^\n]*)*+")
_JSON_START = re.compile(r"(?:\s|(?:#|//)[^\n]*)*+(?:\{|\[\s*[{\]])")


@dataclass(frozen=True)
class InputFile:
    """A file's bytes, and the user's options for reading it."""

    source: str
    data: bytes
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def read_problem_sheet(file: InputFile, problem: Problem, *needed: Sequence[str]) -> Sheet:
    """Read a file of a problem's variables and results. It must have one set of `needed` names."""
    known = [*RESERVED, *problem.variables, *problem.told, *problem.formulas, *problem.constraints]
    choices = {n: v.choices for n, v in problem.variables.items() if isinstance(v, Choice)}
    numeric = set(known).difference(RESERVED, choices)
    objectives = list(problem.objectives)
    columns = Columns(
        dict.fromkeys(known), needed, numeric, problem.told, objectives, problem.units
    )
    return read_sheet(file, columns, [str(label) for some in choices.values() for label in some])


def read_sheet(file: InputFile, columns: Columns, labels: Sequence[str] = ()) -> Sheet:
    """Read a file with these columns. `labels` are words that help to guess its encoding."""
    if file.decimal not in (None, ".", ","):
        raise InputError(f'the decimal mark must be "." or ",", not {brief(file.decimal)}.')
    if is_workbook(file.data):
        sheet = read_workbook(file.data, file.source, columns, file.sheet)
    elif file.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError(
            f"{file.source} is an .xls workbook, or has a password. Save it as .xlsx or CSV."
        )
    elif file.sheet is not None:
        raise InputError(f"--sheet goes with a workbook, and {file.source} is none.")
    else:
        text, guess = decode(file.data, file.source, [*columns.known, *labels], file.encoding)
        read = _read_json if _JSON_START.match(text) else read_text_table
        sheet = read(text, file.source, columns)
        if guess:
            note = f"{file.source} is not valid UTF-8, and was read as {guess}."
            sheet.notes[f"{note} --encoding names another."] = None
    sheet.decimal = file.decimal
    return sheet


def _read_json(text: str, source: str, columns: Columns) -> Sheet:
    sheet = Sheet(source, columns)
    rows = list(_json_rows(text, sheet))
    used = dict.fromkeys(name for _, cells in rows for name in cells)
    if used.keys() - columns.known and "status" not in used:  # otherwise results may be pending
        columns.require(list(used), source)
    for line, cells in rows:
        sheet.rows.append((line, {n: c for n, c in cells.items() if c not in (None, "")}))
    return sheet


def _json_rows(text: str, sheet: Sheet) -> Iterator[tuple[int, dict[str, Any]]]:
    """Objects one after another: a line each, spread over lines, or in a list."""
    start = end = 0
    line = 1
    resolved: dict[tuple[str, ...], list[str]] = {}
    while gap := _BETWEEN_OBJECTS.match(text, end):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        if start == len(text):
            return
        where = f"{sheet.source}, line {line}"
        try:
            item, end = JSON.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = error.msg if isinstance(error, json.JSONDecodeError) else error
            raise FormatError(f"{where}: it is not valid JSON: {cause}.") from None
        if not isinstance(item, dict):
            raise FormatError(f"{where}: expected a JSON object, not {brief(item)}.")
        for group in ("params", "results"):
            for key, value in item.pop(group).items() if isinstance(item.get(group), dict) else ():
                if item.get(key) is None:
                    item[key] = value
                elif key == "status" and item[key] != value:
                    item[f"{group}.status"] = value
                elif value is not None and item[key] != value:
                    raise FormatError(f"{where}: the key {brief(key)} has two values.")
        if (keys := tuple(item)) not in resolved:
            resolved[keys] = sheet.columns.resolve(keys, where, sheet.notes)
        yield line, dict(zip(resolved[keys], item.values(), strict=True))
