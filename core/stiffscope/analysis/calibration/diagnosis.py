"""What a user should know about a fit, in words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from stiffscope.analysis.calibration.descent import Optimum
from stiffscope.analysis.calibration.measurements import Measurements
from stiffscope.analysis.calibration.objective import Objective
from stiffscope.analysis.calibration.uncertainty import Uncertainty
from stiffscope.arrays import Array
from stiffscope.notes import Note
from stiffscope.problems.parameters import describe, format_number
from stiffscope.problems.trajectory import Trajectory

# A parameter is loose if its 95% interval is this wide, relative to its value or its range,
_LOOSE = 0.3
# and tied to others if knowing them would narrow that this many times.
_TIED, _CORRELATED = 10, 0.8
_MANY_FAILURES = 0.05
_JUST_BEFORE, _CLEAR_JUMP = 1e-7, 0.01  # of the span, and of the largest measurement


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


def _on_loose_ones(objective: Objective, place: Array, uncertainty: Uncertainty) -> Iterator[Note]:
    varied = objective.box.varied
    sizes = [min(p.size(u), 1) for p, u in zip(varied, place, strict=True)]
    is_idle = uncertainty.quantile * uncertainty.alone > 1
    if is_idle.any():
        names = [p.name for p, idle in zip(varied, is_idle, strict=True) if idle]
        yield Note(
            f"The data do not fix {_listed(names)}: it hardly changes what was measured."
            if len(names) == 1
            else f"The data do not fix {_listed(names)}: they hardly change what was measured.",
            "undetermined",
        )
    errors = np.sqrt(uncertainty.noise_covariance.diagonal())
    is_tied = (2 * uncertainty.quantile * errors > _LOOSE * np.array(sizes)) & (
        errors > _TIED * uncertainty.alone
    )
    is_tied = (is_tied | uncertainty.is_free) & ~is_idle
    strong = np.abs(uncertainty.correlations) > _CORRELATED
    strong |= np.outer(uncertainty.is_free, uncertainty.is_free) & (
        np.abs(uncertainty.correlations) > 0.1
    )
    groups = connected_components(strong & np.outer(is_tied, ~is_idle), directed=False)[1]
    for group in dict.fromkeys(groups[is_tied].tolist()):
        names = [p.name for p, own in zip(varied, groups, strict=True) if own == group]
        partners = _listed(names) if len(names) > 1 else f"`{names[0]}` and the others"
        yield Note(
            f"The data fix only a combination of {partners}: a change in one can be made up for by "
            "the rest. Fix one of them, or measure something else.",
            "combination",
        )


def on_jumps(run: Trajectory, data: Measurements) -> Iterator[Note]:
    """A sample at the time of a dose is often taken before it. `run` is of the first experiment."""
    for experiment, name, at in data.series():
        times = np.intersect1d(data.time[at], run._events)
        times = times[times > run.t[0]]
        if experiment or not len(times):
            continue
        earlier = np.maximum(times - _JUST_BEFORE * np.ptp(run.t), run.t[0])
        jumps = np.abs(run.at(times, name) - run.at(earlier, name))
        if (is_clear := jumps > _CLEAR_JUMP * np.abs(data.value[at]).max()).any():
            yield Note(
                f"`{name}` jumps at t = {times[is_clear][0] + data.offset:g}, where it was also "
                "measured. The value after the jump is fitted; for a sample taken before it, give "
                "a slightly earlier time.",
                "jump",
            )


def _rounded(point: dict[str, float]) -> str:
    return describe({name: float(f"{value:.4g}") for name, value in point.items()})


def rivals_among(optima: Sequence[Optimum], uncertainty: Uncertainty) -> list[Optimum]:
    """The other optima that fit as well, but for those that a loose parameter already explains."""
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
    yield from _on_bounds(objective, best.place, uncertainty.has_no_effect)
    yield from _on_loose_ones(objective, best.place, uncertainty)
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
    if forward.failures > _MANY_FAILURES * forward.solves:
        yield Note(
            f"{forward.failures} of {forward.solves} solves failed, and were passed over.",
            "failure",
        )
