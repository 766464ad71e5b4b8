"""From users' tables to the measurements of one model."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stiffscope.analysis.calibration.conditions import check_replicates, conditions_in
from stiffscope.analysis.calibration.matching import (
    Choices,
    Roles,
    checked_choices,
    name_among,
    roles_in,
)
from stiffscope.analysis.calibration.measurements import Measurements
from stiffscope.analysis.calibration.settings import with_settings_as_columns
from stiffscope.arrays import Array, finite_number
from stiffscope.errors import StiffscopeError, unknown
from stiffscope.problems.knobs import knobs_of
from stiffscope.problems.parameters import format_number
from stiffscope.problems.source import Source
from stiffscope.tables.columns import Columns, read_columns, with_numbers_in
from stiffscope.tables.stated_units import (
    Units,
    check_across_tables,
    check_unit_columns,
    units_in_heading,
)

MAX_POINTS, MAX_EXPERIMENTS = 200_000, 100
_FEWEST_IN_A_GROUP = 3
_YEARS = (1500, 2500)
_ROUNDING = 1e-9  # of the span


class _Point(NamedTuple):
    subject: str
    known: tuple[tuple[str, float], ...]
    signal: str
    time: float
    value: float
    deviation: float
    line: int


def tables_of(given: Any, decimal: str | None = None) -> list[Columns]:
    """One table, or a list of them."""
    sources = given if isinstance(given, list) else [given]
    if not sources:
        raise StiffscopeError("There is no table of measurements.")
    return [
        one if isinstance(one, Columns) else read_columns(one, decimal=decimal) for one in sources
    ]


def known_names(source: Source) -> list[str]:
    """What may differ between experiments."""
    labels = list(knobs_of(source.as_problem("A fit"))) if source.can_solve else []
    return list(dict.fromkeys([*source.box.parameters, *labels]))


def _points(
    table: Columns,
    source: Source,
    time: str | None,
    choices: Choices,
    notes: list[str],
    units: list[Units],
    by: str | None,
) -> Iterator[_Point]:
    time, signals = table.time if time is None else time, list(source.signals)
    if time not in table.numbers:
        raise StiffscopeError(unknown("time column", time, table.numbers))
    if name_among(time, signals) and time == table.time and time.lower() not in ("t", "time"):
        raise StiffscopeError(
            f"No column is named as time, and `{time}` is a state. Name it `t`, or give `time=`."
        )
    parameters = known_names(source)
    for heading in table.labels:
        if choices.get(heading, name_among(heading, [*signals, *parameters])):
            table = with_numbers_in(table, heading)
    roles = roles_in(table, time, signals, parameters, choices)
    notes += [*table.notes, *_notes_on(roles, table, source)]
    series = _series(table, roles, signals, choices)
    conditions = conditions_in(list(series), parameters, notes)
    check_replicates(series, conditions, parameters, choices, notes)
    check_unit_columns(table.labels, notes)
    for heading, name in {time: "time", **series}.items():
        stated = [*units_in_heading(heading), *(table.units or {}).get(heading, ())]
        units.append({name: stated if heading not in choices else []})
    for heading in roles.signals:
        values = table.numbers[heading]
        deviations = (
            table.numbers[roles.deviations[heading]] if heading in roles.deviations else None
        )
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            line = int(table.lines[row])
            for needed in (time, heading, *roles.known):
                if not np.isfinite(table.numbers[needed][row]):
                    raise StiffscopeError(
                        f"Line {line} has a measurement, but no finite `{needed}`."
                    )
            own = table.labels[roles.variable][row] if roles.variable else heading
            if own not in series and own not in choices:
                raise StiffscopeError(f"Line {line}: {unknown('state or output', own, signals)}")
            if signal := series.get(own):
                given = {n: float(table.numbers[h][row]) for h, n in roles.known.items()}
                known = tuple(sorted((given | conditions[own]).items()))
                deviation = np.nan if deviations is None else deviations[row]
                subject = (
                    ""
                    if by is None
                    else table.labels[by][row]
                    if by in table.labels
                    else f"{table.numbers[by][row]:g}"
                )
                yield _Point(
                    subject, known, signal, table.numbers[time][row], values[row], deviation, line
                )


def _notes_on(roles: Roles, table: Columns, source: Source) -> Iterator[str]:
    if roles.ignored:
        yield f"Left out: {', '.join(f'`{heading}`' for heading in roles.ignored)}."
    for heading in roles.ignored:
        groups = len(set(table.labels.get(heading, [])))
        if 1 < groups <= len(table.lines) / _FEWEST_IN_A_GROUP:
            yield f"Rows that differ only in `{heading}` are fitted as one experiment."
    for heading, name in roles.known.items():
        if heading != name and any(p.name == name for p in source.box.varied):
            yield f"`{heading}` gives the value of `{name}`, which is therefore not fitted."


def _series(table: Columns, roles: Roles, signals: list[str], choices: Choices) -> dict[str, str]:
    """The signal of each heading; or in a melted table, of each word that names one."""
    if not roles.variable:
        return roles.signals
    words = dict.fromkeys(table.labels[roles.variable])
    return {w: name for w in words if (name := choices.get(w, name_among(w, signals)))}


def _offset(times: Array, start: float, end: float, notes: list[str]) -> float:
    """Calendar years count from the first. Any other offset must be given."""
    first, last = float(times.min()), float(times.max())
    if first > end and _YEARS[0] <= first <= last <= _YEARS[1] and last - first <= end - start:
        notes.append(
            f"The times are taken as years, and {first:g} as t = {start:g}. "
            "`time_offset=` changes that."
        )
        return first - start
    return 0.0


def measurements_for(
    source: Source,
    tables: Sequence[Columns],
    columns: object = None,
    time: str | None = None,
    offset: float | None = None,
    by: str | None = None,
) -> Measurements:
    if sum(len(column) for table in tables for column in table.numbers.values()) > 2 * MAX_POINTS:
        raise StiffscopeError(f"A fit takes up to {MAX_POINTS:,} measurements; thin them out.")
    headings = {name for table in tables for name in table.names}
    headings |= {cell for table in tables for cells in table.labels.values() for cell in cells}
    choices = checked_choices(columns, headings, [*source.signals, *known_names(source)])
    notes: list[str] = []
    units: list[Units] = []
    tables = with_settings_as_columns(tables, known_names(source), choices, notes)
    points = [
        p
        for table in tables
        for p in _points(
            table, source, time, choices if by is None else {**choices, by: None}, notes, units, by
        )
    ]
    check_across_tables(units, notes)
    if not points:
        raise StiffscopeError("The table holds no measurement.")
    points.sort(key=lambda point: point[:5])
    signals = tuple(sorted({point.signal for point in points}, key=source.signals.index))
    experiments = {known: i for i, known in enumerate(dict.fromkeys(point[:2] for point in points))}
    if len({tuple(dict(known)) for _, known in experiments}) > 1:
        raise StiffscopeError("The tables must all give the same known parameters.")
    if len(experiments) > MAX_EXPERIMENTS:
        names = ", ".join(f"`{name}`" for name, _ in points[0].known)
        raise StiffscopeError(
            f"{names} makes {len(experiments)} experiments; the limit is {MAX_EXPERIMENTS}."
        )

    times, value, deviation, lines = np.array([point[3:] for point in points]).T
    start, end = source.clock.start, source.clock.end
    offset = (
        _offset(times, start, end, notes)
        if offset is None
        else finite_number(offset, "time_offset")
    )
    slack = _ROUNDING * (end - start)
    if (outside := (times - offset < start - slack) | (times - offset > end + slack)).any():
        row = int(outside.argmax())
        raise StiffscopeError(
            f"The time {format_number(times[row])} on line {lines[row]:.0f} is outside the "
            f"model's span, {start + offset:g} to {end + offset:g}. Lengthen the span, "
            "or give a `time_offset`."
        )
    if (deviation < 0).any():
        raise StiffscopeError(
            f"Line {lines[np.argmax(deviation < 0)]:.0f} has a negative standard deviation."
        )
    return Measurements(
        time=np.clip(times - offset, start, end),
        value=value,
        deviation=deviation,
        signal=np.array([signals.index(point.signal) for point in points]),
        experiment=np.array([experiments[point[:2]] for point in points]),
        signals=signals,
        experiments=tuple(dict(known) for _, known in experiments),
        subjects=() if by is None else tuple(subject for subject, _ in experiments),
        offset=offset,
        notes=tuple(dict.fromkeys(notes)),
    )
