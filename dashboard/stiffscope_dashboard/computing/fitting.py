"""Measurements for the Fit view, and its search as a chain of short jobs."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stiffscope import SolveError, StiffscopeError, Surrogate
from stiffscope.calibration.calibrator import Calibrator
from stiffscope.problems.parameters import Box, Parameter
from stiffscope.tables.measured import Columns, read_columns
from stiffscope_dashboard.sources import Source, run_at

_JOB_SECONDS = 0.5
_WIDE_RATIO = 10  # of its ends, from which a positive range is taken on a log axis
# As shares of a range. The sliders start at its centre, and should have some way to go.
_OFF_CENTRE = 0.15, 0.4
_EXAMPLE_POINTS, _EXAMPLE_NOISE, _EXAMPLE_TRIES = 60, 0.03, 8


class MeasuredTable(NamedTuple):
    """`hidden` holds the values behind an example. `is_file` tells an upload from pasted text."""

    name: str
    columns: Columns
    is_file: bool = False
    hidden: dict[str, float] | None = None
    decimal: str | None = None


def read_table(name: str, content: bytes, is_file: bool, decimal: str | None) -> MeasuredTable:
    return MeasuredTable(
        name, read_columns((name, content), decimal=decimal), is_file, decimal=decimal
    )


def on_its_axis(parameter: Parameter) -> Parameter:
    """The range as it is drawn. The search has a scale of its own, which no axis can show."""
    is_wide = 0 < _WIDE_RATIO * parameter.low <= parameter.high
    return replace(parameter, log=parameter.log or is_wide)


def example_table(source: Source, state: str, seed: int) -> MeasuredTable:
    """Noisy values of one state, at random parameters."""
    random, coverage = np.random.default_rng(seed), source.coverage
    box = Box([on_its_axis(parameter) for parameter in coverage.free.varied])
    times = source.clock.grid(_EXAMPLE_POINTS + 1)[1:]
    for _ in range(_EXAMPLE_TRIES):
        sides = random.choice([-1, 1], box.dimensions)
        drawn = box.values(0.5 + sides * random.uniform(*_OFF_CENTRE, box.dimensions))
        places = coverage.free.unit(drawn)
        hidden = coverage.kept_inside(
            {p.name: p.rounded(u) for p, u in zip(coverage.free.varied, places, strict=True)}
        )
        try:
            if isinstance(source, Surrogate):
                truth = source.predict(times, hidden, state, band=False).mean
            else:
                truth = run_at(source, hidden).at(times, state)
        except SolveError:
            continue
        noise = _EXAMPLE_NOISE * np.ptp(truth) * random.standard_normal(len(times))
        frame = pd.DataFrame({"t": times, state: truth + noise})
        return MeasuredTable("an example", read_columns(frame), hidden=hidden)
    raise StiffscopeError("No example was found, as the solves in these ranges fail.")


def advance(calibrator: Calibrator) -> Calibrator:
    """A few steps further."""
    until = time.monotonic() + _JOB_SECONDS
    while calibrator.result is None and time.monotonic() < until:
        calibrator.step()
    return calibrator
