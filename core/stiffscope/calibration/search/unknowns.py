"""What a fit looks for, and the scale on which it looks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stiffscope.arrays import Array, finite_number, within
from stiffscope.errors import StiffscopeError, unknown
from stiffscope.problems.parameters import Box, Parameter

T = TypeVar("T")

_WIDE_RATIO = 10  # of its ends, from which the value of a range may lie in any of several decades


@dataclass(frozen=True)
class Unknown(Parameter):
    """A fitted parameter.

    Attributes
    ----------
    in_model : str
        Its name in the model: `x0` for `x0[4]`.
    subject : str or None
        Whose it is, if each subject has its own.
    knee : float
        If it is not 0, the scale is asinh(value / knee): linear around zero and logarithmic beyond.
    """

    in_model: str = ""
    subject: str | None = None
    knee: float = 0.0

    @property
    def reaches_zero(self) -> bool:
        """Whether the range leaves open how many decades below its ends the value lies."""
        near, far = sorted(map(abs, (self.low, self.high)))
        return not self.log and (self.low < 0 < self.high or _WIDE_RATIO * near <= far)

    @cached_property
    def _stretched(self) -> tuple[float, float]:
        low = math.asinh(self.low / self.knee)
        return low, math.asinh(self.high / self.knee) - low

    def from_unit(self, unit: ArrayLike) -> Array:
        if not self.knee:
            return super().from_unit(unit)
        u, (start, length) = np.asarray(unit, dtype=float), self._stretched
        inner = np.clip(self.knee * np.sinh(start + length * u), self.low, self.high)
        return np.where(u <= 0, self.low, np.where(u >= 1, self.high, inner))

    def to_unit(self, values: ArrayLike) -> Array:
        if not self.knee:
            return super().to_unit(values)
        v, (start, length) = within(values, self.low, self.high, self.name), self._stretched
        inner = np.clip((np.arcsinh(v / self.knee) - start) / length, 0, 1)
        return np.where(v <= self.low, 0.0, np.where(v >= self.high, 1.0, inner))

    def slope(self, unit: float) -> float:
        """The derivative of the value by the unit coordinate."""
        if self.log:
            return float(self.from_unit(unit)) * math.log(self.high / self.low)
        if self.knee:
            return math.hypot(float(self.from_unit(unit)), self.knee) * self._stretched[1]
        return self.high - self.low

    def size(self, unit: float) -> float:
        """How large the value is, as a distance in the unit coordinate."""
        if self.log:
            return 1 / math.log(self.high / self.low)
        return math.hypot(float(self.from_unit(unit)), self.knee) / self.slope(unit)


class Unknowns(Box):
    """The fitted parameters, mapped onto the unit cube."""

    varied: list[Unknown]  # type: ignore[assignment]

    def of_subject(self, values: Iterable[T], subject: str | None) -> dict[str, T]:
        """From one value per unknown, a subject's, by their names in the model."""
        pairs = zip(self.varied, values, strict=True)
        return {p.in_model: value for p, value in pairs if p.subject in (None, subject)}

    @property
    def subjects(self) -> list[str]:
        """Those that have parameters of their own."""
        return list(dict.fromkeys(p.subject for p in self.varied if p.subject is not None))

    @cached_property
    def model_columns(self) -> list[int]:
        """For each unknown, the place of its parameter among the model's fitted ones."""
        names = list(dict.fromkeys(p.in_model for p in self.varied))
        return [names.index(p.in_model) for p in self.varied]

    @property
    def model_dimensions(self) -> int:
        return max(self.model_columns) + 1

    def with_knees(self, knees: Sequence[float]) -> "Unknowns":
        return Unknowns([replace(p, knee=k) for p, k in zip(self.varied, knees, strict=True)])

    def place_from(self, other: "Unknowns", place: Array) -> Array:
        """The same values as at a place of `other`, which differs in its knees alone."""
        own = zip(self.varied, other.varied, place, strict=True)
        return np.array([u if p == q else p.to_unit(q.from_unit(u)) for p, q, u in own])

    def start_at(self, start: object) -> Array:
        """Users' first guess. `x0` stands for every subject's, and a gap for the centre."""
        if not isinstance(start, Mapping):
            raise StiffscopeError('Give start by name, as in start={"k": 2}.')
        names = dict.fromkeys(name for p in self.varied for name in (p.in_model, p.name))
        for name in start:
            if name not in names:
                raise StiffscopeError(f"In `start`: {unknown('fitted parameter', name, names)}")
        place = np.full(self.dimensions, 0.5)
        for i, p in enumerate(self.varied):
            if (name := p.name if p.name in start else p.in_model) in start:
                place[i] = p.to_unit(finite_number(start[name], f"The start of {name}"))
        return place


def search_box(
    parameters: Sequence[Parameter], separate: Sequence[str] = (), subjects: Sequence[str] = ()
) -> Unknowns:
    """A positive range of a decade or more gets a log axis."""
    unknowns = []
    for p in parameters:
        shared = Unknown(p.name, p.low, p.high, p.log or 0 < _WIDE_RATIO * p.low <= p.high, p.name)
        own = [replace(shared, name=f"{p.name}[{s}]", subject=s) for s in dict.fromkeys(subjects)]
        unknowns += own if p.name in separate else [shared]
    return Unknowns(unknowns)
