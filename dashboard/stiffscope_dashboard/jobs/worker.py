"""The part of a job that runs in a worker process."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress

import cloudpickle
import psutil
from loky import process_executor

from stiffscope import AccuracyWarning
from stiffscope_dashboard.jobs import parcels, urgent

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky takes a worker that has grown by 300 MB for leaking, and restarts it. Ours hold caches and
# a fit under way on purpose.
_MOST_GROWTH_BYTES = 1.5e9
# Of 19. Beside a slider or another program, a study then gets a quarter of a core. At 15 it would
# get a thirtieth, and a fit on a busy machine would seem to hang.
_NICENESS = 5
_WATCH_SECONDS = 0.5


def initialize(server: int, in_background: bool) -> None:
    # Ctrl+C reaches the whole process group, but it is the server's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    when_gone(server, lambda: os._exit(0))
    if in_background:
        urgent.keep_thread()
        # loky collects garbage between jobs, at low priority. It need not go through the imports.
        gc.freeze()
        lower_priority()
    # Only later versions of loky read this variable themselves.
    limit = os.environ.get("LOKY_MAX_MEMORY_LEAK_SIZE", _MOST_GROWTH_BYTES)
    process_executor._MAX_MEMORY_LEAK_SIZE = int(float(limit))
    # The page shows what these warnings say, so the server's log need not.
    warnings.simplefilter("ignore", AccuracyWarning)


def lower_priority() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    else:
        psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)


def when_gone(server: int, action: Callable[[], None]) -> None:
    """A killed server cannot stop the processes that it started, so they watch it."""
    threading.Thread(target=_watch, args=(server, action), daemon=True).start()


def _watch(server: int, action: Callable[[], None]) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(server)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    action()


def execute(parcel: bytes, is_urgent: bool = False) -> bytes:
    if is_urgent:
        return urgent.run(lambda: execute(parcel))
    function, arguments = parcels.unpack(parcel)
    return cloudpickle.dumps(function(*arguments))
