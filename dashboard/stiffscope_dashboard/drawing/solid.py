"""Heat maps as surfaces in 3D, drawn by the Plotly that Panel bundles."""

from html import escape
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import panel as pn
import param
from panel.custom import JSComponent
from scipy.interpolate import RegularGridInterpolator

from stiffscope_dashboard.drawing.chart import Chart, Charts, Layer
from stiffscope_dashboard.drawing.palette import STYLES

_CSS = """
.scenes { display: grid; grid-template-columns: repeat(auto-fit, minmax(300px, 1fr)); }
.scenes > div { height: clamp(280px, calc(100vh - 440px), 34vw); min-width: 0; }
"""
_LIFT = 0.01  # of a surface's height, so that it does not hide its marks


def _bundled_plotly() -> str:
    """Its path among Panel's static files."""
    static = Path(pn.__file__).parent / "dist"
    return max(static.glob("bundled/plotlyplot/plotly-*.min.js")).relative_to(static).as_posix()


def _is_surface(chart: Chart) -> bool:
    return chart.layers[0].kind == "image"


def _surface(chart: Chart) -> dict[str, Any]:
    # Plotly reads tags in its labels.
    labels = {name: escape(getattr(chart, name)) for name in ("title", "xlabel", "ylabel")}
    columns = {name: values.ravel() for name, values in chart.layers[0].columns.items()}
    zlabel = escape(chart.layers[0].label)
    return labels | columns | {"zlabel": zlabel, "logx": chart.logx, "logy": chart.logy}


def _draped(mark: Layer, surface: Layer) -> dict[str, Any]:
    """Points, or a level line, at the height of the surface."""
    grid, x, y = surface.columns, mark.columns["x"], mark.columns["y"]
    if is_line := mark.kind == "line":
        x, y = grid["x"], np.full(len(grid["x"]), y[0])
    height = RegularGridInterpolator(
        (grid["y"], grid["x"]), grid["z"], bounds_error=False, fill_value=None
    )
    return {
        "x": x,
        "y": y,
        "z": height((y, x)) + _LIFT * (np.nanmax(grid["z"]) - np.nanmin(grid["z"])),
        "isLine": is_line,
        "isStar": mark.marker == "star",
        "colour": STYLES["conventional" if is_line else mark.role].colour,
    }


class Solids(JSComponent):
    """Takes the heat maps out of a view's charts, and shows them side by side."""

    surfaces = param.List()
    marks = param.List()
    library = param.String(_bundled_plotly())

    _esm = Path(__file__).with_suffix(".js")
    _stylesheets: ClassVar[list[str]] = [_CSS]

    def __init__(self) -> None:
        super().__init__(sizing_mode="stretch_width", margin=(0, 10), visible=False)
        self.charts: Charts = {}

    def clear(self) -> None:
        self.charts, self.visible = {}, False

    def take(self, charts: Charts) -> Charts:
        """Show those that are heat maps, and return the rest."""
        own = {name: chart for name, chart in charts.items() if _is_surface(chart)}
        images = [[id(c.layers[0]) for c in group.values()] for group in (own, self.charts)]
        if images[0] != images[1]:  # A slider moves only the marks, which are far less to send.
            self.surfaces = [_surface(chart) for chart in own.values()]
        self.marks = [
            [_draped(mark, chart.layers[0]) for mark in chart.layers[1:]] for chart in own.values()
        ]
        self.charts, self.visible = own, bool(own)
        return {name: chart for name, chart in charts.items() if name not in own}
