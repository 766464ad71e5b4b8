"""A quick look over the parameter box, for what the user should know before learning on it."""

from typing import Any

import numpy as np

from stiffscope.analysis.screening import with_influential_varied
from stiffscope.design.learner import initial_points
from stiffscope.errors import SolveError
from stiffscope.problems.problem import Problem
from stiffscope.problems.texts.knobs import knobs_of
from stiffscope.warping.extrema import find_extrema
from stiffscope.warping.landmarks import Track

# A solve that takes longer is expensive, and is never made unasked.
CHEAP_SECONDS = 0.5
_ROUGH_RTOL = 1e-7
_VARIED_AT_FIRST = 2


def check(problem: Problem) -> None:
    """Raise unless the problem can be solved at the centre of its box."""
    problem.solve_quietly(None, _ROUGH_RTOL)


def influential_ranges(problem: Problem, state: str) -> dict[str, Any]:
    """Ranges, by label, for the two constants that matter most; or for one more."""
    count = 1 if problem.box.dimensions else _VARIED_AT_FIRST
    before, after = knobs_of(problem), knobs_of(with_influential_varied(problem, state, count))
    return {label: knob.parameter.setting for label, knob in after.items() if knob != before[label]}


def survey(problem: Problem, state: str) -> str:
    if not problem.system.is_ode:
        return ""
    box, clock = problem.box, problem.clock
    corners = np.outer([0, 1], np.ones(box.dimensions))
    counts: list[int] = []
    for point in np.unique([*initial_points(box.dimensions)[:, 1:], *corners], axis=0):
        try:
            run = problem.solve_quietly(box.values(point), _ROUGH_RTOL)
        except SolveError as error:
            return f"Part of the range cannot be solved. {error}"
        if run.notes:
            return run.notes[0]
        if counts and run.seconds > CHEAP_SECONDS:  # The first solve also compiles.
            return ""
        track = Track(clock.curve(run, state), clock.span[1])
        counts.append(len(find_extrema(track.curve).times))
    if min(counts) == max(counts):
        return ""
    return (
        f"The number of extrema of {state} changes over this range, from {min(counts)} to "
        f"{max(counts)}. The same s then means different features at different parameters, "
        "which makes x̃ harder to learn."
    )
