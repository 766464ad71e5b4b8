"""The parts of a heading: a name, a unit or remark in brackets, and `name=value` pairs."""

import re
from collections.abc import Sequence

from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.units import (
    DIGITS,
    Quantity,
    from_digits,
    is_unit,
    on_one_scale,
    quantity,
    scaled,
    with_exponents,
)

_MOST_HEADING_CHARACTERS = 2000  # that are searched, which bounds the time per line

_ASSIGNMENT = re.compile(
    rf"(?<![\w.])(?P<name>[^\W\d][\w.]*(?:\(0\))?)"
    r"(?: ?[(\[][^\s=()\[\]]{1,9}[)\]](?=\s*=))?\s*=\s*'?"
    rf"(?P<digits>{DIGITS})(?P<suffix>\[[^\s\]]+\]|[^\s,;)\]}}\"']*)'?"
    r"(?P<word> \[?[^\s\d,;()\[\]\"'=][^\s,;()\[\]\"'=]*+\]?+(?!\s*=))?"
)
_SPICE = {"meg": 6, "t": 12, "g": 9, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9}
_SPICE |= {"p": -12, "f": -15}
_DURATION_OF_SOLVE = re.compile(r"elapsed|(?:run|cpu|wall|solve)_?time|cpu|wall|took", re.I)
_PLAIN_SIGNS = str.maketrans("−（）［］＝", "-()[]=")
_SPACED_GROUP = re.compile(r" \d{3}(?!\d)")  # In k=2 100 it may as well be the next word.
_BRACKETS = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])$")
_COPY = re.compile(r" \(\d+\)$")

StatedValues = dict[str, Quantity]


def as_written(name: str) -> str:
    """Without the number that tells equal names apart."""
    return _COPY.sub("", name)


def bare_name(heading: str) -> str:
    """The heading without its unit: `V (mV)` and `V [mV]` give `V`."""
    return _BRACKETS.sub("", heading.strip()) or heading.strip()


def remark_in(heading: str) -> str:
    """What stands in the brackets that end a heading."""
    match = _BRACKETS.search(heading.strip())
    return match[0].strip()[1:-1].strip() if match else ""


def is_step_line(line: str) -> bool:
    return line.lstrip('" ').lower().startswith("step information")


def split_heading(heading: str) -> tuple[str, StatedValues]:
    """`x (k=2 mm)` gives the rest, `x`, and the `name=value` pairs."""
    point: StatedValues = {}

    def take(match: re.Match[str]) -> str:
        digits, suffix, word = match["digits"], match["suffix"], match["word"] or ""
        if not suffix and (found := quantity(digits + word)):
            word = ""
        elif (found := quantity(digits + suffix)) is None:
            return match[0]
        if group := _SPACED_GROUP.match(match.string, match.end("digits")):
            found = found._replace(doubtful=digits + group[0])
        point[match["name"]] = found
        return word

    plain = heading[:_MOST_HEADING_CHARACTERS].translate(_PLAIN_SIGNS)
    rest = _ASSIGNMENT.sub(take, with_exponents(plain) if "=" in plain else plain)
    rest = re.sub(r"[(\[{][\s,;]*[)\]}]", "", rest)
    return " ".join(rest.split()).strip(" -,;:@_|"), point


def block_values(line: str) -> StatedValues:
    """The pairs in a line above a run, but for how long the solver took."""
    point = split_heading(line)[1]
    return {name: value for name, value in point.items() if not _DURATION_OF_SOLVE.fullmatch(name)}


def step_values(line: str, number: int) -> StatedValues:
    """The pairs of a SPICE step, where case is ignored and M is milli."""
    point = {}
    for match in _ASSIGNMENT.finditer(line[:_MOST_HEADING_CHARACTERS].translate(_PLAIN_SIGNS)):
        name, digits, suffix = match["name"], match["digits"], match["suffix"]
        power = next((p for s, p in _SPICE.items() if suffix.lower().startswith(s)), 0)
        is_degrees = suffix.endswith(("°C", "°F", "\ufffdC"))
        if not (suffix.isalpha() if power else is_unit(suffix) or is_degrees):
            raise StiffscopeError(f"Line {number}: cannot read `{name}={digits}{suffix}`.")
        point[name] = Quantity(scaled(from_digits(digits).value, power))
    return point


def shared_values(points: Sequence[StatedValues], notes: list[str]) -> dict[str, list[float]]:
    """For each name that all points have, its values on one scale."""
    return {
        name: on_one_scale(name, [point[name] for point in points], notes)
        for name in points[-1]
        if all(name in point for point in points)
    }
