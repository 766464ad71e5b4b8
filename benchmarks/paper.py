"""Rerun every design of the paper, and print our errors and rates beside the published ones."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import stiffscope as ss
from report import print_table
from stiffscope.design.published import paper_studies
from stiffscope.metrics import convergence_rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    rows = []
    with ProcessPoolExecutor() as pool:
        for paper in paper_studies():
            histories = ss.convergence_study(
                paper.problem, methods=paper.results, n=paper.n, seed=seed, executor=pool
            )
            for method, history in histories.items():
                row: dict[str, object] = {"study": paper.name, "design": method}
                for kind, symbol in (("value", "x̃"), ("time", "τ̃⁻¹")):
                    errors, theirs = history[f"error_{kind}"], paper.results[method]
                    known = kind == "value" or method.mu is not None
                    rate = convergence_rate(history.n, errors)
                    row[f"{symbol} error"] = (
                        known * f"{errors.iloc[-1]:.1e} ({theirs[f'error_{kind}']:.1e})"
                    )
                    row[f"{symbol} rate"] = known * f"{rate:.2f} ({theirs[f'rate_{kind}']:.2f})"
                rows.append(row | {"physical time": f"{history.error.iloc[-1]:.1e}"})
    print("Published values are in brackets.\n")
    print_table(rows)


if __name__ == "__main__":
    main()
