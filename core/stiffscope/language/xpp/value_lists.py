"""The lists of name=value after `par`, `number`, `init` and `@`, read as their author meant."""

import re
from typing import NamedTuple

from stiffscope.errors import ModelError
from stiffscope.language.xpp.formulas import NUMBER
from stiffscope.language.xpp.remarks import Notes, quoted

SIGNED_NUMBER = re.compile(rf"[-+]?{NUMBER}", re.I)
_HEAD = re.compile(r"(?<![^\s,;])([a-z_]\w*)(\s*\(0\))?(\s*=(?!=)\s*)", re.I)
_NUMBER_AND_REMARK = re.compile(rf"([-+]?{NUMBER})\s+([a-zµμ_(\[%].*)", re.I)


class ListedValue(NamedTuple):
    """A name and its value, which is empty if none is given."""

    name: str
    value: str
    is_at_zero: bool = False  # written as name(0)
    is_spaced: bool = False


def split_list(text: str) -> list[str]:
    """The parts between the commas and semicolons that are outside all brackets."""
    parts, start, depth = [], 0, 0
    for sign in re.finditer(r"[(),;]", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if sign[0] in ",;" and depth <= 0:
            parts.append(text[start : sign.start()])
            start = sign.end()
    return [part.strip() for part in [*parts, text[start:]] if part.strip()]


def read_settings(text: str, line: int) -> list[ListedValue]:
    """Each value is a number or a formula, and may be followed by a unit."""
    heads = list(_HEAD.finditer(text))
    ends = [*(head.start() for head in heads), len(text)]
    settings = _without_values(text[: ends[0]], line)
    for head, end in zip(heads, ends[1:], strict=True):
        value, *others = split_list(text[head.end() : end]) or [""]
        if not value:
            raise ModelError(f"{head[1]} has no value after its `=`.", line)
        if (remark := _NUMBER_AND_REMARK.fullmatch(value)) and "=" not in value:
            value = remark[1]
            others[:0] = [word for word in remark[2].split() if word.isidentifier()]
        settings.append(ListedValue(head[1], value, bool(head[2]), head[3] != "="))
        settings += _without_values(" ".join(others), line)
    return settings


def read_options(text: str) -> list[ListedValue]:
    """Most options are skipped, so nothing here is refused."""
    heads = list(_HEAD.finditer(text))
    ends = [*(head.start() for head in heads[1:]), len(text)]
    options = []
    for head, end in zip(heads, ends, strict=False):
        value = (split_list(text[head.end() : end]) or [""])[0]
        remark = _NUMBER_AND_REMARK.fullmatch(value)
        options.append(ListedValue(head[1], remark[1] if remark else value, False, head[3] != "="))
    return options


def note_misreading(setting: ListedValue, notes: Notes) -> None:
    """Say so if xppaut would take this setting for something else."""
    if not SIGNED_NUMBER.fullmatch(setting.value):
        notes.add(
            "Formulas are worked out where xppaut takes only their leading number, or else 0",
            quoted(f"{setting.name}{'(0)' * setting.is_at_zero}={setting.value}"),
        )
    elif setting.is_spaced:
        notes.add("Values are read that xppaut would miss for a space beside `=`", setting.name)


def _without_values(text: str, line: int) -> list[ListedValue]:
    names = re.findall(r"[^\s,;]+", text)
    if stray := next((name for name in names if not name.isidentifier()), ""):
        raise ModelError(f"Expected name=value, not {quoted(stray)}.", line)
    return [ListedValue(name, "") for name in names]
