"""One live figure: HoloViews draws it once, and later charts are fed to its data sources.

Feeding keeps the user's zoom, and is many times faster than drawing the elements again.
"""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models

from stiffscope_dashboard.charts.chart import Chart, Layer
from stiffscope_dashboard.charts.elements import colour_limits, edges, plain, to_overlay
from stiffscope_dashboard.charts.ticks import set_ticks


class LiveFigure:
    def __init__(self, name: str, chart: Chart) -> None:
        overlay = to_overlay(
            chart,
            responsive=True,
            show_legend=False,
            apply_ranges=False,
            default_tools=["pan", "box_zoom", "reset", "save"],
            active_tools=[],
        )
        plot = hv.plotting.bokeh.BokehRenderer.instance().get_plot(overlay)
        plot.document = None  # or Bokeh's global document would keep it alive for good
        self.handles = [subplot.handles for subplot in plot.subplots.values()]
        self.model = figure = plot.state
        figure.update(name=name, min_border_top=0, min_border_right=14, toolbar_location="above")
        figure.update(output_backend="canvas", width=None, height=None, sizing_mode="stretch_both")
        figure.toolbar.update(logo=None, autohide=True, active_drag=None)
        set_ticks(figure.xaxis, chart.logx)
        if not chart.yticks:
            set_ticks(figure.yaxis, chart.logy)

        figure.xgrid.ticker, figure.ygrid.ticker = figure.xaxis[0].ticker, figure.yaxis[0].ticker

        kinds = [layer.kind for layer in chart.layers]
        # An early band can be far wider than the curve, and must not flatten it.
        scaled = [
            handles["glyph_renderer"]
            for handles, kind in zip(self.handles, kinds, strict=True)
            if kind == "image" or ("image" not in kinds and (kind != "band" or chart.fit_bands))
        ]
        padding = 0 if "image" in kinds else 1
        figure.x_range = models.DataRange1d(renderers=scaled, range_padding=0.03 * padding)
        figure.y_range = models.DataRange1d(renderers=scaled, range_padding=0.16 * padding)
        figure.js_on_change("tags", models.CustomJS(code="cb_obj.reset.emit()"))
        for handles in self.handles:
            if "colorbar" in handles:
                handles["colorbar"].update(
                    width=10, padding=4, title="", major_label_text_font_size="12px"
                )
                set_ticks(handles["colorbar"], log=False)
        # The server needs no word of zooming or theming, which would be hundreds of messages.
        for model in figure.references():
            model.syncable = False
        self.chart = chart
        self.feed(chart, everything=True)

    def reset_zoom(self) -> None:
        self.model.tags = [not any(self.model.tags)]

    def feed(self, chart: Chart, *, everything: bool = False) -> None:
        self.model.title.text = plain(chart.title)
        self.model.xaxis.axis_label = plain(chart.xlabel)
        self.model.yaxis.axis_label = plain(chart.ylabel)
        for i, (layer, handles) in enumerate(zip(chart.layers, self.handles, strict=True)):
            if everything or not _same(layer, self.chart.layers[i]):
                handles["source"].data = _source_data(layer, chart)
                if layer.kind == "image":
                    low, high = colour_limits(layer.columns["z"])
                    handles["color_mapper"].update(low=low, high=high)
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
        (left, right), (bottom, top) = (
            edges(columns["x"], chart.logx),
            edges(columns["y"], chart.logy),
        )
        return {
            "image": [columns["z"]],
            "x": [left],
            "y": [bottom],
            "dw": [right - left],
            "dh": [top - bottom],
        }
    return dict(columns)
