"""Total Sobol indices of the peak, from a surrogate of 80 solves and from the solver.

    python benchmarks/indices.py FOLDER [NUMBER ...]

The folder is that of `published.py`, and each model has up to six constants varied.
"""

import argparse
import warnings
from pathlib import Path

import stiffscope as ss
from published import Published, published
from report import print_table

_SOLVES, _CONSTANTS, _SOLVER_SAMPLES = 80, 6, 256


def measure(case: Published) -> dict[str, object]:
    surrogate = ss.fit_surrogate(case.problem, _SOLVES, states=[case.state])
    ours = ss.sobol_indices(surrogate, case.state, [], features=["peak"])
    true = ss.sobol_indices(
        case.problem, case.state, [], features=["peak"], samples=_SOLVER_SAMPLES
    )
    misses = (ours.total_order.features - true.total_order.features).abs()
    return {
        "BioModel": case.number,
        "largest difference": f"{misses.max(axis=None):.2f}",
        "our interval, ±": f"{ours.total_order.reach.max(axis=None):.2f}",
        "the solver's, ±": f"{true.total_order.reach.max(axis=None):.2f}",
        "flagged": "yes" if any(note.topic == "accuracy" for note in ours.notes) else "no",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", type=int, nargs="*")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    for kind in ("oscillating", "settling"):
        if cases := list(published(given.folder, kind, _CONSTANTS, given.numbers)):
            print_table([measure(case) for case in cases])


if __name__ == "__main__":
    main()
