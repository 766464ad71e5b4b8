"""Numbers with units, as in `500 um`, `4k7` and `-40°C`, put on one scale."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stiffscope.errors import StiffscopeError

# Thousands marks that cannot be a decimal mark, as in 1,000,000, 1.200,5 and 1'200.
_GROUPED = (
    r"[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:\.\d{3})+,\d+|(?:,\d{3}){2,}|(?:\.\d{3}){2,}"
    r"|(?:['’\xa0\u2009\u202f]\d{3})+(?:[.,]\d+)?)(?!\d)"
)
DIGITS = rf"[-+]?(?:{_GROUPED}|\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d{{1,3}})?"
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACE_BEFORE_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_POWER_OF_TEN = re.compile(
    r"(?:(?<=\d) ?[×x*·] ?10|(?<![\w.])(?P<alone>10))"
    r"(?:(?:\^|\*\*)(?P<power>[-+]?\d{1,3}|\{[-+]?\d{1,3}\}|\([-+]?\d{1,3}\))(?!\.?\d)"
    r"|(?P<raised>[⁻⁺]?[⁰¹²³⁴-⁹]{1,3}))"
)
_LOWERED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789", "{}()")
_POWERS = {"": 0, "T": 12, "G": 9, "M": 6, "Meg": 6, "meg": 6, "MEG": 6, "k": 3, "K": 3, "c": -2}
_POWERS |= {"m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
# Alone, the other prefixes may as well be metres, molar, kelvin, tesla or gauss.
_SURE_PREFIXES = {"k", "meg", "Meg", "MEG", "u", "µ", "μ", "n", "p"}
_BASES = "m|s|g|A|V|W|F|H|Hz|hz|Pa|bar|N|J|K|M|mol|[lL]|S|T|eV|[oO]hms?|Ω|Ω"
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3}
_SECONDS |= dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1)
_SECONDS |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60)
_SECONDS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600)
_SECONDS |= dict.fromkeys(("d", "day", "days"), 86_400)
_SECONDS |= dict.fromkeys(("yr", "yrs", "year", "years"), 365.2425 * 86_400)
_OTHERS = "[°º][CF]?|deg[CF]?|C|rad|%|rpm|psi|atm|inch|ft|mil|ppm|ppb|dB"
_UNIT = re.compile(
    rf"(?:(?:{'|'.join(_POWERS)})(?:{_BASES})?|{'|'.join(_SECONDS)}|{_OTHERS})(?:(?:/[^\W\d]|[\^*])[\w/^*-]*)?"
)
_PREFIXED = re.compile(rf"({'|'.join(_POWERS)}|d)({_BASES})")
# As on a resistor, where the prefix stands for the decimal mark.
_PREFIX_AS_MARK = re.compile(r"([-+]?\d+)([kKMRunpµ])(\d+)")
# `1,200` is read as 1200 if a number beside it is this many times 1.2. The two readings are a
# factor of 1000 apart, and this is about halfway on a log axis.
_THOUSANDS_RATIO = 30
_QUANTITY = re.compile(rf"({DIGITS})\s*\[?([^\s\[\]]*)\]?")


class Quantity(NamedTuple):
    """`doubtful` holds digits such as `1,200`, whose mark may also set off thousands."""

    value: float
    unit: str = ""
    doubtful: str = ""


def from_digits(digits: str, unit: str = "") -> Quantity:
    plain = re.sub(r"[\s'’]", "", digits)
    for mark, other in (",.", ".,"):
        if plain.count(mark) > 1 or 0 <= plain.find(mark) < plain.find(other):
            plain = plain.replace(mark, "")
    doubtful = digits if _MAY_BE_GROUPED.fullmatch(digits) else ""
    return Quantity(float(plain.replace(",", ".")), unit, doubtful)


def with_exponents(text: str) -> str:
    """`2 × 10^-3` becomes `2e-3`, and `10⁴` becomes `1e4`."""

    def exponent(match: re.Match[str]) -> str:
        power = (match["power"] or match["raised"]).translate(_LOWERED)
        return f"1e{power}" if match["alone"] else f"e{power}"

    return _POWER_OF_TEN.sub(exponent, text.replace("−", "-"))


def is_unit(word: str) -> bool:
    return bool(_UNIT.fullmatch(word))


def is_duration(text: str) -> bool:
    found = quantity(text)
    return found is not None and found.unit in _SECONDS


def unit_ratio(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`, as 1000 for mM and µM; None if that is not known."""
    parts, other_parts = _parts_of(unit), _parts_of(other)
    if len(parts) != len(other_parts):
        return None
    ratio = 1.0
    for place, pair in enumerate(zip(parts, other_parts, strict=True)):
        (size, base), (other_size, other_base) = (_size_and_base(part.strip()) for part in pair)
        if base != other_base:
            return None
        ratio *= other_size / size if place else size / other_size
    return ratio


def _parts_of(unit: str) -> list[str]:
    """The numerator, and what it is divided by. Molar is mol/L."""
    return re.sub(r"^([munpfµμ]?)M$", r"\1mol/L", re.sub(r"(?<!mo)l$", "L", unit)).split("/")


def _size_and_base(unit: str) -> tuple[float, str]:
    if unit in _SECONDS:
        return _SECONDS[unit], "s"
    match = _PREFIXED.fullmatch(unit)
    return (10.0 ** (_POWERS | {"d": -1})[match[1]], match[2]) if match else (1, unit)


def scaled(value: float, power: int) -> float:
    """Shifts the exponent, as 4.7 * 1e-6 is not 4.7e-6."""
    mantissa, _, exponent = repr(value).partition("e")
    return value if "inf" in mantissa else float(f"{mantissa}e{int(exponent or 0) + power}")


def quantity(text: str) -> Quantity | None:
    """The whole text as a number, perhaps with a known unit."""
    text = _SPACE_BEFORE_THOUSANDS.sub("'", with_exponents(text.strip(" '")))
    if match := _PREFIX_AS_MARK.fullmatch(text):
        return Quantity(scaled(float(f"{match[1]}.{match[3]}"), _POWERS.get(match[2], 0)))
    match = _QUANTITY.fullmatch(text)
    if not match or not is_unit(match[2]):
        return None
    return from_digits(match[1], match[2])


def _with_thousands(name: str, given: Sequence[Quantity], notes: list[str]) -> Sequence[Quantity]:
    """Settle whether `1,200` is 1.2 or 1200, by the numbers beside it."""
    doubtful = [one for one in given if one.doubtful]
    sure = [abs(one.value) for one in given if one.value and not one.doubtful]
    if not doubtful or not all(value.is_integer() for value in sure):
        return given
    # Whoever writes 900 without decimals does not pad 1.2 to 1,200.
    is_padded = any(one.doubtful.endswith("0") for one in doubtful)
    first = min(doubtful, key=lambda one: abs(one.value))
    has_one_unit = len({one.unit for one in given if one.value}) == 1
    is_far_below = max(sure, default=0) > _THOUSANDS_RATIO * abs(first.value) and has_one_unit
    is_grouped = bool(sure) and "," in first.doubtful and (is_padded or is_far_below)
    if "." not in first.doubtful or (is_padded and is_far_below):
        taken = scaled(first.value, 3 * is_grouped)
        notes.append(
            f"For `{name}`, `{first.doubtful}` was read as {taken:g}. "
            "If that is wrong, write the numbers without thousands marks, and with a point."
        )
    if not is_grouped:
        return given
    return [Quantity(scaled(one.value, 3 * ("," in one.doubtful)), one.unit) for one in given]


def on_one_scale(name: str, given: Sequence[Quantity], notes: list[str]) -> list[float]:
    """Values in one unit stay as written. Mixed units become the one without a prefix."""
    given = _with_thousands(name, given, notes)
    # Zero needs no unit.
    units = {one.unit for one in given if one.value or one.unit} or {""}
    if len(units) == 1 and not units <= _SURE_PREFIXES:
        return [one.value for one in given]
    if units <= set(_SECONDS) and len({_SECONDS[unit] for unit in units}) == 1:
        return [one.value for one in given]  # as in 1 day, 2 days
    listed = ", ".join(f"`{unit}`" if unit else "none" for unit in sorted(units))
    shortest = min(units, key=len)
    for base in (shortest, shortest[1:]):
        prefixes = {unit: unit.removesuffix(base) for unit in units if unit.endswith(base)}
        if len(prefixes) < len(units) or not set(prefixes.values()) <= set(_POWERS):
            continue
        if base in _SURE_PREFIXES:
            continue
        if base:
            notes.append(f"`{name}` comes in the units {listed}, and is given in `{base}`.")
        elif doubtful := sorted(units - _SURE_PREFIXES - {""}):
            factors = (f"`{unit}` as a factor of {10.0 ** _POWERS[unit]:g}" for unit in doubtful)
            notes.append(
                f"For `{name}`, the reader took {' and '.join(factors)}, and not as a unit."
            )
        return [scaled(one.value, _POWERS[prefixes.get(one.unit, "")]) for one in given]
    if units <= set(_SECONDS):
        notes.append(f"`{name}` comes in the units {listed}, and is given in seconds.")
        return [one.value * _SECONDS.get(one.unit, 1) for one in given]
    raise StiffscopeError(
        f"`{name}` comes in units that cannot be compared: {listed}. Write it in one unit."
    )
