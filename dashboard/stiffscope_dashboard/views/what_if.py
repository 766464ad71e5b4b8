"""What happens at these parameters, how sure is that, and which parameter matters?"""

import warnings
from typing import Any

import panel_material_ui as pmui

from stiffscope import StiffscopeError, Surrogate
from stiffscope.learning.aligned.surrogate import default_solves
from stiffscope_dashboard.charts.chart import Charts
from stiffscope_dashboard.charts.pane import ChartGrid
from stiffscope_dashboard.plots.analysis import analyse, rivals_chart
from stiffscope_dashboard.plots.what_if import MAX_PINS, Check, compare, timed_solve, what_if_chart
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.surrogates import error_of, rival_errors, stages, surrogate_with
from stiffscope_dashboard.widgets.controls import bound, button, select, toolbar
from stiffscope_dashboard.widgets.sliders import PointSliders
from stiffscope_dashboard.widgets.text import Notice, markup, short, table_html

_BUDGETS = {"usual": 0} | {str(n): n for n in (10, 20, 40, 80, 158)}


class WhatIfView(View):
    title = "What if"
    guide = "Drag a slider: the aligned surrogate answers without solving. Check it when in doubt."
    settings = ("source", "state", "mu", "nu", "seed", "solves")
    details = ("point", "pins", "against")

    def build(self) -> list[Any]:
        self.surrogate: Surrogate | None = None
        self._check: tuple[dict[str, float], Check] | None = None
        self._checking = self.visit.slot(self.notice.fail)
        self.sliders = PointSliders(self.store, self.notice.fail)
        self.progress = pmui.LinearProgress(
            value=0, variant="determinate", width=90, align="center"
        )
        self.status, self.trouble, self.verdict, self.table = Notice(), Notice(), Notice(), markup()
        self.grid = ChartGrid(columns=1, rows=2, reserved=310)
        self.overview = ChartGrid(columns=3, rows=2, reserved=310)
        self.budget = select(
            "Solves", "More solves take longer and are more accurate.", _BUDGETS, width=110
        )
        self.against = select(
            "Plot against", "Another state gives a phase portrait.", [], width=150
        )
        self.check = button(
            "Check with solver",
            "Solve the ODE here, and compare.",
            lambda: self._checking.start(self._run_check),
            variant="contained",
        )
        self.unpin = button(
            "Clear pins", "Remove the pinned curves.", lambda: self.store.param.update(pins=[])
        )
        controls = toolbar(
            self.check,
            button(
                "Pin curve",
                f"Keep this curve to compare with; the last {MAX_PINS} stay.",
                self._pin,
            ),
            self.unpin,
            bound(
                self.against,
                self.store,
                "against",
                lambda: {"time": ""} | {f"state {s}": s for s in self.store.source.states},
            ),
            bound(self.budget, self.store, "solves"),
            self.progress,
        )
        return [
            self.sliders,
            controls,
            self.status,
            self.trouble,
            self.verdict,
            self.grid,
            self.overview,
            self.table,
        ]

    def sync_controls(self) -> None:
        self.sliders.refresh()
        self.unpin.disabled = not self.store.pins

    def restart(self) -> None:
        self.surrogate = self._check = None
        self._checking.cancel()
        self._charts: Charts = {}
        self._errors: dict[str, dict[int, float]] = {}
        self.overview.dim()
        self.table.object = ""
        self.progress.value = 0
        self.status.say("Training on the first solves…", "quiet")
        for notice in (self.trouble, self.verdict):
            notice.say("")
        self.work.start(self._train)

    def _pin(self) -> None:
        store = self.store
        store.pins = [*(pin for pin in store.pins if pin != store.point), store.point][-MAX_PINS:]

    async def _train(self) -> None:
        varies = bool(self.store.point)
        budget = self.store.solves or default_solves(self.store.source.box)
        earlier = []
        for solves in stages(budget) if varies else [budget]:
            surrogate = await surrogate_with(self, solves)
            self._adopt(surrogate, solves / budget)
            earlier.append(surrogate._only(self.store.state))
        if not varies:
            self.trouble.say("Give a parameter a range, such as `1 .. 5`, to get a slider.", "note")
            self.overview.show({})
            return
        await self._analyse(surrogate, self.key("analysis", self.store.seed, budget))
        try:
            self._errors["aligned"] = {s.solves: await error_of(self, s) for s in earlier}
            self._show_overview()
            async for role, errors in rival_errors(self, budget):
                self._errors.setdefault(role, {}).update(errors)
                self._show_overview()
        except StiffscopeError as error:
            self.trouble.say(
                f"{self.trouble.text} The comparison of methods stopped. {error}", "note"
            )

    def _adopt(self, surrogate: Surrogate, done: float) -> None:
        self.surrogate, state = surrogate, self.store.state
        with together():
            self.progress.value = round(100 * done)
            self.status.say(
                f"{'Trained on' if done == 1 else 'Still training;'} {surrogate.solves} solves. "
                f"Estimated error {short(surrogate.error_estimate[state])}. "
                f"Aligned by: {surrogate.alignment[state]}.",
                "quiet",
            )
            self.trouble.say(" ".join(surrogate._notes_on(state)) if done == 1 else "", "note")
        self.drawing.follow(self.redraw)

    async def _analyse(self, surrogate: Surrogate, key: object) -> None:
        store = self.store
        analysis = await self.compute(
            analyse, surrogate._only(store.state), store.state, store.seed, key=key, heavy=True
        )
        self._charts, self.tables = analysis.charts, {"features": analysis.features}
        self.table.object = table_html(analysis.features)
        self._show_overview()

    def _show_overview(self) -> None:
        with together():
            self.overview.show(self._charts | {"rivals": rivals_chart(self._errors)}, self.scope)

    async def _run_check(self) -> None:
        point = self.store.point
        self.verdict.say("Solving…")
        self._check = point, await self.compute(timed_solve, self.store.source, point)
        self.drawing.follow(self.redraw)

    async def redraw(self) -> None:
        surrogate, store = self.surrogate, self.store
        if surrogate is None:
            return
        check = self._check[1] if self._check and self._check[0] == store.point else None
        with warnings.catch_warnings(record=True) as doubts, together():
            warnings.simplefilter("always")
            chart = what_if_chart(
                surrogate, store.state, store.point, store.pins, store.against, check and check.run
            )
            self.notice.say(str(doubts[0].message) if doubts else "", "note")
            self.grid.show({"what if": chart}, (self.scope, store.against))
            self.verdict.say(self._checked(surrogate, check) if check else "")

    def _checked(self, surrogate: Surrogate, check: Check) -> str:
        state = self.store.state
        error, seconds = compare(surrogate, state, self.store.point, check)
        return (
            f"Actual error here {short(error)}; estimated over the ranges "
            f"{short(surrogate.error_estimate[state])}. The solver took "
            f"{short(1000 * check.seconds)} ms and the surrogate {short(1000 * seconds)} ms."
        )
