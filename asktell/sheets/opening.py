"""Opening a user's file as a sheet of a problem's columns."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asktell.errors import FormatError, InputError, brief
from asktell.formats.text import decode
from asktell.problem.problem import RESERVED, Problem
from asktell.problem.variables import Choice
from asktell.sheets.grids import read_workbook_sheet
from asktell.sheets.headers import Layout
from asktell.sheets.sheet import Sheet
from asktell.sheets.text_files import read_text_sheet
from asktell.sheets.workbooks import is_workbook

UNCHANGED = " Nothing was recorded."


@dataclass(frozen=True)
class Upload:
    """A file's bytes, and what the user said of them."""

    source: str
    data: bytes
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def open_sheet(upload: Upload, problem: Problem, *needed: Sequence[str]) -> Sheet:
    """The file's rows. It must have all the columns of one of `needed`."""
    if upload.decimal not in (None, ".", ","):
        raise InputError(f'the decimal mark must be "." or ",", not {brief(upload.decimal)}.')
    known = [*RESERVED, *problem.variables, *problem.told, *problem.formulas, *problem.constraints]
    choices = {n: v.choices for n, v in problem.variables.items() if isinstance(v, Choice)}
    numeric = set(known).difference(RESERVED, choices)
    layout = Layout(known, needed, numeric, problem.told, list(problem.objectives), problem.units)
    if is_workbook(upload.data):
        sheet = read_workbook_sheet(upload.data, upload.source, layout, upload.sheet)
    elif upload.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError(
            f"{upload.source} is an .xls workbook, or has a password. Save it as .xlsx or CSV."
        )
    elif upload.sheet is not None:
        raise InputError(f"--sheet goes with a workbook, and {upload.source} is none.")
    else:
        labels = [str(label) for labels in choices.values() for label in labels]
        text, guess = decode(upload.data, upload.source, known + labels, upload.encoding)
        sheet = read_text_sheet(text, upload.source, layout)
        if guess:
            note = f"{upload.source} is not valid UTF-8, and was read as {guess}."
            sheet.notes[f"{note} --encoding names another."] = None
    sheet.decimal = upload.decimal
    return sheet


@contextlib.contextmanager
def at_line(sheet: Sheet, line: int) -> Iterator[None]:
    try:
        yield
    except (InputError, FormatError) as error:
        raise InputError(f"{sheet.source}, {sheet.place(line)}: {error}{UNCHANGED}") from None
