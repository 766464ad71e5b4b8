"""A model's equations as MathML, which browsers typeset without any download."""

import unicodedata
from contextlib import suppress
from html import escape
from typing import NamedTuple

from stiffscope.language.expressions import Expression, fold
from stiffscope.problems.equations import EquationSystem
from stiffscope.problems.parameters import format_number

_SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(5)


class _Typeset(NamedTuple):
    markup: str
    binding: int

    def at_least(self, binding: int) -> str:
        return self.markup if self.binding >= binding else _bracketed(self.markup)


def _bracketed(markup: str) -> str:
    return f"<mrow><mo>(</mo>{markup}<mo>)</mo></mrow>"


def _name(name: str) -> str:
    base, _, index = name.partition("_")
    if not (base and index):
        base = name.rstrip("0123456789")
        index = name[len(base) :]
    case = "CAPITAL" if base.istitle() else "SMALL"
    with suppress(KeyError):  # Unicode spells it "lamda".
        base = unicodedata.lookup(f"GREEK {case} LETTER {base.upper().replace('MBDA', 'MDA')}")
    # Styled italics need no mathematical font, unlike MathML's own.
    letter = f'<mtext style="font-style: italic">{escape(base)}</mtext>'
    return f"<msub>{letter}<mtext>{escape(index)}</mtext></msub>" if index else letter


def _leaf(item: float | str) -> _Typeset:
    if isinstance(item, str):
        return _Typeset(_name(item), _ATOM)
    text = format_number(item)
    return _Typeset(f"<mn>{text}</mn>", _PRODUCT if "e" in text else _ATOM)


def _apply(operation: str, arguments: list[_Typeset]) -> _Typeset:
    a, b = arguments[0], arguments[-1]
    if operation in ("+", "-"):
        sign = "<mo>+</mo>" if operation == "+" else "<mo>−</mo>"
        return _Typeset(a.markup + sign + b.at_least(_PRODUCT), _SUM)
    if operation == "*":
        right = b.at_least(_PRODUCT)
        starts_with_digit = right.removeprefix("<msup><mrow>").startswith(("<mn>", "<mfrac>"))
        gap = "<mo>·</mo>" if starts_with_digit else '<mspace width="0.2em"></mspace>'
        return _Typeset(
            a.at_least(_SIGNED) + gap + right, _SIGNED if a.binding == _SIGNED else _PRODUCT
        )
    if operation == "/":
        return _Typeset(f"<mfrac><mrow>{a.markup}</mrow><mrow>{b.markup}</mrow></mfrac>", _PRODUCT)
    if operation == "^":
        return _Typeset(
            f"<msup><mrow>{a.at_least(_ATOM)}</mrow><mrow>{b.markup}</mrow></msup>", _POWER
        )
    if operation == "negate":
        return _Typeset('<mo form="prefix">−</mo>' + a.at_least(_PRODUCT), _SIGNED)
    listed = _bracketed("<mo>,</mo>".join(argument.markup for argument in arguments))
    return _Typeset(f"<mtext>{operation}</mtext>{listed}", _POWER)


def _equation(left: str, right: Expression) -> str:
    typeset = fold(right, _leaf, _apply).markup
    return f'<div><math displaystyle="true">{left}<mo>=</mo>{typeset}</math></div>'


def _derivative(state: str) -> str:
    top, bottom = (f"<mrow><mtext>d</mtext>{_name(name)}</mrow>" for name in (state, "t"))
    return f"<mfrac>{top}{bottom}</mfrac>"


def equations_html(system: EquationSystem) -> str:
    rows = [_equation(_derivative(e.name), e.expression) for e in system.derivatives]
    rows += [_equation(_name(e.name), e.expression) for e in system.definitions]
    start = _bracketed(_leaf(system.initial_time).markup)
    initial = [_equation(_name(e.name) + start, e.expression) for e in system.initial_values]
    return (
        f'<div class="equations" tabindex="0" role="group" aria-label="Equations">{"".join(rows)}'
        f'<div class="initial">{"".join(initial)}</div></div>'
    )
