"""The lines of an XPP file, with continuations joined and arrays written out."""

import re

from stiffscope.errors import ModelError
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.language.xpp.remarks import Notes, quoted

_RANGE = re.compile(r"\[(\d{1,6})\.\.(\d{1,6})\]")
_INDEX = re.compile(r"\[j(?:([-+*])(\d{1,6}))?\]", re.I)
_DONE = re.compile(r"(?:d|do|don)\s*(?:#.*)?|done\b[^=#]*(?:#.*)?", re.I)
_INTEGRAL_OR_COMMENT = re.compile(r"(\bint(?:\[.{1,20}\])?\{[^{}]*\})|#.*", re.I)
_FIXED_INDEX = re.compile(r"\[(\d{1,6})\]")
FORMULA = "\0"  # marks an initial value that is to be worked out

NumberedLine = tuple[int, str]  # its number in the file, and its text


def expanded_lines(text: str, notes: Notes) -> list[NumberedLine]:
    """The statements before `done`, one for each member of an array."""
    result: list[NumberedLine] = []
    size = 0
    lines = iter(joined_lines(text, notes))
    for number, line in lines:
        span = _RANGE.search(line)
        if span is None:
            if not line.startswith("%"):  # which XPP skips, so some use it for comments
                result.append((number, _FIXED_INDEX.sub(r"\1", line)))
            continue
        block = []
        if line.startswith("%"):
            for member in lines:
                if member[1].startswith("%"):
                    break
                block.append(member)
        else:
            block.append((number, _RANGE.sub("[j]", line, count=1)))
        indices = range(int(span[1]), int(span[2]) + 1)
        size += len(indices) * (1 + sum(len(member) for _, member in block))
        if not indices or size > MAX_CHARACTERS:
            raise ModelError("This array is empty or too large.", number)
        result += [(at, _indexed(member, j, at)) for j in indices for at, member in block]
    return result


def joined_lines(text: str, notes: Notes) -> list[NumberedLine]:
    """The statements before `done` without comments, each with the number of its first line."""
    lines = []
    pending: list[str] = []
    is_swallowed = False
    for number, raw in enumerate([*text.splitlines(), ""], 1):
        if raw.rstrip().endswith("\\"):
            pending.append(raw.rstrip()[:-1])
            continue
        first = number - len(pending)
        line, pending = "".join([*pending, raw]).strip(), []
        if _DONE.fullmatch(line):
            break
        if not line.startswith("#include"):
            line = "" if line.startswith('"') else _uncommented(line)
        if line:
            lines.append((first, line))
            if is_swallowed and not line.startswith("%"):
                notes.add(
                    "Lines are read that xppaut joins to a comment with a backslash", quoted(line)
                )
        is_swallowed = "\\" in raw
    return lines


def _uncommented(line: str) -> str:
    # In an integral, # stands for a convolution.
    return _INTEGRAL_OR_COMMENT.sub(r"\1", line).rstrip()


def _indexed(line: str, j: int, number: int) -> str:
    # XPP pastes the digits in, so a negative index brings its sign without brackets.
    def digits(match: re.Match[str]) -> str:
        operand = int(match[2] or 0)
        if match[1] == "*":
            return str(j * operand)
        return str(j - operand if match[1] == "-" else j + operand)

    line = _FIXED_INDEX.sub(r"\1", _INDEX.sub(digits, line))
    # Only in an array does XPP work out a formula for an initial value.
    line = line.replace("(0)=", f"(0)={FORMULA}", 1)
    if "[" in line and not re.search(r"int[{\[]", line):
        raise ModelError("An index must be a number, j, j+n, j-n or j*n.", number)
    return line
