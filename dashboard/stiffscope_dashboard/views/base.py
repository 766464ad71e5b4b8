"""What all views share: when they recompute, and how they report it."""

from collections.abc import Callable, Hashable
from typing import Any, ClassVar, TypeVar

import pandas as pd
import panel as pn

from stiffscope_dashboard.charts.pane import ChartGrid
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.widgets.text import Notice, as_html, markup

T = TypeVar("T")


def together() -> Any:
    """Send all changes made inside as one update."""
    return pn.io.hold(freeze=True)


class View(pn.viewable.Viewer):
    """A page of the app. It computes only while it is open.

    A change to one of the store's `settings` cancels the view's work and calls `restart`. A change
    to one of its `details` calls `redraw`, once the frame under way is done.
    """

    title: ClassVar[str]
    guide: ClassVar[str]
    settings: ClassVar[tuple[str, ...]]
    details: ClassVar[tuple[str, ...]] = ()

    grid: ChartGrid

    def __init__(self, store: Store, visit: Visit) -> None:
        super().__init__()
        self.store, self.visit = store, visit
        self.notice, self.queue_notice = Notice(), Notice()
        self.tables: dict[str, pd.DataFrame] = {}
        self.work, self.drawing = visit.slot(self.fail), visit.slot(self.fail)
        self._changed = set(self.settings)
        heading = markup(as_html(self.guide), margin=(6, 10, 2, 10))
        self.layout = pn.Column(
            heading, self.notice, self.queue_notice, *self.build(), sizing_mode="stretch_width"
        )
        store.param.watch(self._on_change, [*self.settings, *self.details])

    def build(self) -> list[Any]:
        """Create the controls and `self.grid`, and return them from top to bottom."""
        raise NotImplementedError

    def restart(self) -> None:
        self.drawing.start(self.redraw)

    async def redraw(self) -> None:
        raise NotImplementedError

    def sync_controls(self) -> None:
        """Bring the controls up to date with the store."""

    def open(self) -> None:
        self.layout.visible = True
        self._catch_up()

    def close(self) -> None:
        self.layout.visible = False

    def fail(self, message: str) -> None:
        with together():
            self.queue_notice.say("")
            self.notice.fail(message)
            self.grid.dim()

    @property
    def scope(self) -> tuple[object, ...]:
        """While this stays the same, the plots keep their zoom."""
        return self.store.source, self.store.state

    async def compute(
        self, function: Callable[..., T], *arguments: Any, key: Hashable = None, heavy: bool = False
    ) -> T:
        return await self.visit.run(
            function, *arguments, key=key, heavy=heavy, on_wait=self._show_wait
        )

    def key(self, *parts: Hashable) -> Hashable:
        """A cache key for work on the present problem and state."""
        return self.store.source, self.store.state, *parts

    def _show_wait(self, waiting: bool) -> None:
        self.queue_notice.say("Waiting for a free worker: other jobs are ahead." * waiting, "note")

    def _on_change(self, *events: Any) -> None:
        self._changed.update(event.name for event in events)
        if self._changed.intersection(self.settings):
            self.work.cancel()
            self.drawing.cancel()
        if self.store.view == self.title:
            self._catch_up()

    def _catch_up(self) -> None:
        changed, self._changed = self._changed, set()
        with together():
            self.sync_controls()
            if changed.intersection(self.settings):
                self.notice.say("")
                self.queue_notice.say("")
                self.grid.dim()
                self.restart()
            elif changed:
                self.drawing.follow(self.redraw)

    def __panel__(self) -> pn.Column:
        return self.layout
