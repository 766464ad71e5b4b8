"""What stands beside the curve: the map, the spread, the sensitivities, or the other methods."""

from collections.abc import AsyncIterator, Callable, Hashable
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from stiffscope import Surrogate
from stiffscope.design.study import Method
from stiffscope.surrogate.inspection import for_state
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.plots.analysis import has_shares, sensitivity, spread
from stiffscope_dashboard.plots.feature_map import MAP_FEATURES, feature_map, with_sliders
from stiffscope_dashboard.plots.rivals import baseline_error, rivals_chart, tested_error
from stiffscope_dashboard.store import PANELS
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.parts.design_jobs import next_stretch
from stiffscope_dashboard.views.what_if.trainer import Trainer
from stiffscope_dashboard.widgets.controls import (
    axis_select,
    bound,
    second_axis_select,
    select,
    toolbar,
)
from stiffscope_dashboard.widgets.text import Notice, markup, table_html
from stiffscope_dashboard.widgets.theme import PANEL_TABS_STYLE

_RIVAL_POINTS = 400


class Panels:
    """Only the open one is computed."""

    def __init__(self, view: View) -> None:
        self._view, store = view, view.store
        self.tabs = pmui.TabMenu(
            items=list(PANELS), active=PANELS.index(store.panel), sx=PANEL_TABS_STYLE, margin=(0, 8)
        )
        self.tabs.param.watch(lambda event: store.param.update(panel=PANELS[event.new]), "active")
        self.grid = ChartGrid(columns=1, reserved=425, on_tap=self._tapped)
        self._note, self._table, self._controls = Notice(), markup(), toolbar(margin=0)
        self.layout = pn.Column(
            self._controls,
            self.grid,
            self._table,
            self._note,
            styles={"flex": "1 1 400px"},
            margin=0,
        )
        self._work = view.visit.slot(self._note.fail)
        self._shown_for: Hashable = None
        self._map: Charts = {}

    def clear(self) -> None:
        self._work.cancel()
        self._shown_for, self._map = None, {}
        self._table.object, self._view.tables = "", {}
        self.grid.clear()
        self._note.say("")

    @property
    def mapped(self) -> list[str]:
        store = self._view.store
        return list(dict.fromkeys(filter(None, [store.axis, store.second_axis])))

    def _build_controls(self) -> None:
        store = self._view.store
        feature = select("Feature", "What is mapped.", MAP_FEATURES, width=150)
        self._first = axis_select(store, "Over", "The parameter along the horizontal axis.")
        self._second = second_axis_select(store)
        self._controls.objects = [bound(feature, store, "feature"), self._first, self._second]

    def sync_controls(self) -> None:
        store = self._view.store
        self.tabs.active = PANELS.index(store.panel)
        self.layout.visible, self._controls.visible = store.panel != "Curve", store.panel == "Map"
        if store.panel == "Map":
            if not self._controls.objects:
                self._build_controls()
            self._first.visible = self._second.visible = len(store.point) > 1

    def refresh(self, trainer: Trainer) -> None:
        """Start on whatever the open panel lacks."""
        store, surrogate = self._view.store, trainer.surrogate
        if not (trainer.is_ready and surrogate):
            self._note.say("This follows once the surrogate is trained.", "quiet")
            return
        details: tuple[Hashable, ...] = ()
        if store.panel == "Map":
            held = (item for item in store.point.items() if item[0] not in self.mapped)
            details = store.feature, *self.mapped, *held
        subject = store.panel, details
        is_methods = store.panel == "Methods"
        wanted = subject, (store.mu, store.nu, store.balanced) if is_methods else surrogate.solves
        if wanted == self._shown_for:
            self._show_map()
            return
        if isinstance(self._shown_for, tuple) and self._shown_for[0][0] == store.panel:
            self.grid.dim()
        else:
            self.clear()
        self._shown_for, self._map = wanted, {}
        if store.panel == "Curve":
            return
        if obstacle := self._obstacle(trainer, surrogate):
            self._note.say(obstacle, "note")
            return
        self._note.say("Computing…", "quiet")
        key = trainer.key and (trainer.key, store.state, subject)
        self._work.start(lambda: self._compute(trainer, for_state(surrogate, store.state), key))

    def _obstacle(self, trainer: Trainer, surrogate: Surrogate) -> str:
        store = self._view.store
        if not store.point:
            return "This needs a parameter that varies."
        if store.panel == "Methods" and not trainer.trains:
            return "Comparing methods needs new solves, and this surrogate was not trained here."
        if store.panel == "Sensitivity" and not has_shares(surrogate):
            return "Shares need two or more parameters that vary independently."
        return ""

    async def _compute(self, trainer: Trainer, surrogate: Surrogate, key: Hashable) -> None:
        view, store = self._view, self._view.store

        async def run(function: Callable[..., Any], *arguments: Any) -> Any:
            return await view.compute(function, surrogate, store.state, *arguments, key=key)

        if store.panel == "Map":
            self._map, words = await run(feature_map, store.feature, self.mapped, store.point)
            with together():
                self._show_map()
                self._note.say(f"Click the map to move the sliders. {words}", "quiet")
        elif store.panel == "Methods":
            errors: dict[str, dict[int, float]] = {}
            async for role, found in self._errors(trainer):
                errors.setdefault(role, {}).update(found)
                self._show({"rivals": rivals_chart(errors)})
        else:
            self._show(*await run(spread if store.panel == "Spread" else sensitivity, store.seed))

    def _show(self, charts: Charts, table: pd.DataFrame | None = None) -> None:
        with together():
            self.grid.show(charts, self._view.scope)
            self._note.say("")
            if table is not None:
                self._view.tables, self._table.object = {"features": table}, table_html(table)

    def _show_map(self) -> None:
        store = self._view.store
        if self._map:
            charts = with_sliders(self._map, [store.point[name] for name in self.mapped])
            self.grid.show(charts, (self._view.scope, store.feature, *self.mapped))

    def _tapped(self, chart: str, *place: float) -> None:
        store = self._view.store
        if chart in self._map:
            store.move_near(dict(zip(self.mapped, place, strict=False)))

    async def _errors(self, trainer: Trainer) -> AsyncIterator[tuple[str, dict[int, float]]]:
        """Each method's role, and its errors by the number of solves, as they come in."""
        view, store = self._view, self._view.store
        state, seed = store.state, store.seed
        for solves in trainer.stages:
            surrogate = await trainer.at_stage(solves)
            key = view.key("tested", seed, trainer.states, solves)
            error = await view.compute(tested_error, surrogate, state, seed, key=key, heavy=True)
            yield "aligned", {surrogate.solves: error}
        for solves in trainer.stages:
            key = view.key("baseline", seed, solves)
            error = await view.compute(
                baseline_error, store.source, state, seed, solves, key=key, heavy=True
            )
            yield "conventional", {solves: error}
        design = None
        while design is None or (design.n < _RIVAL_POINTS and design.solves < 2 * solves):
            design = await next_stretch(view, Method(store.mu, store.nu), design, _RIVAL_POINTS)
            yield "reparameterized", design.history.groupby("solves").error.last().to_dict()
