"""Load cases: the rows of a design, formulas across them, failures and revisions."""

from dataclasses import replace

import pytest
from toys import NAMES, SWEEPS, make

import asktell
from asktell import Choice, InputError, Problem, Real

WING = Problem(
    {"camber": Real(0, 4)},
    {"mean_drag": "min", "climb_lift": "max"},
    {"moment": ">= -10"},
    cases={"cruise": {"alpha": 2, "share": 0.75}, "climb": {"alpha": 8, "share": 0.25}},
    results=["drag", "lift"],
    formulas={"mean_drag": "sum(cases(share * drag))", "climb_lift": "lift.climb"},
)
WITH_DIVE = replace(WING, cases={**WING.cases, "dive": {"alpha": -1, "share": 0}})


def wing(p):
    return {
        "drag": p["alpha"] * p["camber"],
        "lift": p["alpha"] + p["camber"],
        "moment": -p["alpha"] * p["camber"],
    }


def started(*cambers, problem=WING, budget=20):
    opt = make("nsga2", problem, budget=budget)
    opt.enqueue([{"camber": camber} for camber in cambers])
    return opt


def answer(opt, n):
    batch = opt.ask(n)
    opt.tell(batch.ids, [wing(one.params) for one in batch])
    return [(one.design, one.case) for one in batch]


def test_a_design_is_its_worst_case_and_its_formulas_across_cases():
    opt = started(1, 2)
    assert answer(opt, 3) == [(1, "cruise"), (1, "climb"), (3, "cruise")]
    assert [one.status for one in opt.designs] != ["ok", "ok"] and opt.front().ids.tolist() == [1]
    answer(opt, 1)
    first, second = opt.designs
    assert (first.results["mean_drag"], first.results["climb_lift"]) == (0.75 * 2 + 0.25 * 8, 9)
    assert (second.results["moment"], second.results["moment.cruise"]) == (-16, -4)
    assert opt.designs.feasible.tolist() == [True, False] and second.simulations == (3, 4)


def test_an_equality_counts_by_its_largest_deviation_and_a_rule_holds_in_every_case():
    problem = replace(WING, constraints={"moment": "== -6 +- 5", "alpha * camber": "<= 16"})
    opt = started(1, problem=problem)
    asktell.run(opt, wing)
    assert opt.designs[0].results["moment"] == -2 and opt.history.X.max() <= 2


def test_a_failed_case_fails_its_design_until_it_gets_a_result():
    opt = started(1, 2)
    [first] = opt.ask(1)
    opt.fail(1, "stalled")
    assert (opt.designs[0].status, opt.designs[0].reason) == ("failed", "cruise: stalled")
    assert answer(opt, 2) == [(2, "cruise"), (2, "climb")]
    opt.tell(1, wing(first.params))
    assert answer(opt, 1) == [(1, "climb")] and opt.designs[0].status == "ok"


def test_a_cancelled_case_is_handed_out_again():
    opt = started(1)
    opt.cancel(opt.ask(2).ids[0])
    assert answer(opt, 1) == [(1, "cruise")]


def test_a_run_ends_when_the_rest_cannot_pay_for_a_whole_design():
    opt = started(budget=7)
    assert (asktell.run(opt, wing), opt.spent, len(opt.designs)) == ("budget spent", 6, 3)


def test_a_case_gives_only_the_results_that_it_lists():
    cases = {"static": {"results": ["stress"]}, "modal": {"results": ["hz"]}}
    opt = make("de", Problem({"t": Real(1, 2)}, {"hz": "max"}, {"stress": "<= 5"}, cases=cases))
    opt.tell(opt.ask(2).ids, [{"stress": 4}, {"hz": 50}])
    assert (opt.front().F.tolist(), opt.front().G.tolist()) == ([[50]], [[4]])


def test_a_calibration_fits_several_tests_through_cases_with_their_own_data():
    problem = Problem(
        {"k": Real(0, 9)},
        {"total": "min"},
        results=["force"],
        cases={
            "short": {"travel": [1, 2], "test": [3, 6]},
            "long": {"travel": [1, 2, 4], "test": [3, 6, 12]},
        },
        formulas={"misfit": "sum((force - test) ** 2)", "total": "sum(cases(misfit))"},
    )
    opt = asktell.create(problem, budget=40, seed=1)
    opt.enqueue({"k": 2})
    asktell.run(opt, lambda p: {"force": [p["k"] * x for x in p["travel"]]})
    assert opt.designs[0].results["total"] == (1 + 4) + (1 + 4 + 16)
    assert opt.front()[0].params["k"] == pytest.approx(3, abs=0.01)


def test_a_new_case_takes_designs_off_the_front_and_completes_the_best_first():
    opt = started(2, 1)
    answer(opt, 4)
    opt.revise(WITH_DIVE)
    assert not len(opt.front()) and opt.designs[0].reason == "lacks the case dive"
    assert answer(opt, 1) == [(3, "dive")] and opt.front().ids.tolist() == [3]


def test_the_first_cases_of_a_study_need_to_be_told_which_one_the_old_rows_were():
    plain = Problem(WING.variables, {"drag": "min", "lift": "max"})
    opt = make("nsga2", plain)
    opt.add({"camber": 1}, {"drag": 2, "lift": 3})
    with pytest.raises(InputError, match="Say which one its rows were"):
        opt.revise(replace(plain, cases=WING.cases))
    opt.revise(replace(plain, cases=WING.cases), fill={"case": "cruise"})
    assert answer(opt, 1) == [(1, "climb")] and opt.front().F.tolist() == [[8, 3]]


def test_add_needs_a_case():
    opt, results = started(), wing({"camber": 1, "alpha": 2})
    with pytest.raises(InputError, match="its case is missing"):
        opt.add({"camber": 1}, results)
    opt.add([{"camber": 1, "case": case} for case in WING.cases], [results] * 2)
    assert opt.front().ids.tolist() == [1] and opt.spent == 0


@pytest.mark.parametrize(
    ("make_bad", "message"),
    [
        (
            lambda: replace(WING, cases={"a": {"alpha": 1, "share": 1}, "climb": {"share": 1}}),
            "alpha",
        ),
        (lambda: replace(WING, cases={"climb": {"camber": 1, "share": 1}}), "camber"),
        (lambda: replace(WING, formulas={**WING.formulas, "climb_lift": "lift.clim"}), "climb"),
        (lambda: replace(WING, variables={"t": Real(0, 1, when="alpha > 2")}), "alpha"),
        (lambda: make("nsga2", WING, budget=1), "below the 2 simulations of one design"),
        (lambda: Problem({"c": Choice([1, 2])}, {"f": "min"}, min_pass_rate=0.9), "tolerance"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(make_bad, message):
    with pytest.raises(InputError, match=message):
        make_bad()


@pytest.mark.parametrize("name", [*NAMES, *SWEEPS])
def test_every_algorithm_resumes_exactly_between_the_cases_of_a_design(name):
    straight, resumed = (make(name, WING, budget=26, population=4) for _ in range(2))
    while not straight.done:
        assert answer(straight, 3) == answer(resumed, 3)
        resumed = asktell.from_bytes(resumed.to_bytes())
    assert resumed.to_bytes() == straight.to_bytes() and len(straight.designs) == 13
