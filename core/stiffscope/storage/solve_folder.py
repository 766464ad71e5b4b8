"""Finished solves on disk, so that no fit of that model repeats one.

A file's name is a hash of the problem and of what was asked, then a hash of the function's code.
Files of version 1 have the first part alone, and know a function only by its name. Their solver
could miss a pulse or lose a small state, so they are used only where neither can have happened.
"""

import hashlib
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.metrics import relative_error
from stiffscope.notes import Note
from stiffscope.problems.problem import Problem
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.solution import Solution
from stiffscope.storage.archive import MAX_ARCHIVE_BYTES, header_of, pack, unpack, write_atomically
from stiffscope.text import FilePath, checked_path, read_bytes

_KIND, _VERSION = "solve", 2
_BY_NAME_ALONE = "version 1"
# Two solves with a smaller relative error are of one function: above solver noise, below any real
# change.
_SAME_SOLUTION_ERROR = 1e-7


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

    def __init__(self, folder: FilePath, problem: Problem, plan: object = None) -> None:
        """`plan` is whatever, besides the problem, decides where a fit solves."""
        self.plan = _hash(problem.parameters, problem.log_time, plan)
        # For a request, the stems under which it was kept when other ranges were set.
        self._aliases: dict[str, tuple[str, str]] = {}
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

    def _stems(self, request: object, fixed: list[tuple[str, float]]) -> tuple[str, str]:
        """Of its files: now, and in version 1."""
        known = self._fingerprint.name, self._problem.t_span, fixed, request
        return _hash(*known, self._fingerprint.values), _hash(*known)

    def _own_stems(self, request: object) -> tuple[str, str]:
        fixed = [(p.name, p.low) for p in self._problem.parameters if not p.varies]
        return self._aliases.get(repr(request)) or self._stems(request, fixed)

    def points(self) -> tuple[Array, Array]:
        """The solves of this model that lie in its ranges: of this plan, and of any other.

        Both are rows in the unit box. A solve of both is the other's, as it was there first.
        """
        box, found = self._problem.box, dict[tuple[float, ...], list[str]]()
        for path in sorted(self._folder.glob("*.npz")):
            header = header_of(path)
            values = self._within_ranges(header.get("parameters"))
            if values is None or "continued" in header:
                continue
            stem = path.stem.partition("-")[0]
            if stems := next((s for s in self._possible_stems(values) if stem in s), None):
                point = box.unit(values)
                # Under another range, the same value comes back from the unit box a little off.
                self._aliases.setdefault(repr(box.values(point)), stems)
                found.setdefault(tuple(point), []).append(str(header.get("plan")))
        points = np.array(sorted(found)).reshape(len(found), box.dimensions)
        is_own = np.array([set(found[point]) == {self.plan} for point in sorted(found)], dtype=bool)
        return points[is_own], points[~is_own]

    def _within_ranges(self, stored: Any) -> dict[str, float] | None:
        parameters = self._problem.box.parameters
        if not isinstance(stored, dict) or set(stored) != set(parameters):
            return None
        values = {name: stored[name] for name in parameters}
        is_inside = all(
            isinstance(value, float) and p.low <= value <= p.high
            for p, value in zip(parameters.values(), values.values(), strict=True)
        )
        return values if is_inside else None

    def _possible_stems(self, values: dict[str, float]) -> Iterator[tuple[str, str]]:
        """A name tells which parameters varied, and some may have been fixed at the time."""
        names = [parameter.name for parameter in self._problem.box.varied]
        for count in range(len(names), -1, -1):
            for varied in combinations(names, count):
                fixed = [item for item in values.items() if item[0] not in varied]
                yield self._stems({name: values[name] for name in varied}, fixed)

    def put(self, request: object, run: Trajectory) -> None:
        if self._problem.system.is_ode:
            arrays = {str(i): run.curve(state).c for i, state in enumerate(run.states)}
            arrays["t"] = run.curve(run.states[0]).x
            arrays |= run.discontinuities._asdict()
        else:
            arrays = {str(i): run[state] for i, state in enumerate(run.states)} | {"t": run.t}
        header: dict[str, Any] = {
            "parameters": run.parameters,
            "notes": run.notes,
            "plan": self.plan,
        }
        if not isinstance(request, dict):
            header["continued"] = True
        path = self._folder / f"{self._own_stems(request)[0]}-{self._maker}.npz"
        write_atomically(path, pack(_KIND, _VERSION, header, arrays))

    def get(self, request: object) -> Kept | None:
        """The most trusted solve for this request. A damaged file counts as none."""
        stem, first_stem = self._own_stems(request)
        paths = {path.stem.partition("-")[2]: path for path in self._folder.glob(f"{stem}-*.npz")}
        paths[_BY_NAME_ALONE] = self._folder / f"{first_stem}.npz"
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
            header, arrays = unpack(_KIND, _VERSION, read_bytes(path, MAX_ARCHIVE_BYTES))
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
            return run if header["version"] > 1 or system.is_right_without_guards(run) else None
        except (StiffscopeError, KeyError, ValueError):
            return None


def _agree(a: Trajectory, b: Trajectory) -> bool:
    times = np.clip(a.t, b.t[0], b.t[-1])
    return all(
        relative_error(a.curve(state)(times), b.curve(state)(times)) <= _SAME_SOLUTION_ERROR
        for state in a.states
    )
