"""Charts and tables as CSV."""

import csv

import numpy as np
import pandas as pd

from stiffscope_dashboard.drawing.chart import Chart


def chart_table(chart: Chart) -> pd.DataFrame:
    """One row per plotted point, band edge or pixel."""
    parts = []
    for layer in chart.layers:
        columns = dict(layer.columns)
        if layer.kind == "image":
            x, y = np.meshgrid(columns["x"], columns["y"])
            columns = {"x": x.ravel(), "y": y.ravel(), "value": columns["z"].ravel()}
        if len(columns["x"]):
            parts.append(
                pd.DataFrame(
                    {"series": layer.label or layer.role, "drawn as": layer.kind, **columns}
                )
            )
    table = pd.concat(parts) if parts else pd.DataFrame(columns=["series", "drawn as", "x", "y"])
    return table.rename(columns={"x": chart.xlabel, "y": chart.ylabel})


def _as_text(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def to_csv(table: pd.DataFrame) -> bytes:
    safe = table.map(_as_text).rename(columns=_as_text)
    # Quoted, so that a locale that splits at semicolons cannot cut a name into a formula either.
    # The byte-order mark makes Excel read UTF-8.
    return safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode("utf-8-sig")
