"""Splitting a line of a solver's table into cells, and classifying it. See docs/outputs.md."""

import itertools
import re
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from asktell.formats.numbers import parse_number
from asktell.formats.tables import words

NO_VALUE = (
    r"(?i:n[/.]?a\.?|[-+]?nan\S*|none|null|nil|err(?:or)?|fail\w*|diverg\w*|undef\w*|invalid"
    r"|missing|(?:un|not_?)converged|unavailable|overflow|aborted|skipped|timeout|#[a-z/0]+[!?]?)"
)
"""A pattern for the words that solvers print in place of a number."""
COUNTED_NOUN = re.compile(rf"(?!{NO_VALUE}\b)(?i:[a-z]{{3,}}(?<!s)s\b|warning|error\(s)")
"""The word after the number in a line such as "3 iterations"."""
PROSE = re.compile(r"\s*[A-Za-z](?:[^=]*=|[A-Za-z:,]*(?: [A-Za-z:,]+){4})")
"""A quick test for a line that is no row: it starts with five words, or is an assignment."""

_NO_VALUE = re.compile(rf"{NO_VALUE}|\?+|\*{{2,}}")
_NUMBER_START = re.compile(r"[-+]?\.?\d|\*{2,}|[-+]?(?:nan|inf(?:inity)?)\b", re.IGNORECASE)
_MINUS_WITHOUT_SPACE = re.compile(r"-(?<=\d-)(?=\d*\.\d)")
"""Fortran leaves no space before a minus sign that fills its field."""
_MERGED = re.compile(r"\d\.\d{3,}\.\d\d|\d\*{3}|\*{3}-?\d")
_DECIMAL_COMMA = re.compile(r"\d,\d+\s+[-+]?\d")
_NUMBERS_WITH_SPACE = re.compile(r"(?:\S+\s+)*[-+]?[\d.]+\s+[-+]?[\d.]+")
_GROUPED_AFTER_WORD = re.compile(r"^[^,]*[^\s,](?:\t|  )\s*-?\d{1,3},\d{3}\b")
_WORD = re.compile(r"[^\W\d][^\d]*")
_IDENTIFIER = re.compile(r"[^\W\d][\w.#/-]*\d[\w.#/-]*")
_MESSAGE = re.compile(r"[\W_]*(?:warn(?:ing)?|error|note|notice|info|caution|debug)\b", re.I)
_TOTAL = re.compile(r"(?:grand |sub-?)?totals?|sum|mean|average|avg", re.I)
_STATISTIC = re.compile(
    rf"(?:{_TOTAL.pattern}|(?:max|min)(?:imum)?|rms|std|median|overall)\b", re.I
)
_TIMING = re.compile(
    r"(?:total )?(?:elapsed|(?:run|cpu|wall|clock|execution)[ _]?time|cpu)\b", re.I
)
_TITLE = re.compile(
    r"(?:(?:load ?|sub)?(?:step|case)|time|increment|iteration|cycle|frequency|mode|block|page|run"
    r"|set|table|zone)\b",
    re.I,
)
_BANNER = re.compile(r"\s*\*+ *[^\W\d]{2}")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_BEFORE_NUMBER = ("in", "after", "of", "at", "is", "was", "took")
"""Words that end a sentence before its number, as in "Solved in 12.5", but end no label."""
_RECENT_ROWS = 4
"""The rows whose number format is compared with that of an unterminated last line."""


class Kind(Enum):
    ROW = auto()
    BROKEN = auto()
    """It starts like a row, but its cells cannot be assigned to the columns."""
    SUMMARY = auto()
    """A total or another statistic of the rows above."""
    WORD_LABEL = auto()
    """It fits, but has a word where the other rows have a number."""
    SUMMARY_OR_ROW = auto()
    """In a table of named rows, one whose name suggests a statistic."""
    MESSAGE = auto()
    TEXT = auto()


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip().startswith(("#", "%", "!", "//"))

    @property
    def has_no_value_cell(self) -> bool:
        return any(map(_NO_VALUE.fullmatch, self.cells))


def parse_line(number: int, text: str) -> Line:
    if "\x1b" in text or "\0" in text:
        text = _COLOUR_CODE.sub("", text).replace("\0", "")
    return Line(number, text, _split_cells(text))


def _split_cells(text: str) -> list[str]:
    """Split at semicolons, or else commas, or else spaces. Brackets, bars and quotes are spaces."""
    if "(" in text or "|" in text or '"' in text:
        text = re.sub(r'[()|"]', " ", text)
    if delimiter := _delimiter(text):
        cells = [cell.strip() for cell in text.split(delimiter)]
        return cells if cells[-1] else cells[:-1]
    return (_MINUS_WITHOUT_SPACE.sub(" -", text) if "-" in text else text).split()


def _delimiter(text: str) -> str:
    return ";" if ";" in text else "," if "," in text else ""


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number or a damaged one, such as ****** or 1.#QNAN, but not 2nd."""
    return bool(_NUMBER_START.match(cell)) and (
        parse_number(cell.replace(",", ".")) is not None or not re.fullmatch(r"[\w.]+", cell)
    )


def _is_word(cell: str) -> bool:
    return bool(_WORD.fullmatch(cell)) and not _NO_VALUE.fullmatch(cell)


def starts_table(line: Line) -> bool:
    """Whether a line is a row by itself: most of its cells are numbers or stand for them."""
    cells, text = line.cells, line.text
    if not cells or "=" in text or cells[0].endswith(":") or line.is_comment:
        return False
    numeric = [is_numeric(cell) for cell in cells if cell]
    if not any(numeric) or not text.strip("* \t") or _BANNER.match(text):
        return False
    if numeric[0] and all(is_numeric(cell) or _NO_VALUE.fullmatch(cell) for cell in cells):
        return True
    return 2 * sum(numeric) + (numeric[0] or (len(cells) == 2 and bool(_delimiter(text)))) > len(
        numeric
    )


def is_sentence(line: Line) -> bool:
    """Whether a line starts with two words."""
    return len(line.cells) > 2 and all(map(_WORD.fullmatch, line.cells[:2]))


class Shape:
    """The layout of a table, taken from its first row, and the trend of its first column."""

    def __init__(self, first: Line, places: Sequence[int]) -> None:
        self.width, self.places, self._first = len(first.cells), places, first
        self._delimiter = _delimiter(first.text)
        self._numeric = [is_numeric(cell) for cell in first.cells]
        self._is_named = not self._numeric[0]
        self.recent: deque[Line] = deque(maxlen=_RECENT_ROWS)

    def classify(self, line: Line) -> tuple[Kind, Line]:
        """The kind of a line that is not blank, and the line with one cell for each column."""
        cells = line.cells
        if len(cells) != self.width:
            line = self._fitted(line)
            cells = line.cells
        fits = len(cells) == self.width and self._has_wanted_numbers(cells)
        if line.is_comment:  # but "#1" may be a row's label
            return Kind.WORD_LABEL if fits and re.match(r"#\d", cells[0]) else Kind.TEXT, line
        if cells[0].startswith("*") and _BANNER.match(line.text):
            return Kind.MESSAGE if _MESSAGE.match(line.text) else Kind.TEXT, line
        if _NUMBER_START.match(cells[0]) and not _MESSAGE.match(line.text):
            if len(cells) > 1 and not cells[1][:1].isdigit() and self._is_text(line, fits):
                return Kind.TEXT, line
            return Kind.ROW if fits else Kind.BROKEN, line
        if len(cells) == self.width > 1 and all(map(_NO_VALUE.fullmatch, cells)):
            return Kind.BROKEN, line
        if _MESSAGE.match(line.text) and not (fits and self._is_named and ":" not in cells[0]):
            return Kind.BROKEN if self.width == len(cells) == 1 else Kind.MESSAGE, line
        return self._kind_of_fitting(line) if fits else self._kind_of_misfit(line), line

    def comma_fault(self, line: Line) -> str:
        """Why a comma in a line may not separate cells, or "" if there is no such doubt."""
        if _DECIMAL_COMMA.search(line.text):
            return "has commas that may be decimal marks"
        if ";" not in line.text and re.search(r"\d,\d", line.text):
            has_two = any(map(_NUMBERS_WITH_SPACE.fullmatch, line.cells))
            if has_two or not self._delimiter or _GROUPED_AFTER_WORD.search(line.text):
                return "has commas that may be part of a number"
        return ""

    def is_wrapped(self) -> bool:
        """Whether the first three rows look like a counter, a continuation line and a counter."""
        a, b, c = (row.cells[0] for row in self.recent)
        if not (a.isdecimal() and c.isdecimal()) or b.isdecimal() or not is_numeric(b):
            return False
        return float(a) < float(c) and not float(a) < (parse_number(b) or 0) < float(c)

    def has_merged_cells(self, line: Line) -> bool:
        return any(map(_MERGED.search, line.cells[: max(self.places)]))

    def advances(self, line: Line) -> bool:
        """Whether the first column has been rising, and this line carries that on."""
        values = [parse_number(row.cells[0]) for row in (*self.recent, line)]
        rising = [value for value in values if value is not None]
        return (
            len(rising) == len(values) > 1 and rising == sorted(rising) and rising[-1] > rising[-2]
        )

    def keeps_step(self, line: Line) -> bool:
        """Whether the first column advances by the same step as before."""
        if len(self.recent) < 2 or not self.advances(line):
            return False
        a, b, c = (parse_number(row.cells[0]) or 0 for row in (*self.recent, line)[-3:])
        return abs((c - b) - (b - a)) <= 1e-6 * (c - b)

    def restarts(self, line: Line) -> bool:
        return line.cells[0] == self._first.cells[0]

    def _has_wanted_numbers(self, cells: list[str]) -> bool:
        for place in self.places:  # noqa: SIM110 (a loop is faster, and this runs for every row)
            if not _NUMBER_START.match(cells[place]):
                return False
        return True

    def _is_text(self, line: Line, fits: bool) -> bool:
        """Whether a line that starts with a digit is prose, such as "3 warnings" or "2D mesh"."""
        first, second = line.cells[:2]
        if fits and (self.width < 2 or not self._numeric[1] or self._is_named):
            return False
        if not is_numeric(first) or first.endswith("%"):
            return not fits and not line.has_no_value_cell
        return bool(COUNTED_NOUN.match(second)) and not _delimiter(line.text)

    def _kind_of_fitting(self, line: Line) -> Kind:
        """The kind of a line that starts with text and has numbers in the wanted columns."""
        label = " ".join(line.cells[: max(min(self.places), 1)]).strip()
        stem = line.cells[0].rstrip(":.= ")
        new_words = any(
            numeric and _is_word(cell)
            for numeric, cell in zip(self._numeric, line.cells, strict=True)
        )
        pairs = itertools.pairwise(line.cells)
        is_prose = any(is_numeric(a) and _is_word(b) for a, b in pairs)  # "Done in 3 s"
        if (is_prose and all(self._numeric[1:])) or (self._delimiter and not _delimiter(line.text)):
            return Kind.TEXT
        if _TIMING.match(label) and not _TIMING.match(self._first.cells[0]):
            return Kind.SUMMARY_OR_ROW if self._is_named and self._delimiter else Kind.TEXT
        if self._is_named:
            if _STATISTIC.match(self._first.cells[0]):
                return Kind.ROW
            if _TOTAL.fullmatch(stem):
                return Kind.SUMMARY
            if new_words:
                return Kind.TEXT if "=" in line.text or ":" in label else Kind.WORD_LABEL
            return Kind.SUMMARY_OR_ROW if _STATISTIC.match(stem) else Kind.ROW
        if _STATISTIC.match(label):
            return Kind.SUMMARY
        if "=" in line.text or ":" in line.text or (_TITLE.match(label) and new_words):
            return Kind.TEXT
        return Kind.WORD_LABEL if new_words or not line.cells[0] else Kind.ROW

    def _kind_of_misfit(self, line: Line) -> Kind:
        """The kind of a line that starts with text and lacks a wanted number or the right width."""
        first, *rest = line.cells
        if _STATISTIC.match(first) or _TIMING.match(line.text.strip()) or first.endswith(":"):
            return Kind.TEXT
        numbers = sum(map(is_numeric, rest))
        blanks = sum(not cell.strip("-") or bool(_NO_VALUE.fullmatch(cell)) for cell in rest)
        if len(line.cells) == self.width and _NO_VALUE.fullmatch(line.cells[self.places[0]]):
            return Kind.BROKEN if numbers + blanks >= len(rest) or self._is_named else Kind.TEXT
        if "=" in line.text or ":" in line.text or (_TITLE.match(first) and not self._is_named):
            return Kind.TEXT
        if self._is_named or _IDENTIFIER.fullmatch(first) or not _WORD.fullmatch(first):
            labels = self.width - sum(self._numeric)
            if self._delimiter and self._delimiter == _delimiter(line.text) and numbers + blanks:
                return Kind.BROKEN
            is_row_like = numbers + blanks >= max(len(line.cells) - max(labels, 1), 1)
            is_row_like |= self._is_named and numbers >= max(sum(self._numeric), 2)
            return Kind.BROKEN if is_row_like else Kind.TEXT
        return Kind.BROKEN if numbers == len(rest) >= self.width else Kind.TEXT

    def _fitted(self, line: Line) -> Line:
        """The line with the table's width, if its layout shows where the cells belong."""
        cells, surplus = line.cells, len(line.cells) - self.width
        if self._delimiter:
            lost_last = surplus == -1 and line.text.rstrip().endswith(self._delimiter)
            return line._replace(cells=[*cells, ""]) if lost_last else line
        if self._is_named and surplus > 0 and all(map(_WORD.fullmatch, cells[: surplus + 1])):
            rest = cells[surplus + 1 :]
            is_footer = _STATISTIC.match(cells[0]) or cells[surplus] in _BEFORE_NUMBER
            if surplus < 3 and not is_footer and list(map(is_numeric, rest)) == self._numeric[1:]:
                return line._replace(cells=[" ".join(cells[: surplus + 1]), *rest])
        # In fixed-width rows of equal length, a blank field after the wanted ones moves nothing.
        if "  " in line.text.strip() and len(line.text.rstrip()) == len(self._first.text.rstrip()):
            ends, first_ends = (
                [word.end for word in words(one.text)] for one in (line, self._first)
            )
            needed = max(self.places) + 1
            if (
                (len(ends), len(first_ends)) == (len(cells), self.width)
                and ends[:needed] == first_ends[:needed]
                and (set(ends) < set(first_ends) or set(first_ends) < set(ends))
            ):
                return line._replace(cells=[*cells[:needed], *[""] * (self.width - needed)])
        return line


def cut_short(cell: str, earlier: Sequence[str]) -> bool | None:
    """Whether a number at the very end of a file lacks digits that the earlier ones all have.

    None means that it is shorter, but that they may not have a fixed format.
    """

    def form(text: str) -> str:
        return re.sub(r"\d", "0", re.sub(r"^[-+]?\d*", "", text)).replace("-", "+")

    forms = set(map(form, earlier))
    if not forms or not all(one.startswith(form(cell)) and one != form(cell) for one in forms):
        return False
    padded = any(re.search(r"\.\d+0(?:\D|$)|\.\d{3,}[eEdD]", text) for text in earlier)
    return True if padded and len(forms) == 1 else None
