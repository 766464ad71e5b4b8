"""Ways to line up a family of curves, so that the same s is the same feature in all of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.warping.easing import EASING
from stiffscope.warping.landmarks import RULES, Track

FIXED_GRID = "none (fixed time grid)"
MAX_REACH = 30
_MAX_LANDMARKS = 200


class Alignment(NamedTuple):
    """`knots` has one row per run: its start, its landmarks, and perhaps the end of the span."""

    name: str
    knots: Array


def _matched(tracks: Sequence[Track]) -> Iterator[tuple[str, list[Array]]]:
    """Each rule's landmarks, made to start with the same kind in every run."""
    for name, rule in RULES.items():
        found = [rule(track) for track in tracks]
        if (
            max(
                len(marks.times[marks.times < t.end])
                for marks, t in zip(found, tracks, strict=True)
            )
            > _MAX_LANDMARKS
        ):
            continue
        for sign in sorted({marks.signs[0] for marks in found if len(marks.signs)}):
            yield name, [times[int(len(signs) and signs[0] != sign) :] for times, signs in found]


def _continued(track: Track, times: Array, count: int) -> Array:
    """The start and `count` landmarks. Where they die out, their rhythm is carried on."""
    knots = np.append(track.start, times[:count])
    gaps = np.diff(knots)[-2:] if len(knots) > 3 else np.diff(knots)[-1:]
    return np.append(knots, knots[-1] + np.cumsum(np.resize(gaps, count + 1 - len(knots))))


def _past_the_end(tracks: Sequence[Track], landmarks: list[Array]) -> Array | None:
    """Knots up to the first landmark that lies beyond the time span in every run."""
    if not all(map(len, landmarks)):
        return None
    start, end = tracks[0].start, tracks[0].end
    most = min(2 * max(int((times < end).sum()) for times in landmarks) + 6, _MAX_LANDMARKS)
    knots = np.array([_continued(*pair, most) for pair in zip(tracks, landmarks, strict=True)])
    # The margin covers parameter points that run a little faster than any run so far.
    beyond = np.flatnonzero(knots.min(axis=0) > end + 0.01 * (end - start))
    if not len(beyond) or knots[:, beyond[0]].max() > start + MAX_REACH * (end - start):
        return None
    return knots[:, : beyond[0] + 1]


def reach_needed(tracks: Sequence[Track]) -> Array:
    """How far each run must be integrated for every alignment to be possible."""
    start, end = tracks[0].start, tracks[0].end
    needed = np.full(len(tracks), end)
    for _, landmarks in _matched(tracks):
        missing = np.array([len(times) == 0 for times in landmarks])
        if missing.mean() <= 0.5:
            needed = np.maximum(needed, np.where(missing, start + 3 * (end - start), end))
        if (knots := _past_the_end(tracks, landmarks)) is not None:
            needed = np.maximum(needed, knots[:, -1])
    return needed


def alignments(tracks: Sequence[Track]) -> list[Alignment]:
    """Every distinct way of lining up these runs, the simplest first."""
    start, end = tracks[0].start, tracks[0].end
    reach = np.array([track.reach for track in tracks])
    found = [Alignment("arc length, one segment", np.tile([start, end], (len(tracks), 1)))]
    for name, landmarks in _matched(tracks):
        knots = _past_the_end(tracks, landmarks)
        if knots is not None and (knots[:, -1] <= reach).all():
            found.append(Alignment(name, knots))
        common = min(int((times < end - 1e-6 * (end - start)).sum()) for times in landmarks)
        knots = np.array([[start, *times[:common], end] for times in landmarks])
        found.append(Alignment(f"{name}, as far as all runs share them", knots))
    distinct: dict[bytes, Alignment] = {}
    for alignment in found:
        if (np.diff(alignment.knots) > 0).all():
            distinct.setdefault(alignment.knots.tobytes(), alignment)
    return list(distinct.values())


def aligned_times(track: Track, knots: Array) -> Array:
    """Times at eased, equal steps of arc length, with each segment scaled to the unit square."""
    t = np.union1d(track.nodes[: np.searchsorted(track.nodes, knots[-1])], knots)
    first = np.searchsorted(t, knots)
    segment = np.repeat(np.arange(len(knots) - 1), np.diff(first))
    travel = np.add.reduceat(np.abs(np.diff(track.curve(t))), first[:-1])
    # A segment in which next to nothing happens is paced by time, not by its noise.
    height = np.hypot(travel, 0.01 * track.range + 1e-9 * abs(track.low) + 1e-300)[segment]
    pace = 1 / np.diff(knots)[segment]
    # Each end from inside its own step, since the slope jumps at a corner.
    places = t[:-1], (t[1:] + t[:-1]) / 2, np.nextafter(t[1:], -np.inf)
    left, middle, right = (np.hypot(pace, track.curve(at, 1) / height) for at in places)
    width = np.diff(t)
    speed = (left + 4 * middle + right) / 6
    length = np.append(0, np.cumsum(width * speed))

    per_segment = int(np.clip(3000 // (len(knots) - 1), 50, 1500))
    eased = np.polyval(EASING[1], np.arange(per_segment) / per_segment)
    targets = (length[first[:-1], None] + np.diff(length[first])[:, None] * eased).ravel()
    i = np.minimum(np.searchsorted(length, targets, side="right") - 1, len(width) - 1)
    u = (targets - length[i]) / (width[i] * speed[i])
    # The cubic Hermite inverse, which is monotone while both relative slopes stay below 3.
    a, b = (np.minimum(speed[i] / side[i], 3) - 1 for side in (left, right))
    return np.append(t[i] + width[i] * (u + u * (1 - u) * (a * (1 - u) - b * u)), knots[-1])
