"""Surrogate files of earlier versions, rewritten in memory so that they predict as they did."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array, Indices
from stiffscope.gp.axes import Axes
from stiffscope.problems.clock import Clock
from stiffscope.surrogate.model import (
    CHANCE_IN_A_GAP,
    MOST_BRIDGE_ERROR,
    NO_RIVAL,
    Route,
    StateModel,
)
from stiffscope.surrogate.patches.cross_validation import SOLVER_NOISE, RunErrors
from stiffscope.surrogate.patches.patch import Patch

# Beyond a line, a boundary may bulge between the pairs of runs that straddle it.
_BULGE = 1.2
_FAR_OUTSIDER = 2.0  # times as far as the nearest run


class UnsortedModel(StateModel):
    """Of versions 1 and 2, which had no classes and kept no sign."""

    @cached_property
    def _limits(self) -> tuple[float, float]:
        return self._generous_limits

    @cached_property
    def _band_limits(self) -> tuple[float, float]:
        return self._generous_limits

    def _claim(self, patch: Patch, queries: Array) -> RunErrors:
        return patch.errors_at(queries, is_exact_at_runs=False)

    def _outsiders(self, distances: Array, run: Indices) -> tuple[Indices, np.ndarray]:
        """The nearest run outside each `run`'s patch, and whether the query lies toward it."""
        points, is_line = self.points * self.metric, self.points.shape[1] == 1
        outside = np.where(self.membership[self.owners[run]], np.inf, distances)
        other, near, far = outside.argmin(axis=1), distances.min(axis=1), outside.min(axis=1)
        gap = np.linalg.norm(points[other] - points[run], axis=1)
        is_between = (far < gap * (1 if is_line else _BULGE)) & (near > 0)
        return other, is_between & (is_line | (far <= _FAR_OUTSIDER * near))

    def route(self, queries: Array) -> Route:
        distances = cdist(queries * self.metric, self.points * self.metric)
        run = distances.argmin(axis=1)
        patch, (other, is_between) = self.owners[run], self._outsiders(distances, run)
        route = Route(patch, np.full(len(queries), NO_RIVAL), run, other, np.zeros(len(queries)))
        rows = np.flatnonzero(is_between)
        bridge, error = self.bridges(queries[rows], run[rows], other[rows])
        own = self.own_errors(queries[rows], patch[rows])[0]
        is_better = error < np.minimum(own, MOST_BRIDGE_ERROR)
        unbridged = rows[error >= MOST_BRIDGE_ERROR]
        route.rival[unbridged] = self.owners[other[unbridged]]
        route.doubt[unbridged] = CHANCE_IN_A_GAP
        patch[rows[is_better]] = bridge[is_better]
        return route


def from_version_2(
    header: Mapping[str, Any], old: Mapping[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Each patch is one segment, so all of its error counts as one in shape."""
    arrays, states = dict(old), []
    for i, state in enumerate(header["states"]):
        for j in range(len(state["patches"])):
            runs, positions = old[f"{i}/{j}/time"].shape
            ends = np.array([0.0, positions - 1])
            added = {
                "knots": ends,
                "anchors": ends,
                "lag": np.zeros((runs, 2)),
                "shape_errors": old[f"{i}/{j}/errors"],
                "timing_errors": np.zeros(runs),
            }
            arrays |= {f"{i}/{j}/{key}": array for key, array in added.items()}
        plain = {"by_cycle": False, "repeats": False, "details": []}
        patches = [patch | plain for patch in state["patches"]]
        states.append({**state, "patches": patches, "sorted": False})
    return {**header, "states": states}, arrays


def from_version_1(
    header: Mapping[str, Any], old: Mapping[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Each state becomes one patch on straight axes, which predicts as it did."""
    arrays, states = {"failed": old["failed"]}, []
    dimensions, end = old["failed"].shape[1], Clock(**header["time"]).span[1]
    for i, state in enumerate(header["states"]):
        points, time, value = (old[f"{i}/{key}"] for key in ("points", "time", "value"))
        count = len(points)
        if time.shape != value.shape or old[f"{i}/errors"].shape != time.shape[:1]:
            raise ValueError("its arrays do not fit together")
        patch = {
            "members": np.arange(float(count)),
            "time": time,
            "value": value,
            "spread": old[f"{i}/spread"],
            "floor": old[f"{i}/floor"][None],
            "sizes": np.ones(count),  # since the band was in absolute units
            "errors": old[f"{i}/errors"] * _pooled_over_own_size(time, value, end),
            "floor_errors": np.full(count, SOLVER_NOISE),
            "local_std": np.full(count, float(state["typical_std"])),
            "scales": old[f"{i}/scales"],
            **Axes.whole(dimensions)._asdict(),
        }
        arrays |= {f"{i}/0/{key}": array for key, array in patch.items()}
        arrays |= {f"{i}/points": points, f"{i}/owners": np.zeros(count)}
        arrays[f"{i}/metric"] = np.ones(dimensions)
        patches = [{**state, "kernel": "radial", "value_scale": "linear"}]
        states.append({**state, "behaviours": [], "patches": patches})
    names = [str(state["name"]) for state in states]
    notes = [_note(str(text), names) for text in header["notes"]]
    return {**header, "states": states, "notes": notes, "free": list(range(dimensions))}, arrays


def _pooled_over_own_size(time: Array, value: Array, end: float) -> Array:
    """Version 1 measured each run's error against the size of all runs together."""
    peak = np.abs(value).max() or 1.0
    squares = np.abs(np.trapezoid((value / peak) ** 2, np.minimum(time, end)))
    return np.sqrt(squares.mean() / np.where(squares > 0, squares, squares.mean() or 1.0))


def _note(text: str, states: Iterable[str]) -> dict[str, str]:
    """Version 1 holds bare sentences, in a wording that the format has thereby fixed."""
    for state in states:
        if text.startswith(f"{state} is not accurate"):
            return {"text": text, "topic": "accuracy", "state": state}
    topic = "tolerance" if text.startswith("The tolerance") else "failure"
    return {"text": text, "topic": topic, "state": ""}
