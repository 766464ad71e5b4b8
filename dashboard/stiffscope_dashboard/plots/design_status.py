"""What a design has just done, in words and numbers."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from stiffscope.design.replay import length_scales, was_refitted
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.plots.design import Pair, design_charts


def stage(pair: Pair, n: int) -> str:
    """The stages of the paper's loop that led the reparameterized design to n points."""
    history = pair.reparameterized.history
    solves = history.solves[history.n <= n].to_numpy()
    if len(solves) == 1:
        first = "took the initial samples"
    else:
        cost = "with a new ODE solve" if solves[-1] > solves[-2] else "reusing a solve"
        first = f"sampled at the largest variance, {cost}"
    fitted = "refitted" if was_refitted(pair.reparameterized, n) else "kept"
    return (
        f"Just ran: {first} → {fitted} the length scales → measured the error → chose the next "
        "point."
    )


def status_table(pair: Pair, n: int) -> pd.DataFrame:
    problem = pair.reparameterized.problem
    inputs = ", ".join(["t or s", *(parameter.name for parameter in problem.box.varied)])
    rows = []
    for design, labels in zip(pair, (["conventional"], ["curve x̃", "time map τ̃⁻¹"]), strict=True):
        record = design.history.set_index("n").loc[n]
        for label, (name, scales) in zip(labels, length_scales(design, n).items(), strict=True):
            rows.append(
                {
                    "GP": label,
                    "N": n,
                    "solves": record.solves,
                    "own error": record[f"error_{name}"],
                    "physical error": record.error,
                    f"length scales ({inputs})": ", ".join(f"{scale:.2g}" for scale in scales),
                }
            )
    return pd.DataFrame(rows)


class Frame(NamedTuple):
    charts: Charts
    stage: str
    table: pd.DataFrame
    history: pd.DataFrame


def design_frame(pair: Pair, n: int, point: Mapping[str, float], plane: str | None) -> Frame:
    history = pd.concat(
        [design.history.assign(design=name) for name, design in pair._asdict().items()]
    )
    return Frame(
        design_charts(pair, n, point, plane),
        stage(pair, n),
        status_table(pair, n),
        history[history.n <= n],
    )
