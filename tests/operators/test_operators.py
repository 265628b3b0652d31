"""Fast array code against naive versions and the papers' worked examples."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from asktell.algorithms.moead_amr import add_midpoints, promising
from asktell.operators import distances, igd_ns, lattices, sorting, variation
from asktell.operators.scalarizing import scalarize
from asktell.operators.spread import farthest_points
from asktell.surrogates import gaussian_process

SEEDS = pytest.mark.parametrize("seed", range(25))


def naive_igd_ns(D, members):
    nearest = [min(members, key=row.__getitem__) for row in D]
    idle = [p for p in members if p not in nearest]
    return sum(row[p] for row, p in zip(D, nearest, strict=True)) + sum(D[:, idle].min(axis=0))


def line_distance(point, start, through):
    unit = (through - start) / np.linalg.norm(through - start)
    return np.linalg.norm(point - start - (point - start) @ unit * unit)


@SEEDS
@pytest.mark.parametrize("measure", ["euclidean", "dpd"])
def test_fast_removal_matches_naive_removal(seed, measure):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 26)
    R, Z = rng.dirichlet(np.ones(3), rng.integers(1, 30)), rng.random((count, 3))
    D = cdist(R, Z) if measure == "euclidean" else distances.squared_dpd(R, Z, 0.25) ** 0.5
    untouched, members = D.copy(), list(range(count))

    def without(p):
        return naive_igd_ns(D, [q for q in members if q != p])

    expected = [without(p) - naive_igd_ns(D, members) for p in members]
    assert igd_ns.removal_costs(D) == pytest.approx(expected)
    for size in range(count - 1, 0, -1):
        # Two removals can tie exactly, so either is right if it leaves the least value.
        least, kept = min(map(without, members)), igd_ns.truncate(D, size).tolist()
        assert len(kept) == size and set(kept) < set(members)
        members = kept
        assert naive_igd_ns(D, members) == pytest.approx(least)
    assert np.array_equal(D, untouched)


@SEEDS
def test_the_last_of_the_elite_are_not_removed(seed):
    rng = np.random.default_rng(seed)
    D, elite, members = rng.random((12, 20)), rng.random(20) < 0.4, list(range(20))
    for size in range(19, 3, -1):
        allowed = [p for p in members if not elite[p] or elite[members].sum() > 4]
        least = min(naive_igd_ns(D, [q for q in members if q != p]) for p in allowed)
        members = igd_ns.truncate(D, size, elite, 4).tolist()
        assert naive_igd_ns(D, members) == pytest.approx(least)
    assert elite[members].sum() == min(elite.sum(), 4)


@SEEDS
def test_distances_match_their_definitions(seed):
    R, Z = np.random.default_rng(seed).random((2, 6, 4))
    zero, one = np.zeros(4), np.ones(4)
    dpd = [[max(line_distance(z, zero, r), 0.3 * line_distance(z, one, r)) for z in Z] for r in R]
    assert distances.squared_dpd(R, Z, 0.3) == pytest.approx(np.square(dpd))
    assert distances.squared_distances(R, Z) == pytest.approx(cdist(R, Z, "sqeuclidean"))
    feet = [min(Z, key=lambda z: line_distance(z, zero, r)) @ r / (r @ r) * r for r in R]
    assert distances.adjusted_distances(R, Z)[0] == pytest.approx(np.array(feet))


@SEEDS
def test_ranks_match_peeling_by_constrained_dominance(seed):
    rng = np.random.default_rng(seed)
    F, violation = rng.integers(4, size=(30, 3)).astype(float), rng.choice([0, 0, 1, 2.5], 30)

    def beats(a, b):
        dominates = (F[a] <= F[b]).all() and (F[a] < F[b]).any()
        return violation[a] < violation[b] or (violation[a] == violation[b] and dominates)

    expected, left = {}, set(range(30))
    for rank in range(30):
        front = {b for b in left if not any(beats(a, b) for a in left)}
        expected, left = expected | dict.fromkeys(front, rank), left - front
    assert sorting.ranks(F, violation).tolist() == [expected[row] for row in range(30)]


def test_crowding_is_the_sum_of_the_neighbours_gaps():
    F = np.array([[0.0, 8], [1, 4], [3, 2], [4, 0], [9, 9]])
    room = sorting.crowding(F, np.array([0, 0, 0, 0, 1]))
    assert room[1:3] == pytest.approx([3 / 4 + 6 / 8, 3 / 4 + 4 / 8])
    assert min(room[0], room[3]) > 1e6


@pytest.mark.parametrize("count", [50, 2_100])
def test_farthest_points_match_a_naive_search(count):
    pool = np.random.default_rng(1).random((count, 3))
    taken, expected = pool[:2] + 0.01, []
    for _ in range(20):
        expected.append(cdist(pool, np.vstack((taken, pool[expected]))).min(axis=1).argmax())
    assert farthest_points(pool, taken, 20).tolist() == expected


def test_the_papers_9_and_19_reference_points():
    line = lattices.box_lattice(9, 2)
    assert line == pytest.approx(np.array([[k / 8, -k / 8] for k in range(-4, 5)]))
    faces = np.array([p for p in itertools.product((0, 0.5, 1), repeat=3) if 0 in p])
    assert len(faces) == lattices.box_count(2, 3) == 19
    assert lattices.box_lattice(19, 3) == pytest.approx(faces - faces.mean(axis=1, keepdims=True))
    assert (lattices.box_count(50, 2), lattices.box_count(10, 3)) == (101, 331)


def test_the_papers_adjustment_of_seven_reference_points():
    """Figure 10 of Chen et al.: a1, a2, a6 and a7 stay, and three midpoints are added."""
    lattice = lattices.box_lattice(7, 2)
    kept = promising(lattice, lattice[[0, 1, 5, 6]] + 0.5)
    assert kept.tolist() == [0, 1, 5, 6]
    places = (add_midpoints(lattice[kept], 7, np.random.default_rng(1))[:, 0] + 0.5) * 6
    assert sorted(places[4:6]) == pytest.approx([0.5, 5.5])
    assert round(places[6], 9) in (0.25, 0.75, 5.25, 5.75)


def test_pairs_that_share_a_midpoint_add_it_once():
    corners = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    assert pdist(add_midpoints(corners, 30, np.random.default_rng(1))).min() > 0.1


@pytest.mark.parametrize(("n_obj", "size"), [(3, 91), (3, 105), (5, 105), (8, 156), (10, 275)])
def test_the_papers_lattices_are_whole_layers(n_obj, size):
    assert len(lattices.layered_lattice(size, n_obj)) == size


@pytest.mark.parametrize("n_obj", [2, 3, 4, 7, 15])
@pytest.mark.parametrize("size", [4, 5, 17, 100, 333])
def test_lattices_have_any_size_and_no_repeats(n_obj, size):
    for points, total in (
        (lattices.simplex_lattice(size, n_obj), 1),
        (lattices.box_lattice(size, n_obj), 0),
    ):
        assert points.shape == (size, n_obj) and pdist(points).min() > 1e-3
        assert points.sum(axis=1) == pytest.approx(np.full(size, total))


@pytest.mark.parametrize(
    ("name", "parameter", "expected"),
    [
        ("ws", 0, 0.2 * 3 + 0.8 * 4),
        ("tch", 0, 0.8 * 4),
        ("pbi", 5, (3.8 + 5 * 1.6) / 0.68**0.5),
        ("a-tch", 0.1, 3.2 + 0.7),
        ("m-tch", 0, 15),
        ("r-tch", 0, -0.2 * 7),
        ("lp", 2, (15**2 + 5**2) ** 0.5),
        ("msf", 1, np.log(15**2 / 5)),
        ("p-tch", 2, 15 * 0.68**0.5),
    ],
)
def test_scalarizing_functions_match_hand_calculations(name, parameter, expected):
    Z, W = np.array([[3.0], [4.0]]), np.array([[0.2], [0.8]])
    assert scalarize(name, Z, W, np.array([10.0, 10.0]), parameter) == pytest.approx([expected])


def test_variation_has_the_published_distributions():
    rng, genes = np.random.default_rng(1), variation.Genes(np.zeros(4), np.zeros(4, dtype=bool))
    A, B = np.full((50_000, 4), 0.4), np.full((50_000, 4), 0.6)
    first, second = np.split(variation.crossover(A, B, genes, rng), 2)
    assert np.allclose(first + second, 1) and np.mean(first == A) == pytest.approx(0.5, abs=0.01)
    spread = np.abs(first - second)[first != A] / 0.2
    assert np.mean(spread < 0.95) == pytest.approx(0.95**21 / 2, abs=0.01)
    steps = variation.mutate(A, genes, rng) - A
    assert np.mean(steps != 0) == pytest.approx(1 / 4, abs=0.01)
    assert np.abs(steps[steps != 0]).mean() == pytest.approx(1 / 22, rel=0.03)


def test_a_choice_has_no_order():
    rng, genes = np.random.default_rng(1), variation.Genes(np.array([9.0]), np.array([True]))
    A, B = np.full((9_000, 1), 0.5 / 9), np.full((9_000, 1), 8.5 / 9)
    assert set((variation.crossover(A, B, genes, rng) * 9).astype(int).ravel()) == {0, 8}
    counts = np.bincount((variation.mutate(A, genes, rng) * 9).astype(int).ravel())
    assert counts[1:] == pytest.approx(np.full(8, 500), rel=0.2)


@pytest.mark.parametrize(("smooth", "pooled"), [(False, False), (True, False), (False, True)])
def test_the_process_gradient_and_errors_match_naive_ones(smooth, pooled):
    from scipy.optimize import approx_fprime

    rng = np.random.default_rng(1)
    X, theta = rng.random((25, 3)) - 0.5, rng.normal(-1, 1, 10)
    y = np.sin(5 * X).sum(axis=1)
    rest = X, y, smooth, pooled
    numerical = approx_fprime(theta, lambda t: gaussian_process._cost(t, *rest)[0], 1e-6)
    assert gaussian_process._cost(theta, *rest)[1] == pytest.approx(numerical, abs=1e-3)
    whole, rest = (gaussian_process.Process(one, theta, smooth=smooth) for one in (X, X[1:]))
    whole.condition(y)
    rest.condition(y[1:])
    assert whole.errors()[0] == pytest.approx(y[0] - rest.predict(X[:1])[0], abs=1e-2)
