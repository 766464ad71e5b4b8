"""Cutting one statement of a model into numbers, names and signs."""

import math
import re
import unicodedata
from typing import NamedTuple

from stiffscope.errors import ModelError

_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("·×⋅∙∗•", "*")
    | dict.fromkeys("÷∕", "/")
    | dict.fromkeys("′’ʹ´", "'")
    | dict.fromkeys("\u200b\u2060", " ")
    | {"″": "''", "‴": "'''", "≤": "<=", "≥": ">=", "≠": "!=", "←": "="}
)
# Spellings from MATLAB, C, R and Modelica.
_SAME_AS = {"**": "^", ".*": "*", "./": "/", ".^": "^", "~=": "!=", "<>": "!=", ":=": "="}
_SAME_AS |= {"&&": "&", "||": "|", "~": "!"}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWER = str.maketrans(_RAISED + "⁻⁺", "0123456789-+")
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
       | (?P<exponent>[⁻⁺]?[{_RAISED}]+)
       | (?P<library>(?:np|numpy|math|Math)\.[A-Za-z]\w*)
       | (?P<name>[^\W\d{_RAISED}][^\W{_RAISED}]*)
       | (?P<sign>\*\*|\.\.+|\.[*/^]|[<>=!~:]=|<>|&&|\|\||[-+*/^(),='<>:&!~\[\]])
       | (?P<other>\S)""",
    re.VERBOSE,
)
_CURES = {
    "√": "write sqrt(...)",
    "|": "write abs(...) for a magnitude, and `or` between conditions",
    "%": "write mod(a, b) for a remainder, or # before a comment",
    "?": "write if(condition, a, b)",
    "…": "write a range with two dots, as in `0 .. 1`",
    "\ufffd": "save the file as UTF-8",
} | dict.fromkeys("[]{}", "use round brackets")
_HAS_LISTS = re.compile(r"(?:interp|steps)\s*\(")
_ARROW = re.compile(r"->|[→⟶⇌⇄↔⟷]|^[^=(]*\w\s*<?=>")


class Token(NamedTuple):
    kind: str
    text: str


def plain_signs(source: str) -> str:
    """The text with typographic signs replaced by those on a keyboard."""
    return unicodedata.normalize("NFC", source).translate(_SIGNS)


def top_level(tokens: list[Token], sign: str) -> list[int]:
    """Where this sign stands outside all brackets."""
    places, depth = [], 0
    for i, token in enumerate(tokens):
        depth += {"(": 1, ")": -1}.get(token.text, 0)
        if token.text == sign and depth <= 0:
            places.append(i)
    return places


def tokenize(source: str, line: int) -> list[Token]:
    tokens, source = [], plain_signs(source)
    if _ARROW.search(source) and not source.lstrip().startswith("when"):
        raise ModelError(
            "reactions with arrows are not supported. Write an equation for each species: "
            "`A -> B` at the rate k*A is `A' = -k*A` and `B' = k*A`. Or export the model as SBML, "
            "and open that.",
            line,
        )
    has_lists = bool(_HAS_LISTS.search(source))
    for match in _TOKEN.finditer(source):
        kind, text = str(match.lastgroup), match.group()
        if kind == "other" or (text in "[]" and not has_lists):
            cure = _CURES.get(text, "remove it")
            raise ModelError(f"the character {text!r} has no meaning in a model; {cure}.", line)
        if kind == "number" and math.isinf(float(text)):
            raise ModelError(f"the number {text[:20]} is too large to represent.", line)
        if text.startswith("..."):
            raise ModelError("write a range with two dots, as in `0 .. 1`.", line)
        if kind == "exponent":
            tokens += tokenize(f"^({text.translate(_LOWER)})", line)
        elif kind == "library":
            tokens += _from_library(text.partition(".")[2], line)
        elif kind == "name":
            tokens.append(Token(kind, _plain_name(text, line)))
        else:
            tokens.append(Token(kind, _SAME_AS.get(text, text)))
    return tokens


def _from_library(name: str, line: int) -> list[Token]:
    """What follows `np.` or `math.`. It stays the library's, whatever the model defines."""
    if name.lower() in ("pi", "e"):
        return tokenize("pi" if name.lower() == "pi" else "exp(1)", line)
    return [Token("built-in", name)]


def _plain_name(text: str, line: int) -> str:
    """Make look-alikes one name: x₁ is x1, and the micro sign is μ."""
    for character in text:
        if unicodedata.decomposition(character).startswith(("<super>", "<fraction>")):
            raise ModelError(f"cannot read {character!r}; write it with `^` or `/`.", line)
    name = unicodedata.normalize("NFKC", text)
    if not name.isidentifier():
        raise ModelError(f"{text!r} is not a name; use letters, digits and `_`.", line)
    return "pi" if name == "π" else name
