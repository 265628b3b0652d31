"""Excel workbooks, in and out."""

import datetime
import io
import re
import sys
import zipfile

import openpyxl
import pytest
from sheet_files import COVER, RESULTS, add, cover, statuses, tell, told, workbook
from shell import Folder

from asktell import AskTellError, Problem, limits

ROWS = [["id", "mass", "stiffness", "stress"], [1, 12.5, 300, 650], [2, 13, 310, 640]]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def study(tmp_path):
    return cover(tmp_path / "study")


def rewritten(data, changes):
    """A workbook with a pattern replaced in each of some parts."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w", 8) as new:
        for name in old.namelist():
            content = old.read(name)
            if name in changes:
                content, count = re.subn(*changes[name], content)
                assert count
            new.writestr(name, content)
    return stream.getvalue()


def with_cell(value, number_format="General"):
    def edit(sheet):
        sheet["B2"], sheet["B2"].number_format = value, number_format

    return workbook(ROWS, edit)


def with_sheet(rows, state="visible"):
    def edit(sheet):
        other = sheet.parent.create_sheet("Other", 0)
        other.sheet_state, sheet.parent.active = state, 1
        for row in rows:
            other.append(row)

    return workbook(ROWS, edit)


STORED = {SHEET: (rb"</f><v ?/>|</f><v></v>", b"</f><v>12.5</v>")}
COMPUTED = STORED | {"xl/workbook.xml": (b'fullCalcOnLoad="1"', b"")}
OLDER = [ROWS[0], [1, 9, 9, 9]]
SAVED = {
    "plain": lambda: workbook(ROWS),
    "title and margin": lambda: workbook([["Cover, by id"], [], *([None, *r] for r in ROWS)]),
    "a row of units": lambda: workbook([ROWS[0], [None, "kg", "N/mm²", "MPa"], *ROWS[1:]]),
    "a number as text": lambda: with_cell(" 12,5"),
    "shown rounded": lambda: with_cell(12.5, "0"),
    "a computed formula": lambda: rewritten(with_cell("=25/2"), COMPUTED),
    "a wrong size": lambda: rewritten(workbook(ROWS), {SHEET: (b"A1:D3", b"A1:B2")}),
    "notes first": lambda: with_sheet([["The mass is dry."]]),
    "a hidden copy": lambda: with_sheet(OLDER, "hidden"),
}
REFUSED = {
    "row 2: mass is a formula whose value is not": lambda: with_cell("=25/2"),
    "recalculate": lambda: rewritten(with_cell("=25/2"), STORED),
    "row 2: mass is the date or time 2026-05-12": lambda: with_cell(
        datetime.date(2026, 5, 12), "d.m"
    ),
    "'#DIV/0!' is not a number": lambda: with_cell("#DIV/0!"),
    "--decimal": lambda: workbook([ROWS[0], [1, 12, "31.000", 650]]),
    "mass in 'g'": lambda: workbook([["id", "mass [g]", *ROWS[0][2:]], *ROWS[1:]]),
    "'Other', 'Sheet'. Choose one with --sheet": lambda: with_sheet(OLDER),
    "is empty": lambda: workbook([]),
    "not a readable .xlsx": lambda: workbook(ROWS)[:-40],
    "entities": lambda: rewritten(
        workbook(ROWS), {SHEET: (b"^", b'<!DOCTYPE a [<!ENTITY b "">]>')}
    ),
    "limit": lambda: rewritten(workbook(ROWS), {SHEET: (b'<row r="3"', b'<row r="9999999999"')}),
    "Save it as .xlsx": lambda: b"\xd0\xcf\x11\xe0" + bytes(600),
}


@pytest.mark.parametrize("make", SAVED.values(), ids=SAVED)
def test_a_workbook_as_people_save_it_gives_the_same_results(study, make):
    tell(study, make())
    assert [row.results for row in study.history] == [*RESULTS, {}]


@pytest.mark.parametrize(("message", "make"), REFUSED.items(), ids=list(REFUSED))
def test_a_doubtful_workbook_is_refused(study, message, make):
    with pytest.raises(AskTellError, match=re.escape(message)):
        tell(study, make())
    assert statuses(study) == ["pending"] * 3


def test_the_user_can_choose_a_sheet(study):
    with pytest.raises(AskTellError, match="Did you mean 'Other'"):
        tell(study, with_sheet(OLDER), sheet="Othr")
    tell(study, with_sheet(OLDER), sheet="other")
    assert study.history.F[0].tolist() == [9, 9]


def test_a_percentage_is_its_value_unless_the_unit_is_percent(study, tmp_path):
    tell(study, with_cell(0.125, "0.0%"))
    assert study.history[0].results["mass"] == 0.125
    other = cover(tmp_path / "b", Problem(COVER.variables, {"mass": "min"}, units={"mass": "%"}))
    with pytest.raises(AskTellError, match=r"shows as 12\.5% but holds 0\.125"):
        tell(other, with_cell(0.125, "0.0%"))


def test_a_workbook_that_unpacks_past_the_limit_is_refused_unopened(study, monkeypatch):
    swollen = rewritten(workbook(ROWS), {SHEET: (b"<sheetData>", b"<sheetData>" + b" " * 2**21)})
    monkeypatch.setattr(limits, "TABLE_BYTES", 2**20)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(AskTellError, match="unpacks to more than the limit of 1 MiB"):
        tell(study, swollen)


def test_text_stays_text_and_numbers_keep_their_digits(study, tmp_path):
    texts = ["=1+1", "+1", "@A1", "'=a", "#N/A", "007", "1E5", "12", "TRUE", "2026-05-12"]
    texts += [" a\nb ", "a\r\nb", "\x1b[2J", "_x0041_", "_x000D_"]
    further = {f"=t{n}": text for n, text in enumerate(texts)}
    study.tell([1, 2], [RESULTS[0] | further, RESULTS[1] | {"mass": 0.1 + 0.2, "meshed": True}])
    study.fail(3, "=HYPERLINK(1)")
    study.history.to_excel(tmp_path / "h.xlsx")

    header, first, *_ = sheet = openpyxl.load_workbook(tmp_path / "h.xlsx").active
    assert [cell.value for cell in header[:4]] == ["id", "status", "web [mm]", "ribs"]
    assert [cell.value for cell in first[2:6]] == [1.2345678901234567, 3, "007", 12.5]
    assert {cell.data_type for row in sheet for cell in row} == {"n", "s", "b"}
    copy = cover(tmp_path / "copy", out=[])
    add(copy, (tmp_path / "h.xlsx").read_bytes())
    assert copy.history == study.history


def test_text_that_no_cell_holds_is_not_cut(study, tmp_path):
    study.tell(1, RESULTS[0] | {"log": "x" * 40_000})
    with pytest.raises(AskTellError, match="log has text past a cell's 32,767"):
        study.history.to_excel(tmp_path / "h.xlsx")


def test_without_the_extra_the_error_says_how_to_get_it(study, tmp_path, monkeypatch):
    data = workbook(ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    for call in (lambda: tell(study, data), lambda: study.history.to_excel(tmp_path / "h.xlsx")):
        with pytest.raises(ImportError, match=r"\[excel\]"):
            call()
    assert not told(study)


def test_a_study_driven_by_workbooks(tmp_path):
    folder, jobs = Folder(tmp_path), tmp_path / "jobs.xlsx"
    folder.edit("[objectives]", '[units]\nmass = "kg"\n[objectives]')
    folder("ask", "-o", tmp_path / "no/jobs.xlsx", status=2)
    assert folder("ask", "-n", 2, "-o", jobs) == "" and len(folder.study.pending) == 2
    book = openpyxl.load_workbook(jobs)
    for row, values in enumerate([("mass [g]", "stiffness"), (5, 2), (6, 1)], 1):
        book.active[f"E{row}"], book.active[f"F{row}"] = values
    book.save(jobs)
    folder("ask", "-o", jobs, status=2)
    assert "results that were not told" in folder.said and len(folder.study.pending) == 2
    book.active["E1"] = "mass [kg]"
    book.save(jobs)
    folder("tell", jobs)
    for command, masses in (("front", [5]), ("history", [5, 6])):
        folder(command, "-o", jobs)
        assert [c.value for c in openpyxl.load_workbook(jobs).active["F"]] == ["mass [kg]", *masses]
