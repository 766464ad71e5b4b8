"""Sharing a batch of solves among this machine's cores, once that is seen to pay."""

import multiprocessing
import os
import threading
from concurrent.futures import Executor

import loky

# Workers take this long to start, so a batch must promise to save more.
START_SECONDS = 4.0
_MOST_WORKERS = 8  # Each holds its own SciPy, which is about 200 MB.
_IDLE_SECONDS = 30  # Workers outlast the pause between two batches, but not the fit for long.

_lock = threading.Lock()
_pools: list[Executor] = []
# Kept, since a pool that is collected signals through pipes and locks that are the parent's.
_inherited: list[Executor] = []


def executor_for(seconds_each: float, count: int) -> Executor | None:
    """Worker processes for so many solves, or None if they are better done here.

    Threads would not help, as both engines hold the interpreter's lock. A process that is itself a
    worker has neighbours, which need the other cores.
    """
    if multiprocessing.parent_process() is not None or seconds_each * count <= START_SECONDS:
        return None
    workers = min(loky.cpu_count(), _MOST_WORKERS)
    if seconds_each * count * (1 - 1 / min(workers, count)) <= START_SECONDS:
        return None
    with _lock:
        if not _pools:
            _pools.append(loky.ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS))
        return _pools[0]


def forget() -> None:
    """After a worker was killed, so that the next batch gets new ones."""
    with _lock:
        _pools.clear()


def _start_afresh() -> None:
    """A fork copies a pool but not the threads that feed it, so it would never answer."""
    global _lock
    _lock = threading.Lock()
    if _pools:
        # Else this process would try at its exit to join workers that are not its children.
        getattr(multiprocessing.process, "_children", set()).clear()
    _inherited.extend(_pools)
    _pools.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
