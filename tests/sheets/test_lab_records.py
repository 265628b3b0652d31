"""Files that record more, less or other things than were asked for."""

import json

import pytest
from sheet_files import DESIGNS, RESULTS, add, cover, statuses, tell, told, workbook

from asktell import AskTellError, Problem, Real

HEAD = "id,mass,stiffness,stress"


@pytest.fixture
def study(tmp_path):
    return cover(tmp_path / "study")


@pytest.fixture
def empty(tmp_path):
    return cover(tmp_path / "empty", out=[])


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("last", ["", ",note"])
def test_rows_with_labels_that_start_with_a_hash_are_read(study, delimiter, last):
    rows = [f"case,{HEAD}{last}", "#1,1,12.5,300,650", "# 3 is late", "#rig,B", "#2,2,13,310,640"]
    if delimiter == " ":
        rows = ["".join(f"{cell:12}" for cell in row.split(",")) for row in rows]
    notes = tell(study, "\n".join(rows).replace(",", delimiter)).notes
    assert told(study) == RESULTS and study.history[1].results["case"] == "#2"
    assert "Lines that start with # were left out." in notes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({"id": 2, "status": "ok", "outputs": RESULTS[1]}, "mass, stiffness, stress. Rename.*outp"),
        ({"id": 2, "outputs": RESULTS[1]}, "mass, stiffness, stress. Rename the key 'outputs'"),
        ({"id": 2, "status": "converged", "m": 13}, "'converged', but it has no mass"),
        ({"id": 2, "status": "ok", "mass": None}, "'ok', but it has no mass"),
    ],
)
@pytest.mark.parametrize("take", [tell, add])
def test_a_finished_line_without_its_results_is_refused(study, take, line, message):
    lines = [{"id": 1} | DESIGNS[0] | RESULTS[0], line | DESIGNS[1]]
    with pytest.raises(AskTellError, match=f"line 2: .*{message}"):
        take(study, "\n".join(map(json.dumps, lines)))
    assert statuses(study) == ["pending"] * 3


def test_a_blank_row_that_says_ok_stays_pending_with_a_warning(study):
    summary = tell(study, f"{HEAD},status\n1,12.5,300,650,ok\n2,,,,ok\n3,,,,done\n")
    assert statuses(study) == ["ok", "pending", "pending"]
    assert summary.counts == {"recorded": 1, "left pending": 2}
    (note,) = summary.notes
    assert "line 3: its status is 'ok', but it has no mass" in note and "id 2, 3." in note
    summary = tell(study, f"{HEAD},status\n1,,,,ok\n2,,,,running\n3,,,,\n")
    assert summary.counts == {"blank": 1, "left pending": 2} and not summary.notes


@pytest.mark.parametrize("as_workbook", [False, True])
def test_unused_columns_may_share_a_title(study, as_workbook):
    rows = [["-", *HEAD.split(","), "-", "-"], ["a", 1, 12.5, 300, 650, "b", "c"]]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    tell(study, workbook(rows) if as_workbook else text)
    assert study.history[0].results == RESULTS[0] | {"-": "a", "- #6": "b", "- #7": "c"}


DAKOTA = """\
%eval_id interface web ribs alloy mass stiffness stress
1 NO_ID 1 3 Ti {0}
2 NO_ID 2 3 Ti 13 310 640
3 NO_ID 3 3 Ti {0}
"""


@pytest.mark.parametrize("recovery", ["-1 -1 -1", "0 1e9 -1"])
def test_dakotas_recovery_values_get_a_warning_whose_command_fails_them(empty, recovery):
    assert add(empty, DAKOTA.format(recovery)).notes[-1].endswith("asktell reject FILE 1 3")
    empty.reject([1, 3])
    assert not any("Warning" in note for note in add(empty, DAKOTA.format(recovery)).notes)
    assert statuses(empty) == ["failed", "ok", "failed"]
    assert empty.front().ids.tolist() == [2] and empty.spent == 0


def test_one_value_in_every_result_gets_a_warning_in_any_file(study):
    notes = tell(study, f"{HEAD}\n1,12.5,300,650\n2,-999,-999,-999\n3,12.5,300,650").notes
    assert len(notes) == 1 and notes[0].endswith("asktell reject FILE 2")


def test_a_lone_result_is_not_a_repeated_value(tmp_path):
    study = cover(tmp_path / "s", Problem({"x": Real(0, 1)}, {"f": "min"}), out=[])
    assert not add(study, "x,f\n0.1,-1\n0.2,-1\n").notes


def test_the_advice_for_variables_that_were_set_otherwise_works(study):
    content = f"{HEAD},web,ribs,alloy\n2,13,310,640,2.7,4,Ti\n3,12.5,300,650,3.75,5,=1+1\n"
    with pytest.raises(AskTellError, match=r"`asktell add`, and then `asktell cancel` id 2\."):
        tell(study, content)
    add(study, content)
    study.cancel(2)
    assert statuses(study) == ["pending", "cancelled", "ok", "ok"]
    assert (study.history[3].params["web"], study.history[3].results) == (2.7, RESULTS[1])


@pytest.mark.parametrize("take", [tell, add])
def test_a_json_result_may_have_a_variables_name(study, take, caplog):
    take(study, json.dumps({"id": 2, "params": DESIGNS[1], "results": RESULTS[1] | {"web": 2.61}}))
    row = study.history[1]
    assert (row.params, row.results) == (DESIGNS[1], RESULTS[1] | {"web": 2.61})
    assert "results.web" in caplog.text


def test_a_json_result_with_another_rows_variable_is_refused(study):
    line = {"id": 2, "params": DESIGNS[1], "results": RESULTS[1] | {"web": DESIGNS[0]["web"]}}
    with pytest.raises(AskTellError, match="line 1: its result has another row's web"):
        tell(study, json.dumps(line))


def test_a_row_of_totals_is_not_added_as_a_design(tmp_path):
    study = cover(tmp_path / "s", Problem({"x": Real(0, 1)}, {"f": "min"}), out=[])
    content = "name,x,f\na,0.1,2\nb,0.3,5\n"
    for footer in ("Total,0.4,7", "Average,0.2,3.5"):
        with pytest.raises(AskTellError, match=r"line 4: .* seems to sum up the rows above"):
            add(study, content + footer)
    assert add(study, content + "average,0.2,3.1").counts["added"] == 3


def test_results_outside_the_bounds_are_kept_on_request_and_stay_off_the_front(empty):
    content = "web,ribs,alloy,mass,stiffness,stress\n9,3,Ti,1,900,5\n2,3,Ti,13,310,640\n"
    with pytest.raises(AskTellError, match=r"line 2: web = 9\.0 is outside.*--allow-outside"):
        add(empty, content)
    with pytest.raises(AskTellError, match=r"line 4: web = 8\.0 is outside"):
        add(empty, content + "8,3,Ti,,,\n", allow_outside=True)
    content += "10,3,Ti,2,800,6\n"
    assert "2 of the rows are outside" in add(empty, content, allow_outside=True).notes[0]
    assert [row.params["web"] for row in empty.history] == [9, 2, 10]
    assert empty.front().ids.tolist() == [2]
    assert +add(empty, content, allow_outside=True).counts == {"known already": 3}
