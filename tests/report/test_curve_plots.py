"""The curves and the columns that the report's page holds."""

import base64
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import asktell
from asktell import Problem, Real, report
from asktell.analysis.advice import advice
from asktell.analysis.progress import recent_gain

DATA = {"xd": [1, 2, 3], "yd": [2, 5, 6]}


def page_data(run, tmp_path):
    report.write_report(run, tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'id="data">(.*?)</script>', text)[1])


def numbers(text):
    return np.frombuffer(base64.b64decode(text)).tolist()


def told(misfit, results, constraints=(), **formulas):
    problem = Problem(
        {"k": Real(0, 4)},
        {"misfit": "min"},
        dict(constraints),
        results=[name for name in results if name in ("x", "y")],
        data=DATA,
        formulas={"misfit": misfit, **formulas},
    )
    opt = asktell.create(problem, "de", budget=10)
    opt.add([{"k": 2}], [results])
    return opt


def plots(run, tmp_path):
    """Each plot's titles, and the points of its parts for id 1."""
    curves = page_data(run, tmp_path)["curves"]
    return [
        {"titles": (plot["x"], plot["y"], plot["data"])}
        | {
            part: [numbers(curves["arrays"][i]) for i in xy]
            for part, xy in plot["designs"]["1"].items()
        }
        for plot in curves["plots"]
    ]


@pytest.mark.parametrize(
    ("misfit", "formulas"),
    [
        ("sum((interp(xd, x, y) - yd) ** 2)", {}),
        ("max(abs(yd - model))", {"model": "interp(xd, x, y)"}),
        ("mean((interp(xd, x, y) / yd - 1) ** 2)", {}),
        ("sum(log(interp(xd, x, y) / yd) ** 2)", {"worst": "max(interp(xd, x, y) - yd)"}),
    ],
)
def test_an_interpolated_curve_is_paired_with_its_data(misfit, formulas, tmp_path):
    assert plots(told(misfit, {"x": [0, 4], "y": [0, 8]}, **formulas), tmp_path) == [
        {
            "titles": ("x", "y", "yd"),
            "simulated": [[0, 4], [0, 8]],
            "measured": [[1, 2, 3], [2, 5, 6]],
            "residual": [[1, 2, 3], [0, -1, 0]],
        }
    ]


@pytest.mark.parametrize(
    ("misfit", "results", "titles", "x"),
    [
        ("sum((y - yd) ** 2)", {"y": [2, 4, 6]}, ("xd", "y"), [1, 2, 3]),
        ("sum(xd * (y - yd) ** 2)", {"y": [2, 4, 6]}, ("index", "y"), [0, 1, 2]),
        (
            "sum((2 * interp(xd, x, y) - yd) ** 2)",
            {"x": [0, 4], "y": [0, 4]},
            ("xd", "formula of x, y"),
            [1, 2, 3],
        ),
        (
            "sum((y - interp(x, xd, yd)) ** 2)",
            {"x": [1, 2, 3], "y": [2, 4, 6]},
            ("x", "y"),
            [1, 2, 3],
        ),
    ],
)
def test_other_comparisons_find_their_abscissa(misfit, results, titles, x, tmp_path):
    [plot] = plots(told(misfit, results), tmp_path)
    assert plot["titles"] == (*titles, "yd") and plot["residual"] == [x, [0, -1, 0]]


def test_each_load_case_is_drawn_against_its_own_data(tmp_path):
    problem = Problem(
        {"k": Real(0, 4)},
        {"misfit": "min"},
        results=["y"],
        cases={"cold": {"gain": 1, "yd": [1, 3]}, "hot": {"gain": 2, "yd": [5, 5]}},
        formulas={"own": "sum((y - yd) ** 2)", "misfit": "sum(cases(own))"},
        baseline={"k": 2},
    )
    opt = asktell.create(problem, "de", budget=2)
    asktell.run(opt, lambda p: {"y": [p["k"], p["gain"] * p["k"]]})
    assert [(plot["titles"][1:], plot["residual"][1]) for plot in plots(opt, tmp_path)] == [
        (("cold: y", "yd"), [1, -1]),
        (("hot: y", "yd"), [-3, -1]),
    ]


def test_curves_without_data_are_drawn_alone(tmp_path):
    opt = told("trapezoid(y, x)", {"x": [0, 4], "y": [1, 8], "strain": [5, 6, 7]})
    assert plots(opt, tmp_path) == [
        {"titles": ("x", "y", ""), "simulated": [[0, 4], [1, 8]]},
        {"titles": ("index", "strain", ""), "simulated": [[0, 1, 2], [5, 6, 7]]},
    ]


def test_long_lists_give_a_page_of_bounded_size_that_keeps_their_peaks(tmp_path):
    opt, rng = told("max(y)", {"y": [9.0, 9.5]}), np.random.default_rng(1)
    for k in rng.random(250):
        y = rng.random(3_000)
        y[1_234] = 2 + k
        opt.add([{"k": k}], [{"y": y, "log": {"steps": y[:300].tolist()}, "z": y[:700] + 1}])
    curves, best = page_data(opt, tmp_path)["curves"], asktell.pick(opt)
    x, y = (
        numbers(curves["arrays"][i])
        for i in curves["plots"][0]["designs"][str(best.id)]["simulated"]
    )
    assert len(y) <= 600 and (x[np.argmax(y)], max(y)) == (1_234, best.results["misfit"])
    assert len(curves["plots"][0]["designs"]) < 250
    assert len(json.dumps(page_data(opt, tmp_path))) < 4.8e6


def test_a_limit_on_a_curve_shows_its_worst_point(tmp_path):
    columns = page_data(told("y[0]", {"y": [1, 7, 2]}, {"y": "<= 9"}), tmp_path)["columns"]
    [column] = [one for one in columns if one["name"] == "y"]
    assert column["title"] == "y, worst point" and numbers(column["values"]) == [7]


def test_a_result_that_a_formula_displaced_is_in_no_table(tmp_path):
    problem = Problem({"k": Real(0, 4)}, {"vswr": "min"}, {"g": "<= 0"})
    opt = asktell.create(problem, "de", budget=10)
    opt.add([{"k": k / 4} for k in range(12)], [{"vswr": k, "g": 1 + k} for k in range(12)])
    opt.revise(replace(problem, formulas={"vswr": "2 * g"}))
    assert "results.vswr" in opt.history.to_dicts()[0]
    report.write_report(opt, tmp_path / "r.html")
    assert "results.vswr" not in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_replicates_count_as_one_design(tmp_path):
    opt = asktell.create(Problem.box([0], [1], 1, 1), "de", budget=50, duplicates=True)
    for x in np.repeat([0.1, 0.2, 0.3, 0.4, 0.9], 8):
        opt.add([{"x1": x}], [{"f1": x + len(opt.history) % 2, "g1": x - 0.5}])
    assert len(opt.history) == 40
    columns = {one["name"]: numbers(one["values"]) for one in page_data(opt, tmp_path)["columns"]}
    assert columns["id"] == [1, 9, 17, 25, 33]
    assert columns["f1"] == pytest.approx([0.6, 0.7, 0.8, 0.9, 1.4])
    assert sum(len(trace.x) for trace in report.plot_front(opt).data) == 5
    assert recent_gain(opt.history).window == 2 and "too few" in advice(opt.history, {})[-1]


@pytest.mark.parametrize(("low", "is_advised"), [(0, False), (-1, True)])
def test_a_bound_of_zero_is_not_to_be_widened(low, is_advised):
    opt = asktell.create(Problem.box([low], [1], 1), "de", budget=50)
    values = np.linspace(low, 1, 25).tolist()
    opt.add([{"x1": x} for x in values], [{"f1": x} for x in values])
    line = advice(opt.history, {})[0]
    assert f"lower bound of {low}" in line and ("Widening" in line) == is_advised
