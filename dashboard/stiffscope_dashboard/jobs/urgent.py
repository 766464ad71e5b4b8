"""Normal priority for urgent jobs, in a worker that otherwise runs in the background.

Without privileges, a priority can be lowered but never raised again. On Linux, though, each thread
has its own. So a background worker keeps one thread at normal priority for urgent jobs, and they
share its solves and its fit under way with the jobs that follow. Elsewhere all its jobs run low.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

_normal_thread: ThreadPoolExecutor | None = None


def keep_thread() -> None:
    """Call this before the worker lowers its priority."""
    global _normal_thread
    if sys.platform == "linux":
        _normal_thread = ThreadPoolExecutor(1, thread_name_prefix="stiffscope-urgent")
        # A thread inherits its priority when it starts, which is at its first job.
        _normal_thread.submit(int).result()


def run(work: Callable[[], T]) -> T:
    return _normal_thread.submit(work).result() if _normal_thread else work()
