"""Reading one result from a simulator's files. Messages name no folder, so that they group."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asktell import checks, limits
from asktell.errors import AskTellError, InputError, SimulationError, brief, suggest
from asktell.formats.files import read_bytes
from asktell.formats.numbers import parse_number
from asktell.formats.text import JSON, decode
from asktell.problem.evaluation import Faults
from asktell.problem.formulas import Formula
from asktell.problem.syntax import names_in
from asktell.simulation.columns import TableRow, table_rows
from asktell.simulation.inputs import inside_name
from asktell.simulation.scanning import STDERR, STDOUT, Found, Source, Unreadable, search

TAKES = ("last", "first", "min", "max", "absmax", "mean", "sum")
_WAYS = ("regex", "column", "formula", "key")
_EXPONENT = re.compile(r"[eEdD][+-]?\d|[+-]\d{3}(?![\d.])")
_REST_OF_WORD = re.compile(r"[A-Za-z0-9#]|\.[\d#]|,\d+[A-Za-z]")
_GROUPING = re.compile(r"[,']\d")
_START_OF_NUMBER = re.compile(r"(?:\d[.,']?|\d\.?[eEdD][-+]?|(?<![\w.])\.)$")
_NO_NUMBER = r"\s*(\*{2,}|[+-]?(?i:nan|inf(?:inity)?)\b)"
_AFTER_LABEL = (
    r"(?:[ \t=:\"']|\.{2,}|\([^\d()\n][^()\n]*\)|\[[^\d\[\]\n][^\[\]\n]*\])*+(?:\n[ \t]*)?(\S*)"
)
_ROWS_AT_ONCE = 4_096


class Value(NamedTuple):
    number: float
    place: str
    """The file and the line that it came from."""


class Output:
    """Where one result is printed."""

    def __init__(self, table: Any) -> None:
        table = checks.lower_keys(table)
        example = '{ file = "stdout", after = "mass =" }'
        if not isinstance(table, Mapping):
            raise InputError(f"expected a table such as {example}, not {brief(table)}.")
        checks.check_keys(table, ("file", "after", "take", *_WAYS))
        ways = [way for way in _WAYS if way in table] or ["after"] * ("after" in table)
        if (
            "file" not in table
            or len(ways) != 1
            or ("after" in table and ways[0] in ("regex", "key"))
        ):
            raise InputError(
                "give a file and one of after, column, formula, key and regex, as in "
                f"{example}. With column or formula, after says where the table starts."
            )
        self.way, self.file, self.stated = ways[0], file_name(table["file"]), dict(table)
        self._take = str(table.get("take", "last")).strip().lower()
        if self._take not in TAKES:
            raise InputError(f"take = {brief(self._take)} is unknown. {suggest(self._take, TAKES)}")
        for key in table.keys() & {"after", "key", "formula"}:
            if not isinstance(table[key], str) or not table[key].strip():
                raise InputError(f"{key} must be text, not {brief(table[key])}.")
        self._label = _label(table["after"]) if "after" in table else ""
        self._columns: dict[str, str | int] = {}
        if self.way == "regex" and compile_regex(table["regex"]).groups != 1:
            raise InputError("the regex must have one group, ( ), around the number.")
        if self.way == "column":
            column = table["column"]
            self._columns[""] = (
                column if isinstance(column, str) else checks.whole("column", column, 1)
            )
        if self.way == "formula":
            self._formula = Formula(table["formula"], names_in(table["formula"]))
            for name in sorted(self._formula.names) or ["c1"]:
                self._columns[name] = (
                    int(name[1:]) if re.fullmatch(r"c[1-9]\d{0,5}", name) else name
                )

    def read(self, name: str, source: Source) -> Value:
        if self.way == "key":
            numbers = _lookup(
                read_json(source.folder, source.name), self.stated["key"], source.name
            )
            found = ((one, f"key {self.stated['key']}") for one in numbers)
            return self._taken(found, lambda one: json_number(name, one, source.name), source)
        if self.way in ("column", "formula"):
            start = self._last_label(source, self._label).line_number if self._label else 0
            rows = table_rows(source, list(self._columns.values()), start)
            return self._taken(self._row_values(name, rows, source), _raised, source)
        pattern = self.stated["regex"] if self.way == "regex" else self._label + _AFTER_LABEL
        regex = re.compile(pattern, re.MULTILINE)
        matches = ((one, one) for one in search(source, regex, last_only=self._take == "last"))
        return self._taken(matches, lambda found: self._number_at(name, found, source), source)

    def _taken(self, items: Iterable[tuple[Any, Any]], convert: Any, source: Source) -> Value:
        """`items` are things that `convert` makes numbers of, each with its place."""
        if self._take in ("first", "last"):
            items = itertools.islice(items, 1) if self._take == "first" else deque(items, maxlen=1)
        count, total, best, where = 0, 0.0, math.nan, None
        for item, place in items:
            value = convert(item)
            value = abs(value) if self._take == "absmax" else value
            count, total = count + 1, total + value
            if not math.isfinite(value) or not (
                value >= best if self._take == "min" else value <= best
            ):
                best, where = value, place
            if not math.isfinite(value):
                break
        if not count:
            sought = f"has no {brief(self.stated.get('after') or self.stated.get('key'))}"
            raise Unreadable(f"{source.name} {'has no match' if self.way == 'regex' else sought}")
        if self._take in ("mean", "sum"):
            value = total / count if self._take == "mean" else total
            return Value(value, f"{source.name}, the {self._take} of {count:,} values")
        where = where.line_number if isinstance(where, Found) else where
        return Value(best, f"{source.name}, {f'line {where}' if isinstance(where, int) else where}")

    def _row_values(
        self, name: str, rows: Iterator[TableRow], source: Source
    ) -> Iterator[tuple[float | SimulationError, int]]:
        """An error counts only if its row is taken."""
        while chunk := list(itertools.islice(rows, 1 if self._take == "first" else _ROWS_AT_ONCE)):
            cells = np.array([list(map(parse_number, row.cells)) for row in chunk], dtype=float)
            values, faults = cells[:, 0], Faults()
            if self.way == "formula":
                columns = np.where(np.isfinite(cells), cells, np.nan).T
                named = dict(zip(self._columns, columns, strict=True))
                values = np.broadcast_to(
                    self._formula.evaluate(named, len(chunk), faults), len(chunk)
                )
            for place, (row, value) in enumerate(zip(chunk, values.tolist(), strict=True)):
                if value != value or isinstance(value, str):
                    odd = [cell for cell in row.cells if parse_number(cell) is None]
                    why = (
                        f"is {brief(odd[0])}, which is not a number"
                        if odd
                        else f"has no value: {faults.get(place, 'nan')}"
                    )
                    value = SimulationError(f"{name} in {source.name}, line {row.line}, {why}")
                yield value, row.line

    def _last_label(self, source: Source, label: str) -> Found:
        for found in deque(search(source, re.compile(label), last_only=True), maxlen=1):
            return found
        raise Unreadable(f"{source.name} has no {brief(self.stated['after'])}")

    def _number_at(self, name: str, found: Found, source: Source) -> float:
        match, text = found.match, found.match.string
        if self.way == "after":
            return number(
                name, re.sub(r"[,;](?![-+.]?\d).*|[.)\]}\"']+[,;]?$", "", match[1]), source.name
            )
        start, end = max(match.start(1), 0), max(match.end(1), 0)
        stops_inside = _REST_OF_WORD.match(text, end) or (
            "." not in text[start:end] and _GROUPING.match(text, end)
        )
        if _EXPONENT.match(text, end) or (end == match.end() and stops_inside):
            raise SimulationError(f"the regex of {name} stops inside a number or a word")
        # What the regex spells out before its group, such as a comma or a dash, is meant.
        before, spelled = text[max(start - 4, 0) : start], match.re.pattern.partition("(")[0]
        loses_sign = re.search(r"(?:^|[\s=:(])-$", before) and "-" not in spelled
        starts_inside = _START_OF_NUMBER.search(before) and not re.search(r"[,{]|\\\.", spelled)
        if (match[1] or "")[:1].isdigit() and (loses_sign or starts_inside):
            raise SimulationError(f"the regex of {name} starts inside a number")
        # A regex for digits skips a final ******** and would give the iteration before it.
        label = text[match.start() : start].rstrip() if self._take != "first" else ""
        if label and (later := re.compile(re.escape(label) + _NO_NUMBER).search(text, end)):
            return number(name, later[1], source.name)
        return number(name, match[1] or "", source.name)


def file_name(given: Any) -> str:
    return {"stdout": STDOUT, "stderr": STDERR}.get(name := inside_name(given), name)


def compile_regex(text: Any) -> re.Pattern[str]:
    if not isinstance(text, str):
        raise InputError(f"regex must be text, not {brief(text)}.")
    try:
        return re.compile(text, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"the regex is not valid: {error}.") from None


def number(name: str, text: str, file: str) -> float:
    value = parse_number(text)
    if value is None:
        raise SimulationError(f"{name} in {file} is {brief(text)}, which is not a number")
    return value


def json_number(name: str, value: Any, file: str) -> float:
    return number(
        name, "null" if value is None else str(value + 0 if isinstance(value, int) else value), file
    )


def read_text(folder: Path, file: str) -> str:
    if not (folder / file).is_file():
        raise Unreadable(f"{file} was not written")
    try:
        return decode(read_bytes(folder / file, limits.TABLE_BYTES), file)[0].replace("\r\n", "\n")
    except AskTellError as error:
        raise Unreadable(str(error).replace(str(folder / file), file)) from None


def read_json(folder: Path, file: str) -> Any:
    text = read_text(folder, file)
    try:
        return JSON.decode(text)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"{file} is not valid JSON: {getattr(error, 'msg', error)}") from None


def _lookup(data: Any, key: str, file: str) -> list[Any]:
    """The value at a path such as totals.mass or modes[0].hz, or the values of a list there."""

    def follow(node: Any, parts: list[str]) -> Iterator[Any]:
        if not parts:
            yield node
        elif isinstance(node, list) and re.fullmatch(r"-?\d{1,9}", parts[0]):
            if -len(node) <= int(parts[0]) < len(node):
                yield from follow(node[int(parts[0])], parts[1:])
        elif isinstance(node, dict):  # a name may itself have dots in it
            for used in range(1, len(parts) + 1):
                if (name := ".".join(parts[:used])) in node:
                    yield from follow(node[name], parts[used:])

    found = list(
        follow(
            data, re.sub(r"\[(-?\d+)\]", r".\1", key).strip(".").split(".")[: 2 * limits.NESTING]
        )
    )
    if len(found) > 1:
        raise SimulationError(f"{key} means two values in {file}")
    return found[0] if found and isinstance(found[0], list) else found


def _label(text: str) -> str:
    """A regex for a label with any spacing, which is no part of a longer word."""
    first, *rest = re.findall(r"\w+|\S", text)
    pattern: str = re.escape(first) + (rf"(?<!\w{re.escape(first)})" if first[0].isalnum() else "")
    for before, word in itertools.pairwise([first, *rest]):
        pattern += (
            rf"[ \t]{'+' if before[-1].isalnum() and word[0].isalnum() else '*'}{re.escape(word)}"
        )
    return pattern + (r"(?!\w)" if text.rstrip()[-1].isalnum() else "")


def _raised(value: float | SimulationError) -> float:
    if isinstance(value, SimulationError):
        raise value
    return value
