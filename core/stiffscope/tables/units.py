"""Numbers with units, as in `500 um`, `4k7` and `-40°C`, put on one scale."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stiffscope.errors import StiffscopeError

DIGITS = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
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
# As on a resistor, where the prefix stands for the decimal mark.
_PREFIX_AS_MARK = re.compile(r"([-+]?\d+)([kKMRunpµ])(\d+)")
_QUANTITY = re.compile(rf"({DIGITS})\s*\[?([^\s\[\]]*)\]?")


class Quantity(NamedTuple):
    value: float
    unit: str = ""


def is_unit(word: str) -> bool:
    return bool(_UNIT.fullmatch(word))


def is_duration(text: str) -> bool:
    found = quantity(text)
    return found is not None and found.unit in _SECONDS


def scaled(value: float, power: int) -> float:
    """Shifts the exponent, as 4.7 * 1e-6 is not 4.7e-6."""
    mantissa, _, exponent = repr(value).partition("e")
    return value if "inf" in mantissa else float(f"{mantissa}e{int(exponent or 0) + power}")


def quantity(text: str) -> Quantity | None:
    """The whole text as a number, perhaps with a known unit."""
    text = text.strip(" '").replace("−", "-")
    if match := _PREFIX_AS_MARK.fullmatch(text):
        return Quantity(scaled(float(f"{match[1]}.{match[3]}"), _POWERS.get(match[2], 0)))
    match = _QUANTITY.fullmatch(text)
    if not match or not is_unit(match[2]):
        return None
    return Quantity(float(match[1].replace(",", ".")), match[2])


def on_one_scale(name: str, given: Sequence[Quantity], notes: list[str]) -> list[float]:
    """Values in one unit stay as written. Mixed units become the one without a prefix."""
    # Zero needs no unit.
    units = {one.unit for one in given if one.value or one.unit} or {""}
    if len(units) == 1 and not units <= _SURE_PREFIXES:
        return [one.value for one in given]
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
