"""Values under the pointer, in one tooltip."""

from typing import Any

from bokeh import models

from stiffscope_dashboard.drawing.chart import Chart, Structure

# The format is "own" for the value itself, or the number of a layer to read at that x.
_READ = """
const digits = number => isNaN(number) ? "none" : `${Number(number.toPrecision(5))}`
if (format == "own") return digits(value)
const {x, y} = sources[format].data, found = []
for (let i = 0; i < x.length; i++) {
  if (x[i] == value) found.push(y[i])
  else if (x[i] < value && value < x[i + 1])
    found.push(y[i] + (y[i + 1] - y[i]) * (value - x[i]) / (x[i + 1] - x[i]))
}
return found.map(digits).join(", ")
"""


def add_hover(figure: Any, structure: Structure) -> None:
    """An image is read where it is pointed at, and lines along the surrogate's."""
    kinds = [layer[:2] for layer in structure.layers]
    main = 0 if kinds[0][0] == "image" else kinds.index(("line", "aligned"))
    sources = [renderer.data_source for renderer in figure.renderers]
    read = models.CustomJSHover(args={"sources": sources}, code=_READ)
    hover = models.HoverTool(
        renderers=[figure.renderers[main]],
        mode="vline" if structure.hover == "x" else "mouse",
        formatters=dict.fromkeys(("@x", "@y", "@image", "$x", "$y"), read),
        line_policy="nearest",
        limit=1,
        visible=False,
    )
    figure.add_tools(hover)


def label_hover(figure: Any, chart: Chart) -> None:
    """Bokeh shows the first of each pair as plain text."""
    first, xlabel = chart.layers[0], chart.xlabel or "at"
    if first.kind == "image":
        rows = [(xlabel, "$x{own}"), (chart.ylabel, "$y{own}"), (first.label, "@image{own}")]
    elif chart.hover == "point":
        rows = [(xlabel, "@x{own}"), (chart.ylabel, "@y{own}")]
    else:
        rows = [(xlabel, "@x{own}")] + [
            (layer.label.removesuffix(", 95% band"), f"@x{{{i}}}")
            for i, layer in enumerate(chart.layers)
            if layer.kind == "line" and len(layer.columns["x"])
        ]
    next(tool for tool in figure.tools if isinstance(tool, models.HoverTool)).tooltips = rows
