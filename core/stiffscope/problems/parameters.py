"""Parameters, and the map between their box and the unit cube."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stiffscope.arrays import Array, finite_array, finite_number, within
from stiffscope.errors import StiffscopeError, unknown

MAX_VARIED = 12  # parameters. The solves that cover a box grow quickly with its dimensions.
# Relative to its ends. In a narrower range, rounding would hide the points inside.
NARROWEST_RANGE = 1e-12
# A rounded value stays within this share of the range: less than half a slider's notch.
_ROUNDING_SHARE = 1.5e-3


def format_number(value: float) -> str:
    """The shortest text that reads back as the same number: 10, 0.25, 1e-7."""
    if value and not 1e-3 <= abs(value) < 1e5:
        return np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
    return np.format_float_positional(value, trim="-")


@dataclass(frozen=True)
class Parameter:
    """A constant (`low == high`) or a range."""

    name: str
    low: float
    high: float
    log: bool = False

    @classmethod
    def from_setting(cls, name: str, setting: Any, *, prefer_log: bool = False) -> "Parameter":
        """Read a number, `(low, high)`, or `(low, high, "log" | "linear")`."""
        if not isinstance(setting, tuple | list | np.ndarray) or getattr(setting, "ndim", 1) == 0:
            value = finite_number(setting, name)
            return cls(name, value, value)
        if len(setting) < 2 or [str(x) for x in setting[2:]] not in ([], ["log"], ["linear"]):
            raise StiffscopeError(f'{name} must be a number, (low, high) or (low, high, "log").')
        low, high = (finite_number(end, name) for end in setting[:2])
        span = f"The range of {name}, {format_number(low)} to {format_number(high)},"
        if low > high:
            raise StiffscopeError(f"{span} is reversed; put the smaller end first.")
        if high - low <= NARROWEST_RANGE * abs(high):
            raise StiffscopeError(f"{span} is empty; make its ends differ.")
        if math.isinf(high - low):
            raise StiffscopeError(f"{span} is too wide to represent.")
        log = setting[2] == "log" if len(setting) == 3 else prefer_log and low > 0
        if log and low <= 0:
            raise StiffscopeError(f"{span} is logarithmic, so both ends must be positive.")
        return cls(name, low, high, log)

    @property
    def varies(self) -> bool:
        return self.low < self.high

    @cached_property
    def centre(self) -> float:
        return float(f"{self.from_unit(0.5):.15g}") if self.varies else self.low

    @property
    def setting(self) -> float | tuple[float, float, str]:
        """What `from_setting` reads."""
        return (self.low, self.high, "log" if self.log else "linear") if self.varies else self.low

    def from_unit(self, unit: ArrayLike) -> Array:
        u = np.asarray(unit, dtype=float)
        if self.log:
            return np.clip(self.low ** (1 - u) * self.high**u, self.low, self.high)
        return np.clip(self.low * (1 - u) + self.high * u, self.low, self.high)

    def rounded(self, unit: float) -> float:
        """The value at `unit`, with no more digits than a slider can tell apart."""
        exact = float(self.from_unit(unit))
        for digits in range(1, 16):
            value = float(f"{exact:.{digits}g}")
            if self.low <= value <= self.high and abs(self.to_unit(value) - unit) < _ROUNDING_SHARE:
                return value
        return exact

    def to_unit(self, values: ArrayLike) -> Array:
        v = within(values, self.low, self.high, self.name)
        if self.log:
            return np.log(v / self.low) / math.log(self.high / self.low)
        return (v - self.low) / ((self.high - self.low) or 1)

    def __str__(self) -> str:
        if not self.varies:
            return format_number(self.low)
        ends = f"{format_number(self.low)} .. {format_number(self.high)}"
        return f"{ends} log" if self.log else ends


class Box:
    """The parameters of a problem, with the varied ones mapped onto the unit cube."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.varied = [parameter for parameter in parameters if parameter.varies]
        self.dimensions = len(self.varied)

    def check_names(self, values: Mapping[str, Any] | None) -> Mapping[str, Any]:
        if values is not None and not isinstance(values, Mapping):
            raise StiffscopeError('Give parameters by name, as in {"p": 10}.')
        for name in values or {}:
            if name not in self.parameters:
                raise StiffscopeError(unknown("parameter", name, self.parameters))
        return values or {}

    def columns(self, unit: ArrayLike) -> dict[str, Array]:
        """The varied parameters at points of shape (k, dimensions), or at one point."""
        pairs = zip(self.varied, np.transpose(unit), strict=True)
        return {parameter.name: parameter.from_unit(u) for parameter, u in pairs}

    def values(self, unit: ArrayLike) -> dict[str, float]:
        """The varied parameters at one point of the cube."""
        return {name: float(value) for name, value in self.columns(unit).items()}

    def unit(self, values: Mapping[str, ArrayLike] | None) -> Array:
        """Points of shape (..., dimensions). Omitted parameters take their centre."""
        columns = {
            name: self.parameters[name].to_unit(finite_array(value, name))
            for name, value in self.check_names(values).items()
        }
        try:
            shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
        except ValueError:
            raise StiffscopeError("The parameters' arrays must be equally long.") from None
        points = np.empty((*shape, self.dimensions))
        for i, parameter in enumerate(self.varied):
            points[..., i] = columns.get(parameter.name, 0.5)
        return points


def describe(values: Mapping[str, float]) -> str:
    return ", ".join(
        f"{name} = {format_number(float(f'{value:.9g}'))}" for name, value in values.items()
    )
