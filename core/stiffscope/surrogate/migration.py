"""Surrogate files of earlier versions, rewritten in memory as the present one."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stiffscope.arrays import Array
from stiffscope.gp.axes import Axes
from stiffscope.problems.clock import Clock
from stiffscope.surrogate.trials import SOLVER_NOISE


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
