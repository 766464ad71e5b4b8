"""What one run does, in a few words."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import format_number
from stiffscope.warping.extrema import PROMINENCE
from stiffscope.warping.landmarks import MAJOR, PROMINENT, Track

BEHAVIOUR_KINDS = (
    "constant",
    "rises",
    "falls",
    "settles",
    "peaks",
    "oscillates",
    "irregular",
    "chaotic",
)

_FLAT = 1e-9  # A range below this share of the value is the solver's noise.
# A run has settled if it moves by less than this share of its range in this last part of the span.
_STILL, _LAST_PART = 0.02, 0.15
# A run that has not shown what it does is looked at for this many spans, if it can be continued.
LOOK_AHEAD = 3
_FEWEST_PEAKS = 3  # that show an oscillation without that
_FEWEST_FOR_IRREGULAR = 8  # gaps between peaks; fewer may all be a transient
# Peaks repeat if heights, over the range, and gaps, over their mean, differ by less than this.
_REPEATS = 0.03


class Behaviour(NamedTuple):
    """What a run does.

    Attributes
    ----------
    kind : one of `BEHAVIOUR_KINDS`
    peaks : how many prominent ones lie in the span
    first_move : +1 if the first prominent extremum is a maximum
    height : the distance from its least value to its greatest
    final : its value at the end of the span
    swing : the range of the later half of the span, over `height`
    burst : how many prominent peaks each cycle has
    lead : how many small extrema come before the first prominent one
    """

    kind: str
    peaks: int = 0
    period: float = 0.0
    first_move: int = 0
    height: float = 0.0
    final: float = 0.0
    swing: float = 0.0
    burst: int = 0
    lead: int = 0

    @property
    def oscillates(self) -> bool:
        return self.kind in ("oscillates", "irregular", "chaotic")

    @property
    def pattern(self) -> int:
        return self.burst if self.oscillates else self.peaks

    @property
    def opening(self) -> tuple[int, int]:
        return self.first_move, self.lead


def is_undecided(behaviour: Behaviour) -> bool:
    """Whether the span may be too short to tell, as for an oscillation with a long period."""
    return behaviour.kind != "constant" and behaviour.peaks < _FEWEST_PEAKS


def behaviour_of(track: Track, clock: Clock, *, looks_ahead: bool = False) -> Behaviour:
    end = track.end
    plain = Behaviour("constant", height=track.range, final=float(track.at(np.array(end))))
    if track.range <= _FLAT * abs(track.low):
        return plain
    times, signs = track.extrema(PROMINENT)
    small = track.extrema(PROMINENCE).times
    is_late = (track.nodes >= (track.start + end) / 2) & (track.nodes <= end)
    has_extremum = len(times) and times[0] < end
    common = plain._replace(
        kind="",
        peaks=int(((signs > 0) & (times < end)).sum()),
        swing=float(np.ptp(track.values[is_late])) / track.range,
        first_move=int(signs[0]) if has_extremum else 0,
        lead=int(small.searchsorted(times[0] if has_extremum else track.start)),
    )

    if looks_ahead and is_undecided(common):
        end = min(track.reach, track.start + LOOK_AHEAD * (end - track.start))
    peaks = times[(signs > 0) & (times < end)]
    if len(peaks) > 1 and track.last_cycle(PROMINENT, end):
        cycle = _cycle(track.at(peaks) / track.range, np.diff(peaks))
        burst = _burst(track, peaks, end)
        ends = clock.from_axis(peaks[[-1 - min(max(cycle, burst), len(peaks) - 1), -1]])
        kind = "oscillates" if cycle else "irregular"
        return common._replace(kind=kind, period=float(np.ptp(ends)), burst=burst)
    late = track.at(np.linspace(track.end - _LAST_PART * (track.end - track.start), track.end))
    if np.ptp(late) < _STILL * track.range:
        return common._replace(kind="settles")
    if common.peaks:
        return common._replace(kind="peaks")
    return common._replace(kind="rises" if late[-1] > late[0] else "falls")


def _burst(track: Track, peaks: Array, end: float) -> int:
    """The prominent peaks between the last two deep troughs."""
    times, signs = track.extrema(MAJOR)
    troughs = times[(signs < 0) & (times < end)][-2:]
    return max(int(np.ptp(peaks.searchsorted(troughs))), 1) if len(troughs) else 1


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


def named(behaviours: Sequence[Behaviour]) -> str:
    """What most of them do, in a word or two."""
    ((kind, _),) = Counter(behaviour.kind for behaviour in behaviours).most_common(1)
    return {"peaks": "peaks, then falls", "irregular": "oscillates irregularly"}.get(kind, kind)


def described(behaviours: Sequence[Behaviour], *, is_small: bool = False) -> str:
    """What most of them do: "settles after 3 peaks", or "oscillates with period 11 to 12"."""
    ((kind, _),) = Counter(behaviour.kind for behaviour in behaviours).most_common(1)
    alike = [behaviour for behaviour in behaviours if behaviour.kind == kind]
    counts = [behaviour.peaks for behaviour in alike]
    noun = "peak" if max(counts) == 1 else "peaks"
    peaks = f"{_between(counts)} small {noun}" if is_small else f"{_between(counts)} {noun}"
    return {
        "constant": "stays constant",
        "settles": f"settles after {peaks}" if max(counts) else "settles",
        "peaks": f"has {peaks}",
        "oscillates": f"oscillates with period {_between([b.period for b in alike])}",
        "irregular": "oscillates irregularly",
        "chaotic": "is chaotic",
    }.get(kind, kind)
