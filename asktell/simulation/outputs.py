"""Reading one result from a simulator's files.

Messages name no folder, so that `status` can group those of different simulations.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asktell import checks, limits
from asktell.errors import AskTellError, InputError, SimulationError, brief, suggest
from asktell.formats.files import read_bytes
from asktell.formats.numbers import parse_number
from asktell.formats.text import JSON, decode
from asktell.simulation.inputs import inside_name
from asktell.simulation.parsing import warnings
from asktell.simulation.parsing.labels import Label
from asktell.simulation.parsing.regex_values import RegexValues
from asktell.simulation.parsing.table_values import TableValues
from asktell.simulation.parsing.takes import TAKES, Item, Reduction, Trace, reduce_items
from asktell.simulation.scanning import STDERR, STDOUT, Source, Unreadable

GRAMMAR = 2
"""The version of the rules in docs/outputs.md. Raising it makes `run` check the stored rows."""
_WAYS = ("regex", "column", "formula", "key")
KEYS = ("file", "after", *_WAYS, "take", "over", "spice_suffixes")
OVERS = ("all", "last")
_COMPARED_BYTES = 2**24
"""The most that is read again to find out whether `over` matters. Beyond that it is assumed."""


class Value(NamedTuple):
    number: float | list[float]
    """A list with `take = "all"`."""
    place: str
    """The file and line that it came from."""


class Output:
    """One entry of `[simulator.outputs]`, which says where a result is printed."""

    def __init__(self, table: Any) -> None:
        table = checks.lower_keys(table)
        example = '{ file = "stdout", after = "mass =" }'
        if not isinstance(table, Mapping):
            raise InputError(f"expected a table such as {example}, not {brief(table)}.")
        checks.check_keys(table, KEYS)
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
        self.file, self.stated = file_name(table["file"]), dict(table)
        self.take = _choice("take", table.get("take", "last"), TAKES)
        self._over = _choice("over", table["over"], OVERS) if "over" in table else None
        for key in table.keys() & {"after", "key", "formula"}:
            if not isinstance(table[key], str) or not table[key].strip():
                raise InputError(f"{key} must be text, not {brief(table[key])}.")
        self._spice_suffixes = table.get("spice_suffixes", False)
        if not isinstance(self._spice_suffixes, bool):
            given = brief(self._spice_suffixes)
            raise InputError(f"spice_suffixes must be true or false, not {given}.")
        if self._spice_suffixes and ways[0] == "key":
            raise InputError("spice_suffixes is for text, and does not go with key.")
        self._finder = _finder(ways[0], table)

    def read(self, name: str, *sources: Source, trace: Trace | None = None) -> Value:
        """Read the result `name` from the files that match `file`, given in order.

        `trace` receives the warnings and the lines that were used. Raises `Unreadable` if the
        value is missing, and `SimulationError` if it is damaged or ambiguous.
        """
        trace = trace or Trace()
        sources = tuple(one._replace(spice_suffixes=self._spice_suffixes) for one in sources)
        used = self._used(sources, self._over)
        for source in sources[: -len(used)]:
            trace.leave_out("an earlier file", source.name)
        found = reduce_items(name, self._items(name, used, self._over, trace), self.take, trace)
        result, item = found.result, found.chosen
        if result is None or item is None:
            raise Unreadable(f"{used[-1].name} has no table with a row that can be used")
        trace.file, trace.line = item.file, item.line
        trace.values, trace.tables, trace.files = found.count, found.tables, found.files
        place = f"{item.file}, {f'line {trace.line}' if trace.line else item.where}"
        if isinstance(result, list) and not math.isfinite(item.value):
            raise SimulationError(f"{name} in {place}, is {item.value}")
        if not self._over and self.take != "last":
            others = dict.fromkeys([trace.other_over, "all" if len(sources) > 1 else ""])
            if any(over and self._differs(name, sources, over, found) for over in others):
                trace.warn(warnings.OVER)
        if self.take in ("mean", "sum", "all"):
            files = item.file if found.files == 1 else self.file
            what = "a list" if self.take == "all" else f"the {self.take}"
            place = f"{files}, {what} of {found.count:,} values"
        return Value(result, place)

    def _used(self, sources: Sequence[Source], over: str | None) -> Sequence[Source]:
        return sources if over == "all" and self.take != "last" else sources[-1:]

    def _items(
        self, name: str, sources: Sequence[Source], over: str | None, trace: Trace
    ) -> Iterator[Item]:
        for source in sources[:1] if self.take == "first" else sources:
            yield from self._finder.items(name, source, self.take, over, trace)

    def _differs(self, name: str, sources: Sequence[Source], over: str, found: Reduction) -> bool:
        """Whether reading with this value of `over` gives another result, or none."""
        used = self._used(sources, over)
        try:
            if sum((one.folder / one.name).stat().st_size for one in used) > _COMPARED_BYTES:
                return True
            items = self._items(name, used, over, Trace())
            return reduce_items(name, items, self.take, Trace()).result != found.result
        except (SimulationError, OSError):
            return True


class _JsonValues(NamedTuple):
    key: str

    def items(
        self, name: str, source: Source, take: str, over: str | None, trace: Trace
    ) -> Iterator[Item]:
        values = _lookup(read_json(source.folder, source.name), self.key, source.name)
        if not values:
            raise Unreadable(f"{source.name} has no {brief(self.key)}")
        for value in {"first": values[:1], "last": values[-1:]}.get(take, values):
            yield Item(json_number(name, value, source.name), source.name, f"key {self.key}")


def _choice(key: str, given: Any, known: Sequence[str]) -> str:
    if (word := str(given).strip().lower()) not in known:
        raise InputError(f"{key} = {brief(word)} is unknown. {suggest(word, known)}")
    return word


def _finder(way: str, table: Mapping[str, Any]) -> Label | RegexValues | TableValues | _JsonValues:
    """The object whose `items` yields the values in one file."""
    if way == "after":
        return Label(table["after"])
    if way == "key":
        return _JsonValues(table["key"])
    if way == "regex":
        if (regex := compile_regex(table["regex"])).groups != 1:
            raise InputError("the regex must have one group, ( ), around the number.")
        return RegexValues(regex)
    column = table.get("column")
    if way == "column" and not isinstance(column, str):
        column = checks.whole("column", column, 1)
    label = Label(table["after"]) if "after" in table else None
    return TableValues(column, table.get("formula"), label)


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
