"""A visitor's background work on the event loop."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

from stiffscope.errors import StiffscopeError

Work = Callable[[], Awaitable[None]]

_log = logging.getLogger("stiffscope")


class Slot:
    """Runs one piece of work at a time, so that a superseded result is never drawn."""

    def __init__(self, on_error: Callable[[str], None]) -> None:
        self._on_error = on_error
        self._pending: Work | None = None
        self._task: asyncio.Task[None] | None = None

    @property
    def busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self, work: Work) -> None:
        """Cancel what runs, and run this."""
        self.cancel()
        self.follow(work)

    def follow(self, work: Work) -> None:
        """Run this after what runs, in place of anything that waits. For a dragged slider."""
        self._pending = work
        self.resume()

    def resume(self) -> None:
        # A script may build the app before there is a loop. The work then waits for the page.
        if self._pending and not self.busy:
            with suppress(RuntimeError):
                self._task = asyncio.get_running_loop().create_task(self._drain())

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = self._pending = None

    async def _drain(self) -> None:
        while self._pending and self._task is asyncio.current_task():
            work, self._pending = self._pending, None
            try:
                await work()
            except StiffscopeError as error:
                self._on_error(str(error))
            except Exception as error:
                _log.exception("A background task failed")
                self._on_error(f"Unexpected {type(error).__name__}: {error}")
