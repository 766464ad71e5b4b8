"""A finished fit beside the plot: its table, its notes and its landscape."""

from typing import NamedTuple

import pandas as pd
import panel as pn

from stiffscope.analysis.calibration.result import Calibration
from stiffscope_dashboard.computing.fitting import interval_of
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.plots.fit import landscape, results_table
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.widgets.controls import axis_select, button, second_axis_select, toolbar
from stiffscope_dashboard.widgets.text import Notice, markup, table_html

_OUT_OF_DATE = "This fit is out of date: the model or the data have changed. Press Fit again."


class Outcome(NamedTuple):
    """`hidden` holds the values behind an example."""

    fit: Calibration
    charts: Charts
    hidden: dict[str, float] | None


class Results:
    def __init__(self, view: View) -> None:
        self._view, store = view, view.store
        self.outcome: Outcome | None = None
        self.is_current = False
        self._intervals: dict[str, tuple[float, float]] = {}
        self._table, self._notes = markup(), Notice()
        self._profiling, self._mapping = (view.visit.slot(self._fail) for _ in range(2))
        self._mapped: list[str] = []
        self.grid = ChartGrid(columns=1, rows=1, reserved=490, on_tap=self._tapped)
        self._use = button(
            "Use these values",
            "Move the sliders of every view here.",
            self._use_values,
            variant="contained",
        )
        self._profile = button(
            "95% intervals",
            "By profile likelihood.",
            lambda: self._profiling.start(self._find_intervals),
        )
        self._axes = toolbar(
            axis_select(store, "Landscape over", "The others stay at their best values.", 150),
            second_axis_select(store, 150),
            margin=0,
        )
        self.layout = pn.Column(
            self._table,
            toolbar(self._use, self._profile),
            self._notes,
            self.grid,
            self._axes,
            styles={"flex": "2 1 350px", "min-width": "0"},
            margin=0,
            visible=False,
        )

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if not (self.outcome and self.is_current):
            return {}
        fit, _, hidden = self.outcome
        return {
            "parameters": results_table(fit, self._intervals, hidden),
            "correlations": fit.correlations.reset_index(names="correlation of"),
            "residuals": fit.residuals,
            "optima": fit.optima,
        }

    def show(self, outcome: Outcome) -> None:
        self.outdate()
        self.outcome, self.is_current, self._intervals = outcome, True, {}
        self.layout.visible, self._use.disabled, self._profile.disabled = True, False, False
        self._axes.visible = len(outcome.fit.parameters) > 1
        self._notes.say(
            " ".join(note for note in outcome.fit.notes if note.topic != "reading"), "note"
        )
        self._show_table()
        self.refresh()

    def outdate(self) -> None:
        """The numbers stay, marked, so that they can still be compared with."""
        self._profiling.cancel()
        self._mapping.cancel()
        self.is_current, self._mapped, self._profile.loading = False, [], False
        self._use.disabled = self._profile.disabled = True
        self._axes.visible, self._table.styles = False, {"opacity": "0.5"}
        self.grid.clear()
        self._notes.say(_OUT_OF_DATE if self.outcome else "", "note")

    def _fail(self, message: str) -> None:
        self._profile.loading = False
        self._notes.fail(message)

    def _show_table(self) -> None:
        self._view.tables = self.tables
        self._table.param.update(
            object=table_html(self.tables["parameters"], digits=4), styles={"opacity": "1"}
        )

    def _use_values(self) -> None:
        if self.outcome:
            store = self._view.store
            store.point = store.point | self.outcome.fit.parameters

    async def _find_intervals(self) -> None:
        assert self.outcome
        fit, self._profile.loading = self.outcome.fit, True
        for name in fit.parameters:
            self._intervals[name] = await self._view.compute(interval_of, fit, name, heavy=True)
            self._show_table()
        self._profile.param.update(loading=False, disabled=True)

    def refresh(self) -> None:
        """Map the landscape, if the chosen parameters are others than those shown."""
        if self.outcome and self.is_current:
            store, fitted = self._view.store, self.outcome.fit.parameters
            names = [
                name for name in dict.fromkeys([store.axis, store.second_axis]) if name in fitted
            ]
            if (names := names or list(fitted)[:1]) != self._mapped:
                self._mapped = names
                self.grid.dim()
                self._mapping.start(self._map)

    async def _map(self) -> None:
        assert self.outcome
        chart = await self._view.compute(landscape, self.outcome.fit, self._mapped, heavy=True)
        with together():
            self.grid.show({"landscape": chart}, (self._view.scope, *self._mapped))

    def _tapped(self, chart: str, *place: float) -> None:
        if self._mapped:
            self._view.store.move_near(dict(zip(self._mapped, place, strict=False)))
