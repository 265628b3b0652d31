"""What a result says of its status and of its design, by every way in."""

import collections
import contextlib
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sheet_files import COVER, DESIGNS, RESULTS, add, cover, statuses, tell, told, workbook

import asktell
from asktell import InputError

ROW = DESIGNS[0] | RESULTS[0]


def as_csv(row):
    return ",".join(row) + "\n" + ",".join(map(str, row.values()))


WAYS = {
    "tell": lambda study, said: study.tell(1, RESULTS[0] | said),
    "tell a frame": lambda study, said: study.tell(1, pd.DataFrame([RESULTS[0] | said])),
    "add": lambda study, said: study.add(DESIGNS[0], RESULTS[0] | said),
    "tell CSV": lambda study, said: tell(study, as_csv({"id": 1} | RESULTS[0] | said)),
    "add CSV": lambda study, said: add(study, as_csv(ROW | said)),
    "JSON": lambda study, said: tell(study, json.dumps({"id": 1, "results": RESULTS[0] | said})),
    "workbook": lambda study, said: tell(study, workbook(zip(*(ROW | said).items(), strict=True))),
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_a_status_means_the_same_by_every_way_in(way, tmp_path, caplog):
    meanings = [
        ({"status": "Converged"}, "ok", None),
        ({"status": "not converged"}, "failed", "not converged"),
        ({"Status": "FAILED", "reason": "no mesh"}, "failed", "no mesh"),
        ({"status": "no failures"}, "ok", None),
        ({"status": "error free"}, "ok", None),
        ({"status": 0}, "ok", None),
        ({"status": "running"}, "pending", None),
    ]
    for number, (said, status, reason) in enumerate(meanings):
        study = cover(tmp_path / str(number))
        way(study, said)
        assert (study.history[0].status, study.history[0].reason) == (status, reason)
        assert (len(study.history), len(study.front())) == (3, status == "ok")
    assert not caplog.messages
    for unknown in ("Solve_Succeeded", "warning", -1):
        caplog.clear()
        way(study := cover(tmp_path / str(unknown)), {"status": unknown})
        [warning] = caplog.messages
        assert told(study) == RESULTS[:1] and "ok_statuses" in warning and str(unknown) in warning


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_with_ok_statuses_every_other_value_is_a_failure(way, tmp_path, caplog):
    problem = replace(COVER, ok_statuses=["Max_Iter_Acceptable", 2])
    meanings = {"max_iter_acceptable": "ok", 2: "ok", "OK": "ok", "running": "pending"}
    meanings |= {"converged": "failed", 0: "failed", "so-so": "failed"}
    for said, status in meanings.items():
        way(study := cover(tmp_path / str(said), problem), {"status": said})
        assert study.history[0].status == status, said
    assert not caplog.messages


def test_a_revision_of_ok_statuses_judges_the_rows_again_and_can_be_undone():
    opt = cover()
    opt.tell([1, 2], [RESULTS[0] | {"status": "warning"}, RESULTS[1] | {"status": "Solved"}])
    opt.revise(replace(COVER, ok_statuses=["solved"]))
    assert statuses(opt) == ["failed", "ok", "pending"]
    opt = asktell.from_bytes(opt.to_bytes())
    assert opt.problem.ok_statuses == ("solved",)
    opt.revise(COVER)
    assert told(opt) == RESULTS


ENTRIES = {
    "tell": lambda opt, results: opt.tell(1, results),
    "add": lambda opt, results: opt.add(DESIGNS[0], results),
    "correct": lambda opt, results: (opt.fail(1), opt.correct(1, results)),
    "run": lambda opt, results: asktell.run(
        opt, lambda p: results if p == DESIGNS[0] else RESULTS[1], max_failures=None
    ),
}


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
def test_a_result_with_a_variables_name_is_refused_only_if_it_is_another_rows(entry, caplog):
    entry(opt := cover(), RESULTS[0] | {"web": 1.4321})
    row, [warning] = opt.history.to_dicts()[0], caplog.messages
    assert (row["web"], row["results.web"]) == (DESIGNS[0]["web"], 1.4321)
    assert row["status"] == "ok" and "results.web" in warning
    opt = cover()
    try:
        entry(opt, RESULTS[0] | {"web": DESIGNS[1]["web"]})
        reason = opt.history[0].reason
    except InputError as error:
        reason = str(error)
    assert "another order" in reason and opt.history[0].status != "ok"


def test_a_short_value_that_is_near_one_of_many_rows_by_chance_is_not_refused():
    opt = asktell.create(
        asktell.Problem({"t": asktell.Real(1, 5)}, {"f": "min"}), "de", budget=200, seed=1
    )
    for one in opt.ask(200):
        opt.tell(one.id, {"f": 1.0, "t": round(2 * one.params["t"]) / 2})
    assert opt.spent == 200


@pytest.mark.parametrize(
    ("again", "is_same"), [(12.3457, True), (12.345678, True), (12.3458, False), (12.35, False)]
)
def test_one_tolerance_says_what_the_same_result_is(again, is_same, tmp_path):
    for number, way in enumerate(WAYS.values()):
        study = cover(tmp_path / str(number))
        study.tell(1, RESULTS[0] | {"mass": 12.345678})
        with contextlib.nullcontext() if is_same else pytest.raises(InputError, match="mass"):
            way(study, {"mass": again})
        assert study.history[0].results["mass"] == 12.345678
    study.reject(1)
    study.tell(1, RESULTS[0] | {"mass": again})
    assert statuses(study)[0] == ("failed" if is_same else "ok")


def test_a_new_design_that_still_runs_cannot_be_added():
    with pytest.raises(InputError, match="has not ended"):
        cover(out=[]).add(DESIGNS[0], RESULTS[0] | {"status": "running"})


def test_a_correction_cannot_reopen_a_row():
    opt = cover()
    opt.tell([1, 2], RESULTS)
    with pytest.raises(InputError, match="has not ended"):
        opt.correct(1, RESULTS[1] | {"status": "running"})
    assert told(opt) == RESULTS


FRAME = pd.DataFrame([{"id": n + 1} | DESIGNS[n] | RESULTS[n] for n in range(2)])
ECHOES = {
    "id": FRAME[["id", *COVER.told]],
    "variables": FRAME.drop(columns="id"),
    "a choice": FRAME[["alloy", *COVER.told]],
    "rounded": FRAME[["web", *COVER.told]].round(3),
    "single precision": FRAME[["web", *COVER.told]].astype("float32"),
    "index": FRAME[["id", *COVER.told]].set_index("id"),
    "index of variables": FRAME.drop(columns="id").set_index(["web", "ribs", "alloy"]),
    "unnamed index": pd.DataFrame(RESULTS, index=[1, 2]),
}
SHAPES = {
    "frame": lambda frame: frame,
    "dicts": lambda frame: frame.to_dict("records"),
    "tuples": lambda frame: list(frame.itertuples(index=False)),
    "series": lambda frame: [row for _, row in frame.iterrows()],
    "records": lambda frame: frame.to_records(index=False),
}


@pytest.mark.parametrize(
    ("echo", "shape"),
    [*((echo, "frame") for echo in ECHOES), *(("variables", shape) for shape in SHAPES)],
)
def test_results_in_another_order_than_their_ids_are_refused(echo, shape):
    opt = cover()
    with pytest.raises(InputError, match=r"id 1 .* another order"):
        opt.tell([1, 2], SHAPES[shape](ECHOES[echo].iloc[::-1]))
    assert statuses(opt) == ["pending"] * 3
    opt.tell([1, 2], SHAPES[shape](ECHOES[echo]))
    assert told(opt) == RESULTS


def test_add_correct_and_constraints_check_the_order_too():
    opt, reverse = cover(), ECHOES["variables"].iloc[::-1]
    with pytest.raises(InputError, match="another order"):
        opt.add(DESIGNS[:2], reverse)
    with pytest.raises(InputError, match="another order"):
        opt.tell([1, 2], [[12.5, 300], [13, 310]], ECHOES["index"][["stress"]].iloc[::-1])
    opt.tell([1, 2], RESULTS)
    with pytest.raises(InputError, match="another order"):
        opt.correct([1, 2], reverse)
    assert told(opt) == RESULTS


def test_a_frame_that_iterates_by_column_is_not_transposed():
    """As those of Polars do."""

    class Frame(collections.UserList):
        columns = ("mass", "stiffness", "stress")

        def to_dicts(self):
            return [dict(zip(self.columns, row, strict=True)) for row in np.transpose(self.data)]

    opt = cover()
    opt.tell([1, 2], Frame([[12.5, 13], [300, 310], [650, 640]]))
    assert told(opt) == RESULTS


def test_another_programs_name_for_a_job_is_kept_and_so_is_a_value_as_built():
    opt, results = cover(), RESULTS[0] | {"id": "job-17", "web": 1.23}
    opt.tell(1, results)
    assert opt.history[0].results == results
