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
figure { display: grid; grid-template: auto minmax(0, 1fr) / minmax(0, 1fr) auto; margin: 0; }
figure { height: clamp(300px, 100vh - var(--reserved), max(30vw, 360px)); align-items: center; }
figcaption { padding-left: 14px; font-size: 15px; }
figcaption { overflow: hidden; white-space: nowrap; text-overflow: ellipsis; }
.scene { grid-column: 1 / -1; height: 100%; overflow: hidden; }
button { margin: 2px 14px 0 6px; padding: 3px 8px; border: 1px solid #888; border-radius: 4px; }
button { font: inherit; font-size: 13px; color: inherit; background: none; cursor: pointer; }
button:hover { background: #8883; }
figure.enlarged { grid-column: 1 / -1; height: max(300px, 100vh - var(--reserved) + 235px); }
.scenes:has(.enlarged) > :not(.enlarged) { display: none; }
"""
_LABEL_CHARACTERS = 14  # With more, the labels of the two short axes would run into each other.
_LIFT = 0.01  # of a surface's height, so that it does not hide its marks


def _bundled_plotly() -> str:
    """Its path among Panel's static files."""
    static = Path(pn.__file__).parent / "dist"
    return max(static.glob("bundled/plotlyplot/plotly-*.min.js")).relative_to(static).as_posix()


def _is_surface(chart: Chart) -> bool:
    return chart.layers[0].kind == "image"


def _axis_label(text: str) -> str:
    if len(text) > _LABEL_CHARACTERS:
        # Imported names often differ only at one end.
        half = _LABEL_CHARACTERS // 2
        text = f"{text[: half - 1]}…{text[-half:]}"
    return escape(text)  # Plotly reads tags in its labels.


def _surface(chart: Chart) -> dict[str, Any]:
    image = chart.layers[0]
    return {name: values.ravel() for name, values in image.columns.items()} | {
        "title": chart.title,
        "xlabel": escape(chart.xlabel),
        "ylabel": _axis_label(chart.ylabel),
        "zlabel": _axis_label(image.label),
        "logx": chart.logx,
        "logy": chart.logy,
    }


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
    """Takes the heat maps out of a view's charts, and shows them side by side.

    A parent's `--reserved` style is the page height that is not left for them.
    """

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
