"""Tables with different columns: parts of the same runs, or runs that share only some signals."""

import re
from collections.abc import Sequence

import numpy as np

from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.formats.header import distinct
from stiffscope.tables.headings.file_names import from_file_names
from stiffscope.tables.headings.heading_parts import StatedValues, split_heading
from stiffscope.tables.headings.vocabulary import is_counter, is_unnamed
from stiffscope.tables.layouts.long import Block, level
from stiffscope.tables.layouts.stacking import Run, curve_of, long_table

# COMSOL numbers its probe points anew for each geometry.
_PROBE_POINT = re.compile(r",? *Point: .*$")
_EXTENSION = re.compile(r"\.\w{1,5}$")

Placed = tuple[str, Block]  # a run, and the file that it is in


def without_probe_numbers(tables: Sequence[Table]) -> None:
    if len({frozenset(table.names) for table in tables}) > 1:
        for table in tables:
            names = [_PROBE_POINT.sub("", name) for name in table.names]
            if len(set(names)) == len(names):
                table.names = names


def name_by_source(tables: Sequence[tuple[str, Table]]) -> None:
    """Where each file or sheet holds one nameless signal, as `x.csv` and `y.csv`, it names it."""
    stems = [_EXTENSION.sub("", file.rpartition("/")[2]) for file, _ in tables]
    are_words = len(set(stems)) == len(stems) > 1 and not any(re.search(r"\d", s) for s in stems)
    if are_words and all(t.is_long and t.names[-1] == "value" for _, t in tables):
        for stem, (_, table) in zip(stems, tables, strict=True):
            table.names = distinct([*table.names[:-1], stem])


def joined(blocks: list[Placed], notes: list[str]) -> list[Placed]:
    """Runs that all have the same columns."""
    kinds: dict[frozenset[str], list[Placed]] = {}
    for file, block in blocks:
        kinds.setdefault(frozenset(block.table.names), []).append((file, block))
    if len(kinds) == 1:
        return blocks
    groups = list(kinds.values())
    shared = frozenset.intersection(*kinds)
    signals = [_moving(group) for group in groups]
    every = [name for names in signals for name in names]
    is_named = not any(map(is_unnamed, every)) and len({b.time for _, b in blocks}) == 1
    if is_named and shared & set(every):
        if left := sorted(frozenset.union(*kinds) - shared):
            notes.append(f"Left out, as only some tables have them: {', '.join(left[:12])}.")
        narrowed = {id(block.table): block.table for _, block in blocks}
        narrowed = {key: table.only(shared) for key, table in narrowed.items()}
        return [(file, b._replace(table=narrowed[id(b.table)])) for file, b in blocks]
    are_parts = all(signals) and len(set(every)) == len(every)
    if is_named and are_parts and len({len(group) for group in groups}) == 1:
        parts = list(zip(*groups, strict=True))
        if all(_are_one_run(part, shared) for part in parts):
            notes.append("Tables with different signals were joined, as parts of the same runs.")
            return [(part[0][0], _one_run(part, signals, notes)) for part in parts]
    (first, one), (second, other) = groups[0][0], groups[1][0]
    raise StiffscopeError(
        f"{second} has the columns {other.table.names[:12]} from line {other.table.lines[0]}, but "
        f"{first} has other columns, {one.table.names[:12]}. Give them the same, distinct names."
    )


def _moving(group: list[Placed]) -> list[str]:
    first = group[0][1]
    return [
        name
        for name in first.table.names
        if name != first.time
        and (is_unnamed(name) or not is_counter(name))
        and np.isfinite(first.table[name]).any()
        and any(np.isnan(level(block, name)) for _, block in group)
    ]


def _are_one_run(part: Sequence[Placed], shared: frozenset[str]) -> bool:
    """Whether nothing that could be a parameter differs between these."""
    files, blocks = zip(*part, strict=True)
    for name in shared:
        if len({value for b in blocks if np.isfinite(value := level(b, name))}) > 1:
            return False
    points = [split_heading(file.rpartition(".")[0] or file)[1] for file in files]
    points += [block.heading for block in blocks]
    pairs = {pair for point in points for pair in point.items()}
    numbers = {tuple(re.findall(r"\d+", file.rpartition("/")[2])) for file in files}
    are_numbered = len(numbers - {()}) > 1 and not all("/" in file for file in files)
    return len(pairs) == len(dict(pairs)) and not from_file_names(files) and not are_numbered


def _one_run(part: Sequence[Placed], signals: list[list[str]], notes: list[str]) -> Block:
    run = Run({}, {})
    heading: StatedValues = {}
    for (_, block), names in zip(part, signals, strict=True):
        levels = {n: level(block, n) for n in block.table.names if n not in names}
        levels = {name: value for name, value in levels.items() if np.isfinite(value)}
        curves = {name: curve_of(block, name) for name in names}
        run = Run({**run.parameters, **levels}, run.curves | curves)
        heading |= block.heading
    time = part[0][1].time
    table = long_table([run], time, notes)
    table.steps = []
    return Block(table, np.arange(len(table.lines)), time, heading)
