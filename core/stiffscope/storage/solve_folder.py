"""Finished solves on disk, so that an interrupted fit repeats none."""

import hashlib
from pathlib import Path

from scipy.interpolate import PPoly

from stiffscope.errors import StiffscopeError
from stiffscope.problems.problem import Problem
from stiffscope.problems.systems import OdeSystem
from stiffscope.problems.trajectory import Trajectory
from stiffscope.storage.archive import MAX_BYTES, pack, unpack, write_atomically
from stiffscope.text import FilePath, read_bytes

_KIND, _VERSION = "solve", 1


class SolveFolder:
    """One file per solve, named by a hash of the problem and of what was asked."""

    def __init__(self, folder: FilePath, problem: Problem) -> None:
        self._folder, self._problem = Path(folder), problem
        self._is_dense = isinstance(problem.system, OdeSystem)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StiffscopeError(f"Cannot keep solves in {folder}: {error.strerror}.") from None

    def _path(self, request: object) -> Path:
        problem = self._problem
        fixed = [(p.name, p.low) for p in problem.parameters if not p.varies]
        key = repr((problem.system.fingerprint, problem.t_span, fixed, request))
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"

    def put(self, request: object, run: Trajectory) -> None:
        arrays = {
            str(i): run.curve(state).c if self._is_dense else run[state]
            for i, state in enumerate(run.states)
        }
        write_atomically(
            self._path(request),
            pack(_KIND, _VERSION, {"parameters": run.parameters}, arrays | {"t": run.t}),
        )

    def get(self, request: object) -> Trajectory | None:
        """None also for a damaged file, which is then solved again."""
        try:
            header, arrays = unpack(_KIND, _VERSION, read_bytes(self._path(request), MAX_BYTES))
            t, parameters = arrays["t"], header["parameters"]
            stored = {state: arrays[str(i)] for i, state in enumerate(self._problem.states)}
            if self._is_dense:
                return Trajectory._from_curves(
                    {k: PPoly(c.copy(), t.copy()) for k, c in stored.items()}, parameters
                )
            return Trajectory(t, stored, parameters)
        except (StiffscopeError, KeyError, ValueError):
            return None
