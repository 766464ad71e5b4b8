"""The parts of the box in which a state behaves alike, and the boundaries between them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from stiffscope.arrays import Array, Indices
from stiffscope.problems.parameters import Box, format_number
from stiffscope.surrogate.classes.behaviour import Behaviour, described, named
from stiffscope.surrogate.classes.classifier import Classifier
from stiffscope.surrogate.layout import MAX_DIVIDED_DIMENSIONS, Layout
from stiffscope.surrogate.model import StateModel

# A part with less of the box than this is a stage of the transition, and joins a neighbour.
_SLIVER = 0.02
# Peaks are small, and a final value is worth naming, if they differ by this share of the heights.
_NOTABLE = 0.3
_NEGLIGIBLE = 1e-6  # of a curve's own height; a smaller final value is called 0


@dataclass(frozen=True)
class Part:
    """`ranges` hold its runs, for each varied parameter. `share` is its share of the box."""

    description: str
    ranges: dict[str, tuple[float, float]]
    share: float
    #: The description in a word or three, for a legend.
    name: str = ""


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
    _classifier: Classifier = field(repr=False)

    def part_at(self, parameters: Mapping[str, ArrayLike] | None = None) -> Indices:
        """The index in `parts` at one point, or at arrays of points.

        Raises `StiffscopeError` for an unknown name, or a point outside the box.
        """
        unit = self._box.unit(parameters)
        queries = unit.reshape(int(np.prod(unit.shape[:-1])), -1)
        return self.part_of_run[self._classifier.likest_runs(queries)].reshape(unit.shape[:-1])


def _without_slivers(
    labels: Indices, layout: Layout, of_runs: Array, families: list[bool]
) -> Indices:
    """A sliver joins the neighbour that it touches most, and rather one of its own family."""
    while True:
        shares = np.bincount(labels, of_runs)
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


def _words(own: Sequence[Behaviour], everyone: Sequence[Behaviour]) -> tuple[str, str]:
    """A description, and a short name."""
    if not own:
        return "is not described", ""
    height = max(behaviour.height for behaviour in everyone)
    is_small = max(behaviour.height for behaviour in own) < _NOTABLE * height
    words, name = described(own, is_small=is_small), named(own)
    final = float(np.median([behaviour.final for behaviour in own]))
    others = [b.final for b in everyone if not b.oscillates and b not in own]
    if not own[0].oscillates and any(abs(other - final) > _NOTABLE * height for other in others):
        has_died = abs(final) < _NEGLIGIBLE * max(behaviour.height for behaviour in own)
        level = format_number(0 if has_died else float(f"{final:.2g}"))
        return f"{words}, and ends near {level}", f"ends near {level}"
    return words, "barely responds" if is_small and others and not own[0].oscillates else name


def regimes_of(model: StateModel, layout: Layout, box: Box) -> Regimes:
    found, behaviours = model.parts.labels, model.behaviours
    if layout.dimensions <= MAX_DIVIDED_DIMENSIONS:
        found = layout.components(found[layout.edges[:, 0]] == found[layout.edges[:, 1]])
    counts = np.bincount(model.parts.likest_runs(layout.probes), minlength=layout.count)
    shares = counts / len(layout.probes)
    first_runs = np.unique(found, return_index=True)[1]
    families = [bool(behaviours) and behaviours[run].oscillates for run in first_runs]
    labels = _without_slivers(found, layout, shares, families)
    # Numbered along the first parameter.
    order = sorted(
        set(labels),
        key=lambda label: layout.points[labels == label, :1].mean() if box.varied else 0,
    )
    labels = np.array([order.index(label) for label in labels])
    runs, parts = box.columns(layout.points), []
    for number, label in enumerate(order):
        own = labels == number
        typical = [behaviours[run] for run in np.flatnonzero(found == label) if behaviours]
        ranges = {name: (float(v[own].min()), float(v[own].max())) for name, v in runs.items()}
        description, name = _words(typical, behaviours)
        parts.append(Part(description, ranges, float(shares[own].sum()), name))
    boundaries: dict[tuple[int, int], Boundary] = {}
    for edge in layout.edges:
        first, second = sorted(edge, key=labels.__getitem__)
        if (pair := (int(labels[first]), int(labels[second])))[0] != pair[1]:
            bracket = box.values(layout.points[first]), box.values(layout.points[second])
            boundaries.setdefault(pair, Boundary(pair, [])).brackets.append(bracket)
    return Regimes(
        parts, [boundaries[pair] for pair in sorted(boundaries)], runs, labels, box, model.parts
    )
