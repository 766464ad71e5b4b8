"""The aligned surrogate's error, estimate and band, on familiar and held-out problems."""

import argparse
import warnings
from functools import partial

import stiffscope as ss
from cases import BUILT_IN, OTHERS, Case, Truth
from held_out import HELD_OUT
from report import print_table


def measure(case: Case, seed: int) -> dict[str, object]:
    truth = Truth(case.problem, case.state, seed)
    fit = partial(ss.fit_surrogate, case.problem, case.solves, seed=seed)
    surrogate = fit()
    baseline = fit(align=False)
    (error, coverage, width), (fixed_error, _, _) = (
        truth.score(s.predict(truth.times, truth.parameters, case.state))
        for s in (surrogate, baseline)
    )
    return {
        "problem, state": f"{case.name}, {case.state}",
        "solves": case.solves,
        "error": f"{error:.1e}",
        "fixed grid": f"{fixed_error:.1e}",
        "estimate / error": f"{surrogate.error_estimate[case.state] / error:.2f}",
        "covered": f"{coverage:.1%}",
        "width / RMS error": f"{width:.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    for cases in (BUILT_IN + OTHERS, HELD_OUT):
        print_table([measure(case, seed) for case in cases])


if __name__ == "__main__":
    main()
