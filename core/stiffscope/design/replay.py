"""A sequential design as it was at an earlier step, and designs run in short stretches."""

from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.design.learner import next_refit
from stiffscope.design.sequential import MAX_POINTS, SequentialDesign
from stiffscope.gp.correlation import correlation
from stiffscope.warping.prediction import Z_95

_FEWEST_STEPS_PER_JOB = 12  # Fewer would spend more on sending a job than on doing it.
# A sample is shown with a slice if it correlates this well with it. Long length scales correlate
# all samples, so its distance in the unit cube is bounded too.
_LEAST_SHOWN_CORRELATION = 0.7
_MOST_SHOWN_DISTANCE = 0.5


def stretch_end(design: SequentialDesign) -> int:
    """A good N to pause at: a refit, where the work arrays are rebuilt anyway."""
    n = max(design._learners["value"].fits)
    while n < design.n + _FEWEST_STEPS_PER_JOB:
        n = next_refit(n)
    return min(n, MAX_POINTS)


class Slice(NamedTuple):
    """One GP along s, at one parameter point."""

    truth: Array
    mean: Array
    half_width: Array


class Replay:
    """One GP of a design, "value" or "time", when it had n points."""

    def __init__(self, design: SequentialDesign, name: str, n: int) -> None:
        learner = design._learners[name]
        self.name, self.targets = name, design._targets
        self.posterior = learner.posterior(n)
        self.next_point = learner.points[n] if n < design.n else learner.propose(design._solved)[1]

    def slice(self, s: Array, point: Array) -> Slice:
        mean, std = self.posterior.along(s, point)
        return Slice(self.targets.along(self.name, s, point), mean, Z_95 * std)

    def samples_near(self, point: Array) -> tuple[Array, Array]:
        """The s and the value of the samples that strongly inform this slice."""
        gp = self.posterior
        near = (
            correlation(point[None], gp.points[:, 1:], gp.scales[1:], np.inf)[0]
            > _LEAST_SHOWN_CORRELATION
        )
        near &= (np.abs(gp.points[:, 1:] - point) <= _MOST_SHOWN_DISTANCE).all(axis=1)
        return gp.points[near, 0], gp.values[near]


def length_scales(design: SequentialDesign, n: int) -> dict[str, Array]:
    return {name: learner.scales(n) for name, learner in design._learners.items()}


def was_refitted(design: SequentialDesign, n: int) -> bool:
    return n in design._learners["value"].fits
