from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.neighbors import KNeighborsClassifier

import stiffscope as ss
from cases import model
from stiffscope.surrogate.training.acquisition import propose, solvable
from stiffscope.surrogate.training.loop import Training

pytestmark = pytest.mark.usefixtures("as_in_a_fit")

T = np.linspace(0, 5, 40)
EDGE = 0.43


def scattered(count, dimensions, seed=0):
    return np.random.default_rng(seed).random((count, dimensions))


def blindly(solved, count, failed=None, bend=0.0, seed=0):
    """What is proposed before there is a fit."""
    failed = solved[:0] if failed is None else failed
    return propose(solved, failed, [], np.full(solved.shape[1], bend), count, seed)


def is_in_the_box(points):
    return bool(((points >= 0) & (points <= 1)).all())


def test_a_place_is_solvable_if_the_nearest_attempt_was():
    tried, queries = scattered(20, 2), scattered(200, 2, seed=1)
    worked = tried.sum(axis=1) < 1
    expected = KNeighborsClassifier(1).fit(tried, worked).predict(queries)
    assert solvable(queries, tried[worked], tried[~worked]).tolist() == expected.tolist()
    assert solvable(queries, tried, tried[:0]).all()
    assert solvable(queries, tried[:0], tried).all()


@pytest.mark.parametrize("dimensions", [1, 2, 5])
def test_a_first_batch_is_in_the_box_and_a_smaller_one_is_its_start(dimensions):
    nothing = np.empty((0, dimensions))
    points = blindly(nothing, 12)
    assert points.shape == (12, dimensions)
    assert is_in_the_box(points)
    for count in (1, 3, 7):
        np.testing.assert_array_equal(blindly(nothing, count), points[:count])


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_first_batch_leaves_smaller_holes_than_most_random_ones(dimensions):
    probes = scattered(2000, dimensions, seed=99)

    def largest_hole(points):
        return cdist(probes, points).min(axis=1).max()

    by_chance = [largest_hole(scattered(16, dimensions, seed)) for seed in range(30)]
    assert largest_hole(blindly(np.empty((0, dimensions)), 16)) < np.median(by_chance)


def test_the_next_point_goes_into_the_hole():
    solved = np.append(np.linspace(0, 0.2, 5), np.linspace(0.7, 1, 7))[:, None]
    assert 0.3 < blindly(solved, 1).item() < 0.6


def test_a_crowded_line_still_gets_new_points():
    solved = np.linspace(0, 1, 60)[:, None]
    assert pdist(np.vstack([solved, blindly(solved, 30)])).min() > 1e-4


def test_a_logarithmic_bend_gives_each_decade_its_points():
    values = 1 + 999 * blindly(np.empty((0, 1)), 15, bend=np.log(1000))
    assert np.histogram(values, [1, 10, 100, 1000])[0].min() >= 3


def test_the_seed_alone_decides():
    solved = scattered(5, 2)
    np.testing.assert_array_equal(blindly(solved, 4, seed=1), blindly(solved, 4, seed=1))
    assert not np.array_equal(blindly(solved, 4, seed=1), blindly(solved, 4, seed=2))


@pytest.mark.parametrize("dimensions", [1, 2])
def test_few_points_go_where_solves_have_failed(dimensions):
    tried = blindly(np.empty((0, dimensions)), 10)
    worked = tried[:, 0] < 0.55

    def among_failures(points):
        return (~solvable(points, tried[worked], tried[~worked])).sum()

    heeding, heedless = blindly(tried[worked], 12, tried[~worked]), blindly(tried, 12)
    assert among_failures(heeding) <= among_failures(heedless) / 2


def smooth(p):
    return np.exp(-(1 + p.mean()) * T)


def bistable(p):
    return np.sign(p[0] - EDGE) * (4 + p.mean()) * (1 - np.exp(-T))


FAMILIES = {
    "smooth in 2": (smooth, scattered(12, 2)),
    "bistable in 1": (bistable, np.linspace(0, 1, 20)[:, None]),
    "bistable in 2": (bistable, np.mgrid[0:1:6j, 0:1:5j].reshape(2, -1).T),
    "bistable in 3": (bistable, np.vstack([scattered(36, 3) * [0.7, 1, 1], [0.9, 0.5, 0.5]])),
    "bistable all over 3": (bistable, scattered(48, 3)),
    "a wide gap in 1": (bistable, np.append(np.linspace(0, 0.5, 20), 0.9)[:, None]),
}


@cache
def trained(family):
    """A training on the family's runs in the unit box, of which those at one end fail."""
    curve, points = FAMILIES[family]

    def simulate(parameters):
        p = np.array(list(parameters.values()))
        if p[0] > 0.85:
            raise ss.SolveError("diverged")
        return T, {"x": curve(p)}

    ranges = {f"p{i}": (0, 1) for i in range(points.shape[1])}
    problem = ss.problem_from_simulator(simulate, (0, 5), ["x"], ranges)
    training = Training(problem, ["x"], seed=0, align=True)
    training.add(points)
    return training


@pytest.mark.parametrize(
    "family",
    [pytest.param(f, marks=pytest.mark.slow if f == "bistable in 2" else ()) for f in FAMILIES],
)
def test_a_later_batch_is_new_in_the_box_and_clear_of_failures(family):
    training, (_, tried) = trained(family), FAMILIES[family]
    assert len(training.solves.failed)
    points = training.propose(16)
    assert points.shape == (16, tried.shape[1])
    assert is_in_the_box(points)
    assert pdist(np.vstack([tried, points])).min() > 1e-6
    assert solvable(points, training.solves.points, training.solves.failed).sum() >= 15
    if tried.shape[1] < 3:  # Beyond, a share of each batch goes to the boundaries first.
        np.testing.assert_array_equal(training.propose(3), points[:3])


def test_a_boundary_on_a_line_is_bisected():
    training = trained("bistable in 1")
    assert training.propose(1).item() == pytest.approx(8.5 / 19, abs=0.2 / 19)


@pytest.mark.slow
def test_a_boundary_in_a_plane_draws_more_than_its_share():
    points = trained("bistable in 2").propose(10)
    assert ((points[:, 0] > 0.4) & (points[:, 0] < 0.6)).sum() >= 4


def test_in_many_parameters_a_batch_begins_at_the_boundary():
    first = trained("bistable all over 3").propose(16)[:3]
    assert np.abs(first[:, 0] - EDGE).max() < 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_few_solves_are_spent_on_chaos():
    lorenz = "x' = 10*(y - x); y' = x*(r - z) - y; z' = x*y - 8/3*z; x(0) = 1; y(0) = 1; z(0) = 1"
    problem = model(f"{lorenz}; r = 2 .. 50; t = 0 .. 30")
    solved = ss.fit_surrogate(problem, 40, states=["x"]).regimes("x").runs["r"]
    assert (solved > 26).sum() <= 15
