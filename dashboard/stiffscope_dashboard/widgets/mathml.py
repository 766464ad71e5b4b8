"""A model's equations as MathML, which browsers typeset without any download."""

import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from html import escape
from itertools import chain
from typing import NamedTuple

from stiffscope.language.derivatives import base_of, order_of
from stiffscope.language.equations import Equation, Equations
from stiffscope.language.events import Event, Settling
from stiffscope.language.expressions import Expression, fold
from stiffscope.language.lookups import Lookup
from stiffscope.problems.parameters import format_number

_OR, _AND, _NOT, _RELATION, _SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(9)
_RELATIONS = {"<": "&lt;", "<=": "≤", ">": "&gt;", ">=": "≥", "==": "=", "!=": "≠"}
_FENCES = {"abs": ("|", "|"), "floor": ("⌊", "⌋"), "ceil": ("⌈", "⌉")}
# In characters of MathML: what fits the sidebar, and what a page is sent at most.
_FEW_ROWS, _LITTLE_MARKUP, _MOST_MARKUP = 3, 1100, 400_000
_MOST_LISTED = 6  # items of a list; a longer one is shown by its ends
_ELLIPSIS = "<mtext>…</mtext>"


class _Typeset(NamedTuple):
    markup: str
    binding: int

    def at_least(self, binding: int) -> str:
        return self.markup if self.binding >= binding else _bracketed(self.markup)


def _bracketed(markup: str) -> str:
    return f"<mrow><mo>(</mo>{markup}<mo>)</mo></mrow>"


def _word(text: str) -> str:
    return f"<mtext>&nbsp;{text}&nbsp;</mtext>"


def _name(name: str) -> str:
    if order := order_of(name):
        return f"<mrow>{_name(base_of(name))}<mtext>{'′' * order}</mtext></mrow>"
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
        return _Typeset(a.at_least(_SUM) + sign + b.at_least(_PRODUCT), _SUM)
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
    return _logical(operation, arguments) or _called(f"<mtext>{operation}</mtext>", arguments)


def _logical(operation: str, arguments: list[_Typeset]) -> _Typeset | None:
    a, b = arguments[0], arguments[-1]
    if operation in _RELATIONS:
        sign = f"<mo>{_RELATIONS[operation]}</mo>"
        return _Typeset(a.at_least(_SUM) + sign + b.at_least(_SUM), _RELATION)
    if operation in ("and", "or"):
        binding = _AND if operation == "and" else _OR
        return _Typeset(a.at_least(binding) + _word(operation) + b.at_least(binding), binding)
    if operation == "not":
        return _Typeset(_word("not") + a.at_least(_SUM), _NOT)
    if operation in _FENCES:
        left, right = _FENCES[operation]
        return _Typeset(f"<mrow><mo>{left}</mo>{a.markup}<mo>{right}</mo></mrow>", _ATOM)
    if operation == "if":
        rows = (arguments[1].markup, _word("if") + a.markup), (b.markup, _word("otherwise"))
        table = "".join(f"<mtr><mtd>{value}</mtd><mtd>{case}</mtd></mtr>" for value, case in rows)
        return _Typeset(f'<mtable class="cases">{table}</mtable>', _RELATION)
    return None


def _called(function: str, arguments: list[_Typeset]) -> _Typeset:
    listed = _bracketed("<mo>,</mo>".join(argument.markup for argument in arguments))
    return _Typeset(function + listed, _POWER)


def _listed(items: list[float | _Typeset]) -> _Typeset:
    if len(items) > _MOST_LISTED:
        items = [*items[:2], _Typeset(_ELLIPSIS, _ATOM), items[-1]]
    markup = "<mo>,</mo>".join(
        item.markup if isinstance(item, _Typeset) else _number(item) for item in items
    )
    return _Typeset(f"<mrow><mo>[</mo>{markup}<mo>]</mo></mrow>", _ATOM)


def _number(value: float) -> str:
    return f"<mn>{format_number(value).replace('-', '−')}</mn>"


def _lookup(item: Lookup, argument: _Typeset, formulas: list[_Typeset]) -> _Typeset:
    remaining = iter(formulas)
    values = [next(remaining) if value is None else value for value in item.values]
    arguments = [argument, _listed(list(item.points)), _listed(values)]
    if len(values) > _MOST_LISTED:
        arguments.append(_Typeset(f"<mtext>{len(values):,}&nbsp;points</mtext>", _ATOM))
    return _called(f"<mtext>{item.kind}</mtext>", arguments)


def _typeset(expression: Expression) -> str:
    return fold(expression, _leaf, _apply, lambda name, a: _called(_name(name), a), _lookup).markup


def _row(markup: str) -> str:
    return f'<div><math displaystyle="true">{markup}</math></div>'


def _equation(left: str, right: Expression) -> str:
    return _row(f"{left}<mo>=</mo>{_typeset(right)}")


def _derivative(state: str) -> str:
    d, order = "<mtext>d</mtext>", order_of(state) + 1
    top, bottom = d + _name(base_of(state)), d + _name("t")
    if order > 1:
        top = f"<msup>{d}<mn>{order}</mn></msup>{_name(base_of(state))}"
        bottom = f"{d}<msup>{_name('t')}<mn>{order}</mn></msup>"
    return f"<mfrac><mrow>{top}</mrow><mrow>{bottom}</mrow></mfrac>"


def _definition(equation: Equation) -> str:
    left = _name(equation.name)
    if equation.arguments:
        left = _called(left, [_leaf(name) for name in equation.arguments]).markup
    return _equation(left, equation.expression)


def _event(event: Event, start: float) -> str:
    terms = [_typeset(term) if term else "" for term in event.terms]
    if event.keyword == "every":
        period, first, last = terms
        head = period + _word("from") + (first or _leaf(start).markup)
        head += _word("to") + last if last else ""
    else:
        head = "<mo>,</mo>".join(terms)
    rows = [_row(f"<mtext>{event.keyword}&nbsp;</mtext>{head}<mtext>:</mtext>")]
    for name, value in event.assignments:
        rows.append(_row(f'<mspace width="1em"></mspace>{_name(name)}<mo>←</mo>{_typeset(value)}'))
    return "".join(rows)


def _settling(settling: Settling) -> str:
    values = "<mo>,</mo>".join(
        f"{_name(name)}<mo>=</mo>{_typeset(value)}" for name, value in settling.values
    )
    return _row("<mtext>settle</mtext>" + (_word("with") + values if values else ""))


def _rows(model: Equations, with_plain_starts: bool) -> Iterator[str]:
    # Neither a lower derivative's x' = x' nor an assigned constant's k' = 0 was written.
    unwritten = {*model.assigned, *(state[:-1] for state in model.states if order_of(state))}
    for e in model.derivatives:
        if e.name not in unwritten:
            yield _equation(_derivative(e.name), e.expression)
    yield from (_definition(e) for e in model.definitions if not order_of(e.name))
    yield from (_event(event, model.initial_time) for event in model.events)
    if model.settling:
        yield _settling(model.settling)
    start = _bracketed(_leaf(model.initial_time).markup)
    for e in model.initial_values:
        if (e.uses or with_plain_starts) and e.name not in model.assigned:
            yield _equation(_name(e.name) + start, e.expression)


def _group(markup: str) -> str:
    return f'<div class="equations" tabindex="0" role="group" aria-label="Equations">{markup}</div>'


def _limited(rows: Iterator[str], apology: str) -> list[str]:
    kept: list[str] = []
    size = 0
    for row in rows:
        if (size := size + len(row)) > _MOST_MARKUP:
            return [*kept, f"<p>{apology}</p>"]
        kept.append(row)
    return kept


def _constant(name: str, value: float) -> str:
    return f'<div class="constant"><math>{_name(name)}<mo>=</mo>{_number(value)}</math></div>'


def whole_model_html(model: Equations, constants: Mapping[str, float]) -> str:
    """The equations, initial values and constants, for a page with no table of parameters."""
    values = (_constant(name, value) for name, value in constants.items())
    rows = chain(_rows(model, with_plain_starts=True), values)
    return _group("".join(_limited(rows, "The rest is too long to show.")))


@lru_cache(maxsize=16)
def equations_html(model: Equations) -> str:
    """Short equations as they are. Long ones behind a button, which shows them page-wide."""
    # Plain initial values are in the table of parameters.
    rows = _limited(_rows(model, with_plain_starts=False), "The rest is under Your model.")
    is_narrow = not any(_ELLIPSIS in row for row in rows)
    if is_narrow and len(rows) <= _FEW_ROWS and sum(map(len, rows)) <= _LITTLE_MARKUP:
        return _group("".join(rows))
    return (
        '<button class="opener" popovertarget="equations">Read the equations</button>'
        f'<div popover id="equations">{_group("".join(rows))}</div>'
    )
