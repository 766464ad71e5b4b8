"""The notches of a page's sliders: as many as the time and the file's size allow."""

import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stiffscope import Problem, StiffscopeError
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import Parameter
from stiffscope_dashboard.computing.page.curves import RTOL, PageCurve, curves_at, solver_error
from stiffscope_dashboard.computing.page.subject import Subject, start_of
from stiffscope_dashboard.sources import Point

MAX_CURVES = 5000
#: A slider's two ends, and where it starts.
FEWEST_NOTCHES = 3
# By the number of sliders: 101 notches, 31 each, or 11 each.
_USUAL_CURVES = (1, 101, 31**2, 11**3)
# Beyond this, rounding to a slider's digits would make neighbouring notches equal.
_MOST_NOTCHES = 201
# Unless the user gives a number of curves, they take about this long on one core.
_SECONDS = 60
# Of work in one job: enough to pay for sending it, and little enough to be cancelled soon.
_BATCH_SECONDS = 1.0
# Four bytes each, and a third more as text: 7 MB, which leaves room for all else under 10.
_POINTS_IN_FILE = 1_300_000
# More than this in one curve would not be drawn within a frame.
_POINTS_IN_CURVE = 20_000
# A curve may need this many times the points of the trial curves, and still have room.
_HEADROOM = 1.5
_CLOCK_RESOLUTION = 1e-4  # seconds

Notches = tuple[int, ...]


class Lattice(NamedTuple):
    """Each slider's `values`, and the `places` at which curves are wanted, as numbers of notches.

    `known` holds the trial curves, and `solver_errors` what checking them gave.
    """

    subject: Subject
    clock: Clock
    values: tuple[list[float], ...]
    places: list[Notches]
    known: dict[Notches, PageCurve | None]
    solver_errors: list[float]
    batch_size: int

    @property
    def is_coarse(self) -> bool:
        """Whether the sliders have less than half their usual notches."""
        sliders = len(self.values)
        return len(self.places) * 2**sliders < _USUAL_CURVES[sliders]

    def point(self, place: Notches) -> Point:
        return self.subject.point(own[i] for own, i in zip(self.values, place, strict=True))

    def batches(self) -> Iterator[tuple[list[Notches], tuple[Subject, Clock, list[Point], int]]]:
        """The places that still lack a curve, each batch with its arguments for `curves_at`."""
        missing = [place for place in self.places if place not in self.known]
        most_points = min(_POINTS_IN_FILE // len(self.places), _POINTS_IN_CURVE)
        for first in range(0, len(missing), self.batch_size):
            places = missing[first : first + self.batch_size]
            yield places, (self.subject, self.clock, [*map(self.point, places)], most_points)


class _TimedCurve(NamedTuple):
    point: Point
    curve: PageCurve | None
    seconds: float


def lattice_for(subject: Subject, curves: int | None = None) -> Lattice:
    """Tries two curves, to see how long each takes and how many points it needs."""
    source, clock = subject.source, subject.source.clock
    trials = [_trial(subject, clock, point) for point in _trial_points(subject)]
    # The first solve also compiles the model, and one that fails says little about the others.
    timed = [trial for trial in trials if trial.curve] or trials
    seconds = max(timed[-1].seconds, _CLOCK_RESOLUTION)
    needed = max((len(trial.curve.line.points) for trial in trials if trial.curve), default=1)
    count = curves or min(_USUAL_CURVES[len(subject.sliders)], int(_SECONDS / seconds))
    count = min(count, int(_POINTS_IN_FILE / (_HEADROOM * needed)))

    values, places = _layout(subject, count)
    errors = [
        solver_error(source, subject.state, clock, trial.point)
        for trial in trials
        if trial.curve and isinstance(source, Problem)
    ]
    checked = [error for error in errors if error is not None]
    batch_size = max(int(_BATCH_SECONDS / seconds), 1)
    lattice = Lattice(subject, clock, values, places, {}, checked, batch_size)
    for place, trial in itertools.product(places, trials):
        if lattice.point(place) == trial.point:
            lattice.known[place] = trial.curve
    return lattice


def _trial_points(subject: Subject) -> list[Point]:
    """A corner and the start, which the lattice has anyway."""
    corner, coverage = subject.point(p.high for p in subject.sliders), subject.source.coverage
    is_useful = corner != subject.start and coverage.contains(coverage.free.unit(corner)[None])[0]
    return [corner, subject.start] if is_useful else [subject.start]


def _trial(subject: Subject, clock: Clock, point: Point) -> _TimedCurve:
    began = time.perf_counter()
    (curve,) = curves_at(subject, clock, [point], _POINTS_IN_CURVE)
    seconds = time.perf_counter() - began
    if curve and isinstance(subject.source, Problem):
        # The solve may have come from the cache, which remembers how long it took.
        seconds = max(seconds, subject.source.run_at(point, RTOL).seconds)
    return _TimedCurve(point, curve, seconds)


def _layout(subject: Subject, count: int) -> tuple[tuple[list[float], ...], list[Notches]]:
    """At most `count` places, but three notches for each slider at least."""
    sliders, coverage = subject.sliders, subject.source.coverage
    if not sliders:
        return (), [()]
    is_cross = coverage.base is not None
    fitting = count // len(sliders) if is_cross else int((count + 0.5) ** (1 / len(sliders)))
    notches = min(max(fitting, FEWEST_NOTCHES), _MOST_NOTCHES)
    base = start_of(subject.source, None) if is_cross else subject.start
    values = tuple(_notches(p, notches, subject.start[p.name], base[p.name]) for p in sliders)
    centre = [own.index(base[p.name]) for p, own in zip(sliders, values, strict=True)]
    places = _cross(centre, values) if is_cross else list(np.ndindex(*map(len, values)))
    points = [
        subject.point(own[i] for own, i in zip(values, place, strict=True)) for place in places
    ]
    columns = {name: [point[name] for point in points] for name in subject.start}
    sampled = list(itertools.compress(places, coverage.contains(coverage.free.unit(columns))))
    if len(sampled) < 2:
        raise StiffscopeError(
            "With the other parameters held at this point, the sweep has no runs along these "
            "sliders. Choose another point, or other sliders."
        )
    return values, sampled


def _notches(parameter: Parameter, count: int, *wanted: float) -> list[float]:
    """Even on the parameter's scale, but the nearest inner notch moves to each wanted value."""
    values = [parameter.rounded(unit) for unit in np.linspace(0, 1, count)]
    values[0], values[-1] = parameter.low, parameter.high
    for value in set(wanted) - set(values):
        nearest = round(float(parameter.to_unit(value)) * (count - 1))
        values[min(max(nearest, 1), count - 2)] = value
    return sorted({*values, *wanted})


def _cross(centre: list[int], values: tuple[list[float], ...]) -> list[Notches]:
    """For a sweep that varies one parameter at a time: the lines through its base."""
    arms = (
        (*centre[:axis], notch, *centre[axis + 1 :])
        for axis, own in enumerate(values)
        for notch in range(len(own))
    )
    return sorted(set(arms))
