"""Each state's absolute tolerance: what counts as small, and when the small must be followed.

A state is solved to the relative tolerance down to its *scale*, and to an absolute one below. If it
sinks far under that tolerance, its digits are noise. That is harmless if it only decays, and
ruinous if it grows back. Following it down costs steps for every factor of e, so it is followed
where that is cheap, and else once the noise is seen to matter.
"""

from functools import reduce

import numpy as np

from stiffscope.arrays import TINY, Array, Mask
from stiffscope.solving.engines.interface import RightHandSide
from stiffscope.solving.guards.probing import PROBE, growth_rates, slope_terms, slopes_at
from stiffscope.solving.models.dynamics import Dynamics

# A state's scale, as a share of its size. Lower is more exact near zero, and takes more steps.
_SCALE_SHARE = 1e-4
# Below this share of its scale a state is small, and fewer than seven of its digits are right.
_SMALL = 1e-3
_LASTING_STEPS = 4  # Fewer small steps in a row are a passage through zero.
# A first size that proves to be this many times too large is replaced.
_OVERRATED = 100
# A state that is still zero is taken to be this small beside the others. Too small costs little.
_UNKNOWN_SHARE = 1e-3
_DEEPEST_SCALE = 1e-280  # times the relative tolerance, this is still a normal float
# Following is cheap if, at the present rate, the span holds this many factors of e, and steps.
_CHEAP_DECAY, _CHEAP_STEPS = 300, 6000
# A rise from zero as t^n, up to this n, comes from a source and not from the state itself.
_SOURCE_POWER = 6
# Terms this many times larger than their sum cancel, and leave no digits to follow.
_CANCELLING = 1e3
_SLOPE_NOISE = 1e-11  # A slope this much smaller than its terms is their noise.
# A state has settled once it would change by less than this share over the whole span.
_SETTLED = 1e-6
_SETTLED_SPAN = 0.02  # of the span; a shorter spell is only a turning point
_SAMPLES, _FEW_SAMPLES, _BRIEF = 16, 2, 1e-4
# Noise that has grown by this many factors of e is a reason to solve again, or to warn.
_SUSPECT_GROWTH, _RUINOUS_GROWTH = 3, 9
_VISIBLE = 1e-7  # a relative change in another state or an output


class NoiseMatters(Exception):
    """A state that was let go turned out to matter. The solve starts again, and follows all."""


def small_steps(values: Array, scales: Array) -> Mask:
    """Which of these values, of shape (times, states), are small and stay so."""
    small = np.abs(values) < _SMALL * scales
    if not small.any():
        return small
    reach = _LASTING_STEPS - 1
    padded = np.ones((len(small) + 2 * reach, small.shape[1]), dtype=bool, order="F")
    padded[reach:-reach] = small
    runs = reduce(np.logical_and, (padded[k : len(padded) - reach + k] for k in range(reach + 1)))
    lasting = reduce(np.logical_or, (runs[k : len(small) + k] for k in range(reach + 1)))
    return lasting & values.any(axis=0)


def may_be_below_tolerance(values: Array) -> bool:
    """Whether a solve with plain scales that gave these values let a state sink out of sight."""
    small = small_steps(values, _SCALE_SHARE * np.abs(values).max(axis=0))
    return bool((small & np.maximum.accumulate(~small)).any())


class Tolerances:
    """`thorough` follows every state as far down as floats go."""

    def __init__(self, dynamics: Dynamics, end: float, span: float, *, thorough: bool) -> None:
        self._dynamics, self._end, self._span, self._thorough = dynamics, end, span, thorough
        count = len(dynamics.names)
        self.peaks, self.below_tolerance = np.zeros(count), np.zeros(count, dtype=bool)
        self.followed = np.zeros(count, dtype=bool)
        #: States whose noise has mattered, although they could not be followed.
        self.ruined = np.zeros(count, dtype=bool)
        self._expected, self._first_scales = np.zeros(count), np.full(count, np.inf)
        self._unfollowable = np.zeros(count, dtype=bool)
        self._lowest, self._highest = np.full(count, np.inf), np.full(count, -np.inf)
        self._growth = 0.0

    def expect(self, sizes: Array, initial: Array) -> None:
        """Start from a rough idea of how large the states get; zero where there is none."""
        self._expected = np.maximum(sizes, np.abs(initial))
        # A small start must be followed closely, since it may decide when a jump comes.
        self._first_scales = np.where(initial != 0, np.abs(initial), np.inf)

    def typical(self, y: Array) -> Array:
        known = np.maximum(np.maximum(self.peaks, self._expected), np.abs(y))
        return np.where(known > 0, known, _UNKNOWN_SHARE * (known.max() or 1.0))

    def _plain_scales(self, y: Array) -> Array:
        scales = np.minimum(_SCALE_SHARE * self.typical(y), self._first_scales)
        return np.maximum(scales, _DEEPEST_SCALE)

    def scales(self, y: Array) -> Array:
        return np.where(self.followed & (y != 0), _DEEPEST_SCALE, self._plain_scales(y))

    def give_up_following(self) -> None:
        self._unfollowable |= self.followed
        self.followed = np.zeros_like(self.followed)

    def resize(self, t: Array, values: Array) -> bool:
        """Whether a state that leaves zero here is so much smaller than guessed that it matters."""
        if self.peaks.all():
            return False
        peaks = np.abs(values).max(axis=0)
        overrated = (self.peaks == 0) & (values[0] == 0) & (peaks > _DEEPEST_SCALE)
        overrated &= self.typical(values[0]) > _OVERRATED * peaks
        if not len(states := np.flatnonzero(overrated)):
            return False
        tops = np.abs(values[:, states]).argmax(axis=0)
        _, terms = slope_terms(self._dynamics.right_hand_side(), t[tops], values[tops], states)
        steepest = np.abs(np.diff(values[:, states], axis=0) / np.diff(t)[:, None]).max(axis=0)
        overrated[states] = steepest > _SLOPE_NOISE * terms.sum(axis=1)
        self._expected[overrated] = peaks[overrated]
        return bool(overrated.any())

    def follow(self, t: Array, values: Array, scales: Array) -> float | None:
        """The time from which some state must be followed down, if there is one."""
        small = small_steps(values, scales)
        open_to_follow = ~(self.followed | self._unfollowable | (self.below_tolerance & small[0]))
        cuts = {
            i: cut
            for i in np.flatnonzero(small.any(axis=0) & open_to_follow).tolist()
            if (cut := self._follow_from(i, t, values, small[:, i], scales[i])) is not None
        }
        if not cuts:
            return None
        first = min(cuts.values())
        self.followed[[i for i in cuts if values[first, i] != 0]] = True
        return float(t[first])

    def _follow_from(
        self, i: int, t: Array, values: Array, small: Mask, scale: float
    ) -> int | None:
        """The step from which state i should be followed down, if it should."""
        size = np.abs(values[:, i])
        if small[0] and size[0] and (self._thorough or small.all()):
            cut, sunk = 0, 0
        else:
            sunk = int(np.argmax(small & np.maximum.accumulate(~small)))
            if not sunk:
                return self._seeded(i, t, size, small, scale)
            above = np.flatnonzero(size[:sunk] >= min(scale, size[:sunk].max()))
            cut = int(above[-1])
        if self._thorough:
            is_worth_it = True
        else:
            last = max(sunk, 1)
            fall = np.log(max(size[cut], _DEEPEST_SCALE) / max(size[last], _DEEPEST_SCALE))
            repeats = (self._end - t[cut]) / (t[last] - t[cut])
            is_worth_it = abs(fall) * repeats <= _CHEAP_DECAY
            is_worth_it &= (last - cut) * repeats <= _CHEAP_STEPS or not cut
        if is_worth_it and not self._cancels(i, t[sunk], values[sunk]):
            return cut
        return None

    def _seeded(self, i: int, t: Array, size: Array, small: Mask, scale: float) -> int | None:
        """A state that rises from zero may grow by itself from a seed far below its scale."""
        if not self._thorough or size[0] or small.all() or _rises_from_source(t, size, small):
            return None
        seed = size[np.argmax(size > 0)]
        self._first_scales[i] = max(min(seed, _SMALL * scale), _DEEPEST_SCALE)
        return 0 if self._first_scales[i] < scale else None

    def _cancels(self, i: int, t: float, y: Array) -> bool:
        """Whether the slope of state i is a difference of other states' far larger terms."""
        ode = self._dynamics.right_hand_side()
        (slope,), (terms,) = slope_terms(ode, np.array([t]), y[None], np.array([i]))
        return bool(terms.sum() - terms[i] > _CANCELLING * (terms[i] + abs(slope)))

    def accept(self, t: Array, values: Array, scales: Array) -> None:
        """Take note of a stretch that stands, and of what became of the noise in it."""
        self.peaks = np.maximum(self.peaks, np.abs(values).max(axis=0))
        small = small_steps(values, scales)
        # Exactly zero is no noise, unless it is what an underflow left.
        small |= self.below_tolerance & ~values.any(axis=0)
        for i in np.flatnonzero(small[0] & ~small[-1]):
            if _rises_from_source(t, np.abs(values[:, i]), small[:, i]):
                small[: np.argmin(small[:, i]), i] = False
        blind = small | self._settled(t, values)
        if blind.any():
            self._watch_noise(t, values, small, blind, scales)
        else:
            self._growth = 0.0
        self.below_tolerance = small[-1] & (np.abs(values[-1]) < _SMALL * scales)
        is_back = np.abs(values[-1]) > self._plain_scales(values[-1])
        self.followed &= ~(self.below_tolerance | (is_back & (scales <= _DEEPEST_SCALE)))

    def after_event(self, before: Array, after: Array, *, magnifies: bool) -> None:
        if magnifies and self.below_tolerance.any():
            self.matters(self.below_tolerance)
        is_reset = (before != after) & ((after == 0) | (np.abs(after) > self._plain_scales(after)))
        self.below_tolerance &= ~is_reset
        self.followed &= ~is_reset

    def matters(self, states: Mask) -> None:
        if not self._thorough:
            raise NoiseMatters
        self.ruined |= states

    def _settled(self, t: Array, values: Array) -> Mask:
        """Where a state has come so near a rest value that the distance to it is noise."""
        self._lowest = np.minimum(self._lowest, values.min(axis=0))
        self._highest = np.maximum(self._highest, values.max(axis=0))
        widths, limit = np.diff(t), _SETTLED * np.abs(values[1:])
        settled = np.abs(np.diff(values, axis=0)) * self._span < limit * widths[:, None]
        if not settled.any():
            return np.zeros_like(values, dtype=bool)
        settled &= self._highest - self._lowest > 10 * limit
        settled &= widths @ settled > _SETTLED_SPAN * min(self._span, 10 * (t[-1] - t[0]))
        return np.concatenate([settled[:1], settled])

    def _watch_noise(
        self, t: Array, values: Array, small: Mask, blind: Mask, scales: Array
    ) -> None:
        steps = np.flatnonzero(blind.any(axis=1))
        durations = np.diff(t, append=t[-1])[steps] + TINY
        # Brief spells, and states at rest in a model without time, look the same throughout.
        is_brief = durations.sum() < _BRIEF * self._span
        is_at_rest = blind[steps].all() and not small[steps].any() and not self._dynamics.uses_time
        samples = _FEW_SAMPLES if is_brief or is_at_rest else _SAMPLES
        # Half of the samples are spread over the steps, and half over the time.
        share = np.arange(len(steps)) / len(steps) + np.cumsum(durations) / durations.sum()
        firsts = np.unique(np.searchsorted(share, np.linspace(0, 2, samples, endpoint=False)))
        firsts = firsts[firsts < len(steps)]
        middles = steps[(firsts + np.append(firsts[1:], len(steps))) // 2]
        probes = np.where(small[middles], _SMALL**2 * scales, PROBE * np.abs(values[middles]))
        y = np.where(small[middles], np.abs(values[middles]), values[middles])
        ode = self._dynamics.right_hand_side()
        rates = growth_rates(ode, t[middles], y, probes, blind[middles])
        growths = rates * np.add.reduceat(durations, firsts)
        for k, growth in zip(middles.tolist(), growths.tolist(), strict=True):
            self._growth = max(self._growth + growth, 0.0)
            if self._growth > (_RUINOUS_GROWTH if self._thorough else _SUSPECT_GROWTH):
                self.matters(blind[k])
        k = steps[len(steps) // 2] if small[steps[len(steps) // 2]].any() else steps[-1]
        if small[k].any() and self._is_magnified(ode, t[k], values[k], small[k], scales):
            self.matters(small[k])

    @np.errstate(all="ignore")
    def _is_magnified(
        self, ode: RightHandSide, t: float, y: Array, small: Mask, scales: Array
    ) -> bool:
        """Whether a logarithm, a ratio or a threshold makes the digits of small states count."""
        uneven = np.linspace(1, 2, len(y))
        tiny = _SMALL**5 * scales
        trials = [tiny * uneven, np.maximum(tiny * 1e-200, 1e-305) * uneven[::-1], self.typical(y)]
        a, b, large = (np.where(small, trial, y) for trial in trials)
        slopes = slopes_at(ode, np.array([t, t]), np.array([a, b]))
        drift = np.abs(slopes[0] - slopes[1]) * self._span
        seen = [self._dynamics.observed(float(t), point) for point in (a, b, large)]
        return bool(
            (drift > _VISIBLE * self.typical(y))[~small].any()
            or (np.abs(seen[0] - seen[1]) > _VISIBLE * np.abs(seen[2])).any()
        )


def _rises_from_source(t: Array, size: Array, small: Mask) -> bool:
    out = int(np.argmin(small))
    if out < 2:
        return True
    power = (t[out] - t[0]) * (size[out] - size[out - 1]) / ((t[out] - t[out - 1]) * size[out])
    return bool(power < _SOURCE_POWER and size[out] > size[0] / _SMALL)
