"""Formulas as text, joined with no more brackets than they need."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

LOGIC, COMPARISON, SUM, NEGATION, PRODUCT, POWER, ATOM = range(7)
_BINDING = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER, "&&": LOGIC, "||": LOGIC}
_TIME_STEP = re.compile(r"dt\d?\b")


class Term(NamedTuple):
    """`binding` says how tightly its outermost operator holds it together."""

    text: str
    binding: int = ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


ZERO, ONE = Term("0"), Term("1")
UNDEFINED = Term("0/0", PRODUCT)


def number(value: float) -> Term:
    if math.isnan(value):
        return UNDEFINED
    if value < 0:
        return negated(number(-value))
    if math.isinf(value):
        return Term("1/0", PRODUCT)
    return Term(repr(abs(float(value))).removesuffix(".0"))


def negated(term: Term) -> Term:
    return Term(f"-{term.within(PRODUCT)}", NEGATION)


def joined(sign: str, terms: Sequence[Term]) -> Term:
    """The terms with this operator between them, taken from the left."""
    if len(terms) == 1:
        return terms[0]
    binding = _BINDING.get(sign, COMPARISON)
    first = terms[0].within({SUM: SUM, PRODUCT: NEGATION}.get(binding, binding + 1))
    others = [term.within(PRODUCT if binding == SUM else binding + 1) for term in terms[1:]]
    if sign == "/":  # or `dx/dt` would read as a derivative
        others = [f"({text})" if _TIME_STEP.match(text) else text for text in others]
    separator = sign if binding >= PRODUCT else f" {sign} "
    text = separator.join([first, *others])
    return Term(text, NEGATION if binding == PRODUCT and text.startswith("-") else binding)


def product(*factors: Term) -> Term:
    return joined("*", [factor for factor in factors if factor != ONE] or [ONE])


def ratio(above: Term, below: Term) -> Term:
    return above if below == ONE else joined("/", [above, below])


def signed_sum(parts: Sequence[tuple[str, Term]]) -> Term:
    """Of terms that each come with "+" or "-"."""
    if not parts:
        return ZERO
    (sign, first), *others = parts
    start = negated(first) if sign == "-" else first
    rest = "".join(f" {sign} {term.within(PRODUCT)}" for sign, term in others)
    return Term(start.within(SUM) + rest, SUM) if others else start
