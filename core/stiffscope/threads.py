"""Changing what the whole process shares, for a while, from any number of threads."""

import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ContextDecorator, ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class SharedSetting(ContextDecorator):
    """A setting of the whole process, which its first user makes and its last one undoes."""

    def __init__(self, setting: Callable[[], AbstractContextManager[object]]) -> None:
        self._setting, self._undo = setting, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._setting())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_thread_pools = cache(ThreadpoolController)

# At these sizes threads only slow BLAS down, and they make rounding depend on their number.
one_blas_thread = SharedSetting(lambda: _thread_pools().limit(limits=1, user_api="blas"))


class _ThreadPattern(threading.local):
    """A filter's message pattern that matches nothing, unless a thread sets its own `match`.

    Matching runs no Python code, so no other thread can shift the filters while they are searched.
    """

    pattern = "(?!)"
    match = re.compile(pattern).match

    def __reduce__(self) -> tuple[Any, ...]:
        # scikit-learn sends the filters to its workers.
        return re.compile, (self.pattern,)


@contextmanager
def ignoring_warnings(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore these warnings in this thread alone.

    `catch_warnings` would hide those of other threads, and where two overlap, the later one
    restores the filter of the earlier for good. This adds one filter and removes just that.
    """
    if getattr(sys.flags, "context_aware_warnings", False):  # each thread has its own filters
        with warnings.catch_warnings(action="ignore", category=category):
            yield
        return
    here: Any = _ThreadPattern()
    here.match = re.compile("").match
    entry = ("ignore", here, category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        del here.match
        # Another thread's `catch_warnings` may have put a copy in the list's place.
        current: Any = warnings.filters
        for holder in (filters, current):
            with suppress(ValueError):
                holder.remove(entry)
