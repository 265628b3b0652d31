"""From rows of cells under a header, of text or of a workbook, to a sheet."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from asktell.errors import FormatError, InputError, brief, suggest
from asktell.formats import numbers
from asktell.formats.tables import split_unit
from asktell.formats.text import fold
from asktell.sheets.headers import Layout, same_unit
from asktell.sheets.sheet import Sheet
from asktell.sheets.workbooks import Date, Uncomputed, Worksheet, read_workbook

TITLE_LINES = 50
_NO_UNIT = ("", "-", "–", "#", "unit", "units")
_NOT_A_UNIT = re.compile(r"#|[-+]?[.,]?\d(?!/)|(?:n/?a|nan|inf|null|none|true|false)$|err|fail")


def header_score(cells: Iterable[Any], layout: Layout) -> int:
    """How many of the known names a row has."""
    return len({tuple(layout.meanings(str(cell))[0]) for cell in cells} - {()})


def is_number(cell: Any) -> bool:
    return numbers.parse_number(numbers.with_point(numbers.tidy(str(cell)))) is not None


def note_rows_above(sheet: Sheet, rows: Iterable[tuple[int, Sequence[Any]]]) -> None:
    if lines := [line for line, cells in rows if sum(map(is_number, cells)) > 1]:
        place = sheet.place(lines[0]) + (f" and {len(lines) - 1} more" if lines[1:] else "")
        sheet.notes[f"The numbers above the header were left out: {place}."] = None


def fill(
    sheet: Sheet, header: Sequence[str], names: list[str], rows: Iterable[tuple[int, list[Any]]]
) -> Sheet:
    """Give the sheet the rows that are not blank, the header again, or the units under it."""
    titles, under_header = list(map(fold, header)), True
    for line, cells in rows:
        filled = {place: cell for place, cell in enumerate(cells) if str(cell).strip()}
        if not filled:
            continue
        if all(p < len(titles) and fold(str(c)) == titles[p] for p, c in filled.items()):
            under_header = True
            continue
        where, row = f"{sheet.source}, {sheet.place(line)}", {}
        for place, cell in filled.items():
            if place >= len(names) or not names[place]:
                sheet.notes[f"Column {place + 1} has no title, and was left out."] = None
            elif isinstance(cell, Uncomputed):
                raise FormatError(
                    f"{where}: {names[place]} is a formula whose value is not in the file. Open "
                    "the workbook in a spreadsheet program, recalculate it and save it."
                )
            else:
                row[names[place]] = cell
        if under_header and (units := _units(row, sheet.layout)):
            for name, unit in units.items():
                sheet.layout.check_unit(name, unit, where, sheet.notes)
        elif row:
            sheet.rows.append((line, row))
        under_header = False
    return sheet


def _units(row: dict[str, Any], layout: Layout) -> dict[str, str]:
    """The units of the known columns, if that is what this row holds."""
    units = {}
    for name in (name for name in layout.known if name in row):
        if not isinstance(cell := row[name], str) or isinstance(cell, Date):
            return {}
        stem, inside = split_unit(text := cell.strip().removeprefix("'"))
        unit = inside if inside is not None and not stem else text
        declared = layout.units.get(name)
        if name in layout.numeric:
            as_declared = declared and same_unit(unit, declared) and not is_number(unit)
            if stem and not as_declared and _NOT_A_UNIT.match(fold(unit)):
                return {}
            units[name] = unit
        elif declared and not is_number(cell) and (not stem or same_unit(unit, declared)):
            units[name] = unit
        elif stem and fold(unit) not in _NO_UNIT:
            if not declared or is_number(cell) or not row.keys() & {"id", *layout.numeric}:
                return {}
            units[name] = unit
    return units


def read_workbook_sheet(data: bytes, source: str, layout: Layout, title: str | None) -> Sheet:
    """The worksheet with this title, or else the only visible one that has the needed columns."""
    every = [one for one in read_workbook(data, source) if one.rows]
    if title is None:
        offered = [one for one in every if one.visible]
    elif not (offered := [one for one in every if fold(one.title) == fold(title)]):
        hint = suggest(title, (one.title for one in every), listing="Those with cells")
        raise InputError(f"{source} has no sheet {brief(title)} with cells in it. {hint}")
    if not offered:
        hidden = " but for hidden sheets, which --sheet can name" if every else ""
        raise FormatError(f"{source} is empty{hidden}.")
    headers = [(one, *_find_header(one, layout)) for one in offered]
    fitting = [found for found in headers if _has_needed(found[0].rows[found[1]][1], layout)]
    if len(fitting) > 1:
        names = ", ".join(brief(found[0].title) for found in fitting[:20])
        raise FormatError(f"{source} has the columns in {names}. Choose one with --sheet.")
    chosen, position, _ = max(fitting or headers, key=lambda found: found[2])
    where = f"{source}, sheet {brief(chosen.title)}" if len(every) > 1 else source
    sheet = Sheet(where, [], layout=layout, is_workbook=True)
    if len(every) > 1 and title is None:
        others = ", ".join([brief(one.title) for one in every if one is not chosen][:20])
        sheet.notes[f"The sheet {brief(chosen.title)} was read, and not {others}."] = None
    header = list(map(str, chosen.rows[position][1]))
    columns = layout.resolve(header, where, sheet.notes)
    layout.require(columns, where)
    note_rows_above(sheet, chosen.rows[:position])
    return fill(sheet, header, columns, chosen.rows[position + 1 :])


def _find_header(worksheet: Worksheet, layout: Layout) -> tuple[int, int]:
    scores = [header_score(cells, layout) for _, cells in worksheet.rows[:TITLE_LINES]]
    return scores.index(max(scores)), max(scores)


def _has_needed(header: list[Any], layout: Layout) -> bool:
    """Whatever their units: a sheet with a wrong unit is refused, not passed over."""
    lenient = Layout(layout.known, layout.needed, objectives=layout.objectives)
    titles = list({str(layout.meanings(str(c))[0] or c): str(c) for c in header}.values())
    try:
        lenient.require(lenient.resolve(titles, "", {}), "")
    except FormatError:
        return False
    return True
