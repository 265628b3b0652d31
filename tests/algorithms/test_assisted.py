"""Model-assisted search, and `auto`."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_info, threadpool_limits
from toys import BOX, MIXED, curve, finish, finish_arrays, make

import asktell
from asktell import Problem, benchmarks
from asktell.algorithms.assisted import evolution, models, search
from asktell.algorithms.indicator_based import first_state
from asktell.analysis import hypervolume, igd_plus
from asktell.engine.state import Solutions, State
from asktell.operators.threads import one_thread
from asktell.operators.variation import Genes
from asktell.surrogates.gaussian_process import Process, default_theta, tune

LINE = np.column_stack((np.linspace(0, 1, 101), np.linspace(1, 0, 101)))


def assisted(problem=BOX, budget=96, **settings):
    return asktell.Assisted(problem, budget=budget, seed=1, **settings)


def quality(opt):
    """IGD+ of the designs' true objectives, whatever was told."""
    return igd_plus(curve(opt.history.X), LINE)


@pytest.fixture(scope="module")
def evolved():
    return quality(finish_arrays(make("nsga2", BOX, budget=96, population=12)))


@pytest.mark.parametrize(
    ("name", "target"), [("zdt1", 0.02), ("dtlz2", 0.05), ("hatch-cover", 0.0015)]
)
def test_200_evaluations_reach_the_target(name, target):
    benchmark = benchmarks.get(name)
    opt = finish_arrays(assisted(benchmark.problem, 200), benchmark.evaluate)
    front = benchmark.reference_front(500)
    span = np.ptp(front, axis=0)
    assert igd_plus(opt.front().F / span, front / span) < target


def test_asks_with_nothing_told_between_them_do_not_pile_up():
    opt = finish_arrays(assisted(budget=32, batch_size=1))
    opt.extend(12)
    X = np.vstack([opt.ask(1).X for _ in range(12)])
    assert np.median(np.diff(np.sort(X[:, 0]))) > 0.03 and pdist(X).min() > 0.005


def test_it_learns_where_the_simulator_fails():
    def fragile(X):
        return np.where((X[:, 1:2] > 0.42), np.nan, curve(X))

    F = finish_arrays(assisted(budget=160), fragile).history.F
    # The front of the unbroken problem lies in the failing region, which is 58% of the space.
    assert np.isnan(F[-80:, 0]).mean() < 0.35 and igd_plus(F[~np.isnan(F[:, 0])], LINE) < 0.04


def test_a_failure_that_later_gets_a_result_is_forgotten():
    opt = assisted()
    batch = opt.ask()
    opt.fail(batch.ids, "no licence")
    opt.tell(batch.ids, curve(batch.X))
    assert (len(opt.state.evidence.failed), len(opt.state.evidence.known)) == (0, 16)


def test_it_models_constraints():
    opt = assisted(Problem.box([0] * 4, [1] * 4, 2, 14))
    finish_arrays(opt, curve, lambda X: (X[:, 1:2] + X[:, 2:3] - 0.8) * 10.0 ** np.arange(14))
    assert opt.history.feasible[-48:].mean() > 0.7
    assert igd_plus(opt.front(), LINE + 0.02) < 0.015


@pytest.mark.parametrize("trouble", ["noise", "outliers", "magnitudes"])
def test_it_beats_evolution_on_troubled_results(trouble, evolved):
    rng = np.random.default_rng(1)
    troubles = {
        "noise": lambda F: F + rng.normal(0, 0.02, F.shape),
        "outliers": lambda F: np.where(rng.random((len(F), 1)) < 0.08, 1e12, F),
        "magnitudes": lambda F: F + np.expm1(25 * (F.sum(axis=1, keepdims=True) - 1)),
    }
    assert quality(finish_arrays(assisted(), lambda X: troubles[trouble](curve(X)))) < evolved / 1.5


def test_it_beats_evolution_on_mixed_variables():
    ours, theirs = (finish(make(name, budget=96, population=16)) for name in ("assisted", "nsga2"))
    assert hypervolume(ours.front(), [40, 0]) > 1.03 * hypervolume(theirs.front(), [40, 0])


def test_it_knows_when_its_models_are_poor():
    rng = np.random.default_rng(1)
    lottery = finish_arrays(assisted(budget=48), lambda X: rng.random((len(X), 2)))
    assert finish_arrays(assisted(budget=48)).state.error < 0.01 and lottery.state.error > 0.16


def test_the_models_stay_bounded_as_the_history_grows():
    opt, X = assisted(), np.random.default_rng(1).random((1_200, 4))
    opt.add([dict(zip(BOX.variables, x, strict=True)) for x in X], curve(X))
    assert len(opt.state.evidence.known) == 360
    assert np.median(curve(opt.ask().X).sum(axis=1)) < 1.02


@pytest.mark.parametrize(
    ("problem", "budget", "name"),
    [
        (MIXED, 200, "assisted"),
        (MIXED, 50_000, "assisted"),
        (Problem.box([0] * 300, [1] * 100 + [0] * 200, 2), 900, "assisted"),
        (Problem.box([0] * 201, [1] * 201, 2), 900, "moead-amr"),
        (Problem.box([0] * 201, [1] * 201, 4), 900, "maoeadra"),
    ],
)
def test_auto_says_what_it_chose_and_a_stored_run_keeps_it(problem, budget, name):
    opt = asktell.create(problem, budget=budget)
    opt.extend(10**6)
    opt = asktell.from_bytes(opt.to_bytes())
    assert opt.name == name
    assert opt.note.startswith(f"auto chose {name} with population {opt.population_size}")


def test_models_use_one_thread_and_the_users_setting_comes_back(monkeypatch):
    def threads():
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    def condition(self, y, original=Process.condition):
        seen.update(threads())
        original(self, y)

    seen = set()
    monkeypatch.setattr(Process, "condition", condition)
    zdt1 = asktell.benchmarks.get("zdt1", 2, 3)
    opt = asktell.Assisted(zdt1.problem, budget=16, population=8, seed=1)
    with threadpool_limits(2, "blas"):
        batch = opt.ask()
        opt.tell(batch.ids, zdt1.evaluate(batch.X))
        opt.ask()
        assert seen == {1} and threads() == {2}
        first, second = one_thread(), one_thread()  # as two threads that overlap
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


def test_the_first_sample_follows_the_variables_whatever_the_batches():
    wide = Problem.box([0] * 71, [1] * 71, 2)
    assert len(asktell.create(wide, budget=2_000).ask()) == 72
    assert len(asktell.create(wide, budget=2_000, batch_size=40).ask()) == 72


def test_a_longer_run_begins_as_a_shorter_one_and_hands_over_to_evolution(monkeypatch, caplog):
    monkeypatch.setattr(search, "HANDOVER", 64)
    caplog.set_level("INFO", "asktell")
    short, long = (finish_arrays(asktell.create(BOX, budget=n, seed=1)) for n in (61, 500))
    assert np.array_equal(short.history.X, long.history.X[:61])
    assert len(long.population) == 60 and caplog.text.count("evolution goes on without") == 1
    assert quality(long) < quality(short) / 2

    long.extend(100)
    twin = asktell.from_bytes(long.to_bytes())
    assert finish_arrays(long).history == finish_arrays(twin).history
    long.reject(5)
    assert len(long.population) == 60


@pytest.mark.parametrize("n_obj", [1, 2])
def test_evolution_after_the_models_moves_variables_together(n_obj, monkeypatch):
    def linked(X):
        distance = (np.cumsum(X[:, 1:] - 0.2 - 0.6 * X[:, :1], axis=1) ** 2).sum(axis=1)
        return np.c_[X[:, 0] + distance, 1 - X[:, 0] + distance][:, :n_obj]

    monkeypatch.setattr(search, "HANDOVER", 32)
    problem, scores = Problem.box([0] * 8, [1] * 8, n_obj), []
    for name in ("auto", "nsga2"):
        opt = finish_arrays(asktell.create(problem, name, budget=8_000, seed=1), linked)
        scores.append(igd_plus(opt.front().F, LINE[: 1 if n_obj == 1 else None, :n_obj]))
    assert scores[0] < scores[1] / 2


def test_it_sizes_a_beam_of_16_variables_under_its_stress_limits():
    """A cantilever of 8 steps. Its lightest design has every step at both of its limits."""
    arm = np.linspace(500, 0, 9)

    def objectives(X):
        width, height = np.hsplit(X, 2)
        tip = (1e-2 * -np.diff(arm**3) / (width * height**3)).sum(axis=1)
        return np.c_[62.5 * (width * height).sum(axis=1), tip]

    def limits(X):
        width, height = np.hsplit(X, 2)
        return np.c_[3e5 * arm[:-1] / (width * height**2) - 14e3, (height / width).max(axis=1) - 20]

    problem = Problem.box([1] * 8 + [20] * 8, [5] * 8 + [70] * 8, 2, 9)
    opt = finish_arrays(asktell.create(problem, budget=120, seed=1), objectives, limits)
    assert opt.front().F[:, 0].min() < 1.3 * 62_000


def test_it_finds_the_way_along_a_curved_valley():
    def objectives(X):
        valley = (100 * (X[:, 1:] - X[:, :-1] ** 2) ** 2 + (1 - X[:, :-1]) ** 2).sum(axis=1)
        return valley[:, None]

    problem = Problem.box([-2] * 3, [2] * 3, 1)
    runs = [asktell.Assisted(problem, budget=100, seed=seed) for seed in (1, 2, 3)]
    assert np.median([finish_arrays(opt, objectives).front().F.min() for opt in runs]) < 2.4


@pytest.mark.parametrize("kind", ["sweep", "cluster"])
def test_a_narrow_warm_start_does_not_replace_the_first_sample(kind):
    X = np.full((32, 4), 0.9)
    if kind == "sweep":
        X[:, 0] = np.linspace(0, 1, 32)
    else:
        X += 0.1 * np.random.default_rng(1).random(X.shape)
    opt = assisted(budget=48)
    opt.add([dict(zip(BOX.variables, x, strict=True)) for x in X], curve(X))
    first = opt.ask()
    assert len(first) >= 12 and np.ptp(first.X, axis=0).min() > 0.8
    opt.tell(first.ids, curve(first.X))
    assert quality(finish_arrays(opt)) < 1.3 * quality(finish_arrays(assisted(budget=48)))


@pytest.mark.parametrize("n_obj", [1, 2])
def test_designs_do_not_repeat_to_many_decimals_at_a_bound(n_obj):
    opt = assisted(Problem.box([0] * 3, [1] * 3, n_obj), 150)
    finish_arrays(opt, lambda X: X.sum(axis=1, keepdims=True) * np.arange(1, n_obj + 1))
    assert pdist(opt.history.X).min() > 1e-7 and opt.front().F.min() < 1e-6


def test_replicates_count_as_one_design_by_their_mean():
    opt = make("nsga2", Problem.box([0], [1], 2, 1), duplicates=True)
    runs = [(0.1, 1, -1), (0.1, 1, 1), (0.1, 1, 2), (0.5, 2, -1), (0.5, 4, -3), (0.9, 3.5, -1)]
    opt.add([{"x1": x} for x, _, _ in runs], [{"f1": f, "f2": f, "g1": g} for _, f, g in runs])
    [best] = opt.front()
    assert best == asktell.pick(opt) and (best.id, best.results) == (
        4,
        {"f1": 3, "f2": 3, "g1": -2},
    )


def test_results_that_span_a_hundred_orders_of_magnitude_are_no_penalties():
    dtlz4 = benchmarks.get("dtlz4", 3, 6)
    opt = finish_arrays(assisted(dtlz4.problem, 48), dtlz4.evaluate)
    assert len(opt.state.evidence.known) == 48


def rippled(X):
    """`curve`, with a local front at every tenth of each distance variable."""
    return curve(X) + 0.02 * (1 - np.cos(20 * np.pi * (X[:, 1:] - 0.5))).sum(axis=1)[:, None]


@pytest.mark.parametrize(
    ("objectives", "budget", "workers", "usual"),
    [(rippled, 100, 0, 0.0083), (curve, 24, 0, 0.038), (curve, 64, 8, 0.0079)],
    ids=["rugged", "tiny budget", "eight workers"],
)
def test_a_regime_does_not_get_twice_as_bad(objectives, budget, workers, usual):
    scores = []
    for seed in (1, 2, 3):
        opt = asktell.create(BOX, budget=budget, seed=seed)
        while workers and not opt.done:
            while len(opt.pending) < workers and opt.ask(1):
                pass
            opt.tell(opt.pending.ids[:1], objectives(opt.pending.X[:1]))
        scores.append(igd_plus(finish_arrays(opt, objectives).front(), LINE))
    assert np.median(scores) < 2 * usual


def _evolving(X, F):
    """The state of the search without models, with these members."""
    members = Solutions(np.arange(len(X)), X, F, np.zeros(len(X)), np.ones(len(X), dtype=bool))
    blank = first_state(State(0, members[:0], np.empty(0), np.empty(0)), len(X))
    return evolution.evolve(blank, members, len(X))


def test_the_edges_of_a_wide_gap_get_many_offspring_however_crowded_they_are():
    t = np.r_[np.linspace(0, 0.003, 20), np.linspace(0.8, 1, 40)]
    state = _evolving(t[:, None], np.column_stack((t, 1 - t)))
    genes = Genes(np.zeros(1), np.zeros(1, dtype=bool))
    U = evolution.mixed_offspring(state, 2_000, genes, np.random.default_rng(0))
    # The second half come from differences, and 40% of the simplex is nearer to the short piece.
    assert (U[1_000:] < 0.4).mean() == pytest.approx(0.4, abs=0.06)


def test_a_variable_that_has_converged_inside_its_bounds_is_often_resampled():
    t = np.linspace(0, 1, 60)
    state = _evolving(np.column_stack((t, 0 * t + 0.25, 0 * t)), np.column_stack((t, 1 - t)))
    genes = Genes(np.zeros(3), np.zeros(3, dtype=bool))
    U = evolution.mixed_offspring(state, 6_000, genes, np.random.default_rng(0))
    inside, at_bound = (U[:, 1:] > 0.7).mean(axis=0)
    assert inside > 0.018 and at_bound < 0.008


def test_an_objective_whose_best_values_lie_far_from_the_rest_is_modelled_on_a_log_scale():
    X = np.random.default_rng(0).random((240, 6)) - 0.5
    y = -np.exp(1.5 * X.sum(axis=1))
    y = (y - y[:40].min()) / np.ptp(y[:40])
    fits = [models._fit(X[:40], y[:40], default_theta(6), mirrored) for mirrored in (False, True)]
    plain, mirrored = (np.median(np.abs(fit.predict(X[40:]) - y[40:])) for fit in fits)
    assert mirrored < 0.5 * plain


def test_pooled_length_scales_do_not_switch_off_inputs_of_a_rugged_function():
    X = np.random.default_rng(0).random((30, 8)) - 0.5
    y = np.cos(20 * X).sum(axis=1)
    free, pooled = (tune(X, y, default_theta(8), 64, pooled=p)[8:16] for p in (False, True))
    assert np.ptp(pooled) < 1 < np.ptp(free)
