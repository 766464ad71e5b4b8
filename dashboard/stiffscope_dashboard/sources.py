"""Curves from whatever the dashboard shows: a problem, uploaded runs or a surrogate."""

from collections.abc import Sequence

from stiffscope import Trajectory
from stiffscope.design.targets import RTOL, gauging_points, height_over_box
from stiffscope.problems.source import Point, Source

__all__ = ["Point", "Source", "height_for", "needed_of", "run_at"]


def run_at(source: Source, point: Point) -> Trajectory:
    """At the design's tolerance, so that the views share their solves."""
    return source.run_at(point, RTOL)


def height_for(source: Source, state: str, balanced: bool) -> float | None:
    """What a `Warp` measures values by."""
    return height_over_box(source, state) if balanced else None


def needed_of(source: Source, state: str, points: Sequence[Point], balanced: bool) -> Source:
    """As little as a worker needs to warp the curves at these points."""
    return source.around([*points, *(gauging_points(source) if balanced else ())], state)
