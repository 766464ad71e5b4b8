import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from stiffscope import ProductKernel
from stiffscope.gp.likelihood import NUGGET, fit_scales, log_likelihood, standardize
from stiffscope.gp.posterior import Posterior

pytestmark = pytest.mark.parametrize("nu", [0, 1, 2, math.inf])

SCALES = np.array([0.2, 0.5, 0.9])
X = np.random.default_rng(0).random((40, 3))
Y = 3 + np.sin(9 * X[:, 0]) * np.cos(3 * X[:, 1]) + X[:, 2] ** 2


def test_kernel_is_a_product_of_scikit_learns(nu):
    expected = Matern(0.2, nu=nu + 0.5)(X[:, :1], X[:9, :1]) * RBF(SCALES[1:])(X[:, 1:], X[:9, 1:])
    np.testing.assert_allclose(ProductKernel(SCALES, nu=nu)(X, X[:9]), expected, atol=1e-14)


@pytest.mark.parametrize("scales", [SCALES, 0.4])
def test_kernel_gradient(nu, scales):
    kernel = clone(ProductKernel(scales, nu=nu))
    numeric = approx_fprime(kernel.theta, lambda theta: kernel.clone_with_theta(theta)(X).ravel())
    np.testing.assert_allclose(kernel(X, eval_gradient=True)[1].ravel(), numeric.ravel(), atol=1e-6)


@given(seed=st.integers(0, 10**6), dimensions=st.integers(1, 4))
def test_kernel_is_positive_semidefinite(nu, seed, dimensions):
    rng = np.random.default_rng(seed)
    matrix = ProductKernel(rng.lognormal(size=dimensions), nu=nu)(rng.random((15, dimensions)))
    assert np.linalg.eigvalsh(matrix).min() > -1e-12


def test_incremental_posterior_agrees_with_scikit_learn(nu):
    posterior = Posterior(X[:5], Y[:5], SCALES, nu)
    for point, value in zip(X[5:], Y[5:], strict=True):
        posterior.append(point, value)
    variance = (posterior.signal_std / Y.std()) ** 2
    kernel = ConstantKernel(variance) * ProductKernel(SCALES, nu=nu)
    peer = GaussianProcessRegressor(
        kernel, alpha=variance * NUGGET, optimizer=None, normalize_y=True
    ).fit(X, Y)
    new = np.random.default_rng(1).random((30, 3))
    mean, std = peer.predict(new, return_std=True)
    np.testing.assert_allclose(posterior.mean(new), mean, atol=1e-8)
    np.testing.assert_allclose(posterior.std(new), std, atol=1e-7)
    np.testing.assert_allclose(
        posterior.mean_on_grid(new[:, 0], new[:, 1:]).diagonal(), mean, atol=1e-8
    )

    expected, gradient = peer.log_marginal_likelihood(kernel.theta, eval_gradient=True)
    ours, our_gradient = log_likelihood(np.log(SCALES), X, standardize(Y)[0], nu)
    assert ours == pytest.approx(expected)
    np.testing.assert_allclose([0, *our_gradient], gradient, atol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_fit_reaches_scikit_learns_optimum(nu):
    kernel = ConstantKernel() * ProductKernel(SCALES, (1e-3, 1e2), nu)
    peer = GaussianProcessRegressor(kernel, alpha=NUGGET, normalize_y=True).fit(X, Y)
    scales = fit_scales(X, Y, nu, [SCALES])
    likelihood, _ = log_likelihood(np.log(scales), X, standardize(Y)[0], nu)
    assert likelihood > peer.log_marginal_likelihood_value_ - 0.1


@pytest.mark.parametrize("far", [[1e13, 0], [0, 1e13], [1e13, 1e13], [1e250, 1e250]])
def test_far_points_are_uncorrelated(nu, far):
    matrix, gradient = ProductKernel([1e-5, 1e-5], nu=nu)([[0, 0], far], eval_gradient=True)
    np.testing.assert_allclose(matrix, np.eye(2), atol=1e-25)
    np.testing.assert_allclose(gradient, 0, atol=1e-25)
