"""The lower half of What if: the surrogate over its whole box, and against its rivals."""

from collections.abc import AsyncIterator, Sequence

from stiffscope import Surrogate
from stiffscope.design.study import Method
from stiffscope.surrogate.inspection import for_state
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.plots.analysis import analyse
from stiffscope_dashboard.plots.rivals import baseline_error, rivals_chart, tested_error
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.parts.design_jobs import next_stretch
from stiffscope_dashboard.widgets.text import markup, table_html

_RIVAL_POINTS = 400


class Overview:
    def __init__(self, view: View) -> None:
        self._view = view
        self._charts: Charts = {}
        self.grid = ChartGrid(columns=3, rows=2, reserved=340)
        self.table = markup(sizing_mode=None, styles={"max-width": "97%"})

    def clear(self) -> None:
        self.grid.dim()
        self.table.object = ""

    def _show(self, charts: Charts) -> None:
        with together():
            self.grid.show(charts, self._view.scope)

    async def analyse(self, surrogate: Surrogate, with_rivals: bool) -> None:
        view, store = self._view, self._view.store
        key = (
            None
            if store.loaded
            else view.key("analysis", store.seed, store.against, surrogate.solves)
        )
        analysis = await view.compute(
            analyse, for_state(surrogate, store.state), store.state, store.seed, key=key, heavy=True
        )
        self._charts, view.tables = analysis.charts, {"features": analysis.features}
        self.table.object = table_html(analysis.features)
        self._show(self._charts | ({"rivals": rivals_chart({})} if with_rivals else {}))

    async def compare(self, surrogates: Sequence[Surrogate]) -> None:
        """`surrogates` are the stages of one fit, each with the shown state alone."""
        errors: dict[str, dict[int, float]] = {}
        async for role, found in self._errors(surrogates):
            errors.setdefault(role, {}).update(found)
            self._show(self._charts | {"rivals": rivals_chart(errors)})

    async def _errors(
        self, surrogates: Sequence[Surrogate]
    ) -> AsyncIterator[tuple[str, dict[int, float]]]:
        """Each method's role, and its errors by the number of solves, as they come in."""
        view, store = self._view, self._view.store
        state, seed = store.state, store.seed
        for surrogate in surrogates:
            key = view.key("tested", seed, store.against, surrogate.solves)
            error = await view.compute(tested_error, surrogate, state, seed, key=key, heavy=True)
            yield "aligned", {surrogate.solves: error}
        for solves in (surrogate.solves for surrogate in surrogates):
            key = view.key("baseline", seed, solves)
            error = await view.compute(
                baseline_error, store.source, state, seed, solves, key=key, heavy=True
            )
            yield "conventional", {solves: error}
        design = None
        while design is None or (design.n < _RIVAL_POINTS and design.solves < 2 * solves):
            design = await next_stretch(view, Method(store.mu, store.nu), design, _RIVAL_POINTS)
            yield "reparameterized", design.history.groupby("solves").error.last().to_dict()
