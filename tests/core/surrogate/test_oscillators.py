"""Many parameters, of which some decide whether the model oscillates at all."""

import re
from pathlib import Path

import numpy as np
import pytest

import stiffscope as ss
from cases import model
from published import is_good, measure, published, scores

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")

SAMPLES = Path(__file__).parents[4] / "shared" / "samples"
# A neuron that integrates, fires and resets. It fires if drive > leak*top.
NEURON = model(
    "x' = drive - leak*x; x(0) = low; when x >= top: x = low; "
    "drive = 0.5 .. 3; leak = 0.5 .. 1.5; top = 0.95 .. 1.05; low = 0 .. 0.3; t = 0 .. 12"
)
T = np.linspace(0, 12, 4001)
POINTS = NEURON.box.columns(np.random.default_rng(0).random((100, 4)))


def exact(drive, leak, top, low):
    rest = drive / leak
    period = np.log((rest - low) / (rest - top)) / leak if rest > top else np.inf
    return rest + (low - rest) * np.exp(-leak * (T % period))


TRUTH = np.array([exact(*point) for point in zip(*POINTS.values(), strict=True)])


@pytest.fixture(scope="module")
def neuron():
    return ss.fit_surrogate(NEURON, 80)


def test_behaviour_period_and_swing_are_right(neuron):
    found = scores(T, neuron.predict(T, POINTS, band=False).mean, TRUTH)
    assert found["behaviour"] >= 0.95
    assert max(found["period"], found["swing"]) < 0.01


def test_a_quantity_that_is_never_negative_stays_so(neuron):
    prediction = neuron.predict(T, POINTS | {"low": 0})
    assert prediction.mean.min() >= 0
    assert prediction.lower.min() > -1e-12


def test_it_is_unsure_of_the_behaviour_only_near_the_boundary(neuron):
    margin = POINTS["drive"] / (POINTS["leak"] * POINTS["top"]) - 1
    certainty, regimes = neuron.assess(POINTS).certainty, neuron.regimes()
    assert certainty[np.abs(margin) > 0.3].min() > 0.9
    on_it = {"drive": [0.7, 1, 1.3], "leak": [0.7, 1, 1.3], "top": 1}
    assert np.mean(neuron.assess(on_it).certainty) < 0.95
    fires = np.array([part.description.startswith("oscillates") for part in regimes.parts])
    assert np.mean(fires[regimes.part_at(POINTS)] == (margin > 0)) >= 0.97


def test_a_late_spike_is_an_error_in_timing_and_not_in_shape(neuron):
    point = {"drive": 2.2, "leak": 0.9, "top": 1, "low": 0.1}
    assessment = neuron.assess(point)
    resets = [
        np.flatnonzero(np.diff(x) < -0.5) for x in (exact(**point), neuron.predict(T, point).mean)
    ]
    lag = np.sqrt(np.mean((resets[0][:15] - resets[1][:15]) ** 2)) / len(T)
    assert lag < max(10 * assessment.timing_error, 1 / len(T))
    assert assessment.timing_error < 0.01
    assert assessment.shape_error < neuron.error_at(point) / 3


def test_the_note_is_short_and_names_what_decides(neuron):
    (note,) = neuron.notes
    assert re.search("depends mostly on (drive and leak|leak and drive):", note)
    assert note.count(". ") <= 1


@pytest.mark.slow
def test_a_sweep_is_sorted_too():
    points = NEURON.box.columns(np.random.default_rng(1).random((80, 4)))
    runs = [
        NEURON.solve(dict(zip(points, row, strict=True)))
        for row in np.transpose([*points.values()])
    ]
    surrogate = ss.fit_surrogate(
        [ss.Trajectory(run.t, {"x": run["x"]}, run.parameters) for run in runs]
    )
    inside = {name: np.clip(POINTS[name], own.min(), own.max()) for name, own in points.items()}
    truth = np.array([exact(*point) for point in zip(*inside.values(), strict=True)])
    assert is_good(scores(T, surrogate.predict(T, inside, band=False).mean, truth))


def test_hundreds_of_cycles_are_learned_from_the_first_ones():
    problem = model("x'' = -w^2*x; x(0) = 1; x'(0) = 0; w = 1 .. 2; t = 0 .. 1000")
    surrogate, t = ss.fit_surrogate(problem, 10, states=["x"]), np.linspace(900, 1000, 2001)
    np.testing.assert_allclose(surrogate.predict(t, {"w": 1.37}).mean, np.cos(1.37 * t), atol=1e-2)


@pytest.mark.slow
@pytest.mark.skipif(not SAMPLES.exists(), reason="needs the published models")
def test_a_published_calcium_oscillator():
    (case,) = published(SAMPLES, "oscillating", 4, [224])
    found = measure(case, 80, 0)
    assert found["behaviour"] >= 0.94
    assert max(found["period"], found["swing"]) < 0.007
