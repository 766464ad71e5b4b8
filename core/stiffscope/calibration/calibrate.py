"""Fitting parameters to measurements, as users ask for it."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from stiffscope.arrays import check_executor, whole_number
from stiffscope.calibration.calibrator import Calibrator
from stiffscope.calibration.data.collecting import measurements_for, tables_of
from stiffscope.calibration.result import Calibration
from stiffscope.errors import AccuracyWarning
from stiffscope.problems.runs import as_source
from stiffscope.problems.source import Source
from stiffscope.progress import bar
from stiffscope.text import FilePath


def calibrate(
    source: Source,
    measurements: Any,
    *,
    columns: Mapping[str, str | None] | None = None,
    time: str | None = None,
    time_offset: float | None = None,
    decimal: str | None = None,
    residuals: str = "plain",
    by: str | None = None,
    separate: Sequence[str] = (),
    start: Mapping[str, float] | None = None,
    seconds: float | None = None,
    solves: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    cache_dir: FilePath | None = None,
    progress: bool = False,
) -> Calibration:
    """Find the values of the varied parameters that best explain some measurements.

    It searches the whole of their ranges, so it needs no first guess.

    Parameters
    ----------
    source : Problem, Surrogate or Runs
        Of a sweep, a surrogate is used, and its error is counted in the result.
    measurements : path or DataFrame, or a list of them
        A column of times, and one for each measured state or output. A column such as `x_sd`
        holds standard deviations. One named as a parameter, such as a dose, gives its known value
        in each experiment. Rows may have gaps, repeat and come in any order.
    columns : mapping of heading to name, optional
        For headings that differ from the model's names. None leaves a column out.
    time : str, optional
        The heading of the times, if it is not recognized.
    time_offset : float, optional
        The time in the table at which the model's t is 0. Years count from the first by default.
    decimal : "." or ",", optional
        The decimal mark, where a number such as 1,234 could be read in two ways.
    residuals : "plain", "weighted" or "logarithmic"
        Weighted ones are divided by the standard deviations, or without any by each signal's size.
    by : str, optional
        The heading of a column that names each row's subject, such as an animal or a batch.
    separate : list of str
        The parameters of which each subject has its own, named as in `x0[4]`.
    start : mapping of name to number, optional
        A first guess. The search begins around it, and turns to the whole of the ranges if it
        leaves more than noise there.
    seconds : float, optional
        A time limit, at which the best values so far are returned with a note.
    solves : int, optional
        A budget. The fit then rests on a surrogate, whose last solves lie near the best values.
        For a simulator it is twice the default of `fit_surrogate` per experiment; else none.
    seed : int
    executor : concurrent.futures.Executor, optional
        Runs solves side by side. The result does not depend on it.
    cache_dir : path, optional
        Keeps the solves of a budget, as for `fit_surrogate`.
    progress : bool
        Show a bar.

    Returns
    -------
    Calibration

    Raises
    ------
    StiffscopeError
        For too few points, a column that matches nothing, or times outside the span.
    SolveError
        If the model cannot be solved anywhere in its ranges.

    Warns
    -----
    AccuracyWarning
        Once for each of the `notes`, but for those on how the table was read.

    Examples
    --------
    >>> import pandas as pd
    >>> from stiffscope import parse_problem
    >>> decay = parse_problem("x' = -k*x; x(0) = 1; k = 0.1 .. 10; t = 0 .. 3")
    >>> fit = calibrate(decay, pd.DataFrame({"t": [1, 2, 3], "x": [0.51, 0.24, 0.13]}))
    >>> round(fit.parameters["k"], 2)
    0.69
    """
    source, seed = as_source(source), whole_number(seed, "seed", 0)
    check_executor(executor)
    tables = tables_of(measurements, decimal)
    data = measurements_for(source, tables, columns, time, time_offset, by)
    separate = () if separate is None else separate
    calibrator = Calibrator(
        source,
        data,
        residuals,
        solves,
        seed,
        cache_dir,
        start=start,
        separate=separate,
        seconds=seconds,
    )
    with bar(progress, 100, "%") as advance:
        shown = 0
        while calibrator.result is None:
            calibrator.step(executor)
            reached = 100 if calibrator.result else max(int(100 * calibrator.progress), shown)
            best = calibrator.best_sum
            advance(reached - shown, "" if best is None else f"least sum {best:.5g}")
            shown = reached
    for note in calibrator.result.notes:
        if note.topic != "reading":
            warnings.warn(note, AccuracyWarning, stacklevel=2)
    return calibrator.result
