"""How do x, x̃ and τ̃⁻¹ change with a parameter?"""

import asyncio
import time
from collections.abc import Hashable
from typing import Any

import numpy as np

from stiffscope.arrays import Array
from stiffscope.problems.clock import Clock
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.plots.surfaces import (
    ROWS,
    row_points,
    surface_charts,
    surface_rows,
    with_slice,
)
from stiffscope_dashboard.sources import needed_of
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.parts.solid_mode import SolidMode
from stiffscope_dashboard.views.solution import current_solution
from stiffscope_dashboard.widgets.controls import axis_select, toolbar
from stiffscope_dashboard.widgets.sliders import PointSliders

_PASSES, _PASSES_AT_ONCE = 4, 2
_FRAME_SECONDS = 1.0  # Drawing more often would take the processor from the solves.
_BESIDE_SOLIDS, _LINE_HEIGHT = 405, 48  # pixels: all else on the page, and each line of sliders
_SLIDERS_PER_LINE = 4  # on a projector


class SurfacesView(View):
    title = "Surfaces"
    guide = (
        "Sharp, slanted edges are what a GP cannot fit; along s they soften and line up. "
        "Click a heat map to see that slice."
    )
    settings = ("source", "state", "mu", "balanced", "axis")
    details = ("point", "solid")
    needs = "runs"

    def build(self) -> list[Any]:
        self.sliders = PointSliders(self.store, self.notice.fail, basis="300px")
        self.axis = axis_select(self.store)
        self.grid = ChartGrid(columns=3, rows=2, reserved=200, on_tap=self._tapped)
        self._surfaces: Charts = {}
        self._surfaces_for: Hashable = None
        self._solid = SolidMode(self.store, self.grid)
        return [toolbar(self._solid.switch, self.axis, self.sliders), self._solid.layout]

    @property
    def charts(self) -> Charts:
        return self._solid.charts | super().charts

    def clear(self) -> None:
        super().clear()
        self._solid.clear()

    def python(self) -> list[str]:
        store = self.store
        if not store.axis:
            return [self.plot_call("plot_solution", mu=store.mu, balanced=store.balanced)]
        return [
            self.plot_call("plot_surfaces", mu=store.mu, over=store.axis, balanced=store.balanced)
        ]

    def sync_controls(self) -> None:
        self.sliders.refresh()
        self.axis.visible = len(self.store.point) > 1

    def restart(self) -> None:
        self._surfaces_for = None
        super().restart()

    def _tapped(self, chart: str, x: float, y: float) -> None:
        if chart.endswith("surface") and self.store.axis:
            self.store.move_near({self.store.axis: y})

    def _flat_ones(self, charts: Charts) -> Charts:
        further_lines = max(len(self.store.point) - 1, 0) // _SLIDERS_PER_LINE
        return self._solid.flat_ones(charts, _BESIDE_SOLIDS + further_lines * _LINE_HEIGHT)

    async def redraw(self) -> None:
        store = self.store
        others = tuple(item for item in store.point.items() if item[0] != store.axis)
        if store.axis and self._surfaces_for != others:
            self._surfaces, self._surfaces_for = {}, others
            self.grid.dim()
            self.work.start(self._compute_surfaces)
        value = store.point.get(store.axis)
        charts = (await current_solution(self)).charts
        if value is None:
            self.notice.say(
                "A surface needs a range. Switch one on in the sidebar, under Parameters.", "note"
            )
            self.grid.show(self._flat_ones(charts), self.scope)
        elif self._surfaces:
            blank = int(
                np.isnan(self._surfaces["original surface"].layers[0].columns["z"][:, 0]).sum()
            )
            with together():
                self.notice.say(
                    f"{blank} of {ROWS} rows are blank: their solves failed." if blank else "",
                    "note",
                )
                charts = with_slice(self._surfaces, charts, store.axis, value)
                self.grid.show(self._flat_ones(charts), (self.scope, store.axis))

    async def _rows(self, start: int) -> tuple[Array, Clock]:
        """Every fourth row, from this one."""
        store = self.store
        share = row_points(store.source.box.parameters[store.axis], store.point)[start::_PASSES]
        return await self.compute(
            surface_rows,
            needed_of(store.source, store.state, share, store.balanced),
            store.state,
            store.mu,
            share,
            store.balanced,
            key=self.key(
                "surface", store.mu, store.balanced, store.axis, self._surfaces_for, start
            ),
            heavy=True,
        )

    async def _compute_surfaces(self) -> None:
        """In passes, so that a coarse picture comes early."""
        store = self.store
        parameter = store.source.box.parameters[store.axis]
        # A Python function may be slow, so it stays with the one worker that holds its solves.
        at_once = _PASSES_AT_ONCE if store.source.text else 1
        passes, shown_at = list[Array](), 0.0
        for first in range(0, _PASSES, at_once):
            results = await asyncio.gather(*map(self._rows, range(first, first + at_once)))
            passes += [rows for rows, _ in results]
            if len(passes) < _PASSES and time.monotonic() - shown_at < _FRAME_SECONDS:
                continue
            shown_at, clock = time.monotonic(), results[0][1]
            filled = np.stack(passes + passes[-1:] * (_PASSES - len(passes)), axis=1)
            self._surfaces = surface_charts(
                filled.reshape(ROWS, 3, -1), clock, store.state, parameter
            )
            self.drawing.follow(self.redraw)
