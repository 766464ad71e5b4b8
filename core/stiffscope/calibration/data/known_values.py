"""Known parameters that stand in a file's name, above a block of rows, or in a column of text."""

from collections.abc import Sequence

import numpy as np

from stiffscope.calibration.data.matching import Choices, name_among, parameter_among
from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.heading_parts import StatedValues, split_heading
from stiffscope.tables.headings.units import Quantity, on_one_scale
from stiffscope.tables.headings.vocabulary import is_sample_size
from stiffscope.tables.measured import Columns


def known_in(point: StatedValues, parameters: list[str]) -> StatedValues:
    return {
        name: value for key, value in point.items() if (name := parameter_among(key, parameters))
    }


def _setting_columns(table: Columns, parameters: list[str], choices: Choices) -> list[str]:
    """Those whose cells say nothing but `dose=2` and the like."""

    def is_setting(cell: str) -> bool:
        rest, point = split_heading(cell)
        return not rest and bool(known_in(point, parameters))

    return [
        h
        for h, cells in table.labels.items()
        if h not in choices and all(map(is_setting, set(cells)))
    ]


def _by_row(table: Columns, columns: list[str], parameters: list[str]) -> list[StatedValues]:
    """A setting holds until the next one of that name."""
    stretches: list[StatedValues] = [{}]
    for _, point in table.settings:
        stretches.append(stretches[-1] | known_in(point, parameters))
    places = np.searchsorted([line for line, _ in table.settings], table.lines)
    points = [stretches[place] for place in places]
    for cells in (table.labels[heading] for heading in columns):
        said = {cell: known_in(split_heading(cell)[1], parameters) for cell in set(cells)}
        points = [point | said[cell] for point, cell in zip(points, cells, strict=True)]
    return points


def with_settings_as_columns(
    tables: Sequence[Columns], parameters: list[str], choices: Choices, notes: list[str]
) -> list[Columns]:
    """Only what differs is used. The same value throughout may be a remark, or the true answer."""
    _check_lookalikes(tables, parameters)
    columns = [_setting_columns(table, parameters, choices) for table in tables]
    rows = [_by_row(table, own, parameters) for table, own in zip(tables, columns, strict=True)]
    distinct: dict[str, dict[Quantity, None]] = {}
    for name, value in (pair for points in rows for point in points for pair in point.items()):
        distinct.setdefault(name, {})[value] = None
    used = {}
    for name, values in distinct.items():
        if any(_gives(heading, name) for table in tables for heading in table.numbers):
            continue
        if len(values) == 1:
            notes.append(
                f"`{name}={next(iter(values)).value:g}` in the table or its name was not used. "
                "To fix that value, give it a column, or set it in the model."
            )
        else:
            used[name] = dict(zip(values, on_one_scale(name, list(values), notes), strict=True))
            notes.append(f"Each `{name}=` in the tables or their names makes an experiment.")
    return [_extended(*own, used) for own in zip(tables, columns, rows, strict=True)]


def _check_lookalikes(tables: Sequence[Columns], parameters: list[str]) -> None:
    """`K=1` and `K=2` neither set `k`, nor can such rows be pooled."""
    points = [point for table in tables for _, point in table.settings]
    cells = {cell for table in tables for column in table.labels.values() for cell in column}
    points += [split_heading(cell)[1] for cell in cells if "=" in cell]
    for key in sorted({key for point in points for key in point}):
        alike = None if parameter_among(key, parameters) else name_among(key, parameters)
        if alike and not is_sample_size(key) and len({p[key] for p in points if key in p}) > 1:
            raise StiffscopeError(
                f"The rows differ in `{key}=`, but the model's parameter is `{alike}`. "
                "Spell them alike, or rename one."
            )


def _gives(heading: str, name: str) -> bool:
    return bool(parameter_among(heading, [name]) or known_in(split_heading(heading)[1], [name]))


def _extended(
    table: Columns,
    columns: list[str],
    points: list[StatedValues],
    used: dict[str, dict[Quantity, float]],
) -> Columns:
    added = {}
    for name, scaled in used.items():
        if lacking := [row for row, point in enumerate(points) if name not in point]:
            raise StiffscopeError(
                f"Other rows have a value of `{name}`, but line {table.lines[lacking[0]]} has none."
            )
        added[name] = np.array([scaled[point[name]] for point in points])
    labels = {heading: cells for heading, cells in table.labels.items() if heading not in columns}
    names = [heading for heading in table.names if heading not in columns]
    return table._replace(names=[*names, *added], numbers=table.numbers | added, labels=labels)
