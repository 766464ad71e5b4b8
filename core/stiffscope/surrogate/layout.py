"""How the runs lie in the box: who neighbours whom, and how much of the box each stands for."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array
from scipy.spatial.distance import cdist

from stiffscope.arrays import Array, Indices
from stiffscope.surrogate.grid import grid_levels

# In more dimensions nearly all runs are neighbours, so only the nearest two count.
MAX_GRAPH_DIMENSIONS = 4
_NEAREST = 2
# Up to this many, the runs are dense enough to show that a class falls into separate pieces.
MAX_DIVIDED_DIMENSIONS = 2
_FEWEST_PER_DIMENSION = 3  # runs, to show a curvature
_STD_PROBES = (64, 128, 256)  # for one, two and more dimensions
_TIE = _SAME_POINT = 1e-9  # in the unit box; more than rounding, and less than any real gap


def new_points(points: Array, known: Array) -> Array:
    """Those that are not yet known, each once."""
    count = len(known)
    for point in points:
        if np.abs(known - point).max(axis=1, initial=0).min(initial=1) > _SAME_POINT:
            known = np.vstack([known, point])
    return known[count:]


def spread_out(points: Array, most: int) -> list[int]:
    """Up to `most` points, far apart. A repeat is left out, as its twin would vouch for it."""
    if not len(points) or most < 1:
        return []
    chosen = [int(points.sum(axis=1).argmin())]
    distance = cdist(points, points[chosen])[:, 0]
    while len(chosen) < most and distance.max() > _SAME_POINT:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, cdist(points, points[chosen[-1:]])[:, 0])
    return sorted(chosen)


def runs_between(distances: Array, points: Array, chosen: Indices) -> Indices:
    """How many other runs lie in the ball between each query and the run chosen for it.

    `distances` are from the queries to all `points`.
    """
    direct = distances[np.arange(len(chosen)), chosen] ** 2
    detours = distances**2 + cdist(points[chosen], points, "sqeuclidean")
    return (detours < direct[:, None] * (1 - _TIE)).sum(axis=1)


def is_adjacent(distances: Array, points: Array, chosen: Indices) -> NDArray[np.bool_]:
    """Whether each query lies in a gap, on whose edge is the run chosen for it."""
    return (runs_between(distances, points, chosen) == 0) & (distances.min(axis=1) > 0)


class Layout:
    """`probes` are spread evenly over the part of the box that predictions are for.

    `metric` multiplies each coordinate before distances are measured.
    """

    def __init__(self, points: Array, probes: Array, metric: Array) -> None:
        self.points, self.probes, self.metric = points, probes, metric
        self.count, self.dimensions = points.shape
        self.distances = cdist(points * metric, points * metric)
        self.nearest = cdist(probes * metric, points * metric).argmin(axis=1)
        self.shares = np.bincount(self.nearest, minlength=self.count) / len(probes)
        self.levels = grid_levels(points)

    def is_spanned_by(self, group: Indices) -> bool:
        """Whether these runs are enough to show how the curves change along every parameter."""
        if len(group) < _FEWEST_PER_DIMENSION * self.dimensions + 1:
            return False
        return all(
            len(np.unique(column[group])) >= min(len(np.unique(column)), _FEWEST_PER_DIMENSION)
            for column in (self.points.T if self.levels is None else self.levels)
        )

    @cached_property
    def edges(self) -> Indices:
        """Pairs of runs with no other in the ball between them (Gabriel and Sokal, 1969)."""
        apart = np.where(np.eye(self.count, dtype=bool), np.inf, self.distances**2)
        if self.dimensions > MAX_GRAPH_DIMENSIONS:
            rank = min(_NEAREST, self.count) - 1
            linked = apart <= np.partition(apart, rank, axis=1)[:, rank, None]
            linked |= linked.T
        else:
            detours = np.array([(row[:, None] + apart).min(axis=0) for row in apart])
            linked = apart < detours * (1 - _TIE)
        return np.argwhere(np.triu(linked, 1))

    @property
    def midpoints(self) -> Array:
        return self.points[self.edges].mean(axis=1)

    def graph(self, kept: NDArray[np.bool_] | slice = slice(None)) -> csr_array:
        edges = self.edges[kept]
        return csr_array((np.ones(len(edges)), edges.T), shape=(self.count, self.count))

    def components(self, kept: NDArray[np.bool_]) -> Indices:
        """A number for each run, equal for those that the kept edges connect."""
        return csgraph.connected_components(self.graph(kept), directed=False)[1]

    @cached_property
    def remoteness(self) -> Array:
        """Orders the runs from each by hops, so that a dense cluster does not take every place."""
        hops = csgraph.shortest_path(self.graph(), directed=False, unweighted=True)
        return np.minimum(hops, self.count) + self.distances / (self.distances.max() + 1)

    @cached_property
    def surroundings(self) -> tuple[Array, Indices]:
        """Places in the gaps between the runs, and the run that each belongs to."""
        count = _STD_PROBES[min(max(self.dimensions, 1), len(_STD_PROBES)) - 1]
        # In between, since the runs themselves tell nothing and the middle belongs to both.
        ends = np.vstack([self.edges, self.edges[:, ::-1]])
        toward = (2 * self.points[ends[:, 0]] + self.points[ends[:, 1]]) / 3
        lacks_probes = np.bincount(self.nearest[:count], minlength=self.count) < 3
        needed = lacks_probes[ends[:, 0]]
        places = np.vstack([self.probes[:count], toward[needed]])
        return places, np.append(self.nearest[:count], ends[needed, 0])
