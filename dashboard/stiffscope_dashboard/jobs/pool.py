"""The jobs of all visitors of one server process.

Long work is a chain of short jobs, and a view queues one or two at a time. That makes the queue
fair, and cancelling means no more than not queueing the next one.
"""

import asyncio
import os
import pickle
import threading
from collections import Counter
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from functools import cache, partial
from typing import Any, TypeVar

import loky
from cachetools import LRUCache

from stiffscope_dashboard.jobs import parcels
from stiffscope_dashboard.jobs.cluster import ClusterLane
from stiffscope_dashboard.jobs.lanes import Lane, ProcessLane

SCHEDULER_VARIABLE = "STIFFSCOPE_SCHEDULER"
CACHE_BYTES = 128_000_000
# What a key, which holds a whole problem, is taken to weigh.
_KEY_BYTES = 20_000
_PATIENCE = 0.3  # seconds in the queue before a visitor is told so
_FEEDER_PATIENCE = 0.5  # seconds. One of our own ends at once, and another's is not waited for.
# Each worker holds its own caches, so more of them cost memory.
_MOST_HEAVY_WORKERS = 8
_QUICK_WORKERS = (2, 4)

T = TypeVar("T")


class JobPool:
    """Runs functions in worker processes. Jobs with equal keys are computed once."""

    def __init__(self, quick: Lane, heavy: Lane, cache_bytes: int = CACHE_BYTES) -> None:
        self.quick, self.heavy = quick, heavy
        # Results are kept pickled: their size is exact, and each visitor gets a copy of their own.
        self.cache: LRUCache[Hashable, bytes] = LRUCache(
            cache_bytes, getsizeof=lambda result: len(result) + _KEY_BYTES
        )
        self._running: dict[Hashable, Future[bytes]] = {}
        self._waiters: Counter[Future[bytes]] = Counter()
        self._lock = threading.RLock()

    async def run(
        self,
        function: Callable[..., T],
        *arguments: Any,
        key: Hashable = None,
        heavy: bool = False,
        urgent: bool = False,
        chain: Hashable = None,
        on_wait: Callable[[bool], None] | None = None,
    ) -> T:
        """`on_wait` hears when the job has to queue behind others, and when that ends.

        A `heavy` job runs at low priority and waits its turn, unless it is `urgent`. Jobs of one
        `chain` go to the same worker whenever that is free.
        """
        with self._lock:
            if key in self.cache:
                return pickle.loads(self.cache[key])
            future = self._running.get(key)
            if future is None:
                lane = self.heavy if heavy else self.quick
                parcel = parcels.pack(function, arguments)
                future = lane.submit(parcel, urgent=heavy and urgent, chain=chain)
                if key is not None:
                    self._running[key] = future
                    future.add_done_callback(partial(self._finished, key))
            self._waiters[future] += 1
        try:
            return pickle.loads(await _result(future, on_wait))
        finally:
            with self._lock:
                self._waiters[future] -= 1
                if not self._waiters[future]:
                    del self._waiters[future]
                    future.cancel()

    def warm_up(self) -> None:
        """Start a worker in each lane before the first visitor needs one."""
        for lane in (self.quick, self.heavy):
            lane.submit(parcels.pack(int, ()))

    def close(self) -> None:
        self.quick.close()
        self.heavy.close()
        # These daemon threads free loky's semaphores. Cut off by the exit, they leave a warning.
        for thread in threading.enumerate():
            if thread.name == "QueueFeederThread":
                thread.join(_FEEDER_PATIENCE)

    def _finished(self, key: Hashable, future: Future[bytes]) -> None:
        with self._lock:
            del self._running[key]
            if not future.cancelled() and future.exception() is None:
                result = future.result()
                if self.cache.getsizeof(result) <= self.cache.maxsize:
                    self.cache[key] = result


async def _result(future: Future[bytes], on_wait: Callable[[bool], None] | None) -> bytes:
    # Unlike awaiting it, `asyncio.wait` leaves a future alone that other visitors also await.
    wrapped = asyncio.wrap_future(future)
    wrapped.add_done_callback(lambda done: done.cancelled() or done.exception())
    was_waiting = False
    while not wrapped.done():
        await asyncio.wait([wrapped], timeout=_PATIENCE)
        is_waiting = not (future.running() or future.done())
        if on_wait and is_waiting != was_waiting:
            on_wait(is_waiting)
        was_waiting = is_waiting
    return wrapped.result()


@cache
def shared_pool() -> JobPool:
    """Sliders get workers of their own, and heavy jobs yield the processor to them."""
    cores = loky.cpu_count()
    scheduler = os.environ.get(SCHEDULER_VARIABLE)
    fewest, most = _QUICK_WORKERS
    quick = ProcessLane(min(max(cores, fewest), most))
    if scheduler:
        return JobPool(quick, ClusterLane(scheduler))
    return JobPool(quick, ProcessLane(min(cores, _MOST_HEAVY_WORKERS), in_background=True))
