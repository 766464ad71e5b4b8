"""The parts of the box in which a state behaves alike, and the boundaries between them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.problems.parameters import Box
from stiffscope.surrogate.behaviour import Behaviour, described
from stiffscope.surrogate.layout import Indices, Layout
from stiffscope.surrogate.model import StateModel

# Two neighbouring runs lie in different parts if their patches differ by this much between them.
_BREAK = 0.1
# A part with less of the box than this is a stage of the transition, and joins a neighbour.
_SLIVER = 0.02
# A response is all or nothing if under this share of the box has these shares of the full height.
_RARE, _MIDDLING = 0.05, (0.3, 0.6)


@dataclass(frozen=True)
class Part:
    """`ranges` hold its runs, for each varied parameter. `share` is its share of the box."""

    description: str
    ranges: dict[str, tuple[float, float]]
    share: float


@dataclass(frozen=True)
class Boundary:
    """It lies between the two points of each pair in `brackets`, and parts the two `parts`."""

    parts: tuple[int, int]
    brackets: list[tuple[dict[str, float], dict[str, float]]]


@dataclass(frozen=True)
class Regimes:
    """How one state's behaviour changes over the box.

    Attributes
    ----------
    parts : list of Part
    boundaries : list of Boundary
    runs : dict of name to array
        The varied parameters of every run.
    part_of_run : array of int
    """

    parts: list[Part]
    boundaries: list[Boundary]
    runs: dict[str, Array]
    part_of_run: Indices
    _box: Box = field(repr=False)
    _layout: Layout = field(repr=False)

    def part_at(self, parameters: Mapping[str, ArrayLike] | None = None) -> Indices:
        """The index in `parts` at one point, or at arrays of points.

        Raises `StiffscopeError` for an unknown name, or a point outside the box.
        """
        unit, layout = self._box.unit(parameters), self._layout
        queries = unit.reshape(int(np.prod(unit.shape[:-1])), -1) * layout.metric
        nearest = cdist(queries, layout.points * layout.metric).argmin(axis=1)
        return self.part_of_run[nearest].reshape(unit.shape[:-1])


def _is_small(model: StateModel, layout: Layout) -> np.ndarray:
    """Which runs stay below a threshold, if the response is all or nothing."""
    heights = np.array([behaviour.height for behaviour in model.behaviours] or [0.0] * layout.count)
    low, high = (share * heights.max() for share in _MIDDLING)
    is_middling = (heights > low) & (heights < high)
    if layout.shares[is_middling].sum() > _RARE or layout.shares[heights >= high].sum() < _RARE:
        return np.zeros(layout.count, dtype=bool)
    return heights < (low + high) / 2


def _kinds(model: StateModel, layout: Layout) -> list[tuple[str, int, bool]]:
    behaviours = model.behaviours or [Behaviour("constant")] * layout.count
    return [
        ("chaotic" if b.kind == "chaotic" else b.pattern[0], b.pattern[1], bool(is_small))
        for b, is_small in zip(behaviours, _is_small(model, layout), strict=True)
    ]


def _is_joined(model: StateModel, layout: Layout, kinds: list[tuple[str, int, bool]]) -> np.ndarray:
    """For each pair of neighbours, whether they behave alike."""
    joined = np.array([kinds[a] == kinds[b] for a, b in layout.edges], dtype=bool)
    is_chaotic = np.array([kinds[a][0] == "chaotic" for a, _ in layout.edges], dtype=bool)
    ours, theirs = model.owners[layout.edges.T]
    seams = np.flatnonzero(joined & (ours != theirs) & ~is_chaotic)
    if len(seams):
        apart = model.disagreement(layout.midpoints[seams], ours[seams], theirs[seams])
        joined[seams] = apart < _BREAK
    return joined


def _without_slivers(labels: Indices, layout: Layout, families: list[str]) -> Indices:
    """A sliver joins the neighbour that it touches most, and rather one of its own family."""
    while True:
        shares = np.bincount(labels, layout.shares)
        ends = labels[layout.edges]
        ends = ends[ends[:, 0] != ends[:, 1]]
        small = [label for label in np.unique(ends) if shares[label] < _SLIVER]
        if not small:
            return labels
        label = min(small, key=shares.__getitem__)
        touching = ends[(ends == label).any(axis=1)].ravel()
        contacts = Counter(touching[touching != label].tolist())
        ranks = {other: (families[other] == families[label], n) for other, n in contacts.items()}
        labels = np.where(labels == label, max(ranks, key=ranks.__getitem__), labels)


def regimes_of(model: StateModel, layout: Layout, box: Box) -> Regimes:
    kinds = _kinds(model, layout)
    found = layout.components(_is_joined(model, layout, kinds))
    first_runs = np.unique(found, return_index=True)[1]
    labels = _without_slivers(found, layout, [kinds[run][0] for run in first_runs])
    # Numbered along the first parameter.
    order = sorted(
        set(labels),
        key=lambda label: layout.points[labels == label, :1].mean() if box.varied else 0,
    )
    labels = np.array([order.index(label) for label in labels])
    runs, parts = box.columns(layout.points), []
    for number, label in enumerate(order):
        own = labels == number
        typical = [
            model.behaviours[run] for run in np.flatnonzero(found == label) if model.behaviours
        ]
        ranges = {name: (float(v[own].min()), float(v[own].max())) for name, v in runs.items()}
        parts.append(
            Part(
                described(typical, is_small=kinds[first_runs[label]][2]) or "is not described",
                ranges,
                float(layout.shares[own].sum()),
            )
        )
    boundaries: dict[tuple[int, int], Boundary] = {}
    for edge in layout.edges:
        first, second = sorted(edge, key=labels.__getitem__)
        if (pair := (int(labels[first]), int(labels[second])))[0] != pair[1]:
            bracket = box.values(layout.points[first]), box.values(layout.points[second])
            boundaries.setdefault(pair, Boundary(pair, [])).brackets.append(bracket)
    return Regimes(
        parts, [boundaries[pair] for pair in sorted(boundaries)], runs, labels, box, layout
    )
