"""The causes of collapses with many objectives, each on a small run."""

from dataclasses import replace

import numpy as np
import pytest
from toys import finish_arrays, make

from asktell import benchmarks
from asktell.algorithms.alpha_dominance import alpha_dominance, elite_of
from asktell.analysis import hypervolume
from asktell.engine.state import Solutions
from asktell.operators.igd_ns import removal_costs
from asktell.operators.sorting import nondominated


def solve(name, problem, n_obj, population, generations, **settings):
    benchmark = benchmarks.get(problem, n_obj)
    opt = make(name, benchmark.problem, population * generations, population, **settings)
    return finish_arrays(opt, benchmark.evaluate)


def volume(opt, problem):
    front = benchmarks.get(problem, opt.problem.n_obj).reference_front(1_000)
    return hypervolume(opt.population, front, convention="platemo")


def solutions(F, violation=0.0):
    count = len(F)
    columns = np.zeros((count, 1)), np.array(F, dtype=float), np.zeros(count) + violation
    return Solutions(np.arange(count), *columns, np.ones(count, dtype=bool))


@pytest.mark.parametrize("name", ["ar-moea", "moea-crl"])
def test_the_elite_holds_on_to_a_degenerate_front(name):
    assert volume(solve(name, "wfg3", 7, 84, 200), "wfg3") > 0.03


def test_the_elite_is_feasible_and_trades_well():
    F = [[0, 1, 1, 1], [0.1, 0.2, 0.2, 0.2], [0.2, 0.1, 0.2, 0.2], [0, 0, 0, 0]]
    elite = elite_of(solutions(F, [0, 0, 0, 1]), np.zeros(4), np.ones(4))
    assert elite.tolist() == [False, True, True, False]


def test_a_range_that_is_far_too_small_can_still_widen():
    F = np.array([[1, 1e-30], [0.5, 0.9], [1 - 1e-6, 1e3]])
    kept = nondominated(alpha_dominance(F[:2], np.zeros(2), np.array([1, 1e-30]), 1e-3))
    assert kept.tolist() == [0, 1]
    assert nondominated(alpha_dominance(F[::2], np.zeros(2), np.ones(2), 1e-3)).tolist() == [0]


def test_a_solution_that_only_just_escapes_being_dominated_does_not_stay():
    opt = solve("ar-moea", "dtlz2", 5, 35, 60)
    state, rng = opt.state, np.random.default_rng(1)
    on_an_axis = replace(state.population[:1], F=np.array([[9.0, -1e-9, -1e-9, -1e-9, -1e-9]]))
    assert opt.step(state, on_an_axis, rng).population.F.max() < 2
    assert opt.step(replace(state, generation=9), on_an_axis, rng).population.F.max() == 9


def test_no_objective_of_a_biased_front_is_lost():
    for seed in range(1, 5):
        F = solve("ar-moea", "dtlz4", 5, 70, 70, seed=seed).population.F
        assert F.max(axis=0).min() > 0.9


def test_moea_crl_in_the_objectives_own_units_sees_all_of_them():
    assert volume(solve("moea-crl", "maf15", 5, 70, 400, normalize=False), "maf15") > 0.002


def test_maoeadra_keeps_the_tails_of_a_convex_front():
    benchmark = benchmarks.get("maf3", 6, 7)
    for seed in range(1, 4):
        opt = make("maoeadra", benchmark.problem, 56 * 250, 56, seed=seed)
        assert finish_arrays(opt, benchmark.evaluate).state.nadir.min() > 0.1  # the front has 1


def test_maoeadra_does_not_count_the_first_sample_as_a_generation():
    # A run of 50 x N would otherwise end on points that its population has never seen.
    state = solve("maoeadra", "dtlz5", 3, 28, 50).state
    assert np.array_equal(state.references, state.lattice)
    state = solve("maoeadra", "dtlz5", 3, 28, 51).state
    assert not np.array_equal(state.references, state.lattice)


def test_maoeadra_prefers_the_elite_only_where_the_lattice_is_idle():
    def preference(problem, generations):
        opt = solve("maoeadra", problem, 6, 56, generations)
        state = opt.state
        elite = elite_of(state.population, state.ideal, state.nadir - state.ideal)
        return elite[opt.mate(state, 20_000, np.random.default_rng(1))].mean() - elite.mean()

    assert abs(preference("dtlz5", 40)) < 0.015 and preference("dtlz5", 60) > 0.03


def test_an_archive_has_no_spare_members_on_a_regular_front():
    assert len(solve("ar-moea", "dtlz2", 3, 45, 60).state.archive) < 60


def test_moea_crl_draws_its_lines_from_the_nadir_point_in_the_objectives_own_units():
    opt = solve("moea-crl", "wfg4", 3, 15, 20, normalize=False, mu=0.5)
    last = opt.state
    state = opt.step(last, last.population[:1], np.random.default_rng(1))
    span = last.nadir - last.ideal
    F, R = state.population.F - last.ideal, state.references * span

    def from_lines(start):
        unit = (R - start) / np.linalg.norm(R - start, axis=1, keepdims=True)
        return np.linalg.norm(np.cross(unit[:, None], F - start), axis=2)

    expected = removal_costs(np.maximum(from_lines(0), 0.5 * from_lines(span)) / span.max())
    assert state.fitness == pytest.approx(expected, abs=1e-6)
