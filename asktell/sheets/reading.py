"""Reading a user's file of any format into a `Sheet`. JSON is parsed here."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from asktell.errors import FormatError, InputError, brief
from asktell.formats.text import JSON, decode
from asktell.ledger.tables import unit_of
from asktell.problem.problem import RESERVED
from asktell.problem.schema import Schema
from asktell.problem.space import Space
from asktell.sheets.columns import Columns
from asktell.sheets.sheet import Sheet
from asktell.sheets.text_files import read_text_table
from asktell.sheets.workbooks import is_workbook, read_workbook

_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]|(?:#|//)[^\n]*)*+")
_CODE_FENCE = re.compile(r"(\s*+)```\w*+(.*[\r\n])```\s*+", re.DOTALL)
"""Text that was copied with Markdown's marks around it."""
_JSON_START = re.compile(r"(?:\s|(?:#|//)[^\n]*)*+(?:\{|\[\s*[{\]])")


@dataclass(frozen=True)
class InputFile:
    """A file's bytes, and the user's options for reading it."""

    source: str
    data: bytes
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    option: str = "--{}"
    """How a message names one of these options: as a flag, or as a key of the TOML file."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'the decimal mark must be "." or ",", not {brief(self.decimal)}.')

    def text(self, words: Iterable[str], notes: dict[str, None]) -> str:
        """The content of a text file. The expected `words` help to guess its encoding."""
        if self.data.startswith(b"\xd0\xcf\x11\xe0"):
            raise FormatError(
                f"{self.source} is an .xls workbook, or has a password. Save it as .xlsx or CSV."
            )
        if self.sheet is not None:
            option = self.option.format("sheet")
            raise InputError(f"{option} goes with a workbook, and {self.source} is none.")
        text, guess = decode(self.data, self.source, words, self.encoding)
        if guess:
            note = f"{self.source} is not valid UTF-8, and was read as {guess}."
            notes[f"{note} {self.option.format('encoding')} names another."] = None
        if "\x1b[" in text.lstrip().partition("\n")[0]:  # the coloured output of a terminal
            text = re.sub(r"\x1b\[[0-9;]*m", "", text)
        fenced = _CODE_FENCE.fullmatch(text)
        return fenced[1] + fenced[2] if fenced else text


def expected_columns(schema: Schema, *needed: Sequence[str]) -> Columns:
    """The columns of a file of variables and results, which must have one set of `needed` names."""
    problem, space = schema.problem, schema.space
    names = [*space.names, *space.arrays, *problem.told, *problem.formulas, *problem.constraints]
    names += sorted(schema.given)
    known = dict.fromkeys([*RESERVED, *names, *schema.criteria.names])
    numeric = set(known).difference(
        RESERVED, (space.names[column] for column in space.labels), schema.cases.known
    )
    units = {name: unit for name in known if (unit := unit_of(name, problem))}
    curves = set(problem.told).difference(problem.objectives)
    objectives = list(problem.objectives)
    return Columns(known, needed, numeric, problem.told, objectives, units, space.arrays, curves)


def read_sheet(file: InputFile, columns: Columns, space: Space) -> Sheet:
    """Read a file of any format that has these columns."""
    if is_workbook(file.data):
        sheet = read_workbook(file.data, file.source, columns, file.sheet)
    else:
        sheet = Sheet(file.source, columns)
        labels = [str(label) for some in space.labels.values() for label in some]
        text = file.text([*columns.known, *labels], sheet.notes)
        if _JSON_START.match(text):
            _read_json(text, sheet, {*space.names, *space.arrays})
        else:
            read_text_table(text, sheet)
    sheet.decimal = file.decimal
    return sheet


def _read_json(text: str, sheet: Sheet, variables: Collection[str]) -> None:
    rows = list(_json_rows(text, sheet, variables))
    used = dict.fromkeys(name for _, cells in rows for name in cells)
    if used.keys() - sheet.columns.known and "status" not in used:  # else results may be pending
        sheet.columns.require(list(used), sheet.source)
    for line, cells in rows:
        sheet.rows.append((line, {n: c for n, c in cells.items() if c not in (None, "")}))


def _json_rows(
    text: str, sheet: Sheet, variables: Collection[str]
) -> Iterator[tuple[int, dict[str, Any]]]:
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
        _flatten(item, variables, where)
        if (keys := tuple(item)) not in resolved:
            sheet.columns = sheet.columns.with_points(keys, where)
            resolved[keys] = sheet.columns.resolve(keys, where, sheet.notes)
        yield line, dict(zip(resolved[keys], item.values(), strict=True))


def _flatten(item: dict[str, Any], variables: Collection[str], where: str) -> None:
    """Move the keys under `params` and `results` to the top level.

    A result that has a variable's name and another value stays under `results`.
    """
    for group in ("params", "results"):
        for key, value in item.pop(group).items() if isinstance(item.get(group), dict) else ():
            if item.get(key) is None:
                item[key] = value
            elif value is None or item[key] == value:
                continue
            elif key == "status":
                item[f"{group}.status"] = value
            elif key in variables and isinstance(item.get(group, {}), dict) and group == "results":
                item.setdefault(group, {})[key] = value
            else:
                raise FormatError(f"{where}: the key {brief(key)} has two values.")
