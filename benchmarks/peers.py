"""The aligned surrogate against PCA with scikit-learn's GP and with SMT's kriging.

Needs the "benchmark" extra. The peers get a Latin hypercube of equally many solves, sampled at the
test times, and keep up to 20 principal components. All times include the solves.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import qmc
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from smt.surrogate_models import KRG

import stiffscope as ss
from cases import BUILT_IN, Case, Truth
from report import clear_caches, print_table, timed
from stiffscope.arrays import Array
from stiffscope.metrics import relative_error

Predictor = Callable[[Array], Array]


def scikit_learn(points: Array, scores: Array) -> Predictor:
    kernel = ConstantKernel() * RBF(np.full(points.shape[1], 0.3), (1e-2, 1e2))
    gp = GaussianProcessRegressor(
        kernel, alpha=1e-8, normalize_y=True, n_restarts_optimizer=1, random_state=0
    )
    return gp.fit(points, scores).predict


def smt(points: Array, scores: Array) -> Predictor:
    model = KRG(print_global=False, n_start=2, hyper_opt="Cobyla")
    model.set_training_values(points, scores)
    model.train()
    return model.predict_values


def with_pca(
    learn: Callable[[Array, Array], Predictor], case: Case, truth: Truth, solves: int
) -> Array:
    box = case.problem.box
    points = qmc.LatinHypercube(box.dimensions, rng=0).random(solves)
    curves = np.array(
        [case.problem.solve(box.values(p)).at(truth.times, case.state) for p in points]
    )
    pca = PCA(min(20, solves - 1), random_state=0).fit(curves)
    scores = [learn(points, column)(truth.unit).ravel() for column in pca.transform(curves).T]
    return pca.inverse_transform(np.transpose(scores))


def aligned(case: Case, truth: Truth, solves: int) -> Array:
    return (
        ss.fit_surrogate(case.problem, solves)
        .predict(truth.times, truth.parameters, case.state)
        .mean
    )


def main() -> None:
    warnings.simplefilter("ignore")
    methods = {
        "PCA + scikit-learn": partial(with_pca, scikit_learn),
        "PCA + SMT": partial(with_pca, smt),
    }
    rows = []
    for case in (BUILT_IN[0], BUILT_IN[3], BUILT_IN[4]):
        truth = Truth(case.problem, case.state)
        for solves in (case.solves, 10 * case.solves):
            clear_caches()
            own_seconds, own = timed(partial(aligned, case, truth, solves))
            row = {
                "problem": case.name,
                "solves": solves,
                "aligned: error": f"{relative_error(own, truth.values):.1e}",
                "seconds": f"{own_seconds:.1f}",
            }
            for name, method in methods.items():
                clear_caches()
                seconds, predicted = timed(partial(method, case, truth, solves))
                row[f"{name}: error, time / ours"] = (
                    f"{relative_error(predicted, truth.values):.1e}, {seconds / own_seconds:.1f}"
                )
            rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    main()
