"""What the dashboard can show: a problem, uploaded runs, or a surrogate without its problem."""

from collections.abc import Iterable, Mapping

from stiffscope import Problem, Surrogate, Trajectory
from stiffscope.design.targets import RTOL
from stiffscope.problems.runs import Runs

Curves = Problem | Runs
Source = Curves | Surrogate
Point = Mapping[str, float]


def run_at(source: Curves, point: Point) -> Trajectory:
    """The solution at this point, or the nearest of the uploaded runs."""
    return (
        source.solve(point, rtol=RTOL)
        if isinstance(source, Problem)
        else source[source.nearest(point)]
    )


def portable(source: Curves, points: Iterable[Point], state: str) -> Curves:
    """As little of the source as a worker needs for these points."""
    return source if isinstance(source, Problem) else source.around(points, state)
