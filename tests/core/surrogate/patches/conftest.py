import numpy as np
import pytest

from stiffscope.warping.alignment import FIXED_GRID, Alignment


@pytest.fixture(scope="session")
def on_a_grid(track_of, lined_up):
    """Makes the runs `curve(t, point)` for t from 0 to 1, at the same times."""

    def make(curve, points):
        tracks = [track_of(lambda t, p=p: curve(t, p), 1) for p in points]
        return lined_up(tracks, Alignment(FIXED_GRID, np.tile([0.0, 1], (len(tracks), 1))), 1000)

    return make


@pytest.fixture(scope="session")
def waves(track_of, lined_up):
    """Makes the runs `-height cos(rate t)` for t from 0 to 1, lined up at their extrema."""

    def make(rates, heights=1.0):
        rates, heights = np.broadcast_arrays(rates, heights)
        knots = np.outer(np.pi / rates, np.arange(2 * np.ceil(rates.max() / (2 * np.pi)) + 1))
        tracks = [
            track_of(lambda t, rate=rate, height=height: -height * np.cos(rate * t), 1, reach)
            for rate, height, reach in zip(rates, heights, knots[:, -1], strict=True)
        ]
        return lined_up(tracks, Alignment("extrema", knots, first_anchor=2), 50)

    return make
