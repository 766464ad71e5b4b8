from itertools import combinations

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist, pdist

from stiffscope.surrogate.layout import is_adjacent, new_points, spread_out


def scattered(count, dimensions, seed=0):
    return np.random.default_rng(seed).random((count, dimensions))


def pairs(edges):
    return {tuple(sorted(edge)) for edge in np.asarray(edges).tolist()}


def ball_is_empty(a, b, others):
    return bool((np.linalg.norm(others - (a + b) / 2, axis=1) > np.linalg.norm(a - b) / 2).all())


def test_on_a_line_each_run_neighbours_the_next(layout_of):
    points = scattered(12, 1)
    order = np.argsort(points[:, 0])
    layout = layout_of(points)
    assert pairs(layout.edges) == pairs(np.column_stack([order[:-1], order[1:]]))
    middles = (points[order[:-1], 0] + points[order[1:], 0]) / 2
    assert np.sort(layout.midpoints[:, 0]) == pytest.approx(middles)


@pytest.mark.parametrize("metric", [(1, 1), (1, 0.3), (1, 1, 1)])
def test_neighbours_are_the_delaunay_edges_with_an_empty_ball(layout_of, metric):
    points = scattered(30, len(metric))
    places = points * metric
    edges = pairs([pair for cell in Delaunay(places).simplices for pair in combinations(cell, 2)])
    gabriel = {e for e in edges if ball_is_empty(*places[list(e)], np.delete(places, e, axis=0))}
    assert pairs(layout_of(points, metric).edges) == gabriel
    assert pairs(np.argwhere(minimum_spanning_tree(cdist(places, places)).toarray())) <= gabriel


def test_a_grid_has_no_diagonal_neighbours(layout_of):
    grid = np.mgrid[0:1:4j, 0:1:4j].reshape(2, -1).T
    steps = np.diff(grid[layout_of(grid).edges], axis=1)[:, 0]
    assert np.linalg.norm(steps, axis=1) == pytest.approx(np.full(24, 1 / 3))


def test_in_many_parameters_each_run_neighbours_at_least_its_nearest(layout_of):
    points = scattered(40, 10)
    nearest = np.argsort(cdist(points, points))[:, 1]
    edges = pairs(layout_of(points).edges)
    assert pairs(list(enumerate(nearest))) <= edges
    assert len(edges) < 40 * 39 / 8


def test_shares_are_the_sizes_of_the_voronoi_cells(layout_of):
    assert layout_of([0, 0.2, 0.3, 1]).shares == pytest.approx([0.1, 0.15, 0.4, 0.35], abs=0.005)


def test_cutting_an_edge_divides_a_line_in_two(layout_of):
    layout = layout_of(np.linspace(0, 1, 6))
    labels = layout.components(~np.isclose(layout.midpoints[:, 0], 0.3))
    assert (labels == labels[0]).tolist() == [True] * 2 + [False] * 4
    assert len(set(labels)) == 2


def test_a_dense_cluster_does_not_take_every_near_place(layout_of):
    layout = layout_of([0, 0.5, 0.51, 0.52, 0.53, 0.54])
    assert np.argsort(layout.remoteness[1])[:3].tolist() == [1, 2, 0]


@pytest.mark.parametrize("dimensions", [1, 2])
def test_even_a_crowded_run_has_surroundings_that_are_nearest_to_it(layout_of, dimensions):
    points = np.vstack([scattered(8, dimensions), 0.4 + 1e-4 * scattered(8, dimensions, seed=1)])
    places, owners = layout_of(points).surroundings
    assert set(owners) == set(range(16))
    assert cdist(places, points).argmin(axis=1).tolist() == owners.tolist()
    assert cdist(places, points).min() > 0


def test_a_run_is_adjacent_to_a_query_if_the_ball_between_them_is_empty():
    points, queries = scattered(8, 2), scattered(200, 2, seed=1)
    chosen = np.arange(200) % 8
    expected = [
        ball_is_empty(query, points[run], np.delete(points, run, axis=0))
        for query, run in zip(queries, chosen, strict=True)
    ]
    assert 0 < sum(expected) < 200
    assert is_adjacent(cdist(queries, points), points, chosen).tolist() == expected


def test_new_points_leave_out_known_ones_and_repeats():
    points = np.array([[0.3, 0.1], [0.1 + 0.2, 0.5], [0.7, 0.7], [0.3, 0.1]])
    assert new_points(points, np.array([[0.3, 0.5]])).tolist() == [[0.3, 0.1], [0.7, 0.7]]
    assert len(new_points(points, np.empty((0, 2)))) == 3


def test_no_point_is_further_from_those_spread_out_than_they_are_from_each_other():
    points = scattered(200, 2)
    chosen = points[spread_out(points, 15)]
    assert len(chosen) == 15
    assert cdist(points, chosen).min(axis=1).max() <= pdist(chosen).min()


def test_spreading_out_takes_no_repeat_and_no_more_than_asked():
    points = np.repeat(scattered(3, 2), 2, axis=0)
    assert [i // 2 for i in spread_out(points, 6)] == [0, 1, 2]
    assert spread_out(points, 0) == spread_out(points[:0], 3) == []
