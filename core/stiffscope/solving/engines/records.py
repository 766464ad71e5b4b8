"""Long inputs of time. Engines start afresh at each of their points, within one stretch."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.curves import is_distinct, node_values
from stiffscope.language.lookups import Numbers
from stiffscope.solving.engines.interface import OUT_OF_STEPS, RightHandSide, Stretch, Task
from stiffscope.solving.engines.lsoda import Lsoda

# The driver's checks cost as much as about ten segments, and a stretch that fails them is lost.
_POINTS_PER_STRETCH = 250


class Records:
    def __init__(self, points: Sequence[Numbers]) -> None:
        self._each = points
        self._points = np.unique([point for own in points for point in own.floats])

    def __bool__(self) -> bool:
        return bool(self._each)

    def segments_at(self, t: float) -> list[float]:
        return [points.segment(t) for points in self._each]

    def between(self, start: float, end: float) -> Array:
        """The points after `start`, up to and including `end`."""
        first, last = self._points.searchsorted([start, end], side="right")
        return self._points[first:last]

    def next_stop(self, t: float, end: float) -> float:
        """So far that a stretch pays; but points that rounding would merge each end one."""
        if not self._each:
            return end
        ahead = np.append(t, self.between(t, end)[:_POINTS_PER_STRETCH])
        is_close = ~is_distinct(ahead[:-1], ahead[1:], end - t)
        if is_close.any():
            return float(ahead[max(int(is_close.argmax()), 1)])
        return float(ahead[-1]) if len(ahead) > _POINTS_PER_STRETCH else end

    def edges(self, start: float, end: float) -> list[float]:
        """Of the segments of a stretch."""
        inner = self.between(start, end)
        return [start, *inner[is_distinct(inner, end, 0)].tolist(), end]

    def with_points(self, edges: Array) -> Array:
        """These rising times, with each point among them and the float before it."""
        if not self._each:
            return edges
        points = self.between(edges[0], edges[-1])
        return np.union1d(edges, np.append(points, np.nextafter(points, -np.inf)))


def _up_to(ode: RightHandSide, end: float) -> RightHandSide:
    """At the end of a segment, the values must not yet be those of the next."""
    last, derivative, jacobian = math.nextafter(end, -math.inf), ode.derivative, ode.jacobian
    return replace(
        ode,
        derivative=lambda t, y: derivative(min(t, last), y),
        jacobian=jacobian and (lambda t, y: jacobian(min(t, last), y)),
    )


class LsodaBySegments(Lsoda):
    def __init__(self, ode: RightHandSide, records: Records) -> None:
        super().__init__(ode)
        self._records = records

    def dense(self, task: Task) -> Stretch:
        curves: list[PPoly] = []
        y, steps, failure = task.initial, 0, ""
        for start, end in pairwise(self._records.edges(task.start, task.end)):
            if steps >= task.max_steps:
                failure = OUT_OF_STEPS
                break
            left = task.max_steps - steps
            own = task._replace(start=start, end=end, initial=y, max_steps=left, first_step=0.0)
            curve, taken, failure = Lsoda(_up_to(self._ode, end)).dense(own)
            curves += [] if curve is None else [curve]
            steps += taken
            if failure or curve is None:
                break
            y = node_values(curve)[-1]
        if not curves:
            return Stretch(None, steps, failure)
        breaks = np.concatenate([[task.start], *(curve.x[1:] for curve in curves)])
        return Stretch(
            PPoly.construct_fast(np.hstack([c.c for c in curves]), breaks), steps, failure
        )

    def sampled(self, task: Task, times: Array) -> Array | None:
        curve, _, failure = self.dense(task)
        return None if failure or curve is None else curve(times)
