"""Everything that one browser tab has running."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

import panel as pn

from stiffscope_dashboard.jobs.pool import shared_pool
from stiffscope_dashboard.jobs.tasks import Slot

T = TypeVar("T")


class Visit:
    def __init__(self) -> None:
        self._slots: list[Slot] = []
        self._context = getattr(pn.state.curdoc, "session_context", None)
        self._was_connected = False
        if self._context:
            pn.state.on_session_destroyed(lambda _: self.close())

    def slot(self, on_error: Callable[[str], None]) -> Slot:
        self._slots.append(Slot(on_error))
        return self._slots[-1]

    def resume(self) -> None:
        for slot in self._slots:
            slot.resume()

    def close(self) -> None:
        for slot in self._slots:
            slot.cancel()

    async def run(self, function: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """`JobPool.run`, held back while the tab is away."""
        # Bokeh keeps a closed tab's session for half a minute in case it reconnects.
        while self._disconnected():
            await asyncio.sleep(0.5)
        return await shared_pool().run(function, *arguments, **options)

    def _disconnected(self) -> bool:
        connections = getattr(getattr(self._context, "session", None), "connection_count", 0)
        self._was_connected |= connections > 0
        return self._was_connected and not connections
