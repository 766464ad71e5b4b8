"""What one run does, in a few words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import format_number
from stiffscope.warping.landmarks import PROMINENT, Track

KINDS = ("constant", "rises", "falls", "settles", "peaks", "oscillates", "irregular", "chaotic")

_FLAT = 1e-9
# A run has settled if it moves by less than this share of its range in this last part of the span.
_STILL, _LAST_PART = 0.02, 0.15
# It still oscillates if less than this many of its longest gaps have passed since its last peak.
_OVERDUE = 1.3
_FEWEST_FOR_IRREGULAR = 8
# Peaks repeat if heights, over the range, and gaps, over their mean, differ by less than this.
_REPEATS = 0.03


class Behaviour(NamedTuple):
    """`peaks` counts the prominent ones. `first_move` is +1 if the first extremum is a maximum.

    `height` is the distance from its least value to its greatest.
    """

    kind: str
    peaks: int = 0
    period: float = 0.0
    first_move: int = 0
    height: float = 0.0

    @property
    def pattern(self) -> tuple[str, int, int]:
        """Equal for runs that are likely to line up."""
        if self.kind in ("oscillates", "irregular", "chaotic"):
            return "oscillates", 0, self.first_move
        return "transient", self.peaks, self.first_move


def behaviour_of(track: Track, clock: Clock) -> Behaviour:
    return _shape_of(track, clock)._replace(height=track.range)


def _shape_of(track: Track, clock: Clock) -> Behaviour:
    if track.range <= _FLAT * abs(track.low):
        return Behaviour("constant")
    times, signs = track.extrema(PROMINENT)
    peaks = times[(signs > 0) & (times < track.end)]
    first_move = int(signs[0]) if len(signs) and times[0] < track.end else 0
    gaps = np.diff(peaks)
    if len(gaps) and track.end - peaks[-1] < _OVERDUE * gaps.max():
        cycle = _cycle(track.at(peaks) / track.range, gaps)
        ends = clock.from_axis(peaks[[-1 - max(cycle, 1), -1]])
        return Behaviour(
            "oscillates" if cycle else "irregular", len(peaks), float(np.ptp(ends)), first_move
        )
    late = track.at(np.linspace(track.end - _LAST_PART * (track.end - track.start), track.end))
    if np.ptp(late) < _STILL * track.range:
        kind = "settles"
    elif len(peaks):
        kind = "peaks"
    else:
        kind = "rises" if late[-1] > late[0] else "falls"
    return Behaviour(kind, len(peaks), 0.0, first_move)


def _cycle(heights: Array, gaps: Array) -> int:
    """After how many peaks the later ones repeat, or drift steadily; 0 if they never do."""
    if len(gaps) < _FEWEST_FOR_IRREGULAR:
        return 1
    late = np.array([heights[1:], gaps / gaps.mean()])[:, len(gaps) // 3 :]
    for cycle in range(1, late.shape[1] // 2 + 1):
        changes = late[:, cycle:] - late[:, :-cycle]
        is_steady = cycle == 1 and (np.abs(np.sign(changes[0]).sum()) == changes.shape[1])
        if is_steady or np.abs(changes).max() < _REPEATS:
            return cycle
    return 0


def _between(values: Sequence[float]) -> str:
    low, high = (format_number(float(f"{end:.2g}")) for end in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def described(behaviours: Sequence[Behaviour], *, is_small: bool = False) -> str:
    """Such as "settles after 3 peaks", or "oscillates with period 11 to 12"."""
    phrases = []
    for kind in dict.fromkeys(behaviour.kind for behaviour in behaviours):
        alike = [behaviour for behaviour in behaviours if behaviour.kind == kind]
        counts = [behaviour.peaks for behaviour in alike]
        noun = "peak" if max(counts) == 1 else "peaks"
        peaks = f"{_between(counts)} small {noun}" if is_small else f"{_between(counts)} {noun}"
        phrases.append(
            {
                "constant": "stays constant",
                "settles": f"settles after {peaks}" if max(counts) else "settles",
                "peaks": f"has {peaks}",
                "oscillates": f"oscillates with period {_between([b.period for b in alike])}",
                "irregular": "oscillates irregularly",
                "chaotic": "is chaotic",
            }.get(kind, kind)
        )
    return ", or ".join(phrases)
