"""Runs with known answers, for testing the surrogate's parts without a solver or a fit."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.stats import qmc

from stiffscope.surrogate.layout import Layout
from stiffscope.surrogate.patches.residuals import AlignedRuns
from stiffscope.threads import one_blas_thread
from stiffscope.warping.landmarks import Track


@pytest.fixture(scope="module")
def as_in_a_fit():
    """On a busy machine, BLAS threads would make the parts ten times slower than in a fit."""
    with one_blas_thread:
        yield


@pytest.fixture(scope="session")
def layout_of():
    """Makes the layout of points in the unit box: rows, or plain numbers for one parameter."""

    def make(points, metric=1.0):
        points = np.reshape(points, (len(points), -1)).astype(float)
        probes = qmc.Sobol(points.shape[1], seed=0).random(1024)
        return Layout(points, probes, np.ones(points.shape[1]) * metric)

    return make


@pytest.fixture(scope="session")
def track_of():
    """Makes the track of a function of time from 0 to `end`, or on to `reach`."""

    def make(function, end, reach=None):
        t = np.linspace(0, reach or end, 2001)
        return Track(CubicSpline(t, function(t)), end)

    return make


@pytest.fixture(scope="session")
def lined_up():
    """Makes the `AlignedRuns` of tracks, at equal steps of time between the alignment's knots."""

    def make(tracks, alignment, steps=200):
        knots = steps * np.arange(alignment.knots.shape[1])
        times = [np.interp(np.arange(knots[-1] + 1), knots, row) for row in alignment.knots]
        rows = np.stack([own.sampled(t) for own, t in zip(tracks, times, strict=True)], axis=1)
        sizes = [np.sqrt(np.mean(own.at(np.linspace(0, own.end, 4001)) ** 2)) for own in tracks]
        return AlignedRuns(alignment, tracks, rows, knots, np.array(sizes))

    return make
