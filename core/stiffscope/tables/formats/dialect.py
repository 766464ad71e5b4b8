"""How a table's cells are separated, and how its numbers are written."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.timestamps import is_timestamp

COMMENT_MARKS = ("#", "%", "//", "!", "*")
# How much of a file decides its dialect. Each of ten dialects reads all of that.
_SAMPLE_LINES, _SAMPLE_LINE_CHARACTERS = 400, 100_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_GROUPING = {".": ", '’\xa0\u202f", ",": ". '’\xa0\u202f"}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{others}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?",
        re.ASCII,
    )
    for mark, others in _GROUPING.items()
}
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", others) for mark, others in _GROUPING.items()}
# Such as #N/A, #DIV/0! and #WERT!, which stand for a number and start no comment.
_SPREADSHEET_ERROR = re.compile(
    r'#(?:N/[AD]|NV|NB|Н/Д|GETTING_DATA|[¡¿]?[A-ZÀ-ÞА-Я/0]{3,12}[!?])"?'
    r'(?:\s*(?:[,;|\t]|$)|\s+"?[-+.\d#])'
    r"|#{4,}[,;|\t][-+.\d]"  # a number too wide for its cell
)
_OPENS_CELL = re.compile(r'(?:^|[,;|\t]) *"\s*+(?:[^"]|"")++$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*+"\s*(?:[,;|\t]|$)')
_MOST_LINES_IN_A_CELL = 30  # Beyond that, the quote is a stray one.
_WORDS = re.compile(r'"[^"]*"|\S+')


class DecimalMarkError(StiffscopeError):
    """The numbers of a table can be read with either decimal mark."""

    def __init__(self, doubt: str) -> None:
        super().__init__(doubt)
        self.doubt = doubt

    def __str__(self) -> str:
        return f'{self.doubt} Say which is the decimal mark: decimal="." or decimal=",".'


class NoTableError(StiffscopeError):
    """The text holds no table, as opposed to a faulty one."""


@dataclass(frozen=True)
class Dialect:
    separator: str  # a space stands for any run of white space
    decimal: str

    def split(self, line: str) -> list[str]:
        if self.separator == " ":
            return [word.strip('"') for word in _WORDS.findall(line)]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return [line]
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float:
        """NaN unless the whole cell is a number."""
        cell = cell.replace("−", "-").strip("'\u200b")
        if not _NUMBER[self.decimal].fullmatch(cell):
            return math.nan
        return float(cell.translate(_TO_PYTHON[self.decimal]))


def lines_of(text: str) -> list[str]:
    """A row whose quoted cells hold line breaks is one line. Empty ones keep the numbering."""
    lines = text.split("\n")
    if '"' not in text:
        return lines
    unpaired = [i for i, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(unpaired):
        is_near = last - first < _MOST_LINES_IN_A_CELL
        is_remark = lines[first].startswith(COMMENT_MARKS)
        if is_near and not is_remark and _OPENS_CELL.search(lines[first]):
            rest = " ".join(lines[first + 1 : last + 1])
            if _CLOSES_CELL.match(rest):
                lines[first : last + 1] = [f"{lines[first]} {rest}", *[""] * (last - first)]
    return lines


def starts_with_error(line: str) -> bool:
    return bool(_SPREADSHEET_ERROR.match(line.lstrip(' \t"')))


def is_comment(line: str) -> bool:
    bare = line.lstrip(' \t"')
    return bare.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(bare)


def detect_dialect(
    lines: Sequence[str], decimal: str | None, kind: type[Dialect] = Dialect
) -> tuple[Dialect, list[bool]]:
    """The dialect that reads most rows as numbers, and which columns then hold numbers."""
    if not isinstance(decimal, str | None) or decimal not in (None, ".", ","):
        raise StiffscopeError('decimal must be "." or ",".')
    every = max(len(lines) // _SAMPLE_LINES, 1)
    sample = [line[:_SAMPLE_LINE_CHARACTERS] for line in lines[::every] if not is_comment(line)]
    readings = [
        (*_score(dialect, sample), dialect)
        for separator in _SEPARATORS
        for dialect in (kind(separator, mark) for mark in decimal or ".,")
    ]
    score, numeric, dialect = max(readings, key=lambda reading: reading[0])
    if not score:
        raise NoTableError("Found no table of numbers with a time and at least one signal.")
    if decimal is None:
        _check_decimal(dialect, lines)
    return dialect, numeric


def _score(dialect: Dialect, sample: Sequence[str]) -> tuple[float, list[bool]]:
    by_width: dict[int, list[list[bool]]] = {}
    scores: Counter[int] = Counter()
    for line in sample:
        cells = dialect.split(line)
        numeric = [not math.isnan(dialect.number(cell)) for cell in cells]
        found = sum(numeric)
        if found == 1 and dialect.separator != " ":
            found += any(map(is_timestamp, cells))
        if found >= 2:
            by_width.setdefault(len(cells), []).append(numeric)
            scores[len(cells)] += 1000 * found // sum(map(bool, cells))
    if not scores:
        return 0, []
    width, score = scores.most_common(1)[0]
    return score, [2 * sum(column) > len(column) for column in zip(*by_width[width], strict=True)]


def _check_decimal(dialect: Dialect, lines: Sequence[str]) -> None:
    """Ask if every number with a mark, such as 1,234, could be read both ways."""
    other = replace(dialect, decimal="," if dialect.decimal == "." else ".")
    doubtful = None
    for number, line in enumerate(lines, 1):
        for cell in () if is_comment(line) else dialect.split(line):
            ours, theirs = dialect.number(cell), other.number(cell)
            if math.isnan(ours) or ours == theirs:
                continue
            if math.isnan(theirs):
                return
            # Only where commas are the local habit can a point be a thousands mark.
            if not doubtful and ("," in cell or dialect.separator == ";"):
                doubtful = f"Line {number}: `{cell}` could be {ours:g} or {theirs:g}."
    if doubtful:
        raise DecimalMarkError(doubtful)
