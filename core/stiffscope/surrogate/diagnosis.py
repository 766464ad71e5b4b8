"""Saying in words where a surrogate is not to be trusted."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.notes import Note
from stiffscope.problems.parameters import Box, format_number
from stiffscope.surrogate.model import INACCURATE, StateModel
from stiffscope.warping.landmarks import Track


def region(box: Box, points: Array) -> str:
    """Name the part of the box that holds these points."""
    parts = []
    for parameter, low, high in zip(
        box.varied, points.min(axis=0), points.max(axis=0), strict=True
    ):
        if high - low < 0.8:
            ends = parameter.from_unit([low, high])
            digits = 3 + int(
                max(np.log10(np.abs(ends).max() / (np.ptp(ends) or np.inf) + 1) - 0.5, 0)
            )
            first, last = (format_number(float(f"{end:.{digits}g}")) for end in ends)
            parts.append(
                f"{parameter.name} " + (f"from {first} to {last}" if low < high else f"= {first}")
            )
    return " and ".join(parts) or "much of the range"


def inaccuracy(
    state: str, model: StateModel, tracks: Sequence[Track], box: Box, probes: Array
) -> Note | None:
    if model.error_estimate < INACCURATE or not box.dimensions:
        return None
    nearest = cdist(probes, model.points).argmin(axis=1)
    at_fault = model.errors >= model.errors.max() / 2
    place = region(box, np.vstack([model.points[at_fault], probes[at_fault[nearest]]]))
    note = (
        f"{state} is not accurate for {place}: the error there is about "
        f"{np.median(model.errors[at_fault]):.0%}."
    )
    border = _change_of_character(tracks, model.points)
    if border is None:
        advice = "More solves or a narrower range will help."
    else:
        advice = (
            f"The solution changes its character within {region(box, border)}, as at a "
            "bifurcation. A range on one side of that will be far more accurate."
        )
    return Note(f"{note} {advice}", "accuracy", state)


def _change_of_character(tracks: Sequence[Track], points: Array) -> Array | None:
    """The closest two runs of which one still swings late in the span and the other does not."""
    late = np.linspace(tracks[0].start, tracks[0].end, 1000)[600:]
    curves = np.array([track.at(late) for track in tracks])
    travel = np.abs(np.diff(curves)).sum(axis=1) - np.abs(curves[:, -1] - curves[:, 0])
    swings = travel > 0.5 * np.array([track.range for track in tracks])
    if swings.all() or not swings.any():
        return None
    distances = cdist(points[swings], points[~swings])
    i, j = np.unravel_index(distances.argmin(), distances.shape)
    return np.array([points[swings][i], points[~swings][j]])


def failure_note(box: Box, failed: Array, causes: Sequence[str], attempts: int) -> Note:
    return Note(
        f"{len(failed)} of {attempts} solves failed, for {region(box, failed)}; predictions there "
        f"are guesses. {causes[0]}",
        "failure",
    )
