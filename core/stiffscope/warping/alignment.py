"""Ways to line up a family of curves, so that the same s is the same feature in all of them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stiffscope.arrays import TINY, Array
from stiffscope.warping.easing import EASING
from stiffscope.warping.extrema import SOLVER_NOISE_SHARE
from stiffscope.warping.landmarks import BY_CHANGES, RULES, Landmarks, Track

FIXED_GRID = "none (fixed time grid)"
# How far a slow run is continued to give it as many landmarks as a fast one. Each span more costs
# about one more solve.
_MOST_CONTINUED_SPANS = 30
_LANDMARK_SEARCH_SPANS = 3  # how far a run without any landmark is continued to find one
# Of more landmarks than the first number, only the second are learned, and the last cycle repeats.
_MAX_LANDMARKS = 200
_LANDMARKS_BEFORE_REPEATING = 60
_FEWEST_KNOTS_FOR_CYCLES = 6  # the start, and two whole cycles
# The last landmark lies this share of the span past its end, for points faster than any run so far.
_END_MARGIN_SHARE = 0.01
# A landmark within this share of the span from its end counts as outside. It would leave a last
# segment of next to no width.
_AT_END_SHARE = 1e-6
# A segment shorter than this share of the span is the ramp of a jump, and needs no inner point.
WIDEST_RAMP_SHARE = 1e-8
_FEWEST_POINTS_PER_SEGMENT = 6
# A segment that moves by less than this share of the range is paced by time, not by its noise.
_LEAST_HEIGHT_SHARE = 0.01


class Alignment(NamedTuple):
    """`knots` has one row per run: its start, its landmarks, and perhaps the end of the span.

    Between knots, points lie at equal steps of arc length, or else of time. Time is measured from
    one anchor to the next. Of cycles, every second knot is one, beginning with `first_anchor`.
    With `repeats`, a curve that ends early goes on with its last cycle.
    """

    name: str
    knots: Array
    by_arc_length: bool = True
    first_anchor: int = 0
    repeats: bool = False

    @property
    def anchors(self) -> NDArray[np.intp]:
        """Their places among the knots."""
        count = self.knots.shape[1]
        inner = np.arange(self.first_anchor, count, 2 if self.first_anchor else 1)
        return np.union1d(inner, [0, count - 1])

    def counts(self, total: int) -> tuple[int, ...]:
        """How many points each segment gets, of about `total`."""
        widths = np.diff(self.knots)
        is_ramp = widths.max(axis=0) < WIDEST_RAMP_SHARE * np.ptp(self.knots[0])
        each = max(total // max(int((~is_ramp).sum()), 1), _FEWEST_POINTS_PER_SEGMENT)
        return tuple(np.where(is_ramp, 1, each).tolist())


def _matched(tracks: Sequence[Track]) -> Iterator[tuple[str, list[Array]]]:
    """Each rule's landmarks, made to start with the same kind in every run."""
    for name, rule in RULES.items():
        found = [rule(track) for track in tracks]
        for sign in sorted({marks.signs[0] for marks in found if len(marks.signs)}):
            yield name, [_from_first(sign, marks) for marks in found]


def _from_first(sign: float, marks: Landmarks) -> Array:
    starts_wrong = len(marks.signs) > 0 and marks.signs[0] != sign
    return marks.times[1:] if starts_wrong else marks.times


def _continued(start: float, times: Array, count: int) -> Array:
    """The start and `count` landmarks. Where they die out, their rhythm is carried on."""
    knots, known = np.empty(count + 1), min(len(times), count)
    knots[0], knots[1 : known + 1] = start, times[:known]
    if known < count:
        last, rest = knots[known], knots[known + 1 :]
        rest[:] = last - knots[known - 1]
        if known > 2:
            rest[::2] = knots[known - 1] - knots[known - 2]
        rest[:] = last + rest.cumsum()
    return knots


def _inside(tracks: Sequence[Track], landmarks: list[Array]) -> list[int]:
    start, end = tracks[0].start, tracks[0].end
    return [int(times.searchsorted(end - _AT_END_SHARE * (end - start))) for times in landmarks]


def _past_the_end(tracks: Sequence[Track], landmarks: list[Array]) -> Array | None:
    """Knots up to the first landmark that lies beyond the time span in every run.

    Where those would be too many or too late, fewer: the last cycle then stands for the rest.
    """
    if not all(map(len, landmarks)):
        return None
    start, end, most = tracks[0].start, tracks[0].end, max(_inside(tracks, landmarks))
    count = min(2 * most + 6, _MAX_LANDMARKS)
    if most >= _MAX_LANDMARKS:
        count = _LANDMARKS_BEFORE_REPEATING
    knots = np.array([_continued(start, times, count) for times in landmarks])
    needed = int((knots.min(axis=0) <= end + _END_MARGIN_SHARE * (end - start)).sum()) + 1
    possible = int((knots.max(axis=0) <= start + _MOST_CONTINUED_SPANS * (end - start)).sum())
    if possible < min(needed, _FEWEST_KNOTS_FOR_CYCLES):
        return None
    return knots[:, : min(needed, possible)]


def reach_needed(tracks: Sequence[Track]) -> Array:
    """How far each run must be integrated for every alignment."""
    start, end = tracks[0].start, tracks[0].end
    needed = np.full(len(tracks), end)
    for _, landmarks in _matched(tracks):
        missing = np.array([len(times) == 0 for times in landmarks])
        if missing.mean() <= 0.5:
            needed = np.maximum(
                needed, np.where(missing, start + _LANDMARK_SEARCH_SPANS * (end - start), end)
            )
        knots = _past_the_end(tracks, landmarks)
        if knots is not None:
            needed = np.maximum(needed, knots[:, -1])
    return needed


def _with_anchors(name: str, tracks: Sequence[Track], knots: Array, *, repeats: bool) -> Alignment:
    """The anchors are the knots further from the mean, as a spike is better timed than a lull."""
    if knots.shape[1] < _FEWEST_KNOTS_FOR_CYCLES:
        return Alignment(name, knots)
    offsets = np.abs([t.at(row[1:-1]) - t.mean for t, row in zip(tracks, knots, strict=True)])
    first = 1 if offsets[:, ::2].mean() >= offsets[:, 1::2].mean() else 2
    return Alignment(name, knots, first_anchor=first, repeats=repeats)


def alignments(tracks: Sequence[Track]) -> list[Alignment]:
    """Every distinct way of lining up these runs, the simplest first."""
    start, end = tracks[0].start, tracks[0].end
    reach = np.array([track.reach for track in tracks])
    found = [Alignment("arc length, one segment", np.tile([start, end], (len(tracks), 1)))]
    for name, landmarks in _matched(tracks):
        knots = _past_the_end(tracks, landmarks)
        if knots is not None and (knots[:, -1] <= reach).all():
            found.append(_with_anchors(name, tracks, knots, repeats=True))
        if (common := min(_inside(tracks, landmarks))) <= _MAX_LANDMARKS:
            knots = np.array([[start, *times[:common], end] for times in landmarks])
            shared = f"{name}, as far as all runs share them"
            found.append(_with_anchors(shared, tracks, knots, repeats=False))
    # Between doses a curve is smooth, and at equal times it is nearly linear in the dose.
    found += [
        plain._replace(name=f"{plain.name}, evenly in time between them", by_arc_length=False)
        for plain in found
        if plain.name.startswith(BY_CHANGES)
    ]
    distinct: dict[tuple[bytes, bool], Alignment] = {}
    for alignment in found:
        if (np.diff(alignment.knots) > 0).all():
            distinct.setdefault((alignment.knots.tobytes(), alignment.by_arc_length), alignment)
    # A jump between two knots is smeared over a step, which no run shows and every prediction does.
    sharp = [a for a in distinct.values() if _holds_jumps(a, tracks)]
    return sharp or list(distinct.values())


def _holds_jumps(alignment: Alignment, tracks: Sequence[Track]) -> bool:
    return all(
        np.isin(track.visible_corners[track.visible_corners <= knots[-1]], knots).all()
        for track, knots in zip(tracks, alignment.knots, strict=True)
        if len(track.corners)
    )


@lru_cache(maxsize=256)
def _eased(counts: tuple[int, ...]) -> tuple[NDArray[np.intp], Array]:
    """For each point, its segment, and how far along that it lies."""
    shares = np.concatenate([np.arange(count) / count for count in counts])
    return np.repeat(np.arange(len(counts)), counts), np.polyval(EASING[1], shares)


def aligned_times(
    track: Track, knots: Array, counts: tuple[int, ...], *, by_arc_length: bool = True
) -> Array:
    """Times at eased, equal steps of arc length, with each segment scaled to the unit square."""
    segments, shares = _eased(counts)
    if not by_arc_length:
        return np.append(knots[segments] + np.diff(knots)[segments] * shares, knots[-1])
    t, rises, slopes = track.steps_through(knots)
    first = np.searchsorted(t, knots)
    travel = np.add.reduceat(np.abs(rises), first[:-1])
    least_height = _LEAST_HEIGHT_SHARE * track.range + SOLVER_NOISE_SHARE * abs(track.low) + TINY
    height = np.hypot(travel, least_height)
    durations, steps = np.diff(knots), np.diff(first)
    scaled = slopes * np.repeat(durations / height, steps)
    left, middle, right = np.sqrt(1 + scaled * scaled)
    width = np.diff(t)
    speed = (left + 4 * middle + right) / 6  # Simpson's rule
    length = np.append(0, np.cumsum(width * speed / np.repeat(durations, steps)))

    targets = length[first[:-1]][segments] + np.diff(length[first])[segments] * shares
    i = np.searchsorted(length, targets, side="right") - 1
    i = np.clip(i, first[segments], first[segments + 1] - 1)
    u = np.clip((targets - length[i]) / np.maximum(length[i + 1] - length[i], TINY), 0, 1)
    # The cubic Hermite inverse, which is monotone while both relative slopes stay below 3.
    a, b = (np.minimum(speed[i] / side[i], 3) - 1 for side in (left, right))
    return np.append(t[i] + width[i] * (u + u * (1 - u) * (a * (1 - u) - b * u)), knots[-1])
