"""The runs of one state, and tables of them under any alignment."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from stiffscope.arrays import Array, Indices
from stiffscope.surrogate.classes.sorting import by_events
from stiffscope.surrogate.layout import Layout
from stiffscope.surrogate.patches.residuals import AlignedRuns
from stiffscope.surrogate.patches.sample_errors import Doubt
from stiffscope.warping.alignment import FIXED_GRID, Alignment, aligned_times, alignments
from stiffscope.warping.landmarks import Track

# A run that is all but zero is judged by this share of its smallest neighbour's size.
_ALL_BUT_ZERO, _SMALLEST_SHARE = 1e-6, 0.1
_STEPS_PER_RUN = 200  # Each run has an equal say in the fixed grid, however many steps it took.

RowCache = dict[tuple[int, bytes, tuple[int, ...], bool], Array]


class Family:
    """`doubts` gives the uncertainty of a run that is only sampled, or None."""

    def __init__(
        self,
        tracks: Sequence[Track],
        layout: Layout,
        doubts: Callable[[int], Doubt | None],
        earlier_rows: RowCache,
    ) -> None:
        self.tracks, self.layout, self.doubts = tracks, layout, doubts
        self.true_sizes = np.array([track.rms for track in tracks])
        least = np.full(layout.count, np.inf)
        for ours, theirs in (layout.edges.T, layout.edges.T[::-1]):
            np.minimum.at(
                least, ours, np.where(self.true_sizes > 0, self.true_sizes, np.inf)[theirs]
            )
        least[np.isinf(least)] = self.true_sizes.max()
        sizes = np.maximum(
            self.true_sizes, _SMALLEST_SHARE * least * (self.true_sizes < _ALL_BUT_ZERO * least)
        )
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        self._sides = by_events([track.causes for track in tracks])
        #: Rows that were worked out, to be handed to the next fit.
        self.rows: RowCache = {}
        self._earlier_rows = earlier_rows

    def own(self, members: Indices) -> list[Track]:
        return [self.tracks[i] for i in members]

    def has_kink(self, members: Indices, alignment: Alignment) -> bool:
        """Whether the model's events and switches show one between these runs.

        One more switch in the span makes a kink only if the table ends with the span.
        """
        if not alignment.repeats and len({track.causes for track in self.own(members)}) > 1:
            return True
        # A run that is alone on its side may lie right on the kink, at the edge of the box.
        is_shared = np.bincount(self._sides) > 1
        return bool(is_shared[np.unique(self._sides[members])].sum() > 1)

    def alignments(self, members: Indices, *, align: bool) -> list[Alignment]:
        track = self.tracks[0]
        fixed = Alignment(FIXED_GRID, np.tile([track.start, track.end], (len(members), 1)))
        return [fixed, *alignments(self.own(members))] if align else [fixed]

    def curves(
        self, members: Indices, alignment: Alignment, positions: int, *, keep: bool = False
    ) -> AlignedRuns:
        tracks = self.own(members)
        counts: tuple[int, ...]
        if alignment.name == FIXED_GRID:
            grid = _fixed_grid(tracks, positions)
            rows, counts = [track.sampled(grid) for track in tracks], (len(grid) - 1,)
        else:
            counts = alignment.counts(positions)
            rows = [
                self._row(run, knots, counts, alignment.by_arc_length, keep)
                for run, knots in zip(members.tolist(), alignment.knots, strict=True)
            ]
        knots = np.append(0, np.cumsum(counts))
        return AlignedRuns(alignment, tracks, np.stack(rows, axis=1), knots, self.sizes[members])

    def _row(
        self, run: int, knots: Array, counts: tuple[int, ...], by_arc_length: bool, keep: bool
    ) -> Array:
        key, track = (run, knots.tobytes(), counts, by_arc_length), self.tracks[run]
        row = self.rows.get(key, self._earlier_rows.get(key))
        if row is None:
            times = aligned_times(track, knots, counts, by_arc_length=by_arc_length)
            row = track.sampled(times)
        if keep:
            self.rows[key] = row
        return row


def _fixed_grid(tracks: Sequence[Track], positions: int) -> Array:
    """Half of the times are equally spaced, and half follow the runs' own steps."""
    start, end = tracks[0].start, tracks[0].end
    steps = [
        _resampled(t.curve.x[: t.curve.x.searchsorted(end) + 1], _STEPS_PER_RUN) for t in tracks
    ]
    pooled = np.sort(np.append(steps, np.linspace(start, end, _STEPS_PER_RUN * len(tracks))))
    grid = _resampled(np.minimum(pooled, end), positions + 1)
    # A jump or a kink that all runs share must be on the grid.
    shared = reduce(np.intersect1d, (track.changes for track in tracks))
    return np.union1d(grid, shared[shared < end])


def _resampled(times: Array, count: int) -> Array:
    return np.interp(np.linspace(0, len(times) - 1, count), np.arange(len(times)), times)
