"""Tables with one column per run, beside one time column."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.delimited import Table
from stiffscope.tables.headings.file_names import differing_numbers
from stiffscope.tables.headings.heading_parts import (
    StatedValues,
    as_written,
    shared_values,
    split_heading,
)
from stiffscope.tables.headings.stated_units import check_one_unit
from stiffscope.tables.headings.units import Quantity, quantity
from stiffscope.tables.headings.vocabulary import is_counter, is_unnamed
from stiffscope.tables.layouts.long import Block, level, split_runs
from stiffscope.tables.layouts.stacking import Run, check_values, curve_of, long_table
from stiffscope.tables.layouts.time_finding import counts_up, find_time

_PLACE = re.compile(
    r"[xyzXYZ]|(?i:pos|position|depth|dist|distance|height|node|probe|point|cell|loc|location"
    r"|sensor|layer|index|channel)|[ij]"
)
# With these, r is a radius and no rate.
_FIELD = re.compile(r"(?:T|[Tt]emp\w*|[uvcCpP])\b.*")
_COLON = re.compile(r"(\w): ?(?=[-+.\d][^()]*\))")  # as in V (k: 2)
_FEWEST_NUMBERED_COLUMNS = 3  # that suggest a sweep; two may well be states, as x1 and x2
_MOST_SHARED_COLUMN_NOTES = 3
_NUMBER_AND_UNIT = re.compile(r"[\d.,]+(?: ?[^\W\d_]{1,3}$)?")
_NUMBERED = re.compile(r"(\D+?)[ _#]*(\d+)")

Heading = tuple[str, StatedValues]  # a signal, and the parameters of its run


def parse_heading(name: str) -> Heading:
    """`x (k=2)`, a bare `2 mm`, or `run 2`."""
    signal, point = split_heading(_COLON.sub(r"\1=", name))
    if point:
        return signal or "value", point
    if value := quantity(name):
        return "value", {"parameter": value}
    numbered = _NUMBERED.fullmatch(name)
    if numbered and is_counter(numbered[1].strip()) and not is_unnamed(name):
        return "value", {"run": Quantity(float(numbered[2]))}
    return name, {}


def run_columns(table: Table) -> dict[str, Heading]:
    """The columns whose headings give two or more runs; else none."""
    headings = {name: parse_heading(name) for name in table.names if name not in table.labels}
    found = {name: heading for name, heading in headings.items() if heading[1]}
    points = {tuple(point.items()) for _, point in found.values()}
    has_same_names = len({frozenset(point) for _, point in found.values()}) == 1
    counts = Counter(as_written(signal) for signal, _ in found.values())
    share_a_signal = max(counts.values(), default=0) >= len(points)
    return found if len(points) > 1 and has_same_names and share_a_signal else {}


def may_be_runs(table: Table) -> bool:
    """Whether several columns differ only in a number, and start alike, as `k_1` and `k_2` may."""
    kinds = Counter(
        (_NUMBER_AND_UNIT.sub("", name), table.values[0, i])
        for i, name in enumerate(table.names)
        if not is_unnamed(name)
    )
    return max(kinds.values(), default=0) >= max(_FEWEST_NUMBERED_COLUMNS, len(table.names) - 1)


def are_signals(table: Table, columns: dict[str, Heading], is_alone: bool) -> bool:
    """Whether such columns more likely are probes along one body, or numbered states."""
    signal, point = next(iter(columns.values()))
    if all(_PLACE.fullmatch(n) or (n == "r" and _FIELD.fullmatch(signal)) for n in point):
        return True
    if not all(name.isdecimal() for name in columns):
        return False
    # Solvers number states that have no names.
    has_one_start = len({table[name][0] for name in columns}) == 1
    is_whole_sweep = is_alone and len(table.names) == len(columns) + 1
    is_whole_sweep = is_whole_sweep and not (np.diff(table.values[:, 0]) < 0).any()
    are_numbered = counts_up(np.array([float(name) for name in columns]))
    return are_numbered and not (is_whole_sweep and has_one_start)


def from_wide(table: Table, time: str | None) -> Table:
    """Columns without parameters in their headings belong to every run."""
    columns = run_columns(table)
    rest = [name for name in table.names if name not in columns]
    if not rest:
        raise StiffscopeError("Every column is a run, so none is left to be time.")
    if time is None and columns and len(rest) == 1:
        time = rest[0]
    time = find_time(table, time)
    t = table[time]
    numeric = [name for name in table.names if np.isfinite(table[name]).any()]
    others = [name for name in numeric if not np.array_equal(table[name], t, equal_nan=True)]
    columns = {name: heading for name, heading in columns.items() if name != time}
    columns = columns or _by_force(others, table.notes)
    shared = [name for name in others if name not in columns]
    groups = grouped(columns, table.notes)
    check_signal_units(table, columns)
    blocks = split_runs(table, time, ())
    check_values(len(t) * len(groups) * (len(shared) + 2))
    above = shared_values([block.heading for block in blocks], table.notes)
    steady = [n for n in shared if all(np.isfinite(level(b, n)) for b in blocks)]
    if all(signal == "value" for signal, _ in columns.values()):
        odd = [name for name in shared if name not in steady and not is_counter(name)]
        table.notes.extend(
            f"`{name}` gives no parameter value, so it is no run of its own, but part of each."
            for name in odd[:_MOST_SHARED_COLUMN_NOTES]
        )
    runs = []
    for i, block in enumerate(blocks):
        own = {name: values[i] for name, values in above.items() if len(set(values)) > 1}
        own |= {name: level(block, name) for name in steady}
        common = {name: curve_of(block, name) for name in shared if name not in steady}
        for point, signals in groups:
            curves = {s: curve_of(_to_its_end(block, n), n) for s, n in signals.items()}
            runs.append(Run(own | point, curves | common))
    return long_table(runs, time, table.notes)


def _by_force(names: Sequence[str], notes: list[str]) -> dict[str, Heading]:
    """Each column is a run, though its heading has no `name=value`."""
    if len(names) < 2:
        raise StiffscopeError("With one column per run, two columns besides time are needed.")
    found = {} if any(map(is_unnamed, names)) else differing_numbers(names, notes)
    return {
        name: ("value", {key: Quantity(values[i]) for key, values in found.items()})
        for i, name in enumerate(names)
    }


def grouped(
    columns: dict[str, Heading], notes: list[str]
) -> list[tuple[dict[str, float], dict[str, str]]]:
    """For each run its parameters, and the column of each signal. A repeat is another run."""
    values = shared_values([point for _, point in columns.values()], notes)
    seen: Counter[tuple[tuple[float, ...], str]] = Counter()
    groups: dict[tuple[tuple[float, ...], int], dict[str, str]] = {}
    for i, (name, (signal, _)) in enumerate(columns.items()):
        point, signal = tuple(levels[i] for levels in values.values()), as_written(signal)
        signal = "value" if re.fullmatch(r"\(\d+\)", signal) else signal
        seen[point, signal] += 1
        groups.setdefault((point, seen[point, signal]), {})[signal] = name
    return [(dict(zip(values, key[0], strict=True)), group) for key, group in groups.items()]


def check_signal_units(table: Table, columns: dict[str, Heading]) -> None:
    units = defaultdict[str, list[str]](list)
    for name, (signal, _) in columns.items():
        units[as_written(signal)] += table.units.get(name, ())
    for signal, stated in units.items():
        check_one_unit(signal, stated, table.notes)


def _to_its_end(block: Block, name: str) -> Block:
    """A shorter run ends in empty cells. A gap or a word stays, and is refused."""
    if name in block.table.bad_cells:
        return block
    filled = np.flatnonzero(~np.isnan(block.column(name)))
    return block._replace(rows=block.rows[: filled[-1] + 1]) if len(filled) > 1 else block
