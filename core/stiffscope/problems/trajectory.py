"""One solution, solved or sampled."""

import math
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from stiffscope.arrays import Array, finite_number, within
from stiffscope.curves import checked_samples, interpolate, is_distinct, node_values, piece_ends
from stiffscope.errors import AccuracyWarning, StiffscopeError, unknown
from stiffscope.notes import Note
from stiffscope.problems.outputs import Outputs, fitted_curve
from stiffscope.solving.solution import Solution

# An event that moves no state by more than this share of its value gets no second sample.
_LEAST_EVENT_JUMP_SHARE = 1e-14
# Fewer steps get a sample in their middles too. They are exact enough, but would draw a polygon.
_FEWEST_SAMPLES_TO_DRAW = 1000


class Discontinuities(NamedTuple):
    """The times of a run's events and switches, and their `causes` as in a `Solution`."""

    events: Array = np.empty(0)
    switches: Array = np.empty(0)
    causes: Array = np.empty((0, 2))


class Trajectory:
    """Named curves over one time grid, with the parameters that produced them.

    Parameters
    ----------
    t : array of shape (n,)
        Times that never decrease. A stamp may repeat where a signal jumps.
    values : mapping of name to array of shape (n,)
        The samples of each signal.
    parameters : mapping of name to number, optional

    Raises
    ------
    StiffscopeError
        If the samples are not finite, equally many and in order of time.

    Examples
    --------
    >>> run = Trajectory([0, 1, 2], {"x": [0, 2, 4]}, {"k": 2})
    >>> float(run.at(0.5, "x").round(9))
    1.0
    """

    def __init__(
        self,
        t: ArrayLike,
        values: Mapping[str, ArrayLike],
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        if not isinstance(values, Mapping) or not values:
            raise StiffscopeError("A trajectory needs its curves as a mapping of name to values.")
        if not isinstance(parameters, Mapping | None):
            raise StiffscopeError('Give parameters by name, as in {"p": 10}.')
        checked = {}
        for name, samples in values.items():
            times, checked[name] = checked_samples(t, samples, name)
        self._start(times, checked, {k: finite_number(v, k) for k, v in (parameters or {}).items()})

    def _start(self, t: Array, values: dict[str, Array], parameters: Mapping[str, float]) -> None:
        self.t, self._parameters = _read_only(t), dict(parameters)
        self._values = {name: _read_only(samples) for name, samples in values.items()}
        self._curves: dict[str, PPoly] = {}
        #: Whether it is a solver's own dense output, and no interpolation of samples.
        self.is_dense = False
        #: How long its solve took, where that is known.
        self.seconds = math.inf
        self._outputs: Outputs | None = None
        self.discontinuities = Discontinuities()
        self._notes: tuple[Note, ...] = ()

    @classmethod
    def _from_solution(
        cls,
        names: Sequence[str],
        solution: Solution,
        parameters: Mapping[str, float],
        outputs: Outputs | None,
    ) -> Self:
        curve, breaks = solution.curve, solution.curve.x
        t, values = breaks, node_values(curve)
        if len(solution.events):
            ends = piece_ends(curve)[:-1]
            moves = np.abs(values[1:-1] - ends)
            has_moved = (moves > _LEAST_EVENT_JUMP_SHARE * np.abs(ends)).any(axis=1)
            jumps = np.flatnonzero(has_moved & np.isin(breaks[1:-1], solution.events))
            t = np.insert(t, jumps + 1, breaks[jumps + 1])
            values = np.insert(values, jumps + 1, ends[jumps], axis=0)
        if breaks[-1] == breaks[-2]:
            t, values = t[:-1], values[:-1]
        if len(t) < _FEWEST_SAMPLES_TO_DRAW:
            t, values = _with_middles(t, values, curve)

        run = cls.__new__(cls)  # The solver's output needs none of the checks on samples.
        run._start(t, dict(zip(names, values.T, strict=True)), parameters)
        by_state = np.ascontiguousarray(curve.c.transpose(2, 0, 1))
        for name, coefficients in zip(names, by_state, strict=True):
            run._curves[name] = PPoly.construct_fast(coefficients, breaks)
        run.discontinuities = Discontinuities(solution.events, solution.switches, solution.causes)
        run._notes, run._outputs, run.is_dense = solution.notes, outputs, True
        return run

    def _solution(self) -> Solution:
        """What `_from_solution` was given."""
        curves = [self.curve(state) for state in self.states]
        joint = PPoly.construct_fast(np.dstack([curve.c for curve in curves]), curves[0].x)
        return Solution(joint, *self.discontinuities, self._notes)

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._parameters)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._values)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The model's named expressions, which are read like states."""
        return self._outputs.names if self._outputs else ()

    @property
    def notes(self) -> list[Note]:
        """Why the solver doubts this run. Empty if it does not."""
        return list(self._notes)

    @property
    def nbytes(self) -> int:
        """Memory in use once every curve has been interpolated."""
        curves = sum(
            self._curves[s].c.nbytes if s in self._curves else 4 * self.t.nbytes
            for s in self._values
        )
        return self.t.nbytes * (2 + len(self._values)) + curves

    def _is_output(self, name: object) -> bool:
        if isinstance(name, Hashable) and name in self._values:
            return False
        if isinstance(name, str) and name in self.outputs:
            return True
        raise StiffscopeError(unknown("state", name, (*self.states, *self.outputs)))

    def __getitem__(self, state: str) -> Array:
        """The samples of a state or an output, at the times `t`."""
        if not self._is_output(state):
            return self._values[state]
        # The first of two equal stamps holds what was there just before.
        is_before = np.append(self.t[1:] == self.t[:-1], False)
        times = np.where(is_before, np.nextafter(self.t, -np.inf), self.t)
        return _warned(state, times, self._output(state, times, self.__getitem__))

    def _output(self, name: str, times: Array, read: Callable[[str], Array]) -> Array:
        assert self._outputs
        states = {i: read(self.states[i]) for i in self._outputs.needed_states(name)}
        return self._outputs.values(name, times, states)

    def _output_at(self, name: str, times: Array) -> Array:
        return self._output(name, times, lambda state: self.curve(state)(times))

    def curve(self, state: str) -> PPoly:
        """A state or an output as a piecewise polynomial in t, which may jump."""
        is_output = self._is_output(state)
        if state not in self._curves:
            if is_output:
                self._curves[state] = fitted_curve(state, partial(self._output_at, state), self.t)
            else:
                self._curves[state] = interpolate(self.t, self[state])
        return self._curves[state]

    def at(self, times: ArrayLike, state: str) -> Array:
        """One state or output, interpolated. At a jump it has the value after it.

        Parameters
        ----------
        times : float or array
        state : str

        Returns
        -------
        array of the shape of `times`

        Raises
        ------
        StiffscopeError
            For an unknown state, or a time outside the span.
        """
        checked = within(times, self.t[0], self.t[-1], "t")
        if not self._is_output(state):
            return self.curve(state)(checked)
        flat = checked.ravel()
        return _warned(state, flat, self._output_at(state, flat)).reshape(checked.shape)

    def __repr__(self) -> str:
        return f"Trajectory({len(self.t)} times, {self.states}, {self._parameters})"


def _with_middles(t: Array, values: Array, curve: PPoly) -> tuple[Array, Array]:
    times, table = np.repeat(t, 2)[:-1], np.repeat(values, 2, axis=0)[:-1]
    times[1::2] = (t[1:] + t[:-1]) / 2
    table[1::2] = curve(times[1::2])
    kept = np.ones(len(times), dtype=bool)
    kept[1::2] = is_distinct(t[:-1], times[1::2], 0)
    return (times, table) if kept.all() else (times[kept], table[kept])


def _warned(name: str, times: Array, values: Array) -> Array:
    if not np.isfinite(values).all():
        t = times[np.argmin(np.isfinite(values))]
        warnings.warn(
            f"`{name}` has no finite value at t = {t:.6g}.", AccuracyWarning, stacklevel=3
        )
    return values


def _read_only(array: Array) -> Array:
    # Solves are cached, so a caller's edit would reach every later caller.
    copy = np.array(array)
    copy.flags.writeable = False
    return copy
