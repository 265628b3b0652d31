"""Curves and array variables, into a study and out of it."""

import json
from dataclasses import replace

import pytest
from sheet_files import add, cover, statuses, tell, told, workbook

from asktell import AskTellError, Problem, Real
from asktell.sheets.lines import read_assignments

FIT = Problem(
    {"t": Real(0, 500, size=2)},
    {"work": "min"},
    {"force": "<= 9e3", "diff(t)": ">= 0"},
    results=["force"],
    formulas={"work": "sum(force)", "twice": "2 * force"},
    units={"t": "mm", "force": "N"},
)
PEAK = Problem({"x": Real(0, 1)}, {"mass": "min"}, {"force": "<= 9e9"})
DESIGNS = [{"t": [0.123456789, 1.5]}, {"t": [100, 200]}]
CURVES = [{"force": [1, 2.125, -30]}, {"force": [100, 200]}]
POINTS = "1,1,2.125,-30\n2,100,200,\n"
RECORDS = [{"id": n + 1} | DESIGNS[n] | CURVES[n] for n in range(2)]
FILES = {
    "json lists": 'id,force\n1,"[1, 2.125, -3e1]"\n2,"[100,200]"\n',
    "spaces": "id,force\n1,1 2.125 -30\n2,100 200\n",
    "as NumPy prints": 'id,force\n1,"[  1.  2.125\n -30. ]"\n2,[100. 200.]\n',
    "decimal commas": "id;force\n1;1,0 2,125 -30\n2;100 200\n",
    "json lists between semicolons": "id;force\n1;[1, 2.125, -30]\n2;[100, 200]\n",
    "numbered": "id,force[0],force[1],force[2]\n" + POINTS,
    "numbered with units": "id,Force[0] [N],force [1] (N),force[2]\n" + POINTS,
    "numbered with a row of units": "id,force[0],force[1],force[2]\n,N,N,N\n" + POINTS,
    "numbered out of order": "force[2],id,force[1],force[0]\n-30,1,2.125,1\n,2,200,100\n",
    "by rounded variables": "t[0],t[1] [mm],force\n100,200,100 200\n0.1235,1.5,1 2.125 -30\n",
    "by a list": 't,force\n"[0.1235, 1.5]",[1 2.125 -30]\n100 200,"[100, 200]"\n',
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json lines, numbered": '{"id": 2, "force[0]": 100, "force[1]": 200}\n'
    '{"id": 1, "force[0]": 1, "force[1]": 2.125, "force[2]": -30}',
    "workbook": workbook([["id", "force"], [1, "[1, 2.125, -30]"], [2, "100 200"]]),
    "numbered workbook": workbook(
        [["id", "force[0] [N]", "force[1]", "force[2]"], [1, 1, 2.125, -30], [2, 100, 200]]
    ),
}


@pytest.fixture
def study(tmp_path):
    return cover(tmp_path / "study", FIT, DESIGNS)


@pytest.fixture
def empty(tmp_path):
    return cover(tmp_path / "empty", FIT, [])


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_a_curve_is_read_in_each_of_its_forms(study, content):
    assert not tell(study, content).notes
    assert told(study) == CURVES and study.history.F[:, 0].tolist() == [-26.875, 300]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('id,force\n1,"[1, NaN, 3]"', r"line 2: force\[1\] is nan.*status"),
        ("id,force\n1,1 2 x 4", r"line 2: force\[2\] = 'x' is not a number"),
        ('id,force\n1,"[1, , 3]"', r"force\[1\] = '' is not a number"),
        ('id,force\n1,"[1, 2, 3"', "no closing bracket"),
        ("id,force\n1,[]", "force has 0 values"),
        ("id;force\n1;[1,5, 2,5]", "may have decimal commas"),
        ("id\tforce\n1\t1,500 2,500", "ambiguous"),
        ("id,force\n1,100 200", "may be one number or a list"),
        ("id,force[0],force[1],force[2]\n1,1,,3", r"line 2: force\[1\] is missing"),
        ('id,force\n1,"100,200,300"', "Put a list in square brackets"),
        ("id,force[0],force[2]\n1,1,3", r"force\[1\] is missing"),
        ("id,force[1],force[2]\n1,1,3", r"force\[0\] is missing.*from 0"),
        ("id,force[0],force[1]\n1,1,oops", r"force\[1\] = 'oops' is not a number"),
        ("id,force[0],force[1] [kN]\n1,1,2", r"force\[1\] in 'kN'"),
        ("id,force[0],force[0]\n1,1,2", "two columns"),
        ('{"id": 1, "force": [1, null]}', r"line 1: force\[1\] = None is not a number"),
        ('{"id": 1, "force": [1, [2]]}', r"force\[1\] = \[2\] is not a number"),
        ("id,t,force\n2,100 300,1 2", r"id 2 has t\[1\] = 200.0, but this row says 300"),
        ("id,t,force\n2,1 2 3,1 2", "t has 3 values, but needs 2"),
        ("id,t,t[0],force\n2,100 200,5,1 2", r"t\[0\] is given twice"),
        ("id,t[1],t[2],force\n2,100,200,1 2", r"t\[2\], but the elements of t are t\[0\] to"),
        ("id,force\n1," + "1 " * 100_001, "100,001 values"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_list_is_refused_and_nothing_is_lost(study, content, message):
    with pytest.raises(AskTellError, match=message):
        tell(study, content)
    assert statuses(study) == ["pending"] * 2


def test_nan_in_place_of_a_whole_curve_marks_a_failure(study):
    tell(study, 'id,force\n1,NaN\n2,"[NaN, NaN]"')
    assert statuses(study) == ["failed"] * 2


def test_a_constraint_that_was_one_number_is_still_read_as_one(tmp_path):
    study = cover(tmp_path / "s", PEAK, [{"x": 0.1}, {"x": 0.2}, {"x": 0.3}])
    with pytest.raises(AskTellError, match="force = '1 23' is not a number"):
        tell(study, "id,mass,force\n1,1,1 23\n2,1,650")
    assert "read as one number" in tell(study, "id,mass,force [1]\n1,1,1 234").notes[0]
    tell(study, "id,mass,force,force[0],force[1]\n2,1,650,7,8")
    tell(study, "id,mass,force\n3,1,1 23")
    assert [results["force"] for results in told(study)] == [1234, 650, [1, 23]]


@pytest.mark.parametrize("form", ["csv", "excel", "json"])
def test_an_export_reads_back_unchanged(study, empty, tmp_path, form):
    study.tell([1, 2], [CURVES[0] | {"unused": [0.5, 2]}, {"force": [1 / 3]}])
    if form == "json":
        content = "\n".join(map(json.dumps, study.history.to_dicts()))
    else:
        getattr(study.history, f"to_{form}")(tmp_path / "out")
        content = (tmp_path / "out").read_bytes()
    add(empty, content)
    assert empty.history == study.history
    assert tell(study, content, correct=True).counts == {"known already": 2}


def test_a_long_curve_goes_through_csv_and_is_too_long_for_a_workbook(study, empty, tmp_path):
    curve = [n / 7 for n in range(10_000)]
    study.tell(1, {"force": curve})
    study.history.to_csv(tmp_path / "out.csv")
    add(empty, (tmp_path / "out.csv").read_bytes())
    assert told(empty) == [{"force": curve}]
    with pytest.raises(AskTellError, match=r"force \[N\] has a list of 10,000 values.*Write CSV"):
        study.history.to_excel(tmp_path / "out.xlsx")
    assert not (tmp_path / "out.xlsx").exists()


def test_a_first_row_of_only_lists_is_not_a_row_of_units(empty):
    add(empty, 't\n"[1, 2]"\n"[3, 4]"\n')
    assert [candidate.params["t"] for candidate in empty.ask(2)] == [[1, 2], [3, 4]]


def test_a_row_of_totals_under_numbered_columns_is_no_design(empty):
    with pytest.raises(AskTellError, match="line 4: 'Total' seems to sum up"):
        add(empty, "id,t[0],t[1],force[0],force[1]\n1,1,2,3,4\n2,2,3,4,5\nTotal,3,5,7,9")


def test_a_correction_replaces_a_whole_curve(study):
    study.tell([1, 2], CURVES)
    with pytest.raises(AskTellError, match=r"no column force\[2\]"):
        tell(study, "id,force[0]\n1,5", correct=True)
    with pytest.raises(AskTellError, match="id 1 already has force"):
        tell(study, "id,force\n1,5 6")
    tell(study, "id,force\n1,5 6", correct=True)
    assert told(study) == [{"force": [5, 6]}, CURVES[1]]


def test_an_argument_gives_an_array_whole_or_by_element():
    assert read_assignments(["t=[1,2.5]"], FIT) == {"t[0]": 1, "t[1]": 2.5}
    assert read_assignments(["t[1]=2.5"], FIT) == {"t[1]": 2.5}


def test_a_column_for_an_expression_of_results_counts_as_it_does_in_a_dict():
    gap = Problem({"k": Real(0, 1)}, {"y": "min", "z": "min"}, {"z - y": "<= 0"})
    opt = cover(problem=gap, out=[{"k": 0}, {"k": 1}])
    tell(opt, "id,y,z,z - y\n1,3,1,\n2,3,1,7\n")
    assert opt.history.feasible.tolist() == [True, False]


def test_a_file_whose_curve_fails_a_formula_gets_the_reason(tmp_path):
    problem = Problem({"x": Real(0, 1)}, {"f": "min"}, results=["c"], formulas={"f": "c[2]"})
    study = cover(tmp_path / "study", problem, [{"x": 0.5}])
    reason = "counts as failed: f: the index 2 is not one of an array of 2 values."
    assert tell(study, "id,c\n1,[1 2]\n").notes == [f"id 1 {reason}"]
    assert add(study, "x,c\n0.25,[1 2]\n").notes == [f"id 2 {reason}"]


def test_one_number_on_the_command_line_fills_the_new_elements_of_an_array(tmp_path):
    study = cover(tmp_path / "study", FIT, DESIGNS[1:])
    longer = replace(FIT, variables={"t": Real(0, 500, size=4)})
    study.revise(longer, fill=read_assignments(["t=300"], longer))
    assert study.history[0].params == {"t": [100, 200, 300, 300]}
