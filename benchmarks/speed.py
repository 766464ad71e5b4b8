"""Solves, fits and predictions, beside libroadrunner."""

import statistics
import time
import timeit
import warnings
from collections.abc import Callable

import numpy as np
import roadrunner

import stiffscope as ss
from report import print_table, timed
from stiffscope.problems.texts.library import BUILT_IN
from stiffscope.solving.engines.engine_document import as_sbml
from stiffscope.solving.models.program import program_of

CURVES = 1000
SMOOTH = [name for name in BUILT_IN if name not in ("repeated_dosing", "izhikevich")]


def best(work: Callable[[], object], repeats: int = 9) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats))


def bare_solve(problem: ss.Problem) -> Callable[[], object]:
    """libroadrunner alone, with its default methods, at the centre of a model without switches."""
    assert problem.system.equations
    program, centre = program_of(problem.system.equations), problem.solve().parameters
    document = as_sbml(program.slopes)
    assert document
    assert program.compiled
    runner = roadrunner.RoadRunner(document.text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-12
    runner.integrator.maximum_num_steps = 10**6
    names = [f"c{slot}" for slot in document.constants] + [f"e{s}" for s in document.exponents]
    values = program.compiled.values_of(list(centre.values()))
    for name, value in {"start": 0, "unit": 1, **dict(zip(names, values, strict=True))}.items():
        runner[name] = value
    initial, times = problem.system.dynamics(centre, 1).initial(), problem.clock.grid(2001)

    def solve() -> object:
        for i, value in enumerate(initial):
            runner[f"y{i}"] = value
        return runner.simulate(times=times)

    return solve


def measure(name: str) -> dict[str, float]:
    problem = ss.load_problem(name)
    peer, times = best(bare_solve(problem)), problem.clock.grid(2001)
    seconds, surrogate = timed(lambda: ss.fit_surrogate(problem, 20), time.process_time)
    grid = problem.clock.grid(1000)
    points = problem.box.columns(np.random.default_rng(0).random((CURVES, problem.box.dimensions)))
    curve = best(lambda: surrogate.predict(grid, points, band=False), 3) / CURVES
    return {
        "`solve_at` / libroadrunner": best(lambda: problem.solve_at(times)) / peer,
        "libroadrunner / curve": peer / curve,
        "fit / libroadrunner": seconds / peer,
    }


def rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def main() -> None:
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    rows = {name: measure(name) for name in SMOOTH}
    columns = list(rows[SMOOTH[0]])
    rows["geometric mean"] = {
        column: statistics.geometric_mean(row[column] for row in rows.values())
        for column in columns
    }
    print_table(
        [{"problem": name} | {c: rounded(row[c]) for c in columns} for name, row in rows.items()]
    )


if __name__ == "__main__":
    main()
