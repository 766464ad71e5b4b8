"""From charts to HoloViews elements."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np

from stiffscope.arrays import Array
from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer
from stiffscope_dashboard.drawing.palette import STYLES

_MARKER_SIZES = {"dot": 2.5, "circle": 6, "star": 14}


def plain(text: str) -> str:
    """Keep Bokeh from reading a user's name as TeX."""
    return text.replace("$", "$\u200b").replace("\\", "\\\u200b")


def _edges(centres: Array, log: bool) -> tuple[float, float]:
    """The outer edges of equally spaced pixels."""
    first, last = np.log(centres[[0, -1]]) if log else centres[[0, -1]]
    half = (last - first) / max(2 * len(centres) - 2, 1) or 0.5
    low, high = first - half, last + half
    return (np.exp(low), np.exp(high)) if log else (low, high)


def image_bounds(layer: Layer, chart: Chart) -> tuple[float, float, float, float]:
    left, right = _edges(layer.columns["x"], chart.logx)
    bottom, top = _edges(layer.columns["y"], chart.logy)
    return left, bottom, right, top


def colour_limits(z: Array) -> tuple[float, float]:
    known = z[np.isfinite(z)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    return float(low), float(high if high > low else low + (abs(low) or 1))


def _element(layer: Layer, chart: Chart) -> Any:
    style, columns = STYLES[layer.role], layer.columns
    dash = " ".join(map(str, style.dash)) or "solid"
    stroke = {"color": style.colour, "line_dash": dash, "line_width": style.width}
    options: dict[str, Any]
    if layer.kind == "line":
        element, options = hv.Curve(columns), stroke
    elif layer.kind == "rule":
        element, options = hv.VLines(columns), stroke
    elif layer.kind == "band":
        element = hv.Area(columns, vdims=["lower", "upper"])
        options = {"color": style.colour, "alpha": 0.22, "line_alpha": 0}
    elif layer.kind == "points":
        element = hv.Scatter(columns)
        options = {
            "color": style.colour,
            "marker": "circle" if layer.marker == "dot" else layer.marker,
            "size": _MARKER_SIZES.get(layer.marker, 10),
            "line_color": "#222222" if layer.role == "on image" else style.colour,
        }
    else:
        element = hv.Image(columns["z"][::-1], bounds=image_bounds(layer, chart))
        options = {
            "cmap": "viridis",
            "clipping_colors": {"NaN": (0, 0, 0, 0)},
            "colorbar": True,
            "clim": colour_limits(columns["z"]),
        }
    return element.relabel(plain(layer.label)).opts(backend="bokeh", axiswise=True, **options)


def to_overlay(chart: Chart, **options: Any) -> Any:
    if chart.yticks:
        options["yticks"] = [(value, plain(label)) for value, label in chart.yticks]
    return hv.Overlay([_element(layer, chart) for layer in chart.layers]).opts(
        backend="bokeh",
        title=plain(chart.title).replace("{", "{{").replace("}", "}}"),
        xlabel=plain(chart.xlabel),
        ylabel=plain(chart.ylabel),
        logx=chart.logx,
        logy=chart.logy,
        show_grid=True,
        shared_axes=False,
        **options,
    )


def to_layout(charts: Charts, columns: int = 2) -> Any:
    overlays = [to_overlay(chart, width=480, height=320) for chart in charts.values()]
    return hv.Layout(overlays).opts(backend="bokeh", shared_axes=False).cols(columns)
