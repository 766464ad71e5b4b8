"""From the lines of a text to its statements: comments, semicolons and continued lines."""

import re
from typing import NamedTuple

from stiffscope.language.tokens import plain_signs

MAX_CHARACTERS = 2_000_000  # of a model text, which bounds the time that parsing it takes

# Elsewhere, % may be meant as a remainder and // as a division.
_COMMENT = re.compile(r"#|(?:^|(?<=;))\s*(?:%|//)")
_CONTINUATION_MARK = re.compile(r"(?:\.\.\.|\\)\s*$")
_ASSIGNS = re.compile(r"(?<![<>=!~])=(?!=)|^[\w'()\s]+<-")
_OPERATOR_FIRST = re.compile(r"\s*(?:[-+*/^)]|(?:and|or)\b)")
_OPERATOR_LAST = re.compile(r"(?:[-+*/^(=<>&|]|\b(?:and|or))$")
_EVENT = re.compile(r"\s*(?:at|every|when)\b[^:]*:(?!=)")
_SETTLING = re.compile(r"\s*settle(?:\s*$|\s+with\b)")


class Passage(NamedTuple):
    """One line with those that continue it. `sources` are its statements, without comments."""

    line: int
    lines: list[str]
    sources: list[str]
    comments: list[str]


def split_comment(line: str) -> tuple[str, str]:
    """The code, and the comment with its mark."""
    found = _COMMENT.search(line)
    return (line[: found.start()], line[found.start() :].lstrip()) if found else (line, "")


def heading(lines: list[str]) -> list[str]:
    """The comments with which the text begins, without their marks."""
    comments = []
    for line in "\n".join(lines).strip().split("\n"):
        code, comment = split_comment(line)
        if code.strip() or not comment:
            break
        comments.append(comment.lstrip(comment[0]).strip())
    return comments


def is_event(source: str) -> bool:
    return bool(_EVENT.match(source))


def is_settling(source: str) -> bool:
    return bool(_SETTLING.match(source))


class _Joined:
    """The code of a line, and of those that have continued it so far."""

    def __init__(self, code: str) -> None:
        self._parts: list[str] = []
        self._open_brackets, self._is_event = 0, is_settling(code)
        self.add(code)

    def add(self, code: str) -> None:
        if self._parts:
            self._parts[-1] = _CONTINUATION_MARK.sub("", self._parts[-1])
        self._parts.append(code)
        self._open_brackets += code.count("(") - code.count(")")
        self._is_event = self._is_event or (":" in code and is_event(str(self)))

    def __str__(self) -> str:
        return " ".join(self._parts)

    def goes_on_with(self, code: str) -> bool:
        before, code = plain_signs(self._parts[-1]).rstrip()[-4:], plain_signs(code)
        if not before or before.endswith(";"):
            return False
        if _CONTINUATION_MARK.search(before) or (before.endswith((",", ":")) and self._is_event):
            return True
        if _ASSIGNS.search(code) or not code.strip():
            return False
        is_open = self._open_brackets > 0
        return is_open or bool(_OPERATOR_LAST.search(before) or _OPERATOR_FIRST.match(code))


def passages(lines: list[str]) -> list[Passage]:
    """All the lines, grouped."""
    parts = [split_comment(line) for line in lines]
    found, first = [], 0
    while first < len(lines):
        joined, last = _Joined(parts[first][0]), first
        for following in range(first + 1, len(lines) if parts[first][0].strip() else 0):
            code = parts[following][0]
            if code.strip():
                if not joined.goes_on_with(code):
                    break
                joined.add(code)
                last = following
        own = slice(first, last + 1)
        sources = [source for source in str(joined).split(";") if plain_signs(source).strip()]
        comments = [comment for _, comment in parts[own] if comment]
        found.append(Passage(first + 1, lines[own], sources, comments))
        first = last + 1
    return found
