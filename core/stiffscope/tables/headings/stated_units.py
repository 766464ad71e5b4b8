"""Units that a table states for its columns. They are not converted, so runs must agree on them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from stiffscope.errors import StiffscopeError
from stiffscope.tables.formats.dialect import Dialect
from stiffscope.tables.formats.header import header_splits
from stiffscope.tables.headings.units import Quantity, is_unit, on_one_scale
from stiffscope.tables.headings.vocabulary import is_unit_column

_NO_UNIT = ("", "-", "1")
_IN_HEADING = re.compile(r"[(\[]([^()\[\]=]+)[)\]]")

Units = Mapping[str, Collection[str]]


def units_in_rows(lines: Iterable[str], names: Sequence[str], dialect: Dialect) -> Units:
    """Each column's units, from those lines that hold nothing else."""
    found = defaultdict(set)
    for line in set(lines):
        for cells in header_splits(line, dialect):
            units = [cell.strip("()[] ") for cell in cells]
            is_all_units = all(unit in _NO_UNIT or is_unit(unit) for unit in units)
            if is_all_units and len(cells) == len(names) and cells != names:
                for name, unit in zip(names, units, strict=True):
                    found[name].update({unit} - set(_NO_UNIT))
    return dict(found)


def units_in_heading(heading: str) -> list[str]:
    return [word for word in _IN_HEADING.findall(heading) if is_unit(word)]


def check_one_unit(name: str, units: Iterable[str], notes: list[str]) -> None:
    distinct = sorted(set(units))
    if len(distinct) < 2:
        return
    listed = ", ".join(f"`{unit}`" for unit in distinct)
    try:
        sizes = on_one_scale(name, [Quantity(1, unit) for unit in distinct], [])
    except StiffscopeError:  # They may be two spellings, as ohm and Ω are.
        notes.append(f"`{name}` comes in the units {listed}, which were not converted.")
        return
    if len(set(sizes)) > 1:
        raise StiffscopeError(f"`{name}` comes in the units {listed}. Write it in one unit.")


def check_across_tables(stated: Sequence[Units], notes: list[str]) -> None:
    for name in dict.fromkeys(name for units in stated for name in units):
        check_one_unit(name, (unit for units in stated for unit in units.get(name, ())), notes)


def check_unit_columns(labels: Mapping[str, Sequence[str]], notes: list[str]) -> None:
    """Rows with the same other words, such as the name of a signal, must have the same unit."""
    columns = [name for name in labels if is_unit_column(name)]
    words = [cells for name, cells in labels.items() if name not in columns]
    for column in columns:
        found = defaultdict(set)
        for unit, *others in set(zip(labels[column], *words, strict=True)):
            if unit and is_unit(unit):
                found[" ".join(others) or "value"].add(unit)
        for name, units in sorted(found.items()):
            check_one_unit(name, units, notes)
