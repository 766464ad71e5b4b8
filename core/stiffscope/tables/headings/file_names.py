"""Parameters in the names of files, folders and sheets."""

import re
from collections.abc import Sequence

from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.units import Quantity, from_digits, is_unit, on_one_scale
from stiffscope.tables.headings.vocabulary import is_counter

_EXTENSION = re.compile(r"\.[A-Za-z]\w{0,4}$")
_NUMBER = re.compile(
    r"((?:(?:(?<=[=_ ])|^)-)?(?:[1-9]\d{0,2}(?:,\d{3}){2,}(?!\d)|\d+(?:[.,p]\d+)?)"
    r"(?:e[-+]?\d{1,3})?)",
    re.I,
)
_LABEL = re.compile(r"([^\W\d_]+)([=_ -]?)$")
_LEADING_UNIT = re.compile(r"[ _]?((?:[^\W\d_]|°)+)")
_SIGN = re.compile(r"(?:-|\+|minus|neg|m|n|plus|pos|p)$")
_POSITIVE = ("+", "plus", "pos", "p")
# In `k_2` a word this short names the parameter. A longer one, as in `output_2`, names the file.
_MOST_SYMBOL_LETTERS = 3
_NO_SYMBOLS = ("parameter", "out", "output", "res", "result", "results", "data", "file", "log")
# 4k7 is one number after the name of a resistor, a capacitor or a coil, or with no name before it.
_PART_VALUE = re.compile(
    r"(?P<before>(?<![^\W_])(?:[RCL][A-Za-z]{0,4}|res|cap|[rc])??)"
    r"(?P<whole>\d+)(?P<prefix>[kKMRunµ])(?P<fraction>\d{1,2})(?![\d.])"
)
_NUMBERED_PART = re.compile(r"(?<![^\W_])[RCL]\d[_-](?=\d+[kKMunµ])")


def from_file_names(files: Sequence[str], notes: list[str] | None = None) -> dict[str, list[float]]:
    """The numbers in which otherwise equal paths differ; empty if that is unclear."""
    notes = [] if notes is None else notes
    paths = [[_EXTENSION.sub("", part) for part in file.split("/")] for file in files]
    found: dict[str, list[float]] = {}
    # From the file outwards, as folders count only where the files' own names do not suffice.
    for parts in zip(*(path[::-1] for path in paths), strict=False):
        try:
            numbers = differing_numbers(parts, notes)
        except StiffscopeError as error:
            notes.append(f"In the file names, {error}")
            return {}
        if _tell_apart(numbers, files):
            found = {name: values for name, values in found.items() if name not in _NO_SYMBOLS}
        for name, values in numbers.items():
            if values not in found.values():
                found[f"{name} {len(found) + 1}" if name in found else name] = values
        # In k=2/out_1, the file's own number is a mere count.
        may_count = all(_are_counts(v) and name in _NO_SYMBOLS for name, v in found.items())
        if _tell_apart(found, files) and not may_count:
            break
    return found


def _tell_apart(found: dict[str, list[float]], files: Sequence[str]) -> bool:
    return len(set(zip(*found.values(), strict=True))) == len(set(files))


def _are_counts(values: list[float]) -> bool:
    levels = sorted(set(values))
    return levels[0] in (0, 1) and levels == [levels[0] + i for i in range(len(levels))]


def differing_numbers(names: Sequence[str], notes: list[str]) -> dict[str, list[float]]:
    """The numbers in which these names differ, by the label before each."""
    plain = _numbers(names, notes)
    if not any(map(_PART_VALUE.search, names)) or _is_grid(plain):
        return plain
    if any(map(_NUMBERED_PART.search, names)):
        names = [re.sub(r"([RCL])\d[_-](?=\d)", r"\1_", name) for name in names]
    names = [re.sub(r"(?<=\d)R(?![^\W_])", "", name) for name in names]  # 470R is 470 ohms
    rewritten = [_PART_VALUE.sub(_with_decimal_point, name) for name in names]
    return _numbers(rewritten, notes) or plain


def _with_decimal_point(match: re.Match[str]) -> str:
    prefix = {"R": "", "K": "k", "M": "meg"}.get(match["prefix"], match["prefix"])
    return f"{match['before']}{match['whole']}.{match['fraction']}{prefix}"


def _is_grid(found: dict[str, list[float]]) -> bool:
    """Whether two numbers occur in all their combinations, and so are two parameters."""
    if len(found) != 2:
        return False
    first, second = found.values()
    return len(set(zip(first, second, strict=True))) == len(set(first)) * len(set(second))


def _numbers(names: Sequence[str], notes: list[str]) -> dict[str, list[float]]:
    pieces = [_NUMBER.split(name) for name in names]
    if len({len(piece) for piece in pieces}) > 1:
        return {}
    columns = list(zip(*pieces, strict=True))
    last = len(columns) - 1
    gaps = [_gap(columns[i], i > 0, i < last) for i in range(0, len(columns), 2)]
    words = [gap for gap in gaps if gap is not None]
    # In k_0_5 the underscore may be a decimal mark.
    if len(words) < len(gaps) or any(w in ("_", "-") and not any(u) for u, w, _ in words[1:-1]):
        return {}
    found: dict[str, list[float]] = {}
    for (_, word, signs), texts, (units, _, _) in zip(
        words, columns[1::2], words[1:], strict=False
    ):
        given = [
            _signed(from_digits(re.sub("[pP]", ".", text), unit), sign)
            for sign, text, unit in zip(signs, texts, units, strict=True)
        ]
        label = _LABEL.search(word)
        is_number = label and label[1] != "NO" and _counts(label[1])
        if len(set(given)) == 1 or is_number:
            continue
        is_named = label and (label[2] in ("=", "") or len(label[1]) <= _MOST_SYMBOL_LETTERS)
        name = label[1] if label and is_named else "parameter"
        name = f"{name} {len(found) + 1}" if name in found else name
        found[name] = on_one_scale(name, given, notes)
    return found


def _signed(number: Quantity, sign: int) -> Quantity:
    return number._replace(value=sign * number.value)


def _counts(label: str) -> bool:
    return is_counter(label) or label.lower() in ("sheet", "tabelle", "feuil", "hoja")


def _gap(
    texts: Sequence[str], follows_number: bool, leads_number: bool
) -> tuple[list[str], str, list[int]] | None:
    """What stands between two numbers: each name's unit, a word that all share, each one's sign."""
    no_units, no_signs = [""] * len(texts), [1] * len(texts)
    units, rests = no_units, list(texts)
    if follows_number:
        units, rests = map(list, zip(*map(_without_unit, texts), strict=True))
    if len(set(texts)) == 1:
        # In a1k2 and a1_k_2, the k is a name.
        is_name = leads_number and rests[0] in ("", "=", "_", "-", " ")
        is_apart = texts[0].startswith(("_", " "))
        return no_units if is_name or is_apart else units, texts[0], no_signs
    if len(set(rests)) == 1:
        return units, rests[0], no_signs
    if not leads_number:
        return None
    for kept_units, words in ((no_units, list(texts)), (units, rests)):
        shortest = min(words, key=len)
        for word in (shortest, _SIGN.sub("", shortest)):
            signs = [text.removeprefix(word) for text in words if text.startswith(word)]
            if len(signs) == len(words) and all(not s or _SIGN.fullmatch(s) for s in signs):
                return kept_units, word, [-1 if s and s not in _POSITIVE else 1 for s in signs]
    return None


def _without_unit(text: str) -> tuple[str, str]:
    match = _LEADING_UNIT.match(text)
    return (match[1], text[match.end() :]) if match and is_unit(match[1]) else ("", text)
