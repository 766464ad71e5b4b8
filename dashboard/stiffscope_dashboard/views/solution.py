"""Why is this curve hard, and what does the reparameterization do to it?"""

from typing import Any

from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.plots.solution import SolutionCharts, solution
from stiffscope_dashboard.sources import needed_of
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.widgets.sliders import PointSliders
from stiffscope_dashboard.widgets.text import Notice


async def current_solution(view: View) -> SolutionCharts:
    store = view.store
    key = view.key("solution", store.mu, store.balanced, *store.point.items())
    return await view.compute(
        solution,
        needed_of(store.source, store.state, [store.point], store.balanced),
        store.state,
        store.mu,
        store.point,
        store.balanced,
        key=key,
    )


class SolutionView(View):
    title = "Solution"
    guide = (
        "The dots are equal steps along the curve: in time they crowd into the jumps. "
        "Point at a plot to find the same place on the others."
    )
    settings = ("source", "state", "mu", "balanced")
    details = ("point",)
    needs = "runs"

    def build(self) -> list[Any]:
        self.sliders = PointSliders(self.store, self.notice.fail)
        self.verdict = Notice()
        self.grid = ChartGrid(columns=2, rows=2, reserved=240, cursor=True)
        return [self.sliders, self.grid, self.verdict]

    def python(self) -> list[str]:
        return [self.plot_call("plot_solution", mu=self.store.mu, balanced=self.store.balanced)]

    def sync_controls(self) -> None:
        self.sliders.refresh()

    def clear(self) -> None:
        super().clear()
        self.verdict.say("")

    async def redraw(self) -> None:
        result = await current_solution(self)
        with together():
            self.notice.say("")
            self.grid.show(result.charts, self.scope)
            self.verdict.say(result.verdict)
