"""What a page shows: users' choices, checked."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stiffscope import Problem, StiffscopeError, Surrogate
from stiffscope.errors import unknown
from stiffscope.problems.parameters import Parameter
from stiffscope.surrogate.surrogate import for_state
from stiffscope_dashboard.sources import Point, Source

MAX_SLIDERS = 3


class Subject(NamedTuple):
    """`start` has every free parameter: where its slider starts, or where it is held."""

    source: Problem | Surrogate
    state: str
    sliders: tuple[Parameter, ...]
    start: dict[str, float]

    @property
    def problem(self) -> Problem | None:
        return self.source if isinstance(self.source, Problem) else self.source.problem

    @property
    def held(self) -> dict[str, float]:
        moving = {parameter.name for parameter in self.sliders}
        return {name: value for name, value in self.start.items() if name not in moving}

    def point(self, values: Iterable[float]) -> dict[str, float]:
        """All free parameters, with the sliders at these values."""
        return self.start | {p.name: value for p, value in zip(self.sliders, values, strict=True)}


def subject_of(
    source: object, state: str | None, sliders: Sequence[str] | None, point: Point | None
) -> Subject:
    if not isinstance(source, Problem | Surrogate):
        raise StiffscopeError(
            f"A page needs a Problem or a Surrogate, not {type(source).__name__}; "
            "see `load_problem` and `fit_surrogate`."
        )
    state = source.check_state(state)
    light = for_state(source, state) if isinstance(source, Surrogate) else source
    return Subject(light, state, _sliders(source, sliders), start_of(source, point))


def _sliders(source: Source, names: Sequence[str] | None) -> tuple[Parameter, ...]:
    free = {parameter.name: parameter for parameter in source.coverage.free.varied}
    if names is None:
        return tuple(free.values())[:MAX_SLIDERS]
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in listed:
        if not isinstance(name, str):
            raise StiffscopeError('Give sliders by name, as in ["p", "q"].')
        if name not in source.box.parameters:
            raise StiffscopeError(unknown("parameter", name, free))
        if name not in free:
            is_tied = source.box.parameters[name].varies
            cause = "follows from the others in this sweep" if is_tied else "has no range"
            raise StiffscopeError(f"`{name}` {cause}, so it cannot have a slider.")
    chosen = tuple(free[str(name)] for name in dict.fromkeys(listed))
    if len(chosen) > MAX_SLIDERS:
        raise StiffscopeError(f"A page has at most {MAX_SLIDERS} sliders, not {len(chosen)}.")
    return chosen


def start_of(source: Source, point: Point | None) -> dict[str, float]:
    """Every free parameter: as given, or else amid what the source covers."""
    coverage = source.coverage
    place = coverage.places(point)
    if place.ndim != 1:
        raise StiffscopeError("point must give one number for each parameter.")
    start = {}
    for p, unit in zip(coverage.free.varied, place, strict=True):
        # A sweep that varies one parameter at a time has runs only at its very base.
        is_exact = p.name in (point or {}) or coverage.base is not None
        value = float(f"{p.from_unit(unit):.14g}") if is_exact else p.rounded(unit)
        start[p.name] = {0: p.low, 1: p.high}.get(unit, min(max(value, p.low), p.high))
    return start
