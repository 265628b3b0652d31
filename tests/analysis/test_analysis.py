import moocore
import numpy as np
import pytest
from toys import BOX, curve, finish, finish_arrays, make

import asktell
from asktell import AskTellError, Choice, Integer, Problem, benchmarks, pick
from asktell.analysis import dpd, hypervolume, igd, igd_ns, igd_plus
from asktell.analysis.progress import recent_gain
from asktell.analysis.statistics import rank_sum_mark
from asktell.analysis.summary import summarize
from asktell.operators.lattices import das_dennis


def with_results(rows, objectives=None):
    objectives = objectives or {f"f{m}": "min" for m in range(len(rows[0]))}
    variables = {"i": Integer(0, 10**6), "side": Choice(["even", "odd"])}
    opt = make("nsga2", Problem(variables, objectives), population=500)
    opt.add([{"i": i, "side": ["even", "odd"][i % 2]} for i in range(len(rows))], np.array(rows))
    return opt


def test_igd_ns_tells_apart_sets_that_igd_cannot():
    """Figure 2 of Tian et al.: p2 and p4 are nobody's nearest, and p2 is the better of them."""
    front = [(0, 4), (2, 2), (4, 0)]
    p1, p2, p3, p4, p5 = (0, 4.5), (1, 3.2), (2.3, 2.4), (3.8, 2), (4.5, 0)
    sets = [(p1, p3, p5), (p1, p2, p3, p5), (p1, p3, p4, p5), (p1, p2, p3, p4, p5)]
    assert [igd(points, front) for points in sets] == pytest.approx([0.5] * 4)
    two, four = np.hypot(1, 0.8), 1.8
    expected = [1.5, 1.5 + two, 1.5 + four, 1.5 + two + four]
    assert [igd_ns(points, front) for points in sets] == pytest.approx(expected)


def test_igd_plus_and_dpd_match_hand_calculations():
    assert igd_plus([(0, 2)], [(1, 1)]) == 1
    # (0.5, 1) is 0.5 from the ideal line of (0, 1), and 1 and 0.5 from the two lines of (1, 0).
    assert dpd([(0.5, 1)], [(0, 1), (1, 0)]) == pytest.approx(1.5)
    assert dpd([(0.5, 1)], [(0, 1), (1, 0)], mu=4) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("name", "distance", "volume"),
    [("dtlz1", 0.02055648, 0.8417369), ("dtlz2", 0.05446398, 0.5596175)],
)
def test_the_published_check_values(name, distance, volume):
    w, front = das_dennis(12, 3), benchmarks.get(name).reference_front()
    points = w / 2 if name == "dtlz1" else w / np.linalg.norm(w, axis=1, keepdims=True)
    assert igd(points, front) == pytest.approx(distance, rel=1e-5)
    assert hypervolume(points, front, convention="platemo") == pytest.approx(volume, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "volume"),
    [
        ("zdt1", 0.9345),
        ("mzdt1", 0.5213),
        ("f1", 0.7967),
        ("glt1", 0.6935),
        ("hatch-cover", 1.0564),
    ],
)
def test_the_box_convention_gives_the_known_volumes_of_dense_fronts(name, volume):
    front = benchmarks.get(name).reference_front()
    assert hypervolume(front, front, convention="box") == pytest.approx(volume, abs=2e-4)


def test_a_costly_hypervolume_is_a_seeded_and_labelled_estimate():
    F = benchmarks.get("dtlz2", 7).reference_front(210) * 10.0 ** np.arange(7)
    corner = 1.1 * F.max(axis=0)
    estimate = hypervolume(F, corner)
    assert not estimate.exact and "estimate" in repr(estimate) and hypervolume(F[:9], corner).exact
    assert estimate == hypervolume(F, corner) != hypervolume(F, corner, seed=1)
    assert estimate == pytest.approx(moocore.hypervolume(F, ref=corner), rel=0.01)
    assert hypervolume(np.eye(40)[:2] / 2, np.ones(40)) == pytest.approx(0.75, rel=0.02)


def test_maximised_objectives_are_handled():
    table = with_results([(1, 5), (2, 7)], {"cost": "min", "gain": "max"}).front()
    assert hypervolume(table, [3, 4]) == hypervolume(table.F, [3, 4], maximize=[False, True]) == 4
    assert igd_plus(table, [(1, 4)]) == 0 and igd_plus(table, [(1, 6)]) == 1
    assert igd(table[:0], [(1, 1)]) == np.inf


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_pick_by_weights_and_limits_in_any_unit(unit):
    rows = [(0.9, 1000 * unit), (0.8, 400 * unit), (0.6, 100 * unit)]
    opt = with_results(rows, {"efficiency": "max", "cost": "min"})
    assert pick(opt, weights={"efficiency": 1, "cost": 1}).id == pick(opt).id == 2
    assert pick(opt, weights={"efficiency": 1}).id == 1
    assert pick(opt, weights={"efficiency": 1}, limits=[f"cost <= {500 * unit}"]).id == 2
    assert pick(opt.front(), weights=[0, 1]).id == 3
    assert pick(opt, weights=[1, 1], limits="side == even").id == 1


def test_the_knee_is_the_bulge_or_else_the_middle():
    assert pick(with_results([(0, 1), (0.05, 0.5), (0.4, 0.4), (1, 0)])).id == 2
    x = np.linspace(0, 1, 101)
    penalised = with_results([*zip(x, 1 - x**0.5, strict=True), (-0.001, 1e9)])
    assert pick(penalised).results["f0"] == 0.25
    angles = np.linspace(0, np.pi / 2, 11)
    assert pick(with_results(np.c_[np.cos(angles), np.sin(angles)])).id == 6


@pytest.mark.parametrize("n_obj", [3, 5, 10])
def test_unconverged_ends_do_not_make_a_knee_of_a_corner(n_obj):
    axes, middle = np.eye(n_obj), np.full(n_obj, n_obj**-0.5)
    assert pick(with_results([middle, *(axes + 0.001), *(1.5 * axes)])).id == 1


def test_a_knee_is_found_beside_a_middle_that_does_not_bulge():
    assert pick(with_results([(0, 1), (0.25, 0.6), (0.55, 0.55), (1, 0)])).id == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": ["f0 <= -1"]}, "Those left have 0 to 1"),
        ({"limits": ["f0 < 1"]}, "has <=, >= or =="),
        ({"weights": {"f11": 1}}, "Did you mean 'f1'"),
        ({"weights": {"f0": 0}}, "above 0"),
    ],
)
def test_a_pick_that_cannot_be_made_says_why(options, message):
    with pytest.raises(AskTellError, match=message):
        pick(with_results([(0, 1), (1, 0)]), **options)


def test_front_n_is_even_converged_and_the_same_in_any_unit():
    rng = np.random.default_rng(1)
    x = rng.random(3_000) ** 3
    lag = 0.002 * (rng.random(3_000) < 0.5)
    F = np.vstack((np.c_[x + lag, 1 - x + lag], [(-1e-9, 500)]))
    opt = with_results(F)
    chosen = opt.front(10)
    assert set(chosen.ids) <= set(opt.front().ids)
    line = np.linspace((0, 1), (1, 0), 2_001)
    assert igd(chosen, line) < 1.03 * 2**0.5 / 40  # the least that ten points can have
    assert chosen.F.sum(axis=1) == pytest.approx(np.ones(10))
    assert with_results(F * [2.0**40, 1]).front(10).ids.tolist() == chosen.ids.tolist()
    assert [len(opt.front(n)) for n in (0, 1, 1_200, 10**6)] == [0, 1, 1_200, len(opt.front())]


def test_the_gain_dies_out_against_a_reference_that_stays():
    opt = finish_arrays(make("nsga2", BOX, budget=40, population=20), curve)
    early = recent_gain(opt.history)
    opt.extend(2_000)
    late = recent_gain(finish_arrays(opt).history)
    assert early.reference == late.reference and late.settled and not early.settled
    F, corner = opt.history.F, list(late.reference.values())
    assert late.share == pytest.approx(1 - hypervolume(F[:-408], corner) / hypervolume(F, corner))
    assert late.share < 0.01 < early.share


def test_the_summary_groups_failures_and_respects_max():
    opt = make("nsga2")
    for id_, reason in zip(
        opt.ask(3).ids, ["no mesh", "residual 1.5e3", "residual 0.25"], strict=True
    ):
        opt.fail(id_, reason)
    facts = summarize(finish(opt).history)
    assert [(group["count"], group["ids"]) for group in facts["failures"]] == [
        (2, [2, 3]),
        (1, [1]),
    ]
    assert facts["best"]["stiffness"]["value"] == opt.front().F[:, 1].max()
    assert (facts["ok"], facts["failed"]) == (57, 3)


def test_rank_sum_marks():
    low, high = [1, 2, 3, 4, 5], [6, 7, 8, 9, 10]
    assert [rank_sum_mark(low, high, True), rank_sum_mark(low, high, False)] == ["+", "-"]
    assert rank_sum_mark(low, [2, 3, 4, 5, 6], True) == rank_sum_mark([1, 1], [1, 1], True) == "="


def test_tables_print_and_convert():
    import pandas

    opt = finish(asktell.create(make("nsga2").problem, "nsga2", budget=12, seed=1))
    frame = pandas.DataFrame(opt.history.to_dicts())
    assert list(frame.columns[:4]) == ["id", "status", "web", "gap"] and len(frame) == 12
    lines = repr(opt.history).splitlines()
    assert (lines[0], lines[-1]) == ("Table of 12 rows", "... and 2 more")
    assert lines[1].split()[-3:] == ["mass", "stiffness", "stress"]
    assert repr(opt).startswith("<NSGA2 budget spent: 12 of 12 simulations")
    assert repr(opt.pending) == "Batch of 0 rows"


@pytest.mark.parametrize("n_obj", [16, 32, 100])
def test_the_hypervolume_of_many_objectives_is_estimated_well(n_obj):
    """Box i is 0.3 wide, and 0.6 along axis i: a cube, and a copy of it on each axis."""
    F = 0.7 - 0.3 * np.eye(n_obj)
    volume = hypervolume(F, np.ones(n_obj))
    assert not volume.exact and volume / 0.3**n_obj == pytest.approx(n_obj + 1, rel=0.02)


@pytest.mark.parametrize("n_obj", [34, 100])
def test_igd_is_right_for_many_objectives(n_obj):
    points, front = np.random.default_rng(1).random((2, 20, n_obj))
    gaps = points[:, None] - front
    for indicator, parts in ((igd, gaps), (igd_plus, np.maximum(gaps, 0))):
        expected = np.linalg.norm(parts, axis=2).min(axis=0).mean()
        assert indicator(points, front) == pytest.approx(expected)


def test_a_limit_on_a_choice_goes_by_its_value():
    variables = {"t": Choice([1.5, 2.0]), "fin": Choice([False, True]), "n": Choice(["7", "007"])}
    opt = make("nsga2", Problem(variables, {"f": "min"}))
    designs = [{"t": 1.5, "fin": False, "n": "7"}, {"t": 2.0, "fin": True, "n": "007"}]
    opt.add(designs, [{"f": 1}, {"f": 2}])
    for limit in ("t == 2", "t == 2.00", "t >= 2", "fin == true", "n == 007", "n == '007'"):
        assert pick(opt, limits=[limit]).id == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_nearly_full_hypervolume_is_estimated_to_a_thousandth(seed):
    # The 10 corners leave a cube of side 0.7, of which the others dominate under 0.2**9.
    inner = 0.5 + 0.4 * np.random.default_rng(0).dirichlet(np.ones(9), 150)
    F = np.vstack((0.7 * np.eye(10), np.column_stack((inner, np.zeros(150)))))
    estimate = hypervolume(F, np.ones(10), seed=seed)
    assert not estimate.exact and estimate == pytest.approx(1 - 0.7**10, abs=1e-3)
