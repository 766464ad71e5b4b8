"""One legend for all the charts of a view. As HTML it wraps, and never covers a curve."""

from html import escape

from stiffscope_dashboard.drawing.chart import Charts, Layer
from stiffscope_dashboard.drawing.palette import STYLES

_SHAPES = {
    "circle": "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "dot": "M-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0",
    "square": "M-5-5h10v10h-10z",
    "triangle": "M0-6l6 10h-12z",
    "diamond": "M0-7l5 7l-5 7l-5-7z",
    "inverted_triangle": "M0 6l6-10h-12z",
    "star": "M0-7l4 13l-11-8h14l-11 8z",
    "plus": "M-2-6h4v4h4v4h-4v4h-4v-4h-4v-4h4z",
    "hex": "M-3-5h6l3 5l-3 5h-6l-3-5z",
}


def _swatch(layer: Layer) -> str:
    style = STYLES[layer.role]
    outline = ' stroke="#222"' if layer.role == "on image" else ""
    if layer.kind == "points":
        return f'<path d="{_SHAPES[layer.marker]}" fill="{style.colour}"{outline}/>'
    if layer.kind == "band":
        return f'<path d="M-14-6h28v12h-28z" fill="{style.colour}" opacity="0.25"/>'
    path = "M0-8v16" if layer.kind == "rule" else "M-14 0h28"
    dash = " ".join(map(str, style.dash))
    return (
        f'<path d="{path}" stroke="{style.colour}" stroke-width="2.5" stroke-dasharray="{dash}"/>'
    )


def legend_html(charts: Charts) -> str:
    entries: dict[str, dict[str, None]] = {}
    for chart in charts.values():
        for layer in chart.layers:
            if layer.label and layer.kind != "image" and len(layer.columns["x"]):
                entries.setdefault(layer.label, {})[_swatch(layer)] = None
    return "".join(
        '<span style="white-space: nowrap; display: inline-block; margin-right: 12px">'
        '<svg width="28" height="16" viewBox="-14 -8 28 16" style="vertical-align: -3px">'
        f"{''.join(swatches)}</svg> {escape(label)}</span>"
        for label, swatches in entries.items()
    )
