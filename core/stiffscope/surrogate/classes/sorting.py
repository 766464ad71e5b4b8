"""Sorting the runs by what they do: into parts for users, and more finely for alignment."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import Array, Indices
from stiffscope.surrogate.classes.behaviour import Behaviour
from stiffscope.surrogate.layout import MAX_DIVIDED_DIMENSIONS, Layout

# Levels fall into groups at a gap of this share of their extent, which holds under this share of
# the box. Runs do lie in such a gap, since solves are drawn to it.
_GAP, _RARE = 0.3, 0.04
# Final values that differ by less than this share of the largest height are one level.
_SAME_LEVEL = 0.1
# Among fewer runs, any smooth family has such a gap, and any class looks better on its own.
FEWEST_TO_SORT = 8
_FEWEST_LEVELS = 4  # two on each side of a gap


def numbered(keys: Sequence[Hashable]) -> Indices:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def jointly(*labelings: Indices | NDArray[np.bool_]) -> Indices:
    return numbered(list(zip(*labelings, strict=True)))


def groups_of(labels: Indices) -> list[Indices]:
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _cuts(levels: Array, shares: Array, least: float) -> list[float]:
    """The middles of the wide and nearly empty gaps between these levels."""
    order = np.argsort(levels)
    levels, below = levels[order], np.cumsum(shares[order]) / shares.sum()
    if len(levels) < _FEWEST_LEVELS:
        return []
    # For each run, the furthest one up with next to nothing in between.
    top = np.searchsorted(below, below + _RARE, side="right").clip(max=len(levels) - 1)
    has_both_sides = (below > _RARE) & (below[top - 1] < 1 - _RARE)
    widths = (levels[top] - levels) * has_both_sides
    low = int(widths.argmax())
    if widths[low] <= max(_GAP * np.ptp(levels), least):
        return []
    cut, shares = levels[low] + widths[low] / 2, shares[order]
    sides = (np.arange(low + 1), np.arange(top[low], len(levels)))
    return [cut, *(c for side in sides for c in _cuts(levels[side], shares[side], widths[low] / 2))]


def _by_level(levels: Array, among: NDArray[np.bool_], layout: Layout, least: float) -> Indices:
    shares = layout.shares[among] + layout.shares.mean() * _RARE
    cuts = (
        sorted(_cuts(levels[among], shares, least))
        if among.any() and layout.count >= FEWEST_TO_SORT
        else []
    )
    return among * np.searchsorted(cuts, levels)


def oscillating(behaviours: Sequence[Behaviour]) -> NDArray[np.bool_]:
    return np.array([behaviour.oscillates for behaviour in behaviours])


def parts_of(behaviours: Sequence[Behaviour], layout: Layout) -> Indices:
    """Equal for runs that oscillate, or that respond as strongly and come to rest at one level."""
    heights, finals = np.array([(b.height, b.final) for b in behaviours]).T
    is_transient, least = ~oscillating(behaviours), _SAME_LEVEL * heights.max()
    is_chaotic = np.array([behaviour.kind == "chaotic" for behaviour in behaviours])
    sizes = _by_level(heights, is_transient, layout, least)
    return jointly(is_transient, is_chaotic, sizes, _by_level(finals, is_transient, layout, least))


def by_events(causes: Sequence[tuple[int, ...]]) -> Indices:
    """Equal for runs in which the same events happen in the same order, for as long as both go.

    Between runs that differ in this lies a kink.
    """
    sequences = [tuple(cause for cause in own if cause > 0) for own in causes]
    longest_first = sorted(set(sequences), key=lambda sequence: (-len(sequence), sequence))
    return numbered([next(s for s in longest_first if s[: len(own)] == own) for own in sequences])


def sortings(
    behaviours: Sequence[Behaviour], causes: Sequence[tuple[int, ...]], layout: Layout
) -> Iterator[Indices]:
    """Ways to sort the runs into classes that may line up, from coarse to fine."""
    yield by_events(causes)
    yield (labels := parts_of(behaviours, layout))
    swings = np.array([behaviour.swing for behaviour in behaviours])
    lasting = _by_level(swings, oscillating(behaviours), layout, _SAME_LEVEL)
    yield (labels := jointly(labels, lasting))
    yield (labels := jointly(labels, numbered([b.pattern for b in behaviours])))
    yield (labels := jointly(labels, numbered([b.opening for b in behaviours])))
    yield (labels := jointly(labels, numbered(causes)))
    if layout.dimensions <= MAX_DIVIDED_DIMENSIONS:
        yield layout.components(labels[layout.edges[:, 0]] == labels[layout.edges[:, 1]])
