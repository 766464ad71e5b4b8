"""Which values a column of standard deviations belongs to, and in what unit it is."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array
from stiffscope.calibration.data.matching import ModelNames, UnmatchedColumn, name_among
from stiffscope.tables.headings.heading_parts import as_written, bare_name, remark_in, split_heading
from stiffscope.tables.headings.units import is_unit, unit_ratio
from stiffscope.tables.headings.vocabulary import (
    Spread,
    has_percent,
    is_transformed,
    mean_of,
    spread_in,
    value_rank,
)
from stiffscope.tables.measured import Columns

_LEAVE_OUT = "Or leave it out, with None in `columns=`."


class Deviation(NamedTuple):
    """The standard deviations of one column of values, in its unit, and where they come from."""

    heading: str
    values: Array
    kind: str
    conversion: str = ""


def owners_of(
    heading: str, columns: Mapping[str, str], table: Columns, names: ModelNames
) -> list[str]:
    """The columns whose spread this one holds, if it does.

    `columns` has the signal of each column of values, or "" for one that is not fitted as such.
    """
    spread = spread_in(heading)
    if spread is None:
        return []
    of = spread.of
    if of and value_rank(of) and not name_among(of, [*map(bare_name, columns), *names.signals]):
        of = mean_of(of)
    if not of:
        return _owners_by_place(heading, columns, table)
    stems = {h: bare_name(split_heading(as_written(h))[0]) for h in columns}
    stem = name_among(of, {*stems.values(), *names.signals, *names.parameters})
    owners = [h for h, name in columns.items() if stem in (name, stems[h], mean_of(h))]
    # `x_sd (dose=2)` is for `x (dose=2)`, and `x_sd (2)` for `x (2)`.
    if point := split_heading(heading)[1]:
        stated = [h for h in owners if split_heading(h)[1].keys() & point.keys()]
        return [h for h in stated if split_heading(h)[1] == point] if stated else owners
    remark = remark_in(of) or remark_in(heading)
    return [h for h in owners if remark_in(h) == remark] or owners


def _owners_by_place(heading: str, columns: Mapping[str, str], table: Columns) -> list[str]:
    """A bare `sd` is for the column before it, and for the replicates of that one."""
    before = table.names[: table.names.index(heading)]
    places = [i for i, other in enumerate(before) if other in columns]
    if not places:
        return list(columns) if len(set(columns.values())) == 1 else []
    last = before[places[-1]]
    owners = [last]
    for other in reversed(before[: places[-1]]):
        if not columns[last] or columns.get(other) != columns[last]:
            break
        owners.append(other)
    return owners


def _unit_of(table: Columns, heading: str) -> str:
    remark = remark_in(split_heading(as_written(heading))[0])
    if "/" in remark or (remark and is_unit(remark)):
        return remark
    return next(iter(table.stated_units(heading)), "")


def deviation_of(table: Columns, owner: str, heading: str) -> Deviation:
    spread = spread_in(heading) or Spread("", False, False, False)
    kind = "standard error" if spread.is_standard_error else "standard deviation"
    values, unit, own_unit = (
        table.numbers[heading],
        _unit_of(table, heading),
        _unit_of(table, owner),
    )
    is_percent = spread.is_percent or unit == "%"
    if is_transformed(remark_in(heading)) and remark_in(heading) != remark_in(owner):
        raise UnmatchedColumn(
            f"`{heading}` is not on the scale of `{owner}`. Convert it.", _LEAVE_OUT
        )
    if spread.is_relative and not is_percent:
        raise UnmatchedColumn(
            f"`{heading}` may hold fractions or percent. Write percent, under `{heading} (%)`.",
            _LEAVE_OUT,
        )
    if is_percent:
        # Beside values in percent, it is just their unit.
        if not spread.is_relative and (has_percent(owner) or own_unit == "%"):
            return Deviation(heading, values, kind)
        return Deviation(heading, values / 100 * np.abs(table.numbers[owner]), kind, "in percent")
    remark, own_remark = (remark_in(split_heading(as_written(h))[0]) for h in (heading, owner))
    if remark and own_remark and remark != own_remark and not (unit and own_unit):
        return Deviation(heading, values, kind, "" if spread_in(remark) else "taken as it is")
    ratio = unit_ratio(unit, own_unit) if unit and own_unit else 1
    if ratio is None:
        raise UnmatchedColumn(
            f"`{heading}` is in `{unit}`, but `{owner}` in `{own_unit}`. Write both in one unit.",
            _LEAVE_OUT,
        )
    conversion = "" if np.isclose(ratio, 1) else f"converted from {unit} to {own_unit}"
    return Deviation(heading, values * ratio, kind, conversion)


def chosen_deviation(owner: str, found: list[Deviation], notes: list[str]) -> Deviation:
    """Values that come with both are means, and are as uncertain as their standard error says."""
    errors = [one for one in found if one.kind == "standard error"]
    chosen, *rivals = errors or found
    for rival in rivals:
        if rival.conversion == chosen.conversion and not np.array_equal(
            rival.values, chosen.values, equal_nan=True
        ):
            raise UnmatchedColumn(
                f"`{chosen.heading}` and `{rival.heading}` could both be the {chosen.kind} of "
                f"`{owner}`. Name each after its column, as in `{bare_name(owner)}_sd`.",
                "Or leave one out, with None in `columns=`.",
            )
    if others := [f"`{one.heading}`" for one in found if one is not chosen]:
        notes.append(
            f"`{chosen.heading}` is used as the uncertainty of `{owner}`, "
            f"and not {' or '.join(others)}."
        )
    if chosen.conversion:
        notes.append(f"`{chosen.heading}` is the {chosen.kind} of `{owner}`, {chosen.conversion}.")
    return chosen
