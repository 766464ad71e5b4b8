"""The switch between heat maps and surfaces in 3D."""

import panel as pn

from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.drawing.solid import Solids
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.widgets.controls import bound, switch

# The flat charts below the surfaces shrink, down to their least height.
_YIELDED_BY_GRID = "40vh"


class SolidMode:
    """`layout` holds the view's grid, and above it the surfaces once 3D is first asked for."""

    def __init__(self, store: Store, grid: ChartGrid) -> None:
        self._store = store
        self._solids: Solids | None = None
        self._place = pn.Column(sizing_mode="stretch_width", margin=0)
        self.layout = pn.Column(self._place, grid, sizing_mode="stretch_width", margin=0)
        widget = switch("3D", "Drag a surface to turn it, and scroll to zoom.")
        self.switch = bound(widget, store, "solid")

    @property
    def charts(self) -> Charts:
        return self._solids.charts if self._solids else {}

    def clear(self) -> None:
        if self._solids:
            self._solids.clear()
            self.layout.styles = {}

    def flat_ones(self, charts: Charts, reserved: int) -> Charts:
        """Show the heat maps here if 3D is on, and return what is left to draw.

        `reserved` is the page height, in pixels, that is not left for the surfaces.
        """
        if not self._store.solid:
            self.clear()
            return charts
        self._solids = self._solids or Solids()
        rest = self._solids.take(charts)
        room = {"--reserved": f"{reserved}px", "--also-reserved": _YIELDED_BY_GRID}
        self.layout.styles = room if self._solids.charts else {}
        if not self._place.objects:
            self._place.append(self._solids)
        return rest
