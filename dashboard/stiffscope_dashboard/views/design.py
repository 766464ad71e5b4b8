"""Where does each GP sample next, and how fast does it improve?"""

import asyncio
import time
from typing import Any

import panel_material_ui as pmui

from stiffscope.design.learner import initial_points
from stiffscope.design.study import Method
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.plots.design import Pair
from stiffscope_dashboard.plots.design_status import design_frame
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.parts.design_jobs import next_stretch
from stiffscope_dashboard.views.parts.solid_mode import SolidMode
from stiffscope_dashboard.widgets.controls import axis_select, bound, button, switch, toolbar
from stiffscope_dashboard.widgets.sliders import PointSliders
from stiffscope_dashboard.widgets.text import Notice, markup, table_html

MAX_SHOWN = 1000
_FRAME_SECONDS = 0.15
_LOOK_AHEAD = 11
_BESIDE_SOLIDS = 420  # pixels, for all down to the sentence on the last step


class DesignView(View):
    title = "Design"
    guide = "Both designs add a sample where they are least sure. Watch the jumps, and the errors."
    settings = ("source", "state", "mu", "nu", "balanced", "seed")
    details = ("point", "axis", "steps", "plane", "solid")

    def build(self) -> list[Any]:
        self._pair: Pair | None = None
        self._growing = asyncio.Lock()
        self._player = self.visit.slot(self.fail)
        self._drawn = asyncio.Event()
        self.play = button("Play", "Keep adding points.", self._play, icon="play_arrow")
        self.pause = button(
            "Pause", "Stop adding points.", self._pause, icon="pause", disabled=True
        )
        self.rewind = pmui.IntSlider(
            label="Steps taken",
            start=0,
            end=max(self.store.steps, 1),
            size="small",
            width=170,
            margin=(0, 14),
            description="Drag back to see any earlier step.",
        )
        self.plane = switch("Surfaces", "Show the samples on the learned surfaces.")
        self.axis = axis_select(self.store)
        self.sliders = PointSliders(self.store, self.notice.fail, basis="300px")
        self.stage, self.status = (
            Notice(),
            markup(sizing_mode=None, styles={"max-width": "97%", "align-self": "start"}),
        )
        self.grid = ChartGrid(columns=3, rows=2, reserved=325)
        self._solid = SolidMode(self.store, self.grid)
        controls = toolbar(
            button("Step", "Add one point to each GP.", lambda: self._add(1), variant="contained"),
            button("+10", "Add ten points to each GP.", lambda: self._add(10)),
            self.play,
            self.pause,
            button("Reset", "Go back to the initial samples.", self._reset),
            bound(self.rewind, self.store, "steps"),
            bound(self.plane, self.store, "plane"),
            self._solid.switch,
            self.axis,
        )
        return [
            controls,
            self._solid.layout,
            self.stage,
            toolbar(self.status, self.sliders),
        ]

    @property
    def charts(self) -> Charts:
        return super().charts | self._solid.charts

    def clear(self) -> None:
        super().clear()
        self._solid.clear()

    @property
    def _initial(self) -> int:
        return len(initial_points(len(self.store.point)))

    @property
    def _n(self) -> int:
        return min(self._initial + self.store.steps, MAX_SHOWN)

    @property
    def _over(self) -> str | None:
        store = self.store
        return store.axis if (store.plane or store.solid) and store.axis else None

    def python(self) -> list[str]:
        store = self.store
        return [
            self.plot_call(
                "plot_design",
                mu=store.mu,
                nu=store.nu,
                n=self._n,
                seed=store.seed,
                over=self._over,
                balanced=store.balanced,
            )
        ]

    def sync_controls(self) -> None:
        self.sliders.refresh()
        self.plane.visible = self._solid.switch.visible = bool(self.store.point)
        self.axis.visible = bool(self._over) and len(self.store.point) > 1
        self.rewind.end = max(self.rewind.end, self.store.steps)

    def restart(self) -> None:
        self._pause()
        self._pair = None
        self.status.object = ""
        self.stage.say("")
        self.rewind.end = max(self.store.steps, 1)
        super().restart()

    def close(self) -> None:
        self._pause()
        super().close()

    def fail(self, message: str) -> None:
        self._pause()
        super().fail(message)

    def _add(self, count: int) -> None:
        steps = min(self.store.steps + count, MAX_SHOWN - self._initial)
        self.rewind.end = max(self.rewind.end, steps)
        self.store.steps = steps

    def _reset(self) -> None:
        self._pause()
        self.store.steps = 0
        self.rewind.end = 1

    def _play(self) -> None:
        self.play.disabled, self.pause.disabled = True, False
        self._player.start(self._keep_stepping)

    def _pause(self) -> None:
        self._player.cancel()
        self.play.disabled, self.pause.disabled = False, True

    async def _keep_stepping(self) -> None:
        """Each frame waits for the last, so that a slow one cannot pile up work."""
        while self._n < MAX_SHOWN:
            began = time.monotonic()
            self._drawn.clear()
            self._add(1 + self.store.steps // 50)
            await self._drawn.wait()
            await asyncio.sleep(_FRAME_SECONDS - (time.monotonic() - began))
        self._pause()

    async def _reach(self, n: int) -> Pair:
        while self._pair is None or self._pair.n < n:
            async with self._growing:
                if self._pair is None or self._pair.n < n:
                    plain, warped = self._pair or (None, None)
                    plain = await next_stretch(self, Method(None, self.store.nu), plain)
                    warped = await next_stretch(self, Method(self.store.mu, self.store.nu), warped)
                    self._pair = Pair(plain, warped)
        return self._pair

    async def _look_ahead(self) -> None:
        await self._reach(self._n + _LOOK_AHEAD)

    async def redraw(self) -> None:
        store = self.store
        while self._pair is None or self._pair.n <= self._n:
            reached = self._pair.n if self._pair else 0
            if self._n - reached > _LOOK_AHEAD:
                self.stage.say(f"Running both designs: {reached} of {self._n} points…")
            await self._reach(reached + 1)
        n, plane = self._n, self._over
        key = self.key(
            "frame", store.mu, store.nu, store.balanced, store.seed, n, plane, *store.point.items()
        )
        frame = await self.compute(design_frame, self._pair, n, store.point, plane, key=key)
        with together():
            self.notice.say(
                f"This view stops at N = {MAX_SHOWN}." if n == MAX_SHOWN else "", "note"
            )
            self.grid.show(self._solid.flat_ones(frame.charts, _BESIDE_SOLIDS), self.scope)
            self.stage.say(frame.stage)
            self.status.object = table_html(frame.table)
        self.tables = {"status": frame.table, "history": frame.history}
        self._drawn.set()
        self.work.follow(self._look_ahead)
