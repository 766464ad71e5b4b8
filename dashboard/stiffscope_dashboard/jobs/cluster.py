"""Heavy jobs on a Dask cluster."""

import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from stiffscope.errors import StiffscopeError
from stiffscope_dashboard.jobs import worker
from stiffscope_dashboard.jobs.lanes import WORKER_DIED, Job, Lane

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1
# Long enough for an adaptive cluster to start a worker, short enough for a visitor to wait.
_WORKERLESS_SECONDS = 60
_LEAST_JOBS = 2


def connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise StiffscopeError(
            'A scheduler needs Dask: install Stiffscope with its "dask" extra.'
        ) from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StiffscopeError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from None


def check_scheduler(scheduler: str) -> None:
    """Connect once, from another process: Dask's threads would not survive the server's fork."""
    command = [sys.executable, "-m", __name__, scheduler]
    trial = subprocess.run(command, capture_output=True, text=True, check=False)
    if trial.returncode:
        raise StiffscopeError(trial.stdout.strip() or trial.stderr.strip())


class ClusterLane(Lane):
    """Keeps as many jobs under way as the cluster had threads when it was first needed."""

    def __init__(self, scheduler: str) -> None:
        self._scheduler, self._lock = scheduler, threading.Lock()
        self._client: Any = None
        threads = 0
        with suppress(StiffscopeError):  # The first job tries again, and tells its visitor.
            threads = sum(self._connected().nthreads().values())
        super().__init__(max(threads, _LEAST_JOBS))

    def _connected(self) -> Any:
        with self._lock:
            if self._client is None or self._client.status != "running":
                self._client = connect(self._scheduler)
            return self._client

    def _run(self, job: Job) -> bytes:
        client = self._connected()
        from distributed import KilledWorker

        try:
            return self._result(client, client.submit(worker.execute, job.parcel, pure=False))
        except KilledWorker:
            raise StiffscopeError(WORKER_DIED) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise StiffscopeError(
                f"The Dask cluster at {self._scheduler} has gone away. Your settings are kept; "
                "try again when it is back."
            ) from None

    def _result(self, client: Any, future: Any) -> bytes:
        last_worker_seen = time.monotonic()
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if client.status != "running":
                    raise
            if client.nthreads():
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > _WORKERLESS_SECONDS:
                future.cancel()
                raise StiffscopeError(
                    f"The Dask cluster at {self._scheduler} has no workers. Your settings are "
                    "kept; try again when it has some."
                )

    def close(self) -> None:
        super().close()
        if self._client is not None:
            self._client.close()


if __name__ == "__main__":
    try:
        connect(sys.argv[1]).close()
    except StiffscopeError as error:
        print(error)
        sys.exit(1)
