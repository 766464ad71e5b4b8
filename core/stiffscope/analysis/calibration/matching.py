"""What each column of a table of measurements means to a model."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from stiffscope.errors import StiffscopeError, unknown
from stiffscope.tables.columns import Columns
from stiffscope.tables.names import as_written, bare_name, remark_in, split_heading

_SPREAD = r"(?:s\.?d\.?|std|stdev|stddev|sigma|σ|sem?|err|error|uncertainty|standard[ _]deviation)"
_DEVIATIONS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_SPREAD}()",
        rf"(.+?)[\s_.(\[-]*{_SPREAD}[)\]]?",
        rf"{_SPREAD}(?: of)?[\s_.(-]*(.+?)\)?",
    )
]
_NUMBERING = re.compile(
    r"(?:rep(?:licate|eat)?|run|trial|sample|subject|exp(?:eriment)?|id|index|row|n[or]|#|unnamed)"
    r"[\s_.:]*(?:id|no|number|\d+)?",
    re.IGNORECASE,
)
_VALUE = re.compile(r"val|values?|measurements?|conc\w*|result|dv|y", re.IGNORECASE)
_MEAN = r"(?:mean|avg|average|obs|observed|measured)"
_MEASURED = re.compile(rf"(.+?)[\s_.]+{_MEAN}|{_MEAN}[\s_.]+(.+)", re.IGNORECASE)
# In brackets after a name, these are no unit: the column holds something other than that signal.
_NO_UNIT = re.compile(rf"0|{_SPREAD}|cv\b.*|var|variance|(?:log|ln|lg)(?![a-z]).*", re.IGNORECASE)
# As in x_rep2, or as readers tell equal headings apart.
_REPLICATE = re.compile(r"(.+?)(?:[\s_]*rep(?:licate)?[\s_]*|[_. #]+\(?)\d+\)?", re.IGNORECASE)

Choices = Mapping[str, str | None]


class UnmatchedColumn(StiffscopeError):
    """A refusal that an option settles. `cause` lacks the advice, which names Python arguments."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}".strip()


class Roles(NamedTuple):
    """Each maps from a heading: to a signal, to a known parameter, to its column of deviations.

    In a melted table, `variable` is the column that names each row's signal.
    """

    signals: dict[str, str]
    known: dict[str, str]
    deviations: dict[str, str]
    ignored: list[str]
    variable: str = ""


def is_numbering(heading: str) -> bool:
    return bool(_NUMBERING.fullmatch(heading))


def name_among(heading: str, names: Iterable[str]) -> str | None:
    """The name that a heading means, perhaps with a unit, in brackets or in another case."""
    known = list(names)
    forms = [
        heading.strip(),
        bare_name(heading),
        bare_name(heading.strip().replace("[", "", 1).replace("]", "", 1)),
    ]
    if _NO_UNIT.fullmatch(remark_in(heading)):
        forms = forms[:1]
    for form in forms:
        if form in known:
            return form
    for form in forms:
        if len(alike := [name for name in known if name.lower() == form.lower()]) == 1:
            return alike[0]
    return None


def is_mean(heading: str) -> bool:
    return bool(_MEASURED.fullmatch(bare_name(split_heading(heading)[0])))


def _signal_in(
    heading: str, headings: list[str], signals: list[str], choices: Choices
) -> str | None:
    """The signal in `x_2`, `x (dose=2)` or `x_mean`."""
    if copy := _REPLICATE.fullmatch(bare_name(heading)):
        # Only beside another of its kind, or `x_2` would silently be taken for `x`.
        others = [_REPLICATE.fullmatch(bare_name(h)) for h in headings if h != heading]
        if copy[1] in map(bare_name, headings) or any(m and m[1] == copy[1] for m in others):
            return choices.get(copy[1]) or name_among(copy[1], signals)
    rest = split_heading(as_written(heading))[0]
    mean = _MEASURED.fullmatch(bare_name(rest))
    return name_among(rest, signals) or (name_among(mean[1] or mean[2], signals) if mean else None)


def checked_choices(columns: object, headings: set[str], names: list[str]) -> dict[str, str | None]:
    """Users' `columns=`, from heading to name. The other way round is understood too."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise StiffscopeError('columns must map headings to states, as in {"in_bed": "I"}.')
    choices = {}
    for heading, name in ((str(key), value) for key, value in columns.items()):
        if not isinstance(name, str | None):
            raise StiffscopeError(f"columns must give `{heading}` a name, or None to leave it out.")
        if heading not in headings and name in headings:
            heading, name = name, heading
        if heading not in headings:
            raise StiffscopeError(unknown("column", heading, sorted(headings)))
        if name is not None and name not in names:
            raise StiffscopeError(unknown("state, output or parameter", name, names))
        choices[heading] = name
    return choices


def _subject_of_deviation(
    heading: str, measured: Mapping[str, str], before: list[str]
) -> list[str]:
    """The columns whose standard deviation this one holds, if it does."""
    plain = split_heading(heading)[0]
    for pattern in _DEVIATIONS:
        for form in (plain, bare_name(plain)):
            if not (match := pattern.fullmatch(form)):
                continue
            if not match[1]:
                return before or list(measured)
            if subject := name_among(match[1], {*measured.values(), *map(bare_name, measured)}):
                return [h for h, name in measured.items() if subject in (name, bare_name(h))]
    return []


def _same_run(heading: str, subjects: list[str]) -> list[str]:
    """Of several columns, `x_sd (dose=2)` is for `x (dose=2)`, and `x_sd (2)` for `x (2)`."""
    if point := split_heading(heading)[1]:
        return [subject for subject in subjects if split_heading(subject)[1] == point]
    return [subject for subject in subjects if remark_in(subject) == remark_in(heading)]


def _is_another_time(table: Columns, heading: str, time: str) -> bool:
    """As `t2` beside `t1`; but not the same times in another unit."""
    stems = {re.sub(r"[\s_.]*\d+$", "", bare_name(as_written(h))) for h in (heading, time)}
    is_copy = np.array_equal(table.numbers[heading], table.numbers[time], equal_nan=True)
    return len(stems) == 1 and remark_in(as_written(heading)) == remark_in(time) and not is_copy


def _variable_column(table: Columns, signals: list[str], choices: Choices) -> str:
    for heading, cells in table.labels.items():
        if any(choices.get(cell) or name_among(cell, signals) for cell in set(cells)):
            return heading
    return ""


def roles_in(
    table: Columns, time: str, signals: list[str], parameters: list[str], choices: Choices
) -> Roles:
    roles, rest = Roles({}, {}, {}, []), []
    headings = [heading for heading in table.names if heading in table.numbers and heading != time]
    for heading in headings:
        if heading in choices:
            name = choices[heading]
        else:
            name = name_among(heading, [*signals, *parameters])
            name = name or _signal_in(heading, headings, signals, choices)
        if name is not None:
            (roles.signals if name in signals else roles.known)[heading] = name
        elif heading not in choices:
            rest.append(heading)
    if not roles.signals and (variable := _variable_column(table, signals, choices)):
        values = [
            h for h in rest if not (is_numbering(h) or _DEVIATIONS[0].fullmatch(bare_name(h)))
        ]
        values.sort(key=lambda heading: not _VALUE.fullmatch(bare_name(heading)))
        if values:
            roles = roles._replace(signals={values[0]: ""}, variable=variable)
            rest.remove(values[0])

    for heading in rest:
        before = headings[: headings.index(heading)]
        waiting = [h for h in before if h in roles.signals and h not in roles.deviations]
        if subjects := _subject_of_deviation(heading, roles.signals, waiting):
            lacking = [subject for subject in subjects if subject not in roles.deviations]
            own = _same_run(heading, subjects)
            roles.deviations.update(dict.fromkeys([*lacking, *own], heading))
        elif _is_another_time(table, heading, time):
            raise StiffscopeError(
                f"`{heading}` looks like a second time column. Give each time its own table, or "
                "leave this column out."
            )
        elif choices or not heading.strip() or is_numbering(heading):
            roles.ignored.append(heading)
        else:
            meant = heading if _NO_UNIT.fullmatch(remark_in(heading)) else bare_name(heading)
            raise UnmatchedColumn(
                f"The column `{heading}` matches nothing in the model: "
                f"{unknown('state or output', meant, signals)}",
                "Say what it is, as in "
                f"`columns={{{heading!r}: {signals[0]!r}}}`, or leave it out with None.",
            )
    if not roles.signals:
        raise StiffscopeError(f"No column holds a state or an output, such as `{signals[0]}`.")
    roles.ignored.extend(h for h in table.labels if h != roles.variable and h not in choices)
    return roles
