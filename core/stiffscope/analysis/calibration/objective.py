"""The residuals of a model, over the unit cube of the fitted parameters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stiffscope.analysis.calibration.forward import Forward
from stiffscope.analysis.calibration.measurements import Measurements
from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError, unknown
from stiffscope.problems.parameters import Box, Parameter, format_number

RESIDUALS = ("plain", "weighted", "logarithmic")

_WIDE_RATIO = 10  # of its ends, from which a positive range is searched on a log axis
# Of a parameter's size, for one-sided differences of rough solves and central ones of exact solves.
_ROUGH_STEP, _EXACT_STEP = 3e-4, 2e-5
_LEAST_SIZE, _LONGEST_STEP = 0.01, 0.01  # of the range
_LOG_FLOOR = 1e-3  # of the least measurement. Below it the logarithm goes on as a line.


def search_box(parameters: Sequence[Parameter]) -> Box:
    return Box([replace(p, log=p.log or 0 < _WIDE_RATIO * p.low <= p.high) for p in parameters])


def _scales(data: Measurements, kind: str) -> Array:
    """What each residual is divided by."""
    scales = np.ones(len(data))
    if kind != "weighted":
        return scales
    if np.isnan(data.deviation).all():
        for signal in range(len(data.signals)):
            own = data.signal == signal
            scales[own] = np.sqrt(np.mean(data.value[own] ** 2)) or 1
        return scales
    if not (is_usable := data.deviation > 0).all():
        raise StiffscopeError(
            f"Weighted residuals need a positive standard deviation for {_named(data, ~is_usable)}."
        )
    return data.deviation


def _named(data: Measurements, among: np.ndarray) -> str:
    i = int(among.argmax())
    return f"`{data.signals[data.signal[i]]}` at t = {format_number(data.time[i] + data.offset)}"


class Objective:
    """Places are in the unit cube of `box`."""

    def __init__(self, forward: Forward, data: Measurements, box: Box, kind: str) -> None:
        if kind not in RESIDUALS:
            raise StiffscopeError(unknown("kind of residuals", kind, RESIDUALS))
        if kind == "logarithmic" and (data.value <= 0).any():
            raise StiffscopeError(
                "Logarithmic residuals need positive values, "
                f"but {_named(data, data.value <= 0)} is not."
            )
        self.forward, self.data, self.box, self.kind = forward, data, box, kind
        self._scales = _scales(data, kind)
        #: The measurements, on the scale of the residuals.
        self.observed = self._scaled(data.value)

    @property
    def has_known_noise(self) -> bool:
        """Whether each residual should have the variance 1."""
        return self.kind == "weighted" and not np.isnan(self.data.deviation).any()

    def _scaled(self, values: Array) -> Array:
        if self.kind != "logarithmic":
            return values / self._scales
        floor = _LOG_FLOOR * self.data.value.min()
        return np.log(np.maximum(values, floor)) - np.log1p(np.maximum(floor - values, 0) / floor)

    def with_forward(self, forward: Forward) -> "Objective":
        return Objective(forward, self.data, self.box, self.kind)

    def until(self, time: float) -> "Objective":
        """With only the measurements up to this time."""
        data, kept = self.data, self.data.time <= time
        names = "time", "value", "deviation", "signal", "experiment"
        early = Objective(
            self.forward,
            replace(data, **{n: getattr(data, n)[kept] for n in names}),
            self.box,
            self.kind,
        )
        early._scales, early.observed = self._scales[kept], self.observed[kept]
        return early

    def residuals_of(self, values: Array) -> Array:
        return self.observed - self._scaled(values)

    def residuals(self, places: Array, *, exact: bool = False) -> Array:
        """Of shape (k, n) for k places: measured minus modelled."""
        return self.residuals_of(
            self.forward.values(self.data, self.box.columns(places), exact=exact)
        )

    def doubt(self, place: Array) -> Array:
        """The forward model's own error, on the scale of the residuals."""
        doubt = self.forward.doubt(self.data, self.box.values(place))
        return self._scaled(self.data.value + doubt) - self.observed

    def _steps(self, place: Array, share: float) -> Array:
        sizes = [
            1 / np.log(p.high / p.low)
            if p.log
            else max(abs(p.from_unit(u)) / (p.high - p.low), _LEAST_SIZE)
            for p, u in zip(self.box.varied, place, strict=True)
        ]
        return np.minimum(share * np.array(sizes), _LONGEST_STEP)

    def jacobian(self, place: Array, here: Array, moving: np.ndarray, *, exact: bool) -> Array:
        """Of the residuals `here`, by the `moving` coordinates. It keeps clear of failed solves."""
        steps = self._steps(place, _EXACT_STEP if exact else _ROUGH_STEP)
        jacobian = np.zeros((len(here), len(moving)))
        for column, i in enumerate(moving):
            sides: list[Array] = []
            for step in (steps[i], -steps[i]):
                moved = place.copy()
                moved[i] += step
                if 0 <= moved[i] <= 1 and (exact or not sides):
                    there = self.residuals(moved[None], exact=exact)[0]
                    if np.isfinite(there).all():
                        sides.append((there - here) / step)
            if sides:
                jacobian[:, column] = np.mean(sides, axis=0)
        return jacobian


def sums_of_squares(residuals: Array) -> Array:
    """Along the last axis; infinite for a failed solve."""
    with np.errstate(over="ignore"):
        return np.nan_to_num((residuals**2).sum(axis=-1), nan=np.inf, posinf=np.inf)
