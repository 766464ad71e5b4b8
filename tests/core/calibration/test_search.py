"""The rules of the search, each on a problem that defeats a plain descent."""

import numpy as np
import pandas as pd
import pytest

import stiffscope as ss
from cases import model
from stiffscope.calibration.calibrator import Calibrator
from stiffscope.calibration.data.collecting import measurements_for, tables_of
from stiffscope.calibration.search.descent import descend, descend_by_parts
from stiffscope.calibration.search.multistart import Multistart

T = np.linspace(0.05, 3, 60)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(len(T))
WAVES = "x' = w*cos(w*t); x(0) = 0; t = 0 .. 3"


def objective_of(text, values, **options):
    problem, table = model(text), pd.DataFrame({"t": T, "x": values})
    return Calibrator(problem, measurements_for(problem, tables_of(table)), **options).objective


def best_of(search):
    while not search.is_done:
        search.step()
    return search.objective.box.values(search.optima[0].place)


def test_early_measurements_lead_to_the_right_period():
    objective = objective_of(f"{WAVES}; w = 5 .. 30", np.sin(20 * T) + NOISE)
    start = objective.box.start_at({"w": 15})
    whole, by_parts = (
        objective.box.values(search(objective, start).place)["w"]
        for search in (descend, descend_by_parts)
    )
    assert whole < 17
    assert by_parts == pytest.approx(20, rel=1e-3)


def test_a_search_of_many_cycles_starts_with_the_early_ones():
    objective = objective_of(f"{WAVES}; w = 1 .. 55", np.sin(37 * T) + NOISE)
    found = [best_of(Multistart(objective, seed))["w"] for seed in range(3)]
    assert found == pytest.approx([37] * 3, rel=1e-3)


def test_a_descent_ends_where_an_earlier_one_did():
    text = "x' = -k*x; x(0) = a; k = 0.1 .. 10; a = 0.5 .. 5; t = 0 .. 3"
    objective = objective_of(text, 2 * np.exp(-0.8 * T) + NOISE)
    start, forward = np.array([0.9, 0.1]), objective.forward
    first, alone = descend(objective, start), forward.solves
    again = descend(objective, start, known=[first])
    assert again.place == pytest.approx(first.place, abs=0.01)
    assert forward.solves - alone < alone


def test_a_descent_changes_its_scale_as_a_value_falls_by_decades():
    text = "x' = 16*x*(1 - x); x(0) = s; s = 0 .. 1; t = 0 .. 3"
    objective = objective_of(text, 1 / (1 + (1e16 - 1) * np.exp(-16 * T)))
    found = descend(objective, objective.box.start_at({"s": 0.3}))
    assert objective.box.values(found.place)["s"] == pytest.approx(1e-16, rel=1e-2, abs=0)


def test_a_guess_that_blows_up_is_replaced_by_places_around_it():
    objective = objective_of("x' = k^2*x^2; x(0) = 1; k = -50 .. 50; t = 0 .. 3", 1 / (1 - 0.3 * T))
    search = Multistart(objective, 0, start=objective.box.start_at({"k": -0.6}))
    search.step()
    assert np.isfinite(search.best.total)
    assert best_of(search)["k"] == pytest.approx(-np.sqrt(0.3))


def test_rivals_are_compared_by_exact_solves():
    objective = objective_of("x' = -k^2*x; x(0) = 2; k = -2 .. 3; t = 0 .. 3", 2 * np.exp(-0.8 * T))
    best_of(search := Multistart(objective, 0))
    assert [optimum.total < 1e-16 for optimum in search.optima] == [True, True]


@pytest.mark.slow
def test_no_subject_is_left_in_another_valley():
    truth = {"A": 2, "B": 9, "C": 16, "D": 23, "E": 28}
    table = pd.concat(
        pd.DataFrame({"rat": rat, "t": T[::2], "x": np.sin(w * T[::2]) + NOISE[::2]})
        for rat, w in truth.items()
    )
    fit = ss.calibrate(model(f"{WAVES}; w = 1 .. 30"), table, by="rat", separate="w", seed=1)
    assert {rat: fit.parameters_of(rat)["w"] for rat in truth} == pytest.approx(truth, rel=1e-2)
