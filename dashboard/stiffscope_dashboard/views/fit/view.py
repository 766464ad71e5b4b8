"""Which values explain my data?"""

from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from stiffscope import StiffscopeError
from stiffscope.analysis.calibration.campaign import Campaign
from stiffscope.analysis.calibration.objective import RESIDUALS
from stiffscope_dashboard.computing.fitting import Table, advance
from stiffscope_dashboard.computing.training import fit_quietly
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.formatting import counted
from stiffscope_dashboard.plots.fit import best_fit, by_hand
from stiffscope_dashboard.sources import Point, Source
from stiffscope_dashboard.store import AS_FOUND
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.fit.results import Outcome, Results
from stiffscope_dashboard.views.fit.tables import TableControls
from stiffscope_dashboard.views.parts.influence import found_ranges
from stiffscope_dashboard.views.solution import current_solution
from stiffscope_dashboard.widgets.controls import bound, button, select, toolbar
from stiffscope_dashboard.widgets.sliders import PointSliders
from stiffscope_dashboard.widgets.text import Notice

_NO_TABLE = (
    "Upload or paste measurements: a column of times, and one for each state. Or try an example."
)


def _as_source(table: Table) -> str:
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


class FitView(View):
    title = "Fit"
    guide = (
        "Drag the sliders to lower the sum of squares by hand. Fit searches all of their ranges."
    )
    settings = ("source", "table", *AS_FOUND, "residuals")
    details = ("point", "state", "axis", "second_axis")
    needs = "nothing"

    def build(self) -> list[Any]:
        self._campaign: Campaign | None = None
        self._fitted_at: Point | None = None
        self._fitting = self.visit.slot(self._stopped)
        self._tables, self._results = TableControls(self, self._model), Results(self)
        self.sliders = PointSliders(self.store, self.notice.fail)
        self.grid = ChartGrid(columns=1, reserved=255, shares=(5, 2))
        self.run = button(
            "Fit",
            "Search for the best values.",
            lambda: self._fitting.start(self._fit),
            variant="contained",
        )
        self.cancel = button("Cancel", "Stop the search.", self._cancel)
        self.progress = pmui.LinearProgress(
            value=0, variant="determinate", width=110, align="center"
        )
        self.status = Notice(style={"flex": "1 1 260px"})
        residuals = select(
            "Residuals", "Weighted ones use a column of standard deviations.", RESIDUALS, width=140
        )
        plots = pn.Column(self.grid, styles={"flex": "3 1 480px"}, margin=0)
        return [
            toolbar(
                *self._tables.buttons,
                bound(residuals, self.store, "residuals"),
                self.run,
                self.cancel,
                self.progress,
                self.status,
            ),
            self._tables.details,
            self.sliders,
            pn.FlexBox(plots, self._results.layout, margin=0, sizing_mode="stretch_width"),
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
        fit = call(
            "ss.calibrate",
            "source",
            "measurements",
            columns=store.columns,
            time=store.time_column or None,
            time_offset=store.time_offset,
            decimal=store.table.decimal,
            residuals=store.residuals,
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
        self._campaign = self._fitted_at = None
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
        if await found_ranges(store, self.visit):
            return
        if store.table is None:
            self._tables.menus.offer(is_needed=False)
            self.status.say(_NO_TABLE, "note")
        else:
            await self._match(store.table)
        self.drawing.follow(self.redraw)

    async def _match(self, table: Table) -> None:
        store = self.store
        try:
            data = store.measurements()
            self._campaign = Campaign(await self._model(), data, store.residuals)
        except StiffscopeError as error:
            self._tables.menus.offer(is_needed=True)
            self.status.fail(f"{table.name}: {str(error).partition(' Say what it is')[0]}")
            return
        self._tables.menus.offer(is_needed=bool(data.offset))
        secret = "Fit reveals its values." if table.hidden else ""
        about = f"{counted(len(data), 'measurement')} from {table.name}."
        self.status.say(" ".join([about, secret, *data.notes]), "quiet")

    def _set_running(self, running: bool) -> None:
        self.run.disabled = running
        self.cancel.disabled = not running
        self.progress.param.update(visible=running, value=0)

    def _cancel(self) -> None:
        self._fitting.cancel()
        self._set_running(False)
        self.queue_notice.say("")
        self.status.say("Cancelled.", "quiet")

    def _stopped(self, message: str) -> None:
        self._set_running(False)
        self.status.fail(message)

    async def _fit(self) -> None:
        campaign = self._campaign
        if campaign is None:  # The table is missing or does not match, and this says which.
            await self._prepare()
            return
        self._set_running(True)
        self.status.say("Searching…", "quiet")
        while campaign.result is None:
            campaign = await self.compute(advance, campaign, heavy=True)
            with together():
                self.progress.value = round(100 * campaign.progress)
                self.status.say(
                    f"Searching… {counted(campaign.objective.forward.solves, 'solve')} so far.",
                    "quiet",
                )
        fit = campaign.result
        charts = await self.compute(best_fit, fit, heavy=True)
        self._fitted_at = self.store.point
        with together():
            self._set_running(False)
            spent = (
                f"with {counted(fit.solves, 'solve')}"
                if self.store.source.can_solve
                else "on the surrogate"
            )
            self.status.say(" ".join([f"Fitted {spent}.", *campaign.objective.data.notes]), "quiet")
            self._results.show(Outcome(fit, charts, self.store.table.hidden))
        self.drawing.follow(self.redraw)

    async def redraw(self) -> None:
        store, outcome = self.store, self._results.outcome
        if outcome and self._results.is_current and self._is_at(outcome):
            charts = outcome.charts
        elif self._campaign:
            charts = await self.compute(
                by_hand, self._campaign.objective, store.source.clock, store.point
            )
        elif store.source.has_runs:
            charts = {"model": (await current_solution(self)).charts["original"].first_layer()}
        else:
            charts = {}
        with together():
            self.notice.say("")
            self.grid.show(charts, (self.scope, id(store.table)))

    def _is_at(self, outcome: Outcome) -> bool:
        """Whether the sliders have not moved since the fit, or only onto its values."""
        point = self.store.point
        return point == self._fitted_at or point == point | outcome.fit.parameters
