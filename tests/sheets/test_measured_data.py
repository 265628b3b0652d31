"""One column of measurements, from files as test machines and people write them."""

import pytest
from sheet_files import workbook

from asktell import AskTellError, limits
from asktell.sheets.data import read_column

FORCE = [0.0, 1250.5, -3.25]
BODY = "0.1,0\n0.2,1250.5\n0.3,-3.25\n"
CLEAN = "Travel,Force\n" + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
CELLS = [["Travel", "Force"], [0.1, 0], [0.2, 1250.5], [0.3, -3.25]]
FILES = {
    "clean": CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1250", "1.250"),
    "decimal commas between spaces": GERMAN.replace(";", "  "),
    "units in titles": "Travel (mm),FORCE [N]\n" + BODY,
    "a row of units": "Travel,Force\n(mm),(N)\n" + BODY,
    "a preamble": "Force test 3\nChannel,Force\nRate,100\n\n" + CLEAN,
    "a header in a comment": "# rig 2\n# Travel Force\n" + BODY.replace(",", " "),
    "a comment among the rows": CLEAN.replace("0.2,", "# paused 5 s\n0.2,"),
    "titles of two words": "Total travel  Force\n0.1  0\n0.2  1250.5\n0.3  -3.25\n",
    "beside a longer column": CLEAN + "0.4,\n0.5\n",
    "aligned beside a longer one": "Travel   Force\n   0.1       0\n   0.2  1250.5\n"
    "   0.3   -3.25\n   0.4\n",
    "times of day": "Time,Force\n" + BODY.replace("0.1", "0.0").replace("\n0.", "\nMay 5 12:0"),
    "workbook": workbook(CELLS),
    "workbook with a heading": workbook([["Test", 3], [], CELLS[0], ["mm", "N"], *CELLS[1:], [1]]),
}


@pytest.fixture
def read(tmp_path):
    def read(content, column, **options):
        (tmp_path / "test").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_column(tmp_path / "test", column, **options)

    return read


@pytest.mark.parametrize("column", ["Force", 2])
@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_a_column_is_found_by_title_or_number(read, content, column):
    assert read(content, column) == FORCE


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", ", "])
def test_a_column_given_by_number_needs_no_header(read, delimiter):
    assert read(BODY.replace(",", delimiter), 2) == FORCE
    assert read(BODY.replace(",", delimiter), 1) == [0.1, 0.2, 0.3]


def test_a_lone_column_may_have_decimal_commas(read):
    assert read("Force\n0\n1250,5\n-3,25\n", "Force") == FORCE
    assert read("1,5\n2,25\n", 1, decimal=",") == [1.5, 2.25]
    assert read("1,5\n2,25\n", 1, decimal=".") == [1, 2]


def test_a_title_may_be_a_number(read):
    assert read("strain,20,100\n0.1,5,4\n0.2,7,6\n", "100") == [4, 6]


def test_the_worksheet_with_the_column_is_read_and_two_need_a_choice(read):
    def second(title):
        return lambda first: [first.parent.create_sheet("B").append([title])]

    assert read(workbook(CELLS, second("Notes")), "Force") == FORCE
    assert read(workbook(CELLS, second("Force")), "Force", sheet="Sheet") == FORCE
    with pytest.raises(AskTellError, match="Choose with the key sheet"):
        read(workbook(CELLS, second("Force")), "Force")


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (CLEAN.replace("1250.5", ""), "Force", "line 3: Force is blank"),
        (CLEAN.replace(",0\n", ",\n"), 2, "line 2: column 2 is blank"),
        (CLEAN.replace(",0\n", ",slip\n"), "Force", "line 2: Force = 'slip' is not a"),
        (CLEAN.replace("1250.5", "NaN"), "Force", "line 3: Force = 'NaN' is not a finite"),
        ("Force\nn/a\n1\n2\n", "Force", "line 2: Force = 'n/a'"),
        ("Force\n1\n2\n\n3\n", "Force", "line 4: Force is blank"),
        (CLEAN + "Mean,415.75\n", "Force", "line 5: it starts with 'Mean'"),
        ("day,F\nMon,1\nTue,2\nno,data\nThu,3\n", 2, "line 4: column 2 = 'data'"),
        ("t,F\nERROR,ERROR\n1,2\n", 2, "line 2: column 2 = 'ERROR'"),
        (CLEAN + CLEAN, "Force", "line 5: Force = 'Force'"),
        (CLEAN.replace("1250.5", "1250,5"), "Force", "line 3: it has more than"),
        ("Travel,Force\n0,1,5\n0,2,6\n", 2, "line 2: it has more than"),
        ("t\tForce\n1\t1,250\n", "Force", "ambiguous.*the key decimal"),
        ("1,5\n2,25\n", 1, "one number or two cells"),
        ("t Force x\n1.5 2.5 3.5\n100.25 7\n", "Force", "line 3: it has 2 cells for 3"),
        ("t,Force [N],Force [kN]\n1,2000,2\n", "Force", "could be column 2 or 3"),
        (CLEAN, "Forse", "no column 'Forse'. Is it 'Force'"),
        (CLEAN, 3, "no numbers in column 3"),
        (CLEAN, 0, "a column's number"),
        ("Travel,Force\n", "Force", "no numbers"),
        ("", 1, "is empty"),
        (workbook([["Force"], [1], ["=A2"]]), "Force", "row 3: Force is a formula"),
        (workbook([["Force"], [1], [], [2]]), "Force", "row 3: Force is blank"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_column_that_is_not_all_numbers_is_refused_with_its_line(read, content, column, message):
    with pytest.raises(AskTellError, match=message):
        read(content, column)


@pytest.mark.parametrize("name", ["units in titles", "a row of units"])
def test_a_unit_other_than_the_declared_one_is_refused(name, tmp_path):
    (path := tmp_path / "test.csv").write_text(FILES[name])
    assert read_column(path, "Force", unit="N") == FORCE
    with pytest.raises(AskTellError, match="in 'N', but the problem has it in 'kN'"):
        read_column(path, "Force", unit="kN")


@pytest.mark.parametrize("delimiter", ",; ")
def test_a_column_beyond_the_limit_is_refused_but_a_short_one_beside_it_is_read(
    read, delimiter, monkeypatch
):
    monkeypatch.setattr(limits, "CURVE_LENGTH", 600)

    def file(length):
        rows = (f"{n:4}{delimiter}{'2.5' if n < length else ''}\n" for n in range(2000))
        return f"Time{delimiter}Force\n{''.join(rows)}# the end\n"

    assert read(file(600), "Force") == [2.5] * 600
    with pytest.raises(AskTellError, match="more than 600 values"):
        read(file(601), "Force")
