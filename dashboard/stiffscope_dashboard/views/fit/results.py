"""A finished fit beside the plot: its table, its notes and its landscape."""

from typing import NamedTuple

import pandas as pd
import panel as pn

from stiffscope.calibration.result import Calibration
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid, room_for
from stiffscope_dashboard.plots.fit import landscape, results_table
from stiffscope_dashboard.sources import Point
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.widgets.controls import (
    axis_select,
    button,
    second_axis_select,
    select,
    toolbar,
)
from stiffscope_dashboard.widgets.echo import OwnChange
from stiffscope_dashboard.widgets.text import Notice, markup, table_html

_OUT_OF_DATE = "This fit is out of date. Press Fit again."
_STYLES = {"flex": "2 1 350px", "min-width": "0"}
# In pixels. The table's further rows scroll, and half of one shows that there are more.
_ROW_HEIGHT, _MOST_ROWS = 24, 7
# The table's height counts one row for the headings. A second would hide a parameter.
_ONE_LINE_HEADINGS = "th { white-space: nowrap; }"


class ShownFit(NamedTuple):
    """`hidden` holds the values behind an example. Each of `subjects` has values of its own."""

    fit: Calibration
    charts: Charts
    hidden: dict[str, float] | None
    subjects: list[str]


class Results:
    def __init__(self, view: View) -> None:
        self._view, store = view, view.store
        self.outcome: ShownFit | None = None
        self.is_current = False
        self._intervals: dict[str, tuple[float, float]] = {}
        self._table, self._notes = markup(), Notice(one_line=True)
        self._table.stylesheets = [*self._table.stylesheets, _ONE_LINE_HEADINGS]
        self._profiling, self._mapping = (view.visit.slot(self._fail) for _ in range(2))
        self._mapped: dict[str, str] = {}  # from a slider's name to the fitted parameter's
        self.grid = ChartGrid(columns=1, rows=1, reserved=365, on_tap=self._tapped)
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
        self._subject = select(
            "Of subject", "Whose values the sliders take, and the landscape shows.", [], width=110
        )
        self._showing = OwnChange()
        self._subject.param.watch(
            lambda event: self._showing or store.param.update(subject=event.new), "value"
        )
        self._axes = toolbar(
            axis_select(store, "Landscape over", "The others stay at their best values.", 150),
            second_axis_select(store, 150),
            margin=0,
        )
        self.layout = pn.Column(
            self._table,
            toolbar(self._use, self._subject, self._profile, margin=(0, 4)),
            self._notes,
            self.grid,
            self._axes,
            styles=_STYLES,
            margin=0,
            visible=False,
        )

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if not (self.outcome and self.is_current):
            return {}
        fit, hidden = self.outcome.fit, self.outcome.hidden
        return {
            "parameters": results_table(fit, self._intervals, hidden),
            "correlations": fit.correlations.reset_index(names="correlation of"),
            "residuals": fit.residuals,
            "optima": fit.optima,
        }

    @property
    def values(self) -> Point:
        """The best ones by the model's own names, which are the sliders'."""
        assert self.outcome
        subject = self._view.store.subject if self.outcome.subjects else None
        return self.outcome.fit.parameters_of(subject)

    def show(self, outcome: ShownFit) -> None:
        self.outdate()
        self.outcome, self.is_current, self._intervals = outcome, True, {}
        self.layout.visible, self._use.disabled, self._profile.disabled = True, False, False
        self._offer_subjects(outcome.subjects)
        self._choose_fitted_axes()
        self._axes.visible = len(self.values) > 1
        notes = [note for note in outcome.fit.notes if note.topic != "reading"]
        notes.sort(key=lambda note: note.topic != "stopped")  # It may explain all the others.
        count = [f"{len(notes)} notes:"] if len(notes) > 1 else []
        self._notes.say(" ".join([*count, *notes]), "note")
        self._show_table()
        self.refresh()

    def _choose_fitted_axes(self) -> None:
        """A parameter whose values the table gives has no landscape, so another takes its place."""
        store, values = self._view.store, self.values
        chosen = [name for name in (store.axis, store.second_axis) if name]
        if any(name not in values for name in chosen):
            fitted = [name for name in dict.fromkeys([*chosen, *values]) if name in values]
            first, second, *_ = *fitted[: len(chosen)], ""
            store.param.update(axis=first, second_axis=second)

    def leave_room(self, above: int) -> None:
        """For this many pixels of further controls above."""
        rows = 1 + (len(self.outcome.fit.parameters) if self.outcome else 0)
        table = round(_ROW_HEIGHT * (rows + 0.1 if rows <= _MOST_ROWS else _MOST_ROWS - 0.4))
        self.layout.styles = _STYLES | room_for(above + table) | {"--table-height": f"{table}px"}

    def _offer_subjects(self, subjects: list[str]) -> None:
        store = self._view.store
        self._subject.param.update(visible=bool(subjects), disabled=False)
        if subjects:
            chosen = store.subject if store.subject in subjects else subjects[0]
            with self._showing:
                self._subject.param.update(options=subjects, value=chosen)
            store.subject = chosen

    def outdate(self) -> None:
        """The numbers stay, marked, so that they can still be compared with."""
        self._profiling.cancel()
        self._mapping.cancel()
        self.is_current, self._mapped, self._profile.loading = False, {}, False
        self._use.disabled = self._profile.disabled = self._subject.disabled = True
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
            store.point = store.point | self.values

    async def _find_intervals(self) -> None:
        assert self.outcome
        fit, self._profile.loading = self.outcome.fit, True
        for name in fit.parameters:
            self._intervals[name] = await self._view.compute(
                Calibration.interval, fit, name, heavy=True
            )
            self._show_table()
        self._profile.param.update(loading=False, disabled=True)

    def refresh(self) -> None:
        """Map the landscape, if the chosen parameters are others than those shown."""
        if self.outcome and self.is_current:
            self._offer_subjects(self.outcome.subjects)
            store, values, fitted = self._view.store, self.values, self.outcome.fit.parameters
            names = [name for name in (store.axis, store.second_axis) if name in values]
            wanted = {
                name: name if name in fitted else f"{name}[{store.subject}]"
                for name in names or list(values)[:1]
            }
            if list(wanted.items()) != list(self._mapped.items()):
                self._mapped = wanted
                self.grid.dim()
                self._mapping.start(self._map)

    async def _map(self) -> None:
        assert self.outcome
        names = list(self._mapped.values())
        chart = await self._view.compute(landscape, self.outcome.fit, names, heavy=True)
        with together():
            self.grid.show({"landscape": chart}, (self._view.scope, *names))

    def _tapped(self, chart: str, *place: float) -> None:
        if self._mapped:
            self._view.store.move_near(dict(zip(self._mapped, place, strict=False)))
