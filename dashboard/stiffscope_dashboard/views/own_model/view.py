"""How do I bring my own model?"""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.views.own_model.data import DataPanel
from stiffscope_dashboard.views.own_model.editor import EquationsPanel
from stiffscope_dashboard.views.own_model.inputs import InputPanel
from stiffscope_dashboard.views.own_model.saved import SavedPanel
from stiffscope_dashboard.views.solution import current_solution


class OwnModelView(View):
    title = "Your model"
    guide = (
        "Type equations and drive them by a table, upload a simulator's parameter sweep, "
        "or open a surrogate that you saved."
    )
    needs = "nothing"
    settings = ("source", "state")

    def build(self) -> list[Any]:
        equations = EquationsPanel(self)
        self.panels: dict[str, Any] = {"Equations": equations}
        self._makers: dict[str, Callable[[], Any]] = {
            "Measured input": lambda: InputPanel(self, equations, lambda: self.show("Equations")),
            "Simulator data": lambda: DataPanel(self),
            "Saved surrogate": lambda: SavedPanel(self),
        }
        self.grid = ChartGrid(columns=1, rows=1, reserved=560)
        self._body = pn.Column(self.panels["Equations"], sizing_mode="stretch_width")
        self._way = pmui.RadioButtonGroup(
            options=[*self.panels, *self._makers],
            value="Equations",
            description="The ways to bring a model.",
            description_delay=1200,
            size="small",
            margin=(4, 10),
            width=560,
            sx={"& button": {"textTransform": "none", "fontSize": 14, "whiteSpace": "nowrap"}},
        )
        self._way.param.watch(self._switch, "value")
        return [self._way, self._body, self.grid]

    def show(self, way: str) -> None:
        self._way.value = way

    def _switch(self, event: Any) -> None:
        if event.new not in self.panels:
            self.panels[event.new] = self._makers[event.new]()
            self._body.append(self.panels[event.new])
        for name, panel in self.panels.items():
            panel.__panel__().visible = name == event.new
        self.grid.visible = event.new == "Equations"

    @property
    def charts(self) -> Charts:
        panel = self.panels[self._way.value]
        return panel.grid.object if hasattr(panel, "grid") else super().charts

    def python(self) -> list[str]:
        if not self.store.source.has_runs:
            return [self.plot_call("plot_what_if")]
        return [self.plot_call("plot_solution", mu=self.store.mu, balanced=self.store.balanced)]

    def sync_controls(self) -> None:
        self.panels["Equations"].sync()

    async def redraw(self) -> None:
        if self.store.source.can_solve:
            chart = (await current_solution(self)).charts["original"]
            self.grid.show({"model": chart.first_layer()}, self.scope)
        else:
            self.grid.show({})
