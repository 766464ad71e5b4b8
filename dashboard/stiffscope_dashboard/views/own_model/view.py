"""How do I bring my own model?"""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.views.own_model.data import DataPanel
from stiffscope_dashboard.views.own_model.equations import EquationsPanel
from stiffscope_dashboard.views.own_model.saved import SavedPanel
from stiffscope_dashboard.views.solution import current_solution

_PANELS = {"Equations": EquationsPanel, "Simulator data": DataPanel, "Saved surrogate": SavedPanel}


class OwnModelView(View):
    title = "Your model"
    guide = (
        "Type equations, upload a simulator's parameter sweep, or open a surrogate that you saved."
    )
    needs = "nothing"
    settings = ("source", "state")

    def build(self) -> list[Any]:
        self.panels: dict[str, Any] = {"Equations": EquationsPanel(self)}
        self.grid = ChartGrid(columns=1, rows=1, reserved=560)
        self._body = pn.Column(self.panels["Equations"], sizing_mode="stretch_width")
        self._way = pmui.RadioButtonGroup(
            options=list(_PANELS),
            value="Equations",
            description="The three ways to bring a model.",
            description_delay=1200,
            size="small",
            margin=(4, 10),
            width=420,
            sx={"& button": {"textTransform": "none", "fontSize": 14, "whiteSpace": "nowrap"}},
        )
        self._way.param.watch(self._switch, "value")
        return [self._way, self._body, self.grid]

    def _switch(self, event: Any) -> None:
        if event.new not in self.panels:
            self.panels[event.new] = _PANELS[event.new](self)
            self._body.append(self.panels[event.new])
        for name, panel in self.panels.items():
            panel.__panel__().visible = name == event.new
        self.grid.visible = event.new == "Equations"

    @property
    def charts(self) -> Charts:
        return (
            self.panels["Simulator data"].grid.object
            if self._way.value == "Simulator data"
            else super().charts
        )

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
