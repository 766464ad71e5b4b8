"""A first-come, first-served queue in front of a few worker processes."""

import os
import queue
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor

import loky

from stiffscope.errors import StiffscopeError
from stiffscope_dashboard.jobs import worker

WORKER_DIED = (
    "A worker process stopped unexpectedly, perhaps for lack of memory. "
    "Your settings are kept; try again."
)


class Lane:
    """Runs up to `workers` jobs at once. A subclass says where."""

    def __init__(self, workers: int) -> None:
        self._line = ThreadPoolExecutor(workers, thread_name_prefix="stiffscope-lane")

    def submit(self, parcel: bytes) -> Future[bytes]:
        """The future can be cancelled until a worker takes it."""
        return self._line.submit(self._run, parcel)

    def _run(self, parcel: bytes) -> bytes:
        raise NotImplementedError

    def close(self) -> None:
        """Drop what waits, and end what runs."""
        self._line.shutdown(wait=False, cancel_futures=True)


class ProcessLane(Lane):
    """Each worker is a process of its own, so that one dying takes no other job with it."""

    def __init__(self, workers: int, *, in_background: bool = False) -> None:
        super().__init__(workers)
        self._in_background = in_background
        self._alive: set[loky.ProcessPoolExecutor] = set()
        # Last in, first out: a lone visitor keeps meeting the worker that holds their solves.
        self._idle: queue.LifoQueue[loky.ProcessPoolExecutor] = queue.LifoQueue()

    def _run(self, parcel: bytes) -> bytes:
        while True:
            try:
                executor, is_new = self._idle.get_nowait(), False
            except queue.Empty:
                executor, is_new = self._start(), True
            try:
                future = executor.submit(worker.execute, parcel)
            except BrokenExecutor:
                self._alive.discard(executor)
                if is_new:
                    raise
                continue  # It died while idle, so no work was lost.
            if isinstance(future.exception(), BrokenExecutor):
                self._alive.discard(executor)
                raise StiffscopeError(WORKER_DIED)
            self._idle.put(executor)
            return future.result()

    def _start(self) -> loky.ProcessPoolExecutor:
        executor = loky.ProcessPoolExecutor(
            1,
            initializer=worker.initialize,
            initargs=(os.getpid(), self._in_background),
            env=worker.ONE_THREAD,
        )
        self._alive.add(executor)
        return executor

    def close(self) -> None:
        super().close()
        while self._alive:
            self._alive.pop().shutdown(kill_workers=True)
