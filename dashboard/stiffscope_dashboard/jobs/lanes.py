"""A first-come, first-served queue in front of a few worker processes."""

import os
import queue
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import loky

from stiffscope.errors import StiffscopeError
from stiffscope_dashboard.jobs import worker


class Lane:
    """Each worker is a process of its own, so that one dying takes no other job with it."""

    _deaths: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __init__(self, workers: int, niceness: int = 0) -> None:
        self._niceness = niceness
        self._line = ThreadPoolExecutor(workers, thread_name_prefix="stiffscope-lane")
        # Last in, first out: a lone visitor keeps meeting the worker that holds their solves.
        self._idle: queue.LifoQueue[Executor] = queue.LifoQueue()

    def submit(self, payload: bytes) -> Future[bytes]:
        """The future can be cancelled until a worker takes it."""
        return self._line.submit(self._run, payload)

    def _run(self, payload: bytes) -> bytes:
        while True:
            try:
                executor, is_new = self._idle.get_nowait(), False
            except queue.Empty:
                executor, is_new = self._start(), True
            try:
                future = executor.submit(worker.execute, payload)
            except BrokenExecutor:
                if is_new:
                    raise
                continue  # It died while idle, so no work was lost.
            if isinstance(future.exception(), self._deaths):
                raise StiffscopeError(
                    "A worker process stopped unexpectedly, perhaps for lack of memory. "
                    "Your settings are kept; try again."
                )
            self._idle.put(executor)
            return future.result()

    def _start(self) -> Executor:
        return loky.ProcessPoolExecutor(
            1,
            initializer=worker.initialize,
            initargs=(os.getpid(), self._niceness),
            env=worker.ONE_THREAD,
        )

    def close(self) -> None:
        self._line.shutdown(cancel_futures=True)
        while not self._idle.empty():
            self._idle.get().shutdown()
