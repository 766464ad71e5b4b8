"""A Panel pane that shows charts in a responsive grid."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

from bokeh import events, models
from panel.io.state import set_curdoc
from panel.pane.base import Pane

from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.cursor import link_cursors
from stiffscope_dashboard.drawing.figure import LiveFigure
from stiffscope_dashboard.drawing.legend import legend_html
from stiffscope_dashboard.drawing.picture import add_save_button

_GRID_CSS = """
:host {{
  display: grid; gap: 4px 8px; width: 100%;
  grid-template-columns: repeat(auto-fit, minmax(max(320px, calc(100% / {columns} - 8px)), 1fr));
  --free: calc(100vh - {reserved}px - var(--also-reserved, 0px));
  grid-auto-rows: clamp({least}px, var(--free) / var(--rows), min(720px, 50vw));
}}
"""
_LEAD_CSS = """
:host > div:first-of-type, :host > div:nth-of-type(2):last-of-type { grid-column: 1 / -1; }
"""
_LEAST_HEIGHT, _LEAST_SHARED_HEIGHT = 215, 105  # pixels


def room_for(pixels: int) -> dict[str, str]:
    """Styles for a layout, whose grids then leave this much more of the page's height free."""
    return {"--also-reserved": f"{pixels}px"}


class ChartGrid(Pane):
    """Shows `Charts`. `reserved` is the page height, in pixels, that is not left for them.

    With `lead`, the first chart gets a row to itself. Without `rows`, the charts share the height,
    equally or by `shares`.
    """

    priority = None
    _updates = True
    _rename: ClassVar[dict[str, str | None]] = {"loading": None, "default_layout": None}

    def __init__(
        self,
        *,
        columns: int,
        rows: int = 0,
        reserved: int,
        cursor: bool = False,
        lead: bool = False,
        shares: Sequence[int] = (),
        on_tap: Callable[[str, float, float], None] | None = None,
    ) -> None:
        super().__init__({}, sizing_mode="stretch_width", margin=(0, 10))
        least = _LEAST_HEIGHT if rows else _LEAST_SHARED_HEIGHT
        self._css = _GRID_CSS.format(columns=columns, least=least, reserved=reserved)
        self._css += _LEAD_CSS * lead
        if shares:
            heights = (f"max({least}px, var(--free) * {s / sum(shares):.3f})" for s in shares)
            self._css += f":host {{ grid-template-rows: {' '.join(heights)}; }}"
        self._rows = rows
        self._cursor, self._on_tap = cursor, on_tap
        self._scope: object = None
        self._stale = self._is_blank = False
        self._figures: dict[str, dict[str, LiveFigure]] = {}
        self._drawn_scope: dict[str, object] = {}

    @classmethod
    def applies(cls, obj: Any) -> bool:
        return isinstance(obj, dict)

    def show(self, charts: Charts, scope: object = None) -> None:
        """The zoom survives as long as `scope` stays the same."""
        self._scope, self._stale, self._is_blank = scope, False, False
        self.object = charts

    @property
    def current(self) -> Charts:
        return {} if self._stale else self.object

    def dim(self) -> None:
        """Mark what is shown as belonging to earlier settings."""
        if not self._stale:
            self._stale = True
            self.param.trigger("object")

    def clear(self) -> None:
        """Show nothing. The figures are only hidden, since the next charts may fit them."""
        self._stale = self._is_blank = True
        self.param.trigger("object")

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        legend = models.Div(sizing_mode="stretch_width", margin=(2, 0), disable_math=True)
        legend.stylesheets = [":host { font-size: 14px; color: inherit; }"]
        # Inside a Pane each figure is laid out on its own, not whenever anything on the page moves.
        grid = models.Pane(stylesheets=[self._css])
        model = models.Column(legend, grid, sizing_mode="stretch_width", margin=self.margin)
        ref = (root or model).ref["id"]
        model.visible = self.visible
        self._models[ref] = (model, parent)
        self._update(ref, model)
        return model

    def _update(self, ref: str, model: Any) -> None:
        legend, grid = model.children
        old = self._figures.get(ref, {})
        fitting = {
            name: figure
            for name, figure in old.items()
            if name in self.object and figure.chart.structure == self.object[name].structure
        }
        if self._cursor and len(fitting) < len(self.object):
            fitting = {}
        for name, figure in fitting.items():
            figure.feed(self.object[name])
            if self._drawn_scope[ref] != self._scope:
                figure.reset_zoom()
        figures = {
            name: fitting.get(name) or self._new_figure(name, legend) for name in self.object
        }
        if self._cursor and not fitting:
            link_cursors(list(figures.values()))
        if list(figures.values()) != list(old.values()):
            grid.elements = [figure.model for figure in figures.values()]
        legend.text = legend_html(self.object)
        legend.styles = {"opacity": "0.3" if self._stale else "1"}
        grid.styles = legend.styles | {"--rows": str(self._rows or len(figures) or 1)}
        legend.visible = grid.visible = not self._is_blank
        self._figures[ref], self._drawn_scope[ref] = figures, self._scope

    def _new_figure(self, name: str, legend: Any) -> LiveFigure:
        figure = LiveFigure(name, self.object[name])
        add_save_button(figure.model, legend)
        if self._on_tap:
            figure.model.on_event(events.Tap, partial(self._tapped, name))
        return figure

    def _tapped(self, name: str, event: events.Tap) -> None:
        if self._on_tap and event.x is not None and event.y is not None:
            # Panel does not see a Bokeh event's document, and would send the redraw in pieces.
            with set_curdoc(event.model.document):
                self._on_tap(name, event.x, event.y)

    def _cleanup(self, root: Any = None) -> None:
        if root is not None:
            self._figures.pop(root.ref["id"], None)
        super()._cleanup(root)
