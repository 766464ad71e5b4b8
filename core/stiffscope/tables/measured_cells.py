"""Cells that hold other than a plain number: gaps, `9.1 ± 0.2`, and values beyond a limit."""

import math
import re

from stiffscope.tables.formats.dialect import Dialect

_GAP = re.compile(
    r"|[-–—.?*/]+|-?nan|n[./]?[ad]\.?|<na>|nat|null|none|nil|missing|k\.a\.|#n/[ad]|#nv", re.I
)
_LIMIT = r"(?:[lu]?lo[qd]|[lm]?dl|ql)"
_CENSORED = re.compile(
    rf"(?:[<>]=?|[≤≥]) ?(?:[-+]?[\d.,]+(?:e[-+]?\d+)?(?: ?[^\s\d]+)?|{_LIMIT})"
    rf"|(?:[ab]lo?q|[ab]ql|blo?d|bdl|bllo?q|(?:below |above )?{_LIMIT})(?: ?\(?[<>].*)?",
    re.I,
)
_PLUS_MINUS = re.compile(r"(?<=\d) *(?:±|\+/?[-−]) *(?=[\d.])")


class MeasuredDialect(Dialect):
    """To it, `9.1±0.2` is the number 9.1."""

    def number(self, cell: str) -> float:
        if "±" in cell and math.isnan(self.deviation(cell)):
            return math.nan
        return super().number(cell.partition("±")[0])

    def deviation(self, cell: str) -> float:
        """NaN if the cell gives none."""
        value, _, spread = cell.partition("±")
        if spread.endswith("%"):
            # After a bare number, as in 9.1±3%, a percentage is one of that number.
            return abs(super().number(value)) * super().number(spread[:-1].strip()) / 100
        return super().number(spread)


def with_tight_plus_minus(text: str) -> str:
    """`9.1 +/- 0.2` becomes `9.1±0.2`, which is one cell whatever the separator."""
    return _PLUS_MINUS.sub("±", text)


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(cell))


def is_censored(cell: str) -> bool:
    """Whether a cell says only that the value was beyond a limit, as `<0.1` and `BLQ` do."""
    return bool(_CENSORED.fullmatch(cell))
