"""The design loop on the tunnel diode, against the loop one would write with scikit-learn."""

import math
import resource
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

import stiffscope as ss
from report import print_table, timed
from stiffscope.design.learner import REUSE_DISTANCE, candidate_points, initial_points, next_refit
from stiffscope.design.targets import Examiner, Targets

PROBLEM = ss.load_problem("tunnel_diode")


def peer(n: int, seed: int) -> float:
    """Learn x̃ alone, with the same start, candidates and reuse of solves. Returns its error."""
    targets = Targets(PROBLEM, "x1", math.inf)
    points, candidates = initial_points(2), candidate_points(2, seed)
    values = [targets.at("value", point) for point in points]
    kernel, refit_at = ConstantKernel() * RBF([0.1, 1, 1], (1e-3, 1e2)), 0
    while True:
        optimizer = "fmin_l_bfgs_b" if len(points) >= refit_at else None
        # Without restarts while they are cheap, the search sticks at a useless optimum.
        restarts = 8 * (len(points) <= 150)
        gp = GaussianProcessRegressor(
            kernel,
            alpha=1e-8,
            optimizer=optimizer,
            n_restarts_optimizer=restarts,
            random_state=seed,
            normalize_y=True,
        ).fit(points, values)
        if optimizer:
            kernel, refit_at = gp.kernel_, next_refit(len(points))
        if len(points) == n:
            break
        best = gp.predict(candidates, return_std=True)[1].argmax()
        point, candidates = candidates[best], np.delete(candidates, best, axis=0)
        distance = np.abs(points[:, 1:] - point[1:]).max(axis=1)
        if distance.min() <= REUSE_DISTANCE:
            point[1:] = points[distance.argmin(), 1:]
        points = np.vstack([points, point])
        values.append(targets.at("value", point))
    examiner = Examiner(targets, seed)
    means = [
        gp.predict(np.column_stack([targets.grid, np.tile(p, (len(targets.grid), 1))]))
        for p in examiner.points
    ]
    return examiner.errors({"value": np.array(means)})[1]


def ours(n: int, seed: int) -> float:
    design = ss.SequentialDesign(PROBLEM, "x1", math.inf, math.inf, seed).run(n)
    return design.history.error_value.iloc[-1]


def _measured(learn: Callable[[int, int], float], n: int, seed: int) -> tuple[float, float, float]:
    warnings.simplefilter("ignore", ConvergenceWarning)
    seconds, error = timed(partial(learn, n, seed))
    return seconds, error, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def measure(learn: Callable[[int, int], float], n: int, seed: int) -> tuple[float, float, float]:
    """Seconds, error and peak MB (on Linux), in a new process with empty caches."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, learn, n, seed).result()


def main() -> None:
    rows = []
    for seed in range(3):
        (peer_seconds, peer_error, _), (seconds, error, _) = (
            measure(f, 800, seed) for f in (peer, ours)
        )
        rows.append(
            {
                "seed": seed,
                "peer, s": f"{peer_seconds:.0f}",
                "ours per GP, s": f"{seconds / 2:.1f}",
                "speed-up": f"{peer_seconds / (seconds / 2):.1f}",
                "x̃ error, ours / peer's": f"{error / peer_error:.2f}",
            }
        )
    print_table(rows)
    sizes = {n: measure(ours, n, 0) for n in (200, 800, 2000)}
    print_table(
        [
            {
                "N": n,
                "time / time at 200": f"{seconds / sizes[200][0]:.1f}",
                "seconds per GP": f"{seconds / 2:.1f}",
                "peak of the process, MB": f"{peak:.0f}",
            }
            for n, (seconds, _, peak) in sizes.items()
        ]
    )


if __name__ == "__main__":
    main()
