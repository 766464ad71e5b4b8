"""Heavy jobs on a Dask cluster."""

from concurrent.futures import Executor
from typing import Any

from stiffscope.errors import StiffscopeError
from stiffscope_dashboard.jobs.lanes import Lane


def connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise StiffscopeError(
            'A scheduler needs Dask: install Stiffscope with its "dask" extra.'
        ) from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StiffscopeError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from None


class ClusterLane(Lane):
    """Keeps as many jobs under way as the cluster had threads when it was first needed."""

    def __init__(self, scheduler: str) -> None:
        self._client = connect(scheduler)
        from distributed import KilledWorker

        self._deaths = (KilledWorker,)
        super().__init__(max(sum(self._client.nthreads().values()), 2))

    def _start(self) -> Executor:
        return self._client.get_executor(pure=False)
