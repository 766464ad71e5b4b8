"""What all views share: when they recompute, and how they report it."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Literal, TypeVar

import pandas as pd
import panel as pn

from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.sources import Source
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.widgets.shortcuts import one_recount
from stiffscope_dashboard.widgets.text import Notice, as_html, markup

T = TypeVar("T")


@contextmanager
def together() -> Iterator[None]:
    """Send all changes made inside as one update."""
    with one_recount(pn.state.curdoc), pn.io.hold():
        yield


def _unavailable(title: str, source: Source) -> str:
    return (
        f"{title} needs new solves, but {source.lacks}. "
        "Use What if, or pick a problem in the sidebar."
    )


class View(pn.viewable.Viewer):
    """A page of the app. It starts work only while it is open; work under way goes on.

    A change to one of the store's `settings` cancels the view's work and calls `restart`. A change
    to one of its `details` calls `redraw`, once the frame under way is done.
    """

    title: ClassVar[str]
    guide: ClassVar[str]
    settings: ClassVar[tuple[str, ...]]
    details: ClassVar[tuple[str, ...]] = ()
    needs: ClassVar[Literal["solves", "runs", "nothing"]] = "solves"

    grid: ChartGrid

    def __init__(self, store: Store, visit: Visit) -> None:
        super().__init__()
        self.store, self.visit = store, visit
        self.notice, self.queue_notice = Notice(), Notice()
        self.tables: dict[str, pd.DataFrame] = {}
        self.work, self.drawing = visit.slot(self.fail), visit.slot(self.fail)
        self._changed = set(self.settings)
        self._model_shown = store.model_key
        heading = markup(as_html(self.guide), margin=(6, 10, 4, 10), visible=bool(self.guide))
        self._content = pn.Column(*self.build(), sizing_mode="stretch_width")
        self.layout = pn.Column(
            heading, self.notice, self.queue_notice, self._content, sizing_mode="stretch_width"
        )
        store.param.watch(self._on_change, [*self.settings, *self.details])

    def build(self) -> list[Any]:
        """Create the controls and `self.grid`, and return them from top to bottom."""
        raise NotImplementedError

    def restart(self) -> None:
        self.drawing.start(self.redraw)

    def clear(self) -> None:
        """Take away what belongs to another model."""
        self.grid.clear()

    async def redraw(self) -> None:
        raise NotImplementedError

    def python(self) -> list[str]:
        """Statements that reproduce the view from `source`, and assign it to `figure`."""
        raise NotImplementedError

    def plot_call(self, function: str, argument: str = "source", **options: object) -> str:
        store = self.store
        return "figure = " + call(
            f"sd.{function}", argument, state=store.state, point=store.point, **options
        )

    @property
    def charts(self) -> Charts:
        return self.grid.current

    @property
    def uses(self) -> tuple[str, ...]:
        """The sidebar's settings that affect what is shown."""
        return self.settings if self.is_available else ("source",)

    @property
    def is_available(self) -> bool:
        source = self.store.source
        return {"solves": source.can_solve, "runs": source.has_runs, "nothing": True}[self.needs]

    def sync_controls(self) -> None:
        """Bring the controls up to date with the store."""

    def open(self) -> None:
        self.layout.visible = True
        self._catch_up()

    def close(self) -> None:
        self.layout.visible = False

    def fail(self, message: str) -> None:
        """Show the cause. The next touch of the view starts its work afresh."""
        self._changed.update(self.settings)
        with together():
            self.queue_notice.say("")
            self.notice.fail(message)
            self.grid.dim()

    @property
    def scope(self) -> tuple[object, ...]:
        """While this stays the same, the plots keep their zoom."""
        return self.store.source_key, self.store.state

    async def compute(
        self, function: Callable[..., T], *arguments: Any, key: Hashable = None, heavy: bool = False
    ) -> T:
        return await self.visit.run(
            function, *arguments, key=key, heavy=heavy, on_wait=self._show_wait
        )

    def key(self, *parts: Hashable) -> Hashable:
        """A cache key for work on the present problem and state."""
        return *self.scope, *parts

    def _show_wait(self, waiting: bool) -> None:
        text = "Waiting for a free worker: other jobs are ahead." if waiting else ""
        self.queue_notice.say(text, "note")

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
            self._content.visible = self.is_available
            if self._model_shown != self.store.model_key and "source" in self.settings:
                self._model_shown = self.store.model_key
                self.clear()
            if not self.is_available:
                self.tables = {}
                self.grid.dim()
                self.notice.say(_unavailable(self.title, self.store.source), "note")
                return
            self.sync_controls()
            if changed.intersection(self.settings):
                self.notice.say("")
                self.queue_notice.say("")
                self.grid.dim()
                self.tables = {}
                self.restart()
            elif changed:
                self.drawing.follow(self.redraw)

    def __panel__(self) -> pn.Column:
        return self.layout
