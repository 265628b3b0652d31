"""Coarse and fine models in Python: the budget, the front, and what the search does with them."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from toys import MESHES, finish, make, meshes

import asktell
from asktell import InputError, Integer, Problem, Real

COSTS = {"coarse": 0.1, "fine": 1}


def create(problem=MESHES, budget=16, seed=1):
    return asktell.create(problem, budget=budget, seed=seed)


def counts(rows):
    return Counter(row.fidelity for row in rows)


@pytest.fixture(scope="module")
def finished():
    return finish(create(), meshes)


def test_each_simulation_costs_what_its_fidelity_does(finished):
    assert finished.spent == pytest.approx(sum(COSTS[row.fidelity] for row in finished.history))
    assert 15 < finished.spent <= 16 and finished.done_reason == "budget spent"
    assert counts(finished.history)["coarse"] > 2 * counts(finished.history)["fine"]


def test_the_simulator_gets_the_parameters_of_its_fidelity_but_not_the_cost():
    [candidate] = create().ask(1)
    assert candidate.fidelity == "coarse" and candidate.params["cells"] == 5
    assert "cost" not in candidate.params


def test_only_results_of_the_last_fidelity_reach_the_front(finished):
    assert len(finished.front()) >= 3
    for row in finished.front():
        true = meshes(row.params | {"cells": 50})
        assert row.results == pytest.approx(true) and true["heat"] <= 1


def test_coarse_results_alone_give_no_front():
    opt = create()
    batch = opt.ask(6)
    opt.tell(batch.ids, [meshes(candidate.params) for candidate in batch])
    assert counts(opt.history) == {"coarse": 6} and not len(opt.front())


def test_a_run_that_is_reloaded_before_each_ask_is_the_same(finished):
    opt = create()
    while not opt.done:
        opt = asktell.from_bytes(opt.to_bytes())
        for candidate in reversed(list(opt.ask())):
            opt.tell(candidate.id, meshes(candidate.params))
    assert np.array_equal(opt.history.X, finished.history.X)


def test_an_unrelated_coarse_model_is_given_up():
    def unrelated(p):
        noise = np.random.default_rng(int(p["a"] * 1e9)).normal(size=3)
        return meshes(p) if p["cells"] == 50 else dict(zip(meshes(p), noise, strict=True))

    history = finish(create(budget=24), unrelated).history
    assert 0.1 * counts(history)["coarse"] < 24 / 5 and set(counts(history[-10:])) == {"fine"}


def test_a_coarse_model_that_always_fails_is_given_up():
    opt = create()
    while not opt.done:
        for candidate in opt.ask():
            if candidate.fidelity == "coarse":
                opt.fail(candidate.id, "no mesh")
            else:
                opt.tell(candidate.id, meshes(candidate.params))
    assert counts(opt.history)["fine"] >= 12 and len(opt.front())


def test_a_small_space_is_not_exhausted_by_its_coarse_results():
    problem = Problem({"n": Integer(0, 11)}, {"f": "min"}, fidelities=MESHES.fidelities)
    opt = finish(create(problem, budget=20), lambda p: {"f": (p["n"] - 7) ** 2 + 1 / p["cells"]})
    assert opt.done_reason == "space exhausted" and counts(opt.history)["fine"] == 12
    assert opt.front()[0].params["n"] == 7


def test_one_ask_for_the_whole_budget_leaves_half_of_it_to_the_last_fidelity():
    assert counts(create().ask(500)) == {"coarse": 80, "fine": 8}


def test_a_coarse_model_that_is_hardly_cheaper_is_not_used():
    levels = {"coarse": {"cells": 40, "cost": 0.8}, "fine": {"cells": 50}}
    opt = finish(create(replace(MESHES, fidelities=levels)), meshes)
    assert counts(opt.history) == {"fine": 16} and "screens no designs" in opt.note


def test_three_fidelities_are_used_in_falling_numbers():
    levels = {"rough": {"cells": 3, "cost": 0.05}, "fair": {"cells": 10, "cost": 0.2}}
    opt = finish(create(replace(MESHES, fidelities=levels | {"fine": {"cells": 50}})), meshes)
    used = counts(opt.history)
    assert used["rough"] > used["fair"] > used["fine"] >= 5


def test_a_design_is_promoted_in_all_its_cases_and_curves_are_corrected():
    problem = Problem(
        {"a": Real(0, 1), "b": Real(0, 1)},
        {"peak": "min"},
        formulas={"peak": "max(stress)"},
        results=["stress"],
        cases={"up": {"load": 0.2}, "down": {"load": 0.6}},
        fidelities=MESHES.fidelities,
    )

    def simulate(p):
        level = (p["a"] - p["load"]) ** 2 + (p["b"] - 0.7) ** 2 + p["b"] / p["cells"]
        return {"stress": level * np.sin(np.linspace(0, np.pi, 9))}

    opt = finish(create(problem, budget=24), simulate)
    assert set(Counter((row.design, row.fidelity) for row in opt.history).values()) == {2}
    # At a = 0.4 and b = 0.69, both cases give 0.04 + 0.0001 + 0.0138.
    assert opt.front()[0].results["peak"] == pytest.approx(0.0539, abs=0.005)


@pytest.mark.parametrize("name", ["nsga2", "ar-moea", "sobol"])
def test_an_algorithm_without_models_uses_the_last_fidelity_and_says_so(name):
    opt = finish(make(name, MESHES, budget=16), meshes)
    assert counts(opt.history) == {"fine": 16} and "only the last fidelity, fine" in opt.note


def test_fill_labels_the_rows_of_a_study_that_had_no_fidelities():
    opt = create(replace(MESHES, fidelities={}), budget=8)
    before = finish(opt, lambda p: meshes(p | {"cells": 50})).front().ids.tolist()
    with pytest.raises(InputError, match="fill"):
        opt.revise(MESHES)
    opt.revise(MESHES, fill={"fidelity": "fine"})
    opt.extend(6)
    assert opt.front().ids.tolist() == before and opt.spent == 8
    assert counts(finish(opt, meshes).history)["coarse"] > 0


def test_a_new_last_fidelity_empties_the_front_and_repeats_its_designs_first(finished):
    opt = asktell.from_bytes(finished.to_bytes())
    opt.extend(14)
    best = {tuple(x) for x in opt.front().X}
    levels = {"coarse": {"cells": 5, "cost": 0.01}, "fine": {"cells": 50, "cost": 0.1}}
    opt.revise(replace(MESHES, fidelities=levels | {"finest": {"cells": 500}}))
    [first] = batch = opt.ask(1)
    assert not len(opt.front()) and first.fidelity == "finest" and tuple(batch.X[0]) in best


@pytest.mark.parametrize(
    ("fidelities", "message"),
    [
        ({"fine": {}, "coarse": {"cost": 0.1}}, "from coarse to fine"),
        ({"coarse": {}, "fine": {}}, "coarse needs a cost"),
        ({"coarse": {"cost": 0}, "fine": {}}, "cost"),
        ({"coarse": {"cost": 2}, "fine": {}}, "cost"),
        ({"coarse": {"cost": 0.1, "cells": 2}, "fine": {}}, "cells"),
        ({"coarse": {"cost": 0.1, "a": 2}, "fine": {"a": 3}}, r"\ba\b"),
        ({f"m{i}": {"cost": (i + 1) / 11} for i in range(11)}, "10"),
    ],
)
def test_bad_fidelities_are_refused(fidelities, message):
    with pytest.raises(InputError, match=message):
        replace(MESHES, fidelities=fidelities)
