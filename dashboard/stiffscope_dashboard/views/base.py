"""What all views share: when they recompute, and how they report it."""

import asyncio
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

_BUSY_AFTER_SECONDS = 0.5  # A shorter wait needs no sign, and a slider's frames would flash it.
_CHAIN_GAP_SECONDS = 0.02  # A job that follows another this soon is part of the same wait.
_BUSY_HTML = '<div class="busy" role="progressbar" aria-label="Computing"></div>'
_BUSY_CSS = """
.busy {
  position: absolute; inset: 0 10px auto; height: 4px; border-radius: 2px;
  background: linear-gradient(var(--mui-palette-primary-main, #888) 0 0) 0 / 25% no-repeat #8884;
  animation: sweep 1.2s ease-in-out infinite alternate;
}
@keyframes sweep { to { background-position: 100%; } }
@media (prefers-reduced-motion) { .busy { animation-duration: 6s; } }
"""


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


class _BusyBar:
    """A thin, moving bar that lies over the top margin of a view while that waits."""

    def __init__(self) -> None:
        self.pane = markup(height=0, margin=0)
        self.pane.stylesheets = [_BUSY_CSS]
        self._jobs = 0
        self._showing: asyncio.TimerHandle | None = None

    @contextmanager
    def waiting(self) -> Iterator[None]:
        loop = asyncio.get_running_loop()
        self._jobs += 1
        self._showing = self._showing or loop.call_later(_BUSY_AFTER_SECONDS, self._show)
        try:
            yield
        finally:
            self._jobs -= 1
            if not loop.is_closed():
                loop.call_later(_CHAIN_GAP_SECONDS, self._hide_if_idle)

    def _show(self) -> None:
        self.pane.object = _BUSY_HTML

    def _hide_if_idle(self) -> None:
        if self._showing and not self._jobs:
            self._showing.cancel()
            self._showing, self.pane.object = None, ""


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
        self._busy = _BusyBar()
        self.tables: dict[str, pd.DataFrame] = {}
        self.work, self.drawing = visit.slot(self.fail), visit.slot(self.fail)
        self._changed = set(self.settings)
        self._model_shown = store.model_key
        heading = markup(as_html(self.guide), margin=(6, 10, 4, 10), visible=bool(self.guide))
        self._content = pn.Column(*self.build(), sizing_mode="stretch_width")
        self.layout = pn.Column(
            self._busy.pane,
            heading,
            self.notice,
            self.queue_notice,
            self._content,
            css_classes=[f"view-{self.title.lower().replace(' ', '-')}"],
            sizing_mode="stretch_width",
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
        self,
        function: Callable[..., T],
        *arguments: Any,
        key: Hashable = None,
        heavy: bool = False,
        chain: Hashable = None,
    ) -> T:
        """`JobPool.run`, with a sign of work on the page, and urgent until there is a picture."""
        with self._busy.waiting():
            return await self.visit.run(
                function,
                *arguments,
                key=key,
                heavy=heavy,
                urgent=self._is_urgent,
                chain=chain,
                on_wait=self._show_wait,
            )

    @property
    def _is_urgent(self) -> bool:
        source = self.store.source
        # Urgent jobs leave the worker's main thread, which a user's function may need for signals
        # or for a simulator's library. It may also be slow enough to crowd out the sliders.
        is_function = source.can_solve and not source.text
        return self.store.view == self.title and not self.grid.current and not is_function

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
