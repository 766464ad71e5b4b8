"""Finished solves on disk, so that an interrupted fit repeats none.

A file's name is a hash of the problem and of what was asked, then a hash of the function's code.
Files of version 1 have the first part alone, and know a function only by its name. Their solver
could miss a pulse or lose a small state, so they are used only where neither can have happened.
"""

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.errors import StiffscopeError
from stiffscope.metrics import relative_error
from stiffscope.notes import Note
from stiffscope.problems.problem import Problem
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.solution import Solution
from stiffscope.storage.archive import MAX_BYTES, pack, unpack, write_atomically
from stiffscope.text import FilePath, checked_path, read_bytes

_KIND, _VERSION = "solve", 2
_BY_NAME_ALONE = "version 1"
# Two solves that differ by less are of one function: above solver noise, below any real change.
_SAME_SOLUTION = 1e-7


class Kept(NamedTuple):
    """A solve from the folder. `maker` stands for the code that made it."""

    run: Trajectory
    maker: str


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class SolveFolder:
    """One file per solve.

    Solves by other code of the same name are in doubt until one of them has been repeated.
    """

    def __init__(self, folder: FilePath, problem: Problem) -> None:
        self._folder, self._problem = checked_path(folder, "cache_dir"), problem
        self._fingerprint = problem.system.fingerprint
        self._maker = _hash(self._fingerprint.code)[:8]
        self._agrees = {self._maker: True}
        if not self._fingerprint.is_named:
            self._agrees[_BY_NAME_ALONE] = False
        elif not self._fingerprint.values:
            self._agrees[_BY_NAME_ALONE] = True
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StiffscopeError(f"Cannot keep solves in {folder}: {error.strerror}.") from None

    def _stem(self, request: object, *values: str) -> str:
        problem = self._problem
        fixed = [(p.name, p.low) for p in problem.parameters if not p.varies]
        return _hash(self._fingerprint.name, problem.t_span, fixed, request, *values)

    def put(self, request: object, run: Trajectory) -> None:
        if self._problem.system.is_ode:
            arrays = {str(i): run.curve(state).c for i, state in enumerate(run.states)}
            arrays["t"] = run.curve(run.states[0]).x
            arrays |= {"events": run._events, "switches": run._switches, "causes": run._causes}
        else:
            arrays = {str(i): run[state] for i, state in enumerate(run.states)} | {"t": run.t}
        content = pack(_KIND, _VERSION, {"parameters": run.parameters, "notes": run.notes}, arrays)
        stem = self._stem(request, self._fingerprint.values)
        write_atomically(self._folder / f"{stem}-{self._maker}.npz", content)

    def get(self, request: object) -> Kept | None:
        """The most trusted solve for this request. A damaged file counts as none."""
        stem = self._stem(request, self._fingerprint.values)
        paths = {path.stem.partition("-")[2]: path for path in self._folder.glob(f"{stem}-*.npz")}
        paths[_BY_NAME_ALONE] = self._folder / f"{self._stem(request)}.npz"
        for maker in sorted(paths, key=lambda maker: (maker != self._maker, self.doubts(maker))):
            if self._agrees.get(maker, True) and (run := self._read(paths[maker])):
                return Kept(run, maker)
        return None

    def doubts(self, maker: str) -> bool:
        return maker not in self._agrees

    def settle(self, kept: Kept, repeated: Trajectory | None) -> None:
        """Trust all solves of that maker, or none, as the `repeated` one agrees or not."""
        self._agrees[kept.maker] = repeated is not None and _agree(kept.run, repeated)

    def _read(self, path: Path) -> Trajectory | None:
        try:
            header, arrays = unpack(_KIND, _VERSION, read_bytes(path, MAX_BYTES))
            t, parameters = arrays["t"], header["parameters"]
            stored = {state: arrays[str(i)] for i, state in enumerate(self._problem.states)}
            system = self._problem.system
            if not system.is_ode:
                return Trajectory(t, stored, parameters)
            curve = PPoly(np.dstack(list(stored.values())), t.copy())
            events, switches = (arrays.get(name, np.empty(0)) for name in ("events", "switches"))
            causes = arrays.get("causes", np.empty(0)).reshape(-1, 2)
            notes = tuple(Note(text, "solving") for text in header.get("notes", ()))
            run = system.run_from(Solution(curve, events, switches, causes, notes), parameters)
            return run if header["version"] > 1 or system.vouches_for(run) else None
        except (StiffscopeError, KeyError, ValueError):
            return None


def _agree(a: Trajectory, b: Trajectory) -> bool:
    times = np.clip(a.t, b.t[0], b.t[-1])
    return all(
        relative_error(a.curve(state)(times), b.curve(state)(times)) <= _SAME_SOLUTION
        for state in a.states
    )
