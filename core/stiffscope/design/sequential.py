"""The paper's sequential design, conventional and reparameterized."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stiffscope.arrays import Array, flag, positive_number, whole_number
from stiffscope.design.learner import Learner, initial_points
from stiffscope.design.targets import Examiner, Targets
from stiffscope.errors import StiffscopeError
from stiffscope.gp.correlation import check_nu
from stiffscope.metrics import convergence_rate
from stiffscope.problems.problem import Problem, as_problem
from stiffscope.threads import one_blas_thread
from stiffscope.warping.easing import check_mu
from stiffscope.warping.prediction import Z_95, Prediction, band_in_time

MAX_POINTS = 2000  # per GP. A refit costs O(N³), and each point keeps a row over all candidates.
ERRORS = ("error", "error_value", "error_time")


class Record(NamedTuple):
    n: int
    solves: int
    error: float
    error_value: float
    error_time: float
    # A design that was pickled without these still loads.
    error_from_value: float = math.nan
    error_from_time: float = math.nan


class SequentialDesign:
    """Learn one state by adding, at each step, the point of largest posterior variance.

    Parameters
    ----------
    problem : Problem
    state : str, optional
        The first state by default.
    mu : 1, 2, inf or None
        Smoothness of the time map. None is the conventional GP, which learns x(t) directly.
    nu : 0, 1, 2 or inf
        Smoothness of the kernel along s or t.
    seed : int
        Fixes the candidate points and the test points.
    balanced : bool
        Measure time by the span, and values by one height for the whole box, so that the results
        do not depend on their units. By default they keep their own, as in the paper.

    Raises
    ------
    StiffscopeError
        If `problem` cannot be solved anew, as a sweep cannot, or a setting is unusable.
    SolveError
        If a solve fails.

    Examples
    --------
    >>> from stiffscope import load_problem
    >>> problem = load_problem("van_der_pol").replace(parameters={"p": 10})
    >>> design = SequentialDesign(problem, "x", mu=1, nu=1).run(100)
    >>> bool(design.history.error.iloc[-1] < 0.02)
    True
    """

    @one_blas_thread
    def __init__(
        self,
        problem: Problem,
        state: str | None = None,
        mu: float | None = 1,
        nu: float = 1,
        seed: int = 0,
        *,
        balanced: bool = False,
    ) -> None:
        if mu is not None:
            check_mu(mu)
        check_nu(nu)
        problem = as_problem(problem, "The sequential design")
        self.problem, self.state = problem, problem.check_state(state)
        self.mu, self.nu, self.seed = mu, nu, whole_number(seed, "seed", 0)
        self.balanced = flag(balanced, "balanced")
        self._targets = Targets(problem, self.state, mu, self.balanced)
        self._examiner: Examiner | None = None
        points = initial_points(problem.box.dimensions)
        self._solved = points[points[:, 0] == 0, 1:]
        self._learners = {
            name: Learner(
                points,
                np.array([self._targets.at(name, p) for p in points]),
                nu,
                self.seed,
                self._targets.grid,
            )
            for name in self._targets.names
        }
        self._records: list[Record] = []
        self._record()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_examiner": None}

    @property
    def n(self) -> int:
        """The number of points in each GP."""
        return self._records[-1].n

    @property
    def solves(self) -> int:
        """The number of ODE solves used for training."""
        return self._records[-1].solves

    @property
    def history(self) -> pd.DataFrame:
        """One row per step: `error` in physical time, `error_value` of x̃, `error_time` of τ̃⁻¹.

        `error_from_value` is the error in physical time that x̃ would leave with an exact time map,
        and `error_from_time` that of the time map with an exact x̃. They say which GP limits
        `error`; they can cancel in places, so they do not add up to it.

        The conventional design has no time map: its `error_value` is that of x(t) at the
        paper's kind of test points, its `error_from_value` is its `error`, and the other two
        are NaN.
        """
        return pd.DataFrame(self._records)

    @property
    def rates(self) -> dict[str, float]:
        """For each error, the b of error ∝ N^b over all steps so far."""
        history = self.history
        return {name: convergence_rate(history.n, history[name]) for name in ERRORS}

    def step(self) -> "SequentialDesign":
        """Add one point to each GP, and return this design. Raises as `run` does."""
        return self.run(self.n + 1)

    @one_blas_thread
    def run(self, n: int, *, tolerance: float | None = None) -> "SequentialDesign":
        """Add points, in place.

        Parameters
        ----------
        n : int
            How many points each GP is to have, up to 2,000.
        tolerance : float, optional
            Stop earlier, once the error in physical time is this small.

        Returns
        -------
        SequentialDesign
            This one.

        Raises
        ------
        SolveError
            If a solve fails. The points so far are kept.
        """
        n = whole_number(n, "N", 1, MAX_POINTS)
        goal = -math.inf if tolerance is None else positive_number(tolerance, "tolerance")
        while self.n < n and self._records[-1].error > goal:
            for name, learner in self._learners.items():
                # After a failed solve, one GP may already have this step's point.
                if len(learner.points) == self.n:
                    learner.step(self._solved, partial(self._observe, name))
            self._record()
        return self

    def predict(
        self, times: ArrayLike, parameters: Mapping[str, ArrayLike] | None = None
    ) -> Prediction:
        """The state with a 95% band, at one parameter point.

        Parameters
        ----------
        times : float or array
        parameters : mapping of name to number, optional
            Those omitted take their centre.

        Returns
        -------
        Prediction
            Arrays of the shape of `times`.

        Raises
        ------
        StiffscopeError
            For an unknown name, or a point outside the box or the span.
        """
        point = self.problem.box.unit(parameters)
        if point.ndim > 1:
            raise StiffscopeError("A design predicts for one parameter point at a time.")
        axis = self._targets.clock.checked(times)
        flat = self._predict(axis.ravel(), point)
        return Prediction(*(a.reshape(axis.shape) for a in (flat.mean, flat.lower, flat.upper)))

    def _predict(self, axis: Array, point: Array) -> Prediction:
        def along(name: str, s: Array) -> tuple[Array, Array]:
            return self._learners[name].posterior(self.n).along(s, point)

        if self.mu is None:
            start, end = self._targets.clock.span
            mean, std = along("value", (axis - start) / (end - start))
            return Prediction(mean, mean - Z_95 * std, mean + Z_95 * std)
        value, value_std = along("value", self._targets.grid)
        time, time_std = along("time", self._targets.grid)
        return band_in_time(axis, time, value, Z_95 * time_std, Z_95 * value_std)

    def _observe(self, name: str, point: Array) -> float:
        value = self._targets.at(name, point)
        if not (self._solved == point[1:]).all(axis=1).any():
            self._solved = np.vstack([self._solved, point[1:]])
        return value

    def _record(self) -> None:
        examiner = self._examiner = self._examiner or Examiner(self._targets, self.seed)
        means = {name: gp.mean_on_grid(examiner.points) for name, gp in self._learners.items()}
        n = len(self._learners["value"].points)
        self._records.append(Record(n, len(self._solved), *examiner.errors(means)))
