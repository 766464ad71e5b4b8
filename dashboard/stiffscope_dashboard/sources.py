"""Curves from whatever the dashboard shows: a problem, uploaded runs or a surrogate."""

from stiffscope import Trajectory
from stiffscope.design.targets import RTOL
from stiffscope.problems.source import Point, Source

__all__ = ["Point", "Source", "run_at"]


def run_at(source: Source, point: Point) -> Trajectory:
    """At the design's tolerance, so that the views share their solves."""
    return source.run_at(point, RTOL)
