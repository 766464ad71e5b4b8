"""The design loop on the tunnel diode, against the loop one would write with scikit-learn."""

import argparse
import math
import tracemalloc
import warnings
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

import stiffscope as ss
from report import clear_caches, print_table, timed
from stiffscope.learning.learner import REUSE_DISTANCE, candidate_points, initial_points, next_refit
from stiffscope.learning.targets import Examiner, Targets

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore", ConvergenceWarning)
    clear_caches()
    peer_seconds, peer_error = timed(lambda: peer(800, seed))
    print(f"The peer took {peer_seconds:.0f} s to N = 800, for an error of {peer_error:.1e}.\n")
    rows = []
    for n in (200, 800, 2000):
        clear_caches()
        seconds, error = timed(partial(ours, n, seed))
        clear_caches()
        tracemalloc.start()
        ours(n, seed)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            {
                "N": n,
                "seconds per GP": f"{seconds / 2:.1f}",
                "peer at N = 800 / ours": f"{peer_seconds / (seconds / 2):.1f}",
                "x̃ error / peer's at N = 800": f"{error / peer_error:.2f}",
                "peak allocation, MB": f"{peak / 1e6:.0f}",
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
