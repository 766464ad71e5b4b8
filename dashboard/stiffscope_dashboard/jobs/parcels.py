"""Packing a job so that a worker can open it, even if it holds a function from a user's script.

`panel serve` runs a script as a module that no other process can import, with the script's folder
on the import path only meanwhile. So the script's functions travel by value, and the path along.
"""

import os
import pickle
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle

from stiffscope.errors import StiffscopeError

_SCRIPT_MODULES = "bokeh_app"
_import_path: dict[str, None] = {}  # a set that keeps its order


def remember_import_path() -> None:
    """Call this while the user's script runs."""
    _import_path.update(dict.fromkeys(map(os.path.abspath, sys.path)))


def pack(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    scripts = [m for name, m in sys.modules.copy().items() if name.startswith(_SCRIPT_MODULES)]
    for script in scripts:
        cloudpickle.register_pickle_by_value(script)
    try:
        job = cloudpickle.dumps((function, arguments))
    except (TypeError, pickle.PicklingError) as error:
        raise StiffscopeError(
            f"Your function cannot be sent to a worker process: {error}. Create such objects "
            "inside it, or move it into a file of its own."
        ) from None
    finally:
        for script in scripts:
            cloudpickle.unregister_pickle_by_value(script)
    return pickle.dumps((list(_import_path), job))


def unpack(parcel: bytes) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """Parcels are the server's own; nothing that a visitor sends is ever unpickled."""
    import_path, job = pickle.loads(parcel)
    sys.path += [folder for folder in import_path if folder not in sys.path]
    try:
        return pickle.loads(job)
    except ModuleNotFoundError as error:
        raise StiffscopeError(
            f"A worker cannot import `{error.name}`. Install it where the workers run."
        ) from None
