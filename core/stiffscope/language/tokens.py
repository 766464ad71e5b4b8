"""Cutting one line of a model into numbers, names and signs."""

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
    | {"″": "''"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWER = str.maketrans(_RAISED + "⁻⁺", "0123456789-+")
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
       | (?P<exponent>[⁻⁺]?[{_RAISED}]+)
       | (?P<name>[^\W\d{_RAISED}][^\W{_RAISED}]*)
       | (?P<sign>\*\*|\.\.+|[-+*/^(),='])
       | (?P<other>\S)""",
    re.VERBOSE,
)
_CURES = {
    "√": "write sqrt(...)",
    "|": "write abs(...)",
    ";": "put each statement on a line of its own",
    "%": "a comment starts with #",
    "…": "write a range with two dots, as in `0 .. 1`",
    "\ufffd": "save the file as UTF-8",
} | dict.fromkeys("[]{}", "use round brackets")


class Token(NamedTuple):
    kind: str
    text: str


def tokenize(source: str, line: int) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(unicodedata.normalize("NFC", source).translate(_SIGNS)):
        kind, text = str(match.lastgroup), match.group()
        if kind == "other":
            cure = _CURES.get(text, "remove it")
            raise ModelError(f"the character {text!r} has no meaning in a model; {cure}.", line)
        if kind == "number" and math.isinf(float(text)):
            raise ModelError(f"the number {text[:20]} is too large to represent.", line)
        if text.startswith("..."):
            raise ModelError("write a range with two dots, as in `0 .. 1`.", line)
        if kind == "exponent":
            tokens += tokenize(f"^({text.translate(_LOWER)})", line)
        elif kind == "name":
            tokens.append(Token(kind, _plain_name(text, line)))
        else:
            tokens.append(Token(kind, "^" if text == "**" else text))
    return tokens


def _plain_name(text: str, line: int) -> str:
    """Make look-alikes one name: x₁ is x1, and the micro sign is μ."""
    for character in text:
        if unicodedata.decomposition(character).startswith(("<super>", "<fraction>")):
            raise ModelError(f"cannot read {character!r}; write it with `^` or `/`.", line)
    name = unicodedata.normalize("NFKC", text)
    if not name.isidentifier():
        raise ModelError(f"{text!r} is not a name; use letters, digits and `_`.", line)
    return "pi" if name == "π" else name
