"""What names say: of columns, in block headings and of files."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from stiffscope.errors import StiffscopeError

_UNIT = r"(?:\s*[(\[].*[)\]]|\s*[_/,]\s*\w{1,7}|\s+in\s+\w+|\s+[mµunp]?s)?"
_TIME = re.compile(
    rf"\[?(?:(?:sim|simulation|model|elapsed|flow)[ _.-]?)?"
    rf"(?:time|zeit|temps|tiempo|tempo)\]?{_UNIT}",
    re.I,
)
# A word after "time" that is no unit names something else, and "temps" may be temperatures.
_DOUBTFUL_TIME = re.compile(
    r"temps|time_(?!(?:[mµunpf]?s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|years)$)[^\W_]+",
    re.I,
)
_SHORT_TIME = re.compile(r"t(?:\s*[(\[].*[)\]]|[_/ ]+(?:[mµunp]?s|sec|min|h))?|seconds|times|tout")
_COUNTER = re.compile(
    r"|#|unnamed: \d+|column \d+|(?:no|nr|id|idx|index|row|line|number)\.?"
    r"|(?:run|step|case|sim|simulation|trial|iteration|sample|scan|sweep|row|record)"
    r"[ _.-]?(?:no\.?|nr\.?|id|index|num|number|#)?",
    re.I,
)
_DIGITS = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_ASSIGNMENT = re.compile(rf"(?<![\w.])([^\W\d][\w.]*)\s*=\s*'?({_DIGITS})([^\s,;)\"']*)'?")
_DEGREES = ("°C", "°F")
_SPICE = {
    "meg": 6,
    "t": 12,
    "g": 9,
    "k": 3,
    "m": -3,
    "u": -6,
    "µ": -6,
    "μ": -6,
    "n": -9,
    "p": -12,
    "f": -15,
}
_IN_FILE_NAME = re.compile(r"((?:(?<=[=_])-)?\d+(?:[.,p]\d+)?(?:e[-+]?\d+)?)", re.I)


def time_rank(name: str) -> int:
    """3 for a name that can only mean time, 2 if it usually does, 1 if it may, else 0."""
    if _TIME.fullmatch(name):
        return 1 if _DOUBTFUL_TIME.fullmatch(name) else 3
    return 2 if _SHORT_TIME.fullmatch(name) else 0


def is_counter(name: str) -> bool:
    """Whether this is what people call a row number or a run number."""
    return bool(_COUNTER.fullmatch(name))


def is_step_line(line: str) -> bool:
    return line.lstrip('" ').lower().startswith("step information")


def assignments(line: str, number: int) -> dict[str, float]:
    """The `name=value` pairs of a heading. LTspice's have suffixes, where M is milli."""
    line, values = line[:2000].replace("−", "-"), {}
    for name, digits, suffix in _ASSIGNMENT.findall(line):
        power = next((p for s, p in _SPICE.items() if suffix.lower().startswith(s)), None)
        if (
            suffix
            and suffix not in _DEGREES
            and not (is_step_line(line) and power and suffix.isalpha())
        ):
            if is_step_line(line):
                raise StiffscopeError(f"Line {number}: cannot read `{name}={digits}{suffix}`.")
            continue
        mantissa, _, exponent = digits.replace(",", ".").lower().partition("e")
        values[name] = float(f"{mantissa}e{int(exponent or 0) + (power or 0)}")
    return values


def without_assignments(heading: str) -> str:
    return _ASSIGNMENT.sub("", heading)


def from_file_names(files: Sequence[str]) -> dict[str, list[float]]:
    """The numbers in which otherwise equal file names differ; empty if that is unclear."""
    stems = [re.sub(r"\.[A-Za-z]\w{0,4}$", "", PurePath(name).name) for name in files]
    pieces = [_IN_FILE_NAME.split(stem) for stem in stems]
    words = pieces[0][::2]
    # In k_0_5 the underscore may be a decimal mark.
    if any(piece[::2] != words for piece in pieces) or {"_", "-"} & {*words[1:-1]}:
        return {}
    found: dict[str, list[float]] = {}
    for word, texts in zip(
        words, zip(*(piece[1::2] for piece in pieces), strict=True), strict=False
    ):
        values = [float(re.sub("[,pP]", ".", text)) for text in texts]
        label = re.search(r"([^\W\d_]+)([=_ -]?)$", word)
        if len(set(values)) == 1 or (label and is_counter(label[1])):
            continue
        named = label and (label[2] in ("=", "") or len(label[1]) <= 3)
        name = label[1] if label and named else "parameter"
        found[f"{name} {len(found) + 1}" if name in found else name] = values
    return found
