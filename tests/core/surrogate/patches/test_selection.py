"""Choosing among alignments, scales and kernels, and tabulating the winner."""

import numpy as np
import pytest

from stiffscope.surrogate.patches import tabulation
from stiffscope.surrogate.patches.family import Family
from stiffscope.surrogate.patches.selection import Selection
from stiffscope.surrogate.patches.tabulation import finished_patch
from stiffscope.warping.alignment import Alignment

pytestmark = pytest.mark.usefixtures("as_in_a_fit")

T = np.linspace(0, 1, 1001)
LINE = np.linspace(0, 1, 9)
IN_A_PLANE = [(0.3, 0.6), (0.7, 0.5), (0.5, 0.2)]


@pytest.fixture(scope="module")
def selected(track_of, layout_of):
    """Makes the selection for the runs `curve(t, point)`, with t from 0 to 1 or on to `reach`."""

    def make(curve, points=LINE, reach=None):
        tracks = [track_of(lambda t, p=p: curve(t, p), 1, reach) for p in points]
        family = Family(tracks, layout_of(points), lambda run: None, {})
        return Selection(family, np.arange(len(points)), align=True)

    return make


def patch_of(selection):
    return finished_patch(selection, selection.candidates(3))


def worst_error(patch, curve, queries=(0.07, 0.45, 0.8)):
    truth = np.array([curve(T, p) for p in queries])
    misses = patch.means(T, np.reshape(queries, (len(truth), -1))) - truth
    return (np.linalg.norm(misses, axis=1) / np.linalg.norm(truth, axis=1)).max()


def front(t, p):
    return np.tanh(60 * (t - 0.2 - 0.6 * p))


def scattered(count, dimensions):
    return np.random.default_rng(0).random((count, dimensions))


def test_a_front_that_has_no_extremum_is_lined_up_at_half_height(selected):
    patch = patch_of(selected(front))
    assert patch.alignment.startswith("half-height crossings")
    assert worst_error(patch, front) < 1e-3


def test_a_period_and_a_height_that_follow_unlike_parameters_get_a_kernel_each(selected):
    def curve(t, p):
        return -(2 + np.cos(3 * p[1])) * np.cos(2 * np.pi * t / (0.2 + 0.05 * np.sin(4 * p[0])))

    assert worst_error(patch_of(selected(curve, scattered(16, 2), 3)), curve, IN_A_PLANE) < 0.01


def test_a_cusp_gets_the_rougher_kernel(selected):
    def cusp(t, p):
        return (1 + abs(p[0] - 0.4) ** 1.5 + p[1]) * np.exp(-3 * t)

    assert patch_of(selected(cusp, scattered(25, 2))).hyper.nu == 2


@pytest.mark.parametrize(
    ("curve", "scale"),
    [
        (lambda t, p: np.exp(12 * p * t), "logarithmic"),
        (lambda t, p: np.exp(14 * p) * (t - 0.4), "by size"),
    ],
)
def test_curves_of_very_unlike_sizes_get_a_scale_that_evens_them(selected, curve, scale):
    patch = patch_of(selected(curve))
    assert patch.scales.value == scale
    assert worst_error(patch, curve) < 1e-4


def test_oscillations_that_cannot_be_blended_keep_their_swing(selected):
    tones = np.random.default_rng(0).uniform(20, 90, (len(LINE), 3))

    def irregular(t, p):
        return np.sin(np.outer(t, tones[round(8 * p)])).sum(axis=1)

    patch = patch_of(selected(irregular))
    assert patch.hyper.kind == "nearest"
    assert patch.means(T, np.array([[0.2], [0.55]])).std(axis=1).min() > 1.1


def test_a_table_outgrows_its_share_of_memory_only_if_that_shows(selected, monkeypatch):
    monkeypatch.setattr(tabulation, "_MOST_VALUES", 750 * len(LINE))
    smooth, steep = (
        patch_of(selected(lambda t, p, rate=rate: (1 + p) * np.sin(rate * t))).time.shape[1]
        for rate in (1, 90)
    )
    assert smooth < 800 < steep


@pytest.mark.parametrize(("beyond", "has_kink"), [(1, False), (2, True)])
def test_one_run_alone_on_its_side_shows_no_kink(selected, beyond, has_kink):
    plain = selected(front).family
    tracks = plain.tracks
    for number, track in enumerate(tracks):
        track.causes = (7 if number < beyond else 8,)
    family = Family(tracks, plain.layout, lambda run: None, {})
    past_the_span = Alignment("extrema", np.zeros((len(LINE), 2)), repeats=True)
    assert family.has_kink(np.arange(len(LINE)), past_the_span) == has_kink
