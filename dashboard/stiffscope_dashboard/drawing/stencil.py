"""Empty figures. HoloViews draws each structure once per process, and every page gets a copy.

Copying is several times faster than drawing, which would hold up the whole server.
"""

from functools import lru_cache
from typing import Any

import holoviews as hv
from bokeh import models
from bokeh.core.property.validation import validate
from bokeh.model import Model

from stiffscope_dashboard.drawing.chart import Structure
from stiffscope_dashboard.drawing.elements import to_overlay
from stiffscope_dashboard.drawing.hover import add_hover
from stiffscope_dashboard.drawing.ticks import set_ticks


def empty_figure(structure: Structure) -> Any:
    """A new Bokeh figure with one renderer per layer, in their order."""
    original, properties = _stencil(structure)
    copies: dict[Any, Any] = {}

    def copy(value: Any) -> Any:
        if isinstance(value, Model):
            if value not in copies:
                kind: Any = type(value)
                copies[value] = kind.__new__(kind)
                # A figure's own constructor would add axes and tools to the copied ones.
                initialize = models.Plot.__init__ if value is original else kind.__init__
                initialize(copies[value], **copy(properties[value]))
            return copies[value]
        if isinstance(value, dict):
            return {key: copy(item) for key, item in value.items()}
        return [copy(item) for item in value] if isinstance(value, list) else value

    with validate(False):
        return copy(original)


@lru_cache(maxsize=128)
def _stencil(structure: Structure) -> tuple[Any, dict[Any, dict[str, Any]]]:
    figure = _draw(structure)
    # The server needs no word of zooming or theming, which would be hundreds of messages.
    return figure, {
        model: model.properties_with_values(include_defaults=False) | {"syncable": False}
        for model in figure.references()
    }


def _draw(structure: Structure) -> Any:
    overlay = to_overlay(
        structure.placeholder(),
        responsive=True,
        show_legend=False,
        apply_ranges=False,
        default_tools=["pan", "box_zoom", "reset", "save"],
        active_tools=[],
    )
    plot = hv.plotting.bokeh.BokehRenderer.instance().get_plot(overlay)
    plot.document = None  # or Bokeh's global document would keep it alive for good
    figure = plot.state
    figure.update(min_border_top=0, min_border_right=14, toolbar_location="above")
    figure.update(output_backend="canvas", width=None, height=None, sizing_mode="stretch_both")
    figure.toolbar.update(logo=None, autohide=True, active_drag=None)
    # Bokeh allots no room for a toolbar's dividers. A hidden tool makes up for that.
    figure.select(type=models.SaveTool).visible = False
    figure.center = [part for part in figure.center if not isinstance(part, models.Legend)]
    for renderer in figure.renderers:
        renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
    _set_axes(figure, structure)
    _set_ranges(figure, structure)
    if structure.hover:
        add_hover(figure, structure)
    return figure


def _set_axes(figure: Any, structure: Structure) -> None:
    set_ticks(figure.xaxis, structure.logx)
    if not structure.yticks:
        set_ticks(figure.yaxis, structure.logy)
    figure.xgrid.ticker, figure.ygrid.ticker = figure.xaxis[0].ticker, figure.yaxis[0].ticker
    for bar in figure.select(type=models.ColorBar):
        bar.update(width=10, padding=4, title="", major_label_text_font_size="12px")
        set_ticks(bar, log=False)


def _set_ranges(figure: Any, structure: Structure) -> None:
    kinds = [kind for kind, _, _ in structure.layers]
    # An early band can be far wider than the curve, and must not flatten it.
    scaled = [
        renderer
        for renderer, kind in zip(figure.renderers, kinds, strict=True)
        if kind == "image" or ("image" not in kinds and (kind != "band" or structure.fit_bands))
    ]
    padding = 0 if "image" in kinds else 1
    figure.x_range = models.DataRange1d(renderers=scaled, range_padding=0.03 * padding)
    figure.y_range = models.DataRange1d(renderers=scaled, range_padding=0.16 * padding)
