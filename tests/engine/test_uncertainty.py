"""Noise and tolerances: seeds, estimates, pass rates and `confirm`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from toys import make

import asktell
from asktell import InputError, Problem, Real
from asktell.surrogates.smoothing import estimate_means

NOISY = Problem({"x": Real(0, 1)}, {"f": "min"}, {"c": "<= 1"}, noisy=True)
GAP = Problem({"x": Real(0, 10, tolerance=3)}, {"f": "max"}, {"c": "<= 16"}, min_pass_rate=0.99)


def gap(p):
    """With a standard deviation of 1, a copy of x passes with the probability norm.cdf(8 - x)."""
    return {"f": p["x"], "c": 2 * p["x"]}


def test_seeds_are_distinct_and_follow_from_the_studys_seed_and_the_id():
    first, same, other = (make("de", NOISY, seed=seed).ask(50) for seed in (1, 1, 2))
    seeds = [one.params["seed"] for one in first]
    assert len(set(seeds)) == 50 and all(0 < seed < 2**31 for seed in seeds)
    assert first == same and not set(seeds) & {one.params["seed"] for one in other}


def test_replicates_give_the_mean_and_its_standard_error():
    opt, values = make("de", NOISY), [1.0, 2.0, 4.0, 9.0]
    opt.add([{"x": 0.5}] * 4, [{"f": value, "c": 0} for value in values])
    [design] = opt.designs
    assert (design.results["f"], design.replicates) == (4, 4)
    assert design.standard_errors["f"] == pytest.approx(np.std(values, ddof=1) / 2)


def test_adding_the_same_rows_twice_makes_no_new_replicates():
    opt, rows = make("de", NOISY), ([{"x": 0.5}] * 2, [{"f": 1, "c": 0}, {"f": 2, "c": 0}])
    assert opt.add(*rows) == opt.add(*rows) == [1, 2]


@pytest.mark.parametrize(("mean", "feasible"), [(0.83, True), (0.84, False)])
def test_a_noisy_constraint_must_hold_by_its_margin(mean, feasible):
    opt = make("de", NOISY)  # the standard error of the two values is 0.1
    opt.add([{"x": 0.5}] * 2, [{"f": 0, "c": mean - 0.1}, {"f": 0, "c": mean + 0.1}])
    assert opt.designs.feasible.tolist() == [feasible]


def test_estimates_are_nearer_to_the_truth_than_single_results_and_know_their_errors():
    rng = np.random.default_rng(0)
    X = rng.random((120, 2))
    true = np.sin(3 * X[:, 0]) + X[:, 1] ** 2
    means, errors = estimate_means(X, np.arange(120), true + rng.normal(0, 0.2, 120))
    assert np.std(means - true) < 0.1
    assert 0.5 < np.std((means - true) / errors) < 1.5


def test_estimates_do_not_smooth_away_differences_that_replicates_show_to_be_real():
    rng = np.random.default_rng(0)
    true, design = rng.normal(size=40), np.arange(40).repeat(2)
    means, _ = estimate_means(rng.random((40, 2)), design, true[design] + rng.normal(0, 0.01, 80))
    assert means == pytest.approx(true, abs=0.15)


def test_the_search_repeats_designs_only_while_results_vary():
    def repeats(deviation):
        def simulate(p):
            return {"f": p["x"] + np.random.default_rng(p["seed"]).normal(0, deviation), "c": 0}

        opt = make("de", NOISY, budget=80)
        asktell.run(opt, simulate)
        return len(opt.history) - len(opt.designs)

    assert repeats(0) <= 4 < 8 <= repeats(0.1)


def test_pass_rates_agree_with_the_normal_distribution():
    opt, designs = make("de", GAP), [{"x": x} for x in np.arange(0, 10.1, 0.5)]
    opt.add(designs, list(map(gap, designs)))
    rates = [design.pass_rate for design in opt.designs]
    assert rates == pytest.approx(norm.cdf(8 - opt.designs.X[:, 0]), abs=0.01)
    assert opt.front().X.tolist() == [[5.5]]  # the limit is 8 - 2.326
    opt.revise(replace(GAP, min_pass_rate=None))
    assert opt.front().X.tolist() == [[8]]


def test_there_is_no_pass_rate_until_an_uncertain_input_has_varied():
    problem = replace(GAP, variables={"x": Real(0, 10), "load": Real(2, 2, tolerance="15%")})
    opt, designs = make("de", problem), [{"x": x} for x in range(11)]
    opt.add(designs, list(map(gap, designs)))
    assert {design.pass_rate for design in opt.designs} == {None} and not len(opt.front())


def test_copies_are_drawn_within_the_tolerances_and_never_enter_a_nominal_value():
    opt = make("de", GAP, budget=1)
    opt.enqueue({"x": 10})
    asktell.run(opt, gap)
    assert (opt.confirm(1, 200), opt.budget) == (200, 201)
    batch = opt.ask(200)
    opt.tell(batch.ids, [gap(one.params) for one in batch])
    assert (batch.X.mean(), batch.X.std()) == pytest.approx((10, 1), abs=0.2)
    [design] = opt.designs
    assert (design.params, design.results) == ({"x": 10}, {"f": 10, "c": 20})


def test_failed_copies_take_a_design_off_the_front_without_failing_it():
    opt, designs = make("de", GAP), [{"x": x} for x in range(11)]
    opt.add(designs, list(map(gap, designs)))
    [best] = opt.front()
    opt.confirm(best.id, 3)
    for copy in opt.ask(3):
        opt.fail(copy.id)
    assert opt.front().X.tolist() == [[4]] and opt.designs[best.id - 1].status == "ok"


def test_a_copy_that_breaks_a_rule_is_not_simulated_and_does_not_pass():
    opt = make("de", replace(GAP, constraints={"c": "<= 99", "x": "<= 5"}))
    opt.add({"x": 5}, gap({"x": 5}))
    cost = opt.confirm(1, 100)
    batch = opt.ask(cost)
    opt.tell(batch.ids, [gap(one.params) for one in batch])
    assert 35 < cost < 65 and batch.X.max() <= 5
    assert opt.designs[0].pass_rate == pytest.approx(0.5, abs=0.15)


def test_there_is_nothing_to_confirm_without_noise_or_tolerances():
    opt = make("de", replace(NOISY, noisy=False))
    opt.add({"x": 0}, {"f": 0, "c": 0})
    with pytest.raises(InputError, match="nothing to confirm"):
        opt.confirm(1)


def test_a_few_huge_results_do_not_spoil_the_pass_rates():
    variables = {"w": Real(0.2, 4, tolerance=0.15), "t": Real(0.2, 4)}
    opt = make("de", Problem(variables, {"f": "min"}, {"c": "<= 1"}, min_pass_rate=0.99))
    points = [*np.random.default_rng(0).uniform(0.2, 4, (60, 2)), (0.2, 0.2), (2.05, 2)]
    opt.add(
        [{"w": w, "t": t} for w, t in points], [{"f": 0, "c": 8 / (w * t**2)} for w, t in points]
    )
    assert opt.designs[-1].pass_rate == pytest.approx(norm.cdf(1), abs=0.1)
