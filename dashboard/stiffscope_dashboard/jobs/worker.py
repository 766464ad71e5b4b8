"""The part of a job that runs in a worker process."""

import importlib
import os
import pickle
import signal
import threading
import time

import cloudpickle
import psutil

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def initialize(server: int, niceness: int) -> None:
    # Ctrl+C reaches the whole process group, but it is the server's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with(server)
    if hasattr(os, "nice"):
        os.nice(niceness)
    importlib.import_module("stiffscope")


def exit_with(server: int) -> None:
    """A killed server cannot stop the processes that it started, so they watch it."""
    threading.Thread(target=_watch, args=(server,), daemon=True).start()


def _watch(server: int) -> None:
    try:
        process = psutil.Process(server)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    finally:
        os._exit(0)


def execute(payload: bytes) -> bytes:
    """Both pickles are the server's own; nothing that a visitor sends is ever unpickled."""
    function, arguments = pickle.loads(payload)
    return cloudpickle.dumps(function(*arguments))
