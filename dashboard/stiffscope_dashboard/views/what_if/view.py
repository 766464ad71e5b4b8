"""What happens at these parameters, how sure is that, and which parameter matters?"""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui

from stiffscope import AccuracyWarning, StiffscopeError
from stiffscope.surrogate.surrogate import notes_on, surrogate_to_bytes
from stiffscope_dashboard.drawing.chart import Charts, Layer
from stiffscope_dashboard.drawing.pane import ChartGrid, room_for
from stiffscope_dashboard.plots.fit import measured_points
from stiffscope_dashboard.plots.what_if import MAX_ALSO, Display, answer_at, what_if_charts
from stiffscope_dashboard.store import AS_FOUND, SOLVES
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.parts.influence import found_ranges, lacks_ranges
from stiffscope_dashboard.views.what_if.checker import Checker
from stiffscope_dashboard.views.what_if.panels import Panels
from stiffscope_dashboard.views.what_if.pins import Pins
from stiffscope_dashboard.views.what_if.trainer import Trainer
from stiffscope_dashboard.widgets.controls import (
    bound,
    button,
    download,
    multi_choice,
    select,
    switch,
    toolbar,
)
from stiffscope_dashboard.widgets.sliders import PointSliders
from stiffscope_dashboard.widgets.text import Notice

_BUDGETS = {"usual": 0} | {str(n): n for n in SOLVES[1:]}
_CURVE_STYLE = {"flex": "1 1 400px", "min-width": "0"}
# In pixels, on a projector. The table is as much higher than the controls in whose place it stands.
_SLIDERS_PER_ROW, _SLIDER_HEIGHT, _WARNING_HEIGHT, _TABLE_HEIGHT = 4, 54, 36, 66
_SCREENING = "Looking for the constants that matter most, to give them sliders…"
_NO_RANGE = (
    "No parameter varies yet. Switch one on in the sidebar, or press Vary the most influential."
)


class WhatIfView(View):
    title = "What if"
    guide = "Drag a slider: the surrogate answers without solving. Point at the curve to read it."
    settings = ("source", "state", "seed", "solves", "against", "also")
    details = (
        *("point", "pins", "stacked", "logy", "table", *AS_FOUND, "subject", "overlay"),
        *("panel", "feature", "axis", "second_axis", "mu", "nu", "balanced"),
    )
    needs = "nothing"

    def build(self) -> list[Any]:
        store = self.store
        self.trainer = Trainer(self, self._show_training)
        self._checker, self._pins, self._panels = Checker(self), Pins(store), Panels(self)
        self._is_screening = False
        self.sliders = PointSliders(store, self.notice.fail, basis="300px")
        self.progress = pmui.LinearProgress(
            value=0, variant="determinate", width=60, align="center"
        )
        self.status, self.trouble = (
            Notice(style={"flex": "1 1 300px"}),
            Notice(one_line=True),
        )
        self.grid = ChartGrid(columns=1, reserved=335)
        self.check = button("Check with solver", "Solve here, and compare.", self._checker.ask)
        self.budget = select(
            "Solves",
            "With the usual, cheap solves are added until it is accurate.",
            _BUDGETS,
            width=100,
        )
        self.save = download(
            "Save surrogate",
            "One file, which opens under Your model or in Python.",
            self._file,
            "surrogate.npz",
        )
        self._curve = pn.Column(self.grid, self._checker.notice, styles=_CURVE_STYLE, margin=0)
        return [
            toolbar(self.sliders, self._pins.add, self.check),
            self.trouble,
            toolbar(self._panels.tabs, *self._display_controls()),
            pn.FlexBox(self._curve, self._panels.layout, margin=0, sizing_mode="stretch_width"),
            toolbar(
                self.status,
                self._pins.list,
                self.progress,
                bound(self.budget, store, "solves"),
                self.save,
                margin=0,
            ),
        ]

    def _display_controls(self) -> list[Any]:
        store = self.store
        also = multi_choice(
            "Also show",
            "Further states and outputs.",
            [],
            max_items=MAX_ALSO,
            width=240,
            margin=(7, 4),
        )
        against = select("Plot against", "Another state gives a phase portrait.", [], width=125)
        self._stacked = switch("Stacked", "Give each its own plot.")
        self._overlay = switch("Data", "Draw the measurements from Fit.")
        return [
            bound(also, store, "also", lambda: list(store.source.signals)),
            bound(
                against,
                store,
                "against",
                lambda: {"time": ""} | {f"state {s}": s for s in store.source.signals},
            ),
            bound(
                switch("Log y", "Leaves out what is negative, or cannot be told from zero."),
                store,
                "logy",
            ),
            bound(self._stacked, store, "stacked"),
            bound(self._overlay, store, "overlay"),
        ]

    def sync_controls(self) -> None:
        self.sliders.refresh()
        self._pins.sync()
        self._panels.sync_controls()
        self._leave_room()
        self._stacked.visible = len(self._display.states) > 1
        self._overlay.visible = self.store.table is not None
        self.check.disabled = not self.store.source.can_solve

    def _leave_room(self) -> None:
        """The plots give way to a warning and to further rows of sliders."""
        more_rows = max(len(self.store.point) - 1, 0) // _SLIDERS_PER_ROW
        pixels = _WARNING_HEIGHT * bool(self.trouble.text) + _SLIDER_HEIGHT * more_rows
        self._curve.styles = _CURVE_STYLE | room_for(pixels)
        table = _TABLE_HEIGHT if self.store.panel == "Spread" else 0
        self._panels.layout.styles = _CURVE_STYLE | room_for(pixels + table)

    @property
    def _display(self) -> Display:
        store = self.store
        states = tuple(dict.fromkeys([store.state, *store.also]))
        return Display(states, store.against, store.stacked, store.logy)

    @property
    def uses(self) -> tuple[str, ...]:
        is_comparing = self.store.panel == "Methods" and self.trainer.trains
        return "source", "state", "seed", *(("mu", "nu", "balanced") if is_comparing else ())

    @property
    def charts(self) -> Charts:
        return super().charts | self._panels.grid.current

    def python(self) -> list[str]:
        store = self.store
        if store.panel == "Map" and store.point:
            plot = self.plot_call(
                "plot_map", "surrogate", feature=store.feature, over=self._panels.mapped
            )
        else:
            names = "pins", "against", "also", "stacked", "logy", "seed"
            plot = self.plot_call(
                "plot_what_if", "surrogate", **{n: getattr(store, n) for n in names}
            )
        return [*self.trainer.python(), plot]

    def _file(self) -> io.BytesIO:
        surrogate = self.trainer.surrogate
        return io.BytesIO(surrogate_to_bytes(surrogate) if surrogate else b"")

    def open(self) -> None:
        super().open()
        self.drawing.follow(self.redraw)  # which also resumes the training

    def restart(self) -> None:
        self.trainer = Trainer(self, self._show_training)
        self._is_screening = self.trainer.trains and lacks_ranges(self.store)
        self.budget.visible = self.trainer.trains
        self._checker.forget()
        self._panels.clear()
        self.grid.clear()
        self._show_training()
        self.work.start(self._train)

    async def _train(self) -> None:
        await self.trainer.start()
        if self._is_screening and not await found_ranges(self):
            self._is_screening = False
            self._show_training()

    def _show_training(self) -> None:
        trainer, store = self.trainer, self.store
        notes = []
        if trainer.is_ready and trainer.surrogate:
            about = (notes_on(trainer.surrogate, state) for state in self._display.states)
            notes = list(dict.fromkeys(note for own in about for note in own))
        with together():
            self.progress.param.update(
                value=round(100 * trainer.progress), visible=not trainer.is_ready
            )
            self.save.visible = trainer.surrogate is not None
            self.status.say(_SCREENING if self._is_screening else trainer.status, "quiet")
            is_stuck = trainer.is_ready and store.source.can_solve and not store.point
            is_stuck &= not self._is_screening
            self.trouble.say(" ".join([*notes, *[_NO_RANGE] * is_stuck]), "note")
            self._leave_room()
        self.drawing.follow(self.redraw)

    def _marks(self) -> Callable[[Sequence[str]], Layer] | None:
        store = self.store
        if store.table is None or not store.overlay:
            return None
        try:
            data = store.measurements()
        except StiffscopeError:  # Fit says why.
            return None
        values = {name: p.low for name, p in store.source.box.parameters.items()} | store.point
        subject = store.subject if store.separate else None
        return lambda states: measured_points(data, states, values, subject)

    async def redraw(self) -> None:
        trainer, display = self.trainer, self._display
        surrogate = trainer.surrogate
        if surrogate is None:
            self._panels.refresh(trainer)
            return
        with warnings.catch_warnings(
            record=True, action="always", category=AccuracyWarning
        ) as caught:
            verdict = self._checker.verdict(trainer, surrogate, display.states)
            now = answer_at(surrogate, display, self.store.point, band=True)
            pins = self._pins.answers(surrogate, display)
            charts = what_if_charts(
                display, surrogate.clock.log, now, pins, verdict.truth, self._marks()
            )
        with together():
            self.notice.say(str(caught[0].message) if caught else "", "note")
            self.grid.show(charts, (self.scope, display))
            self._checker.notice.say(verdict.text, verdict.kind)
            self._panels.refresh(trainer)
        if trainer.is_ready:
            self.work.follow(trainer.improve)
