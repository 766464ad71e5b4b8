"""Tables as NONMEM and Monolix take them, in which only some rows are observations."""

import numpy as np

from stiffscope.arrays import Mask
from stiffscope.calibration.data.matching import ModelNames
from stiffscope.calibration.data.subject_columns import plain_cells
from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.vocabulary import is_subject, is_variable, record_item, value_rank
from stiffscope.tables.measured import Columns

_MARKS = {
    "event": "marks doses and other events, whose rows are left out",
    "missing": "marks missing values, whose rows are left out",
    "censored": "marks values beyond a limit, whose rows are left out",
    "amount": "left out: doses, which the model must give itself",
    "dosing": "left out: details of doses or of the assay",
}
_YES = ("1", "true", "yes", "y", "x", "c")


def record_columns(table: Columns, names: ModelNames) -> dict[str, str]:
    """The data item of each such column that is not the model's or the user's."""
    items = {
        heading: item
        for heading in table.names
        if (item := record_item(heading))
        and heading not in names.choices
        and not names.meant_by(heading)
    }
    if set(table.labels.get("C", ())) & {"C"} and set(plain_cells(table, "C")) <= {"C", ""}:
        items["C"] = "missing"  # NONMEM's mark of a row that is commented out
    # Alone, `rate` is more likely a measured one.
    return items if set(items.values()) - {"dosing"} else {}


def described(items: dict[str, str]) -> dict[str, str]:
    return {heading: _MARKS[item] for heading, item in items.items()}


def coded_signals(table: Columns) -> dict[str, list[str]]:
    """Columns that number each row's signal, with cells such as `CMT 2`."""
    return {
        heading: [f"{heading} {cell}" for cell in plain_cells(table, heading)]
        for heading, values in table.numbers.items()
        if is_variable(heading)
        and not value_rank(heading)
        and any(value_rank(other) for other in table.numbers)
        and (np.nan_to_num(values) % 1 == 0).all()
    }


def _is_set(table: Columns, heading: str) -> Mask:
    if heading in table.labels:
        cells = (cell.lower() for cell in table.labels[heading])
        return np.array([cell in _YES or record_item(cell) == "censored" for cell in cells])
    return np.nan_to_num(table.numbers[heading]) != 0


def _doses_by_amount(table: Columns, names: ModelNames) -> Mask:
    """Without EVID, a dose is a row with an amount, and with no value or a mere 0."""
    values = [h for h in table.numbers if value_rank(h) or names.meant_by(h) in names.signals]
    has_value = np.any([_is_set(table, heading) for heading in values], axis=0)
    for heading in table.numbers:
        has_amount = _is_set(table, heading)
        if not values or heading in values or has_amount.all() or not has_amount.any():
            continue
        if record_item(heading) == "amount":
            return has_amount & ~has_value
        # A column `dose` mostly gives each row's condition, and then comes with values.
        is_at_once = len(np.unique(table.numbers[table.time][has_amount])) == 1
        if heading.lower() == "dose" and is_at_once and not (has_amount & has_value).any():
            return has_amount
    return np.zeros(len(table.lines), dtype=bool)


def observations(table: Columns, names: ModelNames, by: str | None, notes: list[str]) -> Columns:
    """The table without its doses, and without the rows that are marked as missing."""
    items = record_columns(table, names)
    events = [heading for heading, item in items.items() if item == "event"]
    is_dose = _is_set(table, events[0]) if events else _doses_by_amount(table, names)
    if is_dose.any():
        table = _with_doses_as_known(table, is_dose, names, by)
        notes.append(
            f"Left out, as doses or other events: {lines_in_words(table.lines[is_dose].tolist())}. "
            "They are not applied, so the model must give its doses itself."
        )
    is_out = is_dose
    for heading, item in items.items():
        if item in ("missing", "censored") and (new := _is_set(table, heading) & ~is_out).any():
            marked = lines_in_words(table.lines[new].tolist())
            notes.append(f"Left out, as marked in `{heading}`: {marked}.")
            is_out = is_out | new
    if is_out.all():
        raise StiffscopeError("Every row is a dose, or is marked as missing.")
    return table.rows(~is_out) if is_out.any() else table


def lines_in_words(lines: list[int]) -> str:
    return f"line {lines[0]:.0f}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")


def _with_doses_as_known(
    table: Columns, is_dose: Mask, names: ModelNames, by: str | None
) -> Columns:
    """A parameter that only the doses' rows give holds for all rows of that subject."""
    column = by or next(filter(is_subject, table.names), None)
    subjects = np.array(plain_cells(table, column) if column else [""] * len(is_dose))
    numbers = dict(table.numbers)
    for heading, values in table.numbers.items():
        is_given = _is_set(table, heading)
        is_known = names.meant_by(heading) in names.parameters
        if not is_known or is_given[~is_dose].any() or not is_given.any():
            continue
        numbers[heading] = values.copy()
        for subject in np.unique(subjects[is_given]):
            is_own = subjects == subject
            if len(amounts := np.unique(values[is_own & is_given])) > 1:
                raise StiffscopeError(
                    f"`{heading}` gives one subject doses of {amounts[0]:g} and {amounts[1]:g}, "
                    "but a parameter has one value. Write the doses into the model."
                )
            numbers[heading][is_own] = amounts[0]
    return table._replace(numbers=numbers)
