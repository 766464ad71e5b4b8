"""A fit on a budget of solves: most go over the whole box, and the rest near the best fit."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.arrays import whole_number
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.inference.uncertainty import Uncertainty
from stiffscope.calibration.search.descent import rescaled
from stiffscope.calibration.search.forward import BySurrogate, distinct_experiments, learned
from stiffscope.calibration.search.objective import Objective, Optimum
from stiffscope.problems.problem import Problem
from stiffscope.surrogate.fitting import states_to_learn
from stiffscope.surrogate.model import MAX_SOLVES
from stiffscope.surrogate.surrogate import Surrogate
from stiffscope.surrogate.training.loop import FEWEST_RUNS
from stiffscope.text import FilePath

_FEWEST_SOLVES = 6  # for each experiment: three over the box, and some near the best fit
_GLOBAL_SHARE, _ROUNDS = 0.6, 4  # of the solves go over the box, and the rest in this many rounds
# Of the range: how near to the best fit, and how far from it, solves are placed.
_REACH = (1e-3, 0.1)
_SOLVED_ALREADY = 2e-4  # a distance in the unit box, within which a solve adds nothing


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
        count = len(distinct_experiments(data))
        solves = whole_number(solves, "solves", _FEWEST_SOLVES * count, MAX_SOLVES * count)
        self._each = solves // count
        self._surrogates: list[Surrogate] = []

    @property
    def _spent(self) -> int:
        return self._surrogates[0].solves if self._surrogates else 0

    @property
    def progress(self) -> float:
        return self._spent / self._each

    def spend_on_box(self, executor: Executor | None, deadline: float) -> BySurrogate:
        on_box = max(round(_GLOBAL_SHARE * self._each), FEWEST_RUNS)
        forward = learned(
            self._problem,
            self._data,
            on_box,
            deadline,
            self._seed,
            states_to_learn(self._problem, *self._data.signals),
            executor=executor,
            cache_dir=self._cache_dir,
        )
        self._surrogates = forward.surrogates
        for surrogate in self._surrogates:
            surrogate.learned.keeps_runs = True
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
        suited, best = rescaled(objective, optima[0])
        reach = np.clip(2 * Uncertainty(suited, best).errors, *_REACH)
        random = np.random.default_rng([self._seed, spent])
        around = np.clip(best.place + reach * random.normal(size=(count, box.dimensions)), 0, 1)
        places = [*(o.place for o in optima), *(box.place_from(suited.box, p) for p in around)]
        subjects: list[str | None] = [*box.subjects] or [None]
        points = [box.of_subject(box.values(p).values(), s) for p in places for s in subjects]
        unit = np.array([first.box.unit(point) for point in points])
        gaps = cdist(unit, first.learned.tried).min(axis=1)
        chosen = first.box.columns(unit[gaps > _SOLVED_ALREADY][:count])
        for surrogate in self._surrogates:
            surrogate.refine(at=chosen, executor=executor, cache_dir=self._cache_dir)
        return self._spent > spent
