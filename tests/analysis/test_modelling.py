"""Predictions, importances and advice."""

import json

import numpy as np
import pytest
from scipy.stats import qmc
from shell import Folder
from toys import BRACKET, bracket, finish, make

import asktell
from asktell import Choice, InputError, Problem, Real
from asktell.analysis.advice import advice

XYZ = dict.fromkeys("xyz", Real(0, 1))


def sampled(problem, function, count=80):
    return finish(make("nsga2", problem, count, count), function)


def test_importances_of_the_ishigami_function():
    X = np.pi * (2 * qmc.LatinHypercube(3, seed=1).random(200) - 1)
    opt = make("nsga2", Problem.box([-np.pi] * 3, [np.pi] * 3, 1))
    y = np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2
    opt.add([dict(zip(opt.problem.variables, x, strict=True)) for x in X], y[:, None])
    before, model = opt.to_bytes(), asktell.fit(opt)
    assert [*model.importance()["f1"].values()] == pytest.approx([0.558, 0.442, 0.244], abs=0.05)
    assert model.accuracy["f1"] > 0.8 and opt.to_bytes() == before


def test_noise_is_not_explained_and_its_interval_is_honest():
    rng, problem = np.random.default_rng(1), Problem.box([0] * 12, [1] * 12, 2)
    model = asktell.fit(sampled(problem, lambda p: {"f1": p["x1"], "f2": rng.normal()}, 60))
    assert model.accuracy["f2"] < 0.2 and model.importance()["f2"] == {}
    assert model.importance()["f1"]["x1"] == pytest.approx(1, abs=0.05)
    found = model.predict(dict.fromkeys(problem.variables, 0.5))["f2"]
    assert 2.4 < found.high - found.low < 5 and found.accuracy == model.accuracy["f2"]


def test_formulas_are_computed_and_further_numbers_are_modelled():
    formulas = {"exact": "x + y", "ratio": "load / (1 + x)", "kind": "'a' if x > y else 'b'"}
    problem = Problem(XYZ, {"exact": "min", "ratio": "max"}, formulas=formulas, results=["load"])
    opt = sampled(problem, lambda p: {"load": 1e-30 * (2 + p["z"]), "time": p["y"], "by": "me"})
    found = asktell.fit(opt).predict({"x": 0.5, "y": 0.25, "z": 0.5})
    assert list(found) == ["exact", "ratio", "load", "time"]
    assert found["exact"] == asktell.Prediction(0.75, 0.75, 0.75, 1.0, False)
    assert found["ratio"].value == pytest.approx(2.5e-30 / 1.5, rel=1e-2, abs=0)
    assert found["ratio"].low < found["ratio"].value < found["ratio"].high


def test_importances_respect_rules_and_conditions():
    variables = XYZ | {"on": Choice([False, True]), "w": Real(0, 1, when="on")}
    problem = Problem(variables, {"f": "min"}, {"x + z": "<= 1", "y": "<= 0.1"})
    model = asktell.fit(sampled(problem, lambda p: {"f": p["x"] + p["y"] + 0.5 * p["w"]}))
    found = model.importance()["f"]
    assert max(found["y"], found["z"]) < 0.03 and min(found["x"], found["on"], found["w"]) > 0.08


def test_a_prediction_beyond_the_data_is_flagged():
    opt = make("nsga2", Problem(XYZ | {"c": Choice(["a", "b"])}, {"f": "min"}))
    designs = [
        dict(zip("xyz", x, strict=True), c="a") for x in 0.5 * qmc.Sobol(3, seed=1).random(32)
    ]
    opt.add(designs, [{"f": p["x"] ** 2} for p in designs])
    model, centre = asktell.fit(opt), dict.fromkeys("xyz", 0.25) | {"c": "a"}
    changes = [{}, {"x": 0.9}, {"c": "b"}]
    assert [model.predict(centre | one)["f"].outside for one in changes] == [False, True, True]
    with pytest.raises(InputError, match="outside the bounds"):
        model.predict(centre | {"x": 2})


def test_too_few_results_or_too_many_variables_are_refused():
    with pytest.raises(InputError, match="10 designs, not 9"):
        asktell.fit(finish(make("nsga2", budget=9)))
    with pytest.raises(InputError, match="up to 200 variables"):
        asktell.fit(make("nsga2", Problem.box([0] * 201, [1] * 201, 1)))


def test_constant_results_penalties_and_long_runs_are_no_trouble():
    def results(p):
        return {"f": 1e30 if p["y"] > 0.95 else p["x"], "g": 7}

    model = asktell.fit(sampled(Problem(XYZ, {"f": "min", "g": "min"}), results, 1_500))
    found = model.predict(dict.fromkeys("xyz", 0.5))
    assert (found["f"].value, found["g"].value) == pytest.approx((0.5, 7), abs=0.01)
    assert "500 rows" in repr(model) and set(model.importance()["g"].values()) == {0}


def test_advice_names_bounds_limits_idle_variables_and_failures():
    def results(p):
        mass = p["x"] + p["y"] + (np.nan if p["v"] > 0.7 else 0)
        return {"mass": mass, "stress": 100 * (1 - p["y"])}

    problem = Problem(
        XYZ | {"v": Real(0, 1)}, {"mass": "min"}, {"stress": "<= 60"}, units={"x": "mm"}
    )
    opt = sampled(problem, results, 100)
    opt.add(best := {"x": 0, "y": 0.4, "z": 0, "v": 0.5}, results(best))
    lines = advice(opt.history, asktell.fit(opt).importance())
    assert lines[0] == "stress <= 60 binds in the best design."
    assert lines[1] == "x is at its lower bound of 0 mm in the best design."
    assert (
        "barely matters: z, v," in lines[2]
        and "Failures gather where v is at least 0.7" in lines[3]
    )
    assert "are likely to pay" in lines[4] and len(lines) == 5


def test_failures_at_random_get_no_explanation():
    rng = np.random.default_rng(1)
    opt = sampled(Problem(XYZ, {"f": "min"}), lambda p: {"f": np.nan if rng.random() < 0.2 else 1})
    first, second = advice(opt.history, {})[-2:]
    assert first.startswith("No one variable explains") and "unlikely to pay" in second


def test_the_front_within_limits_is_that_of_the_designs_that_meet_them():
    opt = finish(make("nsga2", BRACKET, 120), bracket)
    allowed = [
        r
        for r in opt.history[opt.history.feasible]
        if r.params["gauge"] == 1 and r.results["mass"] <= 40
    ]
    F = np.array([[row.results["mass"], row.results["deflection"]] for row in allowed])
    naive = [
        r
        for r, f in zip(allowed, F, strict=True)
        if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any()
    ]
    assert opt.front(limits=["gauge == 1", "mass <= 40"]) == naive
    assert {row.id for row in naive} - set(opt.front().ids)
    assert len(opt.front(2, limits="mass <= 40")) == 2 and not opt.front(limits="mass <= -1")
    with pytest.raises(InputError, match="mass"):
        opt.front(limits=["mas <= 1"])


def test_explain_and_predict_on_the_command_line(tmp_path):
    folder = Folder(tmp_path, 40)
    folder("ask", "-n", 0)
    assert "too few" in folder("explain") and "not 0" in folder.said
    asktell.run(folder.study, lambda p: {"mass": p["web"] * p["ribs"], "stiffness": p["web"]})
    explained = json.loads(folder("explain", "--json"))
    assert explained["importance"] == asktell.fit(folder.study).importance()
    assert "model's R²" in folder("explain")

    lines = folder("predict", "web=2", "ribs=4", "--json").splitlines()
    assert json.loads(lines[0])["value"] == pytest.approx(8, rel=0.1)
    assert "Taken from the pick" in folder.said and "90% from" in folder("predict")
    folder("predict", "wob=2", status=2)
    assert "web" in folder.said
    assert [row["id"] for row in folder.rows("front", "--limit", "web >= 2")] == [
        str(id_) for id_ in folder.study.front(limits="web >= 2").ids
    ]
