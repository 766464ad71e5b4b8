import numpy as np
import pytest

from stiffscope.surrogate.classes.neighbourhoods import needed, neighbourhoods

LINE = np.linspace(0, 1, 30)
ALL, ONE_CLASS = np.ones(30, dtype=bool), np.zeros(30, dtype=int)


def test_no_patch_is_tried_where_no_run_is_in_need(layout_of):
    assert neighbourhoods(layout_of(LINE), ~ALL, 7, ONE_CLASS) == []


def test_a_needy_run_gets_its_nearest(layout_of):
    (group,) = neighbourhoods(layout_of(LINE), np.arange(30) == 12, 7, ONE_CLASS)
    assert group.tolist() == list(range(9, 16))


@pytest.mark.parametrize(("dimensions", "size"), [(1, 7), (2, 16)])
def test_fewer_patches_than_runs_hold_every_run_and_every_gap(layout_of, dimensions, size):
    layout = layout_of(np.random.default_rng(0).random((30, dimensions)))
    groups = [set(group) for group in neighbourhoods(layout, ALL, size, ONE_CLASS)]
    assert len(groups) < 30
    assert {len(group) for group in groups} == {size}
    assert all(any(set(edge) <= group for group in groups) for edge in layout.edges)


def test_a_run_at_a_boundary_also_gets_a_patch_on_its_own_side(layout_of):
    sides = (np.arange(30) > 12).astype(int)
    groups = neighbourhoods(layout_of(LINE), np.arange(30) == 12, 7, sides)
    assert sorted(group.tolist() for group in groups) == [list(range(6, 13)), list(range(9, 16))]


def test_runs_that_do_not_differ_in_a_parameter_make_no_patch(layout_of):
    grid = np.mgrid[0:1:12j, 0:1:5j].reshape(2, -1).T
    top_row = grid[:, 1] == 1
    groups = neighbourhoods(layout_of(grid), top_row, 16, top_row.astype(int))
    assert groups
    assert all(np.ptp(grid[group], axis=0).all() for group in groups)


def errors_on(*patches):
    """A row for each patch, given as its first run, its last, and its error around them."""
    runs = np.arange(10)
    return np.array([np.where((a <= runs) & (runs <= b), e, np.inf) for a, b, e in patches])


@pytest.mark.parametrize(
    ("patches", "kept"),
    [
        pytest.param([(0, 9, 1e-3)], [0], id="the only one"),
        pytest.param([(0, 9, 1e-3), (2, 6, 1e-2)], [0], id="a worse one"),
        pytest.param([(0, 9, 1e-3), (2, 4, 0.99e-3)], [0], id="one that is barely better"),
        pytest.param([(0, 9, 1e-3), (2, 4, 1e-6)], [0, 1], id="a far better one"),
        pytest.param([(0, 4, 1e-6), (5, 9, 1e-6), (3, 6, 1e-4)], [0, 1, 2], id="a bridge"),
        pytest.param([(0, 4, 1e-6), (5, 9, 1e-6), (3, 6, 1)], [0, 1], id="a useless bridge"),
    ],
)
def test_a_patch_is_kept_if_it_serves_a_run_or_a_gap_far_better(layout_of, patches, kept):
    is_kept = needed(errors_on(*patches), layout_of(np.linspace(0, 1, 10)))
    assert np.flatnonzero(is_kept).tolist() == kept


def test_of_two_equal_patches_one_is_kept(layout_of):
    assert needed(errors_on(*[(0, 9, 1e-3)] * 2), layout_of(np.linspace(0, 1, 10))).sum() == 1
