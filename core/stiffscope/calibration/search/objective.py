"""The residuals of a model, over the unit cube of the fitted parameters."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from stiffscope.arrays import Array
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.search.forward import Forward
from stiffscope.calibration.search.unknowns import Unknowns
from stiffscope.errors import SolveError, StiffscopeError, unknown
from stiffscope.problems.parameters import Parameter, format_number

RESIDUALS = ("plain", "weighted", "logarithmic")

# Of a parameter's size, for differences of rough solves and of exact ones.
_ROUGH_STEP, _EXACT_STEP = 1e-3, 2e-5
_LEAST_SIZE, _LONGEST_STEP = 0.01, 0.01  # of the unit interval
# Drafts are trusted while they are within these shares of the residuals and of the data.
_DRAFT_NOISE, _DRAFT_ERROR = 1e-4, 1e-7
_LOG_FLOOR = 1e-3  # of the least measurement. Below it the logarithm goes on as a line.
# A knee is the change of a parameter that moves the curves by this share of the data, give or take
# a factor. Then a rough step of differences moves them by 300 times a rough solve's error.
_KNEE_EFFECT, _KNEE_SLACK = 0.03, 5
_KNEE_LEAP, _KNEE_TRIES = 1e3, 12  # the largest factor per try; so they reach 1e-36 of a range


class Optimum(NamedTuple):
    """Where a search ended. It has not converged if it ran out of steps or of time."""

    place: Array
    residuals: Array
    has_converged: bool = True

    @property
    def total(self) -> float:
        return float(sums_of_squares(self.residuals))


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
    """Places are in the unit cube of `box`. Searches end at the `deadline`, a `time.time()`."""

    deadline = math.inf

    def __init__(self, forward: Forward, data: Measurements, box: Unknowns, kind: str) -> None:
        if kind not in RESIDUALS:
            raise StiffscopeError(unknown("kind of residuals", kind, RESIDUALS))
        if kind == "logarithmic" and (data.value <= 0).any():
            raise StiffscopeError(
                "Logarithmic residuals need positive values, "
                f"but {_named(data, data.value <= 0)} is not."
            )
        self.forward, self.data, self.box, self.kind = forward, data, box, kind
        self.scales = _scales(data, kind)
        self._floor = _LOG_FLOOR * data.value.min()
        #: The measurements, on the scale of the residuals.
        self.observed = self._scaled(data.value)

    @property
    def has_known_noise(self) -> bool:
        """Whether each residual should have the variance 1."""
        return self.kind == "weighted" and not np.isnan(self.data.deviation).any()

    def _scaled(self, values: Array) -> Array:
        if self.kind != "logarithmic":
            return values / self.scales
        floor = self._floor
        return np.log(np.maximum(values, floor)) - np.log1p(np.maximum(floor - values, 0) / floor)

    @property
    def fitted(self) -> list[Parameter]:
        """The fitted parameters as the model names them, each once."""
        own = {p.in_model: Parameter(p.in_model, p.low, p.high, p.log) for p in self.box.varied}
        return list(own.values())

    def _with(self, **changes: object) -> "Objective":
        changed = copy.copy(self)
        vars(changed).pop("_subject_parts", None)
        vars(changed).update(changes)
        return changed

    def with_forward(self, forward: Forward) -> "Objective":
        return self._with(forward=forward)

    def with_deadline(self, deadline: float) -> "Objective":
        return self._with(deadline=deadline)

    def part(self, kept: np.ndarray) -> "Objective":
        """With only these of the measurements."""
        names = "time", "value", "deviation", "signal", "experiment"
        data = replace(self.data, **{name: getattr(self.data, name)[kept] for name in names})
        return self._with(data=data, scales=self.scales[kept], observed=self.observed[kept])

    @cached_property
    def _subject_parts(self) -> dict[str | None, tuple[np.ndarray, "Objective"]]:
        return {}

    def part_of(self, subject: str | None) -> tuple[np.ndarray, "Objective"]:
        """The rows of one subject, or for None of all; and the objective with only those."""
        if subject is None:
            return np.arange(len(self.data)), self
        if subject not in self._subject_parts:
            rows = np.flatnonzero(np.array(self.data.subjects)[self.data.experiment] == subject)
            self._subject_parts[subject] = rows, self.part(rows)
        return self._subject_parts[subject]

    def residuals_of(self, values: Array) -> Array:
        return self.observed - self._scaled(values)

    def _points(self, data: Measurements, places: Array) -> dict[int, dict[str, Array]]:
        columns = self.box.columns(places).values()
        return {
            i: self.box.of_subject(columns, data.subjects[i] if data.subjects else None)
            for i in np.unique(data.experiment).tolist()
        }

    def residuals(self, places: Array, *, exact: bool = False) -> Array:
        """Of shape (k, n) for k places: measured minus modelled."""
        points = self._points(self.data, places)
        return self.residuals_of(self.forward.values(self.data, points, exact=exact))

    def curves_at(self, times: Array, point: Mapping[str, float]) -> Array:
        """A row for each of the data's series. In `point`, `x0` stands for every subject's."""
        curves = [(i, self.data.signals.index(name)) for i, name, _ in self.data.series()]
        experiment, signal = np.repeat(np.transpose(curves), len(times), axis=1)
        asked = replace(
            self.data, time=np.tile(times, len(curves)), experiment=experiment, signal=signal
        )
        own = [np.array([point.get(p.name, point.get(p.in_model))]) for p in self.box.varied]
        subjects = self.data.subjects or [None] * len(self.data.experiments)
        points = {i: self.box.of_subject(own, subjects[i]) for i, _ in curves}
        forward = self.forward.checked()
        values = forward.values(asked, points, exact=True)
        if np.isnan(values).any():
            raise SolveError(forward.cause)
        return values.reshape(len(curves), len(times))

    def is_confirmed(self, place: Array, residuals: Array) -> bool:
        """Whether a checked solve gives these residuals too, which may have come from drafts."""
        checked = self.forward.checked()
        error = norm(self.with_forward(checked).residuals(place[None], exact=True)[0] - residuals)
        self.forward.count_in(checked)
        return bool(error <= _DRAFT_NOISE * norm(residuals) + _DRAFT_ERROR * norm(self.observed))

    def doubt(self, place: Array) -> Array:
        """The forward model's own error, on the scale of the residuals."""
        doubt = self.forward.doubt(self.data, self._points(self.data, place[None]))
        return self._scaled(self.data.value + doubt) - self.observed

    def jacobian(
        self, place: Array, here: Array, moving: np.ndarray, *, exact: bool, central: bool = False
    ) -> Array:
        """Of the residuals `here`, by the `moving` coordinates. It keeps clear of failed solves."""
        share = _EXACT_STEP if exact else _ROUGH_STEP
        jacobian = np.zeros((len(here), len(moving)))
        for column, i in enumerate(moving):
            parameter = self.box.varied[i]
            length = min(share * max(parameter.size(place[i]), _LEAST_SIZE), _LONGEST_STEP)
            (rows, part), sides = self.part_of(parameter.subject), list[Array]()
            for step in (length, -length):
                moved = place.copy()
                moved[i] += step
                if len(rows) and 0 <= moved[i] <= 1 and (central or not sides):
                    there = part.residuals(moved[None], exact=exact)[0]
                    if np.isfinite(there).all():
                        sides.append((there - here[rows]) / step)
            if sides:
                jacobian[rows, column] = sum(sides) / len(sides)
        return jacobian

    def suited_to(self, place: Array, here: Array, moving: np.ndarray) -> "Objective":
        """With a scale for each range from zero that suits its effect on the residuals `here`."""
        knees = [
            self._knee(place, here, i) if p.reaches_zero and i in moving else p.knee
            for i, p in enumerate(self.box.varied)
        ]
        return self._with(box=self.box.with_knees(knees)) if any(knees) else self

    def _knee(self, place: Array, here: Array, i: int) -> float:
        parameter = self.box.varied[i]
        (rows, part), width = self.part_of(parameter.subject), parameter.high - parameter.low
        value, moved = float(parameter.from_unit(place[i])), place.copy()
        side = 1 if value - parameter.low < parameter.high - value else -1
        wanted = _KNEE_EFFECT * (float(norm(part.observed)) or 1.0)
        knee = min(parameter.knee or _KNEE_EFFECT * (abs(value) or width), width / 2)
        too_small, too_large = 0.0, math.inf
        for _ in range(_KNEE_TRIES if len(rows) else 0):
            moved[i] = parameter.to_unit(value + side * knee)
            effect = float(norm(part.residuals(moved[None])[0] - here[rows])) / wanted
            if 1 / _KNEE_SLACK <= effect <= _KNEE_SLACK or (effect < 1 and knee >= width / 2):
                break
            too_small, too_large = (knee, too_large) if effect < 1 else (too_small, knee)
            # An effect levels off once it is large, and then says little of how far down to go.
            knee *= 1 / max(effect, 1 / _KNEE_LEAP) if effect < 1 else 1 / _KNEE_LEAP
            if not too_small < knee < too_large or (too_small and too_large < math.inf):
                knee = math.sqrt(too_small * too_large)
            knee = min(knee, width / 2)
        return knee


def sums_of_squares(residuals: Array) -> Array:
    """Along the last axis; infinite for a failed solve."""
    with np.errstate(over="ignore"):
        return np.nan_to_num((residuals**2).sum(axis=-1), nan=np.inf, posinf=np.inf)
