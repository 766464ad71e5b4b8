"""The lines of an XPP file, sorted into definitions and settings."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from stiffscope.errors import ModelError
from stiffscope.language.xpp.array_lines import FORMULA, expanded_lines
from stiffscope.language.xpp.formulas import NUMBER
from stiffscope.language.xpp.remarks import Notes, quoted, unsupported
from stiffscope.language.xpp.value_lists import (
    SIGNED_NUMBER,
    note_misreading,
    read_options,
    read_settings,
    split_list,
)

_NAME = r"[a-z_]\w*"
_XPP_ONLY = re.compile(
    r"^[ \t]*(?:@|d(?:one)?[ \t\r]*$|(?:p|par\w*|n|num\w*|i|ini\w*|aux)[ \t]+\w+[ \t]*="
    r"|global[ \t]+[-+]?[01][ \t{]|table[ \t]+\w+[ \t]+[%@])",
    re.I | re.M,
)
_OUR_SPAN = re.compile(r"^[ \t]*t[ \t]*=[^\n]*\.\.", re.M)
_UNSUPPORTED_LINES = {
    r"#include|options?\s+\S+$": "Another file",
    r"[^=]*=.*\bint[{\[]|(?:v|vol\w*)\s+\w+\s*=": "A Volterra integral",
    r"spec\w*\s+\w+\s*=": "A special function of arrays",
    r"(?:w|wie\w*|weiner)\s+[a-z]|markov\s+\w+\s+\d": "Noise",
    r"tab\w*\s+(?!of\s)[a-z_]\w*\s+(?:@\s+\D|[^%@\s]\S*$)": "A table in another file",
    r"0\s*=|solv\w*\s+\w+\s*(?:=|$)": "An algebraic equation",
    r"export\s*\{": "Compiled code",
    r"mksol\s": "A chemical solution of pHtools",
    r"\w+\(t\s*\+\s*1\)": "A map",
    r"g\w*\s+0\s+(?!\s|\{?\s*t\s*\}?\s*\{).*\{": "An event of direction 0, but for one at t = 0,",
}
_DEFINITIONS = {
    "state": rf"({_NAME})\s*['’′]\s*=(.*)|d({_NAME})\s*/\s*dt\s*=(.*)",
    "aux": r"(?:a|au\w*)\s+([^\s=]+)\s*=(.*)",
    "derived": rf"!\s*({_NAME})\s*=(.*)",
    "fixed": rf"({_NAME})\s*=(.*)",
    "function": rf"({_NAME}\s*\(\s*{_NAME}(?:\s*,\s*{_NAME})*\s*\))\s*=(.*)",
}
_EVENT = re.compile(r"g\w*\s+([-+]?1|0)(?![\w.])(\s*\{[^{}]*\}\s*|[^{}]+)\{([^{}]*)\}", re.I)
_TABLE = re.compile(rf"ta\w*\s+({_NAME})\s+%\s*(\S+)\s+(\S+)\s+(\S+)\s+(.*)", re.I)
_LISTED_TABLE = re.compile(rf"ta\w*\s+({_NAME})\s+@\s*(i?)\s*(\d+)\s+(\S+)\s+(\S+)\s+(.*)", re.I)
_TABLE_FILE = re.compile(rf"^([ \t]*ta\w*[ \t]+{_NAME})[ \t]+(\w[\w.-]*)[ \t]*$", re.I | re.M)
# For xppaut this is 0, since it is neither a bare number nor begins with a minus sign.
_MISSED_START = re.compile(rf"\s*(\w+\(0\))\s*=(?:\s+-|\s*\+|\s*(?>{NUMBER})\s*[;#%a-z])", re.I)
# xppaut goes by the first letter, so that it also takes some prose for a list of settings.
_SETTINGS = re.compile(rf"([pni][a-z]*)\s+({_NAME}.*)", re.I)
_LIST_WORDS = re.compile(r"p|pa|par|pars|para?ms?|parameter|n|num|numb|number|ini|init", re.I)
_HEADING_WORDS = re.compile(r"parameters|numbers|i|initial", re.I)
# xppaut passes over most of these too, but their author meant something by them.
_BROKEN_LINES = {
    r"(?!.*\w\s+\w)[-+*/^]\s*[\w(.]": "This seems to go on from the line before, which must then "
    "end with a backslash.",
    r"(?:g|glob\w*)\s.*[{}]|global\s+[-+]?\d": "An event reads global 1 condition {x=1;y=2}.",
    r"tab\w*\s+\w+\s+%": "A table reads table name % points low high formula.",
    r"\w+'(?![a-z])|d\w+/dt|\w+\(0\)|[^=]*(?:'|/dt)\s*=|[^\s=]*=|aux\s|/\*(?!.*\*/)": "This is no "
    "statement of XPP.",
}


@dataclass
class Definition:
    """A name, with the formula or number that the file gives it."""

    kind: str
    name: str
    formula: str
    line: int
    arguments: list[str] = field(default_factory=list)
    #: Its place among all definitions. The members of an array share a line.
    rank: int = 0
    #: Whether it counts only if the file has no other of this name.
    is_fallback: bool = False


def with_tables_listed(text: str, read: Callable[[str], str | None]) -> str:
    """With the numbers of each table's file in place of its name, if `read` finds them."""

    def listed(match: re.Match[str]) -> str:
        numbers = (read(match[2]) or "").split()
        is_table = len(numbers) > 3 and all(map(SIGNED_NUMBER.fullmatch, numbers[1:]))
        is_table = is_table and numbers[0].removeprefix("i").isdecimal()
        return f"{match[1]} @ {' '.join(numbers)}" if is_table else match[0]

    return _TABLE_FILE.sub(listed, text)


def is_xpp(text: str) -> bool:
    """Whether the text has a statement that only XPP has, and no time span of ours."""
    return bool(_XPP_ONLY.search(text)) and not _OUR_SPAN.search(text)


def read_definitions(text: str, notes: Notes) -> list[Definition]:
    """Everything before `done`, in the file's order."""
    lines = expanded_lines(text, notes)
    found = [item for number, line in lines for item in _statement(line, number, notes)]
    written = text.splitlines()
    for line in sorted({d.line for d in found if d.kind == "initial"}):
        if "[" not in written[line - 1] and (match := _MISSED_START.match(written[line - 1])):
            notes.add("A space, sign or remark makes xppaut start from 0, unlike here", match[1])
    return [replace(definition, rank=rank) for rank, definition in enumerate(found)]


def _statement(written: str, number: int, notes: Notes) -> list[Definition]:
    # Named sets and boundary conditions do not change a plain run.
    if re.match(r"(?:set|b|bdry|bndry|only)\s+[^=\s'(]|(?:bdry|bndry)\s+\(", written, re.I):
        return []
    if match := _TABLE.fullmatch(written):
        return [Definition("table", match[1], match[5], number, list(match.group(2, 3, 4)))]
    if match := _LISTED_TABLE.fullmatch(written):
        kind = "stepped table" if match[2] else "listed table"
        return [Definition("table", match[1], match[6], number, [*match.group(3, 4, 5), kind])]
    for pattern, feature in _UNSUPPORTED_LINES.items():
        if re.match(pattern, written, re.I):
            raise unsupported(feature, number)
    if written.startswith("@"):
        return _options(written[1:], number, notes)
    # Many models come from MATLAB, with its comments and semicolons.
    line = written[: _comment_start(written)].rstrip("; \t")
    if match := _EVENT.fullmatch(line):
        kind = {"-1": "falling", "0": "at zero"}.get(match[1], "rising")
        return [Definition(kind, "", match[2].strip().strip("{}"), number, split_list(match[3]))]
    if (match := _SETTINGS.fullmatch(line)) and _is_list(match[1], match[2]):
        kind = "initial" if match[1][0] in "iI" else "parameter"
        return _settings(kind, match[2].replace(FORMULA, ""), number, notes)
    if match := re.fullmatch(rf"({_NAME})\s*\(\s*0\s*\)\s*=(.*)", line, re.I):
        if match[2].startswith(FORMULA):
            return [Definition("initial", match[1], match[2].removeprefix(FORMULA), number)]
        return _initial_values(match[1], match[2], number, notes)
    for kind, pattern in _DEFINITIONS.items():
        if match := re.fullmatch(pattern, line, re.I):
            head, formula = (group for group in match.groups() if group is not None)
            if kind == "aux":  # Its name is only a label, and may hold any sign.
                head = re.sub(r"^(?=\d)", "aux_", re.sub(r"\W+", "_", head).rstrip("_") or "aux")
            name, *arguments = re.findall(r"\w+", head)
            return [Definition(kind, name, formula, number, arguments)]
    _pass_over(written, number, notes)
    return []


def _comment_start(line: str) -> int | None:
    label = re.match(r"au\w*\s+[^\s=]+", line, re.I)  # which may hold any sign
    start = line.find("%", label.end() if label else 0)
    return start if start >= 0 else None


def _pass_over(line: str, number: int, notes: Notes) -> None:
    if not re.search(r"\w", line) or line.startswith("//") or line.lower() == "end":
        return
    for pattern, message in _BROKEN_LINES.items():
        if re.match(pattern, line, re.I):
            raise ModelError(message, number)
    notes.add("Lines that are no statement are passed over", quoted(line))
    if re.match(r"d[^\s=/'(]*(?:\s|$)", line, re.I):
        notes.add("The file is read on where xppaut takes a word in d for `done`", f"line {number}")


def _is_list(keyword: str, rest: str) -> bool:
    return bool(
        _LIST_WORDS.fullmatch(keyword)
        or re.match(rf"{_NAME}(?:\(0\))?\s*=", rest, re.I)
        or (_HEADING_WORDS.fullmatch(keyword) and re.match(r"\w+\s*,.*=", rest))
    )


def _options(text: str, number: int, notes: Notes) -> list[Definition]:
    options = read_options(text)
    for option in options:
        if option.name.lower().startswith(("t0", "total")):
            note_misreading(option, notes)
    return [Definition("option", option.name, option.value, number) for option in options]


def _settings(kind: str, text: str, number: int, notes: Notes) -> list[Definition]:
    found = []
    for setting in read_settings(text, number):
        name, value = setting.name, setting.value
        if not value:
            if kind == "parameter":
                found.append(Definition(kind, name, "0", number, is_fallback=True))
            continue
        note_misreading(setting, notes)
        if setting.is_at_zero:
            notes.add("Initial values are read that xppaut does not take from a list", f"{name}(0)")
            found.append(Definition("initial", name, value, number, is_fallback=kind != "initial"))
        else:
            found.append(Definition(kind, name, value, number))
    return found


def _initial_values(name: str, rest: str, number: int, notes: Notes) -> list[Definition]:
    first, *others = (s for s in read_settings(f"{name}(0)={rest.strip()}", number) if s.value)
    note_misreading(first, notes)
    for other in others:
        notes.add("Initial values are read that xppaut does not take from a list", other.name)
    return [Definition("initial", given.name, given.value, number) for given in (first, *others)]
