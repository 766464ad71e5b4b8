"""Columns that say which animal, patient or batch a row is from."""

import re
from collections import Counter

import numpy as np

from stiffscope.tables.headings.vocabulary import is_numbering, is_remarks, is_replicate, is_subject
from stiffscope.tables.layouts.time_finding import counts_up
from stiffscope.tables.measured import Columns
from stiffscope.tables.measured_cells import is_gap

MAX_SUBJECTS = 100  # Each costs a solve per sum of squares, and may add unknowns of its own.
_FEWEST_GROUP_ROWS = 3  # Fewer make no curve.


def plain_cells(table: Columns, heading: str) -> list[str]:
    """A gap is empty, and 4.0 is `4`."""
    if heading in table.labels:
        return ["" if is_gap(cell) else cell for cell in table.labels[heading]]
    values = table.numbers[heading].tolist()
    return ["" if np.isnan(value) else repr(value).removesuffix(".0") for value in values]


def natural_order(subject: str) -> tuple[object, ...]:
    """A key that puts 2 before 10, and `rat 2` before `rat 10`."""
    if re.fullmatch(r"-?\d+(?:\.\d+)?", subject):
        return 0, float(subject), subject
    parts = re.split(r"(\d+)", subject.lower())
    return 1, [float(part) if i % 2 else part for i, part in enumerate(parts)], subject


def makes_groups(table: Columns, heading: str) -> bool:
    return 1 < len(set(plain_cells(table, heading))) <= len(table.lines) / _FEWEST_GROUP_ROWS


def looks_like_subjects(table: Columns, heading: str, time: str) -> bool:
    """By its name; or as it sorts the rows into curves that run side by side."""
    cells = plain_cells(table, heading)
    sizes = Counter(cells)
    if is_subject(heading):
        return 1 < len(sizes.keys() - {""}) < len(cells)
    if is_replicate(heading) or is_remarks(heading) or "" in sizes:
        return False
    if not 1 < len(sizes) <= MAX_SUBJECTS or min(sizes.values()) < _FEWEST_GROUP_ROWS:
        return False
    # Other numbers are more likely a condition, which the model should know of.
    is_code = heading in table.labels or is_numbering(heading)
    if not (is_code or counts_up(np.unique(table.numbers[heading]))):
        return False
    curves = [table.numbers[time][np.array(cells) == subject] for subject in sizes]
    return bool(max(t.min() for t in curves) < min(t.max() for t in curves))
