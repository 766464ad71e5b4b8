"""The lines of an XPP file, sorted into definitions and settings."""

import re
from dataclasses import dataclass, field, replace

from stiffscope.errors import ModelError
from stiffscope.language.xpp.arrays import FORMULA, expanded_lines
from stiffscope.language.xpp.formulas import NUMBER

_NAME = r"[a-z_]\w*"
_XPP_ONLY = re.compile(
    r"^[ \t]*(?:@|done\s*$|(?:p|par\w*|n|num\w*|i|init\w*|aux)[ \t]+\w+[ \t]*=)", re.I | re.M
)
_OUR_SPAN = re.compile(r"^[ \t]*t[ \t]*=[^\n]*\.\.", re.M)
_REFUSED_LINES = {
    r"#include": "#include",
    r".*\bdelay\(": "A delay",
    r".*\bint[{\[]": "A Volterra integral",
    r"spec\w*\s+[a-z]": "A special function of arrays",
    r"options?\s+[a-z]": "A file of options",
    r"w\w*\s+[a-z]|markov\s": "Noise",
    r"tab\w*\s+[a-z]": "A table",
    r"0\s*=|solv\w*\s+[a-z]": "An algebraic equation",
    r"export\s": "Compiled code",
    r"vol\w*\s+[a-z]": "A Volterra equation",
    r"mksol\s": "A chemical solution of pHtools",
    r"\w+\(t\s*\+\s*1\)": "A map",
    r"g\w*\s+0\s+(?!\{?t\}?\s*\{)": "An event of direction 0, but for one at t = 0,",
}
_DEFINITIONS = {
    "state": rf"({_NAME})'\s*=(.*)|d({_NAME})/dt\s*=(.*)",
    "aux": r"a\w*\s+([a-z_][^\s=]*)\s*=(.*)",
    "derived": rf"!\s*({_NAME})\s*=(.*)",
    "fixed": rf"({_NAME})\s*=(.*)",
    "function": rf"({_NAME}\({_NAME}(?:,\s*{_NAME})*\))\s*=(.*)",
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


def is_xpp(text: str) -> bool:
    """Whether the text has a statement that only XPP has, and no time span of ours."""
    return bool(_XPP_ONLY.search(text)) and not _OUR_SPAN.search(text)


def read_definitions(text: str) -> list[Definition]:
    """Everything before `done`, in the file's order."""
    found = [item for number, line in expanded_lines(text) for item in _statement(line, number)]
    return [replace(definition, rank=rank) for rank, definition in enumerate(found)]


def _statement(line: str, number: int) -> list[Definition]:
    # Named sets and boundary conditions do not change a plain run.
    if re.match(r"(?:set|b|bdry|bndry|only)\s+[^=\s]", line, re.I):
        return []
    for pattern, cause in _REFUSED_LINES.items():
        if re.match(pattern, line, re.I):
            raise ModelError(f"{cause} is not supported.", number)
    if match := re.fullmatch(r"g\w*\s+([-+]?1|0)\s+(\{[^{}]*\}|\S+)\s*\{([^{}]*)\}", line, re.I):
        kind = {"-1": "falling", "0": "at zero"}.get(match[1], "rising")
        assignments = [part for part in match[3].split(";") if part.strip()]
        return [Definition(kind, "", match[2].strip("{}"), number, assignments)]
    if line.startswith("@"):
        return _settings("option", line[1:], number)
    if match := re.fullmatch(rf"([pni])[a-z]*\s+({_NAME}.*)", line, re.I):
        kind = "initial" if match[1].lower() == "i" else "parameter"
        return _settings(kind, match[2], number)
    if match := re.fullmatch(rf"({_NAME})\(0\)\s*=(.*)", line, re.I):
        if match[2].startswith(FORMULA):
            return [Definition("initial", match[1], match[2].removeprefix(FORMULA), number)]
        return _settings("initial", f"{match[1]}={match[2].strip()}", number)
    for kind, pattern in _DEFINITIONS.items():
        if match := re.fullmatch(pattern, line, re.I):
            head, formula = (group for group in match.groups() if group is not None)
            if kind == "aux":  # Its name is only a label, and may hold any sign.
                head = re.sub(r"\W+", "_", head).rstrip("_") or "aux"
            name, *arguments = re.findall(r"\w+", head)
            return [Definition(kind, name, formula, number, arguments)]
    raise ModelError("This kind of XPP statement is not supported.", number)


def _settings(kind: str, text: str, number: int) -> list[Definition]:
    settings = []
    for item in text.replace(",", " ").replace(";", " ").split():
        name, equals, value = item.partition("=")
        if not equals and kind != "option":
            value = "0"
        is_number = re.fullmatch(rf"[-+]?{NUMBER}", value, re.I)
        if not (name and value) or (kind != "option" and not (is_number and name.isidentifier())):
            raise ModelError(f"Expected name=number without spaces, not {item!r}.", number)
        settings.append(Definition(kind, name, value, number))
    return settings
