"""The switch between heat maps and surfaces in 3D."""

import panel as pn

from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.solid import Solids
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.widgets.controls import bound, switch


class SolidMode:
    """`place` stays empty until 3D is first asked for."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._solids: Solids | None = None
        self.place = pn.Column(sizing_mode="stretch_width", margin=0)
        widget = switch("3D", "Drag a surface to turn it, and scroll to zoom.")
        self.switch = bound(widget, store, "solid")

    @property
    def charts(self) -> Charts:
        return self._solids.charts if self._solids else {}

    def clear(self) -> None:
        if self._solids:
            self._solids.clear()

    def flat_ones(self, charts: Charts) -> Charts:
        """Show the heat maps here if 3D is on, and return what is left to draw."""
        if not self._store.solid:
            self.clear()
            return charts
        self._solids = self._solids or Solids()
        rest = self._solids.take(charts)
        if not self.place.objects:
            self.place.append(self._solids)
        return rest
