"""A quick look over the parameter box, for what the user should know before learning on it."""

import numpy as np

from stiffscope.design.learner import initial_points
from stiffscope.errors import SolveError
from stiffscope.problems.problem import Problem
from stiffscope.warping.extrema import find_extrema
from stiffscope.warping.landmarks import Track

_ROUGH_RTOL = 1e-7


def check(problem: Problem) -> None:
    """Raise unless the problem can be solved at the centre of its box."""
    problem.solve_quietly(None, _ROUGH_RTOL)


def survey(problem: Problem, state: str) -> str:
    box, clock = problem.box, problem.clock
    corners = np.outer([0, 1], np.ones(box.dimensions))
    counts = []
    for point in np.unique([*initial_points(box.dimensions)[:, 1:], *corners], axis=0):
        try:
            run = problem.solve_quietly(box.values(point), _ROUGH_RTOL)
        except SolveError as error:
            return f"Part of the range cannot be solved. {error}"
        if run.notes:
            return run.notes[0]
        track = Track(clock.curve(run, state), clock.span[1])
        counts.append(len(find_extrema(track.curve).times))
    if min(counts) == max(counts):
        return ""
    return (
        f"The number of extrema of {state} changes over this range, from {min(counts)} to "
        f"{max(counts)}. The same s then means different features at different parameters, "
        "so the paper's method gains less here."
    )
