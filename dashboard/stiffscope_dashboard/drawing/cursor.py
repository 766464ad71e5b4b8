"""A cursor that marks the same point on several figures, without a trip to the server."""

from bokeh import events, models

from stiffscope_dashboard.drawing.figure import LiveFigure
from stiffscope_dashboard.drawing.palette import STYLES

_MOVE = """
const view = Bokeh.index.find_one(cb_obj.origin)
const sx = view.frame.x_scale.v_compute(own.data.x), sy = view.frame.y_scale.v_compute(own.data.y)
let nearest = 0, least = Infinity
for (let i = 0; i < sx.length; i++) {
  // Height counts a little, so that the cursor can travel along a vertical jump.
  const distance = (sx[i] - cb_obj.sx) ** 2 + 0.05 * (sy[i] - cb_obj.sy) ** 2
  if (distance < least) { least = distance; nearest = i }
}
curves.forEach(({data}, k) => { marks[k].data = {x: [data.x[nearest]], y: [data.y[nearest]]} })
"""
_LEAVE = "for (const mark of marks) mark.data = {x: [], y: []}"


def link_cursors(figures: list[LiveFigure]) -> None:
    """Link figures whose first layers list the same points in the same order."""
    curves = [figure.model.renderers[0].data_source for figure in figures]
    marks = [
        models.ColumnDataSource({"x": [], "y": []}, syncable=False, name="cursor") for _ in figures
    ]
    leave = models.CustomJS(args={"marks": marks}, code=_LEAVE)
    ring = models.Scatter(size=15, fill_alpha=0, line_width=3, line_color=STYLES["accent"].colour)
    for figure, own, mark in zip(figures, curves, marks, strict=True):
        figure.model.add_glyph(mark, ring)
        move = models.CustomJS(args={"own": own, "curves": curves, "marks": marks}, code=_MOVE)
        for event in (events.MouseMove, events.Tap):
            figure.model.js_on_event(event, move)
        figure.model.js_on_event(events.MouseLeave, leave)
