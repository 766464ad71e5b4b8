import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from stiffscope.surrogate.classes.behaviour import Behaviour
from stiffscope.surrogate.classes.sorting import groups_of, jointly, numbered, parts_of, sortings

POINTS = np.linspace(0, 1, 30)
NO_EVENTS = [()] * len(POINTS)


def same_groups(labels, expected):
    return adjusted_rand_score(expected, labels) == 1


def settling(finals, heights=1.0):
    finals, heights = np.broadcast_arrays(finals, heights)
    return [Behaviour("settles", height=h, final=f) for f, h in zip(finals, heights, strict=True)]


def test_labels_are_numbered_in_order_joined_and_grouped():
    assert numbered(["b", "a", "b", None]).tolist() == [0, 1, 0, 2]
    labels = jointly(np.array([5, 5, 7, 5]), np.array([True, False, True, True]))
    assert [group.tolist() for group in groups_of(labels)] == [[0, 3], [1], [2]]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("boundaries", [[0.4], [0.3, 0.7]])
def test_each_level_of_rest_is_a_part(layout_of, boundaries, unit):
    level = np.searchsorted(boundaries, POINTS)
    behaviours = settling(unit * (level + 0.05 * POINTS), unit)
    assert same_groups(parts_of(behaviours, layout_of(POINTS)), level)


def test_a_threshold_parts_small_responses_from_spikes(layout_of):
    fires = POINTS > 0.6
    assert same_groups(parts_of(settling(0, 0.1 * POINTS + fires), layout_of(POINTS)), fires)


@pytest.mark.parametrize("level", [POINTS, POINTS**3, np.exp(5 * POINTS), 1e-6 * (POINTS > 0.5)])
def test_a_smooth_family_or_a_step_too_small_to_see_is_one_part(layout_of, level):
    assert len(set(parts_of(settling(level, 1 + level), layout_of(POINTS)))) == 1


def test_runs_crowded_into_a_boundary_do_not_close_its_gap(layout_of):
    points = np.append(POINTS, 0.5 + np.linspace(-2e-3, 2e-3, 20))
    labels = parts_of(settling(np.tanh((points - 0.5) / 1e-3)), layout_of(points))
    assert same_groups(labels[: len(POINTS)], POINTS > 0.5)


def test_an_oscillation_is_one_part_wherever_in_its_cycle_it_ends(layout_of):
    kinds = np.array(["settles", "oscillates", "chaotic"])[np.searchsorted([0.3, 0.7], POINTS)]
    behaviours = [
        Behaviour(kind, height=2, final=0 if kind == "settles" else (-1) ** i)
        for i, kind in enumerate(kinds)
    ]
    assert same_groups(parts_of(behaviours, layout_of(POINTS)), kinds)


def test_runs_that_are_all_alike_are_never_sorted_apart(layout_of):
    found = list(sortings(settling(POINTS), [(1, 2)] * len(POINTS), layout_of(POINTS)))
    assert {tuple(labels) for labels in found} == {(0,) * len(POINTS)}


def test_some_sorting_follows_the_number_of_peaks(layout_of):
    peaks = np.searchsorted([0.3, 0.6], POINTS)
    behaviours = [Behaviour("settles", peaks=count, height=1) for count in peaks]
    assert any(same_groups(s, peaks) for s in sortings(behaviours, NO_EVENTS, layout_of(POINTS)))


@pytest.mark.parametrize(
    ("first", "second"),
    [({"swing": 1.0}, {"swing": 0.3}), ({"first_move": 1}, {"first_move": -1}), ({}, {"lead": 2})],
)
def test_some_sorting_follows_the_swing_and_the_opening(layout_of, first, second):
    # Interleaved, so that connected pieces do not find the same.
    is_second = np.arange(len(POINTS)) % 2 == 1
    common = Behaviour("oscillates", height=1.0, burst=1)
    behaviours = [common._replace(**(second if own else first)) for own in is_second]
    found = sortings(behaviours, [()] * len(POINTS), layout_of(POINTS))
    assert any((labels == is_second).all() for labels in found)


def test_some_sorting_follows_the_switches(layout_of):
    is_second = np.arange(len(POINTS)) % 2 == 1
    causes = [(-1,) * (1 + own) for own in is_second]
    found = sortings(settling(POINTS), causes, layout_of(POINTS))
    assert any((labels == is_second).all() for labels in found)


def test_some_sorting_follows_the_order_of_events_however_many_fit_in_the_span(layout_of):
    is_swapped = POINTS > 0.5
    causes = [((2, 1) if swapped else (1, 2)) * (1 + i % 3) for i, swapped in enumerate(is_swapped)]
    found = sortings(settling(POINTS), causes, layout_of(POINTS))
    assert any(same_groups(labels, is_swapped) for labels in found)


def test_some_sorting_parts_the_two_sides_of_a_window_of_oscillation(layout_of):
    stretch = np.searchsorted([0.3, 0.7], POINTS)
    behaviours = [Behaviour("oscillates" if s == 1 else "settles", height=1) for s in stretch]
    found = list(sortings(behaviours, NO_EVENTS, layout_of(POINTS)))
    assert any(same_groups(labels, stretch == 1) for labels in found)
    assert any(same_groups(labels, stretch) for labels in found)
