"""The conventional and the reparameterized design at one step."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.design.replay import Replay, Slice
from stiffscope.design.sequential import SequentialDesign
from stiffscope.warping.prediction import band_in_time
from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer, band, image, line, points, rule
from stiffscope_dashboard.plots.axes import POSITION, TIME, shown_time, tilde, time_label
from stiffscope_dashboard.plots.convergence import error_axes
from stiffscope_dashboard.plots.solution import drawing_positions

_S = np.linspace(0, 1, 401)
_PLAIN, _WARPED, _MAP = "conventional", "reparameterized", "time map"


class Pair(NamedTuple):
    conventional: SequentialDesign
    reparameterized: SequentialDesign

    @property
    def n(self) -> int:
        return self.reparameterized.n


def design_charts(pair: Pair, n: int, values: Mapping[str, float], plane: str | None) -> Charts:
    """Both designs with n points, at one parameter point.

    With `plane`, the second row shows the learned surfaces over that parameter.
    """
    design = pair.reparameterized
    point = design.problem.box.unit(values)
    gps = {
        _PLAIN: Replay(pair.conventional, "value", n),
        _WARPED: Replay(design, "value", n),
        _MAP: Replay(design, "time", n),
    }
    # More points resolve more detail, which the drawing must keep up with.
    s = np.linspace(0, 1, 401 + 400 * (n // 250))
    slices = {role: gp.slice(s, point) for role, gp in gps.items()}
    first_row = _in_physical_time(gps, slices, s, point) | {"errors": _errors(pair, n)}
    return first_row | (_surfaces(gps, point, plane) if plane else _along_s(gps, slices, s, point))


def _fit(role: str, x: Array, mean: Array, lower: Array, upper: Array) -> tuple[Layer, ...]:
    label = "τ̃⁻¹ GP" if role == _MAP else f"{role} GP"
    return band(role, f"{label}, 95% band", x, lower, upper), line(
        role, f"{label}, 95% band", x, mean
    )


def _in_physical_time(
    gps: dict[str, Replay], slices: dict[str, Slice], s: Array, point: Array
) -> Charts:
    targets = gps[_WARPED].targets
    clock, state, warp = targets.clock, targets.state, targets.warp(point)
    drawn = drawing_positions(warp, 400)
    truth = line("truth", "truth", shown_time(clock, warp.time(drawn)), warp.value(drawn))

    def time_at(fraction: Array) -> Array:
        return shown_time(clock, clock.span[0] + fraction * np.ptp(clock.span))

    def chart(
        role: str,
        title: str,
        fit: tuple[Layer, ...],
        samples: tuple[Array, Array],
        next_time: Array,
    ) -> Chart:
        marks = points(role, "", *samples), rule("highlight", "next point", next_time)
        return Chart(title, TIME, state, (truth, *fit, *marks), clock.log)

    _, mean, width = slices[_PLAIN]
    fractions, observed = gps[_PLAIN].samples_near(point)
    plain = chart(
        _PLAIN,
        f"Conventional: {state}(t)",
        _fit(_PLAIN, time_at(s), mean, mean - width, mean + width),
        (time_at(fractions), observed),
        time_at(gps[_PLAIN].next_point[:1]),
    )
    value, time = slices[_WARPED], slices[_MAP]
    axis = np.union1d(np.clip(time.mean, *clock.span), np.linspace(*clock.span, 100))
    result = band_in_time(axis, time.mean, value.mean, time.half_width, value.half_width)
    positions, observed = gps[_WARPED].samples_near(point)
    warped = chart(
        _WARPED,
        f"Reparameterized: {state}(t)",
        _fit(_WARPED, shown_time(clock, axis), result.mean, result.lower, result.upper),
        (shown_time(clock, warp.time(positions)), observed),
        shown_time(clock, warp.time(gps[_WARPED].next_point[:1])),
    )
    return {"conventional": plain, "physical": warped}


def _errors(pair: Pair, n: int) -> Chart:
    plain, warped = (history[history.n <= n] for history in (design.history for design in pair))
    layers = []
    for role, history in ((_PLAIN, plain), (_WARPED, warped)):
        layers += [
            line(role, "", history.n, history.error),
            points(role, "", history.n[-1:], history.error[-1:]),
        ]
    return error_axes("Error in physical time", layers)


def _along_s(gps: dict[str, Replay], slices: dict[str, Slice], s: Array, point: Array) -> Charts:
    targets = gps[_WARPED].targets

    def chart(role: str, title: str, ylabel: str) -> Chart:
        truth, mean, width = slices[role]
        layers = (
            line("truth", "truth", s, truth),
            *_fit(role, s, mean, mean - width, mean + width),
            points(role, "", *gps[role].samples_near(point)),
            rule("highlight", "next point", gps[role].next_point[:1]),
        )
        return Chart(title, POSITION, ylabel, layers)

    criterion = []
    lanes = {2.5: "x", 1.5: "x̃", 0.5: "τ̃⁻¹"}
    for lane, (role, gp) in zip(lanes, gps.items(), strict=True):
        width = slices[role].half_width
        height = lane - 0.5 + 0.8 * width / (width.max() or 1)
        at = gp.next_point[:1]
        criterion += [
            line(role, "", s, height),
            points("highlight", "next point", at, np.interp(at, s, height), "star"),
        ]
    return {
        "criterion": Chart(
            "Design criterion",
            "s, or t scaled to 0 … 1",
            "scaled std of each GP",
            tuple(criterion),
            yticks=tuple(lanes.items()),
        ),
        "value": chart(_WARPED, f"Its curve {tilde(targets.state)}", targets.state),
        "time": chart(_MAP, "Its time map τ̃⁻¹", time_label(targets.clock)),
    }


def _surfaces(gps: dict[str, Replay], point: Array, plane: str) -> Charts:
    targets = gps[_WARPED].targets
    clock, box = targets.clock, targets.problem.box
    parameter = box.parameters[plane]
    column = box.varied.index(parameter)
    rest = np.tile(point, (40, 1))
    rest[:, column] = np.linspace(0, 1, len(rest))
    titles = {
        _PLAIN: f"Learned {targets.state}",
        _WARPED: f"Learned {tilde(targets.state)}",
        _MAP: "Learned τ̃⁻¹",
    }
    charts = {}
    for role, gp in gps.items():
        samples = np.vstack([gp.posterior.points, gp.next_point])
        x, sample_x, grid = _S, samples[:, 0], _S
        if role == _PLAIN:
            x, (start, end) = clock.grid(len(_S)), clock.span
            grid = (clock.to_axis(x) - start) / (end - start)
            sample_x = shown_time(clock, start + sample_x * (end - start))
        sample_y = parameter.from_unit(samples[:, 1 + column])
        layers = (
            image(
                x,
                parameter.from_unit(rest[:, column]),
                gp.posterior.mean_on_grid(grid, rest),
                time_label(clock) if role == _MAP else targets.state,
            ),
            points("on image", "samples", sample_x[:-1], sample_y[:-1]),
            points("highlight", "next point", sample_x[-1:], sample_y[-1:], "star"),
        )
        is_time = role == _PLAIN
        charts[f"{role} surface"] = Chart(
            titles[role],
            TIME if is_time else POSITION,
            plane,
            layers,
            is_time and clock.log,
            parameter.log,
        )
    return charts
