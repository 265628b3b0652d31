"""A study with three candidates out, and files for it."""

import io

import openpyxl

import asktell
from asktell import Choice, Integer, Problem, Real, Study
from asktell.sheets.importing import add_file, tell_file
from asktell.sheets.reading import InputFile

COVER = Problem(
    {"web": Real(0.5, 4), "ribs": Integer(2, 9), "alloy": Choice(["Ti", "007", "=1+1"])},
    {"mass": "min", "stiffness": "max"},
    {"stress": "<= 700"},
    units={"web": "mm", "mass": "kg", "stiffness": "N/mm^2", "stress": "MPa"},
)
DESIGNS = [
    {"web": 1.2345678901234567, "ribs": 3, "alloy": "007"},
    {"web": 2.5, "ribs": 4, "alloy": "Ti"},
    {"web": 3.75, "ribs": 5, "alloy": "=1+1"},
]
RESULTS = [
    {"mass": 12.5, "stiffness": 300, "stress": 650},
    {"mass": 13, "stiffness": 310, "stress": 640},
]


def cover(path=None, problem=COVER, out=DESIGNS):
    """An optimizer or, with a path, a study."""
    opt = asktell.create(problem, "nsga2", budget=12, population=6, seed=1)
    opt.enqueue(out)
    opt.ask(len(out))
    return Study.create(path, opt) if path else opt


def _input_file(content, options):
    return InputFile("r", content if isinstance(content, bytes) else content.encode(), **options)


def tell(study, content, *, correct=False, **options):
    return tell_file(study, _input_file(content, options), correct=correct)


def add(study, content, *, allow_outside=False, **options):
    return add_file(study, _input_file(content, options), allow_outside=allow_outside)


def told(run):
    """The ok rows' results, without further ones."""
    rows = (row for row in run.history if row.status == "ok")
    return [{name: row.results[name] for name in run.problem.told} for row in rows]


def statuses(run):
    return [row.status for row in run.history]


def workbook(rows, edit=lambda sheet: None):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    book.save(stream)
    return stream.getvalue()
