"""Ranges over which the behaviour changes."""

import numpy as np
import pytest

import stiffscope as ss
from cases import model

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")

T = np.linspace(0, 200, 1001)
NEURON = ss.load_problem("fitzhugh_nagumo")


@pytest.fixture(scope="module")
def neuron():
    return ss.fit_surrogate(NEURON, 56, states=["v"])


def errors(surrogate, currents):
    truth = np.array([NEURON.solve({"I_app": i}).at(T, "v") for i in currents])
    misses = surrogate.predict(T, {"I_app": currents}, band=False).mean - truth
    return np.linalg.norm(misses, axis=1) / np.linalg.norm(truth, axis=1)


@pytest.mark.slow
def test_single_curves_are_accurate_on_both_sides_of_a_bifurcation(neuron):
    median, high = np.quantile(errors(neuron, np.random.default_rng(0).random(32)), [0.5, 0.9])
    assert median < 2e-5
    assert high < 2e-3


def test_the_parts_are_described_and_their_boundary_is_the_known_one(neuron):
    regimes = neuron.regimes()
    rest, firing = regimes.part_at({"I_app": [0.05, 0.7]})
    assert regimes.parts[rest].description.startswith("settles")
    assert regimes.parts[firing].description.startswith("oscillates with period 3")
    assert sum(part.share for part in regimes.parts) == pytest.approx(1)
    # Firing sets in at the fold of cycles near 0.324, just below the Hopf point at 0.331.
    ((below, above),) = next(b for b in regimes.boundaries if b.parts[1] == firing).brackets
    assert 0.3 < below["I_app"] < 0.331
    assert 0.324 < above["I_app"] < 0.35
    assert "changes its character" in neuron.notes[0]


def test_on_a_boundary_the_band_covers_both_behaviours(neuron):
    for boundary in neuron.regimes().boundaries:
        ends = [end["I_app"] for end in boundary.brackets[0]]
        band = neuron.predict(T, {"I_app": np.mean(ends)})
        for end in ends:
            truth = NEURON.solve({"I_app": end}).at(T, "v")
            assert ((band.lower - 0.05 <= truth) & (truth <= band.upper + 0.05)).mean() > 0.9


def test_local_patches_are_saved_whole(neuron, tmp_path):
    neuron.save(tmp_path / "saved")
    loaded, currents = ss.load_surrogate(tmp_path / "saved"), {"I_app": np.linspace(0, 1, 200)}
    np.testing.assert_array_equal(
        loaded.predict(T, currents).upper, neuron.predict(T, currents).upper
    )
    np.testing.assert_array_equal(loaded.error_at(currents), neuron.error_at(currents))
    assert loaded.regimes().parts == neuron.regimes().parts
    assert [note.state for note in loaded.notes] == ["v"]


def test_a_given_sweep_is_divided_too():
    runs = (NEURON.solve({"I_app": i}) for i in np.linspace(0, 1, 41))
    sweep = [
        ss.Trajectory(run.t, {"v": run["v"]}, {"I_app": run.parameters["I_app"]}) for run in runs
    ]
    assert np.median(errors(ss.fit_surrogate(sweep), np.random.default_rng(0).random(32))) < 1e-3


@pytest.mark.slow
def test_a_slanted_boundary_between_two_rest_states():
    problem = model("x' = x - x^3; x(0) = a + b - 0.2; a = -1 .. 1; b = -1 .. 1; t = 0 .. 8")
    surrogate, (a, b) = (
        ss.fit_surrogate(problem, 112),
        np.random.default_rng(0).uniform(-1, 1, (2, 200)),
    )
    start, t = (a + b - 0.2)[:, None], np.linspace(0, 8, 200)
    exact = start / np.sqrt(start**2 + (1 - start**2) * np.exp(-2 * t))
    misses = np.abs(surrogate.predict(t, {"a": a, "b": b}).mean - exact).mean(axis=1)
    assert np.median(misses) < 1e-3
    assert len(set(surrogate.regimes().part_at({"a": [-0.4, 0.5], "b": [-0.2, 0.2]}))) == 2


def test_chaos_is_called_chaos():
    lorenz = model(
        "x' = 10*(y - x); y' = x*(r - z) - y; z' = x*y - 8/3*z; "
        "x(0) = 1; y(0) = 1; z(0) = 1; r = 27 .. 35; t = 0 .. 35"
    )
    assert "chaotic" in ss.fit_surrogate(lorenz, 10, states=["z"]).notes[0]


def test_chosen_states_and_outputs():
    problem = model("x' = -flux; y' = flux; flux = k*x; x(0) = 1; y(0) = 0; k = 1 .. 2; t = 0 .. 1")
    surrogate = ss.fit_surrogate(problem, 6, states=["flux", "y"]).refine(10)
    assert surrogate.states == ("flux", "y")
    assert surrogate.predict(1, {"k": 1.3}).mean == pytest.approx(1.3 * np.exp(-1.3))
    with pytest.raises(ss.StiffscopeError, match="`x` was not learned"):
        surrogate.predict(1, state="x")


def test_a_population_that_dies_out_is_said_to_end_near_zero():
    problem = model("x' = x*(x - 0.4)*(1 - x); x(0) = a; a = 0.1 .. 0.8; t = 0 .. 200")
    parts = ss.fit_surrogate(problem, 20).regimes().parts
    assert [part.name for part in parts] == ["ends near 0", "ends near 1"]
