"""Matching the column titles in a file to the expected names, and checking their units."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from asktell.errors import FormatError, brief, suggest
from asktell.formats.csv_writing import unescape
from asktell.formats.tables import NameIndex, split_unit
from asktell.formats.text import fold

_OPTUNA_PREFIX = re.compile(r"(?:params|values|user_attrs)_(.+)", re.IGNORECASE)
_NUMBERED_OBJECTIVE = re.compile(r"(values|obj_fn)_([0-9]{1,3})")
"""Optuna counts its objectives from 0, and Dakota from 1."""
_ELEMENT = re.compile(r"(.+?) ?\[([0-9]{1,6})\]")
"""The title of one element of an array or a curve, such as force[0]."""
HEADER_ROWS = 50
"""The number of non-blank rows at the top of a file in which the header is looked for."""


@dataclass(frozen=True)
class Columns:
    """The columns that are expected in a file."""

    known: Collection[str] = ()
    needed: Sequence[Sequence[str]] = ((),)
    """Alternative sets of names. The file must have all the names of one set."""
    numeric: Collection[str] = ()
    results: Collection[str] = ()
    objectives: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    arrays: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each array variable, the names of its elements."""
    curves: Collection[str] = ()
    """The results that may be curves."""
    points: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    """For each numbered column of a curve in this file, the curve's name and the index."""

    def with_points(self, titles: Sequence[str], where: str) -> "Columns":
        """These columns, and the numbered columns of curves that are among the titles."""
        found: dict[str, set[int]] = {}
        whole = set()
        for title in (unescape(title.strip()) for title in titles):
            stem = split_unit(title)[0]
            element = _ELEMENT.fullmatch(title) or _ELEMENT.fullmatch(stem)
            if element and not (self._named(title) or self._named(element[0])):
                for name in self._named(element[1]):
                    found.setdefault(name, set()).add(int(element[2]))
            else:
                whole.update(self.match(title)[0])
        points: dict[str, tuple[str, int]] = {}
        for name, indices in found.items():
            if name in self.arrays:
                raise FormatError(
                    f"{where} has {name}[{max(indices)}], but the elements of {name} are "
                    f"{self.arrays[name][0]} to {self.arrays[name][-1]}."
                )
            # A lone [1] is the unit of a ratio.
            if name in self.curves and name not in whole and indices != {1}:
                points |= {f"{name}[{index}]": (name, index) for index in sorted(indices)}
        if not points:
            return self
        units = {title: self.units[n] for title, (n, _) in points.items() if n in self.units}
        return replace(
            self,
            known=dict.fromkeys([*self.known, *points]),
            numeric={*self.numeric, *points},
            results={*self.results, *points},
            units={**self.units, **units},
            points={**self.points, **points},
        )

    @cached_property
    def _index(self) -> NameIndex:
        return NameIndex(self.known)

    def match(self, title: str) -> tuple[list[str], str | None, int]:
        """The names that a title may mean, its unit, and a distance that is 0 if it is exact."""
        title = unescape(title.strip())
        if names := self._named(title):
            return names, None, int(names != [title])
        stem, unit = split_unit(title)
        if unit is not None and (names := self._named(stem)):
            declared = self.units.get(names[0])
            return names, unit, 2 if declared and same_unit(unit, declared) else 3
        if (found := _OPTUNA_PREFIX.fullmatch(stem)) and (names := self._named(found[1])):
            return names, unit, 4
        return [], None, 5

    def header_score(self, cells: Iterable[Any]) -> int:
        """The number of known names in a row. The header is the row with the most."""
        return len({tuple(self.match(str(cell))[0]) for cell in cells} - {()})

    def _named(self, title: str) -> list[str]:
        if title not in self.known and (element := _ELEMENT.fullmatch(title)):
            unspaced = f"{element[1]}[{element[2]}]"
            title = title if fold(title) in self._index else unspaced
        return self._index.matches(title) or self._index.get(fold(title.strip("#%' ")), [])

    def resolve(self, titles: Sequence[str], where: str, notes: dict[str, None]) -> list[str]:
        """The name of each column. If two titles match a name, the closer match gets it."""
        matched = list(map(self.match, titles))
        nearest: dict[str, int] = {}
        for matches, _, distance in matched:
            nearest |= {name: min(distance, nearest.get(name, distance)) for name in matches}
        names = []
        for title, (matches, unit, distance) in zip(titles, matched, strict=True):
            plain = unescape(title.strip())
            matches = [name for name in matches if nearest[name] == distance]
            if len(matches) > 1:
                raise FormatError(f"{where}: {brief(plain)} could be {' or '.join(matches)}.")
            if matches and unit:
                self.check_unit(matches[0], unit, where, notes)
            names.append(matches[0] if matches else plain)
        optuna = any(title.strip().startswith(("params_", "values_")) for title in titles)
        aliases = self._aliases(names, optuna, where)
        for title, name in aliases.items():
            notes[f"The column {title} was read as {name}."] = None
        return self._distinct([aliases.get(name, name) for name in names], where, notes)

    def _distinct(self, names: list[str], where: str, notes: dict[str, None]) -> list[str]:
        """Refuse a known name that is repeated. Any other gets the number of its column."""
        seen, taken = set(), set(names)
        for place, name in enumerate(names):
            if name in seen and name in self.known:
                raise FormatError(f"{where} has two columns named {brief(name)}.")
            if name and name in seen:
                notes[f"Several columns are titled {brief(name)}, and were numbered."] = None
                while names[place] in taken:
                    names[place] += f" #{place + 1}"
            seen.add(name)
        return names

    def _aliases(self, names: list[str], optuna: bool, where: str) -> dict[str, str]:
        """Names for Optuna's status column, and for objectives that are titled by number."""
        free = [name for name in names if fold(name) not in self._index]
        places = {
            found[0]: int(found[2]) - (found[1] == "obj_fn")
            for found in map(_NUMBERED_OBJECTIVE.fullmatch, free)
            if found
        } or {name: 0 for name in free if name == "obj_fn" or (optuna and name == "value")}
        aliases = {"state": "status"} if optuna and "state" in free else {}
        if places and not set(self.objectives) <= set(names):
            if sorted(places.values()) != list(range(len(self.objectives))):
                raise FormatError(
                    f"{where} has {', '.join(places)}, but the objectives are "
                    f"{', '.join(self.objectives)}. Give these columns their results' names."
                )
            aliases |= {title: self.objectives[place] for title, place in places.items()}
        return {title: name for title, name in aliases.items() if name not in names}

    def check_unit(self, name: str, unit: str, where: str, notes: dict[str, None]) -> None:
        """Refuse a unit other than the declared one, and note one that cannot be checked."""
        declared = self.units.get(name)
        if declared and not same_unit(unit, declared):
            raise FormatError(
                f"{where} gives {name} in {brief(unit)}, but the problem has it in "
                f"{declared!r}. Nothing is converted: change the values and their unit."
            )
        if not declared and name in self.numeric and not same_unit(unit, "-"):
            name = self.points[name][0] if name in self.points else name
            notes[f"{name} was taken in {brief(unit)}, unchecked: [units] has none for it."] = None

    def require(self, names: Sequence[str], source: str) -> None:
        """Refuse a file that lacks a needed column."""
        given = {*names, *(self.points[name][0] for name in names if name in self.points)}
        given.update(element for name in names for element in self.arrays.get(name, ()))
        gaps = [[name for name in needed if name not in given] for needed in self.needed]
        if all(gaps):
            name, known = min(gaps, key=len)[0], set(self.known)
            found = [title for title in names if title and title not in known]
            hint = suggest(name, found, "Is it", "Its other columns") if found else ""
            raise FormatError(f"{source} has no column {name}. {hint}".strip())


def same_unit(one: str, other: str) -> bool:
    """Whether two spellings, such as N/mm² and N/mm^2, are of one unit. mPa is not MPa."""
    a, b = (
        re.sub(r"[\s^*·⋅]", "", unicodedata.normalize("NFKC", unit))
        .replace("\u2212", "-")
        .replace("MM", "mm")
        for unit in (one, other)
    )
    if {a, b} <= {"", "-", "–", "1"}:
        return True
    if a.casefold() != b.casefold():
        return False
    # m and M are milli and mega, unless other letters differ in case too, as in all capitals.
    differing = [n for n, (x, y) in enumerate(zip(a, b, strict=False)) if x != y]
    return not differing or not all(re.match("[mM][^\\W\\d]", a[n:]) for n in differing)
