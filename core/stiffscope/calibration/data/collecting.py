"""From users' tables to the measurements of one model."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stiffscope.arrays import RANGE_SLACK_SHARE, Array, finite_number
from stiffscope.calibration.data.column_roles import Roles, roles_in
from stiffscope.calibration.data.conditions import check_replicates, conditions_in
from stiffscope.calibration.data.dose_records import coded_signals, lines_in_words, observations
from stiffscope.calibration.data.known_values import with_settings_as_columns
from stiffscope.calibration.data.matching import ModelNames, UnmatchedColumn, checked_choices
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.data.subject_columns import MAX_SUBJECTS, natural_order, plain_cells
from stiffscope.errors import StiffscopeError, unknown
from stiffscope.problems.parameters import format_number
from stiffscope.problems.problem import as_problem
from stiffscope.problems.source import Source
from stiffscope.problems.texts.knobs import knobs_of
from stiffscope.tables.headings.stated_units import Units, check_across_tables, check_unit_columns
from stiffscope.tables.headings.units import quantity
from stiffscope.tables.headings.vocabulary import spread_in
from stiffscope.tables.measured import Columns, read_columns, with_numbers_in

# These bound the memory of a Jacobian, and the solves that one sum of squares takes.
_MAX_MEASUREMENTS = 200_000
_MAX_EXPERIMENTS = 100
_MAX_EXPERIMENTS_OF_SUBJECTS = 400  # a few doses for each of `MAX_SUBJECTS`
# Times in this range, and past the model's span, are taken as years.
_CALENDAR_YEARS = (1500, 2500)

_Experiment = tuple[str, tuple[tuple[str, float], ...]]  # a subject, and the known values


class _Measurement(NamedTuple):
    experiment: _Experiment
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
    labels = list(knobs_of(as_problem(source, "A fit"))) if source.can_solve else []
    return list(dict.fromkeys([*source.box.parameters, *labels]))


def measurements_for(
    source: Source,
    tables: Sequence[Columns],
    columns: object = None,
    time: str | None = None,
    offset: float | None = None,
    by: str | None = None,
) -> Measurements:
    """`columns` maps headings to names, and `by` is the heading that names each row's subject."""
    cells = sum(len(column) for table in tables for column in table.numbers.values())
    if cells > 2 * _MAX_MEASUREMENTS:
        raise StiffscopeError(
            f"A fit takes up to {_MAX_MEASUREMENTS:,} measurements; thin them out."
        )
    names, notes = _names(source, tables, columns), list[str]()
    for table in tables:
        _check_headings(table, time, by)
    tables = [observations(table, names, by, notes) for table in tables]
    extended = with_settings_as_columns(tables, names.parameters, names.choices, notes)
    points: list[_Measurement] = []
    units: list[Units] = []
    phrases: list[tuple[str, str]] = []
    likely_subject = ""
    for written, table in zip(tables, extended, strict=True):
        subjects = None if by is None else plain_cells(written, by)
        table = _with_types_settled(table, names, by)
        notes += table.notes
        roles = roles_in(table, time, names, by, notes)
        notes += _notes_on(roles, table, source)
        series = _series(table, roles, names)
        check_unit_columns(table.labels, notes)
        units += [
            {name: table.stated_units(heading)}
            for heading, name in {roles.time: "time", **series}.items()
            if heading not in names.choices
        ]
        points += _points(table, roles, names, subjects, notes)
        phrases += [(h, roles.phrases.get(h, "known values")) for h in written.names]
        likely_subject = likely_subject or roles.likely_subject
    check_across_tables(units, notes)
    experiments = _experiments(points)
    points.sort(key=lambda point: (experiments[point.experiment], *point[1:4]))
    signals = tuple(sorted({point.signal for point in points}, key=source.signals.index))
    times, value, deviation, lines = np.array([point[2:] for point in points]).T
    times, offset = _on_the_clock(times, lines, source, offset, notes)
    if (deviation < 0).any():
        raise StiffscopeError(
            f"Line {lines[np.argmax(deviation < 0)]:.0f} has a negative standard deviation."
        )
    return Measurements(
        time=times,
        value=value,
        deviation=deviation,
        signal=np.array([signals.index(point.signal) for point in points]),
        experiment=np.array([experiments[point.experiment] for point in points]),
        signals=signals,
        experiments=tuple(dict(known) for _, known in experiments),
        subjects=() if by is None else tuple(subject for subject, _ in experiments),
        offset=offset,
        notes=tuple(dict.fromkeys(notes)),
        columns=tuple(dict.fromkeys(phrases)),
        likely_subject=likely_subject,
    )


def _names(source: Source, tables: Sequence[Columns], columns: object) -> ModelNames:
    headings = {name for table in tables for name in table.names}
    for table in tables:
        headings.update(*table.labels.values(), *coded_signals(table).values())
    signals, parameters = list(source.signals), known_names(source)
    return ModelNames(
        signals, parameters, checked_choices(columns, headings, [*signals, *parameters])
    )


def _check_headings(table: Columns, time: str | None, by: str | None) -> None:
    if time is not None and (not isinstance(time, str) or time not in table.numbers):
        raise StiffscopeError(unknown("time column", time, table.numbers))
    if by is not None and not isinstance(by, str):
        raise StiffscopeError('by must be the heading of one column, as in by="subject".')
    if by is not None and by not in table.names:
        raise StiffscopeError(unknown("column of subjects", by, table.names))


def _with_types_settled(table: Columns, names: ModelNames, by: str | None) -> Columns:
    """Text such as `5 mg` and `3%` becomes numbers where they are needed, and codes become text."""
    for heading, cells in table.labels.items():
        is_spread = (
            heading not in names.choices and spread_in(heading) and any(map(quantity, cells))
        )
        if (names.meant_by(heading) and heading != by) or is_spread:
            table = with_numbers_in(table, heading)
    coded = {
        heading: cells
        for heading, cells in coded_signals(table).items()
        if heading != by and not names.meant_by(heading)
    }
    numbers = {heading: values for heading, values in table.numbers.items() if heading not in coded}
    return table._replace(numbers=numbers, labels=table.labels | coded)


def _notes_on(roles: Roles, table: Columns, source: Source) -> Iterator[str]:
    for heading, name in roles.known.items():
        if heading != name and any(p.name == name for p in source.box.varied):
            yield f"`{heading}` gives the value of `{name}`, which is therefore not fitted."
    for heading, cells in table.censored.items():
        if cells and (heading in roles.signals or roles.phrases[heading] == "left out: empty"):
            yield (
                f"Left out of `{heading}`, as beyond a limit (`{cells[min(cells)][:20]}`): "
                f"{lines_in_words(list(cells))}. Many such gaps bias a fit."
            )


def _series(table: Columns, roles: Roles, names: ModelNames) -> dict[str, str]:
    """The signal of each heading; or in a melted table, of each word that names one."""
    if not roles.variable:
        return roles.signals
    words = dict.fromkeys(table.labels[roles.variable])
    return {word: name for word in words if (name := names.signal_meant_by(word))}


def _points(
    table: Columns, roles: Roles, names: ModelNames, subjects: list[str] | None, notes: list[str]
) -> Iterator[_Measurement]:
    series = _series(table, roles, names)
    conditions = conditions_in(list(series), names.parameters, notes)
    check_replicates(series, conditions, names.parameters, names.choices, notes)
    times = table.numbers[roles.time]
    for heading in roles.signals:
        values, spread = table.numbers[heading], roles.deviations.get(heading)
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            line = int(table.lines[row])
            own = table.labels[roles.variable][row] if roles.variable else heading
            if own not in series:
                if names.choices.get(own, "") is None:
                    continue
                raise UnmatchedColumn(
                    f"Line {line}: {unknown('state or output', own, names.signals)}",
                    f"Say what it is, or leave it out, as in `columns={{{own!r}: None}}`.",
                )
            for needed in (roles.time, heading, *roles.known):
                if not np.isfinite(table.numbers[needed][row]):
                    raise StiffscopeError(
                        f"Line {line} has a measurement, but no finite `{needed}`."
                    )
            if subjects and not subjects[row]:
                raise StiffscopeError(f"Line {line} has a measurement, but names no subject.")
            given = {name: float(table.numbers[h][row]) for h, name in roles.known.items()}
            known = tuple(sorted((given | conditions[own]).items()))
            deviation = spread.values[row] if spread else np.nan
            experiment = subjects[row] if subjects else "", known
            yield _Measurement(experiment, series[own], times[row], values[row], deviation, line)


def _experiments(points: list[_Measurement]) -> dict[_Experiment, int]:
    """Each one's place, by subject and then by its known values."""
    if not points:
        raise StiffscopeError("The table holds no measurement.")
    found = {point.experiment for point in points}
    if len({tuple(dict(known)) for _, known in found}) > 1:
        raise StiffscopeError("The tables must all give the same known parameters.")
    subjects = {subject for subject, _ in found}
    if len(subjects) > MAX_SUBJECTS:
        raise StiffscopeError(f"There are {len(subjects)} subjects; the limit is {MAX_SUBJECTS}.")
    limit = _MAX_EXPERIMENTS if len(subjects) == 1 else _MAX_EXPERIMENTS_OF_SUBJECTS
    if len(found) > limit:
        names = ", ".join(f"`{name}`" for name, _ in points[0].experiment[1])
        raise StiffscopeError(f"{names} makes {len(found)} experiments; the limit is {limit}.")
    ordered = sorted(found, key=lambda one: (natural_order(one[0]), one[1]))
    return {experiment: place for place, experiment in enumerate(ordered)}


def _on_the_clock(
    times: Array, lines: Array, source: Source, offset: float | None, notes: list[str]
) -> tuple[Array, float]:
    """The times as the model counts them, and how much later the table's are."""
    start, end = source.clock.start, source.clock.end
    if offset is None:
        offset = _offset(times, start, end, notes)
    offset, slack = finite_number(offset, "time_offset"), RANGE_SLACK_SHARE * (end - start)
    if (outside := (times - offset < start - slack) | (times - offset > end + slack)).any():
        row = int(outside.argmax())
        raise UnmatchedColumn(
            f"The time {format_number(times[row])} on line {lines[row]:.0f} is outside the "
            f"model's span, {start + offset:g} to {end + offset:g}. Is it in the model's unit? "
            "If so, lengthen the span or shift the times.",
            "`time_offset=` shifts them.",
        )
    return np.clip(times - offset, start, end), offset


def _offset(times: Array, start: float, end: float, notes: list[str]) -> float:
    """Calendar years count from the first. Any other offset must be given."""
    first, last = float(times.min()), float(times.max())
    are_years = _CALENDAR_YEARS[0] <= first <= last <= _CALENDAR_YEARS[1]
    if first > end and are_years and last - first <= end - start:
        notes.append(
            f"The times are taken as years, and {first:g} as t = {start:g}. "
            "`time_offset=` changes that."
        )
        return first - start
    return 0.0
