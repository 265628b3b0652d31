"""Reading tables in text files: CSV with any usual delimiter, and columns aligned by spaces."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from asktell import limits
from asktell.errors import FormatError
from asktell.formats.numbers import parse_number
from asktell.formats.tables import Word, header_words, is_rule, split_line, words
from asktell.sheets.columns import HEADER_ROWS, Columns
from asktell.sheets.sheet import Sheet, is_number

_Rows = list[tuple[int, list[str]]]

_DELIMITERS = ",;\t| "
_BLANK_CELL = (
    "a cell is blank, and the spaces do not show which. Put each cell under its "
    'title, write "" for a blank one, or use commas.'
)
_WHOLE = re.compile(r"\s*[+-]?\d+")
_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}")
"""The digits before a thousands separator."""
_DIGITS = re.compile(r"\d+(?:\.\d*)?\s*")
_PADDED = re.compile(r"0\d+\s*")
"""Digits with a leading zero, which are more likely decimals than a number of their own."""
_PADDED_GROUP = re.compile(r"0\d\d(?:\.\d*)?\s*")
"""Likewise, the three digits after a thousands separator."""
_REMEDIES = {
    ",": "Take the comma out of a number, or put a space after a comma between cells.",
    " ": "Take the space out of a number, or put two spaces between cells.",
}


def read_text_table(text: str, sheet: Sheet) -> None:
    """Find the delimiter and the header, and fill the sheet with the rows below it."""
    source, columns = sheet.source, sheet.columns
    if not text.strip():
        raise FormatError(f"{source} is empty.")
    lines = list(io.StringIO(text, newline=""))
    try:
        sheet.delimiter, header_line = _find_header(lines, columns)
        above = enumerate(lines[: header_line - 1], 1)
        sheet.note_rows_above(((n, split_line(line, sheet.delimiter)) for n, line in above))
        (_read_aligned if sheet.delimiter == " " else _read_csv)(sheet, lines, header_line)
    except csv.Error as error:
        raise FormatError(f"{source} is not readable as CSV: {error}.") from None


def _find_header(lines: list[str], columns: Columns) -> tuple[str, int]:
    """The delimiter, and the number of the line that has most of the known names."""
    best = (-1, ",", 1)
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(_DELIMITERS + "\r\n"))
    characters_left = 2**22
    for number, line in itertools.islice(filled, HEADER_ROWS):
        if (characters_left := characters_left - len(line)) < 0:
            break
        for delimiter in _DELIMITERS:
            try:
                score = 2 * columns.header_score(split_line(line, delimiter))
            except csv.Error:
                continue
            score -= score > 0 and delimiter == " "  # words in a heading may match by chance
            if score > best[0]:
                best = score, delimiter, number
    return best[1:]


def _read_aligned(sheet: Sheet, lines: list[str], header_line: int) -> None:
    header, body = header_words(lines[header_line - 1]), []
    for number, line in enumerate(lines[header_line:], header_line + 1):
        if line.split() == lines[header_line - 1].split():
            continue
        if line.strip() and not is_rule(line):
            body.append((number, line))
    width = max((len(words(one)) for _, one in body if one.lstrip()[0] != "#"), default=0)
    if header[0].text in "#%" and width < len(header):
        del header[0]
    spaced, score = spaced_titles(lines[header_line - 1]), sheet.columns.header_score
    if width == len(spaced) < len(header) and (
        score(title.text for title in spaced) >= score(title.text for title in header)
    ):
        header = spaced
    names = sheet.read_header(titles := [word.text for word in header])
    marked = {n: split_line(line, " ") for n, line in body if line.lstrip().startswith("#")}
    comments = {n for n, cells in marked.items() if _is_comment(sheet, names, cells)}
    body = [row for row in body if row[0] not in comments]
    rows = list(_aligned_rows(sheet, header, names, body))
    refuse_split_numbers(sheet, names, rows, lines)
    sheet.fill(titles, names, rows)


def spaced_titles(line: str) -> list[Word]:
    """Split a header at double spaces, so that a title may have several words."""
    return [Word(one[0], *one.span()) for one in re.finditer(r"\S+(?: \S+)*", line.expandtabs())]


def _read_csv(sheet: Sheet, lines: list[str], header_line: int) -> None:
    delimiter = sheet.delimiter or ","
    header = split_line(lines[header_line - 1], delimiter)
    names, rows = sheet.read_header(header), []
    for line, cells in csv_rows(lines, header_line, delimiter, sheet.source):
        if len(cells) < len(names) and _is_comment(sheet, names, cells):
            continue
        if any(cell.strip() for cell in cells[len(names) :]):
            raise FormatError(
                f"{sheet.source}, line {line}: it has more cells than the header's {len(names)}. "
                "Is there a decimal comma without quotes?"
            )
        elif not is_rule(lines[line - 1]):
            rows.append((line, cells))
    refuse_split_numbers(sheet, names, rows, lines)
    sheet.fill(header, names, rows)


def _is_comment(sheet: Sheet, names: list[str], cells: list[str]) -> bool:
    """Whether a line starts with #, and is no row that fits the header with a label such as #1."""
    if not cells or not cells[0].startswith("#"):
        return False
    pairs = zip(names, cells, strict=False)
    numeric = [
        c for name, c in pairs if c.strip() and (name == "id" or name in sheet.columns.numeric)
    ]
    is_label = re.match(r"#[^\s#]", cells[0]) and len(cells) <= len(names)
    if is_label and numeric and all(map(is_number, numeric)):
        return False
    sheet.notes["Lines that start with # were left out."] = None
    return True


def csv_rows(lines: list[str], skip: int, delimiter: str, source: str) -> _Rows:
    """The line number and the cells of each row after the first `skip` lines."""
    # A quote that never closes would swallow the rows after it. A sentinel line detects that.
    reader = csv.reader([*lines[skip:], "\0"], delimiter=delimiter, skipinitialspace=True)
    line, rows = skip + 1, []
    usual_limit = csv.field_size_limit(limits.TABLE_BYTES)  # a curve may be one cell
    try:
        for cells in reader:
            if cells == ["\0"] and line > len(lines):
                break
            if any("\0" in cell for cell in cells):
                raise FormatError(
                    f"{source}, line {line}: a quote never closes, or this is not text."
                )
            rows.append((line, cells))
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise FormatError(f"{source}, line {line} is not readable as CSV: {error}.") from None
    finally:
        csv.field_size_limit(usual_limit)
    return rows


def _aligned_rows(
    sheet: Sheet, header: list[Word], names: list[str], lines: list[tuple[int, str]]
) -> Iterator[tuple[int, list[str]]]:
    """Split lines at spaces. In a line with too few words, their positions show the blanks."""
    for number, line in lines:
        where, row = f"{sheet.source}, line {number}", words(line)
        if len(row) > len(header):
            row = header_words(line)
        cells = [word.text for word in row]
        if len(row) > len(header):
            raise FormatError(f"{where}: it has more cells than the header's {len(header)}.")
        if len(row) == len(header):
            if len(row) > 2 and not any(map(is_number, cells[-2:])) and _has_gap(row, header):
                raise FormatError(f"{where}: {_BLANK_CELL}")  # a two-word remark hides a blank cell
        elif placed := by_position(row, header):
            cells = placed
        elif not _has_no_results(names[: len(row)], sheet):
            raise FormatError(f"{where}: {_BLANK_CELL}")
        yield number, cells


def _has_no_results(names: list[str], sheet: Sheet) -> bool:
    """Whether these are only an id and variables, so that a misplaced cell would be noticed."""
    columns = sheet.columns
    checked = "id" in columns.needed[0] and "id" in names
    return checked and all(n in columns.known and n not in columns.results for n in names)


def _title_above(word: Word, header: list[Word]) -> int | None:
    """The index of the one title that a word overlaps, if they are left- or right-aligned."""
    touched = [n for n, t in enumerate(header) if t.start < word.end and word.start < t.end]
    if len(touched) != 1:
        return None
    title = header[touched[0]]
    return touched[0] if word.start == title.start or word.end == title.end else None


def by_position(row: list[Word], header: list[Word]) -> list[str] | None:
    """The cell under each title, or None if a word is not clearly under one of them."""
    cells = [""] * len(header)
    for word in row:
        if (place := _title_above(word, header)) is None or cells[place]:
            return None
        cells[place] = word.text
    return cells


def _has_gap(row: list[Word], header: list[Word]) -> bool:
    """Whether the words start under their titles, and then two in a row stand further right."""
    places = [_title_above(word, header) for word in row]
    shifts = [None if place is None else place - n for n, place in enumerate(places)]
    return shifts[0] == 0 and any(a and a == b for a, b in itertools.pairwise(shifts))


def refuse_split_numbers(sheet: Sheet, names: list[str], rows: _Rows, lines: list[str]) -> None:
    """Refuse a number such as 31,000 that the delimiter may have cut in two.

    The later cells would move right by one, which goes unnoticed if the last column is blank.
    """
    if (mark := sheet.delimiter) not in _REMEDIES:
        return
    columns = sheet.columns
    labels = set(columns.known).difference(columns.numeric)
    numeric = [place for place, name in enumerate(names) if name in columns.numeric]
    ends = max([p for p in numeric if names[p] in columns.results], default=len(names))
    shortest = min((len(cells) for _, cells in rows if len(cells) > ends), default=len(names))
    for place in (p for p in numeric if p + 1 < len(names) and names[p + 1] not in labels):
        before_a_number = names[place + 1] in columns.numeric
        usual = 0.0 if before_a_number else _largest_intact(rows, place)
        for line, cells in (row for row in rows if place + 1 < len(row[1])):
            left, right = cells[place : place + 2]
            if not (_WHOLE.fullmatch(left) and _DIGITS.fullmatch(right)):
                continue
            # 007 may be a label, if the left part is of the size of its column's other numbers.
            grouped = _THOUSANDS.fullmatch(left) and _PADDED_GROUP.fullmatch(right)
            thousands = grouped and not usual / 10 <= abs(int(left)) <= usual * 10
            decimals = mark == "," and before_a_number and _PADDED.fullmatch(right)
            overlong = mark == "," and len(cells) > shortest and is_number(cells[-1])
            joined = f"{left}{mark}{right}".strip()
            if (thousands or decimals or overlong) and joined in lines[line - 1]:
                raise FormatError(
                    f"{sheet.source}, line {line}: {joined} under {names[place]} may be one "
                    f"number or two cells. {_REMEDIES[mark]}"
                )


def _largest_intact(rows: _Rows, place: int) -> float:
    """The largest magnitude in a column, among cells that cannot be part of a split number."""
    pairs = ([*cells[place : place + 2], ""] for _, cells in rows if place < len(cells))
    intact = (
        left
        for left, right, *_ in pairs
        if not (_THOUSANDS.fullmatch(left) and re.fullmatch(r"\d{3}(?:\.\d*)?\s*", right))
    )
    return max((abs(parse_number(left) or 0) for left in intact), default=0.0)
