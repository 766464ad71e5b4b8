"""Write assets/van_der_pol_sweep.csv, the example of a simulator export."""

from pathlib import Path

import numpy as np
import pandas as pd

import stiffscope as ss


def main() -> None:
    problem = ss.load_problem("van_der_pol").replace(t_span=(0, 40))
    runs = [problem.solve({"p": p}, rtol=1e-6) for p in np.linspace(4, 8, 9)]
    table = pd.concat(
        pd.DataFrame({"time": run.t, "p": run.parameters["p"], "x": run["x"], "v": run["v"]}).iloc[
            [*range(0, len(run.t) - 1, 3), -1]
        ]
        for run in runs
    )
    table.to_csv(
        Path(__file__).parents[1] / "assets" / "van_der_pol_sweep.csv",
        index=False,
        float_format="%.7g",
    )


if __name__ == "__main__":
    main()
