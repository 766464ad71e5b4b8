"""One solution, solved or sampled."""

from collections.abc import Hashable, Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from stiffscope.arrays import Array, finite_number, within
from stiffscope.curves import checked_samples, interpolate
from stiffscope.errors import StiffscopeError, unknown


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
        self._values = {}
        for name, samples in values.items():
            times, checked = checked_samples(t, samples, name)
            self._values[name] = _read_only(checked)
        self.t = _read_only(times)
        self._parameters = {k: finite_number(v, k) for k, v in (parameters or {}).items()}
        self._curves: dict[str, PPoly] = {}

    @classmethod
    def _from_curves(cls, curves: Mapping[str, PPoly], parameters: Mapping[str, float]) -> Self:
        t = next(iter(curves.values())).x
        run = cls(t, {k: np.append(c.c[-1], c(t[-1])) for k, c in curves.items()}, parameters)
        run._curves = dict(curves)
        return run

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._parameters)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._values)

    @property
    def nbytes(self) -> int:
        """Memory in use once every curve has been interpolated."""
        return self.t.nbytes * (1 + 7 * len(self._values))

    def __getitem__(self, state: str) -> Array:
        if not isinstance(state, Hashable) or state not in self._values:
            raise StiffscopeError(unknown("state", state, self._values))
        return self._values[state]

    def curve(self, state: str) -> PPoly:
        """One state as a piecewise polynomial in t."""
        samples = self[state]
        if state not in self._curves:
            self._curves[state] = interpolate(self.t, samples)
        return self._curves[state]

    def at(self, times: ArrayLike, state: str) -> Array:
        """One state, interpolated.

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
        return self.curve(state)(within(times, self.t[0], self.t[-1], "t"))

    def __repr__(self) -> str:
        return f"Trajectory({len(self.t)} times, {self.states}, {self._parameters})"


def _read_only(array: Array) -> Array:
    # Solves are cached, so a caller's edit would reach every later caller.
    copy = np.array(array)
    copy.flags.writeable = False
    return copy
