"""What a user should know about a fit, in words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from stiffscope.arrays import Array
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.inference.uncertainty import Uncertainty
from stiffscope.calibration.search.descent import descend
from stiffscope.calibration.search.objective import Objective, Optimum
from stiffscope.notes import Note
from stiffscope.problems.parameters import describe, format_number
from stiffscope.problems.trajectory import Trajectory

# A parameter is poorly determined if its 95% interval reaches this far, relative to its value or
# its range: on a log axis, a factor of two either way.
_WIDE_INTERVAL_SHARE = 0.7
# It is confounded with others if knowing them would narrow that interval by this factor.
_CONFOUNDED_FACTOR = 10
# It is then named with those that it correlates with this well. Two that the data do not fix at all
# need only the second.
_GROUP_CORRELATION = 0.8
_FREE_GROUP_CORRELATION = 0.1
_NOTED_FAILURE_SHARE = 0.05  # of the solves. A few are usual in a search of wide ranges.
_EQUAL_STEPS_RTOL = 1e-3  # Equal steps of time differ a little once they are printed.
# A jump is measured from this share of the span before its event, and gets a note from this share
# of the largest measurement on.
_BEFORE_JUMP_SHARE = 1e-7
_NOTED_JUMP_SHARE = 0.01


def _listed(names: Sequence[str]) -> str:
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _on_bounds(objective: Objective, place: Array, is_free: np.ndarray) -> Iterator[Note]:
    for parameter, u, free in zip(objective.box.varied, place, is_free, strict=True):
        if u in (0, 1) and not free:
            end, value = ("upper", parameter.high) if u else ("lower", parameter.low)
            yield Note(
                f"`{parameter.name}` is on its {end} bound, {format_number(value)}. The data ask "
                "for a value beyond it, and its standard error means little.",
                "bound",
            )


def _can_move(
    objective: Objective, best: Optimum, uncertainty: Uncertainty, i: int, far: float
) -> bool:
    """Whether the others really make up for such a change. Slopes alone may only suggest it."""
    trend = uncertainty.covariance[i] / uncertainty.covariance[i, i]
    others = np.delete(np.arange(len(trend)), i)
    for change in (far, -far):
        guess = np.clip(best.place + change * trend, 0, 1)
        if descend(objective, guess, moving=others).total <= best.total + uncertainty.allowance:
            return True
    return False


def _on_identifiability(
    objective: Objective, best: Optimum, uncertainty: Uncertainty
) -> Iterator[Note]:
    varied, place = objective.box.varied, best.place
    sizes = [min(p.size(u), 1) for p, u in zip(varied, place, strict=True)]
    is_insensitive = uncertainty.quantile * uncertainty.conditional_errors > 1
    if is_insensitive.any():
        names = [p.name for p, flagged in zip(varied, is_insensitive, strict=True) if flagged]
        yield Note(
            f"The data do not fix {_listed(names)}: it hardly changes what was measured."
            if len(names) == 1
            else f"The data do not fix {_listed(names)}: they hardly change what was measured.",
            "undetermined",
        )
    errors = np.sqrt(uncertainty.noise_covariance.diagonal())
    is_wide = uncertainty.quantile * errors > _WIDE_INTERVAL_SHARE * np.array(sizes)
    is_confounded = is_wide & (errors > _CONFOUNDED_FACTOR * uncertainty.conditional_errors)
    for i in np.flatnonzero(is_confounded & ~uncertainty.is_free & ~is_insensitive).tolist():
        change = _WIDE_INTERVAL_SHARE * sizes[i]
        is_confounded[i] = _can_move(objective, best, uncertainty, i, change)
    is_confounded = (is_confounded | uncertainty.is_free) & ~is_insensitive
    strong = np.abs(uncertainty.correlations) > _GROUP_CORRELATION
    both_free = np.outer(uncertainty.is_free, uncertainty.is_free)
    strong |= both_free & (np.abs(uncertainty.correlations) > _FREE_GROUP_CORRELATION)
    linked = strong & np.outer(is_confounded, is_confounded)
    _, groups = connected_components(linked, directed=False)
    members = [np.flatnonzero(groups == group) for group in np.unique(groups[is_confounded])]
    for own in (own for own in members if len(own) > 1):
        yield Note(
            f"The data fix only a combination of {_listed([varied[i].name for i in own])}: a "
            "change in one can be made up for by the rest. Fix one of them, or measure something "
            "else.",
            "combination",
        )
    if alone := [varied[own[0]].name for own in members if len(own) == 1]:
        text = f"The data hardly fix {_listed(alone)}: other parameters can make up for a change."
        yield Note(text, "undetermined")


def on_jumps(run: Trajectory, data: Measurements) -> Iterator[Note]:
    """A sample at the time of a dose is often taken before it. `run` is of the first experiment."""
    for experiment, name, at in data.series():
        times = np.intersect1d(data.time[at], run.discontinuities.events)
        times = times[times > run.t[0]]
        if experiment or not len(times):
            continue
        earlier = np.maximum(times - _BEFORE_JUMP_SHARE * np.ptp(run.t), run.t[0])
        jumps = np.abs(run.at(times, name) - run.at(earlier, name))
        if (is_clear := jumps > _NOTED_JUMP_SHARE * np.abs(data.value[at]).max()).any():
            yield Note(
                f"`{name}` jumps at t = {times[is_clear][0] + data.offset:g}, where it was also "
                "measured. The value after the jump is fitted; for a sample taken before it, give "
                "a slightly earlier time.",
                "jump",
            )


def swings(values: Array) -> int:
    """How often they pass between their lowest and their highest third."""
    height = (values - values.min()) / (np.ptp(values) or 1) - 0.5
    return int(np.count_nonzero(np.diff(np.sign(height[np.abs(height) > 1 / 6]))))


def on_aliasing(run: Trajectory, data: Measurements) -> Iterator[Note]:
    """At equal steps, a fast oscillation can pass for a slow one."""
    for experiment, name, at in data.series():
        gaps = np.diff(times := np.unique(data.time[at]))
        if experiment or len(gaps) < 2:
            continue
        if not np.allclose(gaps, gaps[0], rtol=_EQUAL_STEPS_RTOL, atol=0):
            continue
        steps = np.union1d(times, run.t[(run.t > times[0]) & (run.t < times[-1])])
        if swings(run.at(steps, name)) > len(times):
            yield Note(
                f"The fitted `{name}` swings more than once between measurements that are equally "
                "spaced, so other frequencies may fit as well. Narrow the ranges, or measure at "
                "other times.",
                "optimum",
            )


def _rounded(point: dict[str, float]) -> str:
    return describe({name: float(f"{value:.4g}") for name, value in point.items()})


def rivals_among(optima: Sequence[Optimum], uncertainty: Uncertainty) -> list[Optimum]:
    """The other optima that fit as well, but for those that a wide interval already covers."""
    best, *others = optima
    reach = uncertainty.quantile * uncertainty.errors
    return [
        other
        for other in others
        if other.total <= best.total + uncertainty.allowance
        and (np.abs(other.place - best.place) > reach).any()
    ]


def notes_on(
    objective: Objective, optima: Sequence[Optimum], uncertainty: Uncertainty
) -> Iterator[Note]:
    best, forward = optima[0], objective.forward
    if uncertainty.misfit:
        yield Note(
            f"The model does not fit: {uncertainty.misfit}. Check the model and the ranges; the "
            "standard errors assume independent noise.",
            "misfit",
        )
    elif uncertainty.excess > 1:
        yield Note(
            f"The residuals are {uncertainty.excess:.2g} times the given deviations, and the "
            "standard errors are widened to match.",
            "reading",
        )
    yield from _on_bounds(objective, best.place, uncertainty.has_no_effect)
    yield from _on_identifiability(objective, best, uncertainty)
    for rival in rivals_among(optima, uncertainty):
        yield Note(
            f"Another optimum fits as well: {_rounded(objective.box.values(rival.place))}, with a "
            f"sum of squares of {rival.total:.4g} against {best.total:.4g}.",
            "optimum",
        )
    if (uncertainty.bias**2 > uncertainty.noise_covariance.diagonal()).any():
        yield Note(
            "The surrogate's error limits this fit more than the noise does, and is counted in the "
            "standard errors. More solves or runs near these values would narrow them.",
            "accuracy",
        )
    if forward.failures > _NOTED_FAILURE_SHARE * forward.solves:
        yield Note(
            f"{forward.failures} of {forward.solves} solves failed, and were passed over.",
            "failure",
        )
