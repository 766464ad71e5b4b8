"""Which μ and ν win, and does that match the paper?"""

from typing import Any

import pandas as pd
import panel_material_ui as pmui

from stiffscope import SequentialDesign
from stiffscope.design.published import PaperStudy, matching_study
from stiffscope.design.sequential import Record
from stiffscope.design.study import Method
from stiffscope_dashboard.drawing.palette import MARKERS
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.plots.convergence import (
    ERROR_NAMES,
    convergence_chart,
    convergence_table,
    finding,
    split_charts,
)
from stiffscope_dashboard.store import BUDGETS, METHODS
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.parts.design_jobs import next_stretch
from stiffscope_dashboard.widgets.controls import bound, button, multi_choice, select, toolbar
from stiffscope_dashboard.widgets.text import Notice, markup, table_html

_BUDGETS = {"usual": 0} | {str(n): n for n in BUDGETS[1:]}


class ConvergenceView(View):
    title = "Convergence"
    guide = (
        "A steeper line learns faster. The rate is its slope; a gain is the factor over the "
        "conventional GP."
    )
    settings = ("source", "state", "mu", "nu", "balanced", "seed", "methods", "budget")
    details = ("error",)

    def build(self) -> list[Any]:
        self._designs: dict[Method, SequentialDesign | None] = {}
        self.choice = multi_choice(
            "Designs to compare",
            "μ is the smoothness of the time map, and ν that of the kernel.",
            METHODS,
            max_items=len(MARKERS),
        )
        self.choice.param.watch(self._choose, "value")
        budget = select(
            "Points N",
            "The usual N is the paper's at its settings, or else 200.",
            _BUDGETS,
            width=120,
        )
        error = select(
            "Error",
            "Which of the three errors to show.",
            {v: k for k, v in ERROR_NAMES.items()},
            width=220,
        )
        self.run = button("Run", "Run the chosen designs.", self._start, variant="contained")
        self.cancel = button("Cancel", "Stop, and keep the curves so far.", self._cancel)
        self.progress = pmui.LinearProgress(
            value=0, variant="determinate", width=150, align="center"
        )
        self.status = Notice(style={"flex": "1 1 180px"})
        self.footnote, self.table = Notice(), markup()
        self.finding = Notice()
        self.grid = ChartGrid(columns=2, rows=1, reserved=440)
        controls = toolbar(
            bound(budget, self.store, "budget"),
            bound(error, self.store, "error"),
            self.run,
            self.cancel,
            self.progress,
            self.status,
        )
        return [self.choice, controls, self.grid, self.finding, self.table, self.footnote]

    @property
    def methods(self) -> list[Method]:
        store = self.store
        chosen = [METHODS[name] for name in store.methods]
        return chosen or [Method(None, store.nu), Method(store.mu, store.nu)]

    @property
    def paper(self) -> PaperStudy | None:
        store = self.store
        return None if store.balanced else matching_study(store.source, store.state)

    @property
    def n(self) -> int:
        return self.store.budget or (self.paper.n if self.paper else 200)

    def python(self) -> list[str]:
        store, methods = self.store, [tuple(method) for method in self.methods]
        return [
            "histories = "
            + call(
                "ss.convergence_study",
                "source",
                state=store.state,
                methods=methods,
                n=self.n,
                seed=store.seed,
                balanced=store.balanced,
            ),
            "figure = "
            + call(
                "sd.plot_convergence", "histories", error=store.error, split=store.error == "error"
            ),
        ]

    def _choose(self, event: Any) -> None:
        if event.new and event.new != list(map(str, self.methods)):
            self.store.methods = list(event.new)

    def sync_controls(self) -> None:
        self.choice.value = list(map(str, self.methods))

    def restart(self) -> None:
        was_running = self.run.disabled
        self._designs = dict.fromkeys(self.methods)
        self.table.object, self.progress.value = "", 0
        self.finding.say("")
        self._start(
            "The settings changed, so the earlier run was cancelled. " if was_running else ""
        )

    def fail(self, message: str) -> None:
        self._set_running(False, "Stopped.")
        super().fail(message)

    def _set_running(self, running: bool, status: str) -> None:
        self.run.disabled, self.cancel.disabled = running, not running
        self.status.say(status, "quiet")

    def _start(self, preface: str = "") -> None:
        self._set_running(True, f"{preface}Running to N = {self.n}…")
        self._changed.clear()
        self.work.start(self._study)

    def _cancel(self) -> None:
        self.work.cancel()
        self.queue_notice.say("")
        self._set_running(False, "Cancelled. Run goes on from here.")

    async def _study(self) -> None:
        def size(method: Method) -> int:
            return design.n if (design := self._designs[method]) else 0

        self.notice.say("")
        while size(behind := min(self._designs, key=size)) < self.n:
            self._designs[behind] = await next_stretch(self, behind, self._designs[behind], self.n)
            self.drawing.follow(self.redraw)
        await self.redraw()
        self._set_running(False, f"Finished at N = {self.n}.")

    async def redraw(self) -> None:
        empty = pd.DataFrame(columns=Record._fields, dtype=int)
        histories = {
            method: design.history if design else empty for method, design in self._designs.items()
        }
        error, paper = self.store.error, self.paper
        self.tables = {"rates": convergence_table(histories, error, paper)}
        done = sum(min(design.n / self.n, 1) for design in self._designs.values() if design)
        charts = {"convergence": convergence_chart(histories, error)}
        is_physical = error == "error"
        if is_physical:
            charts |= split_charts(histories)
        with together():
            self.progress.value = round(100 * done / len(histories))
            self.grid.show(charts, (self.scope, error))
            self.finding.say(finding(histories) if is_physical else "")
            self.table.object = table_html(self.tables["rates"])
            self.footnote.say(
                f"The paper's values are published ones, at N = {paper.n}. It scores the "
                "conventional GP on "
                "other test points (the solver's steps, which crowd into the jumps), so those "
                "errors are larger."
                if paper
                else "At the paper's settings, its published values appear beside these.",
                "quiet",
            )
