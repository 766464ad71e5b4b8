"""Telling one Python function from another, also across processes.

A name is not enough: every lambda has the same one, and so has every `partial`, and every
function that one factory makes. Nothing here is ever unpickled.
"""

import dis
import hashlib
import pickle
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

# How far to follow what a function refers to. Deeper costs time, and seldom tells more.
_MAX_REFERENCE_DEPTH = 6
_PLAIN = (Number, str, bytes, PurePath, range, type(None), np.generic)
_WRITING_METHODS = {"append", "add", "extend", "write", "put", "appendleft"}


class Identity(NamedTuple):
    """Functions with other `values` differ. Those with other `code` may still agree."""

    values: str
    code: str
    is_named: bool


def identify(function: Any) -> Identity:
    """What tells this function from others of its name."""
    is_named = getattr(function, "__name__", "<lambda>") != "<lambda>"
    whole = _digest(_describe(function, _MAX_REFERENCE_DEPTH))
    if not is_named:
        return Identity(whole, "", False)
    constants = {
        name: _describe(value, _MAX_REFERENCE_DEPTH)
        for name, value in _carried(function).items()
        if isinstance(value, (*_PLAIN, tuple, np.ndarray, FunctionType, partial))
    }
    return Identity(_digest(constants) if constants else "", whole, True)


def _digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode(errors="replace")).hexdigest()[:16]


def _carried(function: Any) -> dict[str, Any]:
    """What a closure or a method takes with it, but for the records that it keeps of its calls."""
    if isinstance(function, MethodType):
        return _attributes(function.__self__, function.__func__)
    if not isinstance(function, FunctionType):
        return {}
    carried = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            carried[name] = cell.cell_contents
    written = set(_written(function.__code__))
    return {name: value for name, value in carried.items() if name not in written}


def _attributes(instance: Any, method: Any) -> dict[str, Any]:
    slots = {name: getattr(instance, name, None) for name in getattr(instance, "__slots__", ())}
    written = set(_written(method.__code__)) if isinstance(method, FunctionType) else set()
    attributes = slots | dict(getattr(instance, "__dict__", {}))
    return {name: value for name, value in attributes.items() if name not in written}


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _written(code: CodeType) -> Iterator[str]:
    """Names as in `calls += 1`, `calls.append(…)` and `counts["calls"] += 1`."""
    for part in _codes(code):
        steps = list(dis.get_instructions(part))
        for step, second, third in zip(steps, steps[1:], steps[2:], strict=False):
            is_assigned = step.opname in ("STORE_DEREF", "STORE_GLOBAL", "STORE_ATTR")
            is_loaded = step.opname in ("LOAD_DEREF", "LOAD_GLOBAL", "LOAD_ATTR")
            is_extended = isinstance(second.argval, str) and second.argval in _WRITING_METHODS
            is_counted = second.opname.startswith("LOAD_") and third.opname == "COPY"
            if is_assigned or (is_loaded and (is_extended or is_counted)):
                yield step.argval


def _describe_function(function: FunctionType, depth: int) -> object:
    codes, written = list(_codes(function.__code__)), set(_written(function.__code__))
    names = sorted({name for code in codes for name in code.co_names} - written)
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, value in used.items():
        # A library's function is known by its name. Only the user's own helpers are followed.
        if isinstance(value, FunctionType) and _is_installed(value):
            used[name] = value.__qualname__
    instructions = [
        (code.co_code, code.co_names, [c for c in code.co_consts if not isinstance(c, CodeType)])
        for code in codes
    ]
    defaults = function.__defaults__, function.__kwdefaults__
    body = _describe((instructions, defaults), _MAX_REFERENCE_DEPTH)
    return body, _describe(used | _carried(function), depth)


def _is_installed(function: FunctionType) -> bool:
    return "-packages" in function.__code__.co_filename


def _describe(value: Any, depth: int) -> object:
    """A nest of plain values that is equal for equal objects, whatever their addresses."""
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, ModuleType):
        return value.__name__
    if not depth:
        return type(value).__name__
    if isinstance(value, Mapping):
        return [(_describe(k, depth - 1), _describe(v, depth - 1)) for k, v in value.items()]
    if isinstance(value, list | tuple):
        return [_describe(item, depth - 1) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(_describe(item, depth - 1)) for item in value)
    if isinstance(value, FunctionType):
        return _describe_function(value, depth)
    if isinstance(value, partial):
        return [_describe(part, depth) for part in (value.func, value.args, value.keywords)]
    if isinstance(value, MethodType):
        return _describe(value.__func__, depth - 1), _describe(_carried(value), depth)
    if isinstance(value, type):
        return value.__qualname__, _describe(_constants_of(value), depth - 1)
    return _describe_object(value, depth)


def _constants_of(kind: type) -> dict[str, Any]:
    members = vars(kind).items()
    return {k: v for k, v in members if isinstance(v, _PLAIN) and not k.startswith("_")}


def _describe_object(value: Any, depth: int) -> object:
    kind = type(value)
    call = next((vars(c)["__call__"] for c in kind.__mro__ if "__call__" in vars(c)), None)
    is_library = kind.__module__.partition(".")[0] in ("numpy", "pandas", "scipy")
    attributes = _attributes(value, call)
    if is_library or not (attributes or isinstance(call, FunctionType)):
        with suppress(Exception):  # such as a lock or an open file, which is known by its type
            return kind.__qualname__, hashlib.sha256(pickle.dumps(value)).hexdigest()
    method = call if isinstance(call, FunctionType) else None
    return _describe(kind, depth), _describe(method, depth - 1), _describe(attributes, depth)
