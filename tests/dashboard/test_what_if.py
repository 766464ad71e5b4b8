import numpy as np
import pytest

import stiffscope as ss
import stiffscope_dashboard as sd
from cases import model
from stiffscope_dashboard.plots.feature_map import feature_map
from stiffscope_dashboard.plots.what_if import Display, answer_at, what_if_charts
from stiffscope_dashboard.views.what_if import checker, trainer
from stiffscope_dashboard.widgets.sliders import _field_text

pytestmark = pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")

DECAY = model("x' = -k*x; x(0) = 1; k = 1 .. 3; t = 0 .. 1")
# Only k near 0.83 lets x rise, and the first solves miss that.
HIDDEN = model("x' = 5*exp(-((k - 0.83)/0.004)^2) - x; x(0) = 1; k = 0 .. 1; t = 0 .. 1")


@pytest.fixture(autouse=True)
def no_rest(monkeypatch):
    monkeypatch.setattr(checker, "_REST_SECONDS", 0)


def test_a_point_where_it_is_off_is_shown_from_the_solver_and_learned(headless):
    user = headless(HIDDEN)
    user.set(view="What if", solves=10)
    view = user.set(point={"k": 0.83})
    assert "was off here" in view._checker.notice.text
    assert view.trainer.surrogate.solves == 11
    _, solver, ours = (layer.columns for layer in view.charts["what if"].layers[:3])
    exact = 5 - 4 * np.exp(-ours["x"])
    np.testing.assert_allclose([solver["y"], ours["y"]], [exact, exact], rtol=1e-2)

    names = {"ss": ss, "sd": sd, "source": HIDDEN}
    exec("\n".join(view.trainer.python()), names)  # noqa: S102
    assert names["surrogate"].error_estimate == view.trainer.surrogate.error_estimate


@pytest.mark.slow
def test_cheap_solves_are_added_until_it_is_accurate(headless):
    problem = model("x' = x*(1 - x)*(x - 0.5); x(0) = a; a = 0.1 .. 0.83; t = 0 .. 60")
    surrogate = headless(problem).set(view="What if").trainer.surrogate
    assert surrogate.solves > 20
    assert surrogate.error_estimate["x"] <= 1e-3


def test_an_expensive_simulator_runs_only_when_asked_and_then_once(headless, monkeypatch):
    calls = []

    def simulator(parameters):
        k = parameters["k"]
        calls.append(k)
        t = np.linspace(0, 1, 50)
        return t, {"x": np.exp(-k * t) + (k > 1.77)}

    monkeypatch.setattr(trainer, "CHEAP_SECONDS", 0)
    problem = ss.problem_from_simulator(
        simulator, states=["x"], parameters={"k": (1, 3)}, t_span=(0, 1)
    )
    user = headless(problem)
    user.set(view="Start")
    assert calls == [2]
    calls.clear()
    view = user.set(view="What if")
    user.set(point={"k": 1.771})
    assert len(calls) == 20
    user.do(view._checker.ask)
    user.do(view._checker.ask)
    assert calls[20:] == [1.771]


def test_panels_are_computed_only_when_opened(headless):
    user = headless(DECAY)
    user.set(view="What if", solves=10)
    assert not {"predicted", "feature_map", "tested_error"} & set(user.jobs)
    assert "spread" in user.set(panel="Spread").charts
    assert list(user.set(panel="Map").charts) == ["what if", "map", "late extrema"]
    user.set(point={"k": 1.2})
    assert user.jobs.count("feature_map") == 1


@pytest.mark.slow
def test_quick_solves_skip_stages_which_methods_makes_up_for(headless, monkeypatch):
    monkeypatch.setattr(trainer, "_QUICK_SECONDS", np.inf)
    user = headless(DECAY)
    user.set(view="What if")
    assert user.jobs.count("follow_plan") == 2
    late = user.set(panel="Methods").charts["rivals"].layers[0].columns
    early = headless(DECAY).set(view="What if", panel="Methods").charts["rivals"].layers[0].columns
    assert late["x"].tolist() == [6, 10, 14, 20]
    np.testing.assert_array_equal(late["y"], early["y"])


def test_a_model_without_ranges_gets_some_unless_the_user_took_them_away(headless):
    fixed = DECAY.replace(parameters={"k": 2})
    user = headless(fixed)
    user.set(view="What if", solves=10)
    assert user.store.point == {"k": 2}
    # The one curve comes first, since screening a large model takes a while.
    assert user.jobs.index("follow_plan") < user.jobs.index("influential_ranges")
    view = user.do(lambda: user.store.adjust(fixed, wants_ranges=False))
    assert user.store.point == {}
    assert "Trained on 1 solve." in view.status.text


def test_only_the_papers_problems_start_in_its_units(headless):
    user = headless()
    for name, is_balanced in (
        ("flame", True),
        ("tunnel_diode", False),
        ("van_der_pol_extreme", True),
    ):
        user.store.adopt(ss.load_problem(name))
        assert user.store.balanced == is_balanced


@pytest.mark.slow
def test_a_map_has_the_exact_period_and_late_extrema():
    spring = model("x'' = -w^2*x; x(0) = a; x'(0) = 0; w = 2 .. 3; a = 1 .. 2; t = 0 .. 12")
    surrogate, point = ss.fit_surrogate(spring, 30, states=["x"]), {"w": 2.5, "a": 1.2}
    along = feature_map(surrogate, "x", "period", ["w"], point).charts
    period = along["map"].layers[0].columns
    np.testing.assert_allclose(period["y"], 2 * np.pi / period["x"], rtol=1e-3)
    maxima, minima = (layer.columns.get("y") for layer in along["late extrema"].layers)
    np.testing.assert_allclose(np.append(maxima, -minima), 1.2, rtol=1e-3)
    peaks = feature_map(surrogate, "x", "peak", ["w", "a"], point).charts["map"].layers[0].columns
    np.testing.assert_allclose(peaks["z"], np.tile(peaks["y"][:, None], len(peaks["x"])), rtol=1e-3)


def test_a_map_leaves_blank_what_a_sweep_never_sampled():
    t = np.linspace(0, 1, 30)
    points = [(a, 2) for a in (1, 1.5, 2, 2.5, 3)] + [(2, k) for k in (1, 1.5, 2.5, 3)]
    runs = [ss.Trajectory(t, {"x": a * np.exp(-k * t)}, {"a": a, "k": k}) for a, k in points]
    charts = feature_map(ss.fit_surrogate(runs), "x", "peak", ["a", "k"], {"a": 2, "k": 2}).charts
    z = charts["map"].layers[0].columns["z"]
    assert np.isfinite(z).sum() == 2 * len(z) - 1


@pytest.mark.parametrize("stacked", [False, True])
def test_a_log_axis_shows_only_positive_values(stacked):
    problem = model("x' = -k; x(0) = 1; y = -1 - x^2; k = 1 .. 3; t = 0 .. 1")
    surrogate = ss.fit_surrogate(problem, 6, states=["x", "y"])
    display = Display(("x", "y"), stacked=stacked, logy=True)
    charts = what_if_charts(display, False, answer_at(surrogate, display, {"k": 2}, band=True))
    assert len(charts) == 1 + stacked
    for chart in charts.values():
        assert chart.ylabel.endswith("where positive")
        heights = [v for layer in chart.layers for k, v in layer.columns.items() if k != "x"]
        assert not (np.concatenate(heights) <= 0).any()


@pytest.mark.parametrize("options", [{"over": "x"}, {"over": ["k", "k"]}, {"feature": "mode"}])
def test_a_map_refuses_what_it_cannot_show(options):
    with pytest.raises(ss.StiffscopeError, match=r"varied parameters|mode"):
        sd.plot_map(ss.fit_surrogate(DECAY, 6), **options)


def test_a_map_leaves_blank_where_solves_fail():
    surrogate = ss.fit_surrogate(model("x' = k*x^2; x(0) = 1; k = 0.2 .. 1.5; t = 0 .. 1"), 10)
    peaks = feature_map(surrogate, "x", "peak", ["k"], {}).charts["map"].layers[0].columns
    assert np.isnan(peaks["y"][peaks["x"] > 1.3]).all()
    assert peaks["y"][0] == pytest.approx(1.25, rel=1e-3)


def test_a_sliders_field_has_room_for_the_exponent():
    assert (_field_text(1.23456789e-12), _field_text(0.25)) == ("1.235e-12", "0.25")
