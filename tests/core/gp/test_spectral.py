import numpy as np
import pytest

from stiffscope.gp.axes import Axes
from stiffscope.gp.spectral import SpectralKriging


def test_spectral_kriging_keeps_its_digits_and_leaves_one_out_as_a_refit_does():
    points = (1 - np.cos(np.linspace(0, np.pi, 16)))[:, None] / 2
    queries, options = np.linspace(0, 1, 99)[:, None], (Axes.whole(1), np.array([8.0]), 1e-14)
    kriging = SpectralKriging(points, *options, trend=True)
    np.testing.assert_allclose(
        kriging.weights(queries)[0] @ np.exp(points), np.exp(queries), atol=1e-11
    )

    values = np.abs(points[:, 0] - 0.3)
    rest = np.arange(16) != 5
    weights, std = SpectralKriging(points[rest], *options, trend=True).weights(points[5:6])
    to_residuals, left_out_std = kriging.leave_one_out()
    assert (to_residuals @ values)[5] == pytest.approx(
        values[5] - weights[0] @ values[rest], rel=1e-3
    )
    assert left_out_std[5] == pytest.approx(std[0], rel=1e-2)


def test_a_shaped_axis_is_monotone_and_has_an_inverse():
    rng, unit = np.random.default_rng(0), np.linspace(0, 1, 50)[:, None] * np.ones(20)
    axes = Axes.whole(20)._replace(
        bends=rng.normal(0, 5, 20), pinches=4 * rng.random(20), centres=rng.random(20)
    )
    assert (np.diff(axes.places(unit), axis=0) > 0).all()
    np.testing.assert_allclose(axes.points(axes.places(unit)), unit, atol=1e-9)
