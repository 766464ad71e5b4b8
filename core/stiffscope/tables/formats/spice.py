"""SPICE's `.raw` files, from ngspice and LTspice, and LTspice's log of steps."""

import re
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.formats.header import distinct
from stiffscope.tables.headings.heading_parts import StatedValues, split_heading, step_values
from stiffscope.text import decode

_HEADER_SEARCH_BYTES = 4096  # in which the first fields of a raw file are looked for
_CUT_OFF = "The raw file is damaged or cut off: its data do not match its header."


class _Plot(NamedTuple):
    fields: dict[str, str]
    names: list[str]
    values: Array | None  # None for an analysis other than a transient one


def _encoding(content: bytes) -> str:
    # LTspice writes UTF-16.
    return "utf-16-le" if content[1:2] == b"\0" else "utf-8"


def is_raw(content: bytes) -> bool:
    content = content[:_HEADER_SEARCH_BYTES].removeprefix(b"\xff\xfe")
    head = content.decode(_encoding(content), errors="replace")
    return head.startswith("Title:") and "\nPlotname:" in head and "\nNo. Variables:" in head


def read_raw(content: bytes, log: bytes | None) -> Table:
    """All transient analyses of the file, below one another."""
    plots = _plots(content.removeprefix(b"\xff\xfe"))
    kept = [(plot, plot.values) for plot in plots if plot.values is not None]
    others = ", ".join(dict.fromkeys(p.fields["plotname"] for p in plots if p.values is None))
    if not kept:
        raise StiffscopeError(f"The raw file holds no transient analysis, only: {others}.")
    notes = [f"Left out, as they are not in time: {others}."] if others else []
    first = kept[0][0]
    names = [name for name in first.names if all(name in plot.names for plot, _ in kept)]
    if any(len(plot.names) > len(names) for plot, _ in kept):
        notes.append("Vectors that only some analyses have were left out.")
    values = np.vstack([v[:, [plot.names.index(name) for name in names]] for plot, v in kept])
    starts = [0, *(np.flatnonzero(np.diff(values[:, 0]) < 0) + 1).tolist()]
    points: list[StatedValues] = []
    if "stepped" in first.fields.get("flags", ""):
        points = _steps(log, len(starts), notes)
    elif len(kept) == len(starts) > 1:
        titles = (f"{p.fields['title']} {p.fields['plotname']}" for p, _ in kept)
        points = [split_heading(title)[1] for title in titles]
    headings = dict(zip(starts, points, strict=False))
    lines = np.arange(1, len(values) + 1)
    return Table(names, values, lines, headings, starts, notes=notes, is_long=True)


def _steps(log: bytes | None, runs: int, notes: list[str]) -> list[StatedValues]:
    if log is None:
        notes.append("The values of the steps are in LTspice's `.log` file; give that too.")
        return []
    lines = enumerate(decode(log).split("\n"), 1)
    points = [step_values(line, n) for n, line in lines if line.lower().startswith(".step ")]
    if len(points) != runs:
        raise StiffscopeError(
            f"The raw file has {runs} runs, but its log lists {len(points)} steps. "
            "Are both from the same simulation?"
        )
    return points


def _plots(content: bytes) -> list[_Plot]:
    encoding = _encoding(content)
    marks = [f"\n{word}:".encode(encoding) for word in ("Binary", "Values")]
    newline, title = "\n".encode(encoding), "Title:".encode(encoding)
    data_mark = re.compile(b"|".join(marks))
    plots, at = [], 0
    while at < len(content):
        mark = data_mark.search(content, at)
        start = content.find(newline, mark.end()) + len(newline) if mark else 0
        if not mark or start <= at:
            raise StiffscopeError(_CUT_OFF)
        end = content.find(title, start)
        end = len(content) if end < 0 else end
        header = content[at : mark.start()].decode(encoding, errors="replace")
        try:
            plots.append(_plot(header, content[start:end], mark[0] == marks[0], encoding))
        except (ValueError, KeyError, IndexError):
            raise StiffscopeError(_CUT_OFF) from None
        at = end
    return plots


def _plot(header: str, data: bytes, is_binary: bool, encoding: str) -> _Plot:
    above, _, below = header.partition("\nVariables:")
    pairs = (line.partition(":") for line in above.splitlines())
    fields = {"title": "", "plotname": "unnamed"}
    fields |= {key.strip().lower(): value.strip() for key, _, value in pairs}
    variables = [line.split() for line in below.splitlines() if line.strip()]
    names = distinct([variable[1] for variable in variables])
    flags, count = fields.get("flags", "").lower(), int(fields["no. points"])
    if "time" not in variables[0][1:3] or "complex" in flags:
        return _Plot(fields, names, None)
    if len(names) != int(fields["no. variables"]) or count < 1:
        raise StiffscopeError(_CUT_OFF)
    if is_binary:
        values = _binary(data, count, len(names), "fastaccess" in flags)
    else:
        # Each point starts with its number.
        words = data.decode(encoding).split()
        values = np.array(words, dtype=float).reshape(count, len(names) + 1)[:, 1:]
    if "ltspice" in fields.get("command", "").lower() or "offset" in fields:
        # LTspice marks compressed points by the sign of time, and counts from the first one saved.
        values[:, 0] = np.abs(values[:, 0]) + float(fields.get("offset", 0))
    return _Plot(fields, names, values)


def _binary(data: bytes, count: int, width: int, by_vector: bool) -> Array:
    """Time has 8 bytes. So have the other vectors, except in LTspice's usual files."""
    single, double = np.dtype("<f4"), np.dtype("<f8")
    is_double = len(data) >= count * width * double.itemsize
    other = double if is_double else single
    size = count * (double.itemsize + (width - 1) * other.itemsize)
    if len(data) < size or data[size:].strip():
        raise StiffscopeError(_CUT_OFF)
    if by_vector:
        t = np.frombuffer(data, double, count)
        vectors = np.frombuffer(data, other, count * (width - 1), t.nbytes).reshape(-1, count).T
    else:
        record = np.dtype([("t", double), ("vectors", other, (width - 1,))])
        points = np.frombuffer(data, record, count)
        t, vectors = points["t"], points["vectors"]
    with np.errstate(invalid="ignore"):
        return np.column_stack([t, vectors])
