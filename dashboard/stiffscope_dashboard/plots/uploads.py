"""What a worker makes of a typed model or of uploaded files."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stiffscope import Problem, StiffscopeError, parse_problem
from stiffscope.problems.runs import Runs
from stiffscope.tables.reading import Reading, interpret, read_tables
from stiffscope_dashboard.charts.chart import Chart, line
from stiffscope_dashboard.plots.axes import TIME
from stiffscope_dashboard.plots.survey import check


def checked_problem(text: str) -> Problem:
    problem = parse_problem(text)
    check(problem)
    return problem


class Attempt(NamedTuple):
    """`columns` may be known even where reading failed, so that the user can choose among them."""

    columns: list[str]
    reading: Reading | None
    error: str = ""


def read_upload(files: Sequence[tuple[str, bytes]], options: dict[str, Any]) -> Attempt:
    columns: list[str] = []
    try:
        tables = read_tables(files, options.get("decimal"))
        columns = tables[0][1].names
        choices = (options.get(name) for name in ("time", "parameters", "signals"))
        return Attempt(columns, interpret(tables, *choices))
    except StiffscopeError as error:
        return Attempt(columns, None, str(error))


def runs_table(runs: Runs) -> pd.DataFrame:
    rows = [
        [i, *run.parameters.values(), len(run.t), run.t[0], run.t[-1]]
        for i, run in enumerate(runs, 1)
    ]
    return pd.DataFrame(
        rows, columns=["no.", *runs[0].parameters, "rows", "first time", "last time"]
    )


def preview(runs: Runs) -> Chart:
    """The first signal of up to twelve runs."""
    state, shown = runs.states[0], np.unique(np.linspace(0, len(runs) - 1, 12).astype(int))
    pieces = []
    for run in (runs[i] for i in shown):
        every = max(len(run.t) // 600, 1)
        pieces += [np.column_stack([run.t[::every], run[state][::every]]), np.full((1, 2), np.nan)]
    t, x = np.vstack(pieces).T
    title = f"{state} in {len(shown)} of {len(runs)} runs"
    return Chart(
        title,
        TIME,
        state,
        (line("truth", "", np.maximum(t, runs.clock.offset) if runs.clock.log else t, x),),
        runs.clock.log,
    )
