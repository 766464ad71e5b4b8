"""Compares imported XPP files with `xppaut -silent`: python benchmarks/xpp.py FOLDER."""

import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import stiffscope as ss
from report import print_table
from stiffscope.language.xpp import xpp_to_text

TOLERANCE = 1e-4  # of each state's peak
LONGEST_SPAN = 200.0
RTOL = 1e-12  # of both solvers, since the translation is what is judged
SAMPLES = 10_000  # xppaut interpolates the time of an event between two of them


def reference(body: str, start: float, total: float, tolerance: float) -> np.ndarray | None:
    """The table that xppaut writes: time, then the states."""
    options = (
        f"@ meth=cvode,tol={tolerance},atol={tolerance},total={total},dt={total / SAMPLES}\n"
        f"@ trans={start},nout=1,njmp=1,bound=1e30,maxstor={2 * SAMPLES},output=output.dat\n"
    )
    command = ["xppaut", "m.ode", "-silent"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.ode").write_text(f"{body}\n{options}done\n")
        subprocess.run(command, cwd=folder, capture_output=True, timeout=20)
        output = Path(folder, "output.dat")
        return np.loadtxt(output, ndmin=2) if output.exists() and output.stat().st_size else None


def judge(source: str) -> str:
    """Right, wrong, or the cause of the refusal."""
    try:
        text = xpp_to_text(source)
        start, end = map(float, text.splitlines()[-1][len("t = ") :].split(".."))
        total = min(end - start, LONGEST_SPAN)
        body = re.split(r"(?im)^\s*d(?:one)?\s*$", source)[0]
        # xppaut would run each named set in place of the model, and `only` drops columns.
        body = re.sub(r"(?im)^(?:set|only)\s.*$", "", body.replace("\\\n", ""))
        problem = ss.parse_problem(text).replace(t_span=(start, start + total))
        run = problem.solve(rtol=RTOL)
    except (ss.ModelError, ss.SolveError) as error:
        cause = str(getattr(error, "cause", error))
        return f"refused: {cause.partition('. ')[0]}"  # without the way round and the quote
    table, looser = (reference(body, start, total, tolerance) for tolerance in (RTOL, 100 * RTOL))
    if table is None or looser is None or table.shape != looser.shape:
        return "no reference from xppaut"
    # In chaos, compare only for as long as xppaut agrees with itself at a looser tolerance.
    columns = slice(1, 1 + len(problem.states))
    apart = (np.abs(table - looser) > TOLERANCE * np.abs(table).max(axis=0))[:, columns].any(axis=1)
    if apart.any():
        table = table[: apart.argmax()]
    times = np.clip(table[:, 0], start, start + total)
    for column, state in enumerate(problem.states, 1):
        expected = table[:, column]
        if np.abs(run.at(times, state) - expected).max() > TOLERANCE * np.abs(expected).max():
            return "wrong"
    return "right, until xppaut parts from itself" if apart.any() else "right"


def main() -> None:
    counts: Counter[str] = Counter()
    for path in sorted(Path(sys.argv[1]).glob("*.ode")):
        outcome = judge(path.read_text(errors="replace"))
        counts[outcome] += 1
        if outcome != "right":
            print(path.name, outcome, file=sys.stderr)
    print_table([{"Outcome": key, "Files": count} for key, count in counts.most_common()])


if __name__ == "__main__":
    main()
