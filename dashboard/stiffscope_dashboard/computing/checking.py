"""Holding a surrogate against one real solve."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from stiffscope import Problem, Surrogate, Trajectory
from stiffscope.metrics import relative_error
from stiffscope_dashboard.sources import Point

# A curve with a larger relative error is visibly wrong.
OFF = 0.01
_TIMES = 4001


class Check(NamedTuple):
    point: Point
    run: Trajectory

    def errors(self, surrogate: Surrogate, states: Sequence[str]) -> dict[str, float]:
        times = surrogate.clock.grid(_TIMES)
        return {
            state: relative_error(
                surrogate.predict(times, self.point, state, band=False).mean,
                self.run.at(times, state),
            )
            for state in states
        }

    def seconds(self, surrogate: Surrogate, state: str) -> tuple[float, float]:
        """Of the solve, and of one predicted curve of 1,000 times."""
        times, start = surrogate.clock.grid(1000), time.perf_counter()
        surrogate.predict(times, self.point, state, band=False)
        return self.run.seconds, time.perf_counter() - start


def solved_at(problem: Problem, point: Point) -> Check:
    return Check(point, problem.solve_quietly(point))
