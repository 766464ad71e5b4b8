"""The parts of the box in which a state behaves alike, and the boundaries between them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array
from stiffscope.problems.parameters import Box, format_number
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


class _Kind(NamedTuple):
    """Neighbouring runs of different kinds lie in different parts."""

    family: str
    peaks: int
    is_small: bool
    rests_high: bool


def _upper_group(levels: Array, shares: Array) -> np.ndarray:
    """Which of these levels from 0 to 1 are high, if hardly any are middling. Else none."""
    low, high = _MIDDLING
    is_middling = (levels > low) & (levels < high)
    if shares[is_middling].sum() > _RARE or shares[levels >= high].sum() < _RARE:
        return np.zeros(len(levels), dtype=bool)
    return levels >= (low + high) / 2


def _kinds(model: StateModel, layout: Layout, final_values: Array) -> list[_Kind]:
    behaviours = model.behaviours or [Behaviour("constant")] * layout.count
    heights = np.array([behaviour.height for behaviour in behaviours])
    is_large = _upper_group(heights / (heights.max() or 1), layout.shares)
    is_small = ~is_large & is_large.any()

    rests_high = np.zeros(layout.count, dtype=bool)
    is_transient = np.array([behaviour.pattern[0] == "transient" for behaviour in behaviours])
    finals = final_values[is_transient]
    has_settled = np.array([behaviour.kind == "settles" for behaviour in behaviours])[is_transient]
    if has_settled.any() and (apart := np.ptp(finals[has_settled])) > _BREAK * heights.max():
        levels = (finals - finals[has_settled].min()) / apart
        rests_high[is_transient] = _upper_group(levels, layout.shares[is_transient])
    return [
        _Kind("chaotic" if b.kind == "chaotic" else b.pattern[0], b.pattern[1], small, high)
        for b, small, high in zip(behaviours, is_small.tolist(), rests_high.tolist(), strict=True)
    ]


def _is_joined(model: StateModel, layout: Layout, kinds: list[_Kind]) -> np.ndarray:
    """For each pair of neighbours, whether they behave alike."""
    joined = np.array([kinds[a] == kinds[b] for a, b in layout.edges], dtype=bool)
    is_chaotic = np.array([kinds[a].family == "chaotic" for a, _ in layout.edges], dtype=bool)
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
    final_values = model.means(np.array(model.span[1:]), layout.points)[:, 0]
    kinds = _kinds(model, layout, final_values)
    found = layout.components(_is_joined(model, layout, kinds))
    first_runs = np.unique(found, return_index=True)[1]
    labels = _without_slivers(found, layout, [kinds[run].family for run in first_runs])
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
        kind = kinds[first_runs[label]]
        description = described(typical, is_small=kind.is_small) or "is not described"
        if kind.family == "transient" and any(other.rests_high for other in kinds):
            final = np.median(final_values[own])
            description += f", and ends near {format_number(float(f'{final:.2g}'))}"
        parts.append(Part(description, ranges, float(layout.shares[own].sum())))
    boundaries: dict[tuple[int, int], Boundary] = {}
    for edge in layout.edges:
        first, second = sorted(edge, key=labels.__getitem__)
        if (pair := (int(labels[first]), int(labels[second])))[0] != pair[1]:
            bracket = box.values(layout.points[first]), box.values(layout.points[second])
            boundaries.setdefault(pair, Boundary(pair, [])).brackets.append(bracket)
    return Regimes(
        parts, [boundaries[pair] for pair in sorted(boundaries)], runs, labels, box, layout
    )
