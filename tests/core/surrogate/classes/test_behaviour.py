import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from stiffscope.problems.clock import Clock
from stiffscope.surrogate.classes.behaviour import (
    Behaviour,
    behaviour_of,
    described,
    is_undecided,
    named,
)

END = 40
CLOCK = Clock(0, END)
CURVES = {
    "constant": lambda t: 3 + 0 * t,
    "rises": lambda t: t**2,
    "falls": lambda t: -t,
    "settles": lambda t: 1 - np.exp(-t),
    "peaks": lambda t: t * np.exp(-t / 15),
    "oscillates": np.sin,
}


def with_peaks(heights):
    """From 0 up to each of these heights and down again, at equal steps."""
    values = np.append(np.column_stack([np.zeros(len(heights)), heights]), 0)
    return PchipInterpolator(np.linspace(0, END, len(values)), values)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-12, 0), (1e9, 0), (1, -300)])
@pytest.mark.parametrize("kind", CURVES)
def test_each_kind_is_told_in_any_unit(track_of, kind, unit, offset):
    def curve(t):
        return unit * CURVES[kind](t) + offset

    behaviour = behaviour_of(track_of(curve, END), CLOCK)
    values = curve(np.linspace(0, END, 10_001))
    assert (behaviour.kind, behaviour.oscillates) == (kind, kind == "oscillates")
    assert behaviour.height == pytest.approx(np.ptp(values), rel=1e-3, abs=0)
    assert behaviour.final == pytest.approx(values[-1], rel=1e-9, abs=0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("period", "peaks"), [(2, 20), (5, 8), (10, 4)])
def test_a_sine_has_its_period_its_peaks_and_its_first_move(track_of, period, peaks, sign):
    track = track_of(lambda t: sign * np.sin(2 * np.pi * t / period), END)
    behaviour = behaviour_of(track, CLOCK)
    assert behaviour.period == pytest.approx(period, rel=1e-4)
    assert (behaviour.peaks, behaviour.first_move) == (peaks, sign)
    assert behaviour.swing == pytest.approx(1, rel=1e-3)


def test_a_period_on_a_logarithmic_axis_is_in_time(track_of):
    track = track_of(lambda u: np.sin(2 * np.pi * 10**u / 20), 2)
    assert behaviour_of(track, Clock(1, 100, log=True)).period == pytest.approx(20, rel=1e-4)


@pytest.mark.parametrize("cycle", [[1, 0.8], [1, 0.7, 0.85]])
def test_peaks_of_unlike_heights_make_one_longer_period(track_of, cycle):
    behaviour = behaviour_of(track_of(with_peaks(np.resize(cycle, 24)), END), CLOCK)
    assert behaviour.kind == "oscillates"
    assert behaviour.period == pytest.approx(len(cycle) * END / 24, rel=1e-2)


def test_peaks_that_never_repeat_are_irregular(track_of):
    heights = np.random.default_rng(0).uniform(0.5, 1, 24)
    behaviour = behaviour_of(track_of(with_peaks(heights), END), CLOCK)
    assert (behaviour.kind, behaviour.oscillates) == ("irregular", True)


def test_peaks_that_shrink_steadily_are_regular(track_of):
    behaviour = behaviour_of(track_of(with_peaks(np.linspace(1, 0.4, 12)), END), CLOCK)
    assert (behaviour.kind, behaviour.period) == ("oscillates", pytest.approx(END / 12, rel=1e-2))


def test_a_burst_is_one_cycle_of_several_peaks(track_of):
    values = [*[0, 1, 0.6, 0.98, 0.6, 0.96] * 5, 0]
    track = track_of(PchipInterpolator(np.linspace(0, END, len(values)), values), END)
    behaviour = behaviour_of(track, CLOCK)
    assert (behaviour.peaks, behaviour.pattern) == (15, 3)
    assert behaviour.period == pytest.approx(END / 5, rel=1e-2)


def test_a_damped_oscillation_settles(track_of):
    behaviour = behaviour_of(track_of(lambda t: np.exp(-t / 4) * np.sin(3 * t), END), CLOCK)
    assert (behaviour.kind, behaviour.oscillates) == ("settles", False)
    assert behaviour.peaks > 0
    assert behaviour.swing < 0.01


def test_a_period_longer_than_the_span_shows_when_looking_ahead(track_of):
    track = track_of(lambda t: np.sin(2 * np.pi * t / 45), END, reach=4 * END)
    within, ahead = behaviour_of(track, CLOCK), behaviour_of(track, CLOCK, looks_ahead=True)
    assert (within.oscillates, is_undecided(within)) == (False, True)
    assert (ahead.kind, ahead.period) == ("oscillates", pytest.approx(45, rel=1e-4))
    assert (ahead.peaks, ahead.final) == (1, within.final)


@pytest.mark.parametrize("kind", ["constant", "oscillates"])
def test_a_plain_case_needs_no_look_ahead(track_of, kind):
    assert not is_undecided(behaviour_of(track_of(CURVES[kind], END), CLOCK))


@pytest.mark.parametrize(
    ("behaviours", "name", "description"),
    [
        ([Behaviour("constant")], "constant", "stays constant"),
        ([Behaviour("settles")], "settles", "settles"),
        (
            [Behaviour("settles", 2), Behaviour("settles", 3)],
            "settles",
            "settles after 2 to 3 peaks",
        ),
        ([Behaviour("peaks", 1)], "peaks, then falls", "has 1 peak"),
        (
            [Behaviour("rises"), *(Behaviour("oscillates", period=p) for p in (11.2, 12.4))],
            "oscillates",
            "oscillates with period 11 to 12",
        ),
    ],
)
def test_words_say_what_most_runs_do(behaviours, name, description):
    assert (named(behaviours), described(behaviours)) == (name, description)
