"""Which values explain my data?"""

import math
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from stiffscope import StiffscopeError
from stiffscope.calibration.calibrator import Calibrator
from stiffscope.calibration.data.matching import UnmatchedColumn
from stiffscope.calibration.search.objective import RESIDUALS, Objective
from stiffscope_dashboard.computing.fitting import MeasuredTable, advance
from stiffscope_dashboard.computing.training import fit_quietly
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid, room_for
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.formatting import counted
from stiffscope_dashboard.plots.fit import best_fit, by_hand, was_stopped
from stiffscope_dashboard.sources import Point, Source
from stiffscope_dashboard.store import AS_FOUND
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.fit.column_summary import ColumnSummary
from stiffscope_dashboard.views.fit.results import Results, ShownFit
from stiffscope_dashboard.views.fit.tables import TableControls
from stiffscope_dashboard.views.parts.influence import found_ranges
from stiffscope_dashboard.views.solution import current_solution
from stiffscope_dashboard.widgets.controls import bound, button, select, switch, toolbar
from stiffscope_dashboard.widgets.sliders import PointSliders
from stiffscope_dashboard.widgets.text import Notice

# In pixels; and what fits across a projector's page, with the results beside it and without.
_ROW_HEIGHT, _LINE_HEIGHT = 54, 20
_SLIDERS_ACROSS, _LETTERS_ACROSS = {True: 3, False: 5}, {True: 80, False: 140}
_SWATCH_LETTERS = 6  # as wide as a legend's swatch
_NO_TABLE = (
    "Upload or paste measurements: a column of times, and one for each state. Or try an example."
)


def _as_source(table: MeasuredTable) -> str:
    """Python for a table. One that came from no file is written out."""
    if table.is_file:
        return repr(table.name)
    columns = table.columns
    cells: dict[str, list[Any]] = {
        h: [None if np.isnan(x) else x for x in c.tolist()] for h, c in columns.numbers.items()
    }
    cells |= columns.labels
    return call(
        "pd.DataFrame", repr({name: cells[name] for name in columns.names if name in cells})
    )


def _so_far(calibrator: Calibrator) -> str:
    solves = counted(calibrator.objective.forward.solves, "solve")
    if calibrator.best_sum is None:
        return f"Searching… {solves} so far."
    return f"Searching… {solves}, best sum of squares so far {calibrator.best_sum:.5g}."


class FitView(View):
    title = "Fit"
    guide = (
        "Drag the sliders to lower the sum of squares by hand. Fit searches all of their ranges."
    )
    settings = ("source", "table", *AS_FOUND, "residuals")
    details = ("point", "state", "axis", "second_axis", "subject")
    needs = "nothing"

    def build(self) -> list[Any]:
        self._objective: Objective | None = None
        self._fitted_at: Point | None = None
        self._started_at: Point | None = None
        self._has_best = self._is_stopping = False
        self._fitting = self.visit.slot(self._stopped)
        self._tables, self._results = TableControls(self, self._model), Results(self)
        self.reading = ColumnSummary(self.store, self._tables.menus.layout)
        self._tables.menus.layout.param.watch(lambda _: self._make_room(), "visible")
        self.sliders = PointSliders(self.store, self.notice.fail)
        self.grid = ChartGrid(columns=1, reserved=185, shares=(2, 1))
        self.run = button(
            "Fit",
            "Search for the best values.",
            lambda: self._fitting.start(self._fit),
            variant="contained",
        )
        self.cancel = button(
            "Cancel", "Stop the search, and show the best fit so far.", self._cancel
        )
        self.progress = pmui.LinearProgress(
            value=0, variant="determinate", width=110, align="center"
        )
        self.status = Notice(style={"flex": "1 1 260px"})
        residuals = select(
            "Residuals", "Weighted ones use a column of standard deviations.", RESIDUALS, width=140
        )
        start = switch("From sliders", "Start the search where the sliders stand.")
        self._plots = pn.Column(self.grid, sizing_mode="stretch_width", margin=0)
        model = pn.Column(self.sliders, self._plots, styles={"flex": "3 1 480px"}, margin=0)
        below = pn.FlexBox(model, self._results.layout, margin=0, sizing_mode="stretch_width")
        return [
            toolbar(
                *self._tables.buttons,
                bound(residuals, self.store, "residuals"),
                bound(start, self.store, "from_sliders"),
                self.run,
                self.cancel,
                self.progress,
                self.status,
            ),
            self._tables.details,
            self.reading.layout,
            below,
        ]

    @property
    def uses(self) -> tuple[str, ...]:
        return "source", "state"

    @property
    def charts(self) -> Charts:
        return super().charts | self._results.grid.current

    def python(self) -> list[str]:
        store = self.store
        if store.table is None:
            return [self.plot_call("plot_solution" if store.source.has_runs else "plot_what_if")]
        start = self._started_at if self._results.is_current else self._start()
        options = {"by": store.by, "separate": self._separate(), "start": start}
        fit = call(
            "ss.calibrate",
            "source",
            "measurements",
            columns=store.columns,
            time=store.time_column or None,
            time_offset=store.time_offset,
            decimal=store.table.decimal,
            residuals=store.residuals,
            **{name: value for name, value in options.items() if value},
        )
        return [
            f"measurements = {_as_source(store.table)}",
            f"fit = {fit}",
            "print(fit)",
            "figure = sd.plot_fit(fit)",
        ]

    def sync_controls(self) -> None:
        self.sliders.refresh()
        self._results.refresh()

    def clear(self) -> None:
        super().clear()
        self._results.outcome, self._results.layout.visible = None, False

    def restart(self) -> None:
        self._objective = self._fitted_at = None
        self._fitting.cancel()
        self._results.outdate()
        self._set_running(False)
        self.status.say("")
        self.work.start(self._prepare)

    async def _model(self) -> Source:
        """What answers at any parameters. For a sweep, that is its surrogate."""
        source = self.store.source
        if source.can_solve or not source.has_runs:
            return source
        key = "whole surrogate", self.store.source_key
        return await self.compute(fit_quietly, source, source.states, key=key, heavy=True)

    async def _prepare(self) -> None:
        store = self.store
        if await found_ranges(self):
            return
        if store.table is None:
            self._tables.menus.offer(is_needed=False)
            self.reading.show(None)
            self.status.say(_NO_TABLE, "note")
        else:
            await self._match(store.table)
        self.drawing.follow(self.redraw)

    def _make_room(self) -> None:
        """The plots take the height that the controls, the status and the legend leave."""
        above = self.reading.height + _ROW_HEIGHT * self._tables.menus.layout.visible
        above += _LINE_HEIGHT * (len(self.status.text) // _LETTERS_ACROSS[False])
        is_narrow = self._results.layout.visible
        labels = {layer.label for chart in self.grid.current.values() for layer in chart.layers}
        legend = sum(len(label) + _SWATCH_LETTERS for label in labels if label)
        own = _ROW_HEIGHT * math.ceil(len(self.store.point) / _SLIDERS_ACROSS[is_narrow])
        own += _LINE_HEIGHT * math.ceil(legend / _LETTERS_ACROSS[is_narrow])
        self._plots.styles = room_for(above + own)
        self._results.leave_room(above)

    def _separate(self) -> list[str]:
        """A choice may have outlived its column of subjects, or its parameter's being fitted."""
        return [name for name in self.store.separate if name in self.reading.separable]

    def _start(self) -> Point | None:
        if not (self.store.from_sliders and self._objective):
            return None
        return {p.name: self.store.point[p.name] for p in self._objective.fitted}

    async def _calibrator(self, start: Point | None = None) -> Calibrator:
        store, model = self.store, await self._model()
        return Calibrator(
            model, store.measurements(), store.residuals, start=start, separate=self._separate()
        )

    async def _match(self, table: MeasuredTable) -> None:
        data = None
        try:
            data = self.store.measurements()
            self.reading.show(data)
            self._objective = (await self._calibrator()).objective
        except StiffscopeError as error:
            self._tables.menus.offer(is_needed=True)
            self.reading.show(data)
            cause = error.cause if isinstance(error, UnmatchedColumn) else error
            self.status.fail(f"{table.name}: {cause}")
            return
        self._tables.menus.offer(is_needed=bool(data.offset))
        secret = "Fit reveals its values." if table.hidden else ""
        about = f"{counted(len(data), 'measurement')} from {table.name}."
        self.status.say(" ".join([about, secret, *data.notes]), "quiet")

    def _set_running(self, running: bool) -> None:
        self._has_best = self._is_stopping = False
        self.run.disabled = running
        self.cancel.disabled = not running
        self.progress.param.update(visible=running, value=0)

    def _cancel(self) -> None:
        if self._has_best and not self._is_stopping:
            self._is_stopping = True
            self.status.say("Stopping… Cancel again to drop the best fit so far.", "quiet")
            return
        self._fitting.cancel()
        self._set_running(False)
        self.queue_notice.say("")
        self.status.say("Cancelled.", "quiet")

    def _stopped(self, message: str) -> None:
        self._set_running(False)
        self.status.fail(message)

    async def _search(self, calibrator: Calibrator) -> Calibrator:
        while calibrator.result is None and not self._is_stopping:
            calibrator = await self.compute(advance, calibrator, heavy=True)
            self._has_best = calibrator.best_sum is not None
            if not self._is_stopping:
                with together():
                    self.progress.value = round(100 * calibrator.progress)
                    self.status.say(_so_far(calibrator), "quiet")
        if calibrator.result is None:
            return await self.compute(Calibrator.stop, calibrator, heavy=True)
        return calibrator

    async def _fit(self) -> None:
        if self._objective is None:  # The table is missing or does not match, and this says which.
            await self._prepare()
            return
        self._set_running(True)
        self.status.say("Searching…", "quiet")
        start = self._start()
        calibrator = await self._search(await self._calibrator(start))
        fit, data = calibrator.result, calibrator.objective.data
        assert fit
        charts = await self.compute(best_fit, fit, heavy=True)
        self._fitted_at, self._started_at = self.store.point, start
        subjects = list(dict.fromkeys(data.subjects)) if self._separate() else []
        with together():
            self._set_running(False)
            spent = (
                f"with {counted(fit.solves, 'solve')}"
                if self.store.source.can_solve
                else "on the surrogate"
            )
            ended = "Cancelled. This is the best fit found" if was_stopped(fit) else "Fitted"
            self.status.say(" ".join([f"{ended} {spent}.", *data.notes]), "quiet")
            self._results.show(ShownFit(fit, charts, self.store.table.hidden, subjects))
        self.drawing.follow(self.redraw)

    async def redraw(self) -> None:
        store, outcome = self.store, self._results.outcome
        if outcome and self._results.is_current and self._is_at_fit():
            charts = outcome.charts
        elif self._objective:
            charts = await self.compute(by_hand, self._objective, store.source.clock, store.point)
        elif store.source.has_runs:
            charts = {"model": (await current_solution(self)).charts["original"].first_layer()}
        else:
            charts = {}
        with together():
            self.notice.say("")
            self.grid.show(charts, (self.scope, id(store.table)))
            self._make_room()

    def _is_at_fit(self) -> bool:
        """Whether the sliders have not moved since the fit, or only onto its values."""
        point = self.store.point
        return point == self._fitted_at or point == point | self._results.values
