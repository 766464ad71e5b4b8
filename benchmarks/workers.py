"""Fitting a simulator that takes one second, on one Dask worker and on two."""

import time
from functools import partial

import numpy as np
from distributed import Client, LocalCluster

import stiffscope as ss
from report import print_table, timed
from stiffscope.arrays import Array


def simulate(parameters: dict[str, float]) -> tuple[Array, Array]:
    time.sleep(1)
    t = np.linspace(0, 1, 500)
    return t, np.tanh(50 * (t - parameters["delay"]))


def main() -> None:
    seconds = []
    for workers in (1, 2):
        problem = ss.problem_from_simulator(simulate, (0, 1), ["x"], {"delay": (0.3, 0.7)})
        with (
            LocalCluster(
                n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            ) as cluster,
            Client(cluster) as client,
        ):
            client.run(lambda: __import__("stiffscope").__name__)
            seconds.append(
                timed(partial(ss.fit_surrogate, problem, 20, executor=client.get_executor()))[0]
            )
    print_table(
        [
            {
                "20 solves on one worker": f"{seconds[0]:.1f} s",
                "on two": f"{seconds[1]:.1f} s",
                "ratio": f"{seconds[0] / seconds[1]:.2f}",
            }
        ]
    )


if __name__ == "__main__":
    main()
