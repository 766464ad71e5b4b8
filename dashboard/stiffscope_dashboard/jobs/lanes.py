"""A queue in front of a few worker processes: urgent jobs first, and else in order of arrival."""

import os
import threading
from collections import deque
from collections.abc import Hashable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import NamedTuple

import loky

from stiffscope.errors import StiffscopeError
from stiffscope_dashboard.jobs import worker

WORKER_DIED = (
    "A worker process stopped unexpectedly, perhaps for lack of memory. "
    "Your settings are kept; try again."
)


class Job(NamedTuple):
    parcel: bytes
    is_urgent: bool
    chain: Hashable
    result: Future[bytes]


class Lane:
    """Runs up to `workers` jobs at once, or one more if that is urgent. A subclass says where."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._threads = ThreadPoolExecutor(workers + 1, thread_name_prefix="stiffscope-lane")
        self._urgent, self._ordinary = deque[Job](), deque[Job]()
        self._running = self._running_urgent = 0
        self._queue_lock = threading.Lock()

    def submit(
        self, parcel: bytes, *, urgent: bool = False, chain: Hashable = None
    ) -> Future[bytes]:
        """The future can be cancelled until a worker takes it.

        Jobs of one `chain` go to the same worker whenever that is free.
        """
        job = Job(parcel, urgent, chain, Future())
        with self._queue_lock:
            (self._urgent if urgent else self._ordinary).append(job)
            self._dispatch()
        return job.result

    def _dispatch(self) -> None:
        while waiting := self._urgent or self._ordinary:
            # On a busy machine, jobs at low priority may hold every worker for a long time.
            may_add_worker = waiting[0].is_urgent and not self._running_urgent
            if self._running >= self._workers and not may_add_worker:
                return
            job = waiting.popleft()
            if job.result.set_running_or_notify_cancel():
                self._running += 1
                self._running_urgent += job.is_urgent
                self._threads.submit(self._attend, job)

    def _attend(self, job: Job) -> None:
        try:
            job.result.set_result(self._run(job))
        except BaseException as error:
            job.result.set_exception(error)
        with self._queue_lock:
            self._running -= 1
            self._running_urgent -= job.is_urgent
            self._dispatch()

    def _run(self, job: Job) -> bytes:
        raise NotImplementedError

    def close(self) -> None:
        """Drop what waits, and end what runs."""
        with self._queue_lock:
            dropped = [*self._urgent, *self._ordinary]
            self._urgent.clear()
            self._ordinary.clear()
        for job in dropped:
            job.result.cancel()
        self._threads.shutdown(wait=False, cancel_futures=True)


class ProcessLane(Lane):
    """Each worker is a process of its own, so that one dying takes no other job with it."""

    def __init__(self, workers: int, *, in_background: bool = False) -> None:
        super().__init__(workers)
        self._in_background = in_background
        #: Each worker, with the last chain that it served.
        self._alive: dict[loky.ProcessPoolExecutor, Hashable] = {}
        self._idle: list[loky.ProcessPoolExecutor] = []
        self._idle_lock = threading.Lock()

    def _run(self, job: Job) -> bytes:
        while True:
            idle = self._take_idle(job.chain)
            executor = idle or self._start()
            if job.chain is not None:
                self._alive[executor] = job.chain
            try:
                future = executor.submit(worker.execute, job.parcel, job.is_urgent)
            except BrokenExecutor:
                self._alive.pop(executor, None)
                if not idle:
                    raise
                continue  # It died while idle, so no work was lost.
            if isinstance(future.exception(), BrokenExecutor):
                self._alive.pop(executor, None)
                raise StiffscopeError(WORKER_DIED)
            with self._idle_lock:
                self._idle.append(executor)
            return future.result()

    def _take_idle(self, chain: Hashable) -> loky.ProcessPoolExecutor | None:
        """Last in, first out: a lone visitor keeps meeting the worker that holds their solves."""
        with self._idle_lock:
            if not self._idle:
                return None
            own = [e for e in self._idle if chain is not None and self._alive.get(e) == chain]
            executor = (own or self._idle)[-1]
            self._idle.remove(executor)
            return executor

    def _start(self) -> loky.ProcessPoolExecutor:
        executor = loky.ProcessPoolExecutor(
            1,
            initializer=worker.initialize,
            initargs=(os.getpid(), self._in_background),
            env=worker.ONE_THREAD,
        )
        self._alive[executor] = None
        return executor

    def close(self) -> None:
        super().close()
        while self._alive:
            executor, _ = self._alive.popitem()
            executor.shutdown(kill_workers=True)
