"""One solution, before and after reparameterization."""

import math
from typing import NamedTuple

import numpy as np

from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import describe
from stiffscope.warping.warp import Warp
from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer, line, points
from stiffscope_dashboard.plots.axes import POSITION, TIME, resolve, shown_time, tilde
from stiffscope_dashboard.sources import Point, Source, height_for, run_at

_EQUAL_STEPS = 40
# Values of r, between those of the paper's problems: 2, 10 and 35.
_NEARLY_STATIONARY = 5
_VERY_UNEVEN = 20
_ALL_VALUE = 30  # spans of arc length from one extremum to the next
_NO_PROMISE = "But the time map must be learned too: Convergence shows whether x(t) gains."


class SolutionCharts(NamedTuple):
    charts: Charts
    verdict: str


def solution(
    source: Source, state: str, mu: float, point: Point, balanced: bool = False
) -> SolutionCharts:
    run, clock = run_at(source, point), source.clock
    warp = Warp(clock.curve(run, state), mu, height_for(source, state, balanced))
    place = describe({name: run.parameters[name] for name in point})
    shown = f"The nearest run is shown: {place}. " if point and not source.can_solve else ""
    return SolutionCharts(
        warp_charts(warp, clock, state, place), " ".join([*run.notes, shown + verdict(warp)])
    )


def drawing_positions(warp: Warp, count: int = 700) -> np.ndarray:
    """Values of s that resolve x̃ and τ̃⁻¹ alike, and hit every extremum."""
    times = np.concatenate([np.linspace(*warp.span, 200), warp.extrema, warp.corners])
    landmarks = np.clip(warp.position(times), 0, 1)
    start = np.union1d(np.linspace(0, 1, 1000), landmarks)
    even = resolve(
        lambda s: (warp.time(s), warp.value(s)), start, count + 8 * min(len(times) - 200, 500)
    )
    return np.union1d(even, landmarks[200:])


def warp_charts(warp: Warp, clock: Clock, state: str, place: str = "") -> Charts:
    def table(s: np.ndarray) -> dict[str, np.ndarray]:
        t = shown_time(clock, warp.time(s))
        return {"s": s, "t": t, "x": warp.value(s), "sigma": warp.sigma(s)}

    curve = table(drawing_positions(warp))
    equal = table(np.linspace(0, 1, _EQUAL_STEPS + 1))
    extrema = table(warp.position(warp.extrema))

    def layers(role: str, label: str, x: str, y: str) -> tuple[Layer, ...]:
        marks = [points("highlight", "extrema", extrema[x], extrema[y], "diamond")]
        if y == "x":
            marks.insert(0, points("reparameterized", "equal steps in s", equal[x], equal[y]))
        return line(role, label, curve[x], curve[y]), *marks

    at = f" at {place}" if 0 < len(place) < 32 else ""
    return {
        "original": Chart(
            f"Original {state}(t){at}",
            TIME,
            state,
            layers("truth", "original", "t", "x"),
            clock.log,
        ),
        "reparameterized": Chart(
            f"Reparameterized {tilde(state)}(s)",
            POSITION,
            state,
            layers("reparameterized", "reparameterized", "s", "x"),
        ),
        "time map": Chart(
            "Time map τ̃⁻¹(s)",
            POSITION,
            TIME,
            layers("time map", "maps from s", "s", "t"),
            logy=clock.log,
        ),
        "sigma": Chart(
            "Pace σ(s): " + ("steady" if warp.mu == math.inf else "it halts at each extremum"),
            POSITION,
            "arc length",
            layers("time map", "maps from s", "s", "sigma"),
        ),
    }


def verdict(warp: Warp) -> str:
    """What r implies. That is no gain in physical time: r knows nothing of the time map's error."""
    r, along_s = warp.mmr, warp.mmr_along_s
    if r == math.inf:
        return (
            "The curve jumps, so its steepest slope is infinite. Arc length walks up each jump, "
            f"and along s the steepest slope is {along_s:.3g} times the mean. {_NO_PROMISE}"
        )
    if r < _NEARLY_STATIONARY:
        advice = "The curve is nearly stationary already, so there is little to even out."
    elif along_s > r / 2:
        advice = (
            "This curve is low beside others in the ranges, so arc length is close to time here."
            if warp.balanced
            else "The slopes are below 1 in these units, so arc length is close to time and "
            "evens out little. Choose balanced units in the sidebar."
        )
    else:
        degree = "uneven" if r < _VERY_UNEVEN else "very uneven"
        advice = f"The curve is {degree}, and x̃ is more even. {_NO_PROMISE}"
    legs = len(warp.extrema) + 1
    if not warp.balanced and warp.sigma(1) > _ALL_VALUE * np.ptp(warp.span) * legs:
        advice += " Time hardly counts in these units, so balanced units may do better."
    return (
        f"Steepest slope over mean slope: r = {r:.4g} before and r̃ = "
        f"{warp.mmr_reparameterized:.3g} after ({along_s:.3g} when averaged over s). {advice}"
    )
