"""What happens at these parameters, how sure is that, and which parameter matters?"""

import io
import warnings
from collections.abc import Hashable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from stiffscope import AccuracyWarning, StiffscopeError, Surrogate
from stiffscope.surrogate.inspection import for_state, notes_on
from stiffscope.surrogate.surrogate import default_solves, surrogate_to_bytes
from stiffscope_dashboard.computing.training import fit_quietly, stages, states_to_learn, train
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.formatting import counted, short
from stiffscope_dashboard.plots.what_if import MAX_PINS, Check, compare, timed_solve, what_if_chart
from stiffscope_dashboard.store import SOLVES
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.parts.overview import Overview
from stiffscope_dashboard.widgets.controls import bound, button, download, select, toolbar
from stiffscope_dashboard.widgets.sliders import PointSliders
from stiffscope_dashboard.widgets.text import Notice

_BUDGETS = {"usual": 0} | {str(n): n for n in SOLVES[1:]}


class WhatIfView(View):
    title = "What if"
    guide = "Drag a slider: the aligned surrogate answers without solving. Check it when in doubt."
    settings = ("source", "state", "mu", "nu", "seed", "solves", "against")
    needs = "nothing"
    details = ("point", "pins")

    def build(self) -> list[Any]:
        self.surrogate: Surrogate | None = None
        self._check: tuple[dict[str, float], Check] | None = None
        self._checking = self.visit.slot(self.notice.fail)
        self.sliders = PointSliders(self.store, self.notice.fail)
        self.progress = pmui.LinearProgress(
            value=0, variant="determinate", width=90, align="center"
        )
        self.status, self.trouble, self.verdict = Notice(), Notice(), Notice()
        self.grid = ChartGrid(columns=1, rows=2, reserved=340)
        self.overview = Overview(self)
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
        self.save = download(
            "Save surrogate",
            "One file, which opens under Your model or in Python.",
            self._file,
            "surrogate.npz",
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
                lambda: {"time": ""} | {f"state {s}": s for s in self.store.source.signals},
            ),
            bound(self.budget, self.store, "solves"),
            self.save,
            self.progress,
        )
        return [
            self.sliders,
            controls,
            self.status,
            self.trouble,
            self.verdict,
            toolbar(
                pn.Column(self.grid, styles={"flex": "1 1 480px"}), self.overview.table, margin=0
            ),
            self.overview.grid,
        ]

    def sync_controls(self) -> None:
        self.sliders.refresh()
        self.unpin.disabled = not self.store.pins
        self.check.disabled = not self.store.source.can_solve
        self.budget.visible = self._trains

    @property
    def _trains(self) -> bool:
        return self.store.source.can_solve and not self._is_loaded

    @property
    def _is_loaded(self) -> bool:
        """Whether a surrogate was opened that holds what is shown."""
        store = self.store
        return bool(store.loaded) and {store.state, store.against} <= {"", *store.loaded[1].states}

    @property
    def _states(self) -> tuple[str, ...]:
        return states_to_learn(self.store.source, self.store.state, self.store.against)

    @property
    def uses(self) -> tuple[str, ...]:
        return self.settings if self._trains else ("source", "state", "seed")

    @property
    def _budget(self) -> int:
        return self.store.solves or default_solves(self.store.source.box)

    @property
    def charts(self) -> Charts:
        return super().charts | self.overview.grid.current

    def python(self) -> list[str]:
        store = self.store
        if self._is_loaded:
            fit = call("ss.load_surrogate", repr(store.loaded[0]))
        else:
            fit = call(
                "ss.fit_surrogate",
                "source",
                solves=self._budget if self._trains else None,
                states=list(self._states),
                seed=store.seed,
            )
        options = {"pins": store.pins, "against": store.against, "seed": store.seed}
        return [f"surrogate = {fit}", self.plot_call("plot_what_if", "surrogate", **options)]

    def _file(self) -> io.BytesIO:
        return io.BytesIO(surrogate_to_bytes(self.surrogate) if self.surrogate else b"")

    def restart(self) -> None:
        self.surrogate = self._check = None
        self._checking.cancel()
        self.overview.clear()
        self.progress.value, self.save.disabled = 0, True
        self.status.say("Training…", "quiet")
        for notice in (self.trouble, self.verdict):
            notice.say("")
        self.work.start(self._train)

    def _pin(self) -> None:
        store = self.store
        store.pins = [*(pin for pin in store.pins if pin != store.point), store.point][-MAX_PINS:]

    async def _train(self) -> None:
        store, earlier = self.store, []
        if self._is_loaded:
            self._adopt(surrogate := store.loaded[1], 1)
        elif not store.source.has_runs:
            self._adopt(surrogate := store.source, 1)
        elif not self._trains:
            key: Hashable = "surrogate", store.source_key, self._states
            self._adopt(
                surrogate := await self.compute(
                    fit_quietly, store.source, self._states, key=key, heavy=True
                ),
                1,
            )
        else:
            for solves in stages(self._budget) if store.point else [self._budget]:
                key = "surrogate", store.source, self._states, store.seed, solves
                surrogate = await self.compute(
                    train, store.source, self._states, store.seed, True, solves, key=key, heavy=True
                )
                self._adopt(surrogate, solves / self._budget)
                earlier.append(for_state(surrogate, store.state))
        if not store.point:
            self.trouble.say("No parameter varies, so there is nothing to slide.", "note")
            self.overview.grid.show({})
            return
        await self.overview.analyse(surrogate, with_rivals=self._trains)
        try:
            if earlier:
                await self.overview.compare(earlier)
        except StiffscopeError as error:
            self.trouble.say(
                f"{self.trouble.text} The comparison of methods stopped. {error}", "note"
            )

    def _adopt(self, surrogate: Surrogate, done: float) -> None:
        self.surrogate, state = surrogate, self.store.state
        with together():
            self.progress.value, self.save.disabled = round(100 * done), False
            self.status.say(self._status(surrogate, done == 1), "quiet")
            self.trouble.say(" ".join(notes_on(surrogate, state)) if done == 1 else "", "note")
        self.drawing.follow(self.redraw)

    def _status(self, surrogate: Surrogate, is_done: bool) -> str:
        state, can_solve = self.store.state, self.store.source.can_solve
        spent = counted(surrogate.solves, "solve" if can_solve else "run")
        sentences = [
            f"Trained on {spent}." if is_done else f"Still training; {spent}.",
            f"Estimated error {short(surrogate.error_estimate[state])}.",
            f"Aligned by: {surrogate.alignment[state]}.",
        ]
        if not can_solve:
            sentences.append("There is no solver to check with.")
        return " ".join(sentences)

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
        with warnings.catch_warnings(
            record=True, action="always", category=AccuracyWarning
        ) as doubts:
            chart = what_if_chart(
                surrogate, store.state, store.point, store.pins, store.against, check and check.run
            )
            verdict = self._checked(surrogate, check) if check else ""
        with together():
            self.notice.say(str(doubts[0].message) if doubts else "", "note")
            self.grid.show({"what if": chart}, (self.scope, store.against))
            self.verdict.say(verdict)

    def _checked(self, surrogate: Surrogate, check: Check) -> str:
        state = self.store.state
        error, seconds = compare(surrogate, state, self.store.point, check)
        return (
            f"Actual error here {short(error)}; estimated "
            f"{short(surrogate.error_at(self.store.point, state))}. The solver took "
            f"{short(1000 * check.seconds)} ms and the surrogate {short(1000 * seconds)} ms. "
            + " ".join(check.run.notes)
        ).strip()
