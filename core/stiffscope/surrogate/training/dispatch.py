"""Running a batch of solves: here or on an executor, and perhaps from a folder."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from dataclasses import dataclass

from stiffscope.errors import SolveError
from stiffscope.problems.trajectory import Trajectory
from stiffscope.storage.solve_folder import SolveFolder
from stiffscope.surrogate.training import cores

RunOrCause = Trajectory | str  # a run, or why there is none
Solve = Callable[[], Trajectory]
SolveRequest = tuple[
    object, Solve
]  # what is asked, which names it in the folder, and how to get it


def _attempt(solve: Solve) -> RunOrCause:
    try:
        return solve()
    except SolveError as error:
        return str(error)


@dataclass(frozen=True)
class Dispatch:
    executor: Executor | None = None
    folder: SolveFolder | None = None
    #: Whether the solves may go to other processes unasked. A user's function may not.
    may_spread: bool = False

    def run(self, jobs: Sequence[SolveRequest]) -> list[RunOrCause]:
        """The outcomes, in the order of the jobs."""
        outcomes = self._kept(self.folder, jobs) if self.folder else {}
        missing = [i for i in range(len(jobs)) if i not in outcomes]
        outcomes |= self._solved(jobs, missing)
        return [outcomes[i] for i in range(len(jobs))]

    def are_kept(self, jobs: Sequence[SolveRequest]) -> list[bool]:
        outcomes = self._kept(self.folder, jobs) if self.folder else {}
        return [isinstance(outcomes.get(i), Trajectory) for i in range(len(jobs))]

    def _kept(self, folder: SolveFolder, jobs: Sequence[SolveRequest]) -> dict[int, RunOrCause]:
        outcomes: dict[int, RunOrCause] = {}
        # Last first: a fit starts at the centre and the corners, where functions agree by chance.
        for i in reversed(range(len(jobs))):
            kept = folder.get(jobs[i][0])
            if kept and folder.doubts(kept.maker):
                repeated = outcomes[i] = self._solved(jobs, [i])[i]
                folder.settle(kept, None if isinstance(repeated, str) else repeated)
            elif kept:
                outcomes[i] = kept.run
        return outcomes

    def _solved(self, jobs: Sequence[SolveRequest], chosen: Sequence[int]) -> dict[int, RunOrCause]:
        outcomes = {}
        for i, outcome in self._finishing({i: jobs[i][1] for i in chosen}):
            outcomes[i] = outcome
            if self.folder and isinstance(outcome, Trajectory):
                self.folder.put(jobs[i][0], outcome)
        return outcomes

    def _finishing(self, solves: Mapping[int, Solve]) -> Iterator[tuple[int, RunOrCause]]:
        if self.executor is not None:
            yield from _submitted(self.executor, solves)
            return
        waiting, began = dict(solves), time.perf_counter()
        while waiting:
            i = next(iter(waiting))
            yield i, _attempt(waiting.pop(i))
            done = len(solves) - len(waiting)
            # The first solve also compiles the model, so alone it says little.
            if self.may_spread and done > 1:
                yield from _spread(waiting, (time.perf_counter() - began) / done)


def _spread(waiting: dict[int, Solve], seconds_each: float) -> Iterator[tuple[int, RunOrCause]]:
    """Take solves out of `waiting` as other cores finish them, if that pays."""
    executor = cores.executor_for(seconds_each, len(waiting))
    if executor is None:
        return
    try:
        for i, outcome in _submitted(executor, dict(waiting)):
            del waiting[i]
            yield i, outcome
    except (BrokenExecutor, OSError):
        cores.forget()
        yield from ((i, _attempt(waiting.pop(i))) for i in list(waiting))


def _submitted(executor: Executor, solves: Mapping[int, Solve]) -> Iterator[tuple[int, RunOrCause]]:
    futures = {executor.submit(_attempt, solve): i for i, solve in solves.items()}
    try:
        # Whatever finishes is handed on first, so that one crash loses no other solve.
        yield from ((futures[f], f.result()) for f in as_completed(futures) if not f.exception())
        for future in futures:
            future.result()
    finally:
        for future in futures:
            future.cancel()
