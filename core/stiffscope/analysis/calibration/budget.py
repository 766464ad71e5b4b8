"""A fit on a budget of solves: most go over the whole box, and the rest near the best fit."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.analysis.calibration.descent import Optimum
from stiffscope.analysis.calibration.forward import BySurrogate, learned
from stiffscope.analysis.calibration.measurements import Measurements
from stiffscope.analysis.calibration.objective import Objective
from stiffscope.analysis.calibration.uncertainty import Uncertainty
from stiffscope.arrays import whole_number
from stiffscope.problems.problem import Problem
from stiffscope.surrogate.fitting import states_to_learn
from stiffscope.surrogate.inspection import WithRuns, tried_points
from stiffscope.surrogate.model import MAX_SOLVES
from stiffscope.surrogate.training import FEWEST_RUNS
from stiffscope.text import FilePath

_FEWEST_SOLVES = 6
_GLOBAL_SHARE, _ROUNDS = 0.6, 4
# Of the range: how near to the best fit, and how far from it, solves are placed.
_REACH = (1e-3, 0.1)
_SOLVED_ALREADY = 2e-4


class Budget:
    """`solves` is shared equally among the experiments."""

    def __init__(
        self,
        problem: Problem,
        data: Measurements,
        solves: int,
        seed: int,
        cache_dir: FilePath | None,
    ) -> None:
        self._problem, self._data, self._seed, self._cache_dir = problem, data, seed, cache_dir
        count = len(data.experiments)
        solves = whole_number(solves, "solves", _FEWEST_SOLVES * count, MAX_SOLVES * count)
        self._each = solves // count
        self._surrogates = WithRuns()

    @property
    def _spent(self) -> int:
        return self._surrogates[0].solves if self._surrogates else 0

    @property
    def progress(self) -> float:
        return self._spent / self._each

    def spend_on_box(self, executor: Executor | None) -> BySurrogate:
        problem, data = self._problem, self._data
        on_box = max(round(_GLOBAL_SHARE * self._each), FEWEST_RUNS)
        forward = learned(
            problem,
            data.experiments,
            solves=on_box,
            states=states_to_learn(problem, *data.signals),
            seed=self._seed,
            executor=executor,
            cache_dir=self._cache_dir,
        )
        self._surrogates = WithRuns(forward.surrogates)
        # Kept solves beyond that share cost nothing, and must not displace those near the best fit.
        self._each = min(self._each + max(self._spent - on_box, 0), MAX_SOLVES)
        return forward

    def spend_near(
        self, objective: Objective, optima: Sequence[Optimum], executor: Executor | None
    ) -> bool:
        """One round, at the optima and around the best. Returns whether anything was solved."""
        spent, box, first = self._spent, objective.box, self._surrogates[0]
        if spent >= self._each:
            return False
        share = (1 - _GLOBAL_SHARE) * self._each / _ROUNDS
        count = min(max(round(share), 1), self._each - spent)
        reach = np.clip(2 * Uncertainty(objective, optima[0]).errors, *_REACH)
        random = np.random.default_rng([self._seed, spent])
        around = optima[0].place + reach * random.normal(size=(count, box.dimensions))
        places = np.vstack([*(optimum.place for optimum in optima), np.clip(around, 0, 1)])
        gaps = cdist(first.box.unit(box.columns(places)), tried_points(first)).min(axis=1)
        chosen = box.columns(places[gaps > _SOLVED_ALREADY][:count])
        for surrogate in self._surrogates:
            surrogate.refine(at=chosen, executor=executor, cache_dir=self._cache_dir)
        return self._spent > spent
