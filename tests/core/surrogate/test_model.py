"""Routing a query to a patch, and what a second patch does to the band and the error."""

from dataclasses import replace

import numpy as np
import pytest

import stiffscope as ss
from stiffscope.surrogate.model import NO_RIVAL

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")

T = np.linspace(0, 5, 201)
RUNS = np.linspace(0, 1, 16)  # The edge lies between the runs at 0.4 and 0.467.
EDGE = 0.43


def curve(p):
    return (p > EDGE) * 2 + (1 + p) * np.exp(-T)


@pytest.fixture(scope="module")
def model():
    runs = [ss.Trajectory(T, {"x": curve(p)}, {"p": p}) for p in RUNS]
    return ss.fit_surrogate(runs).learned.models["x"]


def at(*places):
    return np.array(places)[:, None]


def test_only_the_gap_across_the_edge_has_a_rival_that_behaves_otherwise(model):
    route = model.route(at(0.1, 0.38, 0.41, 0.46, 0.5, 0.9))
    assert (model.parts_doubt(route) > 0).tolist() == [False, False, True, True, False, False]
    assert route.patch[2] == route.rival[3] != NO_RIVAL


def test_in_that_gap_the_band_and_the_error_cover_both_curves(model):
    band = model.predict(T, at(0.425))
    assert (band.lower <= curve(0.425)).all()
    assert (band.upper >= curve(0.435)).all()
    elsewhere, in_the_gap = model.errors_at(at(0.3, 0.425)).total
    assert elsewhere < 1e-5 < 0.1 < in_the_gap


def test_at_a_run_only_the_error_of_the_table_is_left(model):
    np.testing.assert_allclose(model.means(T, at(*RUNS)), [curve(p) for p in RUNS], atol=1e-5)
    assert model.errors_at(at(*RUNS)).total.max() < 1e-5


@pytest.mark.parametrize(("rivals_error", "is_doubted"), [(1e-9, True), (0.1, False)])
def test_a_patch_that_holds_both_runs_yields_only_to_a_rival_that_knows_better(
    model, rivals_error, is_doubted
):
    ours = model.patches[model.owners[0]]
    errors = ours.errors._replace(total=np.full(len(ours.members), rivals_error))
    rival = replace(ours, value=1.1 * ours.value, errors=errors)
    owners = np.where(np.arange(len(RUNS)) == 3, len(model.patches), model.owners)
    both = replace(model, patches=(*model.patches, rival), owners=owners)
    assert (both.errors_at(at(0.15)).total[0] > 0.01) == is_doubted
