"""Changing single statements of a model text, and leaving the rest as it was written."""

import re
from collections.abc import Callable

from stiffscope.errors import ModelError
from stiffscope.language.lines import is_settling, passages
from stiffscope.language.statements import sides_of

_SWITCHED_OFF = "# off: "


def _rewritten(text: str, change: Callable[[str], str | None]) -> str | None:
    """With the first statement for which `change` gives a text; None if there is none."""
    lines = text.split("\n")
    for passage in passages(lines):
        for i, source in enumerate(passage.sources):
            if (new := change(source)) is None:
                continue
            others = [other.strip() for other in passage.sources]
            others[i] = "" if new.startswith("#") else new
            comments = [f"# {c}" if c[0] != "#" else c for c in passage.comments]
            code = "  ".join(filter(None, ["; ".join(filter(None, others)), *comments]))
            own = [code, new] if new.startswith("#") else [code]
            first = passage.line - 1
            lines[first : first + len(passage.lines)] = filter(None, own)
            return "\n".join(lines)
    return None


def _appended(text: str, line: str) -> str:
    return f"{text.rstrip()}\n{line}\n".lstrip("\n")


def with_line(text: str, name: str, line: str) -> str:
    """With `line` in place of the definition of `name`, or at the end if there is none."""

    def change(source: str) -> str | None:
        try:
            sides = sides_of(source, 0)
        except ModelError:
            return None
        left = [token.text for token in sides.left] if sides.right is not None else []
        if left == [name, "(", "t", ")"]:  # It may be called at other times.
            return f"{name}(t) ={line.partition('=')[2]}"
        return line if left == [name] else None

    return _rewritten(text, change) or _appended(text, line)


def with_settling(text: str, settles: bool) -> str:
    """With or without `settle`. Values after `with` wait in a comment while it is off."""

    def switched_off(source: str) -> str | None:
        if not is_settling(source):
            return None
        return "" if source.strip() == "settle" else _SWITCHED_OFF + source.strip()

    without = _rewritten(text, switched_off)
    if not settles or without is not None:
        return text if settles or without is None else without
    restored, found = re.subn(rf"^{_SWITCHED_OFF}(?=settle with)", "", text, count=1, flags=re.M)
    return restored if found else _appended(text, "settle")
