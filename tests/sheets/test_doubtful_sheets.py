"""Units, other programs' tables, and cells that could be read in two ways."""

import pytest
from sheet_files import DESIGNS, RESULTS, add, cover, statuses, tell, told

from asktell import AskTellError, Problem, pick
from asktell.sheets.columns import same_unit

HEAD, BODY = "id,mass,stiffness,stress", "1,12.5,300,650\n2,13,310,640\n"
OPTUNA = """\
,number,values_0,values_1,duration,params_alloy,params_ribs,params_web,user_attrs_stress,state
0,0,12.5,300.0,0 days 00:00:01.5,007,3,1.2345678901234567,650.0,COMPLETE
1,1,13.0,310.0,0 days 00:00:01.5,Ti,4,2.5,640.0,COMPLETE
2,2,,,0 days 00:00:01.5,Ti,9,1.0,,FAIL
"""
DAKOTA = """\
%eval_id interface            web           ribs          alloy       obj_fn_1  obj_fn_2  stress
1            NO_ID            2.5              4             Ti             13       310     640
2            NO_ID     1.23456789              3            007           12.5       300     650
"""
UNDERSTOOD = {
    "brackets": "id,mass [kg],Stiffness (N/mm²),stress[MPa]\n" + BODY,
    "capitals": "ID,MASS [KG],STIFFNESS [N/MM^2],STRESS [MPA]\n" + BODY,
    "a row of units": HEAD + "\n,kg,N/mm^2,MPa\n" + BODY,
    "a row of units in brackets": HEAD + "\n[-],[kg],[N/mm2],(MPa)\n" + BODY,
    "the declared one of two units": HEAD.replace("mass", "mass [g],mass [kg]")
    + "\n1,12500,12.5,300,650\n2,13000,13,310,640",
    "units and spaces": "id mass [kg] stiffness stress\n" + BODY.replace(",", " "),
    "aligned, with a blank": "id  time  mass  stiffness  stress\n"
    "1         12.5  300        650\n"
    "2   81    13    310        640\n",
    "aligned, with a title of two words": "id  run time  mass  stiffness  stress\n"
    "1 81 12.5 300 650\n2 79 13 310 640\n",
    "markdown": "|id|mass|stiffness|stress|\n|---|---|---|---|\n|1|12.5|300|650|\n|2|13|310|640|",
    "a label of digits": HEAD + ",case\n1,12.5,300,650,007\n2,13,310,640,A1\n",
    "dakota": DAKOTA,
    "dakota with names": DAKOTA.replace("obj_fn_1", "    mass").replace(" obj_fn_2", "stiffness"),
}


@pytest.fixture
def study(tmp_path):
    return cover(tmp_path / "study")


@pytest.fixture
def empty(tmp_path):
    return cover(tmp_path / "empty", out=[])


@pytest.mark.parametrize("content", UNDERSTOOD.values(), ids=UNDERSTOOD)
def test_units_and_other_programs_tables_are_read(study, content):
    tell(study, content)
    assert told(study) == RESULTS and statuses(study) == ["ok", "ok", "pending"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD.replace("mass", "mass [g]") + "\n" + BODY, "mass in 'g', but the problem has .*'kg'"),
        (HEAD + " (mPa)\n" + BODY, "stress in 'mPa'"),
        (HEAD + "\n,kg,N/mm^2,GPa\n" + BODY, "line 2 gives stress in 'GPa'"),
        (HEAD + "\n" + BODY + HEAD + "\n,g,,\n3,1,1,1", "line 5 gives mass in 'g'"),
        (HEAD + "\n" + BODY + HEAD + " [GPa]\n3,1,1,1", "line 4"),
        (HEAD + "\n1,n/a,n/a,n/a\n", "not a number"),
        ('{"id": 1, "mass [g]": 1, "stiffness": 1, "stress": 1}', "mass in 'g'"),
        ("id mass stiffness stress time\n1  300 650 81\n", "line 2: a cell is blank"),
        (
            "id  mass  stiffness  stress  time\n1         300        650     81\n",
            "line 2: the result mass is missing",
        ),
        (
            "id  mass  stiffness  stress  time  note\n1         300        650     81    no good\n",
            "line 2: a cell is blank",
        ),
        (HEAD + ",note\n1,12.5,31,000,650\n", "31,000 under stiffness may be one number or two"),
        (HEAD + ",note\n1,12.5,31,000,650\n2,13,30,640,a\n", "31,000 under stiffness"),
        (HEAD + ",note\n1,12.5,300,1,050\n2,13,310,640,a\n", "1,050 under stress"),
        (HEAD + ",note\n1,12,05,300,650\n", "12,05 under mass"),
        (HEAD + ",note\n1,12.5,31,250,650\n2,13,310,640\n", "31,250 under stiffness"),
        ("id mass stiffness stress note\n1 12.5 31 000 650\n", "31 000 under stiffness"),
        ("id;mass;stiffness;stress\n1;12;31.000;650\n2;13;2.500;640\n", "--decimal"),
        ("id;mass;stiffness;stress\n1;12;31,000;650\n", "--decimal"),
        ("id\tmass\tstiffness\tstress\n1\t12\t31.000\t650\n", "--decimal"),
        ("id;mass;stiffness;stress;version\n1;12;31.000;650;2.1\n", "--decimal"),
        (DAKOTA.replace(" 2.5", " 2.7"), "line 2: it has no id, and no candidate has its"),
        (DAKOTA.replace("obj_fn_2", "obj_fn_3"), "Give these columns their results' names"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(study, content, message):
    with pytest.raises(AskTellError, match=message):
        tell(study, content)
    assert statuses(study) == ["pending"] * 3


def test_units_are_compared_by_meaning_and_milli_is_not_mega():
    alike = [("N·m", "N m"), ("N/M", "N/m"), ("m**2", "m²"), ("µm", "μm"), ("mpa", "MPa")]
    unlike = [("mW", "MW"), ("Mm", "mm"), ("mg", "Mg"), ("m", "mm"), ("N/mm", "N/mm2"), ("-", "m")]
    assert all(same_unit(*pair) for pair in alike) and not any(same_unit(*pair) for pair in unlike)


def test_the_decimal_mark_settles_thousands(study):
    tell(study, "id;mass;stiffness;stress\n1;12;31.000;650\n2;13;2.500;640\n", decimal=",")
    assert study.history.F[:2, 1].tolist() == [31_000, 2_500]


def test_a_unit_that_cannot_be_checked_is_mentioned(tmp_path):
    study = cover(tmp_path / "s", Problem(cover().problem.variables, {"mass": "min"}))
    assert "mass was taken in 'g', unchecked" in tell(study, "id,mass (g)\n1,5").notes[0]


def test_optunas_trials_are_added(empty):
    notes = " ".join(add(empty, OPTUNA).notes)
    assert told(empty) == RESULTS and statuses(empty) == ["ok", "ok", "failed"]
    assert [row.params for row in empty.history[:2]] == DESIGNS[:2]
    assert "values_0 was read as mass" in notes and "values_1 was read as stiffness" in notes


KNOWN = """\
web (mm),ribs,alloy,mass (kg),stiffness (N/mm^2),stress (MPa),status
1,3,Ti,12.5,300,650,ok
2,3,Ti,13,310,640,
3,3,Ti,,,,failed
"""


def test_add_takes_titles_with_units_beside_a_failed_row(empty):
    assert +add(empty, KNOWN).counts == {"added": 3}
    assert told(empty) == RESULTS and statuses(empty) == ["ok", "ok", "failed"]


@pytest.mark.parametrize("titles", ["mass_kg,stiffness_N,stress_MPa", "m,k,sigma"])
def test_designs_are_not_simulated_again_because_their_results_have_other_titles(empty, titles):
    content = KNOWN.replace("mass (kg),stiffness (N/mm^2),stress (MPa)", titles)
    with pytest.raises(AskTellError, match="seems to hold results, but has no column mass"):
        add(empty, content)
    assert not len(empty.history)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("web,ribs,alloy,m,k\n1,3,Ti,5,6", "has no mass, so its rows are to be run"),
        ("web,ribs,alloy,owner\n1,3,Ti,me", "Not kept for rows without results: owner"),
        ("web,,ribs,alloy\n1,9,3,Ti", "Column 2 has no title"),
        ("2,4,Ti\nweb,ribs,alloy\n1,3,Ti", "numbers above the header were left out: line 1"),
        ("web,ribs,alloy\n#2,4,Ti\n1,3,Ti", "line 2: web = '#2' is not a number"),
        ("web,ribs,alloy\n# later\n1,3,Ti", "Lines that start with # were left out"),
        ("web,ribs,alloy,reason\n1,3,Ti,diverged", "A reason is kept only with a status"),
    ],
)
def test_nothing_is_dropped_without_a_word(empty, content, note):
    try:
        said = " ".join(add(empty, content).notes)
    except AskTellError as error:
        said = str(error)
    assert note in said


@pytest.mark.parametrize("take", [add, tell])
def test_a_history_with_ok_changed_to_failed_names_reject(study, tmp_path, take):
    study.tell([1, 2], RESULTS)
    study.history.to_csv(tmp_path / "h.csv")
    edited = (tmp_path / "h.csv").read_text().replace("2,ok", "2,failed")
    with pytest.raises(AskTellError, match=r"line 3: .*`reject`"):
        take(study, edited)
    assert told(study) == RESULTS


def test_a_further_cell_is_a_number_only_if_it_can_be_nothing_else(study):
    texts = ["1E5", "2.10", "007", "1D3", "1,2", "1.234.567", "+5", "nan", "1" * 40]
    numbers = {"7": 7, "-2.5": -2.5, "1e-05": 1e-5, "3.0": 3}
    titles = [f"c{n}" for n in range(len(texts) + len(numbers))]
    cells = ",".join(f'"{cell}"' for cell in [*texts, *numbers])
    tell(study, f"{HEAD},{','.join(titles)}\n1,12.5,300,650,{cells}")
    assert [study.history[0].results[title] for title in titles] == [*texts, *numbers.values()]
    assert pick(study, limits=["c1 <= 2.2", "c0 == 1E5"]).id == 1


def test_a_further_cell_follows_the_files_decimal_mark(study):
    tell(study, "id;mass;stiffness;stress;time;version\n1;12,5;300;650;1,5;2,10")
    assert study.history[0].results == RESULTS[0] | {"time": 1.5, "version": "2,10"}
