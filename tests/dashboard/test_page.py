"""The page to give away, read back from its file and held against closed forms."""

import base64
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial import KDTree

import stiffscope as ss
import stiffscope_dashboard as sd
from stiffscope_dashboard.computing.page import lattice

DECAY = "dx/dt = -k*x\nx(0) = a\nk = 0.5 .. 2\na = 1 .. 3\nt = 0 .. 4"
FOUR = "dx/dt = a + 2*b + 4*c + 8*d\nx(0) = 0\nt = 0 .. 1\n" + "".join(
    f"{name} = 0 .. 1\n" for name in "abcd"
)


class Page:
    def __init__(self, html):
        self.html = html
        self.data = json.loads(re.search(r'application/json">(.*?)</script>', html)[1])
        self.sliders = [slider["name"] for slider in self.data["sliders"]]
        self._points = np.frombuffer(base64.b64decode(self.data["points"]), "<u2").reshape(-1, 2)

    def point(self, curve):
        pairs = zip(self.data["sliders"], curve["place"], strict=True)
        return {slider["name"]: float(slider["labels"][notch]) for slider, notch in pairs}

    def curves(self):
        """Each point, with its curve's positions from 0 to 1 and its values."""
        for curve in self.data["curves"]:
            if "count" in curve:
                along, height = self._points[curve["first"] :][: curve["count"]].T / 65535
                values = curve["low"] + height * (curve["high"] - curve["low"])
                yield self.point(curve), along, values

    def stated(self, words):
        return float(re.search(words + r" ([\d.]+)%", self.html)[1]) / 100


@pytest.fixture
def saved(tmp_path):
    def save(source, **options):
        source = ss.parse_problem(source) if isinstance(source, str) else source
        return Page(sd.save_page(source, tmp_path / "page.html", **options).read_text("utf-8"))

    return save


def sweep(points):
    t = np.linspace(0, 4, 41)
    return [ss.Trajectory(t, {"x": a * np.exp(-k * t)}, {"k": k, "a": a}) for k, a in points]


def test_every_curve_is_the_solution_at_its_labels_to_the_stated_exactness(saved):
    page = saved(DECAY, curves=20, point={"k": 0.77})
    curves, t = list(page.curves()), np.linspace(0, 4, 2001)
    assert len(curves) == 16
    slider = page.data["sliders"][0]
    assert [slider["labels"][i] for i in (0, slider["start"], -1)] == ["0.5", "0.77", "2"]
    assert "come from the solver" in page.html
    stated = page.stated("moves a line by at most")
    assert stated < 1e-3
    for point, along, values in curves:
        truth = point["a"] * np.exp(-point["k"] * t)
        fine = np.linspace(0, 1, 50_001)
        line = np.column_stack([fine, np.interp(fine, along, values) / np.ptp(truth)])
        gaps, _ = KDTree(line).query(np.column_stack([t / 4, truth / np.ptp(truth)]), p=np.inf)
        assert gaps.max() <= stated


def test_a_jump_stays_upright_and_a_spike_of_a_millionth_keeps_its_height(saved):
    text = "dx/dt = 0\nx(0) = 0\nat 0.3: x = h\nat 0.300001: x = 0\nat 0.6: x = -1\n"
    for point, along, values in saved(text + "h = 1 .. 3\nt = 0 .. 1", curves=3).curves():
        assert values.max() == pytest.approx(point["h"])
        assert along[values > 0.01] == pytest.approx(0.3, abs=2e-5)
        assert np.interp([0.59995, 0.60005], along, values) == pytest.approx([0, -1], abs=1e-4)


def test_log_time_and_a_log_range(saved):
    page = saved("dx/dt = -k*x\nx(0) = 1\nk = 0.01 .. 100 log\nt = 1e-5 .. 1e4 log", curves=5)
    assert [point["k"] for point, *_ in page.curves()] == [0.01, 0.1, 1, 10, 100]
    for point, along, values in page.curves():
        t = 10 ** (9 * along - 5)
        assert values == pytest.approx(np.exp(-point["k"] * t), abs=2e-3)


def test_a_surrogates_page_says_so_and_states_its_estimate(saved):
    surrogate = ss.fit_surrogate(ss.parse_problem(DECAY), 10)
    page = saved(surrogate, curves=9)
    assert "a surrogate trained on 10 solves" in page.html
    assert "<math" in page.html
    errors = []
    for point, along, values in page.curves():
        assert values == pytest.approx(surrogate.predict(4 * along, point).mean, abs=1e-3)
        errors.append(surrogate.error_at(point))
    if max(errors) > 1e-7:
        assert page.stated("typical curve, and") == pytest.approx(max(errors), rel=0.06)


def test_further_parameters_are_held_and_the_page_says_where(saved):
    page = saved(FOUR, sliders=["d", "b"], point={"a": 0.25}, curves=9)
    assert page.sliders == ["d", "b"]
    assert "Held at a = 0.25, c = 0.5." in page.html
    for point, _, values in page.curves():
        assert values[-1] == pytest.approx(0.25 + 2 * point["b"] + 2 + 8 * point["d"])
    assert saved(FOUR, curves=27).sliders == ["a", "b", "c"]


def test_a_constant_model_gives_one_flat_curve(saved):
    ((point, _, values),) = saved("dx/dt = 0\nx(0) = 7\nt = 0 .. 1").curves()
    assert (point, set(values)) == ({}, {7})


def test_without_equations_the_file_holds_nothing_of_the_model(saved):
    text = "dx/dt = -secret*k*x\nx(0) = 1\nsecret = 1.23456\nk = 1 .. 2\nt = 0 .. 1"
    shown, hidden = (saved(text, curves=3, equations=wanted).html for wanted in (True, False))
    for part in ("<math", "secret", "1.23456"):
        assert part in shown
        assert part not in hidden


@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_a_surrogate_has_no_curves_among_its_failures_and_does_not_quote_their_constants(saved):
    text = "dx/dt = secret*x^2\nx(0) = a\nsecret = 1\nt = 0 .. 1\na = 0.1 .. 1.3"
    page = saved(ss.fit_surrogate(ss.parse_problem(text), 10), curves=5, equations=False)
    assert 0.7 <= max(point["a"] for point, *_ in page.curves()) < 1.3
    assert "Solves failed near here" in page.html
    assert "secret" not in page.html


def test_failed_solves_leave_positions_without_a_curve(saved):
    blows_up = "dx/dt = x^2\nx(0) = a\nt = 0 .. 1\na = "
    with pytest.warns(ss.AccuracyWarning, match="2 of 5 positions have no curve"):
        page = saved(blows_up + "0.3 .. 1.5", curves=5)
    assert [point["a"] for point, *_ in page.curves()] == [0.3, 0.6, 0.9]
    with pytest.raises(ss.StiffscopeError, match="No position"):
        saved(blows_up + "2 .. 3", curves=3)


@pytest.mark.filterwarnings("ignore::stiffscope.AccuracyWarning")
def test_a_sweep_is_shown_only_where_it_has_runs(saved):
    cross = [(k, 2) for k in (0.5, 0.8, 1.1, 1.5, 2)] + [(1.1, a) for a in (1, 1.5, 2.5, 3)]
    page = saved(ss.fit_surrogate(sweep(cross)), curves=20, point={"a": 2.9})
    assert all(point["k"] == 1.1 or point["a"] == 2 for point, *_ in page.curves())
    assert "one parameter at a time" in page.html

    levels = np.linspace(1, 2, 9)
    half = ss.fit_surrogate(sweep((k, a) for k in levels for a in levels if k + a <= 3))
    sums = [sum(point.values()) for point, *_ in saved(half, curves=25).curves()]
    assert len(sums) >= 12
    assert max(sums) < 3.1

    tied = ss.fit_surrogate(sweep((k, 2 * k) for k in levels))
    assert saved(tied, curves=3).sliders == ["k"]
    with pytest.raises(ss.StiffscopeError, match="follows from"):
        saved(tied, sliders=["a"])


def test_solves_are_bounded_by_count_and_by_time_and_go_to_the_executor(saved, monkeypatch):
    calls = []

    def simulate(point):
        calls.append(point)
        t = np.linspace(0, 1, 20)
        return t, {"x": point["k"] * t}

    problem = ss.problem_from_simulator(
        simulate, states=["x"], parameters={"k": (1, 2)}, t_span=(0, 1)
    )
    calls.clear()
    with ThreadPoolExecutor(2) as executor:
        page = saved(problem, curves=7, executor=executor)
    assert len(calls) <= len(list(page.curves())) == 7
    assert "could not be checked" in page.html
    monkeypatch.setattr(lattice, "_SECONDS", 0)
    assert len(list(saved(problem).curves())) == 3


def test_a_curve_with_many_cycles_gets_fewer_notches_and_at_last_a_caution(saved, monkeypatch):
    text = "dx/dt = w*y\ndy/dt = -w*x\nx(0) = 0\ny(0) = 1\nw = 1 .. 1.1\nt = 0 .. 120"
    monkeypatch.setattr(lattice, "_POINTS_IN_FILE", 15_000)
    curves = list(saved(text).curves())
    assert 3 < len(curves) < 30
    assert sum(len(along) for _, along, _ in curves) <= 15_000
    for point, along, values in curves:
        t = np.linspace(0, 120, 999)
        assert np.interp(t / 120, along, values) == pytest.approx(np.sin(point["w"] * t), abs=0.02)
    monkeypatch.setattr(lattice, "_POINTS_IN_CURVE", 40)
    with pytest.warns(ss.AccuracyWarning, match="lacks room"):
        saved(text, curves=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sliders": list("abcd")}, "at most 3 sliders"),
        ({"sliders": ["e"]}, "unknown parameter"),
        ({"sliders": 3}, "by name"),
        ({"point": {"a": 5}}, "outside the range"),
        ({"point": {"a": [0, 1]}}, "one number"),
        ({"state": "y"}, "unknown state"),
        ({"curves": 8}, "from 27"),
        ({"equations": "no"}, "True or False"),
        ({"executor": 4}, "Executor"),
        ({"source": "van_der_pol"}, "Problem or a Surrogate"),
        ({"path": "."}, "is a folder"),
        ({"path": "nowhere/page.html"}, "no folder"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_old_file(options, message, tmp_path):
    old = tmp_path / "page.html"
    old.write_text("old")
    with pytest.raises(ss.StiffscopeError, match=message):
        sd.save_page(**{"source": ss.parse_problem(FOUR), "path": old} | options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_making_a_page_imports_no_ui_library():
    code = "import sys, stiffscope_dashboard as sd; sd.save_page; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"panel", "bokeh", "holoviews", "param"} & set(loaded)


@pytest.fixture
def exported(monkeypatch):
    monkeypatch.setattr(lattice, "_USUAL_CURVES", (1, 5, 9, 27))

    def export(user):
        user.do(user.app._open_export)
        part = user.app._export.page
        user.do(part._start)
        assert not part.download.disabled, part.status.text
        return part, Page(part.file().read().decode())

    return export


def test_export_computes_in_jobs_and_follows_its_controls(headless, exported):
    user = headless(ss.parse_problem(FOUR))
    user.set(view="Solution", point={"a": 0.5, "b": 0.5, "c": 0.5, "d": 0.125})
    part, page = exported(user)
    assert {"lattice_for", "curves_at", "page_bytes"} <= set(user.jobs)
    assert "Held at d = 0.125." in page.html
    assert "<math" in page.html
    user.do(lambda: part.equations.param.update(value=False))
    assert b"<math" not in part.file().read()
    user.do(lambda: part.sliders.param.update(value=["d"]))
    assert part.download.disabled
    assert exported(user)[1].sliders == ["d"]


def test_export_takes_the_surrogate_where_the_solver_is_slow_or_absent(headless, exported):
    user = headless(ss.parse_problem(DECAY))
    view = user.set(view="What if", solves=10)
    assert "come from the solver" in exported(user)[1].html
    view.trainer.is_cheap = False
    assert "surrogate trained on 10 solves" in exported(user)[1].html

    user = headless(ss.Runs(sweep((k, 1) for k in np.linspace(1, 2, 6))))
    user.set(view="Solution")
    assert "surrogate trained on 6 runs" in exported(user)[1].html
