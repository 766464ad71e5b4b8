"""The numbers that people read off a curve, and what the curve does in a word."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from scipy.signal import find_peaks

from stiffscope.arrays import Array, Indices, finite_number
from stiffscope.errors import StiffscopeError, unknown
from stiffscope.problems.clock import Clock
from stiffscope.warping.extrema import SOLVER_NOISE_SHARE
from stiffscope.warping.landmarks import MOST_CYCLES_SINCE_LAST, PROMINENT
from stiffscope.warping.prediction import read_curve

DEFAULT_FEATURES = ("peak", "time of peak", "period", "final value")
BEHAVIOURS = ("oscillates", "settles", "still changes", "cannot be solved")
OSCILLATES, SETTLES, CHANGES, FAILS = range(len(BEHAVIOURS))
_TIME_ABOVE = "time above "

# Peaks that differ by less than this share of the height are equal. Else noise would choose among
# those of a limit cycle.
_EQUAL_PEAKS_SHARE = 1e-3
# A curve has settled once it stays this near its final value, as a share of its height: the 2% of
# control engineering. It must do so before the second share of the span, or it may only be passing.
_SETTLING_BAND_SHARE = 0.02
_LATEST_SETTLING_SHARE = 0.85


class Curve:
    """Finely sampled, in plain time, from the start of the span to its end."""

    def __init__(self, t: Array, x: Array) -> None:
        self.t, self.x = t, x
        height, self.size = float(np.ptp(x)), float(np.abs(x).max())
        self.height = height if height > SOLVER_NOISE_SHARE * self.size else 0.0

    @classmethod
    def predicted(cls, clock: Clock, time: Array, value: Array) -> "Curve":
        """From a surrogate's, which is on the clock's axis and may run on past the span."""
        end = clock.span[1]
        inside, last = time < end, read_curve(np.array([end]), time, value)
        return cls(clock.from_axis(np.append(time[inside], end)), np.append(value[inside], last))

    def extrema(self, sign: int, prominence: float) -> Indices:
        return find_peaks(sign * self.x, prominence=prominence * self.height or math.inf)[0]

    @cached_property
    def peaks(self) -> Array:
        """The times of the prominent ones."""
        return self.t[self.extrema(1, PROMINENT)]

    @cached_property
    def behaviour(self) -> int:
        gaps = np.diff(self.peaks)
        if len(gaps) and self.t[-1] - self.peaks[-1] < MOST_CYCLES_SINCE_LAST * gaps.max():
            return OSCILLATES
        return CHANGES if math.isnan(self.settling_time()) else SETTLES

    def time_of_peak(self) -> float:
        """Of peaks within 0.1% of the highest the first counts, so equal ones give one answer."""
        first = np.argmax(self.x >= self.x.max() - _EQUAL_PEAKS_SHARE * self.height)
        first += np.argmax(np.append(np.diff(self.x[first:]) <= 0, True))
        return float(self.t[first])

    def _crossings(self, above: Array, steps: Indices) -> Array:
        return self.t[steps] - above[steps] * np.diff(self.t)[steps] / np.diff(above)[steps]

    def period(self) -> float:
        """Between the last two rises through half height; or peaks, if those have become lower."""
        above = self.x - (self.x.max() - self.height / 2)
        rises = self._crossings(above, np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))[-2:])
        if len(rises) < 2 and self.behaviour == OSCILLATES:
            rises = self.peaks[-2:]
        return float(rises[1] - rises[0]) if len(rises) == 2 and self.height else math.nan

    def swing(self) -> float:
        middle = (self.t[0] + self.t[-1]) / 2
        return float(np.ptp(np.append(self.x[self.t >= middle], np.interp(middle, self.t, self.x))))

    def area(self) -> float:
        return float(np.trapezoid(self.x, self.t))

    def settling_time(self) -> float:
        outside = np.abs(self.x - self.x[-1]) - _SETTLING_BAND_SHARE * self.height
        if not self.height:
            return float(self.t[0])
        (time,) = self._crossings(outside, np.flatnonzero(outside > 0)[-1:])
        is_in_time = time - self.t[0] < _LATEST_SETTLING_SHARE * np.ptp(self.t)
        return float(time) if is_in_time else math.nan

    def time_above(self, level: float) -> float:
        ends = np.array([self.x[:-1], self.x[1:]]) - level
        travel = np.abs(ends).sum(axis=0)
        shares = np.divide(ends.clip(0).sum(axis=0), travel, out=0 * travel, where=travel > 0)
        return float(shares @ np.diff(self.t))


Feature = Callable[[Curve], float]
FEATURES: dict[str, Feature] = {
    "peak": lambda curve: curve.x.max(),
    "time of peak": Curve.time_of_peak,
    "period": Curve.period,
    "final value": lambda curve: curve.x[-1],
    "minimum": lambda curve: curve.x.min(),
    "swing": Curve.swing,
    "mean": lambda curve: curve.area() / np.ptp(curve.t),
    "area": Curve.area,
    "number of peaks": lambda curve: len(curve.peaks),
    "settling time": Curve.settling_time,
}
#: The features that are in the state's own unit.
HEIGHTS = ("peak", "final value", "minimum", "swing", "mean")


def feature_named(name: object) -> Feature:
    if isinstance(name, str) and name.startswith(_TIME_ABOVE):
        level = finite_number(name.removeprefix(_TIME_ABOVE), "The level in `time above`")
        return lambda curve: curve.time_above(level)
    if not isinstance(name, str) or name not in FEATURES:
        raise StiffscopeError(unknown("feature", name, (*FEATURES, f"{_TIME_ABOVE}0.5")))
    return FEATURES[name]


def checked_features(given: object) -> tuple[str, ...]:
    if given is None:
        return DEFAULT_FEATURES
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        feature_named(name)
    return tuple(dict.fromkeys(map(str, names)))
