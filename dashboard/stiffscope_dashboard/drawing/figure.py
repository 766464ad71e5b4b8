"""One live figure, to whose data sources chart after chart is fed. That keeps the user's zoom."""

from typing import Any

import numpy as np
from bokeh import models

from stiffscope_dashboard.drawing.chart import Chart, Layer
from stiffscope_dashboard.drawing.elements import colour_limits, image_bounds, plain
from stiffscope_dashboard.drawing.hover import label_hover
from stiffscope_dashboard.drawing.stencil import empty_figure


class LiveFigure:
    def __init__(self, name: str, chart: Chart) -> None:
        self.model, self.chart = empty_figure(chart.structure), chart
        self.model.name = name
        self.model.js_on_change("tags", models.CustomJS(code="cb_obj.reset.emit()"))
        self.feed(chart, everything=True)

    def reset_zoom(self) -> None:
        self.model.tags = [not any(self.model.tags)]

    def feed(self, chart: Chart, *, everything: bool = False) -> None:
        self.model.title.text = plain(chart.title)
        self.model.xaxis.axis_label = plain(chart.xlabel)
        self.model.yaxis.axis_label = plain(chart.ylabel)
        if chart.hover:
            label_hover(self.model, chart)
        for layer, old, renderer in zip(
            chart.layers, self.chart.layers, self.model.renderers, strict=False
        ):
            if everything or not _same(layer, old):
                renderer.data_source.data = _source_data(layer, chart)
                if layer.kind == "image":
                    low, high = colour_limits(layer.columns["z"])
                    renderer.glyph.color_mapper.update(low=low, high=high)
        self.chart = chart


def _same(a: Layer, b: Layer) -> bool:
    return all(np.array_equal(a.columns[k], b.columns[k], equal_nan=True) for k in a.columns)


def _source_data(layer: Layer, chart: Chart) -> dict[str, Any]:
    """The columns that HoloViews' glyph for this kind of layer reads."""
    columns = layer.columns
    if layer.kind == "band":
        return {
            "x": np.append(columns["x"], columns["x"][::-1]),
            "y": np.append(columns["lower"], columns["upper"][::-1]),
        }
    if layer.kind == "image":
        left, bottom, right, top = image_bounds(layer, chart)
        return {
            "image": [columns["z"]],
            "x": [left],
            "y": [bottom],
            "dw": [right - left],
            "dh": [top - bottom],
        }
    return dict(columns)
