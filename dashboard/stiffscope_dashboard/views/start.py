"""What is this about, and where do I go next?"""

from functools import partial
from typing import Any

import panel_material_ui as pmui

from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.plots.contrast import contrast
from stiffscope_dashboard.sources import needed_of
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.widgets.controls import bound, button, toolbar
from stiffscope_dashboard.widgets.text import Notice

_NEXT = {
    "Lessons": ("Learn why, in ten lessons", "For those new to stiffness or to GPs."),
    "Design": ("Watch the method at work", "Step through the adaptive design."),
    "What if": ("Ask a what-if question", "Move parameters, and get answers at once."),
    "Your model": ("Bring your own model", "Equations, or a simulator's export."),
}


class StartView(View):
    title = "Start"
    guide = (
        "A stiff solution drifts, then jumps. A Gaussian process (GP) learns a curve from samples, "
        "but it has one length scale, so it stumbles at the jumps. Walking along the curve at a "
        "steady pace turns the jumps into slopes that it can learn."
    )
    needs = "runs"
    settings = ("source", "state", "mu", "nu", "balanced")
    details = ("samples", "point")

    def build(self) -> list[Any]:
        low, high = self.store.param.samples.bounds
        slider = pmui.IntSlider(
            label="Samples",
            description="How many points each GP sees.",
            start=low,
            end=high,
            step=5,
            width=300,
            margin=(0, 20, 0, 14),
        )
        self.verdict = Notice(style={"flex": "1 1 300px"})
        self.grid = ChartGrid(columns=2, rows=1, reserved=290)
        onward = [
            button(
                *texts,
                partial(self.store.param.update, view=title),
                variant="outlined" if i else "contained",
            )
            for i, (title, texts) in enumerate(_NEXT.items())
        ]
        return [
            self.grid,
            toolbar(bound(slider, self.store, "samples"), self.verdict),
            toolbar(*onward),
        ]

    def python(self) -> list[str]:
        store = self.store
        return [
            self.plot_call(
                "plot_contrast",
                mu=store.mu,
                nu=store.nu,
                samples=store.samples,
                balanced=store.balanced,
            )
        ]

    def clear(self) -> None:
        super().clear()
        self.verdict.say("")

    async def redraw(self) -> None:
        store = self.store
        source = needed_of(store.source, store.state, [store.point], store.balanced)
        method = store.mu, store.nu
        options = store.samples, store.balanced
        key = self.key("contrast", *method, *options, *store.point.items())
        result = await self.compute(
            contrast, source, store.state, *method, store.point, *options, key=key
        )
        with together():
            self.grid.show(result.charts, self.scope)
            self.verdict.say(result.verdict)
